"""The paper's smart reduced enumeration, SRE: Reductions 1 and 2 (Algorithms 1 and 2)."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

from vrpi.depots.papers.see import Memory
from vrpi.depots.problem import DepotGame
from vrpi.depots.protections import (
    MAX_PATTERNS,
    Depots,
    Ranking,
    hopeless,
    outcome,
    patterns,
    require_enumerable,
)
from vrpi.engine.games.protections import Choice
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.validation import flag, integer, number

TIE = 1 + 1e-12  # costs within this factor differ by rounding, and are worth no call


def sre(
    game: DepotGame,
    run: Run,
    routing: str = "vnd-tabu",
    psi: float = 0.04,
    reduction: int | None = None,
    solver: Any = "highs",
    routing_options: Mapping[str, Any] | None = None,
    literal: bool = False,
) -> Outcome:
    """Solve every pattern by savings, and only the promising ones by the routing method.

    Parameters
    ----------
    psi
        ψ: the most that Reduction 2 expects the routing method to improve on the savings.
    reduction
        1 or 2. By default it is 2 if u + r = m, where the attacker has no choice, and else 1.
    routing_options
        The routing method's own options, such as `{"patience": 100}`. Its `thorough_savings`
        holds for all the savings plans.
    literal
        Passed on to the savings and the routing method. The reductions are the printed ones
        either way.
    """
    if game.protect is None or game.budget is not None:
        raise InputError(
            "sre has no protection budget.",
            Cure("Use ", Argument("method", "search"), " or 'see'."),
        )
    depots, psi = range(game.network.depots), number("psi", psi)
    forced = game.protect + game.attack == len(depots)
    if reduction is None:
        reduction = 2 if forced else 1
    reduction = integer("reduction", reduction, low=1, high=2)
    if reduction == 2 and not forced:
        raise InputError("Reduction 2 needs protect + attack to equal the number of depots.")
    if math.comb(len(depots), game.protect) > MAX_PATTERNS:
        raise InputError(
            f"sre would list over {MAX_PATTERNS:,} protections.",
            Cure("Use ", Argument("method", "search"), "."),
        )
    require_enumerable(game)
    every, literal = patterns(game), flag("literal", literal)
    fine = Memory(game, run, routing, routing_options, solver=solver, literal=literal)
    option = "thorough" if routing == "savings" else "thorough_savings"
    thorough = flag(option, fine.options.get(option, True))
    rough = Memory(game, run, "savings", None, literal=literal, thorough=thorough)
    for lost in every:
        rough.solve(lost, 1.0)
    if verdict := hopeless(game, rough.reasons()):
        return verdict

    def refine(lost: Depots) -> float:
        start = rough.outcomes[lost].plan
        cost = fine.solve(lost, 1 / min(len(every) - len(fine.costs) + 1, 8), start)
        return min(cost, rough.costs[lost])

    if reduction == 1:
        protections = map(frozenset, combinations(depots, game.protect))
        replies = (_reduction_1(protected, rough.costs, refine) for protected in protections)
        best = min(replies, key=lambda reply: reply.cost)
    else:
        best = _reduction_2(frozenset(depots), rough.costs, refine, psi)
    costs = {lost: min(rough.costs[lost], fine.costs.get(lost, math.inf)) for lost in every}
    trace = [
        [sorted(lost), rough.costs[lost], costs[lost] if lost in fine.costs else None]
        for lost in every
    ]
    order = [sorted(lost) for lost in fine.costs]
    better = fine if fine.costs[best.attacked] <= best.cost else rough
    plan = better.outcomes[best.attacked].plan
    details = {"calls": len(order), "reduction": reduction, "trace": trace, "order": order}
    return outcome(
        Ranking(game, costs), best, plan, min(fine.unattacked(), *costs.values()), **details
    )


def _reduction_1(protected: Depots, rough: dict[Depots, float], refine: Any) -> Choice:
    """Algorithm 1, lines 3-23: refine attacks, dearest first, while one could still be worst."""
    attacks = sorted(
        (lost for lost in rough if protected.isdisjoint(lost)), key=lambda p: -rough[p]
    )
    worst = Choice(refine(attacks[0]), protected, attacks[0])
    for lost in attacks[1:]:
        if worst.cost * TIE >= rough[lost]:
            break
        if refine(lost) > worst.cost:
            worst = Choice(refine(lost), protected, lost)
    return worst


def _reduction_2(depots: Depots, rough: dict[Depots, float], refine: Any, psi: float) -> Choice:
    """Algorithm 2: refine patterns, cheapest first, while one could improve by ψ and win."""
    attacks = sorted(rough, key=lambda lost: rough[lost])
    best = Choice(refine(attacks[0]), depots - attacks[0], attacks[0])
    for lost in attacks[1:]:
        if best.cost <= TIE * rough[lost] / (1 + psi):
            break
        if refine(lost) <= best.cost:
            best = Choice(refine(lost), depots - lost, lost)
    return best
