"""Quick answers: proofs that no plan exists, and the plan for nothing to route."""

from collections.abc import Iterable, Sequence

import numpy as np

from vrpi.depots.core import Core
from vrpi.engine.run import Outcome
from vrpi.model.messages import Cure, Message, Name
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
    if core.problem.outsourcing_cost is not None or core.size == core.depots:
        return ""
    cause = _cause(core, np.setdiff1d(np.arange(core.depots), list(lost)))
    if not cause:
        return ""
    return Message(cause, Cure("Set an ", Name("outsourcing_cost"), ", or change the network."))


def _cause(core: Core, alive: np.ndarray) -> str:
    """Return why the vehicles at these depots cannot serve every customer, or ""."""
    network = core.network
    if not len(alive):
        return "Every depot is lost, and every customer is required."
    if len(large := core.nodes[core.demand > network.capacity * LEEWAY]):
        return f"{customers(network, large)} cannot fit in one vehicle's capacity."
    available = network.capacity * len(alive) * (network.vehicles or np.inf)
    if core.demand.sum() > available * LEEWAY:
        return (
            f"The customers need a capacity of {shown(core.demand.sum())}, but the vehicles at "
            f"the remaining depots have {shown(available)}."
        )
    # The limit is finite even if there is none, so that an impossible trip exceeds it.
    limit = min((network.max_duration or np.inf) * LEEWAY, np.finfo(float).max)
    trips = _shortest_trips(core, alive, limit)
    if network.roads and np.isinf(trips).any():
        return off_road(network, core.nodes[np.isinf(trips)], alive)
    if len(far := core.nodes[trips > limit]):
        within = " within the duration limit" if network.max_duration else ""
        return f"{customers(network, far)} cannot be reached and left again{within}."
    return ""


def _shortest_trips(core: Core, alive: np.ndarray, limit: float) -> Floats:
    """Return each customer's shortest round trip, or any that is within `limit`."""
    time = core.cost + core.service
    trips = (time[alive] + time[:, alive].T).min(axis=0)
    if (trips[core.depots :] > limit).any():  # a way through other customers may be shorter
        from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

        graph = csgraph_from_dense(time, null_value=np.inf)
        trips = (dijkstra(graph, indices=alive) + dijkstra(graph.T, indices=alive)).min(axis=0)
    trips[: core.depots] = 0
    return trips
