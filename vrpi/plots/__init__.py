"""Figures. A function that takes `ax` draws on it, or on a new figure, and returns the axes."""

from vrpi.plots.convergence import convergence
from vrpi.plots.games import criticality, game_heat_map, game_values
from vrpi.plots.maps import route_map
from vrpi.plots.missions import mission_map, timeline
from vrpi.plots.panels import vehicle_panels
from vrpi.plots.theme import PALETTE, use_theme

__all__ = [
    "PALETTE",
    "convergence",
    "criticality",
    "game_heat_map",
    "game_values",
    "mission_map",
    "route_map",
    "timeline",
    "use_theme",
    "vehicle_panels",
]
