"""The table of the legs between the stops of a network on roads.

A leg is a path from one stop to another. Its *id* is its row in the table, which has its cost,
hazard and time, and `LegTable.roads` finds its roads when they are wanted. The *ways* of a pair of
stops are its legs that no other beats. A search holds ids in layers (see `ways.py`), and an exact
method in lists (`Choices`).
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.kernels.compiler import Array
from vrpi.kernels.fronts import Front, Labeler
from vrpi.model.graph import Leg
from vrpi.model.network import Network
from vrpi.model.paths import Paths
from vrpi.model.reach import open_costs, passage

EVERY_GAIN = 1e-13  # a path that is safer by less differs only in its rounding
NEAR, ROUNDABOUT = 15, 1.5  # a search looks this many times as far as a stop's 15th nearest
GAIN, DEPOT_GAIN = 0.03, 0.005  # the share of hazard by which its ways must differ
LARGE = 100_000  # arcs; with more, those shares grow, or the labels would outgrow the roads
# There each closed road lowers the shares a little, which is no reason to list everything again.
SAME_GAIN = 1e-4
SMALL = 20_000  # stops × arcs, up to which a search gets every way
BLOCK = 250_000  # pairs of stops whose legs are sorted at once
CHEAPEST = 0  # its place in `LegTable.paths`


class Legs(NamedTuple):
    """Rows of the table."""

    pair: Array  # tail × stops + head
    cost: Array
    hazard: Array
    time: Array
    source: Array  # its branch in the front of its tail, or ~k for a leg of `LegTable.paths[k]`

    def take(self, rows: Array) -> "Legs":
        """Return these rows."""
        return Legs(*(column[rows] for column in self))


class LegTable:
    """The ways of each pair of stops: the cheapest path, the safest, and those of the `fronts`.

    The ways of a pair have `count[tail, head]` ids from `first[tail, head]` on, cheapest first. A
    pair without a path has one of infinite cost. With `counts_time`, a quicker way is not beaten.
    """

    def __init__(
        self, network: Network, fronts: dict[int, Front], counts_time: bool = False
    ) -> None:
        self.links, self.size, self.fronts = network._links, network.size, fronts
        self.paths = [self.links.cheapest]
        if not counts_time and self.links.safest is not self.links.cheapest:
            self.paths.append(self.links.safest)
        ways = self._ways_with_time if counts_time else self._ways
        step = max(1, BLOCK // self.size)
        blocks = (range(self.size)[low : low + step] for low in range(0, self.size, step))
        self.legs = _joined([ways(tails) for tails in blocks])
        self.count = np.bincount(self.legs.pair).reshape(self.size, self.size)
        self.first = self.count.cumsum().reshape(self.count.shape) - self.count

    def add(self, paths: Paths) -> Array:
        """Add a leg for each pair, beside its ways, and return their ids as a matrix."""
        first = len(self.legs.pair)
        self.paths.append(paths)
        self.legs = _joined([self.legs, self._legs_of_paths(len(self.paths) - 1, range(self.size))])
        return np.arange(first, len(self.legs.pair)).reshape(self.size, self.size)

    def roads(self, routes: Sequence[Collection[int]]) -> list[tuple[Leg, ...]]:
        """Return the roads of each leg of some routes, which are given by the ids of their legs."""
        ids = [leg for route in routes for leg in route]
        sources = self.legs.source[ids].tolist()
        pairs = [divmod(pair, self.size) for pair in self.legs.pair[ids].tolist()]
        wanted = defaultdict(list)
        for source, pair in zip(sources, pairs, strict=True):
            if source < 0:
                wanted[source].append(pair)
        searched = {source: self.paths[~source].legs(wanted[source]) for source in wanted}
        found = (
            searched[source][pair] if source < 0 else self.fronts[pair[0]].roads(source)
            for source, pair in zip(sources, pairs, strict=True)
        )
        return [tuple(islice(found, len(route))) for route in routes]

    def _ways(self, tails: range) -> Legs:
        """Return the legs from these stops that no other beats on both cost and hazard."""
        best = [self._legs_of_paths(k, tails) for k in range(len(self.paths))]
        legs = _joined([*self._legs_of_fronts(tails), *best])
        # numpy sorts complex numbers by their real parts first, and merges sorted runs quickly.
        keys = legs.pair + 1j * _rounded(legs.cost)
        order = keys.argsort(kind="stable")
        order = order[_is_lowest_yet(legs.pair[order], _rounded(legs.hazard)[order])]
        is_last_at_its_cost = np.append(np.diff(keys[order]) != 0, True)
        return legs.take(order[is_last_at_its_cost])

    def _ways_with_time(self, tails: range) -> Legs:
        """Return the legs from these stops that no other beats on cost, hazard and time."""
        cheapest = self._legs_of_paths(CHEAPEST, tails)
        stops, head = self.links.stops, cheapest.pair % self.size
        has_no_roads = np.isinf(cheapest.cost) | (stops[cheapest.pair // self.size] == stops[head])
        legs = _joined([cheapest.take(has_no_roads), *self._legs_of_fronts(tails)])
        legs = legs.take((legs.source < 0) | ~has_no_roads[legs.pair - cheapest.pair[0]])
        # Labels of the same cost are settled in any order, so a later one may beat an earlier.
        legs = legs.take(np.lexsort((legs.time, legs.hazard, legs.cost, legs.pair)))
        is_dearer = (np.diff(legs.pair) != 0) | (legs.cost[1:] != legs.cost[:-1])
        return legs.take(_is_lowest_yet(np.append(0, is_dearer.cumsum()), _rounded(legs.time)))

    def _legs_of_paths(self, k: int, tails: range) -> Legs:
        paths, rows = self.paths[k], slice(tails.start, tails.stop)
        pairs = np.arange(tails.start * self.size, tails.stop * self.size, dtype=np.int32)
        cost, hazard, time = (m[rows].ravel() for m in (paths.cost, paths.hazard, paths.time))
        return Legs(pairs, cost, hazard, time, np.full(len(pairs), ~k, np.int32))

    def _legs_of_fronts(self, tails: range) -> list[Legs]:
        fronts = ((tail, self.fronts[tail]) for tail in tails if tail in self.fronts)
        return [
            Legs(tail * self.size + front.head, front.cost, front.hazard, front.time, front.branch)
            for tail, front in fronts
        ]


def _joined(parts: list[Legs]) -> Legs:
    return Legs(*map(np.concatenate, zip(*parts, strict=True)))


def _rounded(values: Array) -> Array:
    """Return whole numbers in the order of the values, equal for those that differ by rounding."""
    return (values.view(np.int64) + 2048) >> 12


def _is_lowest_yet(group: Array, values: Array) -> Array:
    """Return whether each value is below all before it in its group. The groups must rise."""
    lowest = np.minimum.accumulate(1j * values - group)
    return np.append(True, lowest[1:] != lowest[:-1])


def likely_legs(network: Network, run: Run) -> LegTable:
    """Return the legs that a search is likely to want, or as many as the run has time for."""
    links = network._links
    wants_all = network.size * len(links.graph.head) <= SMALL
    radii = _radii_of_every_way(network)
    gains = np.full(network.size, EVERY_GAIN)
    if not wants_all:
        excess = max(1.0, len(links.graph.head) / LARGE)
        customers = slice(network.depots, None)
        gains[:] = DEPOT_GAIN * excess**0.5
        gains[customers] = GAIN * excess**0.25
        if network.size > NEAR:
            near = np.partition(links.cheapest.cost[customers], NEAR)[:, NEAR]
            radii[customers] = np.minimum(radii[customers], ROUNDABOUT * near)
    labeler, fronts = Labeler(links.graph, links.stops, False, None), {}
    for tail, (radius, gain) in enumerate(zip(radii.tolist(), gains.tolist(), strict=True)):
        known = links.fronts.get(tail)
        if (
            known is not None
            and known.radius == radius
            and math.isclose(known.gain, gain, rel_tol=SAME_GAIN)
        ):
            fronts[tail] = known
        elif run.remaining > 0:
            fronts[tail] = links.fronts[tail] = labeler.front(tail, radius, gain)
            run.report()
    return LegTable(network, fronts)


def every_leg(
    network: Network, run: Run, counts_time: bool = False, room: int | None = None
) -> LegTable | None:
    """Return all the ways, or `None` if the time or the `room` for a stop's labels runs out."""
    links, fronts = network._links, {}
    labeler = Labeler(links.graph, links.stops, counts_time, room)
    radii = np.full(network.size, np.inf) if counts_time else _radii_of_every_way(network)
    with run.part(1.0, None) as part:
        for tail in range(network.size):
            if part.remaining <= 0:
                return None
            fronts[tail] = labeler.front(tail, radii[tail], EVERY_GAIN)
            if not fronts[tail].is_complete:
                return None
            part.report()
    return LegTable(network, fronts, counts_time)


