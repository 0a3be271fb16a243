"""Our search for reliable routing: ruin and recreate, and splices, under annealing."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import QUICK_SLICE, run_chains
from vrpi.kernels.compiler import Record, copied, record
from vrpi.kernels.cooling import CLOCK, WARM_START, default_iterations
from vrpi.kernels.neighbors import closest, transposed, typical_arc
from vrpi.kernels.rng import new_rng
from vrpi.kernels.splices import new_splice
from vrpi.kernels.tours import SLACK, best_rows, fitting, new_tours
from vrpi.kernels.ways import Layers, layers_of, legs_of, no_layers, side_by_side, starting_ways
from vrpi.model.keeping import kept, kept_for
from vrpi.model.plan import Plan, Route
from vrpi.model.units import lopsided, prohibitive
from vrpi.reliability.bounds.quick import trivial
from vrpi.reliability.goal import best_objective, improves, new_goal, winner
from vrpi.reliability.problem import ReliableRouting
from vrpi.reliability.search.annealing import advance
from vrpi.reliability.search.state import RISKY, ROUTE, STATE, STOP, Graph, Search, Tuning

NEIGHBORS = 30
_trivial = kept(trivial)


class Layout(NamedTuple):
    """What no start and no seed changes."""

    layers: Layers
    graph: Graph
    goal: Record  # each chain begins with a copy of this, and of the state
    state: Record


def search(problem: ReliableRouting, run: Run) -> Outcome:
    """Try the quick proofs of infeasibility, then search."""
    if outcome := _trivial(problem):
        return outcome
    values = kept_for(problem)
    layout = values.get(_lay_out) or _lay_out(problem, run)
    layers = layout.layers
    if layers.is_complete:
        values[_lay_out] = layout
    chains = _new_chains(problem, run, layout)
    goals = [chain.goal for chain in chains]
    iterations = default_iterations(problem.network.customers)
    run_chains(
        run, advance, chains, lambda: best_objective(goals), iterations, first_slice=QUICK_SLICE
    )
    best = chains[winner(goals)]
    if math.isinf(best.goal.best_cost):
        return Outcome()
    rows = [row for row in best_rows(best.tours) if row["load"][-1]]
    driven = zip(rows, legs_of(layers.legs, layers.table, rows), strict=True)
    routes = [Route(row["node"].tolist(), legs=legs) for row, legs in driven]
    return Outcome(_best_directions(problem, routes))


def _build_graph(
    problem: ReliableRouting, jumps: list[float], layers: Layers
) -> tuple[Graph, float]:
    """Lay out the network, and return with it the cost that stands for a closed arc."""
    network, budget = problem.network, problem._most_cost * SLACK
    barred = network.closed | (network.cost >= next((j for j in jumps if j > budget), math.inf))
    table, has_ways = layers.table, layers.legs is not None
    dearest = (table["cost"] if has_ways else network.cost)[~barred].max() or 1.0
    closed = 4 * (network.size + 1) * dearest
    closed *= 1 + np.count_nonzero(network.demand == 0)  # every route may pass every waypoint
    cost = np.where(barred, closed, network.cost)
    passage = np.where(barred, 0.5, 1 - network.risk)
    hazard = -np.log(passage)
    if has_ways:
        if problem.maximize and problem.budget is None:  # then nothing beats the safest ways
            table[:, 1:] = table[:, 1:, -1:]
            table["cheaper"] = table["safer"] = -1
        ids = table["leg"].copy()
        table[barred] = closed, math.log(2), 2, 0, -1, -1, -1
        table["leg"] = ids
        hazard = table["hazard"][..., table.shape[2] // 2]
    nearest = safest = closest(cost, 1, NEIGHBORS)
    if _feels_risk(problem):
        safest = closest(np.where(barred, np.inf, hazard + 1e-9 * cost / closed), 1, NEIGHBORS)
    pairs = [matrix for one in (cost, hazard, passage) for matrix in (one, transposed(one))]
    if has_ways:
        layered = table["cost"], table["hazard"], 1 / table["markup"]
        pairs = [matrix for one in layered for matrix in side_by_side(one)]
    needy, waypoints = np.flatnonzero(network.demand), 1 + np.flatnonzero(network.demand[1:] == 0)
    return Graph(*pairs, np.array(network.demand), nearest, safest, needy, waypoints, table), closed  # type: ignore[call-arg]


def _feels_risk(problem: ReliableRouting) -> bool:
    return bool((problem.maximize or problem.min_success) and problem.network.risk.any())


def _lay_out(problem: ReliableRouting, run: Run) -> Layout:
    network = problem.network
    layers = layers_of(network, run) if _feels_risk(problem) else no_layers()
    jumps = prohibitive(network.cost, network._links.safest.cost if layers.legs else None)
    graph, closed = _build_graph(problem, jumps, layers)
    n, outlier = len(graph.customers), min([*jumps, closed])
    slots = min(network.vehicles or n, n)
    arc = typical_arc(graph.cost, graph.nearest, outlier)
    dearest = graph.cost.max(where=graph.cost < closed, initial=0.0)
    outlier_ratio = dearest / arc if dearest >= outlier else 1.0
    demand = network.demand.sum() / n
    spread = float(graph.hazard[:, : network.size][~network.closed].std()) or 1.0
    length = n / min(slots, max(1.0, network.demand.sum() / network.capacity))
    scale = arc
    if problem.maximize:  # an arc's hazard harms all the customers after it
        scale = spread * math.sqrt(length) / math.sqrt(n) * 2
    elif _feels_risk(problem):  # safe arcs are seldom near
        scale = math.sqrt(arc * typical_arc(graph.cost, graph.safest, outlier))
    unlimited = problem._most_cost > closed / 2
    goal = new_goal(replace(problem, budget=None) if unlimited else problem)
    state = record(
        STATE,
        max_hazard=-math.log(problem.min_success) if problem.min_success else math.inf,
        closed=closed,
        first_way=network.size * (graph.ways.shape[2] // 2),
        arc=arc * outlier_ratio if problem.maximize else arc,
        arc_hazard=spread,
        demand=demand,
        budget_outliers=outlier_ratio if problem.maximize else 1.0,
        hazard_outliers=1.0 if problem.maximize else outlier_ratio,
        load_outliers=(1.0 if problem.maximize else outlier_ratio) * lopsided(network.demand),
        scale=scale,
    )
    return Layout(layers, graph, goal, state)


def _new_chains(problem: ReliableRouting, run: Run, layout: Layout) -> list[Search]:
    network, graph, size = problem.network, layout.graph, problem.network.size
    slots = min(network.vehicles or size, len(graph.customers))
    longest = fitting(network.demand, 2 * network.capacity) + 2
    routes = run.start.routes if run.start else ()
    start = [node for route in routes for node in (0, *(i for i in route.nodes if 0 < i < size))]
    start_ways = np.zeros(size, np.int64)
    if layout.layers.legs:
        for route, ways in zip(routes, starting_ways(network, graph.ways, routes), strict=True):
            for node, way in zip(route.nodes, ways, strict=False):
                start_ways[node % size] = way
    return [
        Search(
            graph=graph,
            tuning=RISKY if _feels_risk(problem) else Tuning(),
            tours=new_tours(size, slots, longest, STOP, ROUTE),
            goal=copied(layout.goal),
            state=copied(layout.state),
            clock=record(CLOCK, head_start=WARM_START if routes else 0.0),
            rng=new_rng(run.seed, k),
            start=np.array([*start, -1], np.int64),
            start_ways=start_ways,
            queue=np.zeros(network.size, np.int64),
            marks=np.zeros(slots, np.int64),
            move=new_splice(),
        )
        for k in range(run.threads)
    ]


def _best_directions(problem: ReliableRouting, routes: list[Route]) -> Plan:
    """Turn around each route that is better driven backward, as often happens at equal cost."""
    goal, network = new_goal(problem), problem.network
    plan = Plan(tuple(routes))
    improves(goal, plan.cost(network), problem.success(plan))
    for k, route in enumerate(routes):
        turned = Route(route.nodes[::-1])
        cost = goal.best_cost + turned.cost(network) - route.cost(network)
        successes = problem.successes(Plan((turned,))).values()
        success = goal.best_success + sum(successes) - problem.success(Plan((route,)))
        is_open = not network.closed[turned.nodes[:-1], turned.nodes[1:]].any()
        allowed = is_open and min(successes) >= goal.min_success and cost <= goal.budget
        if allowed and improves(goal, cost, success):
            routes[k] = turned
    return Plan(tuple(routes))
