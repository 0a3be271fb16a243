"""The paper's enumerations of the game: SEE, and SRE with Reductions 1 and 2."""

import math
from dataclasses import replace
from importlib import import_module
from itertools import combinations
from typing import Any

from vrpi.depots.game.protections import (
    MAX_PATTERNS,
    Choice,
    Depots,
    Ranking,
    hopeless,
    outcome,
    patterns,
)
from vrpi.depots.problem import DepotGame
from vrpi.errors import InputError, choice, integer, number
from vrpi.plan import Plan
from vrpi.running import Outcome, Run

ROUTING = {
    "vnd-tabu": ("tabu", "vnd_tabu"),
    "milp": ("milp", "milp"),
    "search": ("search", "search"),
    "savings": ("savings", "savings"),
}


class Memory:
    """The patterns that one routing method has solved (the paper's hash table)."""

    def __init__(self, game: DepotGame, run: Run, routing: str, **options: Any) -> None:
        module, name = ROUTING[choice("routing", routing, ROUTING)]
        self.method = getattr(import_module(f"vrpi.depots.routing.{module}"), name)
        self.game, self.run = game, run
        self.options = {key: value for key, value in options.items() if routing == "milp"}
        self.outcomes: dict[Depots, Outcome] = {}
        self.costs: dict[Depots, float] = {}

    def solve(self, lost: Depots, share: float, start: Plan | None = None) -> float:
        """Return a pattern's cost, solving it with a share of the time if it is new."""
        if lost not in self.costs:
            problem = self.game.routing(lost)
            found = Outcome()
            if problem.outsourcing_cost is not None:  # all that is left to do once time is up
                found = Outcome(Plan(outsourced=tuple(problem.network.demand.nonzero()[0])))
            if self.run.remaining > 0:
                with (
                    self.run.interruptible(),
                    self.run.part(share, self.run.iterations, start) as part,
                ):
                    found = self.method(problem, part, **self.options)
            self.outcomes[lost] = found
            self.costs[lost] = math.inf if found.plan is None else problem.evaluate(found.plan)
            self.run.done += 1
        return self.costs[lost]

    def reasons(self) -> dict[Depots, str]:
        """Return for each pattern why it is proven to have no plan, or ""."""
        return {k: o.reason if o.proven and not o.plan else "" for k, o in self.outcomes.items()}

    def unattacked(self) -> float:
        """Return the cost with no attack. It is not one of the paper's calls."""
        least = min(self.costs.values(), default=math.inf)
        return min(least, self.solve(frozenset(), 1.0)) if self.run.remaining > 0 else least


def see(game: DepotGame, run: Run, routing: str = "vnd-tabu", solver: Any = "highs") -> Outcome:
    """Solve each of the C(m, r) patterns once. With `routing="milp"` the answer can be a proof.

    `iterations` is the budget of each call, and the time is divided among them.
    """
    every, memory = patterns(game), Memory(game, run, routing, solver=solver)
    for k, lost in enumerate(every):
        memory.solve(lost, 1 / (len(every) - k + 1), run.start)
    if verdict := hopeless(game, memory.reasons()):
        return verdict
    ranking = Ranking(game, dict(memory.costs))
    best = ranking.best()
    floors = {
        lost: memory.costs[lost] if found.proven else found.bound or 0.0
        for lost, found in memory.outcomes.items()
    }
    bound = Ranking(game, floors).least_cost()
    plan = memory.outcomes[best.attacked].plan
    answer = outcome(ranking, best, plan, memory.unattacked(), calls=len(every))
    proven = plan is not None and bound >= best.cost * (1 - 1e-9)
    return replace(answer, proven=proven, bound=bound or None)


def sre(
    game: DepotGame,
    run: Run,
    routing: str = "vnd-tabu",
    psi: float = 0.04,
    reduction: int | None = None,
    solver: Any = "highs",
) -> Outcome:
    """Solve every pattern by savings, and only the promising ones by the routing method.

    Parameters
    ----------
    psi
        ψ: the most that Reduction 2 expects the routing method to improve on the savings.
    reduction
        1 or 2. By default it is 2 if u + r = m, where the attacker has no choice, and else 1.
    """
    if game.protect is None or game.budget is not None:
        raise InputError("sre has no protection budget. Use method='search' or 'see'.")
    depots, psi = range(game.network.depots), number("psi", psi)
    forced = game.protect + game.attack == len(depots)
    reduction = 1 + forced if reduction is None else integer("reduction", reduction, low=1, high=2)
    if reduction == 2 and not forced:
        raise InputError("Reduction 2 needs protect + attack to equal the number of depots.")
    if math.comb(len(depots), game.protect) > MAX_PATTERNS:
        raise InputError(f"sre would list over {MAX_PATTERNS:,} protections. Use method='search'.")
    every = patterns(game)
    rough, fine = Memory(game, run, "savings"), Memory(game, run, routing, solver=solver)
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
    plan = (fine if fine.costs[best.attacked] <= best.cost else rough).outcomes[best.attacked].plan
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
        if worst.cost >= rough[lost]:
            break
        if refine(lost) > worst.cost:
            worst = Choice(refine(lost), protected, lost)
    return worst


def _reduction_2(depots: Depots, rough: dict[Depots, float], refine: Any, psi: float) -> Choice:
    """Algorithm 2: refine patterns, cheapest first, while one could improve by ψ and win."""
    attacks = sorted(rough, key=lambda lost: rough[lost])
    best = Choice(refine(attacks[0]), depots - attacks[0], attacks[0])
    for lost in attacks[1:]:
        if best.cost <= rough[lost] / (1 + psi):
            break
        if refine(lost) <= best.cost:
            best = Choice(refine(lost), depots - lost, lost)
    return best
