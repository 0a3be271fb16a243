"""The trade-off between cost and success, or losses."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from vrpi.plots.theme import canvas, legend_below

if TYPE_CHECKING:
    from vrpi.analysis.front import Front


def trade_off(front: "Front", ax: Axes | None = None) -> Axes:
    """Draw the best that each budget buys. An approximate front is dashed."""
    frame = front.to_frame()
    column, label = "success", "total success, Σ φ"
    if "losses" in frame:
        column, label = "losses", "vehicles expected to be lost"
    with canvas(ax) as ax:
        style = "o-" if front.exact else "o--"
        ax.plot(frame.cost, frame[column], style, drawstyle="steps-post", label=front._headline())
        ax.set(xlabel="cost", ylabel=label)
        ax.grid(True)
        legend_below(ax)
    return ax
