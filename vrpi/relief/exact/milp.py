"""`Relief` as a MILP, over all routes or over a pool."""

import warnings
from dataclasses import replace
from typing import Any

from vrpi.engine.leeway import meets, with_leeway
from vrpi.engine.milp.scales import MAX_SPREAD
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.plan import Plan, Route
from vrpi.relief.exact.lineup import Lineup
from vrpi.relief.exact.listing import every_route
from vrpi.relief.exact.master import choose_among
from vrpi.relief.exact.model import ReliefModel
from vrpi.relief.exact.pools import pool
from vrpi.relief.exact.states import every_day, some_days
from vrpi.relief.problem import Relief
from vrpi.relief.route_rules import ReliefRules
from vrpi.routes.master import over_a_pool
from vrpi.routes.pool import USE_A_POOL, as_listed, checked_routes

RULES, POOL = ReliefRules, pool
MAX_COLUMNS = 15_000  # all routes of 6 customers; on larger models HiGHS ignores its time limit
MAX_GIVEN_COLUMNS = 50_000  # a pool of some 4,000 routes, whose relaxation alone takes a minute
ONLY_UNBEATEN = (
    "The routes are too many to list, so one is left out if another with its stops is as cheap and "
    "as safe. The problem loses nothing by that, but a changed model might."
)
SOME_DAYS = (
    "The days that could be made of these routes are too many to list, so the model has some of "
    "them, and those of the plan that the routes came from."
)
MOVED_SURPLUS = (
    "Nothing is proven, since the worst scenarios would gain if a unit's surplus came off another "
    "delivery than the least likely."
)
TINY_UNIT = "The unit is too small beside a vehicle's load for a safe proof."


def milp(problem: Relief, run: Run, routes: Any = None, solver: Any = "highs") -> Outcome:
    """Solve the model over all routes, or over the pool `routes`.

    Parameters
    ----------
    routes
        Each is a `Route` or a list of nodes with the depot at both ends. Over a pool nothing is
        proven about the problem, and the status is at best "feasible".
    """
    rules = ReliefRules(problem)
    if routes is not None:
        lineup, start, count = _over_given_routes(rules, routes)
        outcome = choose_among(lineup, run, start or problem._out_and_back(), solver)
        return over_a_pool(replace(outcome, proven=outcome.proven and lineup.is_complete), count)
    if (listed := all_routes(rules, run)) is not None:
        return prove(listed, run, solver)
    if run.remaining <= 0:
        return Outcome(reason=UNFINISHED)
    raise _oversized()


def formulate(problem: Relief, run: Run, routes: Any = None) -> Any:
    """Return the Pyomo model that `milp` solves."""
    rules, start = ReliefRules(problem), None
    listed: Lineup | None
    if routes is not None:
        listed, start, _ = _over_given_routes(rules, routes)
        if not listed.is_complete:
            warnings.warn(SOME_DAYS, stacklevel=3)
    elif (listed := all_routes(rules, run, with_beaten=True)) is None:
        if (listed := all_routes(rules, run)) is None:
            raise _oversized()
        warnings.warn(ONLY_UNBEATEN, stacklevel=3)
    listed.add_copies()
    builder = ReliefModel(listed)
    model = builder.build()
    if start is not None:
        builder.start_from(model, start)
    return model


def all_routes(rules: ReliefRules, run: Run, with_beaten: bool = False) -> Lineup | None:
    """Return the lineup of every route and day, or `None` if its model would be too large."""
    routes = every_route(rules, run, MAX_COLUMNS / 2, with_beaten)
    return None if routes is None else every_day(rules, run, routes, MAX_COLUMNS, with_beaten)


