"""What the maps share: places for nodes that have none, lanes, arrows and labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from vrpi.model.validation import Floats


def layout_from_costs(cost: Floats) -> Floats:
    """Place the nodes by classical scaling, so that distances resemble the costs."""
    from scipy.sparse.csgraph import shortest_path

    lengths = np.minimum(cost, cost.T)
    if np.isinf(lengths).any():
        lengths = shortest_path(lengths)
        lengths[np.isinf(lengths)] = 1 + 1.2 * lengths[np.isfinite(lengths)].max()
    squares = lengths**2
    centered = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centered / 2)
    layout = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return np.pad(layout, ((0, 0), (0, 1)))[:, :2]


def lane(start: Floats, end: Floats, offset: float) -> Floats:
    """Return the two ends of a line, moved `offset` to its left."""
    dx, dy = end - start
    return np.array([start, end]) + offset * np.array([-dy, dx]) / (np.hypot(dx, dy) or 1)


def draw_label(ax: Axes, text: str, point: Any, offset: Any = (7, 7), **style: Any) -> None:
    """Write text beside a point."""
    ax.annotate(text, tuple(point), xytext=offset, textcoords="offset points", **style)


def draw_arrow(ax: Axes, start: Floats, end: Floats, color: str, frame: Any = "data") -> None:
    """Put an arrowhead just past the middle of a line."""
    middle, nudge = 0.4 * start + 0.6 * end, 0.01 * (end - start)
    style = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "lw": 0, "mutation_scale": 15}
    ax.annotate(
        "", tuple(middle), tuple(middle - nudge), frame, arrowprops=style | {"color": color}
    )
