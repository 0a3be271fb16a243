"""Solve the fleet model: choose how many vehicles it needs, and say what its answer proves."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.amounts import just_enough, within_capacity, without_passing
from vrpi.delivery.bounds.fleets import DO_LESS
from vrpi.delivery.exact.arcs import Arc, all_arcs
from vrpi.delivery.exact.flows import Flows, usable_arcs, worst_survival
from vrpi.delivery.problem import SAME_RATE, Fulfillment, Shipping
from vrpi.engine.leeway import meets, with_leeway
from vrpi.engine.milp.rescaling import MAX_SPREAD, SPREAD, WHOLE, solve_rescaled
from vrpi.engine.milp.verdicts import solve_model
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.kernels.ways import TOO_MANY
from vrpi.model.messages import Cure, Message
from vrpi.model.plan import LEEWAY, TOLERANCE, Plan, Route
from vrpi.model.validation import Floats

MAX_ARCS = 6_000  # of all vehicles together; on larger models HiGHS ignores its time limit
FEW_VEHICLES = 10  # with more, a smaller fleet is tried first, since its plan rules out many
FLOOR_SHARE = 0.6  # of the time, for the lowest fill rate
FLOOR_SLACK = 1e-5  # of a fill rate: well above the solver's tolerances
FLOOR_PRICE = 100.0  # for giving up fill rate, in multiples of the goods that this could free
NEGLIGIBLE = 1e-5  # a smaller percentage of a demand is the solver's rounding, and no delivery
LOSS_STEP = 1e-6  # vehicles: the least difference between two points of a front
TOO_LARGE = f"The fleet model would have more than {MAX_ARCS:,} arcs, too many to finish."
NO_PLAN = Message(
    "No choice of routes meets every demand within the vehicles' limits.", Cure(DO_LESS)
)


def solve_fleet(problem: Shipping, run: Run, solver: Any, known: Plan | None = None) -> Outcome:
    """Return the model's best plan. A `known` one only limits how many vehicles can be of use."""
    outcome = solve_unless_too_large(problem, run, solver, known)
    return Outcome(reason=TOO_LARGE) if outcome is None else outcome


def solve_unless_too_large(
    problem: Shipping, run: Run, solver: Any, known: Plan | None = None
) -> Outcome | None:
    """Like `solve_fleet`, but return `None` if even a smaller fleet's model has too many arcs."""
    if (arcs := all_arcs(problem.network, run)) is None:
        return Outcome(reason=TOO_MANY)
    counts = _enough_vehicles(problem, arcs, known)
    restricted = None  # the answer for a smaller fleet, which proves nothing about the whole one
    if counts.sum() > FEW_VEHICLES:
        fewer = np.minimum(counts, _likely_vehicles(problem, known))
        if _fits(problem, arcs, fewer):
            with run.shortened(0.5 if (fewer < counts).any() else 1.0):
                outcome = _solve(problem, arcs, fewer, run, solver)
            counts = np.minimum(counts, _enough_vehicles(problem, arcs, outcome.plan))
            if (counts <= fewer).all():  # no better plan has more vehicles, so its claims stand
                return outcome
            reason = f"Only plans with up to {fewer.sum():.0f} vehicles were examined."
            restricted = Outcome(outcome.plan, reason=reason)
    if not _fits(problem, arcs, counts):
        return restricted
    outcome = _solve(problem, arcs, counts, run, solver)
    if outcome.proven:
        return outcome
    earlier_plan = None if restricted is None else restricted.plan
    return replace(outcome, plan=problem._best(outcome.plan, earlier_plan))


def front(problem: Shipping, run: Run) -> list[Plan] | None:
    """Return the cheapest plan, then the cheapest that loses fewer vehicles, and so on.

    The result is `None` unless the list is complete.
    """
    arcs = all_arcs(problem.network, run)
    if arcs is None or not _fits(problem, arcs, counts := _enough_vehicles(problem, arcs, None)):
        return None
    if any(0 < 1 - arc.passage < 10 * LOSS_STEP for arc in arcs):
        return None
    if not counts.any():
        return [] if problem.violations(Plan()) else [Plan()]
    flows, plans = Flows(problem, arcs, _each_vehicle(counts), LEEWAY), list[Plan]()
    m = flows.model
    m.objective.expr, m.losses = flows.outlay, pyo.Var(domain=pyo.NonNegativeReals)
    m.count_losses = pyo.Constraint(expr=m.losses == WHOLE * flows.losses)
    while not _why_no_proof(flows):
        solved, proven, _ = solve_rescaled(m, run, "highs")
        if not proven or not solved:
            return plans if proven else None
        if problem.violations(plan := _read_plan(flows)):
            break
        plans.append(plan)
        if (fewer := plan.losses(problem.network) - LOSS_STEP) < 0:
            return plans
        m.losses.setub(WHOLE * fewer)
    return None


