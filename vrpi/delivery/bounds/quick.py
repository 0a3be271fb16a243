"""Quick proofs that no plan meets every demand."""

import math

import numpy as np

from vrpi.delivery.bounds.fleets import DO_LESS, MIN_SURVIVAL, beyond_fleet
from vrpi.delivery.bounds.pooling import pooled
from vrpi.delivery.problem import Delivery, Shipping
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.plan import LOAD_LEEWAY, PROOF_MARGIN
from vrpi.model.reach import customers, passage, safest_paths, stranded, survival_by_position
from vrpi.model.units import shown
from vrpi.model.validation import Floats, some

LARGEST_ASSIGNMENT = 1_000  # customers; the assignment takes cubic time


def infeasibility(problem: Delivery) -> str:
    """Return why the problem is infeasible, or "" if these tests cannot tell."""
    network, target = problem.network, problem.target
    if problem._extensions and (reason := beyond_fleet(problem)):
        return reason
    if network.depots > 1 or network._has_mixed_fleet:
        return shortfall(problem, load_bound(problem)) if network._total_capacity < np.inf else ""
    needy = np.flatnonzero(target)
    if reason := stranded(network, needy):
        return reason
    chances = passage(network._relaxed)
    best = np.maximum(safest_paths(chances)[0], MIN_SURVIVAL)
    loads = target / best
    if not problem.split and len(large := np.flatnonzero(loads > network.capacity * LOAD_LEEWAY)):
        return Message(
            f"{customers(network, large)} cannot be served by one vehicle, and ",
            Argument("split", False),
            f": {network.labels[large[0]]} needs a load of {shown(loads[large[0]])} even on the "
            f"safest path, and a vehicle has a capacity of {network.capacity:,g}.",
        )
    if network.vehicles is None:
        return ""
    available = network.vehicles * network.capacity
    return shortfall(problem, _least_load(problem, chances, best, settle_for=available))


def shortfall(problem: Shipping, needed: float) -> str:
    """Say that the fleet cannot carry a total load of `needed`, or return "" if it can."""
    network, target = problem.network, problem.target
    available = network._total_capacity
    if needed <= available * LOAD_LEEWAY:
        return ""
    losses = ""
    if needed > target.sum() * PROOF_MARGIN:
        losses = (
            f" ({shown(target.sum())} to arrive, the rest to cover losses on the safest routes)"
        )
    sizes = some([f"{kind.count} × {kind.capacity:,g}" for kind in network.fleet])
    return Message(
        f"The customers need a capacity of at least {shown(needed)}{losses}, but the fleet has "
        f"{shown(available)} ({sizes}).",
        Cure("Add vehicles or capacity, or lower the demand or the risk. ", DO_LESS),
    )


def load_bound(problem: Delivery) -> float:
    """Return a lower bound on the total load of any plan. Above the fleet's, there is no plan.

    Each of the K vehicles has one j-th stop, so at most K customers are first reached at position
    j, and with a survival of at most `φ*(i, j)`, the best over walks of j or more arcs. The bound
    is the cheapest assignment of customers to positions at `demand / φ*`.

    Parameters
    ----------
    problem
        The delivery to bound. The answer is in the unit of its demand.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> round(vrpi.load_bound(vrpi.Delivery(network.replace(vehicles=1))), 2)
    10.49
    """
    if not isinstance(problem, Shipping):
        raise InputError(f"load_bound needs a Delivery, not {type(problem).__name__}.")
    plain = pooled(problem)
    chances = passage(plain.network)
    return _least_load(plain, chances, np.maximum(safest_paths(chances)[0], MIN_SURVIVAL))


def _least_load(problem: Shipping, chances: Floats, best: Floats, settle_for: float = 0) -> float:
    """Compute `load_bound`, or a weaker bound if it is sure not to exceed `settle_for`."""
    target = problem.target
    needy = np.flatnonzero(target)
    fleet = problem.network.vehicles or len(needy)
    on_safest_paths = float((target / best).sum())
    # Positions matter only under risk, and only if some vehicle must make a second stop.
    if not fleet < len(needy) <= LARGEST_ASSIGNMENT or not problem.network._relaxed.risk.any():
        return on_safest_paths
    positions = np.arange(len(needy)) // fleet  # each vehicle offers each position once
    survival = survival_by_position(chances, best, math.ceil(len(needy) / fleet))
    loads = target[needy, None] / np.maximum(survival.T[needy], MIN_SURVIVAL)
    # The cheapest assignment loads no more than this one, which puts the largest demands first.
    largest_first = np.argsort(-target[needy], kind="stable")
    if loads[largest_first, positions].sum() <= settle_for:
        return on_safest_paths
    from scipy.optimize import linear_sum_assignment

    slots = loads[:, positions]
    return float(slots[linear_sum_assignment(slots)].sum())
