"""The tiles under an exported web map: where they come from, and whom they credit."""

import re
import warnings
from html import escape
from typing import Any, NamedTuple

from vrpi.io.roads.gis import geo
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Message, Name
from vrpi.model.validation import suggestion

OSM_CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
OSM_SERVERS = "tile.openstreetmap.org"
FIELDS = {"{z}", "{x}", "{y}", "{-y}", "{s}", "{r}"}  # that Leaflet fills in


class Tiles(NamedTuple):
    """A layer of tiles, as Leaflet takes it."""

    url: str
    attribution: str  # in HTML
    max_zoom: int = 18  # beyond it, the tiles of this level are enlarged
    subdomains: Any = "abc"


def checked_tiles(tiles: Any, attribution: Any) -> Tiles:
    """Return the tiles of a provider's name, or of a URL template with its attribution."""
    if not isinstance(tiles, str):
        raise InputError(Name("tiles"), f" must be a provider's name or a URL, not {tiles!r}.")
    if not isinstance(attribution, str | None):
        raise InputError(Name("attribution"), f" must be text, not {attribution!r}.")
    credit = escape((attribution or "").strip())
    if "/" in tiles or "{" in tiles:
        found = _of_template(tiles, credit)
    else:
        found = _of_provider(tiles)
        if credit:
            found = found._replace(attribution=f"{found.attribution}, {credit}")
    if OSM_SERVERS in found.url:
        cause = (
            "OpenStreetMap's own tile servers want a Referer, which a page opened from disk lacks, "
            "so they may refuse it."
        )
        cure = Cure("Put the page on a website, choose another provider, or leave the tiles out.")
        warnings.warn(Message(cause, cure), stacklevel=5)
    return found


def _of_template(url: str, credit: str) -> Tiles:
    fields = set(re.findall(r"\{.*?\}", url))
    if not ({"{z}", "{x}"} <= fields and {"{y}", "{-y}"} & fields):
        raise InputError(f"A URL of tiles needs {{z}}, {{x}} and {{y}}, unlike {url!r}.")
    if unknown := sorted(fields - FIELDS):
        raise InputError(f"The URL of the tiles has {unknown[0]}.", Cure("Write its value there."))
    if not credit:
        example = Argument("attribution", "© Their maker")
        raise InputError("Tiles from a URL must credit their source.", Cure("Add ", example, "."))
    return Tiles(url, credit)


def _of_provider(name: str) -> Tiles:
    providers = geo("xyzservices", "Naming a provider of tiles").providers
    try:
        is_osm = name.lower() == "openstreetmap"
        provider = providers.query_name("OpenStreetMap.Mapnik" if is_osm else name)
    except ValueError:
        raise InputError(
            f"No provider of tiles is called {name!r}.",
            suggestion(name, ["OpenStreetMap", *providers.flatten()]),
            Cure("Give a name that xyzservices knows, or a URL with {z}, {x} and {y}."),
        ) from None
    if provider.requires_token():
        cure = Cure("Give their URL with your key in it, and ", Argument("attribution"), ".")
        raise InputError(f"The tiles of {provider.name} need a key.", cure)
    url = provider.build_url(fill_subdomain=False, scale_factor="{r}")
    options = {key: provider[key] for key in ("max_zoom", "subdomains") if key in provider}
    return Tiles(url, provider.html_attribution, **options)
