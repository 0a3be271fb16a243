"""Solve the fleet model: choose how many vehicles it needs, and say what its answer proves."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.bounds.fleets import DO_LESS
from vrpi.delivery.exact.flows import Flows, usable_arcs, worst_survival
from vrpi.delivery.exact.shipments import why_units_prove_nothing
from vrpi.delivery.problem import Shipping
from vrpi.engine.leeway import with_leeway
from vrpi.engine.milp.scales import MAX_SPREAD, declare_size
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.ways import TOO_MANY
from vrpi.model.errors import InputError
from vrpi.model.messages import Cure, Message
from vrpi.model.plan import LEEWAY, TOLERANCE, Plan
from vrpi.model.validation import Floats
from vrpi.routes.arcs import Arc, all_arcs

MAX_ARCS = 6_000  # of all vehicles together; on larger models HiGHS ignores its time limit
FEW_VEHICLES = 10  # with more, a smaller fleet is tried first, since its plan rules out many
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


def flow_model(problem: Shipping, run: Run) -> Any:
    """Return the model with as many vehicles as a best plan can need."""
    arcs = all_arcs(problem.network, run) if problem.network.size**2 <= MAX_ARCS else None
    if arcs is None or not _fits(problem, arcs, counts := _enough_vehicles(problem, arcs, None)):
        raise InputError(TOO_LARGE, Cure("Limit the fleet, or pass routes."))
    return Flows(problem, arcs, _each_vehicle(counts), 1.0).build()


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
    m = flows.build()
    m.objective.expr, m.losses = m.outlay, pyo.Var(domain=pyo.NonNegativeReals)
    m.count_losses = pyo.Constraint(expr=m.losses == sum(b.loss for b in m.vehicle.values()))
    declare_size([m.losses], 1.0)
    while not _why_no_proof(flows):
        solved, proven, _ = flows.optimize(m, run, "highs")
        if not proven or not solved:
            return plans if proven else None
        if problem.violations(plan := flows.tidy_plan(m)):
            break
        plans.append(plan)
        if (fewer := plan.losses(problem.network) - LOSS_STEP) < 0:
            return plans
        m.losses.setub(fewer)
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
            # customers and for the lowest share of demand. All other vehicles are full.
            partly_full = customers + 1 if problem.fair else customers
            most_load = target.sum() / worst + customers * (unit or 0)
            most = partly_full + most_load // room
        # No route costs less than `trip`, so a plan within the budget has only so many.
        usable = usable_arcs(problem, arcs, index)
        out = min((arc.cost for arc in usable if arc.tail == kind._first_node), default=math.inf)
        home = min((arc.cost for arc in usable if arc.head == kind.depot), default=math.inf)
        # For a vehicle that starts elsewhere, one arc may be both its first and its last.
        travel = out + home if kind._first_node == kind.depot else max(out, home)
        trip = kind.fixed_cost + kind.cost_rate * travel
        if travel == math.inf:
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
        flows = Flows(problem, arcs, _each_vehicle(counts), leeway)
        outcome = flows.outcome(flows.build(), run, solver, NO_PLAN)
        doubt = _why_no_proof(flows)
        return Outcome(outcome.plan, reason=doubt) if doubt else outcome

    return with_leeway(problem, attempt)


def _why_no_proof(flows: Flows) -> str:
    """Return why the model's optimum would prove nothing, or ""."""
    problem = flows.problem
    if reason := why_units_prove_nothing(problem, flows.room.max()):
        return reason
    if flows.room.max() > MAX_SPREAD * problem.target.min(where=problem.target > 0, initial=np.inf):
        return "A demand is too small beside a vehicle's load for a safe proof."
    if any(arc.passage < 1 / MAX_SPREAD for arcs in flows.arcs for arc in arcs):
        return "An arc's chance of passage is too small for a safe proof."
    return ""
