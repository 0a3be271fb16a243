"""The web map as a map of folium, which Jupyter shows and to which users add their own layers."""

from typing import Any

from jinja2 import Template

from vrpi.io.roads.gis import geo
from vrpi.model.result import Result
from vrpi.plots.web import files
from vrpi.plots.web.layers import Drawing

folium = geo("folium", "A map in a notebook")

MARKER_IMAGES = {
    "iconUrl": "marker-icon.png",
    "iconRetinaUrl": "marker-icon-2x.png",
    "shadowUrl": "marker-shadow.png",
}


class PlanLayers(folium.MacroElement):  # type: ignore[name-defined]
    """Draws a plan on its parent, and gives the user's own layers a switch beside the plan's."""

    _template = Template("""
        {% macro script(this, kwargs) %}
            var {{ this.get_name() }} = vrpi.inNotebook(
                {{ this._parent.get_name() }}, {{ this.data }}
            );
            // The user's layers are defined further down.
            addEventListener("DOMContentLoaded", () => {
            {%- for layer, name in this.other_layers() %}
                {{ this.get_name() }}.{{ "addOverlay" if layer.overlay else "addBaseLayer" }}(
                    {{ layer.get_name() }}, {{ name }}
                );
            {%- endfor %}
            });
        {% endmacro %}
    """)

    def __init__(self, data: dict[str, Any], bounds: list[list[float]]) -> None:
        super().__init__()
        self._name, self.data, self.bounds = "PlanLayers", files.script_data(data), bounds

    def _get_self_bounds(self) -> list[list[float]]:
        """Tell `get_bounds` of folium where the plan is."""
        return self.bounds

    def other_layers(self) -> list[tuple[Any, str]]:
        """Return the parent's layers that ask for a switch, each with its name in JavaScript."""
        assert self._parent is not None
        return [
            (child, files.script_data(child.layer_name))
            for child in self._parent._children.values()
            if isinstance(child, folium.map.Layer) and child.control
        ]


def folium_map(result: Result, tiles: Any) -> Any:
    """Return the map, with Leaflet inside. Only a geographic network gets `tiles`."""
    drawing = Drawing(result)
    is_geographic = drawing.network.geographic
    plane: dict[str, Any] = (
        {} if is_geographic else {"crs": "Simple", "minZoom": -60, "maxZoom": 60}
    )
    page = folium.Map(tiles=None, zoom_snap=0.25, **plane)
    if is_geographic and tiles:
        folium.TileLayer(tiles, opacity=0.5, control=False).add_to(page)
    script = files.leaflet_script() + files.own_file("map.js")
    style = files.leaflet_style() + files.own_file("map.css")
    page.default_js = [
        ("leaflet", files.data_url(script.encode(), "text/javascript;charset=utf-8")),
        # The plan does without jQuery, but folium's popups need it.
        *(link for link in page.default_js if link[0] == "jquery"),
    ]
    page.default_css = [("leaflet_css", files.data_url(style.encode(), "text/css;charset=utf-8"))]
    extras = {
        "title": result._headline(),
        "facts": drawing.facts(),
        "key": drawing.key(),
        "markerImages": {name: files.leaflet_image(file) for name, file in MARKER_IMAGES.items()},
    }
    PlanLayers(drawing.data() | extras, drawing.corners[:, ::-1].tolist()).add_to(page)
    return page
