"""Prepare chains for any compiled routing method, run them, and read the best plan back."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from vrpi.depots.core import Core
from vrpi.depots.search.state import ROUTE, STATE, STOP, Graph, Routing
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import Record, copied, record
from vrpi.kernels.cooling import CLOCK
from vrpi.kernels.neighbors import closest, transposed, typical_arc
from vrpi.kernels.rng import new_rng
from vrpi.kernels.splices import new_splice
from vrpi.kernels.tours import EMPTY, best_rows, fitting, new_tours
from vrpi.model.keeping import kept_for
from vrpi.model.shapes import spread
from vrpi.model.units import GAP, lopsided, prohibitive

NEIGHBORS = 60
MAX_REWARD = 1e6  # for the smallest customer, in dearest arcs: by then serving comes before all


def new_chains(core: Core, seed: int, count: int) -> list[Routing]:
    """Allocate chains that share one copy of the network. `reset` makes each ready."""
    values = kept_for(core.problem)
    if _build_graph not in values:
        values[_build_graph] = _build_graph(core)
    network, (graph, state) = core.network, values[_build_graph]
    slots = int(min(core.size - core.depots + 1, core.depots * (network.vehicles or math.inf)))
    longest = fitting(core.demand, 2 * network.capacity) + 2
    return [
        Routing(
            graph=graph,
            tours=new_tours(core.size, slots, longest, STOP, ROUTE),
            state=copied(state),
            clock=record(CLOCK),
            rng=new_rng(seed, chain),
            alive=np.ones(core.depots, bool),
            home=np.zeros(core.size, np.int64),
            round_trip=np.zeros(core.size),
            start=np.zeros(2 * core.size + 1, np.int64),
            queue=np.zeros(core.size, np.int64),
            marks=np.zeros(slots + core.size, np.int64),
            move=new_splice(),
        )
        for chain in range(count)
    ]


def _build_graph(core: Core) -> tuple[Graph, Record]:
    """Lay out the network, and return with it the state that a chain begins with.

    A demand, a service time or a price beyond all that could matter is cut down to that, since it
    would drown the others in a running total.
    """
    network, problem, finite = core.network, core.problem, np.isfinite(core.cost)
    limit = network.max_duration or math.inf
    demand = np.minimum(core.demand, 2 * network.capacity)
    service = np.minimum(core.service, 2 * limit if network.max_duration else 0.0)
    dearest = float(core.cost[finite].max() + problem.vehicle_cost) or 1.0
    reward = min(problem.outsourcing_cost or 0.0, MAX_REWARD * dearest / demand[demand > 0].min())
    # A closed arc costs more than any plan without one, even with every customer outsourced.
    closed = 4 * (core.size * dearest + reward * demand.sum())
    cost = np.where(finite, core.cost, closed)
    nearest = closest(cost, core.depots, NEIGHBORS)
    outlier = min(prohibitive(core.cost), default=closed)
    scale, mean = typical_arc(cost, nearest, outlier), demand[core.depots :].mean()
    # What a plan could save by breaking a limit: a prohibitive arc or a vehicle, or a customer.
    saved = (dearest if outlier < closed else problem.vehicle_cost) / scale
    earned = reward * demand.max() / scale
    state = record(
        STATE,
        depots=core.depots,
        fleet=min(network.vehicles or 0, core.size),
        capacity=network.capacity,
        max_duration=min(limit, closed / 2 + service.sum()),
        vehicle_cost=problem.vehicle_cost,
        optional=problem.outsourcing_cost is not None,
        reward=reward,
        load_tolerance=min(1e-13 * demand.sum(), demand[demand > 0].min() / 2),
        closed=closed,
        scale=scale,
        unit_price=scale / mean,
        load_factor=_outlier_factor(max(1.0, saved) * lopsided(demand)),
        duration_factor=_outlier_factor(max(saved, earned)),
    )
    return Graph(cost, transposed(cost), demand, service, nearest), state


def _outlier_factor(factor: float) -> float:
    """Return a factor on a price if it is large enough to come from an outlier, and else 1."""
    return factor if factor > GAP else 1.0


def reset(s: Routing, lost: Iterable[int], routes: Sequence[Sequence[int]]) -> None:
    """Prepare a chain to route without the lost depots, of which one must be left."""
    s.alive[:] = True
    s.alive[list(lost)] = False
    alive = np.flatnonzero(s.alive)
    trips = s.graph.cost[alive] + s.graph.cost_into[alive]
    s.home[:], s.round_trip[:] = alive[trips.argmin(axis=0)], trips.min(axis=0)
    nodes = [node for route in routes for node in route[:-1]][: len(s.start) - 1]
    s.start[: len(nodes) + 1] = [*nodes, -1]
    for name in CLOCK.names or ():
        s.clock[name] = 0
    s.state.built, s.tours.counts.best_span, s.state.best_served = False, 0, 0.0
    s.state.best = 0.0 if s.state.optional else math.inf  # of outsourcing everyone


def best_cost(core: Core, s: Routing) -> float:
    """Return the objective of the chain's best plan, at the true prices; infinite without one."""
    if math.isinf(s.state.best):
        return math.inf
    t, span, unserved = s.tours, s.tours.counts.best_span, np.array(core.demand)
    used = t.best_routes[:span]["length"] > EMPTY
    lengths = np.where(used, t.best_routes["length"][:span], 0)
    unserved[t.best_stops["node"][spread(lengths)]] = 0.0
    driving = t.best_routes[:span]["cost"][used].sum() + s.state.vehicle_cost * used.sum()
    return float(driving + (core.problem.outsourcing_cost or 0.0) * unserved.sum())


def best_routes(s: Routing) -> list[list[int]]:
    """Return the routes of the chain's best plan."""
    return [row["node"].tolist() for row in best_rows(s.tours)]


def run_routing(
    core: Core,
    run: Run,
    kernel: Callable[[Any, int], None],
    chains: Sequence[Any],
    routings: Sequence[Routing],
    iterations: int,
    first_slice: int = 1,
) -> Outcome:
    """Run the chains of any compiled method, and return the best plan of their `routings`."""
    cost = partial(best_cost, core)
    run_chains(
        run, kernel, chains, lambda: min(map(cost, routings)), iterations, first_slice=first_slice
    )
    winner = min(routings, key=cost)
    return Outcome(None if math.isinf(cost(winner)) else core.plan(best_routes(winner)))
