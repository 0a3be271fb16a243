"""Figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from vrpi.plots.convergence import convergence
from vrpi.plots.maps import route_map
from vrpi.plots.theme import PALETTE, use_theme

__all__ = ["PALETTE", "convergence", "route_map", "use_theme"]
