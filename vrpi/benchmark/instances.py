"""The problems that `bench` runs: a choice of the benchmark's, or the user's own."""

import pickle
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from vrpi.delivery.problem import Delivery
from vrpi.games.problem import RoadGame
from vrpi.io.benchmark_set import Design, benchmark_network, designs
from vrpi.model.errors import InputError
from vrpi.model.problem import NetworkProblem, Problem
from vrpi.model.validation import choice, integer, some


class Instance(NamedTuple):
    """A problem, with the columns that describe it in the table of runs."""

    problem: Problem
    tags: dict[str, Any]

    def fresh_problem(self) -> Problem:
        """Return the problem for one run.

        Roads keep the paths that a search has listed, which would help the next run. Pickling
        builds the network and its roads anew from their arguments.
        """
        problem = self.problem
        if isinstance(problem, NetworkProblem | RoadGame) and problem.network.roads:
            return problem._with_network(pickle.loads(pickle.dumps(problem.network)))
        return problem


def own_instances(problems: Mapping[Any, Any]) -> dict[Any, Instance]:
    """Return the user's problems by name. Their family is their class."""
    if not problems:
        raise InputError("bench needs at least one instance.")
    instances = {}
    for name, problem in problems.items():
        if not isinstance(problem, Problem):
            raise InputError(
                f"The instance {name!r} must be a problem, such as vrpi.Delivery(network), not "
                f"{type(problem).__name__}."
            )
        tags = {"instance": name, "family": type(problem).__name__}
        if isinstance(problem, NetworkProblem | RoadGame):
            tags["customers"] = problem.network.customers
        instances[name] = Instance(problem, tags)
    return instances


def shipped_instances(names: Any, half: str | None, customers: Any) -> dict[Any, Instance]:
    """Return those of the benchmark's instances that the arguments of `bench` choose."""
    return {
        design.name: Instance(
            Delivery(benchmark_network(design.name)),
            {"instance": design.name, "family": design.family, "half": design.half}
            | {"customers": design.customers},
        )
        for design in _chosen(names, half, customers)
    }


def _chosen(instances: Any, half: str | None, customers: Any) -> list[Design]:
    chosen = list(designs().values())
    if instances is not None:
        if any(isinstance(each, Problem) for each in as_list(instances)):
            raise InputError("Give your own problems by name, as in instances={'mine': problem}.")
        names = [*dict.fromkeys(design.family for design in chosen), *designs()]
        words = {choice("benchmark instance", word, names) for word in as_list(instances)}
        chosen = [design for design in chosen if words & {design.name, design.family}]
    named = [design for design in chosen if instances is not None and design.name in words]
    if half is not None:
        half = choice("half", half, ("tuning", "test"))
        chosen = [design for design in chosen if design.half == half]
    if customers is not None:
        if len(ends := [integer("customers", end) for end in as_list(customers)]) != 2:
            raise InputError("customers must be the least and the largest size, such as (15, 100).")
        chosen = [design for design in chosen if ends[0] <= design.customers <= ends[1]]
    if dropped := [design.name for design in named if design not in chosen]:
        raise InputError(f"{some(dropped)} would be left out by the half or the sizes asked for.")
    if not chosen:
        raise InputError("No instance fits that choice. `vrpi instances` lists them.")
    return chosen


def as_list(value: Any) -> list[Any]:
    """Return one value or several as a list."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
