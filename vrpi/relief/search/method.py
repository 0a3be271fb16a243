"""Find ways, anneal, and let the master choose among the routes of the best plans."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vrpi.engine.run import Outcome, Run
from vrpi.model.plan import TOLERANCE, Plan, Route, malformed_routes, road_violations
from vrpi.relief.exact.master import choose, limited_solver, load
from vrpi.relief.problem import Relief
from vrpi.relief.search.chain import MOST_ROUTES, is_cut_short
from vrpi.relief.search.rounds import Annealer

MASTER_SHARE = 0.1  # of the time
MASTER_STOPS = 1_500  # in all routes that the master chooses among
MASTER_NODES = 20  # of its branching, so that it ends alike on every machine
MASTER_GAP = 1e-4  # relative. What is left below that is a matter of cost, and slow to prove
FLOORS, FLOORS_SHARE = 8, 0.7  # how many floors a fair search tries, and with how much of its work
TOO_MANY_TRIPS = (
    f"The search plans up to {MOST_ROUTES:,} trips, and more might meet more of the need. Check "
    "that demand and capacity are in the same unit."
)


def search(problem: Relief, run: Run) -> Outcome:
    """Return the best plan that is found. It delivers nothing if no trip keeps to the limits."""
    if not problem._reach.trips:
        return Outcome(problem._out_and_back())
    plan = best_found(Annealer(problem, run))
    return Outcome(plan, reason=TOO_MANY_TRIPS if is_cut_short(problem, plan) else "")


def best_found(annealer: Annealer) -> Plan:
    """Fill the annealer's pool, and return the best plan so far, even after Ctrl-C."""
    problem, run = annealer.problem, annealer.run
    best = problem._out_and_back()
    with run.interruptible():
        annealer.find_first_ways()
        _ = problem._reach.share  # the result needs it, so it must come out of the time limit
        best = _usable_start(problem, run)
        with run.shortened(1 - MASTER_SHARE):
            if problem.fair:
                for fairer in _raise_the_floor(annealer, best):
                    best = fairer
            share = 1 - FLOORS_SHARE if problem.fair else 1.0
            best = _better(problem, annealer.anneal(share, problem._priority(best), best), best)
        run.report(problem.evaluate(best))
        if run.remaining > 0:
            best = _chosen_by_master(annealer, best)
    return best


def _chosen_by_master(annealer: Annealer, best: Plan) -> Plan:
    problem, solver = annealer.problem, limited_solver(MASTER_NODES, MASTER_GAP)
    if problem.network._has_several_trips or problem.so_far:
        days = annealer.days(MASTER_STOPS)
        return choose(problem, annealer.run, (), best, solver, days).plan or best
    routes = for_each_kind(problem, annealer.routes(MASTER_STOPS))
    return choose(problem, annealer.run, routes, best, solver).plan or best


def _raise_the_floor(annealer: Annealer, best: Plan) -> Iterator[Plan]:
    """Bisect on the share that every site gets, and yield the best plan after each attempt."""
    problem, run, share = annealer.problem, annealer.run, FLOORS_SHARE / FLOORS
    reached, too_high = problem._priority(best), _highest_floor(problem)
    floor = too_high
    for attempt in range(FLOORS):
        if reached >= too_high * (1 - TOLERANCE) or (attempt and run.remaining <= 0):
            return
        with run.shortened(share / (1 - attempt * share)):
            annealed = annealer.anneal(share, floor, best)
        best = _better(problem, annealed, best)
        yield best
        if run.remaining > 0:  # the master evens out the amounts
            best = _better(problem, load(problem, run, annealed.routes), best)
            yield best
        reached = problem._priority(best)
        if reached < floor * (1 - TOLERANCE):
            too_high = floor
        floor = (reached + too_high) / 2


def _better(problem: Relief, found: Plan, known: Plan) -> Plan:
    best = problem._best(found, known)
    assert best is not None  # the known plan is valid
    return best


def _usable_start(problem: Relief, run: Run) -> Plan:
    """Return the start if it is valid, and else what can be driven of it, with new amounts."""
    network = problem.network
    if run.valid_start is not None:
        return run.valid_start.plan
    given = run.start.routes if run.start else ()
    # Each vehicle that is underway drives home, unless the start has another first trip for it.
    first_trips = {route.vehicle: route for route in problem._out_and_back().routes}
    routes: list[Route] = []
    for old in given:
        for route in (old, replace(old, legs=())):  # the cheapest paths may be open
            others, more = first_trips, [*routes, route]
            if route.vehicle in first_trips and not problem._loads_at_depot(route):
                others, more = first_trips | {route.vehicle: route}, routes
            longer = Plan((*others.values(), *more))
            is_well_formed = not any(malformed_routes(network, longer))
            if is_well_formed and not any(road_violations(network, longer)):
                first_trips, routes = others, more
                break
    return (
        load(problem, run, [*first_trips.values(), *routes]) if given else problem._out_and_back()
    )


def _highest_floor(problem: Relief) -> float:
    """Return a share of its need that no plan can exceed at every site that can be served."""
    reach = problem._reach
    chances = (problem._scenarios.chances @ reach.best_chances)[reach.is_served]
    need, delivered = problem.network.demand[reach.is_served], problem._delivered[reach.is_served]
    by_chance = (delivered + chances * need) / (delivered + need)
    by_supply = (reach._supply + np.sum(delivered / chances)) / np.sum((delivered + need) / chances)
    return float(min(by_chance.min(), by_supply))


def for_each_kind(problem: Relief, routes: list[Route]) -> list[Route]:
    """Offer each route to every kind of vehicle at its depot. The master checks that it may."""
    return [
        replace(route, vehicle=index)
        for route in routes
        for index, kind in enumerate(problem.network.fleet)
        if kind.depot == route.nodes[0] or index == route.vehicle
    ]
