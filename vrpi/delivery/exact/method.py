"""Prove the optimum of a small `Delivery` or `Fulfillment`, or that there is no plan.

Two complete searches take turns and share the best plan; the first to finish is the proof.
One lists cheap multisets of customer sets (`covers`), and is quick when cost is what matters.
The other branches on visiting orders alone (`orders`), and is quick when capacity is.
Both know only the papers' model. Any other part goes to the Pyomo model, by `fleets`.
A `Delivery` with too many customers for them goes to the branch and price of `bounds/routes`.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from vrpi.delivery.amounts import within_capacity
from vrpi.delivery.bounds.routes.method import NO_CHOICE, branch_and_price, decide
from vrpi.delivery.exact.covers import Covers, begin_sweep, extend, new_covers
from vrpi.delivery.exact.orders import (
    BITS,
    GOAL,
    RANGE,
    VEHICLE,
    Incumbent,
    Tree,
    cutoff,
    explore,
    new_tree,
    plant,
)
from vrpi.delivery.exact.tables import Tables, build_tables, cheapest_finish, worst_survival
from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.problem import Fulfillment, Shipping, loaded_route
from vrpi.delivery.search.method import search
from vrpi.engine.leeway import with_leeway
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.kernels.compiler import by_reference, kernel, record
from vrpi.kernels.legs import Choices, every_choice
from vrpi.kernels.ways import TOO_MANY
from vrpi.model.network import check_provable
from vrpi.model.plan import TOLERANCE, Plan

MAX_CUSTOMERS = 14
MAX_PRICED = 50  # for a `Delivery` of the papers' model
MAX_VEHICLES = 40
SEARCH_ITERATIONS = 400  # times the square of the number of customers, for the first plan
LEAST_DEMAND = 1e-7  # of a vehicle's load; a smaller one would drown in the tolerances
LEAST_GAIN = 1e-3  # the same for the objective of a `Fulfillment`, which must hold to a millionth
STEPS = 2_000  # of one search before the other's turn
FIRST_GAP, GAP_GROWTH = 0.01, 1.6  # each sweep of the covers looks further above their bound


class Proof(NamedTuple):
    """Both searches."""

    tables: Tables
    incumbent: Incumbent
    covers: Covers
    cover_tree: Tree
    free_tree: Tree


@without_outliers
def exact(problem: Shipping, run: Run, bound: bool = False) -> Outcome:
    """Find a good plan, then prove or improve it. `iterations` limits the steps.

    `bound` is that of `search`, and matters only if the proof is not finished.
    """
    check_provable(problem.network, MAX_PRICED if problem._is_papers_delivery else MAX_CUSTOMERS)
    with run.opening(SEARCH_ITERATIONS * problem.network.customers**2) as opening:
        first = search(problem, opening, bound)
    if first.proven or run.interrupted:
        return first
    outcome = first
    with run.interruptible():
        if problem._extensions:
            outcome = _prove_fleet(problem, run, first)
        elif problem.network.customers <= MAX_CUSTOMERS:
            outcome = _prove(problem, run, first)
        else:
            outcome = _prove_by_pricing(problem, run, first)
    if first.bound is not None and not outcome.proven:
        return replace(outcome, bound=max(first.bound, outcome.bound or 0.0))
    return outcome


def _prove_fleet(problem: Shipping, run: Run, first: Outcome) -> Outcome:
    import pyomo.environ as pyo

    from vrpi.delivery.exact.fleets import solve_fleet

    solver = pyo.SolverFactory("highs")
    if run.iterations is not None:
        solver.options["mip_max_nodes"] = min(run.iterations, 2**31 - 1)
    outcome = solve_fleet(problem, run, solver, first.plan)
    plan = problem._best(first.plan, outcome.plan)
    if (
        plan
        and outcome.plan
        and problem._priority(plan) > problem._priority(outcome.plan) + TOLERANCE
    ):
        return Outcome(plan, reason=outcome.reason)  # the model's claims are about a lower floor
    return replace(outcome, plan=plan, proven=outcome.proven and bool(outcome.plan or not plan))


def _prove_by_pricing(problem: Shipping, run: Run, first: Outcome) -> Outcome:
    outcome = first if first.plan else decide(problem, run)
    return outcome if outcome.plan is None else branch_and_price(problem, run, outcome.plan)


def _prove(problem: Shipping, run: Run, first: Outcome) -> Outcome:
    return with_leeway(problem, partial(_search_trees, problem, run, first))


def _search_trees(problem: Shipping, run: Run, first: Outcome, leeway: float) -> Outcome:
    if (choices := every_choice(problem.network, run)) is None:
        return replace(first, reason=TOO_MANY)
    tables = build_tables(problem, choices, leeway)
    if tables.demand[tables.demand > 0].min() < LEAST_DEMAND:
        return replace(first, reason="A demand is too small beside the capacity for a safe proof.")
    scale = _Scale(problem, tables.unit)
    loss = math.inf if first.plan is None else scale.loss(problem.evaluate(first.plan))
    if loss <= (0.0 if scale.serve_all else 1e-9):
        return replace(first, proven=True)
    fleet, enough = _fleet(problem, tables, scale.budget(loss))
    proof = _new_proof(problem, tables, scale, fleet, loss)
    goal, finished, floor = proof.incumbent.goal, False, proof.covers.sweep.root
    steps = math.inf if run.iterations is None else run.iterations
    with run.interruptible():
        while not finished and run.remaining > 0 and run.done < steps:
            finished, floor = _take_turns(proof, floor)
            run.done += STEPS
            run.report(scale.objective(goal.best))
    plan = first.plan if goal.vehicles < 0 else _plan(problem, proof, choices)
    details = {"nodes": int(goal.nodes)}
    if not enough:
        reason = f"exact looked only at plans with up to {MAX_VEHICLES} vehicles."
        return Outcome(plan, reason=reason, details=details)
    value = math.inf if plan is None else problem.evaluate(plan)
    may_gain = value > 0 or worst_survival(problem.network) < LEAST_DEMAND
    if not scale.serve_all and value < LEAST_GAIN * tables.unit and may_gain:
        reason = "The gain is too small beside a vehicle's load for a safe proof."
        return Outcome(plan, reason=reason, details=details)
    if finished:
        reason = "" if plan else NO_CHOICE
        return Outcome(plan, proven=True, reason=reason, details=details)
    bound = max(scale.weight * floor, _least_unmet(proof))  # on the loss of any better plan
    bound = value if bound >= cutoff(goal) else scale.objective(bound)
    return Outcome(plan, bound=bound, reason=UNFINISHED, details=details)


class _Scale:
    """Convert between a problem's objective and the loss that the kernels minimize."""

    def __init__(self, problem: Shipping, unit: float) -> None:
        self.unit, self.total = unit, float(problem.target.sum())
        self.serve_all = not isinstance(problem, Fulfillment)
        self.weight = problem.cost_weight / self.unit if isinstance(problem, Fulfillment) else 1

    def loss(self, objective: float) -> float:
        return objective if self.serve_all else (self.total - objective) / self.unit

    def budget(self, loss: float) -> float:
        """Return the most that a plan with this loss can cost."""
        return loss / self.weight if self.weight else math.inf

    def objective(self, loss: float) -> float:
        return loss if self.serve_all else self.total - loss * self.unit


