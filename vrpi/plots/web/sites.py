"""How each node fares under a plan, for its mark on the map and its row in the list."""

from typing import Any, NamedTuple

import numpy as np

from vrpi.io.features import stop_features
from vrpi.io.itineraries import carried_columns, delivered_earlier
from vrpi.model.plan import Plan
from vrpi.model.result import Result, routing_of
from vrpi.plots.shares import CUT_OFF, NOTHING, shares_of

ALMOST_ALL, ALMOST_NOTHING = 0.99, 0.01  # no share is rounded to all or to nothing
SHARE_DECIMALS = 6  # the rest is a solver's rounding


class Site(NamedTuple):
    """A node. Its `mark` is its role or, for one with a need, how much of that is met."""

    name: str
    mark: str
    share: float | None  # of the need that is met, where the problem can leave some unmet
    earlier: float  # what it got before the day was replanned
    carried: dict[str, str]  # the columns that the user asked to carry along
    figures: dict[str, Any]  # the properties of its point in a GIS

    @property
    def percent(self) -> str:
        """The share in whole percent, or nothing without one."""
        if self.share is None:
            return ""
        if self.share in (0, 1):
            return f"{self.share:.0%}"
        return f"{np.clip(self.share, ALMOST_NOTHING, ALMOST_ALL):.0%}"


def sites_of(result: Result) -> list[Site]:
    """Return a `Site` for each node."""
    problem, shares = routing_of(result, "map"), shares_of(result)
    earlier, columns = delivered_earlier(problem, result.details), carried_columns(problem.network)
    starts = {route.nodes[0] for route in (result.plan or Plan()).routes}
    sites = []
    for node, point in enumerate(stop_features(problem, result.plan)):
        figures, share = point["properties"], None
        mark = figures["role"]
        if shares and not np.isnan(shares.met[node]):
            share = round(float(shares.met[node]), SHARE_DECIMALS)
            mark = "site" if shares.met[node] else NOTHING
            if shares.is_cut_off[node]:
                mark = CUT_OFF
        elif mark == "customer":  # where all demand must be met, only one that is cut off is short
            mark = CUT_OFF if figures["short"] else "site"
        elif mark == "waypoint" and node in starts:
            mark = "a vehicle starts here"
        carried = {header: cells[node] for header, cells in columns.items() if cells[node]}
        sites.append(Site(figures["name"], mark, share, float(earlier[node]), carried, figures))
    return sites
