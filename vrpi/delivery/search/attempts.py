"""One annealing of a problem, from its chains to a plan with the best amounts."""

import math
from dataclasses import replace

import numpy as np

from vrpi.delivery.amounts import best_amounts, without_passing
from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.chain import Outset, new_chains, outset_of, route_slots
from vrpi.delivery.search.crew import BETWEEN_MEETINGS, Crew
from vrpi.delivery.search.homeward import ways_home, with_ways_home
from vrpi.delivery.search.kinds import with_default_costs
from vrpi.delivery.search.layout import Layout, lay_out
from vrpi.delivery.search.plans import best_plan, load_plan
from vrpi.delivery.search.state import Search
from vrpi.engine.run import Run
from vrpi.kernels.chains import QUICK_SLICE, run_chains
from vrpi.kernels.compiler import Array
from vrpi.kernels.cooling import GROWTH, WARM_START, default_iterations, used
from vrpi.kernels.ways import layers_of
from vrpi.model.keeping import kept_for
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route

ROUNDING_SHARE = 0.1  # of the time, kept for choosing whole units
# If this share of the run finds no plan, there may be none. In a run that is long enough to have
# several rounds of cooling, one has just ended then.
PATIENCE = 1 / GROWTH


class Annealer:
    """A problem, laid out once for any number of annealings."""

    def __init__(self, problem: Shipping, run: Run) -> None:
        self.problem = problem
        self.slots, self.layout, self.homes, self.outset = _prepared(problem, run)

    def anneal(self, run: Run, floor: Array | None = None) -> Plan | None:
        """Return the best plan of a run. In a `Fulfillment`, each node gets at least `floor`."""
        layout = self.layout
        if floor is not None:
            layout = layout._replace(graph=layout.graph._replace(floor=floor))
        return self._run(run, layout)

    def approach_target(self, run: Run, target: Array) -> Plan | None:
        """Return a `Fulfillment`'s plan on the routes that come nearest to delivering `target`."""
        kinds = with_default_costs(self.layout.graph.kinds)
        changes = {"target": target, "customers": np.flatnonzero(target), "kinds": kinds}
        graph = self.layout.graph._replace(**changes)
        return self._run(run, self.layout._replace(graph=graph), lenient=True)

    def probe(self, run: Run) -> Plan | None:
        """Like `anneal`, but return early if the start of the run finds no plan."""
        return self._run(run, self.layout, patience=PATIENCE)

    def resume(self, run: Run, start: Plan | None, share: float) -> Plan | None:
        """Anneal from a plan that was hard to find, for a `share` of the iterations."""
        return self.problem._best(self._run(run, self.layout, share=share, start=start), start)

    def _run(
        self,
        run: Run,
        layout: Layout,
        *,
        lenient: bool = False,
        patience: float = 1.0,
        share: float = 1.0,
        start: Plan | None = None,
    ) -> Plan | None:
        """Anneal once, for a `share` of the iterations, and return the best plan.

        `lenient` chains may overload their vehicles. Without a plan, the annealing ends once it
        has used the share `patience` of the run.
        """
        problem, network = self.problem, self.problem.network
        if not (self.slots and len(layout.graph.customers)):
            return with_ways_home(problem, self.homes, Plan())
        outset = self.outset if layout is self.layout else outset_of(problem, layout, lenient)
        chains = new_chains(problem, layout, self.slots, run.seed, run.threads, outset)
        if (start := start or run.start) is not None:
            load_plan(chains, network, start)
            for chain in chains:
                chain.clock.head_start = WARM_START
        sunk_cost = _sunk_cost(network, layout)
        gives_valid_plans = not lenient and None not in self.homes.values()

        crew = Crew(chains)

        def best_objective() -> float:
            leader = crew.leader()
            if leader is None or not gives_valid_plans:
                return math.inf
            return _objective(problem, leader, sunk_cost)

        def meet() -> bool:
            crew.meet()
            return crew.leader() is not None or used(chains[0].clock) <= patience

        meeting = (BETWEEN_MEETINGS, meet) if crew.may_cooperate or patience < 1 else None
        rounds_amounts = problem.maximize and problem.unit
        with run.shortened(1 - ROUNDING_SHARE if rounds_amounts else 1.0):
            iterations = default_iterations(network.customers)
            run_chains(
                run, advance, chains, best_objective, iterations, meeting, share, QUICK_SLICE
            )
        winner = crew.leader()
        return None if winner is None else self._finished(best_plan(winner, problem, layout), run)

    def _finished(self, found: Plan, run: Run) -> Plan | None:
        """Give the routes of a search their best amounts, and idle vehicles their ways home."""
        problem = self.problem
        if not isinstance(problem, Fulfillment):
            return with_ways_home(problem, self.homes, without_passing(problem, found))
        refilled = best_amounts(problem, found.routes, run.remaining)
        plans = [refilled, found]
        if refilled and (direct := _straightened(problem, refilled)) != refilled.routes:
            plans.append(best_amounts(problem, direct, run.remaining))
        whole = (with_ways_home(problem, self.homes, _driving(plan)) for plan in plans if plan)
        return problem._best(*whole)


