"""Raise the lowest share of demand of a `Fulfillment`, and then deliver the most that keeps it.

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

FLOOR_SHARE = 0.6  # of the run, for raising the lowest rate
FIRST_SHARE = 0.35  # the least share of the time left for a round, until the rate has risen at all
# By how much each round aims above the best rate so far, as a share of that rate.
STEPS = (0.1, 0.03, 0.01, 0.003, 0.03, 0.01, 0.001, 0.0001)
MOST_SUCCESSES = 20  # a round that reaches its aim is repeated, but only so often in all


def fair_plan(problem: Fulfillment, annealer: Annealer, run: Run) -> Plan | None:
    """Return the best plan that the run finds."""
    import_module("scipy.optimize")  # now, or it would take the whole time of a round
    budget = run.budget(default_iterations(problem.network.customers))
    best = problem._best(run.start)
    if problem._counts_in_fairness.any():
        with run.shortened(FLOOR_SHARE):
            per_round = None if budget is None else int(FLOOR_SHARE * budget / len(STEPS))
            best = _raise_floor(problem, annealer, run, per_round, best)
    rate = problem._priority(best) if best else 0.0
    left = None if budget is None else budget - int(FLOOR_SHARE * budget)
    with run.part(1.0, left, best or run.start) as part:
        part.threads, part.maximize = run.threads, True
        last = annealer.anneal(part, problem._floors(rate))
    run.done += part.done
    return problem._best(last, best)


def _ceiling(problem: Fulfillment) -> float:
    """Return the rate at which the floors take all the room of the fleet."""
    counted = problem._counts_in_fairness
    demands, receipts = (amounts[counted] for amounts in problem._demands_and_receipts)
    # The customers with the lowest rates so far are filled up first, all to the same rate.
    order = np.argsort(receipts / demands, kind="stable")
    supply = problem.network._total_capacity + np.cumsum(receipts[order])
    rates = supply / np.cumsum(demands[order])
    return min(1.0, rates.min())


def _raise_floor(
    problem: Fulfillment, annealer: Annealer, run: Run, iterations: int | None, best: Plan | None
) -> Plan | None:
    """Return the plan with the highest rate, after rounds of `iterations` each."""
    demands, ceiling = problem._demands_and_receipts[0], _ceiling(problem)
    smallest_demand = demands[demands > 0].min()
    initial_rate = problem._priority(Plan())
    steps, successes = list(STEPS), 0
    seed = run.seed * (len(STEPS) + MOST_SUCCESSES)  # so that no two runs share a round's seed
    while steps and run.remaining > 0:
        rate = problem._priority(best) if best else initial_rate
        if rate >= ceiling * (1 - TOLERANCE):
            break
        share = 1 / len(steps)
        if rate > initial_rate:
            aim = rate * (1 + steps[0])
        else:  # begin at the ceiling, and halve the distance after each failure
            failures = len(STEPS) - len(steps)
            aim = initial_rate + (ceiling - initial_rate) / 2**failures
            share = max(share, FIRST_SHARE)
        aim = min(ceiling, aim)

        # Whole units may not fit between a floor and its demand, which only `anneal` sees. So
        # then it takes every second round.
        unit_may_not_fit = problem.unit and problem.unit > (1 - aim) * smallest_demand
        use_anneal = unit_may_not_fit and rate > 0 and len(steps) % 2 == 1
        method = annealer.anneal if use_anneal else annealer.approach_target
        with run.part(share, iterations, best or run.start) as part:
            part.seed, part.threads = seed, run.threads
            best = problem._best(best, method(part, problem._floors(aim)))
        run.done += part.done
        seed += 1

        reached = best is not None and problem._priority(best) >= aim * (1 - TOLERANCE)
        if reached:
            successes += 1
        if not reached or successes > MOST_SUCCESSES:
            steps.pop(0)
    return best
