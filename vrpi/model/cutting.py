"""Put new junctions in the middle of roads.

A road's first piece keeps its index, and the others come after all the old roads, in the order of
those. The pieces share the road's cost, time and risk by their lengths, and the column "piece of"
has its index.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.model.errors import InputError
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes
from vrpi.model.validation import Floats, index_of

PIECE_OF = "piece of"
# For each road, its cuts: the point of the shapes that each follows, the share of the way to the
# next point, and the new junction.
Cuts = dict[int, list[tuple[int, float, int]]]


def cut_roads(roads: Roads, cuts: Cuts, places: Floats, names: list[str]) -> Roads:
    """Cut roads at new junctions, which have these places and names, and come after the old."""
    old, count = roads._lines, len(roads)
    assert old is not None
    coords = np.vstack([np.asarray(roads.coords), places])
    *ids, lines = zip(*_pieces(roads, old, cuts, coords), strict=True)
    new, (whole, tails, heads) = Shapes.of(lines), np.array(ids)
    # `order` picks the result's roads from a list of the old ones followed by the pieces.
    order, leading = np.arange(count), np.append(True, np.diff(whole) != 0)
    order[whole[leading]] = count + np.flatnonzero(leading)
    order = np.append(order, count + np.flatnonzero(~leading))
    starts = np.append(old.starts, old.starts[-1] + new.starts[1:])
    taken = set(roads.labels or ())
    labels = (f"{name} (stop)" if name in taken else name for name in names)
    return _in_pieces(
        roads,
        source=np.append(np.arange(count), whole)[order],
        tail=np.append(roads.tail, tails)[order],
        head=np.append(roads.head, heads)[order],
        coords=coords,
        labels=roads.labels and (*roads.labels, *labels),
        shapes=Shapes(np.vstack([old.points, new.points]), starts).take(order),
    )


def cut_alike(roads: Roads, model: Roads) -> Roads:
    """Cut roads as the `model` was cut, which must have been cut from the same ones."""
    source, tail, head = whole_roads(model)
    is_alike = np.array_equal(tail, roads.tail) and np.array_equal(head, roads.head)
    if not is_alike or PIECE_OF not in model.columns:
        raise InputError(
            "These roads lack junctions that the network's have. Change network.roads, or the "
            "roads that it was loaded on; or give junctions too."
        )
    layout = {name: getattr(model, name) for name in ("tail", "head", "coords", "labels", "shapes")}
    return _in_pieces(roads, source, **layout)


def whole_roads(roads: Roads) -> tuple[Integers, Integers, Integers]:
    """Return the road that each is a piece of; and the tails and heads of those, before any cut."""
    source = roads.columns.get(PIECE_OF, np.arange(len(roads))).astype(np.int64)
    tails = np.flatnonzero(source == np.arange(len(roads)))
    # Each cut is the head of one piece and the tail of the next, so all cancel out but the last.
    is_later = source != np.arange(len(roads))
    heads = np.bincount(source, roads.head - np.where(is_later, roads.tail, 0)).astype(np.int64)
    return source, roads.tail[tails], heads


def roads_between(roads: Roads, *ends: int | str) -> NDArray[np.bool_]:
    """Return whether each road joins two junctions, or is a piece of one that does."""
    a, b = (index_of(end, roads.labels or range(roads.size), "junction") for end in ends)

    def joins(tail: Integers, head: Integers) -> NDArray[np.bool_]:
        return (tail == a) & (head == b) | (tail == b) & (head == a)

    source, tail, head = whole_roads(roads)
    joining = joins(roads.tail, roads.head) | joins(tail, head)[source]
    if not joining.any():
        raise InputError(f"No road joins {roads._label(a)} and {roads._label(b)}.")
    return joining


def _in_pieces(roads: Roads, source: Integers, **layout: Any) -> Roads:
    """Return pieces with this `layout`, each of which takes the rest from its `source`."""
    share = shares(layout["shapes"].lengths(roads.geographic), source)
    amounts = {name: getattr(roads, name) for name in ("cost", "time", "length")}
    texts = {name: getattr(roads, name) for name in ("names", "classes")}
    pieces = roads.replace(
        risk=partial_risk(roads.risk[source], share),
        two_way=roads.two_way[source],
        columns={PIECE_OF: source}
        | {name: column[source] for name, column in roads.columns.items()},
        **{name: share * each[source] for name, each in amounts.items() if each is not None},
        **{
            name: np.array(each, object)[source] for name, each in texts.items() if each is not None
        },
        **layout,
    )
    vars(pieces)["account"] = roads.account  # `replace` cannot know that the units still hold
    return pieces


def _pieces(roads: Roads, shapes: Shapes, cuts: Cuts, coords: Floats) -> Iterator[tuple[Any, ...]]:
    """Yield each piece's road, tail, head and line."""
    for road in sorted(cuts):
        first = shapes.starts[road], roads.tail[road]
        last = shapes.starts[road + 1] - 2, roads.head[road]
        marks = [first, *((point, junction) for point, _, junction in sorted(cuts[road])), last]
        for (low, tail), (high, head) in pairwise(marks):
            yield road, tail, head, [coords[tail], *shapes.points[low + 1 : high + 1], coords[head]]


def shares(lengths: Floats, whole: Any) -> Floats:
    """Return each piece's share of the whole that it belongs to."""
    lengths = np.maximum(lengths, 1e-100)
    return lengths / np.bincount(whole, lengths)[whole]


def partial_risk(risk: Any, share: Any) -> Floats:
    """Return the risk of a share of a road. Any part of a closed one is closed."""
    return np.where((share < 1) & (risk < 1), 1 - np.abs(1 - risk) ** share, risk)
