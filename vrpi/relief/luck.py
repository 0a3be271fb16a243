"""What a single day may bring, beyond the mean of its scenario.

As in `simulate`, a road that fails stops every vehicle that crosses it in that direction, and a
vehicle's second crossing is a fresh risk, also on a later trip. A vehicle that is stopped makes no
later trip. Of a replanned day, only the deliveries of the new plan are counted.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.model.receipts import MOST_WAYS, steps
from vrpi.model.scenarios import places_of
from vrpi.model.validation import Floats
from vrpi.relief.outlook import Outlook

DAYS = 10_000  # that are drawn
CERTAIN = 1e3  # the hazard of a closed road: its exp(−hazard) is 0, and unlike ∞ it can be summed
BATCH = 256  # scenarios that are worked out together

Mask = NDArray[np.bool_]


class Luck:
    """A plan's deliveries, and the *dangers*: sets of places whose failure stops the same ones."""

    def __init__(self, outlook: Outlook) -> None:
        self.network, self.scenarios = outlook.network, outlook.scenarios
        self.trips = [[outlook.routes[k] for k in day.trips] for day in outlook.days]
        # Each array has an entry for every stop of every route, one vehicle after the other.
        order = [k for day in outlook.days for k in day.trips]
        self.nodes = np.array([node for k in order for node in outlook.routes[k].nodes], int)
        self.counted = np.concatenate([[], *(outlook.counted[k] for k in order)])
        self.arrival = np.concatenate([[], *(outlook.chances[k].arrival for k in order)])
        dangers = list(self._dangers())
        self.stopped = np.array([stops for stops, _ in dangers], bool)
        self.stopped.shape = len(dangers), len(self.nodes)
        self.passages = np.reshape([each for _, each in dangers], (-1, len(self.scenarios)))

    def _dangers(self) -> Iterator[tuple[Mask, Floats]]:
        """Yield for each danger the stops behind it, and in each scenario the chance to pass it."""
        behind: dict[tuple[int, Any], list[range]] = defaultdict(list)  # by place and draw
        leaving = np.zeros((self.network.depots, len(self.nodes)), bool)
        first = 0
        for trips in self.trips:
            end = first + sum(len(route.nodes) for route in trips)
            leaving[trips[0].nodes[-1], first:end] = True
            legs = steps(self.network, trips)
            for route in trips:
                for stop, places in enumerate(places_of(self.network, route), start=first + 1):
                    for place, step in zip(places, next(legs), strict=True):
                        behind[place, step.draw].append(range(stop, end))
                first += len(route.nodes)
        for stops, is_lost in zip(leaving, self.scenarios.lost.T, strict=True):
            yield stops, 1.0 - is_lost
        alike: dict[tuple[range, ...], list[int]] = defaultdict(list)
        for (place, _), stretches in behind.items():
            alike[tuple(stretches)].append(place)
        for key, group in alike.items():
            if ((passage := self.scenarios.passage(group)) < 1).any():
                yield np.isin(np.arange(len(self.nodes)), np.concatenate(key)), passage

    @property
    def matters(self) -> bool:
        """Whether the need met may differ between two days of one scenario."""
        passages = self.passages[self.stopped[:, self.counted > 0].any(axis=1)]
        return bool(((passages > 0) & (passages < 1) & (self.scenarios.chances > 0)).any())

    def days(self) -> Floats:
        """Return the need met on each of many days. They are drawn the same way every time."""
        random, chances = np.random.default_rng(0), self.scenarios.chances
        scenario = np.searchsorted(np.cumsum(chances), (np.arange(DAYS) + 0.5) / DAYS)
        deliveries = np.flatnonzero(self.counted)
        arrives = np.ones((len(deliveries), DAYS), bool)
        for stops, passage in zip(self.stopped[:, deliveries], self.passages, strict=True):
            arrives[stops] &= random.random(DAYS) < passage[scenario]
        return np.einsum("i,ij->j", self.counted[deliveries], arrives)

    def chance_of_nothing(self, node: int) -> float:
        """Return the chance that none of a node's deliveries arrives."""
        deliveries = np.flatnonzero((self.nodes == node) & (self.counted > 0))
        deliveries = deliveries[np.argsort(-self.arrival[deliveries], kind="stable")]
        if len(deliveries) < 2:
            return 1 - float(self.arrival[deliveries].sum())
        stopped = self.stopped[:, deliveries]
        is_relevant = stopped.any(axis=1)
        # Deliveries with the same dangers are one way. The likeliest ways are kept.
        _, firsts = np.unique(stopped, axis=1, return_index=True)
        ways = stopped[is_relevant][:, np.sort(firsts)[:MOST_WAYS]].T
        with np.errstate(divide="ignore"):
            hazards = np.minimum(-np.log(self.passages[is_relevant]), CERTAIN)
        return _all_fail(ways, hazards, self.scenarios.chances)


def _all_fail(ways: Mask, hazards: Floats, chances: Floats) -> float:
    """Return the chance that each way meets a danger, by inclusion and exclusion over the ways.

    `ways` has a column for each danger, and `hazards` a row.
    """
    subsets = np.arange(1 << len(ways))[:, None] >> np.arange(len(ways)) & 1
    signs, must_hold = (-1.0) ** subsets.sum(axis=1), (subsets @ ways > 0).astype(float)
    total = 0.0
    for first in range(0, len(chances), BATCH):
        batch = slice(first, first + BATCH)
        total += signs @ np.exp(-must_hold @ hazards[:, batch]) @ chances[batch]
    return float(np.clip(round(total, 12), 0, 1))  # the terms cancel only up to rounding
