"""The maps and columns that give roads a risk, with `--curve` and `--hazard-option`."""

from collections.abc import Iterable

from vrpi.cli.messages import GROUPS, through
from vrpi.cli.options import keyword_arguments
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads

OPTIONS = GROUPS["--hazard-option"]


def with_hazards(
    roads: Roads, hazards: Iterable[str], curve: str | None, options: Iterable[str]
) -> Roads:
    """Return the roads under all these hazards. The curve and the options are as typed."""
    settings = keyword_arguments(options, "--hazard-option", Roads.with_hazard)
    points = _points(curve) if curve else None
    for hazard in hazards:
        with through("--hazard-option"):
            roads = roads.with_hazard(hazard, points, **settings)
    return roads


def _points(curve: str) -> list[tuple[float, float]]:
    try:
        pairs = [point.split(":") for point in curve.split(",")]
        return [(float(value), float(risk)) for value, risk in pairs]
    except ValueError:
        raise InputError(
            f"--curve must be points such as 0.1:0,0.5:0.3,1:1, not {curve!r}."
        ) from None
