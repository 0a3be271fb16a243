"""The two expected-delivery problems, and the check of their plans."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.network import Network, require_plain
from vrpi.model.plan import TOLERANCE, Plan, Route, exceeds, malformed_routes, road_violations
from vrpi.model.problem import NetworkProblem
from vrpi.model.reach import obstacles, passage, safest_paths
from vrpi.model.units import shown
from vrpi.model.validation import Floats, flag, number

SMALL = 20  # customers; with more, no proof is quick whatever the fleet


class Shipping(NetworkProblem):
    """What the two problems share: a vehicle reaches a stop with chance φ, and may be lost."""

    split: bool = True
    _loses_vehicles = _has_amounts = True
    _columns = ("route", "stop", "node", "sent", "survival", "expected", "cost")

    @property
    def target(self) -> Floats:
        """The expected receipt that each node should get."""
        return self.network.demand

    @property
    def _attainable(self) -> Floats:
        """The part of the target that a plan must or could deliver."""
        return self.target

    @property
    def _size(self) -> float:
        if super()._size > SMALL:
            return super()._size
        survival = np.maximum(safest_paths(passage(self.network._relaxed))[0], 1e-9)
        trips = float((self._attainable / survival).sum()) / self.network.capacity
        return max(self.network.customers, min(trips, self.network.vehicles or trips))

    def received(self, plan: Plan) -> Floats:
        """Return each node's expected receipt, Σ φ · sent."""
        total = np.zeros(self.network.size)
        for route in plan.routes:
            np.add.at(total, list(route.nodes), route.survival(self.network) * route.sent)
        return total

    def _shortfalls(self, plan: Plan) -> Floats:
        lack = self.target - self.received(plan)
        return np.where(lack > TOLERANCE * self.target, lack, 0.0)

    def violations(self, plan: Plan) -> list[str]:
        faults = list(malformed_routes(self.network, plan)) or list(_malformed_amounts(plan))
        if faults:
            return faults
        capacity = self.network.capacity
        for k, route in enumerate(plan.routes, start=1):
            if exceeds(load := sum(route.sent), capacity):
                faults.append(f"Route {k} loads {load:.8g}, above the capacity of {capacity:g}.")
        return [*road_violations(self.network, plan), *faults, *self._receipt_faults(plan)]

    @abstractmethod
    def _receipt_faults(self, plan: Plan) -> Iterator[str]:
        """Yield the customers that receive too little or too much."""

    def _route_facts(self, route: Route) -> dict[str, str]:
        return {"survival": f"{route.survival(self.network)[len(route._outbound) - 1]:.1%}"}

    def _facts(self, plan: Plan) -> dict[str, str]:
        return super()._facts(plan) | {
            "split deliveries": str(len(plan.split_nodes)),
            "detours": str(sum(len(route.detours) for route in plan.routes)),
        }


@dataclass(frozen=True)
class Delivery(Shipping):
    """Meet every demand in expectation at least travel cost (Xu's VRPI-1).

    Parameters
    ----------
    split
        Whether several vehicles may deliver to one customer. Any vehicle may pass one.
    safety_stock
        Added to the demand: one number for every customer with a demand, or one for each node.
    """

    network: Network
    split: bool = True
    safety_stock: Any = 0

    def __post_init__(self) -> None:
        require_plain(self.network, "Delivery", risk=True)
        vars(self).update(split=flag("split", self.split))
        vars(self).update(safety_stock=_stock(self.safety_stock, self.network))

    @property
    def target(self) -> Floats:
        demand = self.network.demand
        if isinstance(self.safety_stock, tuple):
            return demand + self.safety_stock
        return demand + self.safety_stock * (demand > 0)

    def evaluate(self, plan: Plan) -> float:
        return plan.cost(self.network)

    def _receipt_faults(self, plan: Plan) -> Iterator[str]:
        labels = self.network.labels
        for label, need, got in zip(labels, self.target, self.received(plan), strict=True):
            if exceeds(need, got):
                yield f"Customer {label} expects to receive {got:.8g}, short of {need:.8g}."
        if not self.split:
            for node in plan.split_nodes:
                yield f"Customer {labels[node]} is served by several routes, but split=False."


@dataclass(frozen=True)
class Fulfillment(Shipping):
    """Deliver as much as possible in expectation, never more than a demand (Xu's VRPI-2).

    The objective is Σ φ · sent less `cost_weight` × travel cost. The small default weight
    chooses the cheapest among plans that deliver equally much.
    """

    network: Network
    cost_weight: float = 0.001

    maximize = _always_feasible = True
    objective_name = "fulfillment"

    def __post_init__(self) -> None:
        require_plain(self.network, "Fulfillment", risk=True)
        vars(self).update(cost_weight=number("cost_weight", self.cost_weight))

    @property
    def _attainable(self) -> Floats:
        fleet = self.network.capacity * (self.network.vehicles or np.inf)
        return np.where(np.any(obstacles(self.network), axis=0), 0, np.minimum(self.target, fleet))

    def evaluate(self, plan: Plan) -> float:
        return float(self.received(plan).sum()) - self.cost_weight * plan.cost(self.network)

    def _receipt_faults(self, plan: Plan) -> Iterator[str]:
        labels = self.network.labels
        for label, need, got in zip(labels, self.target, self.received(plan), strict=True):
            if exceeds(got, need):
                yield f"Customer {label} expects to receive {got:.8g}, above its {need:.8g}."

    def _facts(self, plan: Plan) -> dict[str, str]:
        delivered = f"{shown(self.received(plan).sum())} of {shown(self.target.sum())}"
        facts = {"expected delivery": delivered, "cost": shown(plan.cost(self.network))}
        return facts | super()._facts(plan)


def _stock(stock: Any, network: Network) -> float | tuple[float, ...]:
    if np.ndim(stock) == 0:
        return number("safety_stock", stock)
    amounts = tuple(number("safety_stock", amount) for amount in stock)
    if len(amounts) != network.size or amounts[0]:
        raise InputError(
            f"safety_stock must be one number, or {network.size} numbers (one a node) "
            "of which the depot's is 0."
        )
    return amounts


def _malformed_amounts(plan: Plan) -> Iterator[str]:
    for k, route in enumerate(plan.routes, start=1):
        if len(route.sent) != len(route.nodes):
            yield f"Route {k} has {len(route.nodes)} nodes but {len(route.sent)} amounts in sent."
        elif not all(0 <= amount < np.inf for amount in route.sent):
            yield f"Route {k} sends an amount that is negative or not finite."
        elif route.sent and (route.sent[0] or route.sent[-1]):
            yield f"Route {k} sends goods to the depot."


def loaded_route(network: Network, nodes: Any, expected: Any, legs: Any = ()) -> Route:
    """Return the route through `nodes` that loads just enough to deliver `expected` at each."""
    survival = Route(nodes, legs=legs).survival(network)
    sent = np.divide(expected, np.maximum(survival, np.finfo(float).tiny))
    return Route(nodes, tuple(sent), legs)
