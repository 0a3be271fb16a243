"""A mission: typed assets that must serve each demand in order, on a directed network."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from typing import Any, Self

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.network import MAX_NODES, check_size
from vrpi.model.validation import LARGEST_VALUE, Floats, choice, integer, listed, number

MAX_DEMANDS = 500
MAX_ASSETS = 500


@dataclass(frozen=True, repr=False)
class Mission:
    """Typed assets that must serve each demand in order, on a directed network. Immutable.

    Nodes are whole numbers from 0.

    Parameters
    ----------
    arcs
        One-way arcs `(u, v, length)`.
    starts
        For each asset type, in the order of service, the start node of each of its assets.
    speeds
        One for each type, in length per unit of time.
    demands
        The nodes that every type must serve once.
    window
        The most time from a demand's first service to its last; `inf` is no limit.
    gap
        The least time from one type's service to the next type's.
    sites
        For each place that can be delayed, the arcs `(u, v)` that it covers.
    slowdown
        An arc takes length / speed × (1 + slowdown × the delayed sites that cover it).
    coords
        Shape (nodes, 2), for pictures, or `None`.
    name
        What summaries and plots call the mission.

    Examples
    --------
    >>> vrpi.Mission(arcs=[(0, 1, 2), (1, 2, 4)], starts=[[0], [1]], speeds=[2, 1], demands=[1, 2])
    <Mission: 3 nodes, 2 demands, 1 + 1 assets, 0 sites>
    """

    arcs: Any
    starts: Any
    speeds: Any
    demands: Any
    window: float = 4.0
    gap: float = 0.0
    sites: Any = ()
    slowdown: float = 1.0
    coords: Any = None
    name: str = ""

    def __post_init__(self) -> None:
        endless = self.window in (math.inf, "inf")
        values: dict[str, Any] = {
            "arcs": tuple(_arc(*row) for row in _rows("arcs", self.arcs, "(u, v, length)", 3)),
            "starts": tuple(map(_nodes, _rows("starts", self.starts, "nodes"))),
            "speeds": tuple(
                number("speed", v, low=1e-9, high=1e9) for v in listed("speeds", self.speeds)
            ),
            "demands": _nodes(listed("demands", self.demands)),
            "window": math.inf if endless else number("window", self.window),
            "gap": number("gap", self.gap, high=LARGEST_VALUE),
            "sites": tuple(map(_site, listed("sites", self.sites))),
            "slowdown": number("slowdown", self.slowdown, high=1e9),
            "name": str(self.name),
        }
        if self.coords is not None:
            points = _rows("coords", self.coords, "(x, y)", 2)
            values["coords"] = tuple(
                tuple(number("coords", c, low=-math.inf) for c in p) for p in points
            )
        vars(self).update(values)
        self._validate()

    def _validate(self) -> None:
        if not self.arcs or not self.starts or not self.demands:
            raise InputError("A mission needs at least one arc, one asset type and one demand.")
        if len(self.demands) > MAX_DEMANDS or len(self.assets) > MAX_ASSETS:
            raise InputError(
                f"A mission has at most {MAX_DEMANDS} demands and {MAX_ASSETS} assets."
            )
        for kind, nodes in enumerate(self.starts):
            if not nodes:
                raise InputError(f"Type {kind} has no asset. Give it a start node in starts.")
        if len(self.speeds) != len(self.starts):
            raise InputError(f"There are {len(self.starts)} types but {len(self.speeds)} speeds.")
        for what, items in (("arc", [arc[:2] for arc in self.arcs]), ("demand", self.demands)):
            item, count = Counter(items).most_common(1)[0]
            if count > 1:
                raise InputError(f"The {what} {item} is listed twice. Remove the duplicate.")
        for node in (*self.demands, *(start for _, start in self.assets)):
            if node >= self.size:
                raise InputError(
                    f"Node {node} is not in the network, whose last is {self.size - 1}."
                )
        for k, site in enumerate(self.sites):
            if strangers := [arc for arc in site if arc not in self._arc_index]:
                raise InputError(f"Site {k} covers {strangers[0]}, which is not among the arcs.")
        if self.coords is not None and len(self.coords) != self.size:
            raise InputError(f"coords has {len(self.coords)} points for {self.size} nodes.")
        if (len(self.starts) - 1) * self.gap > self.window * (1 + 1e-12):
            raise InputError(
                f"The window of {self.window:g} is shorter than the gaps between the "
                f"types, {len(self.starts) - 1} × {self.gap:g}. Widen the window or lower the gap."
            )

    @cached_property
    def size(self) -> int:
        """The number of nodes."""
        return max(1 + max(max(u, v) for u, v, _ in self.arcs), len(self.coords or ()))

    @cached_property
    def assets(self) -> tuple[tuple[int, int], ...]:
        """The type and start node of each asset, in the order of a plan's routes."""
        return tuple((kind, node) for kind, nodes in enumerate(self.starts) for node in nodes)

    @cached_property
    def _arc_index(self) -> dict[tuple[int, int], int]:
        return {(u, v): k for k, (u, v, _) in enumerate(self.arcs)}

    def lengths(self, delayed: Iterable[int] = ()) -> Floats:
        """Return each arc's travel time at speed 1 when these sites are delayed.

        Parameters
        ----------
        delayed
            Indices into `sites`.

        Examples
        --------
        >>> arcs, sites = [(0, 1, 2), (1, 2, 4)], [[(0, 1)], [(1, 2)]]
        >>> mission = vrpi.Mission(arcs, starts=[[0]], speeds=[2], demands=[2], sites=sites)
        >>> mission.lengths(delayed=[1]).tolist()
        [2.0, 8.0]
        """
        lengths = np.array([length for _, _, length in self.arcs])
        count = len(self.sites)
        sites = [integer("A delayed site", site, low=-count, high=count - 1) for site in delayed]
        covered = [self._arc_index[arc] for site in sites for arc in self.sites[site]]
        return lengths * (1 + self.slowdown * np.bincount(covered, minlength=len(lengths)))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed.

        Parameters
        ----------
        **changes
            Arguments of `Mission`, with their new values.

        Examples
        --------
        >>> vrpi.load("hex-two-types").replace(demands=[3, 7])
        <Mission hex-two-types: 48 nodes, 2 demands, 2 + 2 assets, 16 sites>
        """
        for key in changes:
            choice("mission argument", key, [field.name for field in fields(self)])
        return replace(self, **changes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the mission as JSON that `vrpi.load` reads.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> vrpi.hex_mission(rows=2, cols=2).save("mission.json")
        >>> vrpi.load("mission.json")
        <Mission hex-2x2-0: 16 nodes, 5 demands, 2 + 2 assets, 4 sites>
        """
        from vrpi.io.saved import encode, write_document

        write_document(path, "mission", {"mission": encode(self)})

    def __repr__(self) -> str:
        assets = " + ".join(str(len(nodes)) for nodes in self.starts)
        return (
            f"<Mission{' ' if self.name else ''}{self.name}: {self.size} nodes, "
            f"{len(self.demands)} demands, {assets} assets, {len(self.sites)} sites>"
        )


