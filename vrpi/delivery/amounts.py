"""The amounts that given routes deliver. The best ones come from a linear program."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.model.plan import PROOF_MARGIN, TOLERANCE, Plan, Route
from vrpi.model.validation import Floats

DUST = 1e-9  # of a share: the solver's rounding, and no delivery
LEAST_WORTH = 1e-8  # of a share, so that the solver sees the smallest demand beside the largest
EXACT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
BRANCHES, GAP = 30, 1e-6  # of the search for whole units
MANY_UNITS = 1e6  # at one stop: beyond it they are rounded down, not searched
LEAST_SECONDS = 0.02
ALMOST = 1e-6  # of a unit: what a solver's whole number may lack
ROW_SCALE = 100.0  # brings its tolerance within that of the check


def best_amounts(
    problem: Shipping, routes: Sequence[Route], seconds: float = math.inf, leeway: float = 1.0
) -> Plan | None:
    """Return the plan on these routes that delivers most, and no customer more than its target.

    A fair problem's lowest fill rate comes first. Routes that would deliver nothing are left out.
    The result is `None` if the solver fails. Whole units are searched for up to `seconds`.
    `leeway` widens the capacities.
    """
    from scipy.sparse import coo_array

    network, target, unit = problem.network, problem.target, problem.unit
    if not routes:
        return Plan()
    nodes = np.concatenate([route.nodes for route in routes])
    vehicle = np.repeat(np.arange(len(routes)), [len(route.nodes) for route in routes])
    survival = np.concatenate([route.survival(network) for route in routes])
    kinds = [route._kind(network) for route in routes]
    room = problem._wider_capacities(leeway)[kinds][vehicle] * survival
    # A variable is what a stop delivers, as a share of the most that it could, or in units.
    most = np.minimum(target[nodes], room)
    if (
        network._has_duration_limit and network.service.any()
    ):  # one more delivery would take more time
        most *= (np.concatenate([route.sent for route in routes]) > 0) | (
            network.service[nodes] == 0
        )
    size, upper, counted = most, np.ones(len(nodes)), np.zeros(len(nodes), bool)
    if unit:
        units = np.floor(most / np.maximum(unit * survival, 1e-300) * PROOF_MARGIN)
        counted = units <= MANY_UNITS
        size, upper = np.where(counted, [unit * survival, units], [most, upper])
    shares, loads = (
        np.divide(size, whole, out=np.zeros(len(nodes)), where=most > 0)
        for whole in (target[nodes], room)
    )
    # Where every target can be met, a small customer must count as much as a large one.
    worth = size / (size.max() or 1.0) if problem.maximize else shares
    rows = np.concatenate([nodes, network.size + vehicle])
    matrix = coo_array((np.concatenate([shares, loads]), (rows, np.tile(np.arange(len(nodes)), 2))))
    program = _Program(matrix.tocsr(), upper * (most > 0), counted, seconds)
    if isinstance(problem, Fulfillment) and problem.fair:
        program.raise_floor(*problem._demands_and_receipts)
    if (values := program.solve(np.maximum(worth, LEAST_WORTH))) is None:
        return None
    sent = np.where(values > DUST, values, 0.0) * size / np.maximum(survival, np.finfo(float).tiny)
    if unit:
        sent = unit * np.where(counted, values.round(), np.floor(sent / unit))
    loaded = (replace(route, sent=tuple(sent[vehicle == k])) for k, route in enumerate(routes))
    return Plan(tuple(route for route in loaded if any(route.sent)))


def forgivable_amounts(problem: Shipping, routes: Sequence[Route]) -> Plan | None:
    """Like `best_amounts`, but use the check's tolerance where the demands need that."""
    plan = best_amounts(problem, routes)
    if plan is None or not any(problem._receipt_faults(plan)):
        return plan
    plan = best_amounts(problem, routes, leeway=1 + 0.99 * TOLERANCE)
    return plan and _halve_overloads(problem, plan)


def within_capacity(problem: Shipping, plan: Plan) -> Plan:
    """Take back the overload that a proof's wider capacities allowed, as far as possible."""
    if problem.maximize or problem.unit or max(_fullness(problem, plan), default=0) <= PROOF_MARGIN:
        return plan
    if not problem.split:
        return _halve_overloads(problem, plan)
    if (fitting := forgivable_amounts(problem, plan.routes)) is None:
        return plan
    homeward = tuple(route for route in plan.routes if not any(route.sent))
    return without_passing(problem, Plan(fitting.routes + homeward))


def _fullness(problem: Shipping, plan: Plan) -> list[float]:
    """Return each route's load as a share of its vehicle's capacity."""
    network, rooms = problem.network, problem._capacities
    loads = ((sum(route.sent), rooms[route._kind(network)]) for route in plan.routes)
    return [load / room if load else 0.0 for load, room in loads]


def _halve_overloads(problem: Shipping, plan: Plan) -> Plan:
    """Turn half of each overload into a shortfall, since the check forgives a little of both."""
    routes = (
        replace(route, sent=tuple(np.divide(route.sent, math.sqrt(max(share, 1.0)))))
        for route, share in zip(plan.routes, _fullness(problem, plan), strict=True)
    )
    return Plan(tuple(routes))


