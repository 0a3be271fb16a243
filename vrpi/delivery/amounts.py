"""The amounts that given routes deliver. The best ones come from a linear program."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.model.plan import PROOF_MARGIN, TOLERANCE, Plan, Route
from vrpi.model.validation import Floats

NEGLIGIBLE = 1e-9  # a smaller share is the solver's rounding error, and no delivery
MIN_WEIGHT = (
    1e-8  # in the objective, so that the solver sees the smallest demand beside the largest
)
LP_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}

# The limits of the branch and bound that looks for whole units:
MAX_NODES = 30
RELATIVE_GAP = 1e-6
MIN_SECONDS = 0.02
MAX_UNITS = 1e6  # a stop that could take more units is not branched on, but rounded down
INTEGER_TOLERANCE = 1e-6  # how far below a whole number the solver's value may be
ROW_SCALE = 100.0  # multiplying the rows by this brings the solver's tolerance within the check's


def best_amounts(
    problem: Shipping, routes: Sequence[Route], seconds: float = math.inf, leeway: float = 1.0
) -> Plan | None:
    """Return the plan on these routes that delivers most, and no customer more than its target.

    A fair problem's lowest share of demand comes first. Routes that deliver nothing are left out.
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
    most = np.minimum(target[nodes], room)  # that each stop could receive, in expectation
    if network._has_duration_limit and network.service.any():
        # A delivery at a stop that had none would add its service time to the route.
        delivers = np.concatenate([route.sent for route in routes]) > 0
        most = np.where(delivers | (network.service[nodes] == 0), most, 0.0)

    # Each stop has a variable: its share of `most`, or its number of units if it is an integer.
    # `size` is what the stop expects to receive if its variable is 1.
    size, upper, is_integer = most, np.ones(len(nodes)), np.zeros(len(nodes), bool)
    if unit:
        units = np.floor(most / np.maximum(unit * survival, 1e-300) * PROOF_MARGIN)
        is_integer = units <= MAX_UNITS
        size = np.where(is_integer, unit * survival, most)
        upper = np.where(is_integer, units, upper)

    # A variable has an entry in two rows: that of its node, and that of its vehicle.
    demand_shares = np.divide(size, target[nodes], out=np.zeros(len(nodes)), where=most > 0)
    load_shares = np.divide(size, room, out=np.zeros(len(nodes)), where=most > 0)
    rows = np.concatenate([nodes, network.size + vehicle])
    columns = np.tile(np.arange(len(nodes)), 2)
    matrix = coo_array((np.concatenate([demand_shares, load_shares]), (rows, columns)))
    program = _Program(matrix.tocsr(), np.where(most > 0, upper, 0.0), is_integer, seconds)
    if isinstance(problem, Fulfillment) and problem.fair:
        program.raise_floor(*problem._demands_and_receipts)

    # Where every target must be met, a small customer must count as much as a large one.
    weights = size / (size.max() or 1.0) if problem.maximize else demand_shares
    if (values := program.solve(np.maximum(weights, MIN_WEIGHT))) is None:
        return None
    expected = np.where(values > NEGLIGIBLE, values, 0.0) * size
    sent = expected / np.maximum(survival, np.finfo(float).tiny)
    if unit:
        sent = unit * np.where(is_integer, values.round(), np.floor(sent / unit))
    loaded = (replace(route, sent=tuple(sent[vehicle == k])) for k, route in enumerate(routes))
    return Plan(tuple(route for route in loaded if any(route.sent)))


def forgivable_amounts(problem: Shipping, routes: Sequence[Route]) -> Plan | None:
    """Like `best_amounts`, but use the check's tolerance where the demands need that."""
    plan = best_amounts(problem, routes)
    if plan is None or not any(problem._receipt_faults(plan)):
        return plan
    plan = best_amounts(problem, routes, leeway=1 + 0.99 * TOLERANCE)
    return None if plan is None else _halve_overloads(problem, plan)


def within_capacity(problem: Shipping, plan: Plan) -> Plan:
    """Take back the overload that a proof's wider capacities allowed, as far as possible."""
    if problem.maximize or problem.unit or max(_fullness(problem, plan), default=0) <= PROOF_MARGIN:
        return plan
    if not problem.split:
        return _halve_overloads(problem, plan)
    if (fitting := forgivable_amounts(problem, plan.routes)) is None:
        return plan
    # `best_amounts` drops the routes that it leaves empty, but a vehicle that is underway must
    # still drive home.
    dropped = Counter(map(_emptied, plan.routes)) - Counter(map(_emptied, fitting.routes))
    fleet = problem.network.fleet
    homeward = (route for route in dropped.elements() if fleet[route.vehicle].underway)
    return without_passing(problem, Plan((*fitting.routes, *homeward)))


