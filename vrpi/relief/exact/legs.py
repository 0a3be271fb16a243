"""Every path between two nodes that no other beats: in cost, in time, and in each scenario.

Roads that fail together do not multiply, so a path keeps its chance of passage in every scenario.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.graph import Leg, RoadGraph
from vrpi.model.plan import LEEWAY
from vrpi.model.validation import Floats
from vrpi.relief.outlook import NO_RISK
from vrpi.relief.problem import Relief

# Work is counted in numbers compared. A step costs as much as many of those, and so does a number
# that is kept, which limits the memory.
MAX_WORK, STEP_WORK, KEPT_WORK = 1e9, 10_000, 100


class TooMany(Exception):
    """The paths or the routes are too many for the work allowed, or for the time."""


class Effort:
    """Counts the work of a listing, so that it gives up at the same point on every machine."""

    def __init__(self, run: Run) -> None:
        self.run, self.left = run, MAX_WORK

    def spend(self, compared: float = 0, kept: float = 0) -> None:
        """Count a step, and raise `TooMany` if it is one too many."""
        self.left -= STEP_WORK + compared + KEPT_WORK * kept
        if self.left < 0 or self.run.remaining <= 0:
            raise TooMany


class Path(NamedTuple):
    """A way between two nodes. Without roads it is an arc, and its `roads` are empty."""

    cost: float
    time: float  # 0 if no vehicle has a limit on it
    passage: Floats  # the chance of getting across, in each scenario
    roads: Leg


class Legs:
    """The paths `between` each pair of nodes, on the places that a kind of vehicle may drive.

    Of scenarios that are alike, it keeps one.

    Attributes
    ----------
    chances, leaves
        Of each scenario; and for each depot, 1 in the scenarios in which it stands.
    """

    def __init__(self, problem: Relief, effort: Effort, kind: int) -> None:
        self.problem, self.network, self.effort = problem, problem.network, effort
        self.most_loss = [
            (1.0 if limit is None else limit) * LEEWAY + NO_RISK for limit in problem._risk_limits
        ]
        self.barred = self.network._barred[kind]
        self._merge_scenarios()
        self.between: dict[tuple[int, int], list[Path]] = defaultdict(list)
        if roads := self.network.roads:
            graph = RoadGraph(roads, ~roads.closed & ~self.barred)
            for tail in range(self.network.size):
                self._add_paths(graph, tail)
        else:
            self._add_arcs()

    def _merge_scenarios(self) -> None:
        scenarios, depots = self.problem._scenarios, self.network.depots
        places, row = np.unique(scenarios.places, return_inverse=True)
        self.effort.spend(kept=(depots + len(places)) * len(scenarios))
        table = np.ones((depots + len(places), len(scenarios)))
        table[:depots] -= scenarios.lost.T
        column = np.repeat(np.arange(len(scenarios)), np.diff(scenarios.starts))
        table[depots + row, column] -= scenarios.risks
        alike: dict[bytes, list[int]] = defaultdict(list)
        for s in np.flatnonzero(scenarios.chances).tolist():
            alike[table[:, s].tobytes()].append(s)
        table = table[:, [group[0] for group in alike.values()]]
        self.chances = np.array([scenarios.chances[group].sum() for group in alike.values()])
        self.leaves, self._sure = table[:depots], np.ones(len(alike))
        self._passages = dict(zip(places.tolist(), table[depots:], strict=True))

    def _add_arcs(self) -> None:
        network = self.network
        is_open = ~network.closed & ~self.barred.reshape(network.closed.shape)
        for tail, head in np.argwhere(is_open).tolist():
            time = network.time[tail, head] if network._has_duration_limit else 0.0
            passage = self._passages.get(tail * network.size + head, self._sure)
            self.between[tail, head].append(Path(network.cost[tail, head], time, passage, ()))

    def _add_paths(self, graph: RoadGraph, tail: int) -> None:
        """Settle the paths from one node, the cheapest first, so that no later one beats them."""
        network, junctions = self.network, self.network.junctions
        assert junctions is not None
        longest = max(kind._duration_limit for kind in network.fleet) * LEEWAY
        times = graph.time if network._has_duration_limit else np.zeros(len(graph.time))
        at_risk = self.leaves[[kind.depot for kind in network.fleet]] * self.chances
        settled: dict[int, list[Path]] = defaultdict(list)
        merits: dict[int, Floats] = defaultdict(lambda: np.empty((0, 1 + len(self.chances))))
        waiting: list[tuple[float, float, float, Leg, int, Floats]]
        waiting = [(0.0, 0.0, 0.0, (), graph.exits.item(junctions[tail]), self._sure)]
        while waiting:
            cost, time, _, roads, vertex, passage = heapq.heappop(waiting)
            merit = np.append(passage, -time)
            self.effort.spend(compared=merits[vertex].size, kept=len(merit))
            if (merits[vertex] >= merit).all(axis=1).any():
                continue
            merits[vertex] = np.vstack([merits[vertex], merit])
            settled[vertex].append(Path(cost, time, passage, roads))
            for arc in range(graph.first[vertex], graph.first[vertex + 1]):
                road, later = graph.road.item(arc), time + times.item(arc)
                further = passage * self._passages.get(road, self._sure)
                self.effort.spend(compared=at_risk.size)
                if later <= longest and (at_risk @ (1 - further) <= self.most_loss).any():
                    rank = cost + graph.cost.item(arc), later, -further.sum()
                    heapq.heappush(waiting, (*rank, (*roads, road), graph.head.item(arc), further))
        for head, junction in enumerate(junctions.tolist()):
            staying = [Path(0.0, 0.0, self._sure, ())]
            self.between[tail, head] = staying if junction == junctions[tail] else settled[junction]
