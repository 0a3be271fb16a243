"""Split a branch on a number of vehicles that its LP leaves fractional."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from vrpi.delivery.bounds.cost import short_sets
from vrpi.delivery.bounds.routes.master import Master, Rule
from vrpi.engine.run import Run
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

FRACTIONAL = 1e-4
TRIED = 4  # of each kind


def best_split(master: Master, ceiling: float, generator: Generator, run: Run) -> list[Rule]:
    """Return the two rules that raise the LP most, or none if all vehicles are whole."""
    flows, rules = master.flows(), []
    for links in _candidates(master, flows, generator):
        vehicles = flows.flat[links].sum()
        rules += [Rule(links, 1, math.ceil(vehicles)), Rule(links, -1, -math.floor(vehicles))]
    if not rules:
        return []
    gains = np.minimum(master.values_with(rules, run), ceiling) - master.program.value
    best = np.maximum(gains, 1e-6).reshape(-1, 2).prod(axis=1).argmax()
    return rules[2 * best : 2 * best + 2]


def _candidates(master: Master, flows: Floats, generator: Generator) -> Iterator[Integers]:
    """Yield the links into a node or a set, between two nodes, and last of a single arc."""
    arcs, links = flows.sum(axis=2), np.arange(flows.size).reshape(flows.shape)
    alone = np.eye(len(arcs), dtype=bool)
    crowded = short_sets(arcs, master.loaded(), generator)  # which safer routes might yet serve
    for sets in (alone[:1], alone[1:], crowded):
        for k in _most_fractional(((~sets @ arcs) * sets).sum(axis=1)):
            yield links[np.ix_(~sets[k], sets[k])].ravel()
    for i, j in zip(*np.divmod(_most_fractional(np.triu(arcs + arcs.T)), len(arcs)), strict=True):
        yield np.append(links[i, j], links[j, i])
    onward = flows[..., ::-1].cumsum(axis=2)[..., ::-1] * (flows > 0)  # by this way, or a safer
    for link in _most_fractional(onward):
        yield np.arange(link, link - link % flows.shape[2] + flows.shape[2])


def _most_fractional(values: Floats) -> Integers:
    distance = np.abs(values - values.round()).ravel()
    found = np.flatnonzero(distance > FRACTIONAL)
    return found[np.argsort(-distance[found], kind="stable")[:TRIED]]
