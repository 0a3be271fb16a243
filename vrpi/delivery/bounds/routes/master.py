"""The linear program over routes, for one branch.

Each customer's shares add up to 1. It is also served whole once, or else visited twice (Archetti,
Bianchessi and Speranza 2011). Enough vehicles enter each of some sets, and the branch has rules of
its own. A slack at a high price keeps every row feasible.
"""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from vrpi.delivery.bounds.program import Program
from vrpi.delivery.bounds.routes.pricing import Prices
from vrpi.delivery.bounds.routes.relaxation import Column, Relaxation
from vrpi.engine.run import Run
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

EPSILON = 1e-7  # a smaller number of vehicles, or a smaller gain from a new route, counts as 0


class Rule(NamedTuple):
    """`sign` times the vehicles on these links is at least `floor`."""

    links: Integers
    sign: int
    floor: float


class Branch(NamedTuple):
    """A part of the plans, and what its LP starts with."""

    rules: tuple[Rule, ...]
    sets: np.ndarray  # (sets, nodes)
    columns: list[Column]
    visits: bool = True  # whether to ask for the second visits


class Master:
    """The rows are the shares, the visits, and then the rules and sets in the order they came."""

    def __init__(self, model: Relaxation, cost: Floats, slack_cost: float, branch: Branch) -> None:
        self.model, self.cost, self.slack_cost = model, cost.copy(), slack_cost
        self.rules, self.visits = branch.rules, branch.visits
        self.weights = np.zeros((len(branch.rules), cost.size), np.int8)  # as (rules, links)
        for row, rule in zip(self.weights, branch.rules, strict=True):
            row[rule.links] = rule.sign
            if rule.sign < 0 and rule.floor == 0:  # no vehicle may drive these links
                self.cost.flat[rule.links] = np.inf
        visits = 2 * model.needy if branch.visits else np.zeros(model.size)
        self.floors = np.r_[model.needy, visits, [rule.floor for rule in branch.rules]]
        self.sets, self.columns = np.zeros((0, model.size), bool), list[Column]()
        self.program = Program()
        self.places = np.zeros(0, int)  # where the routes stand among the LP's slacks and routes
        self.program.add_rows(self.floors)
        self._add_slacks(np.flatnonzero(self.floors > 0))
        self.add_sets(branch.sets)
        self.add_columns(branch.columns)

    def _add_slacks(self, rows: Integers) -> None:
        matrix = np.arange(len(self.floors))[:, None] == rows
        self.program.add_columns(np.full(len(rows), self.slack_cost), matrix)

    def add_sets(self, sets: np.ndarray) -> None:
        """Ask that enough vehicles enter each of these sets."""
        floors = np.ceil(sets @ self.loads)
        matrix = np.zeros((len(sets), self.program.width))
        if self.columns:
            matrix[:, self.places] = self._entries(sets, *self._flat(self.columns))
        self.program.add_rows(floors, matrix)
        self.sets, self.floors = np.vstack([self.sets, sets]), np.append(self.floors, floors)
        self._add_slacks(np.arange(len(self.floors) - len(sets), len(self.floors)))

    @property
    def loads(self) -> Floats:
        """The least load that each node needs."""
        return self.model.least_demand / np.maximum(self.model.reach, 1e-6)

    @staticmethod
    def _flat(columns: list[Column]) -> tuple[Integers, Integers]:
        """Return all their links, and where each column's begin."""
        lengths = np.array([len(column.links) for column in columns])
        return np.concatenate([column.links for column in columns]), lengths.cumsum() - lengths

    def _entries(self, sets: np.ndarray, links: Integers, starts: Integers) -> Any:
        """Return how often each route enters each set, as (sets, routes)."""
        enters = sets[:, self.model.head[links]] & ~sets[:, self.model.tail[links]]
        return np.add.reduceat(enters, starts, axis=1, dtype=np.int32)

    def add_columns(self, columns: list[Column], improving: bool = False) -> bool:
        """Add these routes, or those that would lower the value. Return whether there were any."""
        if not columns:
            return False
        links, starts = self._flat(columns)
        size, heads = self.model.size, self.model.head[links]
        matrix = np.zeros((len(self.floors), len(columns)))
        route_of_link = np.cumsum(heads == 0)  # each route ends with its link to the depot
        stops = heads[heads > 0], route_of_link[heads > 0]
        shares = np.concatenate([column.shares for column in columns])
        np.add.at(matrix, stops, shares)
        if self.visits:  # serving a customer whole counts as both of its visits
            np.add.at(matrix[size:], stops, np.where(shares == 1, 2, 1))
        first_set = len(self.floors) - len(self.sets)
        matrix[2 * size : first_set] = np.add.reduceat(self.weights[:, links], starts, 1, int)
        matrix[first_set:] = self._entries(self.sets, links, starts)
        costs = np.add.reduceat(self.cost.ravel()[links], starts)
        kept = costs < (self.program.duals @ matrix - EPSILON if improving else np.inf)
        self.places = np.append(self.places, self.program.width + np.arange(kept.sum()))
        self.program.add_columns(costs[kept], matrix[:, kept])
        self.columns += compress(columns, kept)
        return bool(kept.any())

    def prices(self, duals: Floats) -> Prices:
        """Return what routes pay and earn under these duals."""
        size, first_set = self.model.size, len(self.floors) - len(self.sets)
        prize, bonus, rules, entries = np.split(duals, [size, 2 * size, first_set])
        sets = self.sets[entries > 0]
        # An arc earns the dual of a visit to its head, and that of each set which it enters.
        earned = bonus + (~sets.T * entries[entries > 0]) @ sets
        cost = self.cost - earned[..., None]
        cost -= (rules[rules > 0] @ self.weights[rules > 0]).reshape(cost.shape)
        return Prices(cost, prize, bonus)

    def used(self) -> list[tuple[Column, float]]:
        """Return the routes of the LP's solution, with their numbers of vehicles."""
        x = self.program.x[self.places]
        return [(self.columns[k], x[k]) for k in np.flatnonzero(x > EPSILON)]

    def flows(self) -> Floats:
        """Return how many vehicles drive each link in the LP's solution."""
        flows = np.zeros(self.cost.size)
        for column, vehicles in self.used():
            np.add.at(flows, column.links, vehicles)
        return flows.reshape(self.cost.shape)

    def loaded(self) -> Floats:
        """Return the load that the LP's solution spends on each node."""
        model, loads = self.model, np.zeros(self.model.size)
        for (links, shares), vehicles in self.used():
            markup = model.markup.flat[links[:-1]].cumprod()
            np.add.at(loads, model.head[links[:-1]], vehicles * shares * markup)
        return loads * model.demand

    def values_with(self, rules: list[Rule], run: Run) -> list[float]:
        """Return the LP's value with each rule in turn, and no new routes."""
        (links, starts), values = self._flat(self.columns), []
        for rule in rules:
            weights, row = np.zeros(self.cost.size), np.zeros(self.program.width)
            weights[rule.links] = rule.sign
            row[self.places] = np.add.reduceat(weights[links], starts)
            values.append(self.program.value_with(rule.floor, row, run))
        return values

    def branch(self, most_columns: int) -> Branch:
        """Return this branch with its sets that bind, and its columns of least reduced cost."""
        best = np.argsort((self.program.reduced - self.program.x)[self.places], kind="stable")
        binding = self.program.duals[len(self.floors) - len(self.sets) :] > 0
        columns = [self.columns[k] for k in best[:most_columns]]
        return Branch(self.rules, self.sets[binding], columns, self.visits)
