"""Solve the fleet model: choose how many vehicles it needs, and say what its answer proves."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.amounts import just_enough, without_passing
from vrpi.delivery.bounds.fleets import DO_LESS
from vrpi.delivery.exact.arcs import Arc, all_arcs
from vrpi.delivery.exact.flows import Flows, own_arcs, worst_survival
from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.engine.milp.rescaling import MAX_SPREAD, WHOLE, solve_rescaled
from vrpi.engine.milp.verdicts import solve_model
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.kernels.ways import TOO_MANY
from vrpi.model.plan import TOLERANCE, Plan, Route
from vrpi.model.validation import Floats

MAX_ARCS = 6_000  # of all vehicles together; on larger models HiGHS ignores its time limit
FEW_VEHICLES = 10  # with more, a smaller fleet is tried first, since its plan rules out many
FLOOR_SHARE = 0.6  # of the time, for the lowest fill rate
FLOOR_SLACK = 1e-9
CRUMB = 1e-5  # percent of a demand: the solver's rounding, and no delivery
LOSS_STEP = 1e-6  # vehicles: the least difference between two points of a front
TOO_LARGE = f"The fleet model would have more than {MAX_ARCS:,} arcs, too many to finish."
NO_PLAN = f"No choice of routes meets every demand within the vehicles' limits. {DO_LESS}"


def solve_fleet(problem: Shipping, run: Run, solver: Any, known: Plan | None = None) -> Outcome:
    """Return the model's best plan. A `known` one only limits how many vehicles can be of use."""
    if (arcs := all_arcs(problem.network, run)) is None:
        return Outcome(reason=TOO_MANY)
    counts = _enough(problem, arcs, known)
    outcome = Outcome(reason=TOO_LARGE)
    if counts.sum() > FEW_VEHICLES:
        fewer = np.minimum(counts, _likely(problem, known))
        if _fits(problem, arcs, fewer):
            with run.shortened(0.5 if (fewer < counts).any() else 1.0):
                outcome = _solve(problem, arcs, fewer, run, solver)
            counts = np.minimum(counts, _enough(problem, arcs, outcome.plan))
            if (counts <= fewer).all():
                return outcome
            reason = f"Only plans with up to {fewer.sum():.0f} vehicles were examined."
            outcome = Outcome(outcome.plan, reason=reason)
    if not _fits(problem, arcs, counts):
        return outcome
    whole = _solve(problem, arcs, counts, run, solver)
    return whole if whole.proven else replace(whole, plan=problem._best(whole.plan, outcome.plan))


def front(problem: Shipping, run: Run) -> list[Plan] | None:
    """Return the cheapest plan, then the cheapest that loses fewer vehicles, and so on.

    The result is `None` unless the list is complete.
    """
    arcs = all_arcs(problem.network, run)
    if arcs is None or not _fits(problem, arcs, counts := _enough(problem, arcs, None)):
        return None
    if any(0 < 1 - arc.passage < 10 * LOSS_STEP for arc in arcs):
        return None
    if not counts.any():
        return [] if problem.violations(Plan()) else [Plan()]
    flows, plans = Flows(problem, arcs, _listed(counts)), list[Plan]()
    m = flows.model
    m.objective.expr, m.losses = flows.outlay, pyo.Var(domain=pyo.NonNegativeReals)
    m.count_losses = pyo.Constraint(expr=m.losses == WHOLE * flows.losses)
    while not _doubt(flows):
        solved, proven, _ = solve_rescaled(m, run, "highs")
        if not proven or not solved:
            return plans if proven else None
        if (plan := _checked_plan(flows)) is None:
            break
        plans.append(plan)
        if (fewer := plan.losses(problem.network) - LOSS_STEP) < 0:
            return plans
        m.losses.setub(WHOLE * fewer)
    return None


