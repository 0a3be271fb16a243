"""The router: the player who drives the assets. Every method works through it."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vrpi.assets.mission import Mission
from vrpi.assets.problem import MissionPlan
from vrpi.assets.schedule import RULES, Graph, Timetable, best_of, shortest_paths
from vrpi.engine.leeway import BORDERLINE
from vrpi.engine.run import Outcome
from vrpi.kernels.compiler import Array, record
from vrpi.model.plan import LEEWAY, Plan, Route

POOL = 300  # sequences remembered
NO_ROUTING = "No routing serves every demand: the one-way arcs let no asset reach enough of them."
Paths = dict[tuple[int, int], list[int]]  # for each type and demand, the nodes that lead there


class Routing(NamedTuple):
    """Sequences and their objective, which is infinite if there are none."""

    value: float = math.inf
    before: Array | None = None
    proven: bool = False
    paths: Paths | None = None  # if they may differ from the shortest
    borderline: bool = False  # whether better sequences miss the window by very little


def forgiven(mission: Mission) -> float:
    """Return the share of the objective by which valid sequences may overrun the window.

    The check forgives each service a share of its time, and a deadlock passes each at most once.
    """
    return len(mission.starts) * (LEEWAY - 1)


class Router:
    """The travel times under the sites that `delay` chose, and the sequences seen so far."""

    def __init__(self, mission: Mission, delayed: Iterable[int] = ()) -> None:
        self.mission, self.demands, self.types = mission, len(mission.demands), len(mission.starts)
        tails, heads, _ = np.array(mission.arcs).T.astype(np.int64)
        self._arcs = np.argsort(tails, kind="stable")
        self._tails, self._undelayed = tails[self._arcs], mission.lengths()
        self._covers = [
            np.array([mission._arc_index[a] for a in site], int) for site in mission.sites
        ]
        places = np.array([*mission.demands, *(node for _, node in mission.assets)])
        self.starts = self.demands + np.cumsum([0, *map(len, mission.starts)])
        self._graph = Graph(
            first_arc=np.searchsorted(self._tails, np.arange(mission.size + 1)),
            heads=heads[self._arcs],
            lengths=np.zeros(len(heads)),
            places=places,
            distance=np.zeros((len(places), mission.size)),
            arc_into=np.zeros((len(places), mission.size), np.int64),
            keys=np.zeros(len(heads) + 1),
            items=np.zeros(len(heads) + 1, np.int64),
        )
        self.table = Timetable(
            travel=np.zeros((self.types, len(places), self.demands)),
            release=np.zeros((self.types, self.demands)),
            rules=record(RULES, window=mission.window, gap=mission.gap, forgiven=forgiven(mission)),
            order=np.arange(self.demands),
        )
        kinds = np.array([-1] * self.demands + [kind for kind, _ in mission.assets])
        self._starts_of_other_types = (kinds >= 0) & (kinds != np.arange(self.types)[:, None])
        self.times = np.zeros((self.types, len(places)))
        self._pool = np.zeros((0, self.types, self.demands), np.int64)
        self.nodes = 0
        self.delay(delayed)

    def delay(self, delayed: Iterable[int]) -> None:
        """Compute the travel times with these sites delayed."""
        self.delayed = tuple(sorted(delayed))
        self._graph.lengths[:] = self._lengths(self.delayed)[self._arcs]
        shortest_paths(self._graph)
        travel = self.table.travel
        distance = self._graph.distance[:, self._graph.places[: self.demands]]
        np.divide(distance, np.array(self.mission.speeds)[:, None, None], out=travel)
        travel[self._starts_of_other_types] = np.inf
        travel[:, self.demands :].min(axis=1, out=self.table.release)

    def _lengths(self, delayed: Iterable[int]) -> Array:
        lengths = self._undelayed.copy()
        for site in delayed:
            lengths[self._covers[site]] += (
                self.mission.slowdown * self._undelayed[self._covers[site]]
            )
        return lengths

    def unreachable(self) -> str:
        """Name a demand that some type cannot reach, or return ""."""
        unreached = np.argwhere(np.isinf(self.table.release))
        if not len(unreached):
            return ""
        kind, d = unreached[0]
        return f"No asset of type {kind} can reach the demand at node {self.mission.demands[d]}."

    def lower_bound(self) -> float:
        """Return the objective if every service had an asset of its own."""
        return self._value(self.table, np.full((self.types, self.demands), -1))

    def _value(self, table: Timetable, before: Array) -> float:
        return best_of(table, before[None], self.times, 0.0)[1]

    def recall(self, enough: float = 0.0) -> Routing:
        """Return the best remembered sequences for these delays, or any that are `enough`."""
        index, value = best_of(self.table, self._pool, self.times, enough)
        return Routing(value, self._pool[index] if index >= 0 else None)

    def remember(self, before: Array) -> None:
        """Add sequences to the pool."""
        others = self._pool[(self._pool != before).any(axis=(1, 2))]
        self._pool = np.concatenate([others[1 - POOL :], before[None]])

    def adopt(self, plan: Plan | None) -> None:
        """Remember the sequences of a plan, if it serves this mission's demands with its assets."""
        before, mission = np.full((self.types, self.demands), -1), self.mission
        assets = len(mission.assets)
        if isinstance(plan, MissionPlan) and len(plan.routes) == len(plan.served) == assets:
            for asset, (route, stops) in enumerate(zip(plan.routes, plan.served, strict=True)):
                kind, place = mission.assets[asset][0], self.demands + asset
                for node in (route.nodes[i] for i in stops if 0 <= i < len(route.nodes)):
                    if node in mission.demands and before[kind, mission.demands.index(node)] < 0:
                        before[kind, mission.demands.index(node)] = place
                        place = mission.demands.index(node)
        if (before >= 0).all():
            self.remember(before)

    def paths(self, before: Array, arc_into: Array | None = None) -> Paths:
        """Return the shortest path into each service, or the one in its row of `arc_into`."""
        graph, paths = self._graph, {}
        for leg, ((kind, d), place) in enumerate(np.ndenumerate(before)):
            into = graph.arc_into[place] if arc_into is None else arc_into[leg]
            nodes = [int(graph.places[d])]
            while nodes[-1] != graph.places[place]:
                nodes.append(int(self._tails[into[nodes[-1]]]))
            paths[kind, d] = nodes[::-1]
        return paths

    def paths_of(self, routing: Routing) -> Paths:
        """Return a routing's own paths, or else the shortest ones."""
        assert routing.before is not None
        return routing.paths or self.paths(routing.before)

    def _time_per_length(self, paths: Paths) -> Array:
        """Return, for each service and arc, the time that a unit of length adds to the trip."""
        index, legs = self.mission._arc_index, np.zeros((len(paths), len(self._undelayed)))
        for (kind, d), nodes in paths.items():
            arcs = [index[arc] for arc in pairwise(nodes)]
            legs[kind * self.demands + d, arcs] = 1 / self.mission.speeds[kind]
        return legs

    def value_on_paths(
        self, before: Array, paths: Paths, choices: list[Iterable[int]]
    ) -> list[float]:
        """Return the objective under each choice of delays, if every asset kept to its path."""
        legs = self._time_per_length(paths)
        table = self.table._replace(travel=self.table.travel.copy())
        kinds, demands = np.indices(before.shape)
        values = []
        for delayed in choices:
            trips = legs @ self._lengths(delayed)
            table.travel[kinds, before, demands] = trips.reshape(before.shape)
            values.append(self._value(table, before))
        return values

    def plan(self, before: Array, paths: Paths | None = None) -> MissionPlan:
        """Return the plan of these sequences, on the shortest paths or on the given ones."""
        paths = paths or self.paths(before)
        self.value_on_paths(before, paths, [self.delayed])  # leaves the schedule in `times`
        routes, served = [], []
        for asset, (kind, start) in enumerate(self.mission.assets):
            nodes, stops, place = [start], [], self.demands + asset
            while place in before[kind]:
                place = int(np.flatnonzero(before[kind] == place)[0])
                nodes += paths[kind, place][1:]
                stops.append(len(nodes) - 1)
            routes.append(Route(tuple(nodes)))
            served.append(tuple(stops))
        times = self.times[:, : self.demands].T
        return MissionPlan(
            tuple(routes), served=tuple(served), service_times=times, delayed=self.delayed
        )

    def outcome(self, routing: Routing) -> Outcome:
        """Return the answer to an `AssetRouting`."""
        plan = None if routing.before is None else self.plan(routing.before, routing.paths)
        infeasible = routing.proven and plan is None
        reason = NO_ROUTING if infeasible else ""
        bound = None if infeasible else self.lower_bound()
        if routing.borderline:
            reason = BORDERLINE
        return Outcome(plan, routing.proven, bound, reason, {"nodes": self.nodes})
