"""Quick answers: proofs that no plan exists, and the plan for nothing to route."""

from collections.abc import Iterable, Sequence

import numpy as np

from vrpi.depots.core import Core
from vrpi.engine.run import Outcome
from vrpi.model.plan import LEEWAY
from vrpi.model.reach import customers, off_road
from vrpi.model.units import shown
from vrpi.model.validation import Floats


def trivial(core: Core, lost: Sequence[int]) -> Outcome | None:
    """Return the answer if a quick proof gives it, or if there is nothing to route."""
    if reason := infeasibility(core, lost):
        return Outcome(proven=True, reason=reason)
    if core.size == core.depots or len(lost) == core.depots:
        return Outcome(core.plan([]), proven=True)
    return None


def infeasibility(core: Core, lost: Iterable[int]) -> str:
    """Return why no plan exists without these depots, or "" if the quick tests cannot tell."""
    network, alive = core.network, np.setdiff1d(np.arange(core.depots), list(lost))
    if core.problem.outsourcing_cost is not None or core.size == core.depots:
        return ""
    cure = "Set an outsourcing_cost, or change the network."
    if not len(alive):
        return f"Every depot is lost, and every customer is required. {cure}"
    if len(large := core.nodes[core.demand > network.capacity * LEEWAY]):
        return f"{customers(network, large)} cannot fit in one vehicle's capacity. {cure}"
    available = network.capacity * len(alive) * (network.vehicles or np.inf)
    if core.demand.sum() > available * LEEWAY:
        return (
            f"The customers need a capacity of {shown(core.demand.sum())}, but the vehicles at "
            f"the remaining depots have {shown(available)}. {cure}"
        )
    limit = min((network.max_duration or np.inf) * LEEWAY, np.finfo(float).max)
    trips = _shortest_trips(core, alive, limit)
    if network.roads and np.isinf(trips).any():
        return f"{off_road(network, core.nodes[np.isinf(trips)], alive)} {cure}"
    if len(far := core.nodes[trips > limit]):
        within = " within the duration limit" if network.max_duration else ""
        return f"{customers(network, far)} cannot be reached and left again{within}. {cure}"
    return ""


def _shortest_trips(core: Core, alive: np.ndarray, limit: float) -> Floats:
    """Return each customer's shortest round trip, or any that is within `limit`."""
    time = core.cost + core.service
    trips = (time[alive] + time[:, alive].T).min(axis=0)
    if (trips[core.depots :] > limit).any():
        from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

        graph = csgraph_from_dense(time, null_value=np.inf)
        trips = (dijkstra(graph, indices=alive) + dijkstra(graph.T, indices=alive)).min(axis=0)
    trips[: core.depots] = 0
    return trips
