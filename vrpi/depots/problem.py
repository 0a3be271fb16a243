"""Selective routing and the depot game, and the check of their plans."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.facts import Facts, Figure
from vrpi.model.messages import Advice, Message, Name
from vrpi.model.network import Network, require_network
from vrpi.model.plan import (
    Plan,
    Route,
    coverage_violations,
    exceeds,
    indices,
    malformed_routes,
    road_violations,
)
from vrpi.model.problem import NetworkProblem
from vrpi.model.units import shown
from vrpi.model.validation import LARGEST_VALUE, Floats, integer, number

SHOWN_TIES = 3


class MultiDepot(NetworkProblem):
    """What the two problems share: how a routing is priced and shown."""

    outsourcing_cost: float | None
    vehicle_cost: float
    _columns = ("route", "stop", "node", "depot", "demand", "cost", "outsourced")

    def _validate(self) -> None:
        require_network(self.network, type(self).__name__)
        vars(self).update(network=self.network._without_optional_times(type(self).__name__))
        self._require_network("depots", "max_duration")
        for name in ("outsourcing_cost", "vehicle_cost"):
            if name == "vehicle_cost" or self.outsourcing_cost is not None:
                vars(self)[name] = number(name, getattr(self, name), high=LARGEST_VALUE)

    @property
    def _always_feasible(self) -> bool:
        return self.outsourcing_cost is not None

    def _shortfalls(self, plan: Plan) -> Floats:
        return self.network.demand * np.isin(np.arange(self.network.size), plan.outsourced)

    def duration(self, route: Route) -> float:
        """Return a route's travel cost plus the service times of its customers.

        Parameters
        ----------
        route
            A route on this network.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
        >>> problem = vrpi.SelectiveRouting(network.replace(service=[0, 1, 1]))
        >>> problem.duration(vrpi.Route([0, 1, 2, 0]))
        14.0
        """
        nodes = [node for node in route.nodes if self.network.demand[node] > 0]
        return route.cost(self.network) + float(self.network.service[nodes].sum())

    def evaluate(self, plan: Plan) -> float:
        """Return the objective: the costs of travel, of the vehicles and of outsourcing.

        Parameters
        ----------
        plan
            A valid plan. It is not checked.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
        >>> problem = vrpi.SelectiveRouting(network, outsourcing_cost=2, vehicle_cost=1)
        >>> problem.evaluate(vrpi.Plan([vrpi.Route([0, 1, 0])], outsourced=[2]))  # 6 + 1 + 2 × 5
        17.0
        """
        vehicles = sum(len(route.nodes) > 2 for route in plan.routes)
        unserved = float(self.network.demand[list(plan.outsourced)].sum())
        outsourcing = (self.outsourcing_cost or 0.0) * unserved
        return plan.cost(self.network) + self.vehicle_cost * vehicles + outsourcing

    def violations(self, plan: Plan) -> list[str]:
        """Return one sentence for each rule that a plan breaks.

        Parameters
        ----------
        plan
            The plan to check.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)
        >>> vrpi.SelectiveRouting(network, lost=[0]).violations(vrpi.Plan([vrpi.Route([0, 2, 0])]))
        ['Route 1 leaves from D1, which is lost.']
        """
        network = self.network
        faults = list(malformed_routes(network, plan))
        if any(not network.depots <= node < network.size for node in plan.outsourced):
            faults.append("outsourced must list the indices of customers.")
        if faults:
            return faults
        if plan.outsourced and self.outsourcing_cost is None:
            unpriced = Advice("outsourcing_cost is None", "there is no --outsourcing-cost")
            faults.append(Message("Customers are outsourced, but ", unpriced, "."))
        for k, route in enumerate(plan.routes, start=1):
            if route.nodes[0] in self._lost(plan):
                faults.append(
                    f"Route {k} leaves from {network.labels[route.nodes[0]]}, which is lost."
                )
            if exceeds(duration := self.duration(route), limit := network.max_duration or np.inf):
                faults.append(f"Route {k} has a duration of {duration:.8g}, above {limit:g}.")
        roads = road_violations(network, plan, free_waypoints=True)
        return [*faults, *roads, *coverage_violations(network, plan)]

    def _stops(self, plan: Plan) -> Iterator[dict[str, Any]]:
        yield from (row | {"outsourced": False} for row in super()._stops(plan))
        for node in plan.outsourced:
            label, demand = self.network.labels[node], self.network.demand[node]
            row = (0, 0, label, "", demand, (self.outsourcing_cost or 0.0) * demand, True)
            yield dict(zip(self._columns, row, strict=True))

    def _route_facts(self, route: Route) -> Facts:
        return (
            {"duration": Figure(self.duration(route), "time")} if self.network.max_duration else {}
        )

    def _facts(self, plan: Plan) -> Facts:
        facts = super()._facts(plan)
        facts.pop("goes short", None)  # another carrier serves them
        return facts | {"outsourced customers": Figure(len(plan.outsourced), "count")}

    def _names(self, depots: Iterable[int]) -> str:
        return ", ".join(self.network.labels[depot] for depot in depots) or "none"


@dataclass(frozen=True)
class SelectiveRouting(MultiDepot):
    """Route from several depots, and pay to outsource the customers that are not worth a visit.

    A customer is visited once or outsourced. A waypoint may be passed any number of times.

    Parameters
    ----------
    network
        The places and demands, without risk, and with the same one kind of vehicle at each depot.
        Its duration limit counts cost.
    outsourcing_cost
        Paid for each unit of demand that no route serves; `None` makes every customer required.
    vehicle_cost
        Paid for each route.
    lost
        The indices, from 0, of depots that cannot be used.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)
    >>> result = vrpi.solve(vrpi.SelectiveRouting(network, outsourcing_cost=1), "milp")
    >>> result.objective, result.plan.outsourced  # a visit would cost 8
    (5.0, (2,))
    """

    network: Network
    outsourcing_cost: float | None = None
    vehicle_cost: float = 0
    lost: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self._validate()
        lost = tuple(sorted(set(indices("lost", self.lost))))
        if any(not 0 <= depot < self.network.depots for depot in lost):
            raise InputError(
                f"lost takes depot indices from 0 to {self.network.depots - 1}, not {list(lost)}. "
                f"Depot {self.network.labels[0]} is index 0."
            )
        vars(self).update(lost=lost)

    def _serving(self, trip: Route) -> list[Route]:
        late = exceeds(self.duration(trip), self.network.max_duration or np.inf)
        return [] if late or trip.nodes[0] in self.lost else [trip]

    def _lost(self, plan: Plan) -> tuple[int, ...]:
        return self.lost


class _Unset(int):
    """The default of `protect`, which gives way to a budget."""


ONE = _Unset(1)


@dataclass(frozen=True)
class DepotGame(MultiDepot):
    """Protect depots so that the worst attack on the others, after rerouting, costs least.

    In the `details` of `search`, `guarantee` is a cost within which a plan is known for every
    attack on the chosen protection. It is `None` while `covered`, the share of the attacks that
    have such a plan, is below 1. That happens only with over 5,000 ways to attack.

    Parameters
    ----------
    network, outsourcing_cost, vehicle_cost
        As in `SelectiveRouting`.
    protect
        How many depots the defender protects; 0 is the bilevel game. With a budget it is an
        upper limit, and if it is left out or `None`, only the budget counts.
    attack
        How many unprotected depots the attacker destroys.
    protection_cost, budget
        The price of protecting each depot, and the most that the defender may spend. Give both, or
        leave both `None`.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)
    >>> result = vrpi.solve(vrpi.DepotGame(network, protect=1, attack=1), "see", routing="milp")
    >>> result.plan.protected, result.plan.attacked, result.objective
    ((1,), (0,), 8.0)
    """

    network: Network
    protect: int | None = ONE
    attack: int = 1
    outsourcing_cost: float | None = None
    vehicle_cost: float = 0
    protection_cost: tuple[float, ...] | None = None
    budget: float | None = None

    _adversarial = True
    _reserved_details = (
        *("delivered", "memory", "trace", "no_attack", "no_protection", "next_best", "margin"),
        *("criticality", "tied_attacks", "tied_protections", "tie_tolerance"),
    )

    def __post_init__(self) -> None:
        self._validate()
        depots, attack = self.network.depots, integer("attack", self.attack)
        if (self.protection_cost is None) != (self.budget is None):
            raise InputError(
                Name("protection_cost"), " and budget go together: give both, or neither."
            )
        protect = None
        if self.budget is None or not isinstance(self.protect, _Unset | None):
            protect = integer("protect", self.protect)
        if attack > depots or (self.budget is None and (protect or 0) + attack > depots):
            raise InputError(
                f"protect ({protect or 0}) plus attack ({attack}) is more than the network's "
                f"{depots} depots. Lower one of them."
            )
        vars(self).update(protect=protect, attack=attack)
        if self.protection_cost is not None:
            if np.shape(self.protection_cost) != (depots,):
                raise InputError(
                    Name("protection_cost"), f" must have {depots} numbers, one a depot."
                )
            prices = tuple(number("protection_cost", price) for price in self.protection_cost)
            vars(self).update(protection_cost=prices, budget=number("budget", self.budget))

    def routing(self, lost: Iterable[int] = ()) -> SelectiveRouting:
        """Return the defender's routing problem after losing these depots.

        Parameters
        ----------
        lost
            The indices, from 0, of the depots that cannot be used.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)
        >>> vrpi.solve(vrpi.DepotGame(network).routing(lost=[1]), "milp").objective
        10.0
        """
        return SelectiveRouting(self.network, self.outsourcing_cost, self.vehicle_cost, tuple(lost))

    def affordable(self, protected: Iterable[int]) -> bool:
        """Return whether the defender may protect all these depots.

        Parameters
        ----------
        protected
            The indices of the depots, from 0.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)
        >>> game = vrpi.DepotGame(network, protection_cost=[2, 5], budget=4)
        >>> game.affordable([0]), game.affordable([1])
        (True, False)
        """
        depots = list(protected)
        if self.protect is not None and len(depots) > self.protect:
            return False
        if self.protection_cost is None or self.budget is None:
            return True
        return sum(self.protection_cost[depot] for depot in depots) <= self.budget * (1 + 1e-12)

    def violations(self, plan: Plan) -> list[str]:
        """Check the three moves, and return one sentence for each rule that they break.

        That the attack is the *worst* one is beyond a check.

        Parameters
        ----------
        plan
            The protection, the attack, and the routing after it.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)
        >>> plan = vrpi.Plan([vrpi.Route([0, 2, 0])], protected=[1], attacked=[0])
        >>> vrpi.DepotGame(network).violations(plan)
        ['Route 1 leaves from D1, which is lost.']
        """
        moves = plan.protected + plan.attacked
        if any(not 0 <= depot < self.network.depots for depot in moves):
            return ["protected and attacked must list the indices of depots."]
        return [*self._move_violations(plan), *super().violations(plan)]

    def _move_violations(self, plan: Plan) -> Iterator[str]:
        if len(set(plan.protected + plan.attacked)) < len(plan.protected + plan.attacked):
            yield "A depot is listed twice, or as both protected and attacked."
        if not self.affordable(plan.protected):
            yield f"The defender cannot afford to protect {self._names(plan.protected)}."
        expected = min(self.attack, self.network.depots - len(plan.protected))
        if len(plan.attacked) != expected:
            yield f"{len(plan.attacked)} depots are attacked, and the attacker destroys {expected}."

    def _facts(self, plan: Plan) -> Facts:
        return {
            "protected": self._names(plan.protected),
            "attacked": self._names(plan.attacked),
            **super()._facts(plan),
        }

    def _findings(self, details: Mapping[str, Any]) -> Facts:
        def cost(key: str) -> Figure | str:
            return "no plan found" if details.get(key) is None else Figure(details[key], "cost")

        facts = {"with no attack": cost("no_attack"), "with no protection": cost("no_protection")}
        if any(improved is None for *_, improved in details.get("trace", ())):
            caveat = "or less, since some attacks have only a savings plan"
            facts["with no protection"] = f"{cost('no_protection')} {caveat}"
        if details.get("next_best") is not None:
            behind = "no plan found" if details["margin"] is None else f"{cost('margin')} dearer"
            if details["margin"] is not None and _rests_on_savings(details):
                behind += " by a savings plan, so it may in truth be the cheaper"
            facts["next best protection"] = f"{self._names(details['next_best'])} ({behind})"
        for key in ("tied_attacks", "tied_protections"):
            if details.get(key):  # a saved result may lack them
                facts[key.replace("_", " ")] = self._ties(details[key], details["tie_tolerance"])
        return facts

    def _ties(self, ties: list[Any], tolerance: float) -> str:
        listed = [f"{self._names(depots)} ({shown(cost)})" for depots, cost in ties[:SHOWN_TIES]]
        if len(ties) > SHOWN_TIES:
            listed.append("and more")
        how = f"within {tolerance:.0%}, too close to tell apart" if tolerance else "equal in cost"
        return f"{'; '.join(listed)}: {how}"


def _rests_on_savings(details: Mapping[str, Any]) -> bool:
    """Return whether `sre` left the worst attack on the next best protection unimproved."""
    attacks = [
        (rough if improved is None else improved, improved is None)
        for lost, rough, improved in details.get("trace", ())
        if set(lost).isdisjoint(details["next_best"])
    ]
    return bool(attacks) and max(attacks)[1]
