"""The one look that all figures share. It reads in grayscale and for color-blind readers."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import to_rgb
from matplotlib.rcsetup import cycler
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import offset_copy

from vrpi.model.days import Day, vehicle_names
from vrpi.model.network import Network
from vrpi.plots.fonts import fit_fonts

# Okabe and Ito's palette, without its yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# The first six are Okabe and Ito's, and the next three Tol's. Not every reader can tell so many
# apart, so a map that uses them all also names its vehicles in some other way.
VEHICLE_COLORS = (
    *PALETTE[:-1],
    *("#332288", "#882255", "#999933", "#555555", "#8A4FFF", "#8C510A", "#F0027F", "#66C200"),
)
MARKERS = "os^DvPX"
INK = "#222222"
FAINT = "#999999"
SHORT = "#7a0177"  # for a place that goes short
THEME: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "figure.constrained_layout.use": True,
    "figure.dpi": 90,
    "figure.figsize": (7.5, 4.2),
    "font.size": 10,
    "grid.color": "#e5e5e5",
    "legend.fontsize": 9,
    "legend.frameon": False,
}


def use_theme() -> None:
    """Apply vrpi's look to every later figure, your own included.

    Examples
    --------
    >>> import matplotlib as mpl
    >>> with mpl.rc_context():  # here, only for a while
    ...     vrpi.plots.use_theme()
    ...     mpl.rcParams["axes.titlelocation"]
    'left'
    """
    mpl.rcParams.update(THEME)


def theme_as_default() -> None:
    """Apply vrpi's look to every later figure, except where the user has changed a setting."""
    untouched = [key for key in THEME if mpl.rcParams[key] == mpl.rcParamsDefault[key]]
    mpl.rcParams.update({key: THEME[key] for key in untouched})


@contextmanager
def canvas(ax: Axes | None, size: tuple[float, float] | None = None) -> Iterator[Axes]:
    """Yield `ax`, or new axes, with the theme in force and the user's settings left alone."""
    figure: Any = ax and ax.figure
    if ax is None:
        # The first figure loads the backend, and Jupyter's then turns interactive mode on.
        # Made inside `rc_context`, that would be undone, and no later figure would be shown.
        figure = plt.figure(
            figsize=size or THEME["figure.figsize"], dpi=THEME["figure.dpi"], layout="constrained"
        )
    with mpl.rc_context(THEME):
        ax = ax or figure.subplots()
        yield ax
        fit_fonts(ax)


def vehicle_colors(network: Network, days: Sequence[Day]) -> list[str]:
    """Return a color for the vehicle of each day. They repeat only when there are too few.

    If the whole fleet has enough colors, they go by its names in order, idle vehicles included. A
    vehicle then has the same color in every plan. It keeps it after a replan, unless the vehicle
    with the highest number of some name is gone.
    """
    names = everyone = vehicle_names(network, days)
    if network._fleet_size <= len(VEHICLE_COLORS):
        fleet = [
            Day(index, driver, ())
            for index, kind in enumerate(network.fleet)
            for driver in range(kind.count or 0)
        ]
        everyone = _with_gaps_filled(vehicle_names(network, fleet))
    ordered = sorted({*names, *everyone}, key=in_natural_order)
    colors = dict(zip(ordered, cycle(VEHICLE_COLORS)))
    return [colors[name] for name in names]


def _with_gaps_filled(names: list[str]) -> list[str]:
    """Add those that a replan has dropped, such as "van 1" before "van 2", if there are colors."""
    filled = set(names)
    for name in names:
        kind, _, number = name.rpartition(" ")
        if number.isdecimal() and int(number) <= len(VEHICLE_COLORS):
            filled |= {f"{kind} {lower}" for lower in range(1, int(number))}
    return list(filled) if len(filled) <= len(VEHICLE_COLORS) else names


def text_color_on(color: str) -> str:
    """Return white or black, whichever reads better on this color."""
    red, green, blue = to_rgb(color)
    return "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.55 else "white"


def in_natural_order(name: str) -> list[Any]:
    """Return a key that sorts "truck 2" before "truck 10"."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def verbatim(text: str) -> str:
    """Return a user's text so that matplotlib does not read dollar signs as mathematics."""
    return text.replace("$", r"\$")


def share_scale(ax: Axes, bands: Collection, label: str) -> list[Any]:
    """Add a color bar from 0, on one scale with all the figure's bands that have this label.

    Returns those bands, the new ones included.
    """
    bands.set_gid(label)
    same: list[Any] = ax.figure.figure.findobj(lambda artist: artist.get_gid() == label)
    ax.figure.colorbar(bands, ax=ax, shrink=0.6, label=label, format=PercentFormatter(1))
    highest = max(each.get_array().max() for each in same)
    for each in same:
        each.set_clim(0, highest)
    return same


def legend_above(ax: Axes, **options: Any) -> None:
    """Put a legend over the axes, where it hides nothing."""
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, **options)


def legend_below(ax: Axes, handles: list[Any] | None = None, title: str = "") -> None:
    """Put a legend under the axes and their label, where it hides nothing."""
    ax.legend(
        handles=handles,
        title=title,
        title_fontsize="small",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=-30, units="points"),
        ncols=3,
        columnspacing=1.2,
        handletextpad=0.5,
    )
