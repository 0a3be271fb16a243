"""Threads that work on one plan, each on its own routes.

Two chains that search alone give only the better of two plans, which gains little on a large
network. So the chains of a *team* share out the routes. At each meeting they put them together, and
share them out along another border. What a route delivers stays with its chain until then, so any
plans for the parts add up to a plan for the whole.
"""

import math

import numpy as np

from vrpi.delivery.search.state import NEGLIGIBLE, ROUTE, STOP, Search
from vrpi.kernels.compiler import Array, Record, copied, record
from vrpi.kernels.tours import COUNTS, EMPTY, with_routes


class Team:
    """Chains that have each searched alone so far, and go on from the first one's routes."""

    def __init__(self, chains: list[Search]) -> None:
        self.whole = chains  # these have room for all routes, and `parts` share their memory
        self.parts = chains[:1]
        self.rng = np.random.default_rng(chains[0].rng)
        self.kept = min((joined_best([chain]) for chain in chains), key=best_objective)

    def leader(self) -> Search:
        """Return a chain whose best plan is the team's. It cannot go on searching."""
        if self.parts and sum(map(best_objective, self.parts)) < best_objective(self.kept):
            self.kept = joined_best(self.parts)
        return self.kept

    def meet(self) -> list[Search]:
        """Share out the routes anew, and return the chains that go on with them."""
        has_plan = best_objective(self.leader()) < math.inf
        parts, self.parts = self.parts, []  # if Ctrl-C comes now, the parts do not add up
        routes, stops = _in_use([(part.tours.routes, part.tours.stops) for part in parts])
        state = copied(parts[0].state)
        state.best, state.has_plan = math.inf, has_plan
        for price in ("load_price", "overload_price"):
            state[price] = np.mean([part.state[price] for part in parts])
        clock = copied(max((part.clock for part in parts), key=lambda clock: clock.iteration))

        count = min(len(self.whole), len(routes))
        groups = self._divided(np.arange(len(routes)), routes, stops, count)
        idle = np.array_split(np.arange(len(self.whole[0].tours.routes) - len(routes)), count)
        self.parts = [
            _part(chain, routes[group], stops[group], len(slots), state, clock)
            for chain, group, slots in zip(self.whole, groups, idle, strict=False)
        ]
        return self.parts

    def _divided(self, group: Array, routes: Array, stops: Array, count: int) -> list[Array]:
        """Divide routes into `count` groups, by which of two random customers they are nearer."""
        if count == 1:
            return [group]
        graph, nodes = self.whole[0].graph, stops["node"][group]
        is_stop = np.arange(nodes.shape[1]) < routes["length"][group, None] - 1
        is_stop[:, 0] = False
        one, other = self.rng.choice(nodes[is_stop], 2, replace=False)
        leaning = (graph.cost[one] - graph.cost[other])[nodes].mean(axis=1, where=is_stop)
        first_count = count // 2
        first, second = np.split(group[np.argsort(leaning)], [len(group) * first_count // count])
        return [
            *self._divided(first, routes, stops, first_count),
            *self._divided(second, routes, stops, count - first_count),
        ]


def best_objective(chain: Search) -> float:
    return chain.state.best


def _in_use(tables: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return copies of the routes that leave the depot, and of their stops."""
    width = max(routes["length"].max(initial=EMPTY) for routes, _ in tables)
    used = [np.flatnonzero(routes["length"] > EMPTY) for routes, _ in tables]
    pairs = [(routes[r], stops[r, :width]) for (routes, stops), r in zip(tables, used, strict=True)]
    routes, stops = zip(*pairs, strict=True)
    return np.concatenate(routes, dtype=ROUTE), np.concatenate(stops, dtype=STOP)


def joined_best(parts: list[Search]) -> Search:
    """Return a chain whose best plan consists of the best plans of these."""
    tours = [part.tours for part in parts]
    routes, stops = _in_use([(t.best_routes[: t.counts.best_span], t.best_stops) for t in tours])
    counts, state = record(COUNTS, best_span=len(routes)), copied(parts[0].state)
    state.best = sum(map(best_objective, parts))
    joined = tours[0]._replace(best_routes=routes, best_stops=stops, counts=counts)
    return parts[0]._replace(tours=joined, state=state)


def going_on_from(chain: Search, state: Record, clock: Record) -> Search:
    """Return `chain` with copies of another chain's state and clock."""
    chain.links["mark"] = 0  # that state's count of marks may be lower
    return chain._replace(state=copied(state), clock=copied(clock))


def _part(
    chain: Search, routes: Array, stops: Array, idle: int, state: Record, clock: Record
) -> Search:
    """Return `chain` with only these routes, and `idle` more vehicles."""
    tours = with_routes(chain.tours, routes, stops, idle)
    chain = going_on_from(chain, state, clock)
    chain.state.objective = routes["cost"].sum()
    is_overloaded = routes["load"] > routes["capacity"] * (1 + NEGLIGIBLE)
    chain.state.faulty_routes = np.count_nonzero(is_overloaded | (routes["closed"] > 0))
    graph = chain.graph._replace(customers=np.flatnonzero(tours.visits))
    return chain._replace(graph=graph, tours=tours)