def hex_mission(
    rows: int = 4,
    cols: int = 4,
    assets: Sequence[int] = (2, 2),
    demands: int = 5,
    seed: int = 0,
    **changes: Any,
) -> Mission:
    """Return a random mission on the corners of a mesh of unit hexagons. Each hexagon is a site.

    Speeds fall evenly from 2 to 1, and the window is 1.

    Parameters
    ----------
    rows, cols
        The size of the mesh, in hexagons.
    assets
        The number of assets of each type, in the order of service.
    demands
        The number of nodes to serve.
    seed
        The same seed gives the same demands and starts.
    **changes
        Arguments of `Mission` that replace these defaults.

    Examples
    --------
    >>> vrpi.hex_mission(rows=3, cols=3, assets=(2, 1), demands=4, window=2)
    <Mission hex-3x3-0: 30 nodes, 4 demands, 2 + 1 assets, 9 sites>
    """
    rows, cols = integer("rows", rows, low=1), integer("cols", cols, low=1)
    check_size(2 * (rows + 1) * (cols + 1) - 2)
    counts = [integer("each of assets", count) for count in listed("assets", assets)]
    # A corner is at (x · √3 / 2, y / 2) for whole numbers x and y.
    around = ((0, 2), (1, 1), (1, -1), (0, -2), (-1, -1), (-1, 1))
    centers = [(2 * col + row % 2, 3 * row) for row in range(rows) for col in range(cols)]
    hexagons = [[(x + dx, y + dy) for dx, dy in around] for x, y in centers]
    corners = sorted({corner for hexagon in hexagons for corner in hexagon}, key=lambda c: c[::-1])
    index = {corner: node for node, corner in enumerate(corners)}
    sites = [
        [(index[h[k]], index[h[(k + turn) % 6]]) for k in range(6) for turn in (1, -1)]
        for h in hexagons
    ]
    if (demands := integer("demands", demands, low=1)) + sum(counts) > len(corners):
        raise InputError(f"This mesh has only {len(corners)} nodes for the demands and assets.")
    nodes = iter(np.random.default_rng(integer("seed", seed)).permutation(len(corners)))
    wanted = sorted(next(nodes) for _ in range(demands))
    starts: list[list[int]] = [[] for _ in counts]
    for turn in range(max(counts, default=0)):  # so that more assets leave the others in place
        for kind in np.flatnonzero(np.array(counts) > turn):
            starts[kind].append(next(nodes))
    mission = Mission(
        arcs=[(u, v, 1.0) for u, v in sorted({arc for site in sites for arc in site})],
        starts=starts,
        speeds=np.linspace(2, 1, len(counts)),
        demands=wanted,
        window=1.0,
        sites=sites,
        coords=[(x * math.sqrt(3) / 2, y / 2) for x, y in corners],
        name=f"hex-{rows}x{cols}-{seed}",
    )
    return mission.replace(**changes)


def _nodes(values: list[Any]) -> tuple[int, ...]:
    return tuple(integer("A node", value, high=MAX_NODES - 1) for value in values)


def _arc(u: Any, v: Any, length: Any) -> tuple[Any, ...]:
    name = f"length of arc {u} → {v}"
    return *_nodes([u, v]), number(name, length, above=True, high=LARGEST_VALUE)


def _site(arcs: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(map(_nodes, _rows("a site", arcs, "(u, v)", 2))))


def _rows(name: str, values: Any, form: str, width: int | None = None) -> list[list[Any]]:
    rows = [listed(f"Each entry of {name}", row) for row in listed(name, values)]
    for row in rows:
        if width is not None and len(row) != width:
            raise InputError(f"Each entry of {name} must be {form}, not {tuple(row)}.")
    return rows
