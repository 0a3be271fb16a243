"""What a Pyomo model means: the problem that it states, and how its variables read as a plan."""

from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import pyomo.environ as pyo

from vrpi.engine.milp.matrix import active_objective
from vrpi.engine.milp.rescaling import solve_rescaled
from vrpi.engine.milp.verdicts import SLACK, Verdict
from vrpi.engine.run import Run
from vrpi.model.plan import Plan
from vrpi.model.problem import Problem

POLISH_SECONDS, POLISH_NODES = 10.0, 100  # at most; it usually takes a few milliseconds


class Formulation(ABC):
    """A family's `formulate` leaves one of these in `model.formulation`.

    The methods take the model as an argument, so that they also serve a clone of it. The user may
    have changed the model in any way, so they rely on none of its constraints.
    """

    origin: Any = None  # for a model that has all plans, what `vrpi.formulate` notes about it

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def optimize(self, model: Any, run: Run, solver: Any) -> Verdict:
        """Leave the best solution in the variables, and the rest of the model as it was."""
        return solve_rescaled(model, run, solver)

    @abstractmethod
    def read_plan(self, model: Any) -> Plan:
        """Return what the variables describe, unchecked. This may raise `Fractional`."""

    def left_out(self, model: Any, plan: Plan) -> str:
        """Return a sentence on a move of the solution that its plan lacks, or ""."""
        return ""


class Fractional(Exception):
    """A variable that counts something holds a fraction, as in a relaxation."""


def whole(variable: Any) -> int:
    """Return the value of a variable that counts something."""
    if abs(variable.value - round(variable.value)) > SLACK:
        raise Fractional(
            f"{variable.name} is {variable.value:.4g}, and a plan needs a whole number."
        )
    return round(variable.value)


def whole_variables(model: Any) -> list[Any]:
    """Return the variables that must be whole numbers."""
    return [x for x in model.component_data_objects(pyo.Var) if x.is_integer()]


def follow(arcs: list[tuple[int, int]], start: int, ends: Container[int]) -> tuple[int, ...]:
    """Return the nodes from `start` to one of the `ends`, or as far as the `arcs` lead.

    The arcs that are followed are taken off the list.
    """
    nodes = [start]
    while len(nodes) == 1 or nodes[-1] not in ends:
        if (arc := next((arc for arc in arcs if arc[0] == nodes[-1]), None)) is None:
            break
        arcs.remove(arc)
        nodes.append(arc[1])
    return tuple(nodes)


@contextmanager
def additions(model: Any) -> Iterator[Any]:
    """Yield a block for further variables and constraints, which is then removed."""
    name = f"stage_{len(model.component_map())}"
    model.add_component(name, pyo.Block())
    try:
        yield model.component(name)
    finally:
        for suffix in model.component_objects(pyo.Suffix):
            for part in model.component(name).component_data_objects((pyo.Var, pyo.Constraint)):
                suffix.pop(part, None)
        model.del_component(name)


@contextmanager
def other_objective(model: Any, expression: Any, sense: Any = pyo.minimize) -> Iterator[Any]:
    """Give the model another objective for a while, and yield a block as `additions` does."""
    original = active_objective(model)
    with additions(model) as block:
        block.objective = pyo.Objective(expr=expression, sense=sense)
        original.deactivate()
        try:
            yield block
        finally:
            original.activate()


@contextmanager
def among_ties(model: Any, expression: Any, slack: float = 0.0) -> Iterator[None]:
    """Minimize `expression` for a while, with the objective held within a share of its value."""
    objective = active_objective(model)
    sign, value = int(objective.sense), pyo.value(objective)
    with other_objective(model, expression) as block:
        block.original = pyo.Expression(expr=sign * objective.expr)
        block.hold = pyo.Constraint(expr=block.original <= sign * value + slack * abs(value))
        yield


@contextmanager
def fixed(variables: Iterable[Any]) -> Iterator[None]:
    """Fix variables at their present values for a while."""
    free = [x for x in variables if not x.fixed]
    try:
        for x in free:
            x.fix()
        yield
    finally:
        for x in free:
            x.unfix()


def snapshot(model: Any) -> list[tuple[Any, float]]:
    """Return the present values of the variables, for `restore`."""
    return [(x, x.value) for x in model.component_data_objects(pyo.Var)]


def restore(values: Iterable[tuple[Any, float | None]]) -> None:
    """Give the variables their earlier values."""
    for x, value in values:
        x.set_value(value, skip_validation=True)


def polish(model: Any, run: Run, keep: list[Any]) -> None:
    """Solve again with the variables in `keep` fixed, even if the time is up.

    A solver accepts 10⁻⁷ vehicles as none, and lets them carry a little. Once that is rounded, the
    continuous variables need new values. If there are none, the present ones stay.
    """
    before, solved = snapshot(model), False
    solver = pyo.SolverFactory("highs", options={"mip_max_nodes": POLISH_NODES})
    part = Run(time_limit=POLISH_SECONDS, seed=run.seed)
    try:
        with fixed(keep):
            # The present values might otherwise pass for a solution, and be kept.
            restore([(x, None) for x, _ in before if not x.fixed])
            solved = solve_rescaled(model, part, solver, with_duals=False).solved
    finally:
        if not solved:
            restore(before)
    run.interrupted |= part.interrupted
