"""Choose which of some routes and days are driven, and what they carry."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from vrpi.engine.milp.formulation import POLISH_NODES, POLISH_SECONDS
from vrpi.engine.milp.verdicts import SolverFailure
from vrpi.engine.run import Outcome, Run
from vrpi.model.days import days_of
from vrpi.model.plan import Plan, Route
from vrpi.relief.exact.lineup import Lineup, Listing, Roster, trips_by_vehicle
from vrpi.relief.exact.model import ReliefModel
from vrpi.relief.problem import Relief
from vrpi.relief.route_rules import ReliefRules
from vrpi.routes.pool import as_listed


def choose(
    problem: Relief,
    run: Run,
    routes: Iterable[Route],
    start: Plan | None = None,
    solver: Any = "highs",
    days: Iterable[Sequence[Route]] = (),
) -> Outcome:
    """Return the best valid plan on these routes and days and those of `start`, and no worse.

    Any number of vehicles may drive one of the `routes` as their only trip. Each of the `days` has
    the trips of one vehicle in order. It may stop early, and may skip or repeat a trip that risks
    nothing. Trips that break a limit are left out. The outcome's proof and bound hold only among
    these choices.
    """
    rules, start = ReliefRules(problem), start or problem._out_and_back()
    lineup = Lineup(rules)
    for route in Plan((*routes, *problem._out_and_back().routes))._with_legs(rules.network).routes:
        for listing in lineup.in_turn([route]):
            lineup.add_alone(listing)
    for trips in (*trips_by_vehicle(rules, start), *days):
        lineup.add_day(trips)
    return choose_among(lineup, run, start, solver)


def choose_among(lineup: Lineup, run: Run, start: Plan, solver: Any) -> Outcome:
    """Return the best valid plan of a lineup that offers the days of `start`, and no worse."""
    problem, outcome = lineup.problem, Outcome()
    lineup.add_copies()
    if run.remaining > 0:
        builder = ReliefModel(lineup)
        model = builder.build()
        builder.start_from(model, start)
        outcome = builder.outcome(model, run, solver)
    best = problem._best(outcome.plan, start, problem._out_and_back())
    assert best is not None  # the last of them is valid
    is_kept = outcome.plan is not None and not problem.violations(outcome.plan)
    return replace(outcome, plan=problem._completed(best), proven=outcome.proven and is_kept)


def load(problem: Relief, run: Run, routes: Iterable[Route]) -> Plan:
    """Return the best amounts for these routes, with their drivers, even if the time is up.

    The fleet must have those vehicles. A trip that would carry nothing is left out, and so is one
    that breaks a limit. If the solver finds no amounts, the plan delivers nothing.
    """
    rules = ReliefRules(problem)
    lineup, network = Lineup(rules), problem.network
    given = Plan(tuple(routes))._with_legs(network).routes
    days = [
        (day.driver, listings)
        for day in days_of(network, given)
        if (listings := lineup.in_turn([given[index] for index in day.trips]))
    ]
    working = {listings[0].route.vehicle for _, listings in days}
    ways_home = as_listed(network, problem._out_and_back())
    days += [(0, [Listing(route)]) for route in ways_home if route.vehicle not in working]
    use: Counter[int] = Counter()
    drives: Counter[tuple[int, int]] = Counter()
    for driver, listings in days:
        first = listings[0]
        if rules.is_pressed(first.route):
            use[lineup.add_copy(first)] = 1
            continue
        use.update(listed := list(map(lineup.add, listings)))
        if rules.makes_trips(first.route.vehicle):
            drives.update((len(lineup.rosters), r) for r in listed)
            lineup.rosters.append(Roster(first.route.vehicle, set(listed), driver))
    builder = ReliefModel(lineup)
    model = builder.build()
    for r, times in use.items():
        model.use[r].fix(times)
    if drives:  # the days are known to keep to their limits
        model.works.fix(1)
        for index, times in drives.items():
            model.drives[index].setub(None)
            model.drives[index].fix(times, skip_validation=True)
        model.trips.deactivate()
        model.day.deactivate()
        model.again.deactivate()
    part = Run(time_limit=POLISH_SECONDS, seed=run.seed)
    try:
        plan = builder.outcome(model, part, limited_solver(POLISH_NODES)).plan
    except SolverFailure:  # as it may with a million units in a load. The search can go on without
        plan = None
    run.interrupted |= part.interrupted
    if plan is None or problem.violations(plan):
        return problem._out_and_back()
    return problem._completed(plan)


def limited_solver(nodes: int, gap: float = 0.0) -> Any:
    """Return a HiGHS that stops after so many nodes or at this relative gap, without a clock."""
    options = {"mip_max_nodes": nodes, "mip_rel_gap": gap} if gap else {"mip_max_nodes": nodes}
    return pyo.SolverFactory("highs", options=options)
