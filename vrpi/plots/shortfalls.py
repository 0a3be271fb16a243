"""A simulation's estimates, customer by customer."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from vrpi.plots.theme import MARKERS, canvas, legend_above, verbatim

if TYPE_CHECKING:
    from vrpi.analysis.simulation import Simulation

SHOWN = 25


def shortfalls(simulation: "Simulation", ax: Axes | None = None) -> Axes:
    """Draw the risks of the customers with the least need met."""
    everyone = simulation.to_frame()
    frame = everyone.sort_values("fill_rate", kind="stable").head(SHOWN)
    series = {
        "fill_rate": "need not met",
        "nothing": "chance of nothing",
        "stockout": "stock-outs, with carry-over",
    }
    if not simulation._shows_stock:
        del series["stockout"]
    with canvas(ax, (7.5, 1.6 + 0.36 * len(frame))) as ax:
        for k, (name, label) in enumerate(series.items()):
            mean, low, high = frame[[name, f"{name}_low", f"{name}_high"]].to_numpy().T
            if name == "fill_rate":
                mean, low, high = 1 - mean, 1 - high, 1 - low
            rows = np.arange(len(frame)) + 0.22 * (k - (len(series) - 1) / 2)
            errors = np.maximum([mean - low, high - mean], 0)
            ax.errorbar(mean, rows, xerr=errors, fmt=MARKERS[k], markersize=5, label=label)
        ax.set_yticks(range(len(frame)), frame.index.map(verbatim))
        ax.set_ylim(len(frame) - 0.4, -0.6)
        ax.set_xlim(left=0)
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.grid(True, axis="x")
        worst = f" (the worst {SHOWN} of {len(everyone)})" if len(everyone) > SHOWN else ""
        ax.set_ylabel(simulation._words["customer"] + worst)
        ax.set_xlabel(
            f"share, over {simulation.periods:,} periods, "
            f"with {100 * simulation.confidence:g}% intervals"
        )
        legend_above(ax, handletextpad=0.2)
    return ax