def _fleet(problem: Shipping, tables: Tables, budget: float) -> tuple[int, bool]:
    """Return how many vehicles to consider, and whether some optimum needs no more than that."""
    n = len(tables.demand)
    most = float(problem.network.vehicles or math.inf)
    if not problem.split:
        most = min(most, int(np.count_nonzero(tables.demand)))
    if 0 < (trip := tables.through[1:, n].min()) < math.inf:
        most = min(most, budget / trip)
    # In a basic solution at most n vehicles have room left, and a full one delivers at least
    # the survival of the worst route.
    most = min(most, n + tables.demand.sum() / worst_survival(problem.network))
    return int(min(max(most, 1), MAX_VEHICLES)), most < MAX_VEHICLES + 1


def _new_proof(problem: Shipping, tables: Tables, scale: _Scale, fleet: int, loss: float) -> Proof:
    n, ways = len(tables.demand), tables.way_cost.shape[2]
    goal = record(
        GOAL,
        weight=scale.weight,
        serve_all=scale.serve_all,
        split=problem.split,
        best=loss,
        vehicles=-1,
    )
    proof = Proof(
        tables,
        Incumbent(
            goal, np.zeros(fleet, VEHICLE), np.zeros((fleet, n)), np.zeros((fleet, n), RANGE)
        ),
        new_covers(tables, fleet, 0.0 if scale.serve_all else loss, scale.budget(loss)),
        new_tree(fleet, n, ways),
        new_tree(fleet, n, ways),
    )
    plant(proof.free_tree, np.full(fleet, (1 << n) - 1), fleet, False)
    return proof