def _prepared(
    problem: Shipping, run: Run
) -> tuple[int, Layout, dict[int, Route | None], Outset | None]:
    """Return what no start and no seed changes. It is kept, unless the run cut it short."""
    values, network = kept_for(problem), problem.network
    if _prepared in values:
        return values[_prepared]
    slots = route_slots(problem) if problem._capacities.any() else 0
    layers = layers_of(network, run, network._limits_travel_time)
    layout = lay_out(problem, layers)
    homes = ways_home(problem, layout)
    outset = outset_of(problem, layout) if slots and len(layout.graph.customers) else None
    if layers.is_complete:
        values[_prepared] = slots, layout, homes, outset
    return slots, layout, homes, outset


def _sunk_cost(network: Network, layout: Layout) -> float:
    """Return what the search does not count, since every plan pays it for the vehicles underway."""
    return sum(
        (kind.fixed_cost - searched.fixed_cost) * kind._available
        for kind, searched in zip(network.fleet, layout.graph.kinds, strict=True)
        if kind.underway
    )


def _objective(problem: Shipping, chain: Search, sunk_cost: float) -> float:
    """Return the problem's objective for a chain's best plan, without building that plan."""
    if not isinstance(problem, Fulfillment):
        return chain.state.best + sunk_cost
    routes = chain.tours.best_routes[: chain.tours.counts.best_span]
    cost = routes["cost"].sum() + routes["vehicle_cost"].sum() + sunk_cost
    return routes["delivered"].sum() - problem.cost_weight * cost


def _straightened(problem: Shipping, plan: Plan) -> tuple[Route, ...]:
    """Leave out the stops that the best amounts left empty, where that is no worse in any way."""
    network, routes = problem.network, []
    for route in plan.routes:
        for node in route.detours:
            k = route.nodes.index(node)
            if network.closed[arc := (route.nodes[k - 1], route.nodes[k + 1])]:
                continue
            way = network._links.cheapest.legs([arc]).values() if route.legs else ()
            nodes, sent = (
                route.nodes[:k] + route.nodes[k + 1 :],
                route.sent[:k] + route.sent[k + 1 :],
            )
            legs = (*route.legs[: k - 1], *way, *route.legs[k + 1 :])
            short = Route(nodes, sent, legs, route.vehicle)
            safe = short.survival(network) >= np.delete(route.survival(network), k) * (1 - 1e-12)
            in_time = short.duration(network) <= network.fleet[route._kind(network)]._duration_limit
            cheap = short.total_cost(network) <= route.total_cost(network)
            route = short if in_time and cheap and safe[np.array(sent) > 0].all() else route
        routes.append(route)
    return tuple(routes)


def _driving(plan: Plan) -> Plan:
    return replace(plan, routes=tuple(route for route in plan.routes if any(route.sent)))
