"""The web map as one file, which fetches nothing unless it is given tiles."""

from markupsafe import Markup

from vrpi.io.tiles import Tiles
from vrpi.model.result import Result
from vrpi.plots.web import lists
from vrpi.plots.web.files import filled, leaflet_script, leaflet_style, own_file, script_data
from vrpi.plots.web.layers import Drawing


def web_page(result: Result, tiles: Tiles | None) -> str:
    """Return the HTML. Its lists are written out, so they read even where no script may run."""
    drawing = Drawing(result)
    scripts = [leaflet_script(), own_file("map.js"), own_file("page.js")]
    page = filled(
        "page.html",
        title=result._headline(),
        facts=drawing.facts(),
        key=drawing.key(),
        vehicles=lists.vehicles(drawing),
        place=drawing.place,
        need=drawing.need,
        needs=lists.needs(drawing),
        closures=lists.closures(drawing),
        credit=Markup(drawing.credit),
        styles=map(Markup, [leaflet_style(), own_file("map.css"), own_file("page.css")]),
        scripts=map(Markup, scripts),
        data=Markup(script_data(drawing.data() | {"tiles": tiles and tiles._asdict()})),
    )
    return f"{page}\n"