def _take_turns(proof: Proof, floor: float) -> tuple[bool, float]:
    """Advance both searches. Return whether one is done, and a cost below which no plan is left."""
    sweep, goal = proof.covers.sweep, proof.incumbent.goal
    if sweep.depth < 0 and proof.cover_tree.stack.depth == 0:
        floor = max(floor, sweep.high)
        dearest = sweep.fleet * proof.covers.costs.max(initial=0.0)
        if sweep.high >= dearest or math.isinf(floor) or goal.weight * floor >= cutoff(goal):
            return True, floor
        gap = max(GAP_GROWTH * (floor - sweep.root), FIRST_GAP * dearest / sweep.fleet)
        begin_sweep(proof.covers, max(floor, sweep.root + gap))
    _advance(proof, STEPS)
    return proof.free_tree.stack.depth == 0, floor


@kernel
def _advance(both: Proof, steps: int) -> None:
    proof = by_reference(both)
    for _ in range(steps):
        if proof.free_tree.stack.depth:
            explore(proof.free_tree, proof.tables, proof.incumbent)
        if proof.cover_tree.stack.depth:
            explore(proof.cover_tree, proof.tables, proof.incumbent)
        elif proof.covers.sweep.depth >= 0:
            extend(proof.covers, proof.tables, proof.cover_tree, proof.incumbent)


def _least_unmet(proof: Proof) -> float:
    """Return the demand left unmet even if every customer had its best survival."""
    if proof.incumbent.goal.serve_all:
        return 0.0
    demand, room = proof.tables.demand, float(proof.covers.sweep.fleet)
    unmet, best = demand.sum(), proof.tables.reach[-1, len(demand)]
    for i in np.argsort(-best, kind="stable")[: np.count_nonzero(best)]:
        load = min(room, demand[i] / best[i])
        unmet, room = unmet - load * best[i], room - load
    return float(unmet)


def _plan(problem: Shipping, proof: Proof, choices: Choices) -> Plan:
    """Read the incumbent."""
    network, (goal, vehicles, expected, ranges) = problem.network, proof.incumbent
    expected = expected[: goal.vehicles] * proof.tables.unit
    if goal.serve_all:  # make up the last rounding error
        expected = expected / np.maximum(expected.sum(axis=0), 1e-300) * problem.target[1:]
    routes = []
    for vehicle, amounts, way_ranges in zip(vehicles, expected, ranges, strict=False):
        stops: list[int] = []
        path = int(vehicle.path)
        while path:
            path, stop = divmod(path, 1 << BITS)
            stops.insert(0, stop - 1)
        chosen = {stop: way_ranges[stop].first for stop in stops}
        stops += cheapest_finish(proof.tables, vehicle.last, vehicle.remaining, goal.visit_all)
        if amounts.any():
            nodes = [0, *(stop + 1 for stop in stops), 0]
            ranks = [chosen.get(stop, 0) for stop in stops] + [0]  # the cheapest way home
            (legs,) = choices.roads([choices.ids[nodes[:-1], nodes[1:], ranks]])
            routes.append(loaded_route(network, nodes, [0, *amounts[stops], 0], legs))
    return within_capacity(problem, Plan(tuple(routes)))
