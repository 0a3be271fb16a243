"""The trade-off between cost and success."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from vrpi.plots.theme import canvas

if TYPE_CHECKING:
    from vrpi.analysis.front import Front


def trade_off(front: "Front", ax: Axes | None = None) -> Axes:
    """Draw the most success that each budget buys. An approximate front is dashed."""
    frame = front.to_frame()
    with canvas(ax) as ax:
        style = "o-" if front.exact else "o--"
        ax.plot(frame.cost, frame.success, style, drawstyle="steps-post", label=front._headline())
        ax.set(xlabel="cost", ylabel="total success, Σ φ")
        ax.grid(True)
        ax.legend(loc="lower right")
    return ax