def prove(lineup: Lineup, run: Run, solver: Any, start: Plan | None = None) -> Outcome:
    """Return the best plan over all the routes, with what is proven about the problem."""
    problem, routes = lineup.problem, len(lineup.listings)
    start = start or problem._out_and_back()
    lineup.add_plan(start)
    lineup.add_copies()
    orders_units = bool(problem.unit and problem.caution)

    def attempt(leeway: float) -> Outcome:
        builder = ReliefModel(lineup, leeway)
        model = builder.build()
        if lineup.rosters:
            builder.add_last_loads(model)
        builder.start_from(model, start)
        # A beaten route could gain by drawing the surplus to itself. So a bound must let the
        # surplus fall anywhere.
        if orders_units and leeway > 1:
            model.least_likely.deactivate()
        return builder.outcome(model, run, solver)

    outcome = with_leeway(problem, attempt)
    if orders_units and not outcome.proven and run.remaining > 0:
        plan = problem._best(outcome.plan, attempt(1.0).plan)
        proven = plan is not None and meets(problem.evaluate(plan), outcome.bound)
        reason = UNFINISHED if run.remaining <= 0 or run.iterations else MOVED_SURPLUS
        outcome = Outcome(plan, proven, outcome.bound, "" if proven else reason)
    largest_load = min(problem.network.capacity, problem._most_sent.sum())
    if problem.unit and largest_load > MAX_SPREAD * problem.unit:
        outcome = Outcome(outcome.plan, reason=TINY_UNIT)
    plan = outcome.plan if outcome.proven else problem._best(outcome.plan, start)
    plan = without_idle_stops(problem, plan or start)
    return replace(outcome, plan=plan, details={"routes": routes})


def without_idle_stops(problem: Relief, plan: Plan) -> Plan:
    """Leave out the stops that get nothing, where that loses nothing. A solver sees only a tie."""
    for r, route in enumerate(plan.routes):
        for node in route.detours:
            routes = list(plan.routes)
            routes[r] = _skipping(routes[r], routes[r].nodes.index(node))
            shorter = Plan(tuple(routes))
            # On roads the vehicle drives as before, so only rounding could make the plan worse.
            if problem.network.roads and not problem.violations(shorter):
                plan = shorter
            else:
                plan = problem._best(shorter, plan) or plan
    return plan


def _skipping(route: Route, k: int) -> Route:
    nodes, sent, legs = route.nodes, route.sent, route.legs
    if legs:
        legs = (*legs[: k - 1], legs[k - 1] + legs[k], *legs[k + 1 :])
    nodes, sent = nodes[:k] + nodes[k + 1 :], sent[:k] + sent[k + 1 :]
    return replace(route, nodes=nodes, sent=sent, legs=legs)


def _over_given_routes(rules: ReliefRules, given: Any) -> tuple[Lineup, Plan | None, int]:
    """Return the lineup of a user's routes, a plan to start from, and the number of the routes."""
    problem, (routes, plans) = rules.problem, checked_routes(rules, given)
    count = len(routes := list(dict.fromkeys(routes)))
    _require_few_columns(sum(len(route.nodes) - 1 for route in routes))
    routes = list(dict.fromkeys([*routes, *as_listed(rules.network, problem._out_and_back())]))
    start = problem._best(*(plan for plan in plans if _is_among(rules, plan, routes)))
    lineup = some_days(rules, routes, start or Plan())
    lineup.add_plan(start or Plan())
    _require_few_columns(lineup.columns)
    return lineup, start, count


def _require_few_columns(columns: int) -> None:
    if columns > MAX_GIVEN_COLUMNS:
        raise InputError(
            f"A model of these routes would have more than {MAX_GIVEN_COLUMNS:,} columns, which is "
            "too large to finish. Pass fewer."
        )


def _is_among(rules: ReliefRules, plan: Plan, routes: list[Route]) -> bool:
    """A slice of a pool remembers the plans of the whole, whose routes it may lack."""
    if rules.problem.violations(plan):
        return False
    return set(routes).issuperset(as_listed(rules.network, plan))


def _oversized() -> InputError:
    return InputError("The routes of this problem are too many to list in one model.", USE_A_POOL)
