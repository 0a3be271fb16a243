"""Each site's share of need met, as a mark that can be read without its color."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

from vrpi.io.itineraries import delivered_earlier
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result, routing_of
from vrpi.model.validation import Floats
from vrpi.plots.labels import Labels
from vrpi.plots.theme import INK, SHORT
from vrpi.relief.problem import Relief

LABELED_SITES = 45  # with more, the marks are smaller, and only the worst served are named
NEARLY_ALL = 0.95
# A thinner slice would look like nothing, and a fuller one like all.
THINNEST_SLICE, FULLEST_SLICE = 0.1, 0.85
CROSS = Path([(-1, -1), (1, 1), (-1, 1), (1, -1)], [Path.MOVETO, Path.LINETO] * 2)
ALL, PART = f"{NEARLY_ALL:.0%} or more of need met", "part met (the dark slice)"
NOTHING, CUT_OFF = "nothing met", "cut off"


class Shares(NamedTuple):
    """For each node, what it can expect over the whole day."""

    met: Floats  # a share of its need; NaN if it never had one
    is_cut_off: Any  # whether it lacks more than a little, and no vehicle can get there

    @property
    def sites(self) -> list[int]:
        """The nodes with a need, the worst served first."""
        order = np.lexsort((self.met, ~self.is_cut_off))
        return [node for node in order.tolist() if not np.isnan(self.met[node])]

    def in_words(self, node: int) -> str:
        """Return what to write after a site's name, which is nothing if its mark says it all."""
        if not 0 < self.met[node] < NEARLY_ALL:
            return ""
        return f" ({np.clip(self.met[node], 0.01, NEARLY_ALL - 0.01):.0%})"


def shares_of(result: Result) -> Shares | None:
    """Return the shares, unless the problem is one that must meet every demand."""
    problem, plan = routing_of(result, "plot"), result.plan or Plan()
    if not (problem._has_amounts and problem._always_feasible):
        return None
    earlier = delivered_earlier(problem, result.details)
    expected, whole = problem._expected_receipts(plan), earlier + problem.network.demand
    met = np.minimum((earlier + expected) / np.where(whole > 0, whole, np.nan), 1)
    return Shares(met, _is_out_of_reach(problem, plan) & (expected == 0) & (met < NEARLY_ALL))


def _is_out_of_reach(problem: NetworkProblem, plan: Plan) -> Any:
    """Return for each node whether it has no way to a depot and back, as the summary has it."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    network = problem.network
    if isinstance(problem, Relief):
        reasons = problem._reasons(problem._outlook(plan))
        sites = [site for site, reason in reasons.items() if reason.cause == CUT_OFF]
        return np.isin(np.arange(network.size), sites)
    parts = connected_components(csr_array(~network.closed), connection="strong")[1]
    return ~np.isin(parts, parts[: network.depots])


def draw_shares(
    ax: Axes, labels: Labels, shares: Shares, sites: list[int], points: Floats
) -> list[Any]:
    """Draw a disk for each of these sites, filled by its share, and return the legend's entries."""
    radius = 5.5 if len(sites) <= LABELED_SITES else 4 if len(sites) <= 300 else 2.5  # points
    groups: dict[str, list[int]] = {ALL: [], PART: [], NOTHING: [], CUT_OFF: []}
    for site in sites:
        groups[_group(shares, site)].append(site)
    handles = []
    for layer, (label, nodes) in enumerate(groups.items()):  # the worst served lie on top
        if not nodes:
            continue
        x, y = points[nodes].T
        is_alarming = label in (NOTHING, CUT_OFF)
        # A site that has its need takes less room, so that the others stand out.
        size = (1.3 if label == ALL else 2) * radius
        edge, width = (SHORT, radius / 3) if is_alarming else (INK, radius / 6)
        fill, zorder = INK if label == ALL else "white", 4 + layer / 10
        disk: dict[str, Any] = {"facecolor": fill, "edgecolor": edge, "linewidth": width}
        ax.scatter(x, y, size**2, label=label, zorder=zorder, **disk)
        labels.avoid(points[nodes], (size + width) / 2)
        key = Line2D([], [], ls="", marker="o", ms=size, mfc=fill, mec=edge, mew=width, label=label)
        if label == PART:
            slices = ax.scatter(x, y, size**2, color=INK, linewidth=0, zorder=zorder)
            slices.set_paths([_slice(share) for share in shares.met[nodes]])
            key.set(fillstyle="right", markerfacecolor=INK, markerfacecoloralt="white")
        elif label == CUT_OFF:
            cross = {"marker": CROSS, "color": SHORT, "linewidth": width}
            ax.scatter(x, y, size**2, zorder=zorder, **cross)  # type: ignore[arg-type]
            key.set_marker(Path.make_compound_path(Path.unit_circle(), CROSS))
        handles.append(key)
    return handles


def _group(shares: Shares, site: int) -> str:
    if shares.is_cut_off[site]:
        return CUT_OFF
    if shares.met[site] == 0:
        return NOTHING
    return PART if shares.met[site] < NEARLY_ALL else ALL


def _slice(share: float) -> Path:
    """Return a slice of a disk of diameter 1, clockwise from the top."""
    wedge = Path.wedge(90 - 360 * float(np.clip(share, THINNEST_SLICE, FULLEST_SLICE)), 90)
    return Path(np.asarray(wedge.vertices) / 2, wedge.codes)
