"""Load the safest round trips, one site to a vehicle."""

from dataclasses import replace

from vrpi.engine.run import Outcome, Run
from vrpi.model.plan import Plan
from vrpi.relief.problem import Relief


def search(problem: Relief, run: Run) -> Outcome:
    """Return a plan of round trips."""
    plan = Plan()
    for trip in sorted(problem._reach.trips, key=lambda trip: trip.loss):
        room = problem._in_whole_units(problem.network.fleet[trip.route.vehicle].capacity)
        amount = min(problem._most_sent[trip.site], room)
        sent = [amount if node == trip.site else 0.0 for node in trip.route.nodes]
        longer = Plan((*plan.routes, replace(trip.route, sent=tuple(sent))))
        plan = problem._best(plan, longer) or plan
    return Outcome(plan)
