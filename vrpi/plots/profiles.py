"""The performance profile of methods on a set of instances (Dolan and Moré 2002)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from vrpi.plots.theme import canvas, legend_above, verbatim

STYLES = ("-", "--", "-.", ":")


def performance_profile(profile: Any, ax: Axes | None = None) -> Axes:
    """Draw the steps of a profile, from a DataFrame with `method`, `gap %` and `share`."""
    end = 1.1 * max(1.0, profile["gap %"].max())
    with canvas(ax) as ax:
        for k, (_, steps) in enumerate(profile.groupby("method", sort=False)):
            x, shares = np.append(steps["gap %"], end), np.append(steps.share, steps.share.max())
            ax.step(x, shares, STYLES[k % len(STYLES)], where="post")
        ax.set_xscale("symlog", linthresh=1)
        ticks = [t for t in (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 300, 1000) if t <= end]
        ax.set_xticks(ticks, [f"{tick:g}%" for tick in ticks])
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.set(xlim=(0, end), ylim=(-0.02, 1.02))
        scale = ", logarithmic above 1%" if end > 2 else ""
        ax.set_xlabel(f"gap to the best known plan{scale}")
        ax.set_ylabel("share of the runs within it")
        ax.grid(True)
        names = [verbatim(str(method)) for method in profile.method.unique()]
        legend_above(ax, handles=ax.lines[-len(names) :], labels=names)
    return ax
