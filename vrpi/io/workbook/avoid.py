"""The roads that a driver must keep off: those that are closed, barred to it, or too weak.

A flood closes thousands of roads, and a class bars as many. So the pieces of a street that join
count as one stretch, and a sheet lists for each reason only the stretches nearest to its way. Near
is measured along the roads, since that is how a driver would get there.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vrpi.io.itineraries import Trip, so_far_of, stop_names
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
NEWLY_CLOSED = "Closed since the day began"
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
        self.weak, self.forbidden = barred & weak, closed | new | barred
        masks = {
            NEWLY_CLOSED: new,
            "Closed": closed & ~new,
            f"Too weak for this vehicle's {vehicle.weight or 0:g} t": self.weak,
            _barred_heading(roads, vehicle.barred): barred & ~weak,
        }
        self.reasons = {why: np.flatnonzero(mask) for why, mask in masks.items() if mask.any()}

    def near(self, trips: list[Trip]) -> list[Obstacles]:
        """Return what to tell the driver of these trips, for each reason that applies."""
        if not self.reasons:
            return []
        passed = self._passed(trips)
        away, found = self._distances(list(passed)), []
        for reason, places in self.reasons.items():
            tail, head = self._ends(places)
            ends = np.where(away[tail] <= away[head], tail, head)  # the nearer of each
            numbers, order = self._numbers[places], np.argsort(away[ends], kind="stable")
            _, firsts = np.unique(numbers[order], return_index=True)
            listed = order[np.sort(firsts)][: LISTED_NEW if reason == NEWLY_CLOSED else LISTED]
            lines = []
            for k in listed.tolist():
                stretch, where = places[numbers == numbers[k]], passed.get(ends[k])
                lines.append(self._line(stretch, places[k], away[ends[k]], where))
            found.append(Obstacles(reason, lines, len(firsts) - len(lines)))
        return found

    def _passed(self, trips: list[Trip]) -> dict[int, str]:
        """Return the junctions of the way, each with where the driver first comes by it."""
        network, passed = self.network, dict[int, str]()
        for trip in trips:
            names = stop_names(network, trip)
            for stop, node in enumerate(trip.route.nodes):
                if stop and network.roads:
                    leg = list(trip.route.legs[stop - 1])
                    words = f"on the way to {names[stop]}"
                    if len(trips) > 1:
                        words += f" in trip {trip.number}"
                    ends = np.append(network.roads.tail[leg], network.roads.head[leg])
                    passed = dict.fromkeys(ends.tolist(), words) | passed
                junction = node if network.junctions is None else int(network.junctions[node])
                passed[junction] = f"at {names[stop]}"
        return passed

    def _distances(self, passed: list[int]) -> Floats:
        """Return how far each junction is from these. Without roads, the junctions are nodes."""
        if self.network.roads:
            graph = self._graph
            weight = graph.cost if self.lengths is None else self.lengths[graph.road]
            return graph.search(weight, passed, nearest=True)[0]
        distances = self.network.cost[passed].min(axis=0)
        distances[passed] = 0
        return distances

    def _ends(self, places: Integers) -> tuple[Integers, Integers]:
        if roads := self.network.roads:
            return roads.tail[places], roads.head[places]
        return np.divmod(places, self.network.size)

    @cached_property
    def _graph(self) -> RoadGraph:
        assert self.network.roads is not None
        return RoadGraph(self.network.roads, np.ones_like(self.forbidden), through_zones=True)

    @cached_property
    def _numbers(self) -> Integers:
        """For each forbidden place, the number of its stretch among those of its reason."""
        from scipy.sparse.csgraph import connected_components

        roads, numbers = self.network.roads, np.zeros(len(self.forbidden), np.int64)
        for places in self.reasons.values():
            ends = self._ends(places)
            if roads is None:  # an arc goes with its opposite
                numbers[places] = np.minimum(*ends) * self.network.size + np.maximum(*ends)
                continue
            names = [roads.names[k].casefold() if roads.names else "" for k in places.tolist()]
            # Each street gets junctions of its own, so that it joins no other.
            streets, street, pieces = np.unique(names, return_inverse=True, return_counts=True)
            # A street that is out of bounds as a whole is one stretch, even if it has gaps.
            is_whole = pieces == [len(roads._named[name]) if name else 0 for name in streets]
            joints = street * roads.size + np.where(is_whole[street], 0, np.array(ends))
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
