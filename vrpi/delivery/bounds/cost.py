"""A lower bound on the cost of any plan: an LP over vehicles on arcs, with capacity cuts.

A vehicle drives an arc either empty or full, and a real load is a mix of the two. A full one
leaves node i with at most Q · φ*(i) in expectation, and loses the arc's risk of that. The rows
ask that a vehicle which enters a node leave it, that each node keep its demand, that at most K
leave the depot, and that enough vehicles enter each set of nodes. Arcs and sets are added as
they are needed.
"""

import numpy as np

from vrpi.delivery.bounds.program import Program
from vrpi.delivery.problem import EXTENDED_MODEL, Delivery, Shipping
from vrpi.engine.run import Run
from vrpi.kernels.neighbors import closest
from vrpi.model.errors import InputError
from vrpi.model.features import require_support
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.network import MAX_ROUTES, Network
from vrpi.model.plan import TOLERANCE
from vrpi.model.reach import passage, safest_paths
from vrpi.model.units import typical
from vrpi.model.validation import Floats

MAX_CUSTOMERS = 1_000
FIRST_ARCS = 6  # out of each node
SEEDS = 100  # sets grown in a round
LARGEST_SET = 200
VIOLATION = 0.05  # vehicles that a set must lack, to be worth a row
MAX_ROUNDS = 30  # of new sets
BIG_M = 1e6  # the cost of a closed arc and of breaking a row, as a multiple of a short arc's
BIG_M_MARGIN = 100  # `BIG_M` is at least this many times any arc that a plan cannot avoid
NOISE = (1e-9, 1e-6)  # in a reduced cost: rounding, and what the LP solver tolerates
ROUNDING = 1e-15  # relative, in a sum of duals


def require_boundable(problem: Shipping) -> None:
    """Refuse a problem that `cost_bound` does not handle."""
    option, cure = Argument("bound", True), "Solve without it."
    if not isinstance(problem, Delivery):
        raise InputError(option, f" is for Delivery, and not for {type(problem).__name__}.")
    require_support(Message(option), problem._features, EXTENDED_MODEL, cure)
    if problem.network.customers > MAX_CUSTOMERS:
        raise InputError(
            option,
            f" handles up to {MAX_CUSTOMERS:,} customers and waypoints, and this network has "
            f"{problem.network.customers:,}.",
            Cure(cure),
        )


def cost_bound(problem: Shipping, run: Run) -> float | None:
    """Return the best bound found within the run, or `None` if there was no time for any."""
    flows, bound, rounds = _Flows(problem), 0.0, 0
    generator = np.random.default_rng(run.seed)
    with run.interruptible():
        while run.remaining > 0 and flows.program.solve(run):
            reduced = flows.reduced_costs()
            bound = max(bound, flows.bound(reduced))
            if not flows.add_arcs(reduced):
                rounds += 1
                sets = violated_sets(flows.vehicles(), flows.loads, generator)
                if rounds > MAX_ROUNDS or not len(sets):
                    break
                flows.add_sets(sets)
            run.report()
    bound = flows.unit * bound * (1 - TOLERANCE)
    return bound if bound else None


