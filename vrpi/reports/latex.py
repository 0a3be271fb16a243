"""A user's text as LaTeX, and the formulas within a header."""

import re

SYMBOLS = {"→": r"\to", "×": r"\times", "≤": r"\le", "≥": r"\ge", "−": "-"}
SYMBOLS |= {"α": r"\alpha", "β": r"\beta", "φ": r"\phi", "ψ": r"\psi", "Σ": r"\Sigma"}
IN_TEXT = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--"}
    | {"[": "{[}", "*": "{*}"}
    | dict.fromkeys("\r\n", " ")  # two in a row would end the paragraph, which a cell cannot
    | {symbol: f"${command}$" for symbol, command in SYMBOLS.items()}
)
IN_FORMULA = str.maketrans({symbol: f"{command} " for symbol, command in SYMBOLS.items()})
# Pandoc's rule tells a formula from two prices: no space just inside either dollar sign, and no
# digit after the second. Also, no formula starts as the rest of "$/km" or "$, net" does.
FORMULA = re.compile(r"(?<!\\)\$(?![\s/,;])([^$\r\n]+)(?<![\s\\/])\$(?!\d)")


def escaped(text: str) -> str:
    """Return LaTeX that prints `text` as it is."""
    return text.translate(IN_TEXT)


def with_formulas(text: str) -> str:
    """Return LaTeX that prints `text`, in which `$…$` is mathematics."""
    parts = []
    for part, is_formula in split_formulas(text):
        if is_formula:  # a bare % or & would end the row or the cell
            parts.append(
                "$" + re.sub(r"(?<!\\)[%&#]", r"\\\g<0>", part.translate(IN_FORMULA)) + "$"
            )
        else:
            parts.append(escaped(part))
    return "".join(parts)


def split_formulas(text: str) -> list[tuple[str, bool]]:
    """Return the parts of a text, each with whether it is a formula, less its dollar signs."""
    parts, done, position = [], 0, 0
    while match := FORMULA.search(text, position):
        if _is_balanced(match[1], "([", ")]") and _is_balanced(match[1], "{", "}"):
            parts += [(text[done : match.start()], False), (match[1], True)]
            done = position = match.end()
        else:  # as in "cost ($) and price ($)"; the second sign may still open a formula
            position = match.end() - 1
    return [*parts, (text[done:], False)]


def _is_balanced(text: str, opening: str, closing: str) -> bool:
    depth = 0
    for character in text:
        depth += (character in opening) - (character in closing)
        if depth < 0:
            return False
    return depth == 0
