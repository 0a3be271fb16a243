"""Split a branch on a number of vehicles that its LP leaves fractional."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from vrpi.delivery.bounds.cost import violated_sets
from vrpi.delivery.bounds.routes.master import Master, Rule
from vrpi.engine.run import Run
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

FRACTIONAL = 1e-4  # a number of vehicles this far from an integer is fractional
TRIED = 4  # candidates of each kind


def best_split(master: Master, ceiling: float, generator: Generator, run: Run) -> list[Rule]:
    """Return the two rules that raise the LP most, or none if all vehicles are whole."""
    flows, rules = master.flows(), []
    for links in _candidates(master, flows, generator):
        vehicles = flows.flat[links].sum()
        rules += [Rule(links, 1, math.ceil(vehicles)), Rule(links, -1, -math.floor(vehicles))]
    if not rules:
        return []
    gains = np.minimum(master.values_with(rules, run), ceiling) - master.program.value
    # Strong branching: a pair of rules scores the product of its two gains.
    best = np.maximum(gains, 1e-6).reshape(-1, 2).prod(axis=1).argmax()
    return rules[2 * best : 2 * best + 2]


def _candidates(master: Master, flows: Floats, generator: Generator) -> Iterator[Integers]:
    """Yield the links into a node or a set, between two nodes, and last of a single arc."""
    arcs, links = flows.sum(axis=2), np.arange(flows.size).reshape(flows.shape)
    single_nodes = np.eye(len(arcs), dtype=bool)
    # These sets lack vehicles for the LP's loads. That is no cut, since safer routes load less.
    crowded = violated_sets(arcs, master.loaded(), generator)
    for sets in (single_nodes[:1], single_nodes[1:], crowded):  # the depot, and then customers
        entering = ((~sets @ arcs) * sets).sum(axis=1)
        for k in _most_fractional(entering):
            yield links[np.ix_(~sets[k], sets[k])].ravel()
    for edge in _most_fractional(np.triu(arcs + arcs.T)):
        i, j = divmod(edge, len(arcs))
        yield np.append(links[i, j], links[j, i])
    # The links of an arc are its ways, the safest last. Count the vehicles on each or a safer one.
    ways = flows.shape[2]
    on_this_or_safer = flows[..., ::-1].cumsum(axis=2)[..., ::-1]
    for link in _most_fractional(np.where(flows > 0, on_this_or_safer, 0.0)):
        first_of_arc = link - link % ways
        yield np.arange(link, first_of_arc + ways)


def _most_fractional(values: Floats) -> Integers:
    """Return the flat indices of the values that are farthest from an integer."""
    distance = np.abs(values - values.round()).ravel()
    found = np.flatnonzero(distance > FRACTIONAL)
    return found[np.argsort(-distance[found], kind="stable")[:TRIED]]
