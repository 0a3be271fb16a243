"""Prepare the labeling for given duals, read its routes, and teach it what to remember."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vrpi.delivery.bounds.routes import labels
from vrpi.delivery.bounds.routes.labels import ALL, NOTHING, PART, TIE, Labeling, extend_labels
from vrpi.delivery.bounds.routes.relaxation import Column, Relaxation
from vrpi.engine.run import Run
from vrpi.kernels.compiler import record
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

MAX_LABELS = 2_000_000
MAX_RIVALS = 1_000_000  # at all nodes together
BITS = 64  # beyond so many nodes some share a bit, and a memory can hold only one of those
SLICE = 10_000_000  # comparisons between two looks at the clock
# The efforts of a search. `QUICK` allows no cycles. It and `LOOSE` try only the best links, and
# compare labels whatever they remember, so only `EXACT` proves a bound.
QUICK, LOOSE, EXACT = range(3)
WIDTHS = (10, 25, 10**6)  # the links into a node that each effort tries
WORTHWHILE = 1e-6  # the reduced cost that a new column must be below zero


class Prices(NamedTuple):
    """The duals, as a route sees them."""

    cost: Floats  # of each link, reduced
    prize: Floats
    bonus: Floats


def _bits(cost: Floats) -> np.ndarray:
    """Give each node the bit whose other holders are farthest, since cycles are mostly short."""
    bits, apart = np.arange(len(cost)), cost + cost.T
    for node in range(BITS, len(cost)):
        nearest = np.full(BITS, np.inf)
        np.minimum.at(nearest, bits[:node], apart[node, :node])
        bits[node] = nearest.argmax()
    return np.uint64(1) << bits.astype(np.uint64)


def _shares(delivers: Integers, loads: Floats, prizes: Floats) -> Floats:
    """Give the room that each route has left to its parts, the best paid first.

    There is more than one where a tie has shrunk a label's line to a point.
    """
    shares = np.where(delivers == ALL, 1.0, 0.0)
    route, stop = np.nonzero(delivers == PART)
    room = 1 - (shares * loads).sum(axis=1)
    for k in np.argsort(loads[route, stop] / prizes[route, stop], kind="stable"):
        place = route[k], stop[k]
        shares[place] = min(max(room[route[k]] / loads[place], 0), 1)
        room[route[k]] -= shares[place] * loads[place]
    return shares


class Pricer:
    """The search for routes. `work` counts its comparisons, for runs without a time limit."""

    def __init__(self, model: Relaxation, run: Run, most_work: float) -> None:
        self.model, self.run, self.most_work, size = model, run, most_work, model.size
        nodes = np.zeros(size, labels.NODE)
        nodes["demand"], nodes["reach"] = model.least_demand, model.reach
        self.node_bits = _bits(model.cost[..., 0])
        self.state = Labeling(
            nodes=nodes,
            into=np.zeros((size, 1), labels.LINK),
            bit=np.diag(self.node_bits),
            keep=np.diag(self.node_bits),
            labels=np.zeros(MAX_LABELS, labels.LABEL),
            heap=np.zeros(MAX_LABELS, np.int32),
            keys=np.zeros(MAX_LABELS),
            rivals=np.zeros((size, 2, MAX_RIVALS // (2 * size)), labels.RIVAL),
            sizes=np.zeros((size, 2), np.int64),
            best_routes=np.zeros((2, size), labels.BEST_ROUTE),
            circling=np.zeros(4 * size, np.int32),
            counts=record(labels.COUNTS, split=model.split),
        )
        # The `bit` and `keep` with which a label forgets no node, and so makes no cycle.
        self.elementary = np.tile(self.node_bits, (size, 1)), np.full((size, size), ~np.uint64(0))

    @property
    def used(self) -> float:
        """The share of the time or of the work that is used."""
        timed = self.run.seconds / self.run.time_limit if self.run.time_limit else 0.0
        return max(timed, self.state.counts.work / max(self.most_work, 1))

    @property
    def spent(self) -> bool:
        """Whether the time or the work is used up."""
        return self.run.remaining <= 0 or self.state.counts.work > self.most_work

    def search(self, prices: Prices, effort: int) -> tuple[list[Column], float]:
        """Return routes of negative reduced cost, and a bound on that of any route.

        Only the `EXACT` effort gives a bound above −∞.
        """
        while True:
            p = self._prepared(prices, effort)
            extend_labels(p, SLICE)
            while p.counts.waiting and not p.counts.full and not self.spent:
                self.run.report()
                extend_labels(p, SLICE)
            columns = self._columns()
            if effort < EXACT or p.counts.waiting:
                return columns, -math.inf
            if not p.counts.circling:
                # Each comparison of labels along a route may have lost up to `TIE`.
                return columns, float(p.best_routes["cost"].min()) - 4 * self.model.size * TIE
            # Labels were set aside, so there is no bound yet. Forbid their cycles, and try again.
            trails = self._trails(p.circling[: p.counts.circling])
            if not self.remember(p.labels["node"][t[t >= 0]] for t in trails):
                return columns, -math.inf

    def _prepared(self, prices: Prices, effort: int) -> Labeling:
        """Return an empty labeling with these prices, and the most promising links of each node."""
        model, p, size = self.model, self.state, self.model.size
        ways, nodes = model.cost.shape[2], p.nodes
        nodes["prize"], nodes["bonus"] = prices.prize, prices.bonus
        nodes["home"], nodes["home_link"] = prices.cost[:, 0, 0], np.arange(size) * size * ways
        rate = prices.prize.sum() / max(nodes["demand"].sum(), 1.0)
        score = prices.cost + rate / 2 * (model.markup - 1)  # with a vehicle half full
        score[0] -= 1e100  # the depot's links come first
        score = score.transpose(1, 0, 2).reshape(size, -1)
        count = min(size * ways, ways + WIDTHS[effort] * (1 + ways) // 2)
        order = np.argsort(score, axis=1, kind="stable")[:, :count]
        into = np.zeros(order.shape, labels.LINK)
        into["tail"] = order // ways
        into["index"] = (into["tail"] * size + np.arange(size)[:, None]) * ways + order % ways
        into["cost"] = prices.cost.ravel()[into["index"]]
        into["markup"] = model.markup.ravel()[into["index"]]
        nodes["links"] = np.isfinite(into["cost"]).sum(axis=1)
        p.sizes[:], p.best_routes["cost"] = 0, 0.0
        p.counts.labels = p.counts.waiting = p.counts.circling = p.counts.full = 0
        p.counts.loose = effort < EXACT
        p.counts.work += 20 * score.size + 300 * size**2 + 200_000  # for this, and for the LP
        bit, keep = self.elementary if effort == QUICK else (p.bit, p.keep)
        return p._replace(into=into, bit=bit, keep=keep)

    def _trails(self, ends: Integers) -> Integers:
        """Return a row for each label: itself, a label for each later stop, and then −1.

        A stop has two labels, one for each stage, so every second ancestor is taken.
        """
        trails, parents = [ends], self.state.labels["parent"]
        while (trails[-1] >= 0).any():
            trails.append(np.where(trails[-1] >= 0, parents[trails[-1]], -1))
        return np.array(trails[::2]).T

    def _columns(self) -> list[Column]:
        """Read the best routes."""
        p, best_routes = self.state, self.state.best_routes.ravel()
        best_routes = best_routes[best_routes["cost"] < -WORTHWHILE]
        ends, first = np.unique(best_routes["label"], return_index=True)
        trails = self._trails(ends)
        links = np.column_stack([best_routes["link"][first], p.labels["link"][trails]])
        delivers = np.where(trails >= 0, p.labels["delivers"][trails], NOTHING)
        markup = np.where(trails >= 0, self.model.markup.ravel()[links[:, :-1]], 1).cumprod(axis=1)
        nodes = p.nodes[p.labels["node"][trails]]
        shares = _shares(delivers, nodes["demand"] * markup, nodes["prize"])
        stops = (trails >= 0).sum(axis=1).tolist()
        return [Column(links[k, : n + 1], shares[k, :n]) for k, n in enumerate(stops)]

    def remember(self, routes: Iterable[Integers]) -> bool:
        """Forbid the cycles in these lists of stops from now on. Return whether any was new."""
        bit, keep, learned = self.state.bit, self.state.keep, False
        for stops in (route.tolist() for route in routes):
            seen: dict[int, int] = {}
            for k, node in enumerate(stops):
                # Each stop since the last visit to this node must remember it, if its bit is free.
                for between in stops[seen.get(node, k) + 1 : k]:
                    if not (bit[between] == self.node_bits[node]).any():
                        bit[between, node], learned = self.node_bits[node], True
                        keep[between] |= bit[:, node]
                        keep[:, between] |= bit[:, node]
                seen[node] = k
        return learned

    def allows(self, stops: Integers) -> bool:
        """Return whether a route's cycles, if any, are still permitted."""
        seen: dict[int, int] = {}
        for k, node in enumerate(stops.tolist()):
            if node in seen and self.state.bit[stops[seen[node] : k], node].all():
                return False
            seen[node] = k
        return True
