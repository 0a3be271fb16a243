"""What a plan can expect in each scenario. This is part of the check, and plain NumPy.

In scenario s, a vehicle reaches its kth stop with the chance φ(k, s): the product of 1 − risk over
every road or arc before it. If its depot is lost, it does not leave. It then delivers nothing, and
is not lost on the way. It begins a later trip only if it has come home from the one before.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from vrpi.model.days import days_of
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Route, exceeds
from vrpi.model.scenarios import Scenarios, places_of
from vrpi.model.validation import Floats

NO_RISK = 1e-12  # a chance of loss that is only rounding error


class Chances(NamedTuple):
    """How one route fares."""

    arrivals: Floats  # φ, with a row for each of its nodes and a column for each scenario
    arrival: Floats  # the mean of each row. The last is the chance of leaving and getting home
    loss: float  # the mean chance of losing the vehicle, the way home included


def chances_of(
    network: Network, scenarios: Scenarios, route: Route, leaves: Floats | None = None
) -> Chances:
    """Follow a route through every scenario. On roads it must list its legs.

    For a later trip, `leaves` has the chance in each scenario that its vehicle is there to go.
    """
    if leaves is None:
        leaves = np.where(scenarios.lost[:, route.nodes[-1]], 0.0, 1.0)
    passages = [scenarios.passage(leg) for leg in places_of(network, route)]
    arrivals = np.cumprod([leaves, *passages], axis=0)
    loss = float((leaves - arrivals[-1]) @ scenarios.chances)
    return Chances(arrivals, np.minimum(arrivals @ scenarios.chances, 1.0), loss)


def chances_in_turn(
    network: Network, scenarios: Scenarios, trips: Iterable[Route]
) -> list[Chances]:
    """Follow one vehicle through its trips. Their losses add up to that of its day."""
    found: list[Chances] = []
    for route in trips:
        leaves = found[-1].arrivals[-1] if found else None
        found.append(chances_of(network, scenarios, route, leaves))
    return found


def mean_risks(scenarios: Scenarios, chances: Floats, places: int) -> Floats:
    """Return the mean risk at each of so many places, where the scenarios have these chances."""
    shares = np.repeat(chances, np.diff(scenarios.starts))
    return np.minimum(np.bincount(scenarios.places, shares * scenarios.risks, places), 1.0)


def is_too_risky(loss: float, max_risk: float | None) -> bool:
    """Return whether a chance of loss is above the limit, by more than rounding explains."""
    return max_risk is not None and exceeds(loss - NO_RISK, max_risk)


def counted_amounts(
    need: Floats, routes: Sequence[Route], chances: Sequence[Chances]
) -> list[Floats]:
    """Return what counts as need met at each stop of each route, if the vehicle gets there.

    That is what is sent, unless a last unit rounds a need up. The surplus then comes off the
    delivery that is least likely to arrive.
    """
    counted = [np.array(route.sent) for route in routes]
    deliveries = [
        (-chances[r].arrival[k], r, k)
        for r, amounts in enumerate(counted)
        for k in np.flatnonzero(amounts).tolist()
    ]
    unmet = need.copy()
    for _, r, k in sorted(deliveries):
        site = routes[r].nodes[k]
        counted[r][k] = min(counted[r][k], unmet[site])
        unmet[site] -= counted[r][k]
    return counted


def worst_shares(values: Floats, chances: Floats, tail: float) -> Floats:
    """Return the weights that give the mean of the lowest `tail` of the values, their CVaR."""
    order = np.argsort(values, kind="stable")
    covered = np.minimum(np.cumsum(chances[order]), tail)
    shares = np.zeros(len(values))
    shares[order] = np.diff(covered, prepend=0.0) / covered[-1]
    return shares


class Outlook:
    """The figures of a whole plan, whose routes have amounts and, on roads, legs.

    Attributes
    ----------
    days
        The `Day` of each vehicle that drives.
    chances, counted
        For each route: its `Chances`, and what counts as need met at each of its nodes.
    sent, met
        For each node: what is loaded for it, and the need that it can expect to have met.
    """

    def __init__(self, network: Network, scenarios: Scenarios, routes: Sequence[Route]) -> None:
        self.network, self.scenarios, self.routes = network, scenarios, routes
        self.days = days_of(network, routes)
        driven: dict[int, Chances] = {}
        for day in self.days:
            trips = (routes[index] for index in day.trips)
            driven.update(zip(day.trips, chances_in_turn(network, scenarios, trips), strict=True))
        self.chances = [
            driven.get(index) or chances_of(network, scenarios, route)
            for index, route in enumerate(routes)
        ]
        self.counted = counted_amounts(network.demand, routes, self.chances)
        self.sent, self.met = np.zeros((2, network.size))
        for route, chances, counted in zip(routes, self.chances, self.counted, strict=True):
            np.add.at(self.sent, list(route.nodes), route.sent)
            np.add.at(self.met, list(route.nodes), counted * chances.arrival)

    @property
    def losses(self) -> Floats:
        """For each route, the chance of losing its vehicle on that trip."""
        return np.array([chances.loss for chances in self.chances])

    @property
    def day_losses(self) -> Floats:
        """For each of the `days`, the chance of losing its vehicle."""
        return np.array([sum(self.chances[k].loss for k in day.trips) for day in self.days])

    @property
    def is_first(self) -> list[bool]:
        """For each route, whether it begins a day, and so pays its vehicle's fixed cost."""
        firsts = {day.trips[0] for day in self.days}
        return [index in firsts for index in range(len(self.routes))]

    @property
    def lack(self) -> Floats:
        """For each node, how much less it is sent than it needs."""
        lack = self.network.demand - self.sent
        return np.where(lack > TOLERANCE * self.network.demand, lack, 0.0)

    def by_scenario(self, worth: Floats) -> Floats:
        """Return the need met in each scenario, where a unit at each node has this `worth`."""
        totals = np.zeros(len(self.scenarios))
        for route, chances, counted in zip(self.routes, self.chances, self.counted, strict=True):
            totals += (worth[list(route.nodes)] * counted) @ chances.arrivals
        return totals
