"""The model that chooses among routes. Each problem adds its objective and its own constraints."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.engine.milp.formulation import whole
from vrpi.engine.run import Outcome
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route
from vrpi.routes.pool import as_listed
from vrpi.routes.rules import Rules


def route_master(
    name: str,
    rules: Rules,
    routes: Sequence[Route],
    leeway: float = 1.0,
    counted: Sequence[bool] | None = None,
) -> Any:
    """Return a model with `routes`, `use`, their `cost`, and the limits of the `fleet`.

    At most one vehicle drives a route, unless it is `counted`. None drives a route that the rules
    do not allow, but it stays in the list, so that the user's indices hold.
    """
    network = rules.network
    counted = counted or [False] * len(routes)
    is_allowed = [rules.allows(route, leeway) for route in routes]
    m = pyo.ConcreteModel(name)
    m.routes = tuple(routes)
    m.R = pyo.Set(initialize=range(len(routes)), doc="The indices of the routes")
    m.use = pyo.Var(
        m.R,
        domain=lambda _, r: pyo.NonNegativeIntegers if counted[r] else pyo.Binary,
        bounds=lambda _, r: (0, None if is_allowed[r] else 0),
        doc="The number of vehicles on each route",
    )
    m.cost = pyo.Expression(
        expr=sum(rules.cost(route) * m.use[r] for r, route in enumerate(routes)),
        doc="Of travel and of the vehicles",
    )

    @m.Expression(range(len(network.fleet)), doc="How many of each kind drive")
    def vehicles(m: Any, k: int) -> Any:
        return sum(m.use[r] for r, route in enumerate(routes) if route.vehicle == k)

    @m.Constraint([k for k, kind in enumerate(network.fleet) if kind.count is not None])
    def fleet(m: Any, k: int) -> Any:
        kind = network.fleet[k]
        must_drive_home = kind.underway and kind.start != kind.depot
        return m.vehicles[k] == kind.count if must_drive_home else m.vehicles[k] <= kind.count

    return m


def add_visits(m: Any, rules: Rules) -> None:
    """Add `visits`: how many vehicles stop at each of the `customers` with a demand."""
    m.customers = pyo.Set(initialize=np.flatnonzero(rules.network.demand).tolist())
    through: dict[int, list[int]] = {i: [] for i in m.customers}
    for r, route in enumerate(m.routes):
        for i in through.keys() & route.nodes:
            through[i].append(r)
    m.visits = pyo.Expression(m.customers, rule=lambda m, i: sum(m.use[r] for r in through[i]))


def driven_routes(m: Any) -> list[Route]:
    """Return a route for each vehicle of the model's solution."""
    return [route for r, route in enumerate(m.routes) for _ in range(whole(m.use[r]))]


def start_from(m: Any, network: Network, plan: Plan | None) -> list[tuple[int, Route]] | None:
    """Set `use` to a valid plan, and return each of its routes with its index in the model.

    Without a plan, or if the model lacks one of its routes, the result is `None`.
    """
    if plan is None:
        return None
    places: dict[Route, list[int]] = {}
    for r, route in enumerate(m.routes):
        places.setdefault(route, []).append(r)
    placed = []
    for route, listed in zip(plan.routes, as_listed(network, plan), strict=True):
        if not route._drives:
            continue
        if not (free := places.get(listed)):
            return None
        placed.append((free.pop(0) if m.use[free[0]].is_binary() else free[0], route))
    m.use.set_values(dict.fromkeys(m.R, 0), skip_validation=True)
    for r, _ in placed:
        m.use[r].set_value(m.use[r].value + 1, skip_validation=True)
    return placed


def over_a_pool(outcome: Outcome, routes: int) -> Outcome:
    """Reword the answer of a model that lacks some routes, whose claims are not the problem's."""
    details = {"routes": routes, "finished": outcome.proven}  # no better plan is left among them
    return replace(outcome, proven=False, bound=None, details=details)
