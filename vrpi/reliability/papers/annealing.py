"""The paper's simulated annealing on solution strings (section 6, Figure 9)."""

import math

import numpy as np

from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import by_reference, inline, kernel, step
from vrpi.kernels.cooling import allowance, cool, tick
from vrpi.kernels.rng import below, shuffle
from vrpi.model.errors import InputError
from vrpi.model.units import prohibitive
from vrpi.model.validation import flag, integer, number
from vrpi.reliability.goal import best_objective, winner
from vrpi.reliability.papers import _solution_strings as strings
from vrpi.reliability.problem import ReliableRouting

FINAL_TEMPERATURE = 0.01  # in arcs
MOST = 2**31 - 1  # moves or levels, so that their product fits a kernel's integer


class _Default(float):
    """A default that `literal` may replace, unlike the same number given by the user."""


PENALTY, LARGE_PENALTY = _Default(5.0), 1000.0  # in arcs


def annealing(
    problem: ReliableRouting,
    run: Run,
    penalty: float = PENALTY,
    start_temperature: float | None = None,
    final_temperature: float = FINAL_TEMPERATURE,
    cooling: float | None = None,
    moves: int = 100,
    levels: int | None = None,
    samples: int = 100,
    literal: bool = False,
) -> Outcome:
    """Anneal a string with shift, exchange and 2-opt moves (section 6). An iteration is a move.

    The paper prints no value for any parameter. The penalty and the temperatures are in units
    of what one arc adds to the objective.

    Parameters
    ----------
    penalty
        M of (30), for exceeding a limit by what one stop adds to it. With `literal` the default is
        1000, which finds plans under tight limits more often, as the paper's Table 13 does.
    start_temperature
        By default, equation (26) over random strings. The text accepts some worse strings, and
        Figure 9 as printed accepts none: for that, give 1e-12 here and `cooling=0`.
    final_temperature
        Where the cooling ends. δ follows from it and the budget.
    cooling
        δ of (28), from 0 to 1, in place of `final_temperature`.
    moves
        K of Figure 9: the moves at each temperature.
    levels
        L of Figure 9: the number of temperatures, in place of `iterations`.
    samples
        n of (24): the random strings, of which the best is the start.
    literal
        Move only customers, keep 2-opt within a route, and penalize the budget linearly, as
        printed. By default the separators move too, so that 2-opt also joins routes.
    """
    if flag("literal", literal) and isinstance(penalty, _Default):
        penalty = LARGE_PENALTY
    penalty = number("penalty", penalty, above=True)
    if cooling is not None and final_temperature != FINAL_TEMPERATURE:
        raise InputError("Give cooling or final_temperature, not both: each sets the other.")
    moves = integer("moves", moves, low=1, high=MOST)
    if levels is not None:
        if run.iterations is not None:
            raise InputError("Give levels or iterations, not both: iterations = levels × moves.")
        run.iterations = integer("levels", levels, low=1, high=MOST) * moves
    fleet, network = strings.fleet_size(problem, "annealing"), problem.network
    arcs = np.where(network.closed, 0, network.risk if problem.maximize else network.cost)
    outlier = math.inf if problem.maximize else min(prohibitive(network.cost), default=math.inf)
    arc = np.where(arcs < outlier, arcs, 0).mean() or 1  # what one arc adds to the objective
    chains = [strings.new_chain(problem, fleet, run.seed, k) for k in range(run.threads)]
    for chain in chains:
        chain.settings.penalty = penalty * max(arc, arcs.mean())
        chain.settings.cold = number("final_temperature", final_temperature, above=True) * arc
        chain.settings.cooling = math.nan if cooling is None else number("cooling", cooling, high=1)
        chain.settings.moves, chain.settings.literal = moves, literal
        chain.settings.samples = integer("samples", samples, low=1, high=1_000_000)
        if start_temperature is not None:
            chain.settings.hot = number("start_temperature", start_temperature, above=True) * arc
    goals = [chain.goal for chain in chains]
    run_chains(run, _anneal, chains, lambda: best_objective(goals), 50_000 * min(network.size, 200))
    return Outcome(strings.best_plan(chains[winner(goals)]))


@kernel
def _anneal(chain: strings.Strings, count: int) -> None:
    """Figure 9, with Metropolis' test as the text of section 6.1 describes it."""
    s = by_reference(chain)
    settings, length = s.settings, len(s.string)
    if settings.samples:
        _sample(s)
    s.clock.finished = length == 0  # an empty string has no move
    if s.clock.finished:
        return
    for _ in range(count):
        progress = tick(s.clock)
        level_ends, derived = s.clock.iteration % settings.moves == 0, np.isnan(settings.cooling)
        if level_ends and derived:
            settings.temperature = cool(settings.hot, settings.cold, progress)
        kind, i, j = _draw_move(s)
        strings.make_move(s.string, kind, i, j)
        value = strings.evaluate(s)
        if value - settings.value <= allowance(s.rng, settings.temperature):
            settings.value = value
        else:
            strings.make_move(s.string, kind, j, i)
        if level_ends and not derived:
            settings.temperature *= settings.cooling


@inline
def _draw_move(s: strings.Strings) -> tuple[int, int, int]:
    """Return a kind of move and its two places in the string (section 6.2)."""
    string, length = s.string, len(s.string)
    kind, i, j = below(s.rng, 3), below(s.rng, length), below(s.rng, length)
    if s.settings.literal:
        while string[i] == 0:
            i = below(s.rng, length)
        while kind == strings.EXCHANGE and string[j] == 0:
            j = below(s.rng, length)
        if kind == strings.TWO_OPT:
            first, last = i, i
            while first > 0 and string[first - 1]:
                first -= 1
            while last < length - 1 and string[last + 1]:
                last += 1
            j = first + below(s.rng, last - first + 1)
    return kind, i, j


@step
def _sample(s: strings.Strings) -> None:
    """Equations (24)-(27): draw random strings, start from the best, and set the temperature."""
    least, most, chosen = np.inf, -np.inf, s.rng[0]
    for k in range(s.settings.samples + 1):
        if k == s.settings.samples:  # draw the best one again
            s.rng[0] = chosen
        state = s.rng[0]
        for i in range(len(s.string)):
            s.string[i] = max(0, i + len(s.demand) - len(s.string))
        shuffle(s.rng, s.string, len(s.string))
        value = strings.evaluate(s)
        if value < least:
            chosen = state
        least, most = min(least, value), max(most, value)
    if s.settings.hot == 0:  # a success is negative here, so take its size
        s.settings.hot = max(abs(least) + 0.1 * (most - least), s.settings.cold)
    s.settings.value, s.settings.temperature = least, s.settings.hot
    s.settings.samples = 0
