"""The paper's simulated annealing on solution strings (section 6, Figure 9)."""

import math

import numpy as np

from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import kernel, step
from vrpi.kernels.cooling import allowance, cool, tick
from vrpi.kernels.reference import by_reference
from vrpi.kernels.rng import below, shuffle
from vrpi.model.units import prohibitive
from vrpi.model.validation import number
from vrpi.reliability.goal import best_objective, winner
from vrpi.reliability.papers import _solution_strings as strings
from vrpi.reliability.problem import ReliableRouting

SAMPLES = 100  # random strings, for the starting temperature and the starting solution
MOVES_A_LEVEL = 100  # at each temperature


def annealing(
    problem: ReliableRouting,
    run: Run,
    penalty: float = 5.0,
    start_temperature: float | None = None,
    final_temperature: float = 0.01,
) -> Outcome:
    """Anneal a string with shift, exchange and 2-opt moves (section 6). An iteration is a move.

    The parameters are in units of what one arc adds to the objective. The cooling factor δ
    follows from the two temperatures and the budget.

    Parameters
    ----------
    penalty
        M, for exceeding a limit by what one stop adds to it.
    start_temperature
        By default, equation (26) over random strings.
    """
    fleet, network = strings.fleet_size(problem, "annealing"), problem.network
    arcs = np.where(network.closed, 0, network.risk if problem.maximize else network.cost)
    outlier = math.inf if problem.maximize else min(prohibitive(network.cost), default=math.inf)
    arc = np.where(arcs < outlier, arcs, 0).mean() or 1
    chains = [strings.new_chain(problem, fleet, run.seed, k) for k in range(run.threads)]
    for chain in chains:
        chain.settings.penalty = number("penalty", penalty, above=True) * max(arc, arcs.mean())
        chain.settings.cold = number("final_temperature", final_temperature, above=True) * arc
        if start_temperature is not None:
            chain.settings.hot = number("start_temperature", start_temperature, above=True) * arc
    goals = [chain.goal for chain in chains]
    run_chains(run, _anneal, chains, lambda: best_objective(goals), 50_000 * min(network.size, 200))
    return Outcome(strings.best_plan(chains[winner(goals)]))


@kernel
def _anneal(chain: strings.Strings, count: int) -> None:
    """Figure 9, with Metropolis' test in place of its misprinted one."""
    s = by_reference(chain)
    settings, length = s.settings, len(s.string)
    if settings.temperature == 0:
        _sample(s)
    for _ in range(count if length else 0):
        progress = tick(s.clock)
        if s.clock.iteration % MOVES_A_LEVEL == 0:
            settings.temperature = cool(settings.hot, settings.cold, progress)
        kind, i, j = below(s.rng, 3), below(s.rng, length), below(s.rng, length)
        strings.make_move(s.string, kind, i, j)
        value = strings.evaluate(s)
        if value - settings.value <= allowance(s.rng, settings.temperature):
            settings.value = value
        else:
            strings.make_move(s.string, kind, j, i)
    s.clock.finished = length == 0


@step
def _sample(s: strings.Strings) -> None:
    """Equations (24)-(27): draw random strings, start from the best, and set the temperature."""
    least, most, chosen = np.inf, -np.inf, s.rng[0]
    for k in range(SAMPLES + 1):
        if k == SAMPLES:  # draw the best one again
            s.rng[0] = chosen
        state = s.rng[0]
        for i in range(len(s.string)):
            s.string[i] = max(0, i + len(s.demand) - len(s.string))
        shuffle(s.rng, s.string, len(s.string))
        value = strings.evaluate(s)
        chosen = state if value < least else chosen
        least, most = min(least, value), max(most, value)
    if s.settings.hot == 0:  # a success is negative here, so take its size
        s.settings.hot = max(abs(least) + 0.1 * (most - least), s.settings.cold)
    s.settings.value, s.settings.temperature = least, s.settings.hot
