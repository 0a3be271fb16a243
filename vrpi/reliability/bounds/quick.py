"""Quick answers: proofs that no plan exists, and the plan for nothing to do."""

import math

import numpy as np

from vrpi.engine.run import Outcome
from vrpi.model.messages import Cure, Message
from vrpi.model.plan import LEEWAY, Plan
from vrpi.model.reach import customers, passage, safest_paths, stranded, survival_by_position
from vrpi.model.units import shown
from vrpi.reliability.problem import ReliableRouting


def trivial(problem: ReliableRouting) -> Outcome | None:
    """Return the answer if it takes no search."""
    if not problem.network.demand.any():
        return Outcome(Plan(), proven=True)
    needy = np.flatnonzero(problem.network.demand)
    reason = stranded(problem.network, needy) or _capacity(problem) or _budget(problem, needy)
    reason = reason or _threshold(problem, needy)
    return Outcome(proven=True, reason=reason) if reason else None


def _capacity(problem: ReliableRouting) -> str:
    network = problem.network
    if len(large := np.flatnonzero(network.demand > network.capacity * LEEWAY)):
        return f"{customers(network, large)} cannot fit in one vehicle's capacity."
    if network.tightness > LEEWAY:
        needed = network.demand.sum()
        return Message(
            f"The customers need a capacity of {shown(needed)}, but the fleet has "
            f"{shown(needed / network.tightness)}.",
            Cure("Add vehicles or capacity."),
        )
    return ""


def _budget(problem: ReliableRouting, needy: np.ndarray) -> str:
    if problem.budget is None:
        return ""
    cost = np.where(passage(problem.network) > 0, problem.network.cost, np.inf)
    least = cost.min(axis=0)[[0, *needy]].sum()  # each is entered at least once
    if least <= problem.budget * LEEWAY:
        return ""
    return f"Any plan costs at least {shown(least)}, and the budget is {problem.budget:,g}."


def _threshold(problem: ReliableRouting, needy: np.ndarray) -> str:
    network, wanted = problem.network, problem.min_success
    if not wanted:
        return ""
    chances = passage(network._relaxed)
    best = safest_paths(chances)[0]
    if len(unsafe := needy[best[needy] * LEEWAY < wanted]):
        return (
            f"{customers(network, unsafe)} cannot be reached with a chance to arrive of {wanted:g},"
            f" even by the safest path. No threshold above {best[needy].min():.4f} can be met."
        )
    # With K vehicles, all but K · (j - 1) customers come at position j or later.
    fleet = network.vehicles or len(needy)
    positions = math.ceil(len(needy) / fleet)
    table = np.sort(survival_by_position(chances, best, positions)[:, needy])
    # At best, the customers that would fare worst at a position all come before it.
    ceiling = min(row[fleet * j] for j, row in enumerate(table))
    if ceiling * LEEWAY >= wanted:
        return ""
    return (
        f"With {fleet} vehicles some customer comes too late in its route for a chance to arrive "
        f"of {wanted:g}. No threshold above {ceiling:.4f} can be met."
    )
