"""The roads that a driver must keep off: those that are closed, barred to it, or too weak.

A flood closes thousands of roads, and a class bars as many. So the pieces of a street that join
count as one stretch, and a sheet lists for each reason only the stretches nearest to its way. Near
is measured along the roads, since that is how a driver would get there.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vrpi.io.itineraries import Trip, so_far_of
from vrpi.model.closures import stretches
from vrpi.model.graph import RoadGraph
from vrpi.model.network import Network
from vrpi.model.paths import sparse
from vrpi.model.problem import NetworkProblem
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, distance_text
from vrpi.model.validation import Floats

LISTED = 8  # stretches for each reason
LISTED_NEW = 20  # of those that closed during the day, which no driver knows of yet
MOST_ENDS = 3  # a stretch with more is a maze, whose ends would help nobody


class Obstacles(NamedTuple):
    """What is out of bounds for one reason."""

    reason: str
    nearest: list[str]
    others: int  # how many more there are


def kilometers(network: Network) -> Floats | None:
    """Return each road's length, if that is known. Costs in km come first, so that sums agree."""
    if (roads := network.roads) is None:
        return None
    if network._unit("cost") == "km":
        return roads.cost
    return roads._kilometers if roads.geographic or roads.length is not None else None


class Restrictions:
    """What one kind of vehicle must avoid. Without roads, that is arcs of the matrix."""

    def __init__(self, problem: NetworkProblem, kind: int) -> None:
        network, so_far = problem.network, so_far_of(problem)
        roads, vehicle = network.roads, network.fleet[kind]
        self.network, self.lengths = network, kilometers(network)
        # An arc of infinite cost is no closed road, but two places that no road joins.
        closed = roads.closed if roads else (network.closed & np.isfinite(network.cost)).ravel()
        new, weak = np.zeros((2, len(closed)), bool)
        new[list(so_far.closed if so_far else ())] = True
        if roads and vehicle.weight is not None:
            weak = roads.max_weight < vehicle.weight
        barred = network._barred[kind] & ~closed & ~new
        self.new, self.weak, self.forbidden = new, barred & weak, closed | new | barred
        self.reasons = {
            "Closed since the day began": new,
            "Closed": closed & ~new,
            f"Too weak for this vehicle's {vehicle.weight or 0:g} t": self.weak,
            _barred_heading(roads, vehicle.barred): barred & ~weak,
        }

    def near(self, trips: list[Trip]) -> list[Obstacles]:
        """Return what to tell the driver of these trips, for each reason that applies."""
        if not self.forbidden.any():
            return []
        passed = self._passed(trips)
        distances, ends = self._distances(list(passed))
        found = []
        for reason, chosen in self.reasons.items():
            if not len(places := np.flatnonzero(chosen)):
                continue
            numbers = self._numbers[places]
            order = np.argsort(distances[places], kind="stable")
            _, firsts = np.unique(numbers[order], return_index=True)
            nearest = places[order[np.sort(firsts)]][: LISTED_NEW if chosen is self.new else LISTED]
            lines = []
            for place in nearest.tolist():
                stretch = places[numbers == self._numbers[place]]
                lines.append(self._line(stretch, place, distances[place], passed.get(ends[place])))
            found.append(Obstacles(reason, lines, len(firsts) - len(lines)))
        return found

    def _passed(self, trips: list[Trip]) -> dict[int, str]:
        """Return the junctions of the way, each with where the driver first comes by it."""
        network, passed = self.network, dict[int, str]()
        for trip in trips:
            for stop, node in enumerate(trip.route.nodes):
                if stop and network.roads:
                    leg = list(trip.route.legs[stop - 1])
                    words = f"on the way to {network.labels[node]}"
                    if len(trips) > 1:
                        words += f" in trip {trip.number}"
                    ends = np.append(network.roads.tail[leg], network.roads.head[leg])
                    passed = dict.fromkeys(ends.tolist(), words) | passed
                junction = node if network.junctions is None else int(network.junctions[node])
                passed[junction] = f"at {network.labels[node]}"
        return passed

    def _distances(self, passed: list[int]) -> tuple[Floats, Integers]:
        """Return how far each place is from these junctions, and which of its ends is nearer."""
        if roads := self.network.roads:
            tail, head, graph = roads.tail, roads.head, self._graph
            weight = graph.cost if self.lengths is None else self.lengths[graph.road]
            lengths, _ = graph.search(weight, passed, nearest=True)
        else:
            tail, head = np.divmod(np.arange(len(self.forbidden)), self.network.size)
            lengths = self.network.cost[passed].min(axis=0)
            lengths[passed] = 0
        ends = np.where(lengths[tail] <= lengths[head], tail, head)
        return lengths[ends], ends

    @cached_property
    def _graph(self) -> RoadGraph:
        assert self.network.roads is not None
        return RoadGraph(self.network.roads, np.ones_like(self.forbidden), through_zones=True)

    @cached_property
    def _numbers(self) -> Integers:
        """A number for each forbidden place, shared by roads of one name and reason that join."""
        from scipy.sparse.csgraph import connected_components

        roads, places = self.network.roads, np.flatnonzero(self.forbidden)
        numbers = np.zeros(len(self.forbidden), np.int64)
        if roads is None:  # an arc goes with its opposite
            ends = np.divmod(places, self.network.size)
            numbers[places] = np.minimum(*ends) * self.network.size + np.maximum(*ends)
            return numbers
        names = [roads.names[road].casefold() if roads.names else "" for road in places.tolist()]
        reasons = np.argmax([chosen[places] for chosen in self.reasons.values()], axis=0)
        streets = np.unique(names, return_inverse=True)[1] * len(self.reasons) + reasons
        joints = streets * roads.size + np.array([roads.tail[places], roads.head[places]])
        tail, head = np.unique(joints, return_inverse=True)[1].reshape(2, -1)
        graph = sparse(tail, head, np.ones(len(places)), 2 * len(places))
        numbers[places] = connected_components(graph, directed=False)[1][tail]
        return numbers

    def _line(self, places: Integers, nearest: int, distance: float, where: str | None) -> str:
        """Describe a stretch: what it bears, and how to find its `nearest` road."""
        (stretch,), roads = stretches(self.network, places), self.network.roads
        if roads is None:
            tail, head = (self.network.labels[end] for end in divmod(nearest, self.network.size))
            return str(stretch) if len(places) > 1 else f"from {tail} to {head}, in that direction"
        name, notes = str(stretch), []
        is_whole, is_maze = len(places) == stretch.of, len(stretch.ends) > MOST_ENDS
        if is_maze and not is_whole:
            name = f"{len(places):,} adjoining pieces of {stretch.name or 'unnamed roads'}"
        if self.weak[nearest]:
            notes.append(f"bears {roads.max_weight[places].min():g} t")
        if where:
            notes.append(f"turns off {where}")
        elif np.isfinite(distance) and self.lengths is not None:
            notes.append(f"{distance_text(distance, True)} off the way")
        if roads.geographic and roads._lines and (is_whole or is_maze):  # no ends tell where it is
            line = roads._lines[nearest]
            longitude, latitude = (line[(len(line) - 1) // 2] + line[len(line) // 2]) / 2
            notes.append(f"position {latitude:.5f}, {longitude:.5f}")
        return f"{name}: {'; '.join(notes)}" if notes else name


def _barred_heading(roads: Roads | None, barred: tuple[object, ...]) -> str:
    """Name the classes that are barred as a whole, since no list could have all their roads."""
    named = {entry.casefold() for entry in barred if isinstance(entry, str)}
    known = set(roads.classes or ()) if roads and named else set()
    classes = ", ".join(sorted(each for each in known if each.casefold() in named))
    return "Barred to this vehicle" + (f", as is every road of class {classes}" if classes else "")
