"""The arcs of which routes are made. On roads there is one for each useful leg."""

import math
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.kernels.legs import LegTable, every_leg, likely_legs
from vrpi.model.graph import Leg
from vrpi.model.network import Network

MAX_LABELS = 100_000  # from one stop


class Arc(NamedTuple):
    """A way from one node to another. Where paths are chosen, it is a leg of a `table`."""

    tail: int
    head: int
    cost: float
    passage: float
    time: float
    table: LegTable | None = None
    leg_id: int = -1

    @property
    def leg(self) -> Leg | None:
        """Its roads, or `None` where no paths are chosen."""
        return self.table.roads([[self.leg_id]])[0][0] if self.table else None


def all_arcs(network: Network, run: Run) -> list[Arc] | None:
    """Return the open arcs, or `None` if the paths are too many for the time or the memory.

    They are in the order of their tails, then of their heads, and then of their costs.
    """
    if not network._chooses_paths:
        return direct_arcs(network)
    table = every_leg(network, run, network._limits_travel_time, MAX_LABELS)
    return None if table is None else _arcs_of(network, table)


def direct_arcs(network: Network) -> list[Arc]:
    """Return the open arcs of the network's matrices, which on roads are the cheapest paths."""
    pairs = np.argwhere(~network.closed & ~np.eye(network.size, dtype=bool)).tolist()
    cost, risk, time = (m.tolist() for m in (network.cost, network.risk, network.time))
    return [Arc(i, j, cost[i][j], 1 - risk[i][j], time[i][j]) for i, j in pairs]


def likely_arcs(network: Network, run: Run) -> list[Arc]:
    """Like `all_arcs` on roads, but with only the legs that a search would try."""
    table = likely_legs(network, run)
    if network._limits_travel_time:
        table.add(network._links.quickest)
    return sorted(_arcs_of(network, table), key=lambda arc: (arc.tail, arc.head, arc.cost))


def _arcs_of(network: Network, table: LegTable) -> list[Arc]:
    legs, arcs = table.legs, []
    times = legs.time if network._limits_travel_time else legs.cost
    for leg in np.flatnonzero(legs.cost < np.inf).tolist():
        tail, head = divmod(legs.pair.item(leg), network.size)
        if tail != head:
            passage = math.exp(-legs.hazard[leg])
            arcs.append(Arc(tail, head, legs.cost.item(leg), passage, times.item(leg), table, leg))
    return arcs
