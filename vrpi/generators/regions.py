"""An invented region: a river with few bridges, its flood plain, and valleys that end blind.

It is laid out on a unit square, with the river running down the middle to a town in the south.
"""

import math
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.network import Network, check_size
from vrpi.model.paths import sparse
from vrpi.model.roads import MAX_ROADS, Roads
from vrpi.model.shapes import EARTH_RADIUS, Integers, Shapes
from vrpi.model.validation import Floats, integer, number

CORNER = (-25.0, -1.0)  # in the open sea, so that no real place is implied
VALLEYS = 4  # on each side
FLOOD_CURVE = ((0.1, 0.0), (0.8, 0.008), (1.6, 0.05))  # meters of water, and risk per kilometer
LANDSLIDES = 0.004  # the risk per kilometer at the head of a valley
POINTS = 7  # in the line of a road
SYLLABLES = ("ba", "do", "fe", "ka", "lu", "mi", "na", "po", "ri", "sa", "te", "vo", "za", "lo")


class _Land:
    """The river and its valleys."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.bends = generator.uniform(0, 2 * np.pi, 2)
        self.mouths = (np.arange(VALLEYS) + generator.uniform(0.3, 0.7, (2, VALLEYS))) / (
            VALLEYS + 0.4
        )
        self.turns = generator.uniform(0, 2 * np.pi, (2, VALLEYS))

    def river(self, y: Any) -> Any:
        return 0.5 + 0.06 * np.sin(5 * y + self.bends[0]) + 0.02 * np.sin(14 * y + self.bends[1])

    def across(self, points: Floats) -> Floats:
        """Return the signed distance from the river, in half widths of its plain."""
        x, y = points.T
        return (x - self.river(y)) / (0.07 + 0.17 * (1 - y) ** 2)

    def in_valley(self, points: Floats) -> Any:
        side, out = (self.across(points) > 0).astype(int), np.abs(points[:, :1] - 0.5)
        floors = self.mouths[side] + 0.25 * out + 0.025 * np.sin(18 * out + self.turns[side])
        return (np.abs(points[:, 1:] - floors) < 0.03 - 0.045 * out).any(axis=1)

    def depth(self, points: Floats) -> Floats:
        """Return the meters of water, which is deepest by the lower river."""
        hollows = 1 + 0.35 * np.sin(23 * points[:, 1] + self.bends[0]) * np.cos(19 * points[:, 0])
        return np.maximum(
            0, (1.9 - 1.3 * points[:, 1]) * hollows * (1 - np.abs(self.across(points)) / 0.75)
        )


def random_region(
    villages: int = 25,
    *,
    junctions: int = 400,
    bridges: int = 3,
    width: float = 50,
    capacity: float = 100,
    vehicles: int | None = None,
    demand: tuple[int, int] = (5, 25),
    seed: int = 0,
) -> Network:
    """Return a depot and villages on the roads of an invented region.

    Costs are kilometers. The risk comes from a flood, whose depth in meters is the roads' column
    `depth`, and from landslides in the valleys. The bridges have names.

    Parameters
    ----------
    villages
        The number of customers.
    junctions
        The number of junctions: at least 30, and more than there are villages.
    bridges
        How many roads cross the river, from 1 to 20.
    width
        How wide the region is, in kilometers, up to 1,000.
    capacity
        The most that one vehicle carries.
    vehicles
        The number of vehicles; `None` is unlimited.
    demand
        Demands are whole numbers drawn from this range, ends included.
    seed
        The same seed gives the same region.

    Examples
    --------
    >>> network = vrpi.generators.random_region(5, junctions=60, bridges=2)
    >>> network.customers, network.roads.size, sum("bridge" in n for n in network.roads.names)
    (5, 60, 2)
    """
    villages = check_size(integer("villages", villages, low=1) + 1) - 1
    size = integer("junctions", junctions, low=max(30, villages + 1), high=MAX_ROADS // 2)
    bridges, low = (
        integer("bridges", bridges, low=1, high=20),
        integer("the least demand", demand[0]),
    )
    high = integer("the largest demand", demand[1], low=low)
    width = number("width", width, above=True, high=1000)
    generator = np.random.default_rng([integer("seed", seed), size])
    land = _Land(generator)
    points = _junctions(land, size, generator)
    ends, crossings = _roads(land, points, bridges, generator)
    lines = _winding(points[ends], np.abs(land.across(points[ends].mean(axis=1))) > 1, generator)

    def degrees(places: Floats) -> Floats:
        return np.round(CORNER + places * np.degrees(width / EARTH_RADIUS), 5)

    shapes = Shapes(degrees(lines.reshape(-1, 2)), POINTS * np.arange(len(ends) + 1))
    middles, names = lines[:, POINTS // 2], np.full(len(ends), "", object)
    towns = _names(villages + 1 + len(crossings), generator)
    names[crossings] = [f"{town} bridge" for town in towns[villages + 1 :]]
    depth = land.depth(middles)
    depth[crossings] /= 2  # a deck stands above the banks
    roads = Roads(
        ends[:, 0],
        ends[:, 1],
        np.round(shapes.lengths(True), 3),
        coords=degrees(points),
        names=names,
        shapes=shapes,
        geographic=True,
        columns={"depth": np.round(depth, 2)},
    )
    slides = LANDSLIDES * 2 * np.abs(middles[:, 0] - 0.5) * generator.exponential(1, len(ends))
    roads = roads.with_hazard("depth", FLOOD_CURVE).with_hazard(
        slides * (np.abs(land.across(middles)) > 1)
    )
    depot = np.hypot(land.across(points) + 0.9, 5 * (points[:, 1] - 0.15)).argmin()
    appeal = np.where(np.abs(land.across(points)) > 1, 1.5, 1.0) * (np.arange(size) != depot)
    stops = generator.choice(size, villages, replace=False, p=appeal / appeal.sum())
    return roads.replace(risk=np.round(roads.risk, 5)).network(
        [int(depot), *stops],
        [0, *generator.integers(low, high + 1, villages)],
        capacity=capacity,
        vehicles=vehicles,
        labels=[f"Port {towns[0]}", *towns[1 : villages + 1]],
        name=f"region-{villages}-{seed}",
    )


def _junctions(land: _Land, size: int, generator: np.random.Generator) -> Floats:
    """Take the points of a shaken grid that are on the plain or in a valley."""
    side = math.ceil(math.sqrt(2.2 * size))
    while True:
        grid = np.indices((side, side)).reshape(2, -1).T
        points = (grid + generator.uniform(0.15, 0.85, grid.shape)) / side
        points = points[(np.abs(land.across(points)) < 1) | land.in_valley(points)]
        if len(points) >= size:
            return points[np.sort(generator.permutation(len(points))[:size])]
        side += 1 + side // 20


def _roads(
    land: _Land, points: Floats, bridges: int, generator: np.random.Generator
) -> tuple[Integers, Integers]:
    """Return the ends of the roads, and which are bridges.

    Each bank has a spanning tree, many more roads on the plain, and a few over the hills.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import Delaunay

    corners = np.sort(Delaunay(points).simplices).astype(np.int64)
    keys = np.unique(corners[:, [0, 0, 1]] * len(points) + corners[:, [1, 2, 2]])
    ends = np.column_stack(np.divmod(keys, len(points)))
    lengths, across = np.hypot(*np.diff(points[ends], axis=1)[:, 0].T), land.across(points)[ends]
    over, spacing = (across[:, 0] > 0) != (across[:, 1] > 0), np.median(lengths)
    weight = lengths * generator.uniform(0.8, 1.2, len(ends)) + 10 * over
    tree = minimum_spanning_tree(sparse(ends[:, 0], ends[:, 1], weight, len(points))).tocoo()
    kept = np.isin(keys, tree.row.astype(np.int64) * len(points) + tree.col)
    chance = np.where(
        lengths > 1.2 * spacing,
        0.04 * (lengths < 0.2),
        np.where(np.abs(across).max(1) < 1, 0.5, 0.2),
    )
    kept |= ~over & (generator.random(len(ends)) < chance)
    sites = (np.arange(bridges) + generator.uniform(0.3, 0.7, bridges)) / bridges
    kept[np.flatnonzero(kept & over)[np.argmin(weight[kept & over])]] = (
        False  # the tree's own bridge
    )
    for site in sites:
        fitness = np.abs(points[ends[:, 0], 1] - site) + 2 * lengths
        if not (free := over & ~kept).any():
            raise InputError(f"So few junctions leave no room for {bridges} bridges.")
        kept[np.flatnonzero(free)[fitness[free].argmin()]] = True
    return ends[kept], np.flatnonzero(over[kept])


def _winding(ends: Floats, hilly: Any, generator: np.random.Generator) -> Floats:
    """Return lines (roads, points, 2) between pairs of points, which bend more in the hills."""
    along, step = np.linspace(0, 1, POINTS), ends[:, 1] - ends[:, 0]
    waves = generator.normal(0, 0.05, (len(ends), 2)) @ np.sin(np.pi * np.outer([1, 2], along))
    aside = waves * np.where(hilly, 2.0, 1.0)[:, None]
    return (
        ends[:, :1]
        + along[:, None] * step[:, None]
        + aside[..., None] * (step[:, ::-1] * (-1, 1))[:, None]
    )


def _names(count: int, generator: np.random.Generator) -> list[str]:
    shape = (len(SYLLABLES),) * max(3, math.ceil(math.log(count, len(SYLLABLES)) + 0.5))
    chosen = np.unravel_index(generator.choice(math.prod(shape), count, replace=False), shape)
    return ["".join(SYLLABLES[k] for k in word).title() for word in zip(*chosen, strict=True)]
