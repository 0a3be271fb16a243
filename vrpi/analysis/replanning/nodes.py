"""The nodes of the rest of a day: the old ones, the places where vehicles are, and shelters."""

from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.model.network import Network
from vrpi.model.plan import Route
from vrpi.model.roads import Roads
from vrpi.model.validation import Floats

NEW_NODE = -1  # in place of an old index, for a node that is added


class Nodes:
    """The nodes of a network, while some are added.

    For each node, `old_nodes` has its old index. `places` has its junction, or without roads the
    old node at which it is.
    """

    def __init__(self, network: Network) -> None:
        self.old, self.depots = network, network.depots
        self.old_nodes = list(range(network.size))
        self.places = list(
            self.old_nodes if network.junctions is None else network.junctions.tolist()
        )

    def add(self, place: int) -> int:
        """Add a node without a need, after all the others, and return its index."""
        self.places.append(place)
        self.old_nodes.append(NEW_NODE)
        return len(self.places) - 1

    def add_shelter(self, junction: int) -> int:
        """Add a depot, and return its index. That moves all customers up by one."""
        self.places.insert(self.depots, junction)
        self.old_nodes.insert(self.depots, NEW_NODE)
        self.depots += 1
        return self.depots - 1

    def values(self, values: Any) -> Floats:
        """Return values of the old nodes for the new ones. A node that was added gets 0."""
        return np.append(np.broadcast_to(values, self.old.size), 0.0)[self.old_nodes]

    def on_roads(self, roads: Roads) -> dict[str, Any]:
        """Return the arguments of `Network` that put these nodes on the roads."""
        arguments = {"depots": self.depots, "roads": roads, "junctions": self.places}
        if (old_coords := self.old.coords) is not None:
            coords, is_new = old_coords[self.old_nodes], np.equal(self.old_nodes, NEW_NODE)
            if roads.coords is None:
                coords[is_new] = old_coords.mean(axis=0)
            else:
                coords[is_new] = roads.coords[self.places][is_new]
            arguments["coords"] = coords
        return arguments

    def labels(self, wanted: dict[int, str]) -> list[str]:
        """Keep the old labels, and give each new node the `wanted` one, marked if that is taken."""
        labels = [self.old.labels[node] for node in self.old_nodes]
        for node, label in wanted.items():
            while label in labels:
                label += "'"
            labels[node] = label
        return labels

    @property
    def added(self) -> list[int]:
        """The indices of the nodes that were added."""
        return [node for node, old in enumerate(self.old_nodes) if old == NEW_NODE]


def junction_name(roads: Roads, junction: int) -> str:
    """Return what a label calls a junction."""
    return roads._label(junction) if roads.labels else f"junction {junction}"


def past_shelter(node: int, shelter: int) -> int:
    """Return a node's index once a shelter has been added."""
    return node + 1 if node >= shelter else node


def route_past_shelter(route: Route, shelter: int) -> Route:
    """Return a route with its nodes' indices once a shelter has been added."""
    return replace(route, nodes=tuple(past_shelter(node, shelter) for node in route.nodes))
