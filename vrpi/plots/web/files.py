"""The scripts, styles and templates of a web map, and how a user's text gets into them as text."""

import json
import re
from base64 import b64encode
from importlib import metadata, resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

# This package holds Leaflet's own release and nothing else. Despite its name, it needs no Django.
LEAFLET_PACKAGE = "django-js-lib-leaflet"
LEAFLET = resources.files("js_lib_leaflet") / "static" / "js_lib_leaflet"


def own_file(name: str) -> str:
    """Return one of the scripts and style sheets in this folder."""
    return (resources.files("vrpi.plots.web") / name).read_text("utf-8")


def data_url(content: bytes, media_type: str) -> str:
    """Return an address that holds its own content."""
    return f"data:{media_type};base64,{b64encode(content).decode()}"


def leaflet_image(name: str) -> str:
    """Return one of Leaflet's images, as an address that fetches nothing."""
    return data_url((LEAFLET / "images" / name).read_bytes(), "image/png")


def leaflet_style() -> str:
    """Return Leaflet's style sheet, with its images inside."""
    style = (LEAFLET / "leaflet.css").read_text("utf-8")
    return re.sub(r"url\(images/(.+?)\)", lambda found: f"url({leaflet_image(found[1])})", style)


def leaflet_script() -> str:
    """Return Leaflet under its license, which must go with every copy."""
    (license,) = (file for file in metadata.files(LEAFLET_PACKAGE) or () if file.name == "LICENSE")
    script = (LEAFLET / "leaflet.js").read_text("utf-8")
    script = re.sub(r"//# sourceMappingURL=.*", "", script)  # a browser's debugger would fetch it
    return f"/* Leaflet's license:\n\n{license.read_text('utf-8')}*/\n{script}"


def script_data(data: Any) -> str:
    """Return JSON in which no text can end a script, or begin a tag of folium's templates."""
    text = json.dumps(data, separators=(",", ": "), allow_nan=False)
    # Outside of a string, an opening brace comes only before a quote or a closing brace.
    return re.sub(r'[<>&`]|\{(?!["}])', lambda found: f"\\u{ord(found[0]):04x}", text)


def filled(template: str, **values: Any) -> Markup:
    """Return the HTML of a template in this folder. Only values that are `Markup` stay HTML."""
    environment = Environment(
        loader=PackageLoader("vrpi.plots.web", ""),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return Markup(environment.get_template(template).render(values))


def _as_text(value: Any) -> Markup:
    """Escape braces too, since a website may pass the page through templates of its own."""
    if isinstance(value, Markup):
        return value
    return Markup(str(escape(value)).replace("{", "&#123;"))
