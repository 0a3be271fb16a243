"""Quick proofs from what each kind of vehicle can reach, carry and finish in time."""

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.model.closures import cut_off
from vrpi.model.messages import Argument, Cure, Message, pose
from vrpi.model.network import Network
from vrpi.model.plan import LEEWAY, LOAD_LEEWAY, PROOF_MARGIN
from vrpi.model.reach import best_survivals, customers, least_durations, off_road, stranded
from vrpi.model.units import shown
from vrpi.model.validation import LARGEST_VALUE, Floats, some

MIN_SURVIVAL = 1e-30  # dividing by at least this keeps the loads finite
DO_LESS = Message("To deliver what is possible, ", pose("Fulfillment", opening=False), ".")


def stuck(problem: Shipping) -> str:
    """Return why a vehicle that is underway cannot get home, or ""."""
    network = problem.network
    for k, kind in enumerate(network.fleet):
        if not kind.underway or kind.start == kind.depot:
            continue
        least = least_durations(network)[k, kind.depot]
        where = f"Vehicle {network._vehicle_name(k)} is underway at {network.labels[kind.start]}"
        if np.isinf(least):
            return f"{where}, and no open way leads to its depot {network.labels[kind.depot]}."
        if least > kind._duration_limit * LEEWAY:
            return (
                f"{where}, and needs {shown(least)} to get home, but has {kind._duration_limit:g}."
            )
    return ""


def beyond_fleet(problem: Shipping) -> str:
    """Return why these vehicles cannot meet every demand, or "" if these tests cannot tell."""
    if reason := _out_of_range(problem):
        return reason
    # No route is safer than the safest path, so no vehicle can serve a node with a smaller load.
    loads = problem.target / np.maximum(best_survivals(problem.network), MIN_SURVIVAL)
    if problem.unit:
        loads = problem.unit * np.ceil(loads / problem.unit / LOAD_LEEWAY)
    loads = np.where(problem._in_range, loads, np.inf)
    reason = _too_large(problem, loads) or _too_heavy(problem, loads) or _too_long(problem)
    return Message(reason, Cure(DO_LESS)) if reason else ""


def _out_of_range(problem: Shipping) -> str:
    """Name the customers that no vehicle can serve, even on a trip to them alone."""
    network, durations = problem.network, least_durations(problem.network)
    far = np.flatnonzero((problem.target > 0) & ~problem._in_range.any(axis=0))
    if not len(far):
        return ""
    can_carry = problem._wider_capacities(LEEWAY) > 0
    if not can_carry.any():
        cargo = f"a unit of {problem.unit:g}" if problem.unit else "anything"
        return f"No vehicle can carry {cargo}."
    unreachable = far[np.isinf(durations[can_carry][:, far]).all(axis=0)]
    if len(unreachable):
        return _why_unreachable(network, unreachable)
    # The example in the message is the kind of vehicle that misses its limit by the least.
    limits = [min(kind._duration_limit, LARGEST_VALUE) for kind in network.fleet]
    overtime = durations[:, far[0]] - limits
    k = int(np.where(can_carry, overtime, np.inf).argmin())
    vehicle = f"vehicle {network._vehicle_name(k)}" if network._has_mixed_fleet else "a vehicle"
    return Message(
        f"{customers(network, far)} cannot be served within the duration limit: the quickest trip "
        f"to {network.labels[far[0]]} takes {shown(durations[k, far[0]])}, and {vehicle} has "
        f"{network.fleet[k]._duration_limit:g}.",
        Cure(DO_LESS),
    )


def _why_unreachable(network: Network, nodes: np.ndarray) -> str:
    """Give the most specific cause that is known for customers that no route can visit."""
    depots = sorted({kind.depot for kind in network.fleet})
    unused_depots = np.setdiff1d(range(network.depots), depots)
    disconnected = nodes[cut_off(network, unused_depots)[nodes]]
    if network.roads and len(disconnected):
        return off_road(network, disconnected, depots)
    all_start_at_one_depot = network.depots == 1 and all(k.start is None for k in network.fleet)
    if all_start_at_one_depot and (reason := stranded(network, nodes)):
        return reason
    return (
        f"{customers(network, nodes)} cannot be reached and left again by any vehicle that can "
        "carry a load: the ways are closed, or pass through a depot or twice through a node."
    )


def _too_large(problem: Shipping, loads: Floats) -> str:
    """`loads` has the least that each kind must load for each node, infinite if it cannot."""
    network, room = problem.network, problem._capacities[:, None]
    most = problem._wider_capacities(LEEWAY)[:, None] * PROOF_MARGIN
    large = np.flatnonzero((problem.target > 0) & (loads > most).all(axis=0))
    if problem.split or not len(large):
        return ""
    k = int((loads - room)[:, large[0]].argmin())
    return Message(
        f"{customers(network, large)} cannot be served by one vehicle, and ",
        Argument("split", False),
        f": {network.labels[large[0]]} needs a load of {shown(loads[k, large[0]])} even on the "
        f"safest path, and the best vehicle for it has a capacity of {room[k, 0]:,g}.",
    )


def _too_heavy(problem: Shipping, loads: Floats) -> str:
    """Hall's condition: the customers that only some kinds can serve must fit in those."""
    network, needy = problem.network, np.flatnonzero(problem.target)
    can_serve = np.isfinite(loads[:, needy])  # as (kinds, customers)
    least_loads = loads[:, needy].min(axis=0)
    most = problem._wider_capacities(LEEWAY) * PROOF_MARGIN
    counts = np.where(most > 0, [kind._available for kind in network.fleet], 0)
    # Test the whole fleet, and then for each customer the kinds that can serve it.
    for kinds in (np.ones(len(most), bool), *np.unique(can_serve, axis=1).T):
        dependent = ~can_serve[~kinds].any(axis=0)  # the customers that no other kind can serve
        needed = least_loads[dependent].sum()
        if needed <= most[kinds] @ counts[kinds]:
            continue
        room = problem._capacities[kinds] @ counts[kinds]
        need = f"a capacity of at least {shown(needed)}"
        if problem.unit:
            need += f", in units of {problem.unit:g}"
        if kinds.all():
            return f"The customers need {need}, but the fleet has {shown(room)}."
        names = [
            f"{network._vehicle_name(k)} at {network.labels[network.fleet[k]._first_node]}"
            for k in np.flatnonzero(kinds).tolist()
        ]
        return (
            f"{customers(network, needy[dependent])} can be served only by the vehicles of kind "
            f"{some(names)}. That takes {need}, and those vehicles have {shown(room)}."
        )
    return ""


def _too_long(problem: Shipping) -> str:
    """Each customer takes its service time, and the quickest arc into it."""
    network = problem.network._relaxed
    available = sum(
        kind._duration_limit * kind._available for kind in network.fleet if kind._duration_limit
    )
    if available == np.inf:
        return ""
    arcs = ~network.closed & ~np.eye(network.size, dtype=bool)
    arrival = network.time.min(axis=0, where=arcs, initial=LARGEST_VALUE)
    arrival[[kind._first_node for kind in network.fleet]] = 0.0  # a vehicle is there already
    needed = float((arrival + network.service)[problem.target > 0].sum())
    if needed <= available * LEEWAY:
        return ""
    return (
        f"Reaching and serving every customer takes at least {shown(needed)}, but the duration "
        f"limits of all vehicles add up to {shown(available)}."
    )