def _enough(problem: Shipping, arcs: list[Arc], known: Plan | None) -> Floats:
    """Return how many vehicles of each kind some best plan does not exceed."""
    network, unit, target = problem.network, problem.unit, problem.target
    needy, worst, counts = float(np.count_nonzero(target)), worst_survival(arcs), []
    budget = math.inf if known is None or problem.maximize else problem.evaluate(known)
    for index, (kind, room) in enumerate(zip(network.fleet, problem._capacities, strict=True)):
        if not problem.split or not room:
            most = needy * bool(room)
        elif unit and (network._risky or not problem.detours):
            most = np.ceil(target / worst / unit).sum()
        else:  # in a basic solution, no more vehicles have room left than there are customers
            most = needy + problem.fair + (target.sum() / worst + needy * (unit or 0)) // room
        own = own_arcs(problem, arcs, index)
        out = min((arc.cost for arc in own if arc.tail == kind._origin), default=math.inf)
        home = min((arc.cost for arc in own if arc.head == kind.depot), default=math.inf)
        trip = kind.fixed_cost + (out + home if kind._origin == kind.depot else max(out, home))
        if trip == math.inf:
            most = 0
        elif trip and budget < math.inf:
            most = min(most, budget * (1 + TOLERANCE) // trip)
        counts.append(kind._number if kind.underway else min(most, kind._number))
    return np.array(counts, float)


def _likely(problem: Shipping, known: Plan | None) -> Floats:
    """Guess how many of each kind are needed."""
    network = problem.network
    least = np.ceil(problem.target.sum() / np.maximum(problem._capacities, 1e-300))
    if known is not None:
        used = Counter(route._kind(network) for route in known.routes)
        least = np.array([used[index] for index in range(len(network.fleet))])
    return np.where([kind.underway for kind in network.fleet], math.inf, least + 1)


def _fits(problem: Shipping, arcs: list[Arc], counts: Floats) -> bool:
    sizes = [len(own_arcs(problem, arcs, k)) + 1 for k in range(len(counts))]
    return bool(counts @ sizes <= MAX_ARCS)


def _listed(counts: Floats) -> list[int]:
    return np.repeat(range(len(counts)), counts.astype(int)).tolist()


def _solve(problem: Shipping, arcs: list[Arc], counts: Floats, run: Run, solver: Any) -> Outcome:
    if not counts.any():
        invalid = bool(problem.violations(Plan()))
        return Outcome(None if invalid else Plan(), proven=True, reason=NO_PLAN * invalid)
    flows = Flows(problem, arcs, _listed(counts))
    first, sure = _raise_floor(flows, run, solver) if problem.fair else (None, True)
    solved, proven, bound = solve_rescaled(flows.model, run, solver)
    plan = problem._best(_checked_plan(flows) if solved else None, first)
    if reason := _doubt(flows):
        return Outcome(plan, reason=reason)
    if not sure or (plan is not None and not solved):
        return Outcome(plan, reason=UNFINISHED)
    if not solved:
        return Outcome(None, proven, bound, NO_PLAN if proven else UNFINISHED)
    if plan is None:
        return Outcome(bound=bound, reason="The solver's plan holds only within its tolerances.")
    reason = UNFINISHED if run.remaining <= 0 or run.iterations else "The solver left a gap."
    proven &= bound is not None and math.isclose(problem.evaluate(plan), bound, rel_tol=TOLERANCE)
    return Outcome(plan, proven, bound, "" if proven else reason)


def _raise_floor(flows: Flows, run: Run, solver: Any) -> tuple[Plan | None, bool]:
    """Maximize the lowest fill rate, and hold the model to it. Return whether that is proven."""
    m = flows.model
    m.objective.deactivate()
    m.fairness = pyo.Objective(expr=m.floor, sense=pyo.maximize)
    with run.shortened(FLOOR_SHARE):
        solved, proven, _ = solve_model(m, run, solver)
    m.fairness.deactivate()
    m.objective.activate()
    if not solved or (plan := _checked_plan(flows)) is None:
        return None, proven and not solved
    rate = flows.problem._priority(plan)
    proven &= rate >= m.floor.value / WHOLE - TOLERANCE
    m.floor.setlb(WHOLE * max(0.0, rate - FLOOR_SLACK))
    return plan, proven


def _doubt(flows: Flows) -> str:
    """Return why the model's optimum would prove nothing, or ""."""
    problem, network = flows.problem, flows.problem.network
    if isinstance(problem, Fulfillment) and problem.unit and network.roads and network._risky:
        return "Nothing is proven, since on a riskier path one more unit might fit under a demand."
    least = min(
        problem.target.min(where=problem.target > 0, initial=np.inf), problem.unit or np.inf
    )
    if flows.room.max() > MAX_SPREAD * least:
        return "A demand or the unit is too small beside a vehicle's load for a safe proof."
    if any(arc.passage < 1 / MAX_SPREAD for own in flows.arcs for arc in own):
        return "An arc's chance of passage is too small for a safe proof."
    return ""


def _checked_plan(flows: Flows) -> Plan | None:
    """Read the solver's point."""
    problem = flows.problem
    plan = Plan(tuple(_routes(flows)))
    if not problem.maximize:
        plan = just_enough(problem, plan)
    fleet = problem.network.fleet
    kept = (route for route in plan.routes if any(route.sent) or fleet[route.vehicle].underway)
    plan = without_passing(problem, Plan(tuple(kept)))
    return None if problem.violations(plan) else plan


def _routes(flows: Flows) -> Iterator[Route]:
    network, unit = flows.problem.network, flows.problem.unit
    for b, index, arcs in zip(
        flows.model.vehicle.values(), flows.vehicles, flows.arcs, strict=True
    ):
        if b.used.value < 0.5:
            continue
        onward = {arcs[a].tail: arcs[a] for a in b.A if b.drives[a].value > 0.5}
        driven = [onward[network.fleet[index]._origin]]
        while driven[-1].head >= network.depots:
            driven.append(onward[driven[-1].head])
        nodes = (driven[0].tail, *(arc.head for arc in driven))
        legs = tuple(arc.leg for arc in driven if arc.leg is not None)
        survival, sent = Route(nodes, legs=legs).survival(network), np.zeros(len(nodes))
        for k, i in enumerate(nodes):
            if i in b.needy and b.serves[i].value > 0.5 and unit:
                sent[k] = unit * round(b.count[i].value)
            elif i in b.needy and b.serves[i].value > 0.5 and b.gives[i].value > CRUMB:
                sent[k] = b.gives[i].value / WHOLE * flows.size[i] / survival[k]
        yield Route(nodes, tuple(sent), legs, index)
