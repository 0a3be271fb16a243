"""The instances of the benchmark for routing under risk, derived by integer arithmetic.

A row of `instances/benchmark/set.csv` describes each. No library's random stream takes part, and
the row pins a checksum of the result, so a name means the same instance everywhere. Nothing here
may ever change: a new design gets new names.
"""

import csv
import hashlib
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from vrpi.engine import folders
from vrpi.model.network import Network
from vrpi.model.paths import sparse
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers

SIDE = 1000  # of the square
CERTAIN = 100_000  # a risk of 1, in the whole numbers that stand for risks
DEPOTS = {"center": (2, 2), "edge": (2, 0), "corner": (0, 0)}  # in quarters of the side
ZONES = 7
SPACING = 100  # between the junctions of a region


class Design(NamedTuple):
    """One row of the set. `low` and `high` are risks over `CERTAIN`, which each family reads."""

    name: str
    family: str
    half: str  # "tuning" or "test"
    customers: int
    depot: str
    least_demand: int
    most_demand: int
    vehicles: int
    capacity: int
    low: int
    high: int
    seed: int
    sha256: str

    def draw(self, stream: int, count: int, low: int, high: int) -> Integers:
        """Return whole numbers from `low` to `high`, by SplitMix64 on a counter."""
        bits = np.arange(count, dtype=np.uint64) + np.uint64((self.seed << 40) + (stream << 32) + 1)
        bits *= np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return low + (bits % np.uint64(high - low + 1)).astype(np.int64)


@cache
def designs() -> dict[str, Design]:
    """Return the rows by name."""
    with (folders.shipped("instances") / "benchmark" / "set.csv").open(encoding="utf-8") as file:
        rows, kinds = list(csv.DictReader(file)), Design.__annotations__
    return {row["name"]: Design(**{k: kinds[k](v) for k, v in row.items()}) for row in rows}


def benchmark_network(name: str) -> Network:
    """Return a named instance, once its checksum agrees."""
    network = derive(design := designs()[name])
    if checksum(network) != design.sha256:
        raise RuntimeError(f"{name} came out differently from its pinned checksum. Reinstall vrpi.")
    return network


def checksum(network: Network) -> str:
    """Hash all that an instance consists of."""
    parts: list[Any] = [network.coords, network.demand, [network.capacity, network.vehicles]]
    if (roads := network.roads) is None:
        parts += [network.cost, network.risk]
    else:
        parts += [network.junctions, roads.tail, roads.head, roads.cost, roads.risk]
    return hashlib.sha256(b"".join(np.asarray(p, "<f8").tobytes() for p in parts)).hexdigest()


def derive(design: Design) -> Network:
    """Return the network of a row."""
    count = design.customers
    fleet: dict[str, Any] = {"capacity": design.capacity, "vehicles": design.vehicles}
    demand = [0, *design.draw(0, count, design.least_demand, design.most_demand)]
    if design.family == "roads":
        roads, stops = _region(design)
        return roads.network(stops, demand, name=design.name, **fleet)
    depot = np.array(DEPOTS[design.depot]) * SIDE // 4
    points = np.vstack([depot, design.draw(1, 2 * count, 0, SIDE).reshape(count, 2)])
    cost = _lengths(points[:, None] - points)
    if design.family == "zones":
        risk = _crossing_zones(design, points, cost)
    else:
        risk = design.draw(2, cost.size, design.low, design.high).reshape(cost.shape)
    upper = np.triu(risk, 1) / CERTAIN
    return Network(points, demand, cost=cost, risk=upper + upper.T, name=design.name, **fleet)


def _root(squares: Integers) -> Integers:
    """Round square roots down. IEEE 754 makes that exact for numbers of this size."""
    return np.sqrt(squares).astype(np.int64)


def _lengths(steps: Integers) -> Integers:
    return (_root(4 * (steps**2).sum(axis=-1)) + 1) // 2


def _crossing_zones(design: Design, points: Integers, lengths: Integers) -> Integers:
    """The odds of a loss grow by `low` for each 100 driven, and by about `high` inside a disc."""
    steps, odds = points - points[:, None], design.low * lengths
    centers = design.draw(2, 2 * ZONES, 0, SIDE).reshape(ZONES, 2)
    rates = design.draw(4, ZONES, design.high // 2, design.high * 3 // 2)
    for center, radius, rate in zip(centers, design.draw(3, ZONES, 70, 170), rates, strict=True):
        toward = (center - points)[:, None]
        along = (steps * toward).sum(axis=2) // np.maximum(lengths, 1)
        half = _root(np.maximum(radius**2 - (toward**2).sum(axis=2) + along**2, 0))
        odds += rate * (np.clip(along + half, 0, lengths) - np.clip(along - half, 0, lengths))
    return CERTAIN * odds // (100 * CERTAIN + odds)


def _region(design: Design) -> tuple[Roads, list[int]]:
    """Return a shaken grid that a river cuts in two, and the junctions of the stops.

    Roads are many on the flood plain, where the risk of crossing a tenth of the region rises to
    about `high`. In the hills they are few, and that risk is about `low`, but for landslides.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    side = math.isqrt(2 * design.customers) + 5
    x, y = np.divmod(np.arange(side**2), side)
    points = SPACING * np.column_stack([x, y]) + design.draw(1, 2 * side**2, -35, 35).reshape(-1, 2)
    river = np.clip(side // 2 + np.cumsum(design.draw(2, side, -1, 1)), side // 3, 2 * side // 3)
    across, plain = 2 * (x - river[y]) + 1, side // 2 + 1  # in half spacings
    north, east = np.flatnonzero(y < side - 1), np.flatnonzero(x < side - 1)
    tail, head = np.concatenate([north, east]), np.concatenate([north + 1, east + side])
    count, over = len(tail), across[tail] * across[head] < 0
    depth = np.maximum(plain - np.minimum(abs(across[tail]), abs(across[head])), 0)
    bridge = over & (y[tail] == y[head]) & np.isin(y[tail], np.array([1, 3, 5]) * side // 6)
    rank = (design.draw(3, count, 1, 999) + 1000 * (over & ~bridge)) * count + np.arange(count)
    tree = minimum_spanning_tree(sparse(tail, head, rank.astype(float), side**2))  # ranks differ
    kept = np.isin(rank, tree.data) | bridge
    kept |= ~over & (design.draw(4, count, 0, 99) < np.where(depth > 0, 70, 35))
    cost = _lengths(points[tail] - points[head]) * design.draw(5, count, 100, 140) // 100
    slides = np.where((design.draw(6, count, 0, 9) == 0) & (depth == 0), 10, 1)
    risk = (design.low * slides + design.high * depth // plain) * design.draw(7, count, 0, 200)
    risk = risk // (10 * side) / CERTAIN
    column, row = np.array(DEPOTS[design.depot]) * (side - 1) // 4
    order = np.argsort(design.draw(8, side**2, 0, 2**40), kind="stable").tolist()
    order.remove(depot := int(column * side + row))
    roads = Roads(tail[kept], head[kept], cost[kept], risk[kept], coords=points)
    return roads, [depot, *order[: design.customers]]
