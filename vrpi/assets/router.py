"""One mission's routing under any choice of delays, for the routing methods and the game alike."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vrpi.assets import annealing, branching
from vrpi.assets.mission import Mission
from vrpi.assets.problem import MissionPlan
from vrpi.assets.schedule import RULES, Graph, Timetable, best_of, shortest_paths
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import Array, record
from vrpi.kernels.cooling import CLOCK, WARM_START
from vrpi.kernels.rng import new_rng
from vrpi.plan import Plan, Route
from vrpi.running import Run
from vrpi.units import typical

POOL = 300  # sequences remembered
STEPS = 200_000  # of the branch and bound, between looks at the clock
Paths = dict[tuple[int, int], list[int]]  # for each type and demand, the nodes that lead there


class Routing(NamedTuple):
    """Sequences and their objective, which is infinite if there are none."""

    value: float = math.inf
    before: Array | None = None
    proven: bool = False


class Router:
    """Call `delay` to choose the sites, then `recall`, `anneal` or `prove`."""

    def __init__(self, mission: Mission, delayed: Iterable[int] = ()) -> None:
        self.mission, self.demands, self.types = mission, len(mission.demands), len(mission.starts)
        tails, heads, _ = np.array(mission.arcs).T.astype(np.int64)
        self._arcs = np.argsort(tails, kind="stable")
        self._tails, self._plain = tails[self._arcs], mission.lengths()
        self._covers = [
            np.array([mission._arc_index[a] for a in site], int) for site in mission.sites
        ]
        places = np.array([*mission.demands, *(node for _, node in mission.assets)])
        self._starts = self.demands + np.cumsum([0, *map(len, mission.starts)])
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
            rules=record(RULES, window=mission.window, gap=mission.gap),
            order=np.arange(self.demands),
        )
        kinds = np.array([-1] * self.demands + [kind for kind, _ in mission.assets])
        self._foreign = (kinds >= 0) & (kinds != np.arange(self.types)[:, None])
        self._times = np.zeros((self.types, len(places)))
        self._pool = np.zeros((0, self.types, self.demands), np.int64)
        self.nodes = 0
        self.delay(delayed)

    def delay(self, delayed: Iterable[int]) -> None:
        """Compute the travel times with these sites delayed."""
        self.delayed = tuple(sorted(delayed))
        self._graph.lengths[:] = self._lengths(self.delayed)[self._arcs]
        shortest_paths(self._graph)
        travel, distance = (
            self.table.travel,
            self._graph.distance[:, self._graph.places[: self.demands]],
        )
        np.divide(distance, np.array(self.mission.speeds)[:, None, None], out=travel)
        travel[self._foreign] = np.inf
        travel[:, self.demands :].min(axis=1, out=self.table.release)

    def _lengths(self, delayed: Iterable[int]) -> Array:
        lengths = self._plain.copy()
        for site in delayed:
            lengths[self._covers[site]] += self.mission.slowdown * self._plain[self._covers[site]]
        return lengths

    def unreachable(self) -> str:
        """Name a demand that some type cannot reach, or return ""."""
        for kind, d in np.argwhere(np.isinf(self.table.release)):
            return (
                f"No asset of type {kind} can reach the demand at node {self.mission.demands[d]}."
            )
        return ""

    def lower_bound(self) -> float:
        """Return the objective if every service had an asset of its own."""
        return self._value(self.table, np.full((self.types, self.demands), -1))

    def _value(self, table: Timetable, before: Array) -> float:
        return best_of(table, before[None], self._times, 0.0)[1]

    def recall(self, enough: float = 0.0) -> Routing:
        """Return the best remembered sequences for these delays, or any that are `enough`."""
        index, value = best_of(self.table, self._pool, self._times, enough)
        return Routing(value, self._pool[index] if index >= 0 else None)

    def remember(self, before: Array) -> None:
        """Add sequences to the pool."""
        others = self._pool[(self._pool != before).any(axis=(1, 2))]
        self._pool = np.concatenate([others[1 - POOL :], before[None]])

    def adopt(self, plan: Plan | None) -> None:
        """Remember the sequences of a plan, if it serves this mission's demands with its assets."""
        before, mission = np.full((self.types, self.demands), -1), self.mission
        if isinstance(plan, MissionPlan) and len(plan.routes) == len(plan.served) == len(
            mission.assets
        ):
            for asset, (route, stops) in enumerate(zip(plan.routes, plan.served, strict=True)):
                kind, place = mission.assets[asset][0], self.demands + asset
                for node in (route.nodes[i] for i in stops if 0 <= i < len(route.nodes)):
                    if node in mission.demands and before[kind, mission.demands.index(node)] < 0:
                        before[kind, mission.demands.index(node)] = place
                        place = mission.demands.index(node)
        if (before >= 0).all():
            self.remember(before)

    def anneal(self, run: Run, iterations: int, warm: float = WARM_START) -> Routing:
        """Improve the best remembered sequences. `iterations` applies if the run has no limit."""
        start, travel = self.recall(), self.table.travel
        finite = np.isfinite(travel)
        cut_off = 4 * self.demands**2 * self.types * (travel[finite].max() + self.mission.gap or 1)
        table = self.table._replace(travel=np.where(finite, travel, cut_off))
        chains = [self._new_chain(table, start, warm, run.seed, k) for k in range(run.threads)]

        def best() -> float:
            value = min(chain.state.best for chain in chains)
            return value if value < cut_off else math.inf

        run_chains(run, annealing.anneal, chains, best, iterations)
        if math.isfinite(best()):
            self.remember(min(chains, key=lambda chain: chain.state.best).best)
        return self.recall()

    def _new_chain(
        self, table: Timetable, start: Routing, warm: float, seed: int, k: int
    ) -> annealing.Chain:
        before = np.full((self.types, self.demands), -1) if start.before is None else start.before
        after = np.full(self._times.shape, -1)
        for kind, d in np.argwhere(before >= 0):
            after[kind, before[kind, d]] = d
        self.lower_bound()  # leaves the earliest services in `_times`
        scale = typical(self._times[-1, : self.demands]) or typical(self.table.travel) or 1.0
        return annealing.Chain(
            table._replace(order=np.argsort(table.release.max(axis=0), kind="stable")),
            record(annealing.STATE, best=math.inf, scale=scale),
            record(CLOCK, head_start=warm * (start.before is not None)),
            new_rng(seed, k),
            self._starts,
            *(
                array.copy()
                for array in (before, after, self._times * 0, before, after, self._times, before)
            ),
        )

    def prove(self, run: Run, enough: float = -1.0, steps: float = math.inf) -> Routing:
        """Find the best sequences, or stop at any that are `enough`, or when the limits end."""
        start, places = self.recall(), self._times.shape[1]
        hardest_first = np.argsort(-self.table.release.max(axis=0), kind="stable")
        levels = np.array([(d, t) for d in hardest_first for t in np.argsort(self.mission.speeds)])
        assets = self.mission.assets
        twins = [
            max((j for j in range(k) if assets[j] == assets[k]), default=-1)
            for k in range(len(assets))
        ]
        tree = branching.Tree(
            table=self.table,
            state=record(branching.STATE, best=start.value, enough=enough),
            levels=levels,
            cursors=np.zeros(len(levels), np.int64),
            twin=np.array([-1] * self.demands + [j if j < 0 else self.demands + j for j in twins]),
            before=np.full((self.types, self.demands), -1),
            after=np.full((self.types, places), -1),
            times=np.zeros((len(levels) + 1, self.types, places)),
            best=np.zeros((self.types, self.demands), np.int64),
        )
        state = tree.state
        with run.interruptible():
            while state.depth >= 0 and state.best > enough and run.remaining > 0 and steps > 0:
                branching.branch(tree, int(min(STEPS, steps)))
                steps -= STEPS
                run.report()
        self.nodes += int(state.nodes)
        if state.best < start.value:
            self.remember(tree.best)
        return self.recall()._replace(proven=bool(state.depth < 0))

    def paths(self, before: Array) -> Paths:
        """Return the shortest path into each service, under the present delays."""
        graph, paths = self._graph, {}
        for (kind, d), place in np.ndenumerate(before):
            nodes = [int(graph.places[d])]
            while nodes[-1] != graph.places[place]:
                nodes.append(int(self._tails[graph.arc_into[place, nodes[-1]]]))
            paths[kind, d] = nodes[::-1]
        return paths

    def value_on_paths(
        self, before: Array, paths: Paths, choices: list[Iterable[int]]
    ) -> list[float]:
        """Return the objective under each choice of delays, if every asset kept to its path."""
        index, legs = self.mission._arc_index, np.zeros((before.size, len(self._plain)))
        for row, key in enumerate(np.ndindex(before.shape)):
            legs[row, [index[arc] for arc in pairwise(paths[key])]] = (
                1 / self.mission.speeds[key[0]]
            )
        table = self.table._replace(travel=self.table.travel.copy())
        kinds, demands = np.indices(before.shape)
        values = []
        for delayed in choices:
            table.travel[kinds, before, demands] = (legs @ self._lengths(delayed)).reshape(
                before.shape
            )
            values.append(self._value(table, before))
        return values

    def plan(self, before: Array, paths: Paths | None = None) -> MissionPlan:
        """Return the plan of these sequences, on the shortest paths or on the given ones."""
        paths = paths or self.paths(before)
        self.value_on_paths(before, paths, [self.delayed])  # leaves the schedule in `_times`
        routes, served = [], []
        for asset, (kind, start) in enumerate(self.mission.assets):
            nodes, stops, place = [start], [], self.demands + asset
            while place in before[kind]:
                place = int(np.flatnonzero(before[kind] == place)[0])
                nodes += paths[kind, place][1:]
                stops.append(len(nodes) - 1)
            routes.append(Route(tuple(nodes)))
            served.append(tuple(stops))
        times = self._times[:, : self.demands].T
        return MissionPlan(
            tuple(routes), served=tuple(served), service_times=times, delayed=self.delayed
        )
