"""Run the chains in rounds. Between rounds, collect their routes and find ways for their legs."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import Array
from vrpi.kernels.cooling import WARM_START, default_iterations
from vrpi.kernels.tours import EMPTY
from vrpi.model.plan import Plan, Route
from vrpi.model.validation import Floats
from vrpi.relief.outlook import worst_shares
from vrpi.relief.problem import Relief
from vrpi.relief.search.annealing import advance
from vrpi.relief.search.chain import distinct_scenarios, new_chains
from vrpi.relief.search.paths import Paths
from vrpi.relief.search.plans import (
    DrivenDay,
    best_days,
    best_plan,
    loaded_trips,
    present_days,
    start_from,
)
from vrpi.relief.search.state import AT_STAKE, RETURNING, Chain

# A round has two iterations for each site, within this range. Short ones fill the pool faster.
SHORTEST_ROUND, LONGEST_ROUND = 50, 200
SLOWNESS = 4  # of an iteration, beside one that has no scenarios to go through
MANY_SCENARIOS, FEWEST_ITERATIONS = 200, 2_000  # with more, the default budget shrinks toward this
FIRST_WAYS_SHARE = 0.55  # the most of the time that goes to the first ways
PATH_WORK = 300  # arcs that the searches for paths may look at, for each iteration
FEWEST_LEGS, MOST_LEGS = 2, 32  # that get such a search in a round: more while it finds new ways
PATH_SLACK = 2.0  # a new way may lose this many times what the present one does
ADAPTATION = 0.1  # how fast the scenarios' weights follow the worst ones, under caution


class Column(NamedTuple):
    """A vehicle's day for the pool, and the score of the best plan that it was part of."""

    score: tuple[float, float]
    kind: int
    stops: list[Array]  # of each trip


