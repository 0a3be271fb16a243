"""A notebook's parameters: reading its defaults, and setting other values.

papermill's own reader goes line by line, so a `#` or an `=` in a string defeats it, and its
writer turns a tuple into a string.
"""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.validation import integer

KINDS = {kind.__name__: kind for kind in (bool, int, float, str, list, tuple, set, dict)}
INJECTED = "injected-parameters"  # papermill's tag
NONE = type(None)


class Word(str):
    """A value from the command line, which has no type but the one that it spells."""


def declared(notebook: Any) -> dict[str, set[type]]:
    """Return each parameter's types, from its annotation or else its default. Empty means any."""
    from IPython.core.inputtransformer2 import TransformerManager

    if (index := _tagged(notebook, "parameters")) is None:
        return {}
    code = TransformerManager().transform_cell(notebook.cells[index].source)
    found: dict[str, set[type]] = {}
    for line in ast.parse(code, "parameters cell").body:
        if isinstance(line, ast.Assign):
            for target in line.targets:
                found |= _assigned(target, line.value)
        elif isinstance(line, ast.AnnAssign) and isinstance(line.target, ast.Name):
            default = _assigned(line.target, line.value)[line.target.id]
            found[line.target.id] = _annotated(line.annotation) or default
    return found


def _assigned(target: ast.expr, value: ast.expr | None) -> dict[str, set[type]]:
    if isinstance(target, ast.Tuple):
        values = iter(value.elts if isinstance(value, ast.Tuple) else ())
        parts = (_assigned(part, next(values, None)) for part in target.elts)
        return {name: kinds for part in parts for name, kinds in part.items()}
    if not isinstance(target, ast.Name):
        return {}
    with suppress(ValueError, TypeError):  # a default that is computed tells no type
        return {target.id: {type(ast.literal_eval(value or "None"))} - {NONE}}
    return {target.id: set()}


def _annotated(annotation: ast.expr) -> set[type]:
    """Return the plain types in an annotation such as `str | None`, or none if it has others."""
    text = re.sub(r"^(?:typing\.)?Optional\[(.*)\]$", r"\1 | None", ast.unparse(annotation))
    names = [name.strip(" '") for name in re.sub(r"\[.*\]", "", text).split("|")]
    known = KINDS | {"None": NONE}
    return {known[name] for name in names} if known.keys() >= set(names) else set()


def typed(name: str, value: Any, kinds: set[type]) -> Any:
    """Return `value` as one of `kinds`. `None` suits every parameter."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Word) or (isinstance(value, str) and kinds & {bool, int, float}):
        value = _spelled(name, str(value), kinds)
    if value is not None and kinds - {NONE} == {int}:
        return integer(name, value, low=-np.inf)  # type: ignore[arg-type]
    return value


def _spelled(name: str, text: str, kinds: set[type]) -> Any:
    if str in kinds:
        return None if text == "None" and NONE in kinds else text
    value = _literal(text)
    if value is None or not kinds or type(value) in kinds:
        return value
    if kinds & {int, float}:
        with suppress(ValueError):
            return float(text)
    for kind in kinds & {list, tuple, set} if isinstance(value, list | tuple | set) else ():
        return kind(value)
    wanted = " or ".join(sorted(kind.__name__ for kind in kinds - {NONE}))
    raise InputError(f"Parameter {name} must be {wanted}, not {text!r}.")


def _literal(text: str) -> Any:
    """Return the Python value that `text` spells, or else the text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError, SyntaxError, TypeError):
        value = ast.literal_eval(text)
        if type(value) in (*KINDS.values(), NONE) and not re.fullmatch(r"[^'\"]*#.*", text):
            return value  # but "1#2" is not 1 with a comment
    return text


def inject(notebook: Any, values: Mapping[str, Any]) -> None:
    """Set the values in a cell after the parameters cell, in place of any set earlier."""
    from nbformat.v4 import new_code_cell

    if not values:
        return
    lines = ["# Parameters", *(f"{name} = {_code(value)}" for name, value in values.items())]
    if (index := _tagged(notebook, INJECTED)) is None:
        index = (_tagged(notebook, "parameters") or 0) + 1
        notebook.cells.insert(index, new_code_cell(metadata={"tags": [INJECTED]}))
    notebook.cells[index].source = "\n".join(lines) + "\n"


def _code(value: Any) -> str:
    from papermill.translators import PythonTranslator

    if isinstance(value, list | tuple | set | dict):
        with suppress(ValueError, SyntaxError):
            ast.literal_eval(repr(value))
            return repr(value)
    return PythonTranslator.translate(list(value) if isinstance(value, tuple) else value)


def _tagged(notebook: Any, tag: str) -> int | None:
    cells = enumerate(notebook.cells)
    return next((k for k, cell in cells if tag in cell.metadata.get("tags", ())), None)
