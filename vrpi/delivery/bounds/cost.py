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
from vrpi.model.messages import Argument, Message
from vrpi.model.network import MAX_ROUTES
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
DEAR = 1e6  # in short arcs: the cost of a closed arc, and of breaking a row
TOLL_ROOM = 100  # that cost is at least this many times any arc that a plan must pay
NOISE = (1e-9, 1e-6)  # in a reduced cost: rounding, and what the LP solver tolerates
ROUNDING = 1e-15  # relative, in a sum of duals


def require_boundable(problem: Shipping) -> None:
    """Refuse a problem that `cost_bound` does not handle."""
    if not isinstance(problem, Delivery):
        raise InputError(f"bound=True is for Delivery, and not for {type(problem).__name__}.")
    asked = Message(Argument("bound", True))
    require_support(asked, problem._features, EXTENDED_MODEL, "Solve without it.")
    if problem.network.customers > MAX_CUSTOMERS:
        raise InputError(
            f"bound=True handles up to {MAX_CUSTOMERS:,} customers and waypoints, and this "
            f"network has {problem.network.customers:,}. Solve without it."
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
                sets = short_sets(flows.vehicles(), flows.loads, generator)
                if rounds > MAX_ROUNDS or not len(sets):
                    break
                flows.add_sets(sets)
            run.report()
    return flows.unit * bound * (1 - TOLERANCE) or None


class _Flows:
    """The LP. Its rows are each node's balance, each node's demand, the fleet, and the sets.

    Loads are in vehicles, and costs in `unit`s. Arrays over arcs have the shape (2, nodes,
    nodes): empty, then full.
    """

    def __init__(self, problem: Shipping) -> None:
        network = problem.network
        demand = problem.target / network.capacity * (1 - 2 * TOLERANCE)  # as a check allows
        size, chances = network.size, passage(network)
        cheapest = network.cost.min(axis=1, where=network.cost > 0, initial=np.inf)
        arcs = np.where(chances > 0, network.cost, np.inf)
        toll = np.maximum(arcs.min(axis=0), arcs.min(axis=1))  # at least, to pass through a node
        visited = (demand > 0) | (np.arange(size) == 0)
        toll = toll.max(where=visited & np.isfinite(toll), initial=0.0)
        self.unit = max(typical(cheapest), float(toll) * TOLL_ROOM / DEAR) or 1.0
        self.most_arcs = size * min(network.vehicles or MAX_ROUTES, MAX_ROUTES)
        self.cost = np.where(network.closed, DEAR, np.minimum(network.cost / self.unit, DEAR))
        self.leaving = np.maximum(safest_paths(chances)[0], 1e-6)
        self.arriving = self.leaving[:, None] * chances
        self.loads = demand / self.leaving
        self.leaving[0] = self.arriving[:, 0] = 0.0  # the depot keeps no account of goods
        self.limited = network.vehicles is not None
        self.floors = np.concatenate([np.zeros(size), demand, [-(network.vehicles or 0)]])
        self.sets, self.arcs = np.zeros((0, size), bool), np.zeros((3, 0), int)
        self.program, self.slacks = Program(), size + 1
        self.program.add_rows(self.floors)
        slack = np.eye(len(self.floors), self.slacks, k=-size)
        self.program.add_columns(np.full(self.slacks, DEAR), slack)
        self.waiting = np.tile(~np.eye(size, dtype=bool), (2, 1, 1))  # the arcs not yet added
        first = np.zeros_like(self.waiting)
        first[:, np.arange(size)[:, None], closest(self.cost, 1, FIRST_ARCS)] = True
        first[:, 0] = first[0, :, 0] = True
        self._add_columns(first)
        self.add_sets(np.vstack([np.eye(size, dtype=bool)[demand > 0], np.arange(size) > 0]))

    def reduced_costs(self) -> Floats:
        """Return those of all arcs, in the LP or not."""
        size, duals = len(self.cost), self.program.duals
        balance, goods, (fleet,), entries = np.split(duals, [size, 2 * size, 2 * size + 1])
        sets = self.sets[entries > 0]
        empty = self.cost + balance[:, None] - balance - (~sets.T * entries[entries > 0]) @ sets
        empty[0] += fleet * self.limited
        reduced = np.stack([empty, empty + (goods * self.leaving)[:, None] - goods * self.arriving])
        reduced[:, range(size), range(size)] = 0.0
        return reduced

    def bound(self, reduced: Floats) -> float:
        """Scale the duals down until no arc's reduced cost is negative (Farley 1990).

        No scaling mends an arc that costs nothing. So what is only noise is forgiven, and paid for
        on every arc that a plan could drive, as is the rounding error of the duals.
        """
        duals, lack = self.program.duals, np.maximum(-reduced.min(axis=0), 0.0)
        bounds = []
        for noise in (lack.max(where=lack <= most, initial=0.0) for most in NOISE):
            excess = (lack - noise) / np.maximum(self.cost, 1e-100)
            doubt = self.most_arcs * (noise + ROUNDING * duals.sum())
            bounds.append(float(self.floors @ duals - doubt) / (1 + max(0.0, excess.max())))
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
        values = [ones, -ones, full * self.arriving[tail, head], -full * self.leaving[tail]]
        values.append(-ones * (tail == 0) * self.limited)
        rows = np.concatenate([head, tail, size + head, size + tail, np.full(len(tail), 2 * size)])
        places = rows, np.tile(np.arange(len(tail)), len(values))
        matrix = coo_array((np.concatenate(values), places), (2 * size + 1, len(tail)))
        entering = coo_array(self.sets[:, head] & ~self.sets[:, tail])
        self.program.add_columns(self.cost[tail, head], vstack([matrix, entering]))
        self.arcs, self.waiting = np.hstack([self.arcs, arcs]), self.waiting & ~chosen
        return len(tail) > 0

    def add_sets(self, sets: np.ndarray) -> None:
        """Ask that enough vehicles enter each of these sets."""
        (_, tail, head), floors = self.arcs, np.ceil(sets @ self.loads)
        entering = np.pad(sets[:, head] & ~sets[:, tail], ((0, 0), (self.slacks, 0)))
        self.program.add_rows(floors, entering)
        self.sets, self.floors = np.vstack([self.sets, sets]), np.append(self.floors, floors)

    def vehicles(self) -> Floats:
        """Return how many drive each arc in the LP's solution."""
        driven = np.zeros_like(self.cost)
        np.add.at(driven, tuple(self.arcs[1:]), self.program.x[self.slacks :])
        return driven


def short_sets(driven: Floats, loads: Floats, generator: np.random.Generator) -> np.ndarray:
    """Grow sets along the busiest arcs, and return those that too few vehicles enter."""
    size, both, entries = len(loads), driven + driven.T, driven.sum(axis=0)
    added = 1 + generator.permutation(size - 1)[:SEEDS]
    each = np.arange(len(added))
    inside, shortest = np.zeros((2, len(added), size), bool)
    ties, entering, load = np.zeros(inside.shape), np.zeros(len(added)), np.zeros(len(added))
    worst = np.full(len(added), VIOLATION)
    appeal = generator.uniform(0, 0.1, inside.shape) - entries
    appeal[:, 0] = -np.inf
    for _ in range(min(size - 1, LARGEST_SET)):
        entering += entries[added] - ties[each, added]
        load += loads[added]
        ties += both[added]
        inside[each, added], appeal[each, added] = True, -np.inf
        lack = np.ceil(load) - entering
        shortest[lack > worst], worst = inside[lack > worst], np.maximum(worst, lack + 1e-6)
        added = (ties + appeal).argmax(axis=1)
    return np.unique(shortest[shortest.any(axis=1)], axis=0)
