"""List the routes that a problem allows, by making all paths one stop longer at a time."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.plan import LEEWAY, LOAD_LEEWAY, Plan, Route
from vrpi.model.shapes import Integers, spread
from vrpi.model.validation import Floats
from vrpi.routes.arcs import Arc, all_arcs, direct_arcs
from vrpi.routes.pool import as_listed
from vrpi.routes.rules import Rules

MAX_PATHS = 1_000_000  # in all
BATCH = 200_000  # arcs that are tried at once, about, which limits the memory
MAX_CUSTOMERS = 60  # with more, even listing the arcs would be wasted


class Paths(NamedTuple):
    """Paths of one length from a vehicle's start, a row each."""

    nodes: np.ndarray  # (paths, stops), without the depot at the end of a whole route
    survival: Floats  # (paths, stops)
    arcs: np.ndarray  # (paths, arcs driven)
    cost: Floats
    passage: Floats  # the chance of surviving all those arcs
    time: Floats
    load: Floats  # the least that the visits need

    def take(self, rows: np.ndarray | slice) -> "Paths":
        """Return these rows."""
        return Paths(*(column[rows] for column in self))


class Lister:
    """The paths of one kind of vehicle. Their limits are as wide as a proof needs them.

    Without `every_way_home`, a route on roads returns by the cheapest path, unless the problem
    could prefer another.
    """

    def __init__(self, rules: Rules, arcs: list[Arc], kind: int, every_way_home: bool) -> None:
        network = rules.network
        self.rules, self.kind, self.vehicle = rules, kind, network.fleet[kind]
        self.table = arcs[0].table if arcs else None
        columns = np.array([(*arc[:5], arc.leg_id) for arc in arcs], float).reshape(-1, 6).T
        self.tail, self.head, self.leg_id = columns[[0, 1, 5]].astype(np.int32)
        self.cost, self.passage, self.time = columns[2:5]
        self.onward = np.flatnonzero(self.head >= network.depots)
        self.homeward = np.flatnonzero(self.head == self.vehicle.depot)
        if not (every_way_home or self.vehicle.loss_cost or network._limits_travel_time):
            _, cheapest = np.unique(self.tail[self.homeward], return_index=True)
            self.homeward = self.homeward[cheapest]

    def start(self) -> Paths:
        """Return the path that has not left yet."""
        zero, one = np.zeros(1), np.ones(1)
        nodes, arcs = (
            np.full((1, 1), self.vehicle._first_node, np.int32),
            np.zeros((1, 0), np.int32),
        )
        return Paths(nodes, one[:, None], arcs, zero, one, zero, zero)

    def branches(self, paths: Paths) -> Integers:
        """Return for each path the number of arcs that `longer` would try."""
        return np.bincount(self.tail[self.onward], minlength=len(self.rules.load))[
            paths.nodes[:, -1]
        ]

    def longer(self, paths: Paths) -> Paths:
        """Return every allowed path that has one more stop than one of these."""
        rules, (row, arc) = self.rules, self._next_arcs(paths, self.onward)
        head, survival = self.head[arc], paths.passage[row] * self.passage[arc]
        needed = rules.load[head]
        if rules.makes_up_losses:
            needed = needed / np.maximum(survival, 1e-300)
        load, time = (
            paths.load[row] + needed,
            paths.time[row] + self.time[arc] + rules.service[head],
        )
        is_visited = np.zeros((len(paths.nodes), len(rules.load)), bool)
        np.put_along_axis(is_visited, paths.nodes, True, axis=1)
        is_allowed = ~is_visited[row, head] & (survival > 0)
        is_allowed &= load <= self.vehicle.capacity * LOAD_LEEWAY
        is_allowed &= time <= self.vehicle._duration_limit * LEEWAY
        is_allowed &= (survival * LEEWAY >= rules.min_survival) | (rules.network.demand[head] == 0)
        driven = self._driven(paths, row[is_allowed], arc[is_allowed])
        return driven._replace(
            nodes=np.column_stack([driven.nodes, head[is_allowed]]),
            survival=np.column_stack([driven.survival, driven.passage]),
            time=time[is_allowed],
            load=load[is_allowed],
        )

    def completed(self, paths: Paths) -> Paths:
        """Return the whole routes that drive home from the ends of these paths."""
        whole = self._driven(paths, *self._next_arcs(paths, self.homeward))
        return whole.take(whole.time <= self.vehicle._duration_limit * LEEWAY)

    def routes(self, whole: Paths) -> list[Route]:
        """Return completed paths as routes."""
        legs: Iterable[tuple[tuple[int, ...], ...]] = [()] * len(whole.arcs)
        if self.table:
            legs = self.table.roads(self.leg_id[whole.arcs].tolist())
        routes = (
            Route((*nodes, self.vehicle.depot), (), its_legs, self.kind)
            for nodes, its_legs in zip(whole.nodes.tolist(), legs, strict=True)
        )
        return list(as_listed(self.rules.network, Plan(tuple(routes))))

    def _next_arcs(self, paths: Paths, among: Integers) -> tuple[Integers, Integers]:
        """Return each pair of a path, by its row, and one of these arcs out of its last stop."""
        tails, last = self.tail[among], paths.nodes[:, -1]
        first = np.searchsorted(tails, last)
        row, rank = spread(np.searchsorted(tails, last, side="right") - first)
        return row, among[first[row] + rank]

    def _driven(self, paths: Paths, row: Integers, arc: Integers) -> Paths:
        before = paths.take(row)
        return before._replace(
            arcs=np.column_stack([before.arcs, arc.astype(np.int32)]),
            cost=before.cost + self.cost[arc],
            passage=before.passage * self.passage[arc],
            time=before.time + self.time[arc],
        )


def every_path(
    rules: Rules, run: Run, most: float = MAX_PATHS, every_way_home: bool = True
) -> list[tuple[Lister, Paths]] | None:
    """Return all whole routes, in groups of one kind and length; `None` if they exceed `most`."""
    network = rules.network
    if network.customers > MAX_CUSTOMERS:
        return None
    groups = _grown(rules, direct_arcs(network), most, every_way_home)
    if groups is None or not network._chooses_paths:
        return groups
    # Listing every leg is slow on many roads, so it waits until the cheapest ones prove few enough.
    arcs = all_arcs(network, run)
    return None if arcs is None else _grown(rules, arcs, most, every_way_home)


def _grown(
    rules: Rules, arcs: list[Arc], most: float, every_way_home: bool
) -> list[tuple[Lister, Paths]] | None:
    groups, routes, paths_so_far = [], 0, 0
    batch = max(1, BATCH * rules.network.size // max(1, len(arcs)))
    for kind in rules.kinds:
        lister = Lister(rules, arcs, kind, every_way_home)
        waiting = deque([lister.start()])
        while waiting:
            groups.append((lister, whole := lister.completed(waiting[0])))
            longer = lister.longer(waiting.popleft())
            routes, paths_so_far = routes + len(whole.nodes), paths_so_far + len(longer.nodes)
            if routes > most or paths_so_far > MAX_PATHS:
                return None
            waiting += (
                longer.take(slice(k, k + batch)) for k in range(0, len(longer.nodes), batch)
            )
    return groups


def every_route(
    rules: Rules, run: Run, most: float, every_way_home: bool = True
) -> list[Route] | None:
    """Return all routes, the shortest first, or `None` if there are more than `most`."""
    if (groups := every_path(rules, run, most, every_way_home)) is None:
        return None
    return [route for lister, whole in groups for route in lister.routes(whole)]
