"""Which ways the search looks for: first those between neighbors, then those that its legs need."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import numpy as np

from vrpi.kernels.compiler import Array, record
from vrpi.model.plan import Route
from vrpi.model.scenarios import Scenarios, places_of
from vrpi.model.units import typical
from vrpi.model.validation import Floats
from vrpi.relief.problem import Relief
from vrpi.relief.search import labels, store
from vrpi.relief.search.labels import LABELS, Labeler, find_paths, store_paths
from vrpi.relief.search.store import Places, Store, keep_way, with_room

PAIRS = 15_000  # of nodes, that get ways at first. In a large network those are the closest
FEWEST_NEIGHBORS = 20
COLUMNS = 256  # the most scenarios that one search for paths heeds. More are sampled
LEAST_PRICE = 1e-9  # of a typical arc, as a share of the stakes, so that no path wanders
HASTE = (0.003, 0.03)  # under a duration limit, the same share for an arc's time


class Paths:
    """Finds ways, and keeps them in its `store`, which it may replace by a larger one."""

    def __init__(self, problem: Relief, scenarios: Scenarios, rng: np.random.Generator) -> None:
        self.problem, self.network, self.scenarios = problem, problem.network, scenarios
        self.rng, self.work = rng, 0  # the work is counted in arcs that were looked at
        graph = problem._reach.ways.graph
        self.arc_cost, self.arc_time = typical(graph.cost) or 1.0, typical(graph.time) or 1.0
        # Kinds of vehicle that may drive the same places are a group, and share their ways.
        groups, self.access = np.unique(self.network._access, return_inverse=True)
        is_barred = np.array([self.network._barred[kind] for kind in groups])
        self.labeler = _new_labeler(problem, scenarios, is_barred)
        self.is_passable = self.labeler.is_passable.copy()
        self.store = _new_store(len(groups), self.network.size, len(scenarios))
        # The vertices that a route must list in order to pass them, and so may pass only once.
        self.listed_vertices = np.flatnonzero(self.labeler.listed_node >= 0)
        self._kept: dict[Any, int] = {}

    def find_first(self) -> Iterator[None]:
        """Find the ways from and to each node, pausing after each search.

        Where a route may pass a node only once, the ways that pass none come first. Then come the
        safe ones, the quicker ones and the cheapest.
        """
        network, chances = self.network, self.scenarios.chances
        values = self.problem._worth * np.minimum(network.demand, network.capacity)
        cost_price = self.problem._cost_price / (typical(values) or 1.0)
        has_risk = len(self.scenarios.risks) > 0
        # A style has the stake in each scenario, the price of cost, and the price of time.
        styles = [(chances, cost_price, 0.0)] if has_risk else []
        if network._has_duration_limit:
            if has_risk:
                styles += [(chances, cost_price, haste / self.arc_time) for haste in HASTE]
            styles.append((0 * chances, LEAST_PRICE / self.arc_cost, 1 / self.arc_time))
        styles.append((0 * chances, 1 / self.arc_cost, 0.0))
        searches = [(*style, np.zeros(0, int)) for style in styles]
        if len(self.listed_vertices):
            searches.insert(0, (*styles[-1], self.listed_vertices))

        neighbors = max(PAIRS // network.size, FEWEST_NEIGHBORS)
        starts = {
            kind.start: self.access[k] for k, kind in enumerate(network.fleet) if kind.underway
        }
        sources = [*range(network.depots), *np.flatnonzero(network.demand).tolist()]
        origins = [*starts.items(), *product(sources, range(len(self.store.choices)))]
        for stakes, cost_price, time_price, avoided in searches:
            for source, access in origins:
                is_depot = source < network.depots
                is_for_all = is_depot or source in starts or neighbors >= network.size
                wanted = np.inf if is_for_all else neighbors
                # If all pairs get ways, a backward search adds only its other view of the risks.
                both_directions = wanted < np.inf or is_depot or (len(chances) > 1 and stakes.any())
                is_entered = both_directions and source not in starts
                for backward in (False, True) if is_entered else (False,):
                    self.find(
                        stakes,
                        avoided,
                        access=access,
                        source=source,
                        backward=backward,
                        nodes_wanted=wanted,
                        cost_price=cost_price,
                        time_price=time_price,
                    )
                    yield

    def find(self, stakes: Floats, avoided: Any, **question: Any) -> None:
        """Store the ways that answer a `labels.QUESTION`, and pass none of these vertices."""
        labeler = self.labeler
        defaults = {"target": -1, "backward": False, "nodes_wanted": np.inf, "most_loss": np.inf}
        question = defaults | question
        least = LEAST_PRICE * stakes.sum() / self.arc_cost
        question["cost_price"] = max(question["cost_price"], least)
        for name, value in question.items():
            labeler.question[name] = value
        self._set_stakes(stakes)
        labeler.is_passable[avoided] = False
        self.work += find_paths(labeler)
        labeler.is_passable[avoided] = self.is_passable[avoided]
        node = 0
        while (node := store_paths(labeler, self.store, node)) < self.network.size:
            self._make_room(LABELS, len(labeler.trail))

    def _set_stakes(self, stakes: Floats) -> None:
        column, first_row = self.labeler.column, self.labeler.stakes[0]
        heeded = np.flatnonzero(stakes > 0)
        values = stakes[heeded]
        if len(heeded) > len(first_row):
            drawn = self.rng.choice(heeded, len(first_row), p=values / values.sum())
            heeded, counts = np.unique(drawn, return_counts=True)
            values = counts * values.sum() / len(first_row)
        column[:], first_row[:] = -1, 0.0
        column[heeded], first_row[: len(heeded)] = np.arange(len(heeded)), values

    def _make_room(self, ways: int, steps: int) -> None:
        self.store = with_room(self.store, ways, ways * steps, ways * len(self.scenarios))

    def keep(self, route: Route, stops: list[int]) -> list[int]:
        """Store the ways between these positions of a route, and return their numbers."""
        legs, numbers = places_of(self.network, route), []
        access = int(self.access[route._kind(self.network)])
        for first, last in pairwise(stops):
            key = route.nodes[first : last + 1], tuple(legs[first:last]), access
            if key not in self._kept:
                steps = np.array([(place, -1) for leg in key[1] for place in leg], store.STEP)
                ends = np.cumsum([len(leg) for leg in key[1][:-1]], dtype=int)
                steps["node"][ends - 1] = route.nodes[first + 1 : last]
                self._make_room(1, len(steps))
                pair = access, route.nodes[first], route.nodes[last]
                self._kept[key] = keep_way(self.store, self.labeler.places, pair, steps)
            numbers.append(self._kept[key])
        return numbers

    def steps(self, number: int) -> Array:
        """Return the steps of a way."""
        way = self.store.ways[number]
        return self.store.steps[way["first_step"] : way["end_step"]]

    def route(self, kind: int, ways: Any, amounts: Any = None) -> Route:
        """Return the route of these ways, with an amount for the end of each if there are any."""
        nodes, legs, sent = [int(self.store.ways[ways[0]]["tail"])], [], [0.0]
        for k, number in enumerate(ways):
            steps = self.steps(number)
            passed = np.flatnonzero(steps["node"] >= 0)
            nodes += [*steps["node"][passed].tolist(), int(self.store.ways[number]["head"])]
            legs += [tuple(leg.tolist()) for leg in np.split(steps["place"], passed + 1)]
            sent += [0.0] * len(passed) + [0.0 if amounts is None else amounts[k]]
        return Route(
            tuple(nodes),
            () if amounts is None else tuple(sent),
            tuple(legs) if self.network.roads else (),
            kind,
        )


def _new_store(groups: int, nodes: int, scenarios: int) -> Store:
    ways = np.zeros(1, store.WAY)
    ways["tail"] = ways["head"] = -1
    return Store(
        ways=ways,
        steps=np.zeros(0, store.STEP),
        scenarios=np.zeros(0, np.uint16),
        risks=np.zeros(0),
        choices=np.zeros((groups, nodes, nodes, store.CHOICES), np.int32),
        passage=np.ones(scenarios),
        sizes=record(store.SIZES, ways=1),
    )


def _new_labeler(problem: Relief, scenarios: Scenarios, is_barred: Array) -> Labeler:
    ways = problem._reach.ways
    graph, place_count = ways.graph, len(ways.costs)
    ordered_places, of_entries, risks = scenarios._by_place
    is_timed = problem.network._has_duration_limit
    places = Places(
        cost=np.array(ways.costs, float),
        time=np.array(ways.times, float) if is_timed else np.zeros(place_count),
        first=np.searchsorted(ordered_places, np.arange(place_count + 1)),
        scenarios=of_entries.astype(np.uint16),
        risks=np.array(risks),
    )
    by_head, most_labels = graph._by_head, LABELS * graph.size + 1
    return Labeler(
        first=np.array([graph.first, graph._beginnings(graph.head)], np.int64),
        ends=np.array([graph.head, graph.tail[by_head]], np.int32),
        arc_places=np.array([graph.road, graph.road[by_head]], np.int64),
        places=places,
        vertices=np.array(ways.vertices, np.int64),
        nodes_at=np.bincount(ways.vertices, minlength=graph.size),
        listed_node=np.array(ways._node_at, np.int64),
        is_passable=~np.isin(np.arange(graph.size), graph.tail[ways._impassable]),
        is_barred=is_barred,
        column=np.zeros(len(scenarios), np.int64),
        stakes=np.zeros((most_labels + 1, min(len(scenarios), COLUMNS))),
        labels=np.zeros(most_labels, labels.LABEL),
        labels_at=np.zeros((graph.size, LABELS), np.int32),
        label_count=np.zeros(graph.size, np.int32),
        heap_keys=np.zeros(LABELS * len(graph.road) + 1),
        heap_items=np.zeros(LABELS * len(graph.road) + 1, np.int64),
        trail=np.zeros(graph.size, store.STEP),
        question=record(labels.QUESTION),
        sizes=record(labels.SIZES),
    )