def _enough_vehicles(problem: Shipping, arcs: list[Arc], known: Plan | None) -> Floats:
    """Return how many vehicles of each kind some best plan does not exceed."""
    network, unit, target = problem.network, problem.unit, problem.target
    customers, worst = float(np.count_nonzero(target)), worst_survival(arcs)
    counts = []
    budget = math.inf if known is None or problem.maximize else problem.evaluate(known)
    rooms = problem._wider_capacities(LEEWAY if unit else 1.0)
    for index, (kind, room) in enumerate(zip(network.fleet, rooms, strict=True)):
        if not room:
            most = 0.0
        elif not problem.split:  # each vehicle serves a customer that no other does
            most = customers
        elif unit and (network._has_risk or not problem.detours):  # each carries at least a unit
            most = np.ceil(target / worst / unit).sum()
        else:
            # In a basic solution, no more vehicles have room left than there are rows for the
            # customers and for the lowest fill rate. All other vehicles are full.
            partly_full = customers + 1 if problem.fair else customers
            most_load = target.sum() / worst + customers * (unit or 0)
            most = partly_full + most_load // room
        # No route costs less than `trip`, so a plan within the budget has only so many.
        usable = usable_arcs(problem, arcs, index)
        out = min((arc.cost for arc in usable if arc.tail == kind._first_node), default=math.inf)
        home = min((arc.cost for arc in usable if arc.head == kind.depot), default=math.inf)
        # For a vehicle that starts elsewhere, one arc may be both its first and its last.
        travel = out + home if kind._first_node == kind.depot else max(out, home)
        trip = kind.fixed_cost + travel
        if trip == math.inf:
            most = 0
        elif trip and budget < math.inf:
            most = min(most, budget * (1 + TOLERANCE) // trip)
        counts.append(kind._available if kind.underway else min(most, kind._available))
    return np.array(counts, float)


def _likely_vehicles(problem: Shipping, known: Plan | None) -> Floats:
    """Guess how many of each kind are needed."""
    network = problem.network
    least = np.ceil(problem.target.sum() / np.maximum(problem._capacities, 1e-300))
    if known is not None:
        used = Counter(route._kind(network) for route in known.routes)
        least = np.array([used[index] for index in range(len(network.fleet))])
    return np.where([kind.underway for kind in network.fleet], math.inf, least + 1)


def _fits(problem: Shipping, arcs: list[Arc], counts: Floats) -> bool:
    """Return whether the model for so many vehicles of each kind is small enough."""
    sizes = [len(usable_arcs(problem, arcs, k)) + 1 for k in range(len(counts))]
    return bool(counts @ sizes <= MAX_ARCS)


def _each_vehicle(counts: Floats) -> list[int]:
    """Return the kind of each vehicle."""
    return np.repeat(range(len(counts)), counts.astype(int)).tolist()


def _solve(problem: Shipping, arcs: list[Arc], counts: Floats, run: Run, solver: Any) -> Outcome:
    if not counts.any():
        if problem.violations(Plan()):
            return Outcome(proven=True, reason=NO_PLAN)
        return Outcome(Plan(), proven=True)

    def attempt(leeway: float) -> Outcome:
        return _solve_flows(Flows(problem, arcs, _each_vehicle(counts), leeway), run, solver)

    return with_leeway(problem, attempt)


def _solve_flows(flows: Flows, run: Run, solver: Any) -> Outcome:
    """Return the model's best plan, unchecked, and what is proven about it."""
    problem = flows.problem
    first, floor_proven = None, True
    if problem.fair:
        first, floor_proven = _raise_floor(flows, run, solver)
    trust_zero = flows.worst * SPREAD >= 1  # no route is so risky that its gain could be overlooked
    solved, proven, bound = solve_rescaled(flows.model, run, solver, trust_zero)
    plan = _read_plan(flows) if solved else first
    if first is not None and plan is not None:
        plan = _as_fair(flows, plan, first, run, solver)
    elif problem.fair and plan is not None:
        floor_proven = False  # the first stage missed this plan, and so set no floor
    if reason := _why_no_proof(flows):
        return Outcome(plan, reason=reason)
    if not floor_proven or (plan is not None and not solved):
        return Outcome(plan, reason=UNFINISHED)
    if plan is None:
        return Outcome(None, proven, bound, NO_PLAN if proven else UNFINISHED)
    reason = UNFINISHED if run.remaining <= 0 or run.iterations else "The solver left a gap."
    proven &= meets(problem.evaluate(plan), bound)
    return Outcome(plan, proven, bound, "" if proven else reason)


def _raise_floor(flows: Flows, run: Run, solver: Any) -> tuple[Plan | None, bool]:
    """Maximize the lowest fill rate, and hold the model to it. Return whether that is proven.

    A floor right at the highest rate would leave the solver a region thinner than its tolerances,
    in which it misses plans. So the floor may drop, at a price that makes this a bad bargain. Every
    plan at the highest rate keeps its objective, and so the model's bound holds for them.
    """
    m = flows.model
    m.objective.deactivate()
    m.fairness = pyo.Objective(expr=m.floor, sense=pyo.maximize)
    with run.shortened(FLOOR_SHARE):
        plan, proven = _fairest(flows, run, solver)
    m.floor.setlb(0)
    m.fairness.deactivate()
    m.objective.activate()
    if plan is None:
        return None, proven
    rate = flows.problem._priority(plan)
    m.floor_slack = pyo.Var(bounds=(0, WHOLE * FLOOR_SLACK))
    m.hold_floor = pyo.Constraint(expr=m.floor + m.floor_slack >= WHOLE * rate)
    m.objective.expr -= FLOOR_PRICE * flows.size.sum() / WHOLE * m.floor_slack
    return plan, proven


def _fairest(flows: Flows, run: Run, solver: Any) -> tuple[Plan | None, bool]:
    """Return the plan with the highest lowest fill rate, and whether that is proven.

    HiGHS now and then calls too low a rate optimal, which nothing later would reveal. So a rate is
    proven only once a further solve finds no plan above it.
    """
    m, plan = flows.model, None
    while True:
        solved, proven, _ = solve_model(m, run, solver)
        if not solved:
            return plan, proven
        plan = _read_plan(flows)
        rate = flows.problem._priority(plan)
        if not proven or rate < m.floor.value / WHOLE - TOLERANCE:
            return plan, False
        if rate + FLOOR_SLACK > 1:
            return plan, True
        m.floor.setlb(WHOLE * (rate + FLOOR_SLACK))


def _as_fair(flows: Flows, plan: Plan, first: Plan, run: Run, solver: Any) -> Plan:
    """Return `plan` if it keeps the rate of `first`, and else the best found at that rate."""
    problem = flows.problem
    floor = problem._priority(first) - SAME_RATE
    if problem._priority(plan) < floor:
        flows.model.floor_slack.setub(WHOLE * SAME_RATE / 10)
        if solve_rescaled(flows.model, run, solver).solved:
            plan = _read_plan(flows)
    if problem._priority(plan) < floor:
        return first
    return max(plan, first, key=problem.evaluate)


def _why_no_proof(flows: Flows) -> str:
    """Return why the model's optimum would prove nothing, or ""."""
    problem, network = flows.problem, flows.problem.network
    if isinstance(problem, Fulfillment) and problem.unit and network.roads and network._has_risk:
        return "Nothing is proven, since on a riskier path one more unit might fit under a demand."
    least = min(
        problem.target.min(where=problem.target > 0, initial=np.inf), problem.unit or np.inf
    )
    if flows.room.max() > MAX_SPREAD * least:
        return "A demand or the unit is too small beside a vehicle's load for a safe proof."
    if any(arc.passage < 1 / MAX_SPREAD for arcs in flows.arcs for arc in arcs):
        return "An arc's chance of passage is too small for a safe proof."
    return ""


def _read_plan(flows: Flows) -> Plan:
    """Read the solver's point."""
    problem = flows.problem
    plan = Plan(tuple(_routes(flows)))
    if not problem.maximize:
        plan = just_enough(problem, plan)
    fleet = problem.network.fleet
    kept = (route for route in plan.routes if any(route.sent) or fleet[route.vehicle].underway)
    return within_capacity(problem, without_passing(problem, Plan(tuple(kept))))


def _routes(flows: Flows) -> Iterator[Route]:
    """Follow each vehicle's arcs from its start to a depot, which leaves out any loop apart."""
    network, unit = flows.problem.network, flows.problem.unit
    for b, index, arcs in zip(
        flows.model.vehicle.values(), flows.vehicles, flows.arcs, strict=True
    ):
        if b.used.value < 0.5:
            continue
        onward = {arcs[a].tail: arcs[a] for a in b.A if b.drives[a].value > 0.5}
        driven = [onward[network.fleet[index]._first_node]]
        while driven[-1].head >= network.depots:
            driven.append(onward[driven[-1].head])
        nodes = (driven[0].tail, *(arc.head for arc in driven))
        legs = tuple(arc.leg for arc in driven if arc.leg is not None)
        survival, sent = Route(nodes, legs=legs).survival(network), np.zeros(len(nodes))
        for k, i in enumerate(nodes):
            if i not in b.needy or b.serves[i].value <= 0.5:
                continue
            if unit:
                sent[k] = unit * round(b.count[i].value)
            elif b.gives[i].value > NEGLIGIBLE:
                sent[k] = b.gives[i].value / WHOLE * flows.size[i] / survival[k]
        yield Route(nodes, tuple(sent), legs, index)
