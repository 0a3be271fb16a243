"""The problem that a command's flags and its source stand for."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import vrpi
from vrpi.cli.flags import OWNERS, PROBLEMS
from vrpi.cli.scenarios import posed_scenarios
from vrpi.io.tsplib import CVRP_TYPES
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.problem import Problem
from vrpi.model.reach import obstacles
from vrpi.model.scenarios import Scenarios
from vrpi.model.validation import choice, some
from vrpi.solving.table import FLAGS


def _is_selective(network: vrpi.Network, arguments: dict[str, Any], loading: Any) -> bool:
    """Return whether a network with several depots or its own limit is plainly Sadati's problem."""
    if network.depots == 1 and (not network._has_duration_limit or "max_duration" in loading):
        return False
    if arguments:
        return not all(
            "delivery" in OWNERS[key] or "fulfillment" in OWNERS[key] for key in arguments
        )
    too_large = network.demand.max() > network.capacity
    return not (
        network._has_risk or network._given_fleet or network._limits_travel_time or too_large
    )


def pose(
    instance: Any, name: str | None, arguments: dict[str, Any], source: str, loading: Any
) -> Problem:
    """Build the problem from the `POSING` flags that belong to it, and refuse those of another."""
    suitable = [title for title, kind in PROBLEMS.items() if isinstance(instance, kind._types[0])]
    if name is None:
        selective = isinstance(instance, vrpi.Network) and _is_selective(
            instance, arguments, loading
        )
        name = "selective-routing" if selective else suitable[0]  # the first in the table
    kind = PROBLEMS[choice("problem", name, PROBLEMS)]
    for key in arguments:
        if name not in OWNERS[key]:
            flag = f"--{key.replace('_', '-')}"
            cure = " or ".join(f"--problem {title}" for title in OWNERS[key])
            raise InputError(f"{flag} does not apply to {name}. It needs {cure}.")
    given = {key: typed for key, typed in arguments.items() if key in FLAGS}
    if name not in suitable:  # the problem says what it needs
        return kind(instance, **given)
    given = {key: FLAGS[key].read(instance, typed) for key, typed in given.items()}
    if arguments.keys() & {"scenario", "scenarios"}:
        given["scenarios"] = posed_scenarios(instance, arguments, source, loading)
    elif name in OWNERS["scenarios"]:
        _warn_of_unread_scenarios(instance)
    problem = kind(instance, **given)
    if isinstance(problem, vrpi.Relief) and isinstance(given.get("scenarios"), Scenarios):
        problem._free_depots()  # for a table, the problem has done this itself
    return problem


def _warn_of_unread_scenarios(network: vrpi.Network) -> None:
    for unused in network.account.unused if network.account else ():
        if unused.lower().endswith(", sheet scenarios"):
            message = f"{unused} is not used. To plan on it, pass --scenarios scenarios."
            warnings.warn(message, stacklevel=1)


def as_cvrp(problem: Problem, arguments: dict[str, Any]) -> Problem:
    """Forbid detours where splits are forbidden on a file whose TYPE is CVRP."""
    if not isinstance(problem, vrpi.Delivery) or problem.network._has_risk:
        return problem
    network = problem.network
    source = network.account._sources.get("network") if network.account else None
    is_cvrp = source is not None and not CVRP_TYPES.isdisjoint(source.details)
    if is_cvrp and not problem.split and "detours" not in arguments:
        message = Message(
            "A CVRP file with ",
            Argument("split", False),
            " is solved with ",
            Argument("detours", False),
            " too. To let a route pass a customer, pass ",
            Argument("detours", True),
            ".",
        )
        warnings.warn(message, stacklevel=1)
        return replace(problem, detours=False)
    return problem


def past_dead_ends(problem: Problem) -> Problem:
    """Read a table's arcs as roads if, without any risk, only its dead ends rule out a plan."""
    if not isinstance(problem, vrpi.Delivery | vrpi.SelectiveRouting) or problem._always_feasible:
        return problem
    network = problem.network
    from_table = network.account and "nodes" in network.account.sources
    if (
        not from_table
        or network.roads
        or network._has_risk
        or network.depots > 1
        or network._has_mixed_fleet
    ):
        return problem
    gates = obstacles(network)[2]
    if isinstance(problem, vrpi.SelectiveRouting):  # it may pass a waypoint again
        gates = np.where(network.demand[gates] > 0, gates, 0)
    if not len(trapped := np.flatnonzero((gates > 0) & (network.demand > 0))):
        return problem
    names = some([network.labels[node] for node in trapped])
    warnings.warn(
        Message(
            f"No route that visits a node once reaches {names}, so the arcs are read as roads, "
            "which a vehicle may drive back. Give such a table as ",
            Argument("roads"),
            ".",
        ),
        stacklevel=1,
    )
    tail, head = np.nonzero(~network.closed & ~np.eye(network.size, dtype=bool))
    time = None if network.time is network.cost else network.time[tail, head]
    places = {name: getattr(network, name) for name in ("coords", "labels", "geographic")}
    roads = vrpi.Roads(tail, head, network.cost[tail, head], two_way=False, time=time, **places)
    matrices = dict.fromkeys(("cost", "risk", "time"))
    on_roads = {"roads": roads, "junctions": range(network.size), "account": network.account}
    return problem._with_network(network.replace(**matrices, **on_roads))
