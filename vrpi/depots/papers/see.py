"""The paper's smart exhaustive enumeration, SEE: solve each set of lost depots once."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vrpi.depots.problem import DepotGame, SelectiveRouting
from vrpi.depots.protections import Depots, Ranking, hopeless, outcome, patterns, require_enumerable
from vrpi.depots.table import METHODS
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.plan import Plan
from vrpi.model.validation import choice, flag


class Memory:
    """The patterns that one routing method has solved (the paper's hash table)."""

    def __init__(
        self, game: DepotGame, run: Run, routing: str, options: Any, **shared: Any
    ) -> None:
        """Take the method's own `options`, and those of the `shared` ones that it has."""
        methods = METHODS[SelectiveRouting]
        self.method = methods[choice("routing", routing, methods)].load(routing)
        self.game, self.run = game, run
        if not isinstance(options, Mapping | None):
            raise InputError(f"routing_options must be a dict of options, not {options!r}.")
        accepted = list(inspect.signature(self.method).parameters)[2:]  # after problem and run
        self.options = {name: value for name, value in shared.items() if name in accepted}
        for name, value in (options or {}).items():
            self.options[choice(f"{routing} option", name, accepted)] = value
        self.outcomes: dict[Depots, Outcome] = {}
        self.costs: dict[Depots, float] = {}

    def solve(self, lost: Depots, share: float, start: Plan | None = None) -> float:
        """Return a pattern's cost, solving it with a share of the time if it is new."""
        if lost not in self.costs:
            run, problem, found = self.run, self.game.routing(lost), Outcome()
            if problem.outsourcing_cost is not None:  # all that is left to do once time is up
                found = Outcome(Plan(outsourced=tuple(problem.network.demand.nonzero()[0])))
            if run.remaining > 0:
                with run.interruptible(), run.part(share, run.iterations, start) as part:
                    found = self.method(problem, part, **self.options)
            self.outcomes[lost] = found
            self.costs[lost] = math.inf if found.plan is None else problem.evaluate(found.plan)
            run.done += 1
        return self.costs[lost]

    def reasons(self) -> dict[Depots, str]:
        """Return for each pattern why it is proven to have no plan, or ""."""
        return {k: o.reason if o.proven and not o.plan else "" for k, o in self.outcomes.items()}

    def unattacked(self) -> float:
        """Return the cost with no attack. It is not one of the paper's calls."""
        least = min(self.costs.values(), default=math.inf)
        return min(least, self.solve(frozenset(), 1.0)) if self.run.remaining > 0 else least


def see(
    game: DepotGame,
    run: Run,
    routing: str = "vnd-tabu",
    solver: Any = "highs",
    routing_options: Mapping[str, Any] | None = None,
    literal: bool = False,
) -> Outcome:
    """Solve each of the C(m, r) patterns once. With `routing="milp"` the answer can be a proof.

    `iterations` is the budget of each call, and the time is divided among them.

    Parameters
    ----------
    routing_options
        The routing method's own options, such as `{"patience": 100}`.
    literal
        Passed on to the routing method. The enumeration is the printed one either way.
    """
    literal = flag("literal", literal)
    memory = Memory(game, run, routing, routing_options, solver=solver, literal=literal)
    if literal and "literal" not in memory.options:
        raise InputError(f"literal needs one of the paper's routing methods, not {routing!r}.")
    require_enumerable(game)
    every = patterns(game)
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