class Annealer:
    """Keeps the ways and the routes that the annealings of one solve have found."""

    def __init__(self, problem: Relief, run: Run, tolls: Floats | None = None) -> None:
        self.problem, self.run = problem, run
        self.tolls = np.zeros(problem.network.size) if tolls is None else tolls
        self.rng = np.random.default_rng(run.seed)
        self.paths = Paths(problem, distinct_scenarios(problem), self.rng)
        self.chains: list[Chain] = []
        self.columns: dict[Any, Column] = {}  # the best for each kind and sets of sites
        self.round_length = min(max(2 * problem.network.customers, SHORTEST_ROUND), LONGEST_ROUND)
        self.work_allowed, self.legs_per_round = 0, MOST_LEGS

    def find_first_ways(self) -> None:
        """Fill the store, so far as a share of the time allows."""
        for trip in self.problem._reach.trips:
            nodes = trip.route.nodes
            self.paths.keep(trip.route, [0, nodes.index(trip.site), len(nodes) - 1])
        with self.run.interruptible(), self.run.shortened(FIRST_WAYS_SHARE):
            for _ in self.paths.find_first():
                self.run.report()
                if self.run.remaining <= 0:
                    break

    def anneal(self, share: float, floor: float, start: Plan) -> Plan:
        """Return the best plan of an annealing with this share of the iterations.

        The best is the one that misses the floor least, and then has the highest objective.
        """
        run, paths = self.run, self.paths
        seed = int(self.rng.integers(2**31))
        self.chains = chains = new_chains(paths, seed, run.threads, floor, self.tolls)
        if start.routes:
            for chain in chains:
                start_from(chain, paths, start)
                chain.clock.head_start = WARM_START
        self._share_store()
        self.work_allowed = paths.work

        def objective() -> float:  # a fair plan's may fall as its floor rises
            return -np.inf if self.problem.fair else max(chain.best.objective for chain in chains)

        iterations = default_iterations(self.problem.network.customers) // SLOWNESS
        if len(paths.scenarios) > MANY_SCENARIOS:
            iterations = max(iterations * MANY_SCENARIOS // len(paths.scenarios), FEWEST_ITERATIONS)
        meeting = self.round_length, self._meet
        run_chains(run, advance, chains, objective, iterations, meeting, share)
        for chain in chains:
            advance(chain, 0)  # if the time was up, it has yet to build its plan
            self._collect(chain.best, best_days(chain))
        return best_plan(max(chains, key=lambda chain: _rank(chain.best)), paths)

    def routes(self, most_stops: int) -> list[Route]:
        """Return the routes of the best plans, and then round trips, with so many stops in all."""
        annealed = (
            self.paths.route(column.kind, stops["way"])
            for column in self._best_first()
            for stops in column.stops
        )
        routes: dict[Route, None] = {}
        stops = 0
        for route in itertools.chain(annealed, (trip.route for trip in self.problem._reach.trips)):
            stops += 0 if route in routes else len(route.nodes) - 1
            if stops > most_stops:
                break
            routes[route] = None
        return list(routes)

    def days(self, most_stops: int) -> list[tuple[Route, ...]]:
        """Return the days of the best plans, with their amounts, and so many stops in all."""
        days, stops = [], 0
        for column in self._best_first():
            stops += sum(map(len, column.stops))
            if stops > most_stops:
                break
            days.append(loaded_trips(self.paths, column.kind, column.stops))
        return [day for day in days if day]

    def _best_first(self) -> list[Column]:
        return sorted(self.columns.values(), key=lambda column: column.score, reverse=True)

    def _meet(self) -> bool:
        store = self.paths.store
        store.sizes["round"] += 1
        legs = []
        for chain in self.chains:
            days = list(present_days(chain))
            self._collect(chain.kept, days)
            for day in days:
                for r, stops in zip(day.rows, day.stops, strict=True):
                    store.ways["last_used"][stops["way"]] = store.sizes["round"]
                    legs += [(chain, r, k) for k in range(len(stops))]
        self._find_ways(legs)
        if self.problem.caution and not self.problem.fair:
            for chain in self.chains:
                self._heed_the_worst(chain)
        return True

    def _find_ways(self, legs: list[tuple[Chain, int, int]]) -> None:
        """Look for ways for some of these legs, each of them a chain, a route and a position."""
        sizes = self.paths.store.sizes
        known = sizes["ways"]
        self.work_allowed += PATH_WORK * self.round_length
        for index in self.rng.permutation(len(legs))[: self.legs_per_round]:
            if self.paths.work < self.work_allowed and self.run.remaining > 0:
                self._find_ways_for(*legs[index])
        self._share_store()
        if sizes["ways"] > known:
            self.legs_per_round = min(2 * self.legs_per_round, MOST_LEGS)
        else:
            self.legs_per_round = max(self.legs_per_round // 2, FEWEST_LEGS)

    def _share_store(self) -> None:
        self.chains[:] = [chain._replace(store=self.paths.store) for chain in self.chains]

    def _collect(self, score: Any, days: Iterable[DrivenDay]) -> None:
        rank = _rank(score)
        # Under caution, other ways to the same sites are of use too, to spread the risk.
        field = "way" if self.problem.caution else "node"
        for kind, _, trips in days:
            key = kind, *(np.sort(stops[field]).tobytes() for stops in trips)
            if key not in self.columns or rank > self.columns[key].score:
                self.columns[key] = Column(rank, kind, [stops.copy() for stops in trips])

    def _find_ways_for(self, chain: Chain, r: int, k: int) -> None:
        """Look for better ways for leg k of route r, given what comes before it and after it."""
        paths, route = self.paths, chain.tours.routes[r]
        stops = chain.tours.stops[r, : route["length"]]
        kind = chain.kinds[chain.vehicles["kind"][route["vehicle"]]]
        way, leg = paths.store.ways[stops["way"][k + 1]], chain.legs[r, k]
        stakes, time_price = leg[AT_STAKE], 0.0
        # A safer or a quicker way may make room for another stop, so at random those count too.
        if self.problem.max_risk is not None:
            stakes = stakes + self._random_price(chain) * leg[RETURNING]
        if kind["max_duration"] < np.inf:
            time_price = self._random_price(chain) / (kind["max_duration"] or 1.0)
        entries = slice(way["first_risk"], way["end_risk"])
        lost = stakes[paths.store.scenarios[entries]] @ paths.store.risks[entries]
        avoided = []
        if len(paths.listed_vertices):
            other_ways = np.delete(stops["way"][1:], k)
            listed = np.concatenate([stops["node"], *(paths.steps(w)["node"] for w in other_ways)])
            vertices = paths.labeler.vertices[listed[listed >= 0]]
            avoided = vertices[paths.labeler.listed_node[vertices] >= 0]
        present_loss = lost + kind["cost_price"] * way["cost"] + time_price * way["time"]
        backward = bool(self.rng.integers(2))
        source, target = (way["head"], way["tail"]) if backward else (way["tail"], way["head"])
        paths.find(
            stakes,
            avoided,
            access=kind["access"],
            source=source,
            target=target,
            backward=backward,
            most_loss=PATH_SLACK * present_loss,
            cost_price=kind["cost_price"],
            time_price=time_price,
        )

    def _random_price(self, chain: Chain) -> float:
        """Return from a tenth of a typical delivery to ten of them, or half the time nothing."""
        if self.rng.integers(2):
            return 0.0
        return float(chain.settings["typical_value"] * 10 ** self.rng.uniform(-1, 1))

    def _heed_the_worst(self, chain: Chain) -> None:
        """Shift the weights that guide the moves toward the scenarios that are now the worst."""
        caution, totals = (
            self.problem.caution,
            chain.goods[chain.tours.routes["length"] > EMPTY].sum(axis=0),
        )
        worst = worst_shares(totals, chain.chances, self.problem.tail)
        wanted = (1 - caution) * chain.chances + caution * worst
        chain.weights[:] += ADAPTATION * (wanted - chain.weights)
        chain.state["is_fresh"] = False


def _rank(score: Any) -> tuple[float, float]:
    return -float(score["shortfall"]), float(score["objective"])
