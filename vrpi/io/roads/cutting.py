"""Put new junctions in the middle of roads."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from vrpi.model.roads import Roads
from vrpi.model.shapes import Shapes
from vrpi.model.validation import Floats

# For each road, the new junction at each place: (a point of the shapes, the share to the next).
Cuts = dict[int, dict[tuple[int, float], int]]


def cut_roads(roads: Roads, cuts: Cuts, names: list[str]) -> Roads:
    """Cut roads into pieces, which share their cost and their risk by length.

    A road's first piece keeps its index, and the others come after all the old roads. The new
    junctions, which have these names, come after the old ones.
    """
    old, count = roads.shapes, len(roads)
    assert old is not None
    coords = np.vstack([np.asarray(roads.coords), np.zeros((len(names), 2))])
    for own in cuts.values():
        for (point, along), junction in own.items():
            coords[junction] = np.dot((1 - along, along), old.points[point : point + 2])
    *ids, lines = zip(*_pieces(roads, old, cuts, coords), strict=True)
    new, (whole, tails, heads) = Shapes.of(lines), np.array(ids)
    # `order` picks the result's roads from a list of the old ones followed by the pieces.
    order, leading = np.arange(count), np.append(True, np.diff(whole) != 0)
    order[whole[leading]] = count + np.flatnonzero(leading)
    order = np.append(order, count + np.flatnonzero(~leading))
    source = np.append(np.arange(count), whole)[order]
    share = np.append(np.ones(count), shares(new.lengths(roads.geographic), whole))[order]
    starts = np.append(old.starts, old.starts[-1] + new.starts[1:])
    taken = set(roads.labels or ())
    labels = (f"{name} (stop)" if name in taken else name for name in names)
    amounts = {key: getattr(roads, key) for key in ("cost", "time", "length")}
    return roads.replace(
        tail=np.append(roads.tail, tails)[order],
        head=np.append(roads.head, heads)[order],
        risk=partial_risk(roads.risk[source], share),
        two_way=roads.two_way[source],
        coords=coords,
        labels=roads.labels and (*roads.labels, *labels),
        names=roads.names and [roads.names[road] for road in source],
        shapes=Shapes(np.vstack([old.points, new.points]), starts).take(order),
        columns={key: values[source] for key, values in roads.columns.items()},
        **{key: share * values[source] for key, values in amounts.items() if values is not None},
    )


def _pieces(roads: Roads, shapes: Shapes, cuts: Cuts, coords: Floats) -> Iterator[tuple[Any, ...]]:
    """Yield each piece's road, tail, head and line."""
    for road, own in cuts.items():
        first = shapes.starts[road], roads.tail[road]
        last = shapes.starts[road + 1] - 2, roads.head[road]
        marks = [first, *((point, junction) for (point, _), junction in sorted(own.items())), last]
        for (low, tail), (high, head) in pairwise(marks):
            yield road, tail, head, [coords[tail], *shapes.points[low + 1 : high + 1], coords[head]]


def shares(lengths: Floats, whole: Any) -> Floats:
    """Return each piece's share of the whole that it belongs to."""
    lengths = np.maximum(lengths, 1e-100)
    return lengths / np.bincount(whole, lengths)[whole]


def partial_risk(risk: Any, share: Any) -> Floats:
    """Return the risk of a share of a road. Any part of a closed one is closed."""
    return np.where((share < 1) & (risk < 1), 1 - np.abs(1 - risk) ** share, risk)
