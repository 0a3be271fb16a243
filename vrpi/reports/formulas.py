"""Mathematics as inline SVG, so that a page needs no script, font or network to show it."""

import functools
import re
from html import escape
from xml.etree import ElementTree

import ziamath
from ziamath.tex import tex2mml

EM = 16  # SVG units in one em of the surrounding text
SIZE = 1.1 * EM  # the font of the formulas has small letters
MARGIN = 1.0
WITH_LIMITS = ("∑", "∏", "min", "max", "lim", "inf", "sup")
TALLEST = 80  # em; a bracket that ziamath cannot size comes out taller


@functools.cache
def typeset(tex: str, inline: bool) -> str:
    """Return a formula as HTML, in the color and size of the text around it.

    Raises `ValueError` if it is not LaTeX that ziamath can draw.
    """
    shared, ziamath.config.svg2 = ziamath.config.svg2, False  # glyphs without ids, which may clash
    try:
        formula = ziamath.Math(_mathml(tex, inline), SIZE, margin=MARGIN)
        svg = formula.svgxml()
    except Exception as error:  # the parser's errors share no base class
        raise ValueError(f"Cannot typeset {tex!r}: {error!r}") from None
    finally:
        ziamath.config.svg2 = shared
    for part in svg.iter():
        part.attrib = {k: "currentColor" if v == "black" else v for k, v in part.attrib.items()}
    width, height = (float(svg.attrib.pop(side)) / EM for side in ("width", "height"))
    if height > TALLEST:
        raise ValueError(f"Cannot typeset {tex!r}: its layout went wrong.")
    drop = (formula.getyofst() - MARGIN) / EM
    style = f"width:{width:.2f}em;height:{height:.2f}em;vertical-align:{drop:.2f}em"
    svg.attrib |= {"style": style, "fill": "currentColor", "aria-hidden": "true"}
    drawing = ElementTree.tostring(svg, encoding="unicode")
    if inline:  # a browser would break the line between a picture and the comma after it
        drawing, layout = f"&NoBreak;{drawing}&NoBreak;", "white-space:nowrap"
    else:
        layout = "display:block;margin:1em 0;text-align:center;overflow:auto"
    return f'<span role="math" aria-label="{escape(tex.strip())}" style="{layout}">{drawing}</span>'


def _mathml(tex: str, inline: bool) -> ElementTree.Element:
    """Convert LaTeX, and make room where ziamath would let rows or wide limits touch."""
    mathml = tex2mml(" ".join(tex.split()), inline)
    if unknown := re.search(r"\\\w+", mathml):  # it would be drawn letter by letter
        raise ValueError(f"unknown command {unknown[0]}")
    root = ElementTree.fromstring(re.sub(r' xmlns="[^"]*"', "", mathml))
    for parent in list(root.iter()):
        if parent.tag == "mtable":
            parent.set("rowspacing", "0.7em")
        for k, child in enumerate(parent):
            if child.tag in ("msub", "munder") and child[0].text in WITH_LIMITS:
                child.tag = child.tag if inline else "munder"
                child[0].set("stretchy", "false")  # or brackets around a sum would have no size
                parent[k] = ElementTree.Element("mpadded", width="+0.15em")
                parent[k].append(child)
    return root
