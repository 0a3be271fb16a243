"""A proven limit on what the fleet can bring to the sites in a day.

Let x(j, i) be the need at site i that source j sends goods for. Every plan keeps to these rows:

    Σ_j x(j, i) ≤ need(i)                                                      for each site,
    Σ_i x(j, i) ≤ vehicles · trips · room                                      for each source,
    Σ_i x(j, i) · time(j, i) ≤ vehicles · (the length of the day + reloading)  for each source,
    Σ x(j, i) over a depot's sources ≤ its stock.

A trip lasts at least as long as the drive to its farthest stop and back, plus its reloading and
its service times. So time(j, i) charges one unit its share of a full load's drive and reloading,
and its share of the service for the largest delivery that the site can take.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.model.fleet import Vehicle
from vrpi.model.network import Network
from vrpi.model.plan import LEEWAY
from vrpi.model.validation import Floats
from vrpi.relief.ways import Base


class Source(NamedTuple):
    """A kind of vehicle that sets out from one base: with its cargo, or with goods in stock."""

    kind: int  # its index in the fleet
    vehicle: Vehicle
    base: Base
    room: float  # on each trip
    earliest: float  # no such trip leaves sooner
    times: Floats  # for each node, what a trip there takes at least

    @property
    def is_later(self) -> bool:
        """Whether the vehicle is underway, and must get home before it can set out from here."""
        return self.base.start != self.vehicle._first_node

    @property
    def is_near(self) -> NDArray[np.bool_]:
        """Whether a trip to each node may fit into the day. A no is proven."""
        ends = self.earliest + self.times
        return (ends < np.inf) & (ends <= self.vehicle._duration_limit * LEEWAY)

    @property
    def working_time(self) -> float:
        """The time that each vehicle has for these trips, if each is followed by a reloading."""
        return self.vehicle._duration_limit * LEEWAY - self.earliest + self.vehicle.reload_time

    def most_goods(self, need: Floats) -> float:
        """Return what all its vehicles can carry, if every trip is as short as the shortest."""
        vehicle, times = self.vehicle, self.times[self.is_near & (need > 0)]
        if not len(times):
            return 0.0
        trips = vehicle._most_trips - 1 if self.is_later else vehicle._most_trips
        if self.base.start != self.base.depot:
            trips = 1
        if shortest := times.min() + vehicle.reload_time:
            trips = min(trips, max(np.floor(self.working_time / shortest), 1))
        return float(vehicle._available * trips * self.room)


class Row(NamedTuple):
    """A limit on some pairs of a source and a site, and how much of it a unit of each uses."""

    pairs: NDArray[np.intp]
    uses: Floats
    limit: float


def total_supply(network: Network, sources: list[Source], stock: Floats) -> float:
    """Return a limit on what all the sources can send."""
    room = np.zeros(network.size)
    for source in sources:
        room[source.base.start] += source.most_goods(network.demand)
    at_depots, underway = np.split(room, [network.depots])
    return float(np.minimum(at_depots, stock).sum() + underway.sum())


def most_met(network: Network, sources: list[Source], stock: Floats, chances: Floats) -> float:
    """Return a limit on the need met. `chances` limits, by source and node, those to arrive."""
    need, best = network.demand, chances.max(axis=0, initial=0.0)
    order = np.argsort(-best, kind="stable")
    supply = total_supply(network, sources, stock)
    sent = np.diff(np.minimum(np.cumsum(need[order]), supply), prepend=0.0)
    pooled = float(sent @ best[order])  # as if any vehicle could take any goods anywhere
    has_a_working_day = network._has_several_trips or any(
        each.base.access is not None or each.base.start != each.base.depot for each in sources
    )
    if not (pooled and has_a_working_day):
        return pooled
    return min(pooled, _priced_limit(need, chances, _rows(network, sources, stock, chances)))


def _rows(network: Network, sources: list[Source], stock: Floats, chances: Floats) -> list[Row]:
    """Return the rows of the sources and the depots, for the pairs that have a chance."""
    need = network.demand
    source_of, site_of = np.nonzero(chances * need)
    rows = []
    for j, source in enumerate(sources):
        pairs = np.flatnonzero(source_of == j)
        sites, vehicle = site_of[pairs], source.vehicle
        service = network.service[sites]
        time = (source.times[sites] - service + vehicle.reload_time) / source.room
        time += service / np.minimum(need[sites], source.room)
        rows.append(Row(pairs, np.ones(len(pairs)), source.most_goods(need)))
        if vehicle.max_duration is not None and source.working_time > 0:
            rows.append(Row(pairs, time, vehicle._available * source.working_time))
    starts = np.array([source.base.start for source in sources])[source_of]
    for depot, goods in enumerate(stock):
        pairs = np.flatnonzero(starts == depot)
        rows.append(Row(pairs, np.ones(len(pairs)), goods))
    return [row for row in rows if len(row.pairs) and row.limit < np.inf]


def _priced_limit(need: Floats, chances: Floats, rows: list[Row]) -> float:
    """Put a price on each row, and let every site take its whole need from the best source.

    That gives a limit at any prices of at least 0, so the proof does not rest on the solver that
    suggests them.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    source_of, site_of = np.nonzero(chances * need)
    # A variable is a share of its site's need, and each row is scaled to a limit of 1.
    gains, count = chances[source_of, site_of] * need[site_of] / need.sum(), len(site_of)
    entries = [(np.ones(count), site_of, np.arange(count))]
    for k, (pairs, uses, limit) in enumerate(rows, start=len(need)):
        entries.append((uses * need[site_of[pairs]] / limit, np.full(len(pairs), k), pairs))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    matrix = coo_array((values, places), (len(need) + len(rows), count)).tocsr()
    solution = linprog(-gains, matrix, np.ones(matrix.shape[0]))
    if not solution.success:
        return np.inf
    prices = np.maximum(-solution.ineqlin.marginals[len(need) :], 0.0)
    best = np.zeros(len(need))
    np.maximum.at(best, site_of, gains - prices @ matrix[len(need) :])
    return float((prices.sum() + best.sum()) * need.sum())
