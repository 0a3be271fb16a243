"""What any source says of each road apart from its place, and the `Roads` made of that."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.io.roads.tags import Way
from vrpi.model.cutting import partial_risk
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Integers, Shapes
from vrpi.model.validation import Floats


@dataclass
class Attributes:
    """Arrays with an entry a road. Without a `cost`, a road costs its length on the map."""

    direction: Integers  # 1 if one-way as it is drawn or listed, -1 if against that, and else 0
    risk: Floats
    cost: Floats | None = None
    reverse_cost: Floats | None = None  # of a two-way road's way back, if that may differ
    time: Floats | None = None
    length: Floats | None = None
    names: NDArray[Any] | None = None
    classes: NDArray[Any] | None = None
    columns: dict[str, Floats] = field(default_factory=dict)

    def take(self, rows: Any, share: Any = 1.0) -> "Attributes":
        """Return these rows, or pieces of them that each get a `share` of the amounts."""
        found = {each.name: getattr(self, each.name) for each in fields(self)}
        columns = {name: values[rows] for name, values in found.pop("columns").items()}
        found = {name: values[rows] for name, values in found.items() if values is not None}
        for name in found.keys() & {"cost", "reverse_cost", "time", "length"}:
            found[name] = share * found[name]
        found["risk"] = partial_risk(found["risk"], share)
        return Attributes(**found, columns=columns)

    def add_tags(self, ways: list[Way], columns: Any) -> None:
        """Take in the roads' classes, and those of these `columns` that are not there yet."""
        if any(way.kind for way in ways):
            self.classes = np.array([way.kind for way in ways], object)
        for name in ("bridge", "tunnel", "maxweight"):
            if name in columns:
                self.columns[name] = np.array([getattr(way, name) for way in ways], float)

    def off_ground(self) -> NDArray[np.bool_]:
        """Return whether each road is a bridge or a tunnel."""
        nothing = np.zeros(len(self.risk))
        return (self.columns.get("bridge", nothing) > 0) | (self.columns.get("tunnel", nothing) > 0)


def assemble(
    attributes: Attributes,
    tail: Integers,
    head: Integers,
    shapes: Shapes | None,
    name: str,
    twins: bool = False,
    **others: Any,
) -> Roads:
    """Return the roads, with `others` as further arguments of `Roads`.

    With `twins`, a two-way road may be listed again, backward. A road that costs another amount on
    its way back becomes two one-way roads, the second of which comes after all the others.
    """
    check_road_count(len(tail), name)
    if attributes.cost is None:
        assert shapes is not None
        attributes.cost = shapes.lengths(others["geographic"])
    rows = _without_twins(attributes, tail, head, shapes) if twins else np.arange(len(tail))
    direction, cost = attributes.direction[rows], attributes.cost[rows]
    if attributes.reverse_cost is not None:
        uneven = (direction == 0) & (attributes.reverse_cost[rows] != cost)
        rows = np.append(rows, rows[uneven])
        direction = np.append(np.where(uneven, 1, direction), np.full(uneven.sum(), -1))
        cost = np.where(direction < 0, attributes.reverse_cost[rows], attributes.cost[rows])
    attributes, backward = attributes.take(rows), direction < 0
    try:
        return Roads(
            np.where(backward, head[rows], tail[rows]),
            np.where(backward, tail[rows], head[rows]),
            cost,
            attributes.risk,
            two_way=direction == 0,
            time=attributes.time,
            length=attributes.length,
            names=attributes.names,
            classes=attributes.classes,
            columns=attributes.columns,
            shapes=shapes and shapes.take(rows, backward),
            **others,
        )
    except InputError as error:
        raise InputError(f"{name}: ", error) from None


def _without_twins(attributes: Attributes, tail: Any, head: Any, shapes: Shapes | None) -> Integers:
    """Return the roads to keep of those listed both ways, with the worse risk and weight limit."""
    assert attributes.cost is not None
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    _, pair, counts = np.unique(
        low * (high.max() + 1) + high, return_inverse=True, return_counts=True
    )
    rows = np.flatnonzero((counts[pair] > 1) & (attributes.direction == 0))
    alike: list[Any] = [pair, attributes.cost.astype(np.float32)]
    alike += (
        [attributes.risk] if shapes is None else shapes.boxes()
    )  # whichever way a line is drawn
    group = np.unique(np.column_stack(alike)[rows], axis=0, return_inverse=True)[1].ravel()
    twin = (tail > head)[rows] & (np.bincount(group, (tail < head)[rows]) > 0)[group]
    worst = np.zeros(len(rows))
    np.maximum.at(worst, group[twin], attributes.risk[rows[twin]])
    attributes.risk[rows] = np.maximum(attributes.risk[rows], worst[group])
    if (limits := attributes.columns.get("maxweight")) is not None:
        lowest = np.full(len(rows), np.nan)
        np.fmin.at(lowest, group[twin], limits[rows[twin]])
        limits[rows] = np.fmin(limits[rows], lowest[group])
    return np.setdiff1d(np.arange(len(tail)), rows[twin])