def without_passing(problem: Shipping, plan: Plan) -> Plan:
    """Make each route that passes a customer against `detours=False` deliver a part of its demand.

    The route takes what it has room for, up to an equal share. A full one takes a mere `DUST`.
    With a unit it takes one, for which the search has left room.
    """
    if problem.detours:
        return plan
    network, routes = problem.network, plan.routes
    sent = [np.array(route.sent) for route in routes]
    for route, own in zip(routes, sent, strict=True):
        for node in (node for node in route.detours if problem.target[node]):
            if problem.unit:
                own[route.nodes.index(node)] = problem.unit
                continue
            k, capacity = route.nodes.index(node), network.fleet[route._kind(network)].capacity
            whole = problem.target[node] / route.survival(network)[k]
            share = whole / sum(node in other.nodes for other in routes)
            amount = min(share, max(capacity - own.sum(), DUST * capacity))
            for other, theirs in zip(routes, sent, strict=True):
                theirs[np.equal(other.nodes, node)] *= 1 - amount / whole
            own[k] = amount
    loaded = (replace(route, sent=tuple(own)) for route, own in zip(routes, sent, strict=True))
    return just_enough(problem, Plan(tuple(loaded)))


def just_enough(problem: Shipping, plan: Plan) -> Plan:
    """Unload the units that no demand needs."""
    if not problem.unit:
        return plan
    surplus, routes = problem.received(plan) - problem.target, []
    for route in plan.routes:
        nodes, each = list(route.nodes), problem.unit * route.survival(problem.network)
        loaded = np.round(np.array(route.sent) / problem.unit)
        spare = np.floor(surplus[nodes] / each + DUST)
        spare = np.clip(spare, 0, np.maximum(loaded - (not problem.detours), 0))
        surplus[nodes] -= spare * each
        routes.append(replace(route, sent=tuple(problem.unit * (loaded - spare))))
    return Plan(tuple(routes))


class _Program:
    """Rows that stay within 1, a node's or a vehicle's each, and floors under some of them."""

    def __init__(self, matrix: Any, upper: Floats, whole: np.ndarray, seconds: float) -> None:
        self.matrix, self.limits = matrix, np.ones(matrix.shape[0])
        self.upper, self.whole = upper, whole
        self.seconds = min(max(seconds / 2, LEAST_SECONDS), 1e9)
        self.known: Floats | None = None

    def raise_floor(self, whole: Floats, had: Floats) -> None:
        """Find the highest fill rate that the nodes can share, and keep them above it."""
        from scipy.sparse import block_array, diags_array, vstack

        if not len(rows := np.flatnonzero(whole)):
            return
        head_start = had[rows] / whole[rows]
        own = diags_array(1 - head_start) @ self.matrix[rows]
        matrix = block_array([[self.matrix, None], [-own, np.ones((len(rows), 1))]])
        limits, worth = np.append(self.limits, head_start), np.zeros(matrix.shape[1])
        worth[-1] = 1.0
        found = self._run(worth, matrix, limits, np.append(self.upper, 1), np.append(self.whole, 0))
        if found:
            self.known = max((x[:-1] for x in found), key=lambda x: (head_start + own @ x).min())
            floor = (head_start + own @ self.known).min()
            self.matrix = vstack([self.matrix, -own])
            self.limits = np.append(self.limits, head_start - floor)

    def solve(self, worth: Floats) -> Floats | None:
        """Return the values of most worth."""
        found = self._run(worth, self.matrix, self.limits, self.upper, self.whole)
        if self.known is not None:  # rounding down may have gone below a floor
            found = [x for x in found if (self.matrix @ x <= self.limits + 100 * DUST).all()]
            found.append(self.known)
        return max(found, key=worth.dot, default=None)

    def _run(
        self, worth: Floats, matrix: Any, limits: Floats, upper: Floats, whole: Any
    ) -> list[Floats]:
        """Return the LP's values, rounded down, and those of a short search for whole ones."""
        from scipy.optimize import linprog

        bounds = np.column_stack([np.zeros(len(upper)), upper])
        found = [linprog(-worth, A_ub=matrix, b_ub=limits, bounds=bounds, options=EXACT).x]
        if whole.any():
            found.append(self._whole_values(worth, matrix, limits, upper, whole))
        return [np.where(whole, np.floor(x + ALMOST), x) for x in found if x is not None]

    def _whole_values(
        self, worth: Floats, matrix: Any, limits: Floats, upper: Floats, whole: Any
    ) -> Any:
        """Branch briefly. SciPy's own copy of HiGHS would print to the user's output."""
        import highspy

        highs, rows, columns = highspy.Highs(), (matrix * ROW_SCALE).tocsr(), np.arange(len(worth))
        options = {"mip_max_nodes": BRANCHES, "mip_rel_gap": GAP, "time_limit": self.seconds}
        for name, value in ({"output_flag": False} | options).items():
            highs.setOptionValue(name, value)
        highs.addVars(len(worth), np.zeros(len(worth)), upper)
        highs.changeColsCost(len(worth), columns, -worth)
        highs.changeColsIntegrality(len(worth), columns, whole.astype(np.uint8))
        sides = np.full(len(limits), -np.inf), limits * ROW_SCALE
        highs.addRows(len(limits), *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        highs.run()
        found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if found else None
