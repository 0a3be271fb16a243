"""Maps that are shown one after another, and so must keep one scale of risk."""

from matplotlib.collections import Collection, LineCollection
from matplotlib.figure import Figure

from vrpi.model.result import Result
from vrpi.plots.maps import MAP_SIZE, route_map
from vrpi.plots.theme import canvas, share_scale


class MapSeries:
    """The first map that shows a risk sets the scale. It grows only if a later one exceeds it."""

    def __init__(self) -> None:
        self._scale: Collection | None = None  # the bands of the last map that had any

    def draw(self, result: Result, headroom: float) -> Figure:
        """Draw the next map. If it sets the scale, leave room for `headroom` times its risks."""
        figure = self._on_scale(result)
        if self._scale is None and (bands := _bands(figure)) is not None:
            bands.set_clim(0, min(1.0, headroom * bands.get_clim()[1]))
            self._scale = bands
            figure = self._on_scale(result)  # again, since a band's width follows the scale
        self._scale = _bands(figure)
        return figure

    def _on_scale(self, result: Result) -> Figure:
        figure = Figure(MAP_SIZE, layout="constrained")
        ax = figure.subplots()
        if self._scale is None:
            route_map(result, ax)
            return figure
        # All the bands of a figure share a scale, so one without any lines can carry it over.
        label, highest = str(self._scale.get_gid()), self._scale.get_clim()[1]
        carrier = LineCollection([], array=[highest], cmap=self._scale.get_cmap(), gid=label)
        ax.add_collection(carrier, autolim=False)
        route_map(result, ax)
        if _bands(figure) is None:  # without a plan or a risk, the color bar stays in its place
            with canvas(ax):
                share_scale(ax, carrier, label)
        return figure


def _bands(figure: Figure) -> Collection | None:
    """Return the map's bands of risk, which are those with a color bar."""
    return next((each for each in figure.axes[0].collections if each.colorbar), None)
