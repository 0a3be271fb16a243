"""The problem as the bound sees it: one depot, loads in vehicles, and links between stops.

A *link* is an arc, or on roads one of the ways between two stops. Its index counts through an
array of shape (tail, head, way).
"""

from typing import NamedTuple

import numpy as np

from vrpi.delivery.bounds.pooling import pooled
from vrpi.delivery.problem import Shipping
from vrpi.engine.run import Run
from vrpi.kernels.legs import Choices, every_choice, plain_choices
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.reach import safest_paths
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

WAY_WORK = 400_000  # stops × arcs of the roads, up to which every way is listed
LINKS = 60_000  # beyond them, ways that are alike merge into one with the best of both
WEIGHTLESS = 1e-6  # of a vehicle: a smaller demand needs a visit, but no room


class Column(NamedTuple):
    """A route: its links from the depot and back, and the share of its demand that a stop gets."""

    links: Integers
    shares: Floats


class Relaxation:
    """Every plan of `problem` has a copy here that costs no more.

    If `faithful`, every plan here is one of `problem` too.
    """

    def __init__(self, problem: Shipping, run: Run) -> None:
        self.problem, network = problem, problem.network
        plain = pooled(problem)
        self.choices = _every_way(problem, run) or plain_choices(plain.network)
        cost, passage, counts = self.choices.cost, self.choices.passage, self.choices.counts
        self.size, most = len(cost), max(2, LINKS // len(cost) ** 2)
        merged = cost.shape[2] > most
        ranks = np.arange(min(most, cost.shape[2]) + 1)
        borders = ranks * np.maximum(counts, ranks[-1])[..., None] // ranks[-1]
        cost = np.take_along_axis(cost, borders[..., :-1], axis=2)
        self.leg_ids = np.take_along_axis(self.choices.ids, borders[..., :-1], axis=2)
        passage = np.take_along_axis(passage, borders[..., 1:] - 1, axis=2)
        absent = (ranks[:-1] >= counts[..., None]) | (passage == 0)
        absent[:, 0, 1:] = True  # the way home risks nothing
        self.cost = np.where(absent, np.inf, cost)
        self.markup = 1 / np.maximum(passage, 1e-100)
        self.tail, self.head = np.indices(cost.shape, np.int32).reshape(3, -1)[:2]
        self.reach = safest_paths(passage.max(axis=2))[0]
        self.needy = plain.target > 0
        self.demand = plain.target / plain.network.capacity
        self.vehicles, self.split = plain.network.vehicles, problem.split
        every_path = self.choices.table is not None or not network._chooses_paths
        self.faithful = every_path and not merged and not problem._extensions
        costs = self.cost if network.roads is None else network.roads.cost
        self.whole = bool((costs == costs.round()).all()) and not problem._extensions

    @property
    def least_demand(self) -> Floats:
        """The demands, less what a check forgives."""
        return np.where(self.demand < WEIGHTLESS, 0.0, self.demand * (1 - 2 * TOLERANCE))

    def columns_of(self, plan: Plan) -> list[Column]:
        """Return a plan's routes, each leg by the cheapest link that is as safe."""
        network, target, columns = self.problem.network, self.problem.target, []
        for route in plan.routes:
            inner = [k for k, node in enumerate(route.nodes[:-1]) if node >= network.depots]
            if not inner:
                continue
            stops, survival = np.array(route.nodes)[inner], route.survival(network)[inner]
            nodes = np.r_[0, stops - network.depots + 1, 0]
            arcs = nodes[:-1], nodes[1:]
            most = np.r_[np.r_[1, survival[:-1]] / np.maximum(survival, 1e-100), np.inf]
            ways = (self.markup[arcs] <= most[:, None] * (1 + 1e-9)).argmax(axis=1)
            shares = survival * np.array(route.sent)[inner] / np.maximum(target[stops], 1e-300)
            links = np.ravel_multi_index((*arcs, ways), self.cost.shape)
            columns.append(Column(links, np.where(shares > 1 - TOLERANCE, 1.0, shares)))
        return columns


def _every_way(problem: Shipping, run: Run) -> Choices | None:
    """Return all the ways, if it is worth listing them. Else the least cost and risk must do."""
    network = problem.network
    if not network._chooses_paths or network.depots > 1 or network._has_mixed_fleet:
        return None
    if network.size * len(network._links.graph.head) > WAY_WORK:
        return None
    with run.part(0.5, None) as part:
        return every_choice(network, part)