def _emptied(route: Route) -> Route:
    return replace(route, sent=(0.0,) * len(route.nodes))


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

    The route takes what it has room for, up to an equal share. A full one takes a `NEGLIGIBLE`
    share of its capacity. With a unit it takes one, for which the search has left room.
    """
    if problem.detours:
        return plan
    network, routes = problem.network, plan.routes
    sent = [np.array(route.sent) for route in routes]
    for route, amounts in zip(routes, sent, strict=True):
        for node in route.detours:
            if not problem.target[node]:
                continue
            stop = route.nodes.index(node)
            if problem.unit:
                amounts[stop] = problem.unit
                continue
            capacity = network.fleet[route._kind(network)].capacity
            full_load = problem.target[node] / route.survival(network)[stop]
            equal_share = full_load / sum(node in other.nodes for other in routes)
            amount = min(equal_share, max(capacity - amounts.sum(), NEGLIGIBLE * capacity))
            # The other routes give up the same share, so the expected receipt stays as it was.
            for other, other_amounts in zip(routes, sent, strict=True):
                other_amounts[np.equal(other.nodes, node)] *= 1 - amount / full_load
            amounts[stop] = amount
    loaded = (replace(route, sent=tuple(row)) for route, row in zip(routes, sent, strict=True))
    return just_enough(problem, Plan(tuple(loaded)))


def just_enough(problem: Shipping, plan: Plan) -> Plan:
    """Unload the units that no demand needs."""
    if not problem.unit:
        return plan
    surplus, routes = problem.received(plan) - problem.target, []
    min_units = 0 if problem.detours else 1  # without detours, a stop must keep its last unit
    for route in plan.routes:
        nodes = list(route.nodes)
        receipt_per_unit = problem.unit * route.survival(problem.network)
        loaded = np.round(np.array(route.sent) / problem.unit)
        spare = np.floor(surplus[nodes] / receipt_per_unit + NEGLIGIBLE)
        spare = np.clip(spare, 0, np.maximum(loaded - min_units, 0))
        surplus[nodes] -= spare * receipt_per_unit
        routes.append(replace(route, sent=tuple(problem.unit * (loaded - spare))))
    return Plan(tuple(routes))


class _Program:
    """Maximize weights · x, where `matrix` x ≤ `limits` and 0 ≤ x ≤ `upper`.

    At first there is a row for each node and then one for each vehicle, all with a limit of 1.
    """

    def __init__(self, matrix: Any, upper: Floats, is_integer: np.ndarray, seconds: float) -> None:
        self.matrix, self.limits = matrix, np.ones(matrix.shape[0])
        self.upper, self.is_integer = upper, is_integer
        self.seconds = min(max(seconds / 2, MIN_SECONDS), 1e9)  # a fair problem is solved twice
        self.fairest: Floats | None = None  # the solution that reached the floor

    def raise_floor(self, demands: Floats, delivered: Floats) -> None:
        """Find the highest share of demand that all nodes can get, and add rows that keep it.

        `demands` are the whole demands, of which the nodes have `delivered` already.
        """
        from scipy.sparse import block_array, diags_array, vstack

        if not len(rows := np.flatnonzero(demands)):
            return
        # The shares are `initial_rates + gains @ x`. One more variable stays below them all.
        initial_rates = delivered[rows] / demands[rows]
        gains = diags_array(1 - initial_rates) @ self.matrix[rows]
        matrix = block_array([[self.matrix, None], [-gains, np.ones((len(rows), 1))]])
        weights = np.zeros(matrix.shape[1])
        weights[-1] = 1.0
        limits = np.append(self.limits, initial_rates)
        upper, is_integer = np.append(self.upper, 1), np.append(self.is_integer, 0)
        found = self._solutions(weights, matrix, limits, upper, is_integer)
        if not found:
            return

        def lowest_rate(x: Floats) -> float:
            return (initial_rates + gains @ x).min()

        self.fairest = max((x[:-1] for x in found), key=lowest_rate)
        self.matrix = vstack([self.matrix, -gains])
        self.limits = np.append(self.limits, initial_rates - lowest_rate(self.fairest))

    def solve(self, weights: Floats) -> Floats | None:
        """Return the best solution that is found."""
        found = self._solutions(weights, self.matrix, self.limits, self.upper, self.is_integer)
        if self.fairest is not None:  # rounding down may have gone below a floor
            found = [x for x in found if (self.matrix @ x <= self.limits + 100 * NEGLIGIBLE).all()]
            found.append(self.fairest)
        return max(found, key=weights.dot, default=None)

    def _solutions(
        self, weights: Floats, matrix: Any, limits: Floats, upper: Floats, is_integer: Any
    ) -> list[Floats]:
        """Return the LP's solution, rounded down, and that of a short branch and bound."""
        from scipy.optimize import linprog

        bounds = np.column_stack([np.zeros(len(upper)), upper])
        found = [linprog(-weights, A_ub=matrix, b_ub=limits, bounds=bounds, options=LP_OPTIONS).x]
        if is_integer.any():
            found.append(self._integer_solution(weights, matrix, limits, upper, is_integer))
        return [
            np.where(is_integer, np.floor(x + INTEGER_TOLERANCE), x) for x in found if x is not None
        ]

    def _integer_solution(
        self, weights: Floats, matrix: Any, limits: Floats, upper: Floats, is_integer: Any
    ) -> Any:
        """Branch briefly. SciPy's own copy of HiGHS would print to the user's output."""
        import highspy

        highs = highspy.Highs()
        rows, columns = (matrix * ROW_SCALE).tocsr(), np.arange(len(weights))
        options = {
            "mip_max_nodes": MAX_NODES,
            "mip_rel_gap": RELATIVE_GAP,
            "time_limit": self.seconds,
        }
        for name, value in ({"output_flag": False} | options).items():
            highs.setOptionValue(name, value)
        highs.addVars(len(weights), np.zeros(len(weights)), upper)
        highs.changeColsCost(len(weights), columns, -weights)
        highs.changeColsIntegrality(len(weights), columns, is_integer.astype(np.uint8))
        sides = np.full(len(limits), -np.inf), limits * ROW_SCALE
        highs.addRows(len(limits), *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        highs.run()
        found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if found else None
