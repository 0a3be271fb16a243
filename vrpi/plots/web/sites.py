"""How each node fares under a plan, for its mark on the map and its row in the list."""

from typing import Any, NamedTuple

import numpy as np

from vrpi.io.features import stop_features
from vrpi.io.itineraries import carried_columns, delivered_earlier
from vrpi.model.closures import cut_off
from vrpi.model.plan import Plan
from vrpi.model.problem import on_network
from vrpi.model.result import Result

ALMOST_ALL, ALMOST_NOTHING = 0.99, 0.01  # no share is rounded to all or to nothing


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
    problem, plan = on_network(result.problem, "map"), result.plan
    network, sites = problem.network, []
    points = [each["properties"] for each in stop_features(problem, plan)]
    earlier, columns = delivered_earlier(problem, result.details), carried_columns(network)
    is_cut_off = cut_off(network, problem._lost(plan or Plan()))
    starts = {route.nodes[0] for route in (plan or Plan()).routes}
    has_shares = plan is not None and (problem._is_for_one_day or any(p["short"] for p in points))
    for node, point in enumerate(points):
        mark, share, need = point["role"], None, point["demand"] + earlier[node]
        if mark in ("customer", "waypoint") and need:
            met = point["demand"] - point["short"]
            if problem._is_for_one_day:
                met = point.get("expected", met)
            whole_share = round(min(float((earlier[node] + met) / need), 1.0), 6)
            share = whole_share if has_shares else None
            mark = "site" if whole_share else "gets nothing"
            if point["short"] and is_cut_off[node]:
                mark = "cut off"
        elif mark == "waypoint" and node in starts:
            mark = "a vehicle starts here"
        carried = {header: cells[node] for header, cells in columns.items() if cells[node]}
        sites.append(Site(point["name"], mark, share, float(earlier[node]), carried, point))
    return sites
