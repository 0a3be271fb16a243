"""The arcs among which the fleet model chooses. On roads there is one for each useful path."""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.network import Network
from vrpi.model.paths import Leg

MAX_LABELS = 100_000  # from one stop


class Arc(NamedTuple):
    """A way from one node to another. It has a `leg` only where paths are chosen."""

    tail: int
    head: int
    cost: float
    passage: float
    time: float
    leg: Leg | None = None


def all_arcs(network: Network, run: Run) -> list[Arc] | None:
    """Return the open arcs, or `None` if the paths are too many for the time or the memory."""
    if not network._chooses_paths:
        pairs = np.argwhere(~network.closed & ~np.eye(network.size, dtype=bool)).tolist()
        cost, risk, time = (m.tolist() for m in (network.cost, network.risk, network.time))
        return [Arc(i, j, cost[i][j], 1 - risk[i][j], time[i][j]) for i, j in pairs]
    arcs, stops = [], network._links.stops.tolist()
    for tail in range(network.size):
        if (paths := _unbeaten_paths(network, stops[tail], run)) is None:
            return None
        for head, junction in enumerate(stops):
            own = [(0.0, 0.0, 0.0, ())] if junction == stops[tail] else paths[junction]
            for cost, hazard, time, leg in own * (head != tail):
                arcs.append(Arc(tail, head, cost, math.exp(-hazard), time, leg))
    return arcs


def _unbeaten_paths(network: Network, junction: int, run: Run) -> dict[int, list] | None:
    """Label each vertex with the paths that no other matches in cost, hazard and time at once."""
    arcs = network._links.arcs
    first = np.searchsorted(arcs.tail, np.arange(arcs.size + 1))
    times = arcs.time if network._limits_travel_time else arcs.cost
    labels: dict[int, list] = defaultdict(list)
    waiting: list = [(0.0, 0.0, 0.0, int(arcs.exits[junction]), ())]
    for _ in range(MAX_LABELS):
        if not waiting:
            return labels
        if run.remaining <= 0:
            break
        cost, hazard, time, vertex, leg = heapq.heappop(waiting)
        if any(other[1] <= hazard and other[2] <= time for other in labels[vertex]):
            continue
        labels[vertex].append((cost, hazard, time, leg))
        for a in range(first[vertex], first[vertex + 1]):
            totals = cost + arcs.cost[a], hazard + arcs.hazard[a], time + times[a]
            heapq.heappush(
                waiting, (*map(float, totals), int(arcs.head[a]), (*leg, int(arcs.road[a])))
            )
    return None
