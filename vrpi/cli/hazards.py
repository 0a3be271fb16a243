"""The maps and columns that give roads a risk, with `--curve` and `--hazard-option`."""

from collections.abc import Iterable

from vrpi.cli.messages import GROUPS, through
from vrpi.cli.options import keyword_arguments
from vrpi.io.tables.scenarios import curve_points
from vrpi.model.roads import Roads

OPTIONS = GROUPS["--hazard-option"]


def with_hazards(
    roads: Roads, hazards: Iterable[str], curve: str | None, options: Iterable[str]
) -> Roads:
    """Return the roads under all these hazards. The curve and the options are as typed."""
    settings = keyword_arguments(options, "--hazard-option", Roads.with_hazard)
    points = curve_points(curve, "--curve") if curve else None
    for hazard in hazards:
        with through("--hazard-option"):
            roads = roads.with_hazard(hazard, points, **settings)
    return roads
