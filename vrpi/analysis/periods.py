"""The periods of a simulation, drawn a batch at a time so that memory does not grow with them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpi.analysis.drives import Drives, Failures
from vrpi.analysis.recourse import Detours
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Route
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

BATCH = 2_000_000  # draws held in memory at once


class Batch(NamedTuple):
    """Each array has a row for each period, and a column for each customer with a demand."""

    scenarios: Integers
    received: Floats
    met: Floats  # the part of that which counts as need met
    figures: dict[str, Any]  # of the whole plan


class Periods(NamedTuple):
    """All that decides a simulation's draws, so that the same ones can be made again."""

    network: Network
    routes: Sequence[Route]  # with their amounts, and on roads their legs
    counted: Sequence[Floats] | None  # the part of each amount that may count; `None` is all
    failures: Failures
    has_scenarios: bool  # otherwise the failures have one, in which nothing happens
    detours: bool
    total: int
    horizon: int
    seed: int
    delivered: Floats | float = 0.0  # the need that each node had met before a day was replanned

    @property
    def demand(self) -> Floats:
        """What each node needs in a whole period."""
        return self.network.demand + self.delivered

    def drives(self) -> Drives | Detours:
        """Return the drivers, before their first period."""
        kind = Detours if self.detours else Drives
        return kind(self.network, self.routes, self.failures, np.random.default_rng(self.seed))

    def batches(self, drives: Drives | Detours) -> Iterator[Batch]:
        """Yield all periods. A batch holds whole horizons, so no stock is carried to the next."""
        size = self.horizon * max(1, BATCH // (self.horizon * (self.network.size + drives.width)))
        for done in range(0, self.total, size):
            drawn = self.failures.draw(min(size, self.total - done), drives.generator)
            yield self._batch(drives, drawn)

    def _batch(self, drives: Drives | Detours, drawn: Integers) -> Batch:
        network, periods = self.network, len(drawn)
        received = np.zeros((network.size, periods)) + np.reshape(self.delivered, (-1, 1))
        counted = received if self.counted is None else received.copy()
        totals = {name: np.zeros(periods) for name in drives.figures}
        for r, arrives in drives.run(drawn, totals):
            route = self.routes[r]
            for k in np.flatnonzero(route.sent[:-1]):
                received[route.nodes[k]] += route.sent[k] * arrives[k]
                if self.counted is not None:
                    counted[route.nodes[k]] += self.counted[r][k] * arrives[k]

        nodes = np.flatnonzero(self.demand)
        demand, received = self.demand[nodes], received.T[:, nodes]
        met = np.minimum(counted.T[:, nodes], demand)
        shares = {
            "all_served": (received > 0).all(axis=1),
            "all_met": (received >= demand * (1 - TOLERANCE)).all(axis=1),
        }
        need_met = np.minimum(met.sum(axis=1) / demand.sum(), 1) if len(nodes) else np.ones(periods)
        return Batch(drawn, received, met, shares | totals | {"need_met": need_met})
