"""Quick proofs from what each kind of vehicle can reach, carry and finish in time."""

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.model.closures import cut_off
from vrpi.model.plan import LEEWAY, LOAD_LEEWAY, PROOF_MARGIN
from vrpi.model.reach import best_survivals, customers, least_durations, off_road, stranded
from vrpi.model.units import shown
from vrpi.model.validation import LARGEST_VALUE, Floats, some

HOPELESS = 1e-30  # the floor on survival, which keeps loads finite
DO_LESS = "To deliver what is possible, pose a Fulfillment."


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
    loads = problem.target / np.maximum(best_survivals(problem.network), HOPELESS)
    if problem.unit:
        loads = problem.unit * np.ceil(loads / problem.unit / LOAD_LEEWAY)
    loads = np.where(problem._in_range, loads, np.inf)
    reason = _too_large(problem, loads) or _too_heavy(problem, loads) or _too_long(problem)
    return reason and f"{reason} {DO_LESS}"


def _out_of_range(problem: Shipping) -> str:
    network, durations = problem.network, least_durations(problem.network)
    far = np.flatnonzero((problem.target > 0) & ~problem._in_range.any(axis=0))
    if not len(far):
        return ""
    loaded = problem._wider_capacities(LEEWAY) > 0
    if not loaded.any():
        return (
            f"No vehicle can carry {f'a unit of {problem.unit:g}' if problem.unit else 'anything'}."
        )
    if len(shut := far[np.isinf(durations[loaded][:, far]).all(axis=0)]):
        depots = sorted({kind.depot for kind in network.fleet})
        apart = shut[cut_off(network, np.setdiff1d(range(network.depots), depots))[shut]]
        if network.roads and len(apart):
            return off_road(network, apart, depots)
        simple = network.depots == 1 and all(kind.start is None for kind in network.fleet)
        return (simple and stranded(network, shut)) or (
            f"{customers(network, shut)} cannot be reached and left again by any vehicle that can "
            "carry a load: the ways are closed, or pass through a depot or twice through a node."
        )
    over = durations[:, far[0]] - [
        min(kind._duration_limit, LARGEST_VALUE) for kind in network.fleet
    ]
    k = int(np.where(loaded, over, np.inf).argmin())
    whose = f"vehicle {network._vehicle_name(k)}" if network._has_mixed_fleet else "a vehicle"
    return (
        f"{customers(network, far)} cannot be served within the duration limit: the quickest trip "
        f"to {network.labels[far[0]]} takes {shown(durations[k, far[0]])}, and {whose} has "
        f"{network.fleet[k]._duration_limit:g}. {DO_LESS}"
    )


def _too_large(problem: Shipping, loads: Floats) -> str:
    """`loads` has the least that each kind must load for each node, infinite if it cannot."""
    network, room = problem.network, problem._capacities[:, None]
    most = problem._wider_capacities(LEEWAY)[:, None] * PROOF_MARGIN
    large = np.flatnonzero((problem.target > 0) & (loads > most).all(axis=0))
    if problem.split or not len(large):
        return ""
    k = int((loads - room)[:, large[0]].argmin())
    return (
        f"{customers(network, large)} cannot be served by one vehicle, and split=False: "
        f"{network.labels[large[0]]} needs a load of {shown(loads[k, large[0]])} even on the "
        f"safest path, and the best vehicle for it has a capacity of {room[k, 0]:,g}."
    )


def _too_heavy(problem: Shipping, loads: Floats) -> str:
    """Hall's condition: the customers that only some kinds can serve must fit in those."""
    network, needy = problem.network, np.flatnonzero(problem.target)
    able, least = np.isfinite(loads[:, needy]), loads[:, needy].min(axis=0)
    most = problem._wider_capacities(LEEWAY) * PROOF_MARGIN
    counts = np.where(most > 0, [kind._available for kind in network.fleet], 0)
    for kinds in (np.ones(len(most), bool), *np.unique(able, axis=1).T):
        own = ~able[~kinds].any(axis=0)
        if (needed := least[own].sum()) <= most[kinds] @ counts[kinds]:
            continue
        room = problem._capacities[kinds] @ counts[kinds]
        need = f"a capacity of at least {shown(needed)}"
        need += f", in units of {problem.unit:g}" if problem.unit else ""
        if kinds.all():
            return f"The customers need {need}, but the fleet has {shown(room)}."
        names = [
            f"{network._vehicle_name(k)} at {network.labels[network.fleet[k]._first_node]}"
            for k in np.flatnonzero(kinds).tolist()
        ]
        return (
            f"{customers(network, needy[own])} can be served only by the vehicles of kind "
            f"{some(names)}. That takes {need}, and those vehicles have {shown(room)}."
        )
    return ""


def _too_long(problem: Shipping) -> str:
    """Each customer takes its service time, and the quickest arc into it."""
    network = problem.network._relaxed
    hours = sum(
        kind._duration_limit * kind._available for kind in network.fleet if kind._duration_limit
    )
    if hours == np.inf:
        return ""
    arcs = ~network.closed & ~np.eye(network.size, dtype=bool)
    arrival = network.time.min(axis=0, where=arcs, initial=LARGEST_VALUE)
    arrival[[kind._first_node for kind in network.fleet]] = 0.0
    needed = float((arrival + network.service)[problem.target > 0].sum())
    if needed <= hours * LEEWAY:
        return ""
    return (
        f"Reaching and serving every customer takes at least {shown(needed)}, but the duration "
        f"limits of all vehicles add up to {shown(hours)}."
    )
