"""The paper's enumeration (section 5): try every solution string."""

import math
from functools import partial

from vrpi.engine.leeway import with_leeway
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import by_reference, kernel
from vrpi.kernels.cooling import tick
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.validation import flag
from vrpi.reliability.goal import best_objective, new_goal
from vrpi.reliability.papers import _solution_strings as strings
from vrpi.reliability.problem import ReliableRouting

MAX_STRINGS = 500_000_000


def enumeration(problem: ReliableRouting, run: Run, literal: bool = False) -> Outcome:
    """Evaluate every solution string (section 5). That is as printed: `literal` changes nothing."""
    flag("literal", literal)
    n, fleet = problem.network.customers, strings.fleet_size(problem, "enumeration")
    if n > 20 or math.perm(n + fleet - 1, n) > MAX_STRINGS:
        raise InputError(
            f"There are over {MAX_STRINGS:,} solution strings.",
            Cure("Use ", Argument("method", "exact"), "."),
        )
    return with_leeway(problem, partial(_try_all, problem, run, fleet))


def _try_all(problem: ReliableRouting, run: Run, fleet: int, leeway: float) -> Outcome:
    chain = strings.new_chain(problem, fleet, run.seed, 0)._replace(goal=new_goal(problem, leeway))
    run_chains(run, _enumerate, [chain], lambda: best_objective([chain.goal]), 2**62)
    plan, finished = strings.best_plan(chain), bool(chain.clock.finished)
    reason = "No solution string keeps to the limits." if finished and plan is None else ""
    return Outcome(plan, finished, reason=reason)


@kernel
def _enumerate(chain: strings.Strings, count: int) -> None:
    """Evaluate the next strings in lexicographic order."""
    s = by_reference(chain)
    string = s.string
    if s.clock.finished:
        return
    for _ in range(count):
        tick(s.clock)
        strings.evaluate(s)
        # The next permutation: raise the last entry that has a larger one after it, sort the rest.
        i, j = len(string) - 2, len(string) - 1
        while i >= 0 and string[i] >= string[i + 1]:
            i -= 1
        if i < 0:
            s.clock.finished = True
            return
        while string[j] <= string[i]:
            j -= 1
        strings.make_move(string, strings.EXCHANGE, i, j)
        strings.make_move(string, strings.TWO_OPT, i + 1, len(string) - 1)