def _radii_of_every_way(network: Network) -> Array:
    """Return the most that a way from each stop can cost. The safest path beats any dearer one."""
    cost = network._links.safest.cost
    return cost.max(axis=1, where=cost < np.inf, initial=0.0) * (1 + 1e-9)


class Choices(NamedTuple):
    """The ways of each pair of nodes, cheapest first. The last one repeats to fill its row."""

    cost: Array  # (nodes, nodes, ways), infinite without any
    passage: Array
    counts: Array  # (nodes, nodes)
    ids: Array  # (nodes, nodes, ways)
    table: LegTable | None

    def roads(self, routes: Sequence[Collection[int]]) -> list[tuple[Leg, ...]]:
        """Return the `legs` of routes that are given by ids. Without a table they have none."""
        return self.table.roads(routes) if self.table else [()] * len(routes)


def plain_choices(network: Network) -> Choices:
    """Lay out the arcs for an exact method, as one way for each pair."""
    single = np.ones((network.size, network.size), np.int64)
    cost, chances = open_costs(network)[..., None], passage(network)[..., None]
    return Choices(cost, chances, single, np.zeros(cost.shape, np.int64), None)


def every_choice(network: Network, run: Run) -> Choices | None:
    """Lay out all the ways for an exact method, or return `None` if they are too many."""
    if not network._chooses_paths:
        return plain_choices(network)
    if (table := every_leg(network, run)) is None:
        return None
    ranks = np.minimum(np.arange(table.count.max()), table.count[..., None] - 1)
    ids = table.first[..., None] + ranks
    cost, hazard = table.legs.cost[ids], table.legs.hazard[ids]
    chances = np.where(cost < np.inf, np.maximum(np.exp(-hazard), 1e-300), 0.0)
    chances[range(network.size), range(network.size)] = 0.0
    return Choices(cost, chances, table.count, ids, table)
