"""The best protection against the attacks that are known.

A better protection must include a target of the worst attack on the present one. With r attacks
and u protections, that gives a tree of at most r^u leaves (Scaparra and Church 2008).
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from vrpi.engine.games.pool import NO_LOSS, Loss


class Choice(NamedTuple):
    """A protection, the worst attack on it, and the cost after that attack."""

    cost: float
    protected: Loss
    attacked: Loss


def worst_attack(costs: Mapping[Loss, float], protected: Loss) -> Choice:
    """Return the dearest of these losses that spares a protection, and of equals the smallest."""
    possible = (lost for lost in costs if protected.isdisjoint(lost))
    attacked = max(possible, key=lambda lost: (costs[lost], -len(lost)))
    return Choice(costs[attacked], protected, attacked)


def best_protection(
    costs: Mapping[Loss, float], budget: int, has_time: Callable[[], bool] = lambda: True
) -> Choice:
    """Return the protection of up to `budget` targets whose worst loss among these costs least.

    `costs` must have `NO_LOSS`. If they are lower bounds, so is the answer's cost, unless the
    time ran out.
    """
    best: Choice | None = None

    def extend(protected: Loss, passed_over: Loss, attacks: list[Loss]) -> None:
        nonlocal best
        worst, left = attacks[0], budget - len(protected)
        if best is not None:
            # To beat the best, a protection must stop every attack that costs as much.
            to_stop = [lost - passed_over for lost in attacks if costs[lost] >= best.cost]
            if not has_time() or not all(to_stop) or _count_disjoint(to_stop) > left:
                return
        if not left or worst <= passed_over:
            best = Choice(costs[worst], protected, worst)
            return
        for target in sorted(worst - passed_over, key=lambda each: _next_with(attacks, each)):
            others = [lost for lost in attacks if target not in lost]
            extend(protected | {target}, passed_over, others)
            passed_over |= {target}  # every protection with it has now been seen

    extend(NO_LOSS, NO_LOSS, sorted(costs, key=lambda lost: (-costs[lost], len(lost))))
    assert best is not None
    return best


def _count_disjoint(attacks: list[Loss]) -> int:
    """Count some attacks with no target in common. Each of those takes a protection of its own."""
    taken, count = set[int](), 0
    for lost in sorted(attacks, key=len):
        if taken.isdisjoint(lost):
            taken |= lost
            count += 1
    return count


def _next_with(attacks: list[Loss], target: int) -> tuple[int, int]:
    """Rank a target of the first attack by how soon it comes again."""
    later = (place for place, lost in enumerate(attacks) if place and target in lost)
    return next(later, len(attacks)), target
