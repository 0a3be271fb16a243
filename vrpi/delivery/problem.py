"""The two expected-delivery problems, and the check of their plans."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.facts import Facts, Figure
from vrpi.model.features import Features, beyond
from vrpi.model.loads import load_faults, malformed_amounts
from vrpi.model.messages import Argument, Message, Name
from vrpi.model.network import MAX_ROUTES, Network, require_network
from vrpi.model.plan import (
    LEEWAY,
    PROOF_MARGIN,
    TOLERANCE,
    Plan,
    Route,
    exceeds,
    malformed_routes,
    road_violations,
)
from vrpi.model.problem import NetworkProblem
from vrpi.model.reach import least_durations, obstacles, passage, safest_paths, visitable
from vrpi.model.receipts import loss_facts, single_trip, surplus, warning
from vrpi.model.schedule import expected_receipts
from vrpi.model.units import shown
from vrpi.model.validation import LARGEST_VALUE, Floats, flag, number, some

SMALL = 20  # customers; with more, no proof is quick whatever the fleet
FEW_VEHICLES = 4

# The features of Xu's and Hinrichsen's model. On roads, their methods see the cheapest paths.
PAPERS_MODEL = frozenset({"risk", "roads", "service", "split", "safety_stock", "cost_weight"})
# What all our own methods and bounds handle. `model/features.py` says how features are named.
EXTENDED_MODEL = PAPERS_MODEL | {
    *("depots", "time", "mixed_capacity", "mixed_count", "mixed_max_duration"),
    *("max_duration", "fixed_cost", "loss_cost", "start", "underway"),
    *("unit", "detours", "fair", "delivered"),
}


class Shipping(NetworkProblem):
    """What the two problems share: a vehicle reaches a stop with chance φ, and may be lost."""

    split: bool = True
    unit: float | None = None
    detours: bool = True
    fair: bool = False
    _loses_vehicles = _has_amounts = True
    _reserved_details = ("min_fill", "delivered", "at", "waits", "approaches")

    def _validate(self, *flags: str) -> None:
        require_network(self.network, type(self).__name__)
        vars(self).update(network=self.network._as_read_by(type(self).__name__))
        self._refuse_a_working_day()
        vars(self).update({name: flag(name, getattr(self, name)) for name in flags})
        if self.unit is not None:
            vars(self).update(unit=number("unit", self.unit, above=True, high=LARGEST_VALUE))

    @property
    def _extensions(self) -> Features:
        """The features that the papers' model lacks."""
        return beyond(self._features, PAPERS_MODEL)

    @property
    def _is_papers_delivery(self) -> bool:
        """Whether this is a `Delivery` of the papers' model."""
        return not self.maximize and not self._extensions

    @property
    def _capacities(self) -> Floats:
        """What each kind of vehicle can load: with a unit, a whole number of those."""
        return self._wider_capacities(1.0)

    def _wider_capacities(self, leeway: float) -> Floats:
        """Return those capacities for a proof whose limits are wider by the factor `leeway`.

        It counts twice. The check forgives an overload, and beside it either a receipt that falls
        short or an amount that is not quite a whole unit.
        """
        room = np.array([kind.capacity for kind in self.network.fleet])
        if self.unit:
            return self.unit * np.floor(room / self.unit * leeway**2 * PROOF_MARGIN)
        # In a Fulfillment, a millionth more room is only a millionth more goods.
        return room if self.maximize else room * leeway**2

    @property
    def _in_range(self) -> np.ndarray:
        """As (vehicles, nodes): False where it is proven that a vehicle cannot deliver."""
        limits = np.array([min(kind._duration_limit, 1e300) for kind in self.network.fleet])
        near = least_durations(self.network) <= limits[:, None] * LEEWAY
        return near & (self._wider_capacities(LEEWAY)[:, None] > 0) & (self.target > 0)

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
        network, customers = self.network, super()._size
        if self._extensions:  # these go to a MILP, which is quick only while it is tiny
            rounds_risky_loads = self.unit is not None and network._has_risk
            if rounds_risky_loads or network._fleet_size > FEW_VEHICLES:
                return math.inf
            return 2 * customers
        if customers > SMALL:
            return customers
        # A proof grows with the vehicles as it does with the customers.
        survival = np.maximum(safest_paths(passage(network._relaxed))[0], 1e-9)
        trips = float((self._attainable / survival).sum()) / network.capacity
        return max(network.customers, min(trips, network.vehicles or trips))

    def received(self, plan: Plan) -> Floats:
        """Return each node's expected receipt, Σ φ · sent.

        Parameters
        ----------
        plan
            A plan on this network whose routes have amounts in `sent`.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> plan = vrpi.Plan([vrpi.Route([0, 1, 2, 0], sent=[0, 5, 5, 0])])
        >>> vrpi.Delivery(network).received(plan).round(2).tolist()
        [0.0, 4.5, 4.05]
        """
        for k, route in enumerate(plan.routes, start=1):
            if len(route.sent) != len(route.nodes):
                raise InputError(f"Route {k} needs an amount in sent for each of its nodes.")
        return expected_receipts(self.network, plan.routes)

    def _shortfalls(self, plan: Plan) -> Floats:
        lack = self.target - self.received(plan)
        return np.where(lack > TOLERANCE * self.target, lack, 0.0)

    def violations(self, plan: Plan) -> list[str]:
        """Return one sentence for each rule that a plan breaks.

        Parameters
        ----------
        plan
            The plan to check.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> plan = vrpi.Plan([vrpi.Route([0, 1, 2, 0], sent=[0, 5, 5, 0])])
        >>> vrpi.Delivery(network).violations(plan)
        ['Customer 2 expects to receive 4.05, short of 5.']
        """
        network = self.network
        faults = list(malformed_routes(network, plan)) or list(malformed_amounts(network, plan))
        if faults:
            return faults
        for k, route in enumerate(plan.routes, start=1):
            for fault in self._route_faults(route):
                faults.append(Message(f"Route {k} ", fault, "."))
        return [*road_violations(self.network, plan), *faults, *self._receipt_faults(plan)]

    def _route_faults(self, route: Route) -> Iterator[str]:
        labels = self.network.labels
        yield from load_faults(self.network, route, self.unit)
        if self.detours:
            return
        for node in route.detours:
            if self.target[node] > 0:
                yield Message(
                    f"passes {labels[node]} without delivering, but ", Argument("detours", False)
                )

    @abstractmethod
    def _receipt_faults(self, plan: Plan) -> Iterator[str]:
        """Yield the customers that receive too little or too much."""

    def _table(self, plan: Plan, details: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        for row in self._stops(plan):
            if "waits" in details:  # after `replan`, the times are those of the day
                kind = plan.routes[row["route"] - 1]._kind(self.network)
                row["arrival"] += details["at"] + details["waits"][kind]
            yield row

    def _findings(self, details: Mapping[str, Any]) -> Facts:
        if "waits" not in details:
            return {}
        lost = ", ".join(f"route {k + 1}" for k in details["lost"])
        when = f"at {details['at']:g}"
        return {"replanned": f"{when}, without the earlier {lost}" if lost else when}

    def _facts(self, plan: Plan) -> Facts:
        network = self.network
        facts: Facts = {}
        if beyond(network._fleet_features, EXTENDED_MODEL):  # such as a price for each kilometer
            facts["travel before the vehicles' prices"] = Figure(plan.cost(network), "cost")
        elif network._features.keys() & {"fixed_cost", "loss_cost"}:
            facts["of which travel"] = Figure(plan.cost(network), "cost")
        if network._has_risk:
            losses = self._losses(plan)
            facts |= loss_facts(losses)
            if words := warning(network, losses, surplus(network, plan, self.target, self.unit)):
                facts["warning"] = words
        facts |= super()._facts(plan)
        if meaning := single_trip(network, plan):
            facts["in expectation"] = meaning
        facts["split deliveries"] = Figure(len(plan.split_nodes), "count")
        facts["detours"] = Figure(sum(len(route.detours) for route in plan.routes), "count")
        return facts


@dataclass(frozen=True)
class Delivery(Shipping):
    """Meet every demand in expectation at least cost (Xu's VRPI-1).

    Parameters
    ----------
    network
        The places, demands, fleet and risks.
    split
        Whether several vehicles may deliver to one customer.
    safety_stock
        Added to the demand: one number for every customer with a demand, or one for each node.
    unit
        Every amount sent is a whole multiple of it; `None` allows any amount.
    detours
        Whether a route may pass a customer without delivering. Without that, splits or risk, this
        is the capacitated vehicle routing problem.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> result = vrpi.solve(vrpi.Delivery(network))
    >>> result.objective, len(result.plan.routes)  # one vehicle cannot also cover the losses
    (16.0, 2)
    """

    network: Network
    split: bool = True
    safety_stock: Any = 0
    unit: float | None = None
    detours: bool = True

    def __post_init__(self) -> None:
        self._validate("split", "detours")
        vars(self).update(safety_stock=_per_node("safety_stock", self.safety_stock, self.network))

    @property
    def target(self) -> Floats:
        """The expected receipt that each node should get, its demand plus its safety stock."""
        demand = self.network.demand
        if isinstance(self.safety_stock, tuple):
            return demand + self.safety_stock
        return np.where(demand > 0, demand + self.safety_stock, 0.0)

    def evaluate(self, plan: Plan) -> float:
        """Return the objective: the travel cost, with the fixed costs and expected costs of loss.

        Parameters
        ----------
        plan
            A valid plan. It is not checked.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
        >>> plan = vrpi.Plan([vrpi.Route([0, 1, 2, 0], sent=[0, 4, 5, 0])])
        >>> vrpi.Delivery(network).evaluate(plan)
        12.0
        """
        return plan.total_cost(self.network)

    @property
    def _nodes_in_need(self) -> np.ndarray:
        return np.flatnonzero(self.target)

    def _serving(self, trip: Route) -> list[Route]:
        room = self._capacities[trip._kind(self.network)]
        arriving, need = trip.survival(self.network)[-2], self.target[trip.nodes[-2]]
        if need > MAX_ROUTES * room * arriving:
            return []
        count = math.ceil(need / arriving / room / PROOF_MARGIN) if self.split else 1
        sent = np.zeros(len(trip.nodes))
        sent[-2] = need / arriving / count
        if self.unit:
            sent = self.unit * np.ceil(sent / self.unit / PROOF_MARGIN)
        route = replace(trip, sent=tuple(sent))
        return [] if any(self._route_faults(route)) else [route] * count

    def _receipt_faults(self, plan: Plan) -> Iterator[str]:
        labels, target, receipts = self.network.labels, self.target, self.received(plan)
        may_be_short = target > receipts * (1 + TOLERANCE / 2)
        for node in np.flatnonzero(may_be_short).tolist():
            label, need, got = labels[node], target[node], receipts[node]
            if exceeds(need, got):
                yield f"Customer {label} expects to receive {got:.8g}, short of {need:.8g}."
        if not self.split:
            for node in plan.split_nodes:
                fault = f"Customer {labels[node]} is served by several routes, but "
                yield Message(fault, Argument("split", False), ".")


@dataclass(frozen=True)
class Fulfillment(Shipping):
    """Deliver as much as possible in expectation, never more than a demand (Xu's VRPI-2).

    The objective is Σ φ · sent less `cost_weight` × cost. The small default weight
    chooses the cheapest among plans that deliver equally much.

    Parameters
    ----------
    network
        The places, demands, fleet and risks.
    cost_weight
        How much expected delivery one unit of cost is worth.
    unit
        Every amount sent is a whole multiple of it; `None` allows any amount.
    fair
        First raise the lowest expected share of demand, an average over many days, and only then
        the objective. That share is `details["min_fill"]`. It leaves out the customers that no
        route can visit, and those that need less than a unit.
    delivered
        With `fair`: what each node has already, beside its demand. It counts in its share. Give one
        number for each node, or one for all.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> problem = vrpi.Fulfillment(network.replace(vehicles=1))
    >>> problem.received(vrpi.solve(problem).plan).round(2).tolist()
    [0.0, 3.6, 5.0]
    """

    network: Network
    cost_weight: float = 0.001
    unit: float | None = None
    fair: bool = False
    delivered: Any = 0

    maximize = _always_feasible = True
    objective_name = "fulfillment"

    def __post_init__(self) -> None:
        self._validate("fair")
        vars(self).update(cost_weight=number("cost_weight", self.cost_weight))
        vars(self).update(delivered=_per_node("delivered", self.delivered, self.network))
        if np.any(self.delivered) and not self.fair:
            raise InputError(
                "delivered counts only in the shares of demand of ", Argument("fair", True), "."
            )

    @property
    def _attainable(self) -> Floats:
        if self._extensions:
            out_of_reach = ~self._in_range.any(axis=0)
        else:
            out_of_reach = np.any(obstacles(self.network), axis=0)
        return np.where(out_of_reach, 0, np.minimum(self.target, self.network._total_capacity))

    @property
    def _counts_in_fairness(self) -> np.ndarray:
        """Whether each node's share of demand counts toward the lowest.

        A customer that no plan can serve would hold that share at 0, whatever the others get.
        """
        by_vehicle = visitable(self.network, 1 + TOLERANCE)
        can_be_visited = by_vehicle[self._capacities > 0].any(axis=0)
        needs_a_whole_unit = self.target * PROOF_MARGIN >= (self.unit or 0)
        return can_be_visited & (self.target > 0) & needs_a_whole_unit

    @property
    def _demands_and_receipts(self) -> tuple[Floats, Floats]:
        """The whole demand of those nodes, and what they have of it already; 0 at the others."""
        counts = self._counts_in_fairness
        earlier = np.where(counts, self.delivered, 0.0)
        return np.where(counts, self.target, 0.0) + earlier, earlier

    def _floors(self, rate: float) -> Floats:
        """Return what each node must receive to reach this share of its demand."""
        whole, earlier = self._demands_and_receipts
        floors = rate * whole - earlier
        return np.where(floors > 1e-12 * whole, floors, 0.0)  # anything less is rounding error

    def _priority(self, plan: Plan) -> float:
        if not self.fair:
            return 0.0
        whole, earlier = self._demands_and_receipts
        rates = (earlier + self.received(plan))[whole > 0] / whole[whole > 0]
        return float(rates.min(initial=1.0))

    def _details(self, plan: Plan) -> dict[str, Any]:
        if not self.fair:
            return {}
        if self._counts_in_fairness.any():
            return {"min_fill": self._priority(plan)}
        # With no one in reach, a rate of 100% would mislead, so everyone counts.
        in_need, receipts = self.target > 0, self.delivered + self.received(plan)
        rates = receipts[in_need] / (self.delivered + self.target)[in_need]
        return {"min_fill": float(rates.min(initial=1.0))}

    def evaluate(self, plan: Plan) -> float:
        """Return the objective: the expected delivery, less `cost_weight` × the total cost.

        Parameters
        ----------
        plan
            A valid plan. It is not checked.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> plan = vrpi.Plan([vrpi.Route([0, 2, 0], sent=[0, 5, 0])])
        >>> round(vrpi.Fulfillment(network).evaluate(plan), 2)  # 4.5 arrive, at a cost of 10
        4.49
        """
        return float(self.received(plan).sum()) - self.cost_weight * plan.total_cost(self.network)

    def _receipt_faults(self, plan: Plan) -> Iterator[str]:
        labels, receipts = self.network.labels, self.received(plan).tolist()
        for label, need, got in zip(labels, self.target.tolist(), receipts, strict=True):
            if exceeds(got, need):
                yield f"Customer {label} expects to receive {got:.8g}, above its {need:.8g}."

    def _facts(self, plan: Plan) -> Facts:
        delivered = f"{shown(self.received(plan).sum())} of {shown(self.target.sum())}"
        facts: Facts = {"expected delivery": delivered}
        if self.fair:
            lowest: Figure | str = Figure(self._details(plan)["min_fill"], "share")
            others = np.flatnonzero((self.target > 0) & ~self._counts_in_fairness)
            if len(others) and self._counts_in_fairness.any():
                names = some([self.network.labels[node] for node in others])
                lowest = f"{lowest}, without {names}: out of reach, or below a unit"
            facts["lowest expected share of demand"] = lowest
        facts["cost"] = Figure(plan.total_cost(self.network), "cost")
        return facts | super()._facts(plan)


def _per_node(name: str, given: Any, network: Network) -> float | tuple[float, ...]:
    """Return an argument that is one amount for all nodes, or one for each."""
    if np.ndim(given) == 0:
        return number(name, given)
    amounts = tuple(number(name, amount) for amount in given)
    if len(amounts) != network.size or any(amounts[: network.depots]):
        raise InputError(
            Name(name),
            f" must be one number, or {network.size} numbers (one a node) "
            "of which the depot's is 0.",
        )
    return amounts


def loaded_route(
    network: Network, nodes: Any, expected: Any, legs: Any = (), vehicle: int | None = None
) -> Route:
    """Return the route through `nodes` that loads just enough to deliver `expected` at each."""
    survival = Route(nodes, legs=legs).survival(network)
    sent = np.divide(expected, np.maximum(survival, np.finfo(float).tiny))
    return Route(nodes, tuple(sent), legs, vehicle)