class _Flows:
    """The LP. Its rows are each node's balance, each node's demand, the fleet, and the sets.

    Loads are in vehicles, and costs in `unit`s. Arrays over arcs have the shape (2, nodes,
    nodes): empty, then full.
    """

    def __init__(self, problem: Shipping) -> None:
        network = problem.network
        demand = problem.target / network.capacity * (1 - 2 * TOLERANCE)  # as a check allows
        size, chances = network.size, passage(network)
        self.unit = _cost_unit(network, chances, demand)
        self.most_arcs = size * min(network.vehicles or MAX_ROUTES, MAX_ROUTES)  # in any plan
        # Lowering a cost, or opening an arc, can only lower the bound.
        self.cost = np.where(network.closed, BIG_M, np.minimum(network.cost / self.unit, BIG_M))
        # What a full vehicle carries in expectation, at most: out of each node, and over each arc.
        self.leaving = np.maximum(safest_paths(chances)[0], 1e-6)
        self.arriving = self.leaving[:, None] * chances
        self.loads = demand / self.leaving
        self.leaving[0] = self.arriving[:, 0] = 0.0  # the depot keeps no account of goods
        self.has_fleet_limit = network.vehicles is not None
        self.floors = np.concatenate([np.zeros(size), demand, [-(network.vehicles or 0)]])
        self.sets, self.arcs = np.zeros((0, size), bool), np.zeros((3, 0), int)
        # A slack for each demand and for the fleet keeps the LP feasible while it has few arcs.
        self.program, self.slacks = Program(), size + 1
        self.program.add_rows(self.floors)
        slack = np.eye(len(self.floors), self.slacks, k=-size)
        self.program.add_columns(np.full(self.slacks, BIG_M), slack)
        self.waiting = np.tile(~np.eye(size, dtype=bool), (2, 1, 1))  # the arcs not yet added
        first = np.zeros_like(self.waiting)
        first[:, np.arange(size)[:, None], closest(self.cost, 1, FIRST_ARCS)] = True
        first[:, 0] = first[0, :, 0] = True
        self._add_columns(first)
        each_customer, all_customers = np.eye(size, dtype=bool)[demand > 0], np.arange(size) > 0
        self.add_sets(np.vstack([each_customer, all_customers]))

    def reduced_costs(self) -> Floats:
        """Return the reduced costs of all arcs, whether they are in the LP or not."""
        size, duals = len(self.cost), self.program.duals
        balance, goods, (fleet,), entries = np.split(duals, [size, 2 * size, 2 * size + 1])
        sets = self.sets[entries > 0]
        earned_by_entering = (~sets.T * entries[entries > 0]) @ sets
        empty = self.cost + balance[:, None] - balance - earned_by_entering
        if self.has_fleet_limit:
            empty[0] += fleet
        full = empty + (goods * self.leaving)[:, None] - goods * self.arriving
        reduced = np.stack([empty, full])
        reduced[:, range(size), range(size)] = 0.0
        return reduced

    def bound(self, reduced: Floats) -> float:
        """Scale the duals down until no arc's reduced cost is negative (Farley 1990).

        No scaling mends an arc that costs nothing. So what is only noise is forgiven, and paid for
        on every arc that a plan could drive, as is the rounding error of the duals.
        """
        duals = self.program.duals
        violation = np.maximum(-reduced.min(axis=0), 0.0)
        bounds = []
        for threshold in NOISE:  # each gives a valid bound
            noise = violation.max(where=violation <= threshold, initial=0.0)
            excess = (violation - noise) / np.maximum(self.cost, 1e-100)
            error = self.most_arcs * (noise + ROUNDING * duals.sum())
            bounds.append(float(self.floors @ duals - error) / (1 + max(0.0, excess.max())))
        return max(bounds)

    def add_arcs(self, reduced: Floats) -> bool:
        """Add the best new arc into and out of each node. Return whether any would help."""
        reduced = np.where(self.waiting, reduced, 0.0)
        best = np.zeros_like(self.waiting)
        for axis in (1, 2):
            np.put_along_axis(best, reduced.argmin(axis=axis, keepdims=True), True, axis)
        return self._add_columns(best & (reduced < -1e-6))

    def _add_columns(self, chosen: np.ndarray) -> bool:
        from scipy.sparse import coo_array, vstack

        arcs = np.array(np.nonzero(chosen & self.waiting))
        (full, tail, head), size = arcs, len(self.cost)
        ones = np.ones(len(tail))
        takes_vehicle = (tail == 0) & self.has_fleet_limit
        # An arc has five entries: in the balances of its two ends, their demands, and the fleet.
        rows = np.concatenate([head, tail, size + head, size + tail, np.full(len(tail), 2 * size)])
        values = [
            ones,
            -ones,
            np.where(full, self.arriving[tail, head], 0.0),
            np.where(full, -self.leaving[tail], 0.0),
            np.where(takes_vehicle, -1.0, 0.0),
        ]
        places = rows, np.tile(np.arange(len(tail)), len(values))
        matrix = coo_array((np.concatenate(values), places), (2 * size + 1, len(tail)))
        entering = coo_array(self.sets[:, head] & ~self.sets[:, tail])
        self.program.add_columns(self.cost[tail, head], vstack([matrix, entering]))
        self.arcs, self.waiting = np.hstack([self.arcs, arcs]), self.waiting & ~chosen
        return len(tail) > 0

    def add_sets(self, sets: np.ndarray) -> None:
        """Ask that enough vehicles enter each of these sets."""
        _, tail, head = self.arcs
        floors = np.ceil(sets @ self.loads)  # vehicles are whole, and each carries at most 1
        entering = np.pad(sets[:, head] & ~sets[:, tail], ((0, 0), (self.slacks, 0)))
        self.program.add_rows(floors, entering)
        self.sets, self.floors = np.vstack([self.sets, sets]), np.append(self.floors, floors)

    def vehicles(self) -> Floats:
        """Return how many drive each arc in the LP's solution."""
        driven = np.zeros_like(self.cost)
        np.add.at(driven, tuple(self.arcs[1:]), self.program.x[self.slacks :])
        return driven


def _cost_unit(network: Network, chances: Floats, demand: Floats) -> float:
    """Return the cost of a typical short arc, or more if a plan must use one near `BIG_M`."""
    cheapest = network.cost.min(axis=1, where=network.cost > 0, initial=np.inf)
    arcs = np.where(chances > 0, network.cost, np.inf)
    visit_costs = np.maximum(arcs.min(axis=0), arcs.min(axis=1))  # a visit needs an arc in and out
    must_visit = (demand > 0) | (np.arange(network.size) == 0)
    unavoidable = visit_costs.max(where=must_visit & np.isfinite(visit_costs), initial=0.0)
    return max(typical(cheapest), float(unavoidable) * BIG_M_MARGIN / BIG_M) or 1.0


def violated_sets(driven: Floats, loads: Floats, generator: np.random.Generator) -> np.ndarray:
    """Return sets of customers that too few vehicles enter, as (sets, nodes).

    Many sets grow at once, each from a random seed, by the node that adds the fewest entering
    vehicles. Each is returned at the size at which it lacked the most. The cut of any set is valid,
    so this heuristic decides only how strong the bound is.
    """
    size, both_ways, entries = len(loads), driven + driven.T, driven.sum(axis=0)
    added = 1 + generator.permutation(size - 1)[:SEEDS]  # the next node of each set
    each = np.arange(len(added))
    inside, most_violated = np.zeros((2, len(added), size), bool)
    shared_flow = np.zeros(inside.shape)  # between each set and each node
    entering, load = np.zeros(len(added)), np.zeros(len(added))
    worst = np.full(len(added), VIOLATION)
    preference = generator.uniform(0, 0.1, inside.shape) - entries
    preference[:, 0] = -np.inf
    for _ in range(min(size - 1, LARGEST_SET)):
        entering += entries[added] - shared_flow[each, added]
        load += loads[added]
        shared_flow += both_ways[added]
        inside[each, added], preference[each, added] = True, -np.inf
        violation = np.ceil(load) - entering
        most_violated[violation > worst] = inside[violation > worst]
        worst = np.maximum(worst, violation + 1e-6)
        added = (shared_flow + preference).argmax(axis=1)
    return np.unique(most_violated[most_violated.any(axis=1)], axis=0)
