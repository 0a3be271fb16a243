"""Give each text in a figure an installed font that has its script."""

import unicodedata
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from vrpi.model.validation import some

MISSING = "\ufffd"  # shown for a character that no font has


def fit_fonts(ax: Any) -> None:
    """Add fallback fonts where they are needed, and warn once of what no font can show."""
    unshown: dict[str, str] = {}
    for text in ax.findobj(Text):
        if (words := text.get_text()).isascii():
            continue
        available = _characters(font_manager.findfont(text.get_fontproperties()))
        lacking = {
            c
            for c in words
            if ord(c) not in available and unicodedata.category(c) not in ("Cc", "Cf")
        }
        families = list(text.get_fontfamily())
        while lacking and (found := _font_for(frozenset(lacking))):
            families.append(found[0])
            lacking -= found[1]
        text.set_fontfamily(list(dict.fromkeys(families)))
        for character in sorted(lacking):
            unshown.setdefault(unicodedata.name(character, "unknown").split()[0], words)
            text.set_text(text.get_text().replace(character, MISSING))
    if unshown:
        scripts = some([f"{words!r} ({script})" for script, words in unshown.items()])
        message = (
            f"No installed font has the script of {scripts}. Install one, such as a Noto font."
        )
        warnings.warn(message, stacklevel=4)


@cache
def _font_for(characters: frozenset[str]) -> tuple[str, frozenset[str]] | None:
    """Return the family that has most of these characters, and those that it has."""

    def has(entry: Any) -> frozenset[str]:
        return frozenset(c for c in characters if ord(c) in _characters(entry.fname))

    best = max(_installed(), key=lambda entry: len(has(entry)), default=None)
    return (best.name, has(best)) if best and has(best) else None


@cache
def _installed() -> list[Any]:
    """Return one upright font of each family, the sans-serif ones first."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(Exception):  # matplotlib's list is cached, and a new file may be unreadable
            manager.addfont(path)
    upright = (font for font in manager.ttflist if font.style == "normal" and font.weight == 400)
    families = {font.name: font for font in upright if "Last Resort" not in font.name}
    return sorted(
        families.values(), key=lambda font: ("Sans" not in font.name, len(font.name), font.name)
    )


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
