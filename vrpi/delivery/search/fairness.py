"""Raise the lowest fill rate of a `Fulfillment`, and then deliver the most that keeps it.

A rate z can be had if a `Delivery` of z times each demand has a plan. So each round aims a little
above the best rate so far, and searches for the routes that carry that with the least overload. A
linear program then finds their own rate.
"""

from importlib import import_module

import numpy as np

from vrpi.delivery.problem import Fulfillment
from vrpi.delivery.search.attempts import Annealer
from vrpi.engine.run import Run
from vrpi.kernels.cooling import default_iterations
from vrpi.model.plan import TOLERANCE, Plan

FLOOR_SHARE = 0.6  # of the run, for the lowest rate
FIRST_SHARE = 0.35  # of the time that is left of that, for a round until everyone gets something
STEPS = (0.1, 0.03, 0.01, 0.003, 0.03, 0.01, 0.001, 0.0001)  # of each round, above the best rate
MOST_SUCCESSES = 20  # rounds that reach their aim early, and so do not count


def fair_plan(problem: Fulfillment, annealer: Annealer, run: Run) -> Plan | None:
    """Return the best plan that the run finds."""
    import_module("scipy.optimize")  # now, or it would take the whole time of a round
    budget = run.budget(default_iterations(problem.network.customers))
    best = problem._best(run.start)
    if problem._counts_in_fairness.any():
        with run.shortened(FLOOR_SHARE):
            each = None if budget is None else int(FLOOR_SHARE * budget / len(STEPS))
            best = _raise_floor(problem, annealer, run, each, best)
    rate = problem._priority(best) if best else 0.0
    left = None if budget is None else budget - int(FLOOR_SHARE * budget)
    with run.part(1.0, left, best or run.start) as part:
        part.threads, part.maximize = run.threads, True
        last = annealer.anneal(part, problem._floors(rate))
    run.done += part.done
    return problem._best(last, best)


def _ceiling(problem: Fulfillment) -> float:
    """Return the rate at which the floors take all the room of the fleet."""
    whole, had = (each[problem._counts_in_fairness] for each in problem._demands_and_receipts)
    order = np.argsort(had / whole, kind="stable")
    return min(
        1.0, *(problem.network._total_capacity + np.cumsum(had[order])) / np.cumsum(whole[order])
    )


def _raise_floor(
    problem: Fulfillment, annealer: Annealer, run: Run, iterations: int | None, best: Plan | None
) -> Plan | None:
    whole, ceiling = problem._demands_and_receipts[0], _ceiling(problem)
    least = problem._priority(Plan())
    steps, successes, seed = list(STEPS), 0, run.seed * (len(STEPS) + MOST_SUCCESSES)
    while steps and run.remaining > 0:
        rate = problem._priority(best) if best else least
        if rate >= ceiling * (1 - TOLERANCE):
            break
        first_aim = least + (ceiling - least) / 2 ** (len(STEPS) - len(steps))
        aim = min(ceiling, rate * (1 + steps[0]) if rate > least else first_aim)
        share = max(1 / len(steps), FIRST_SHARE * (rate <= least))
        with run.part(share, iterations, best or run.start) as part:
            part.seed, part.threads, seed = seed, run.threads, seed + 1
            # Whole units may not fit between a floor and its demand, which only `anneal` sees.
            capped = problem.unit and rate and (problem.unit > (1 - aim) * whole[whole > 0]).any()
            method = annealer.anneal if capped and len(steps) % 2 else annealer.approach_target
            best = problem._best(best, method(part, problem._floors(aim)))
        run.done += part.done
        reached = best is not None and problem._priority(best) >= aim * (1 - TOLERANCE)
        successes += reached
        if not reached or successes > MOST_SUCCESSES:
            steps.pop(0)
    return best
