"""A message names an argument by a part, so that the command line can show its flag."""

import ast
import re
from pathlib import Path

import pytest

import vrpi
from vrpi.cli.messages import FLAGGED, GROUPS, METHOD_OPTIONS

FOLDERS = (
    "io",
    "model",
    "engine",
    "routes",
    "delivery",
    "reliability",
    "depots",
    "assets",
    "solving",
    "games",
    "analysis",
)
PACKAGE = Path(vrpi.__file__).parent
NAMES = FLAGGED.union(METHOD_OPTIONS, *GROUPS.values())
ARGUMENT = re.compile(rf"(?<![\w-])({'|'.join(sorted(NAMES))})=")


def arguments_in_text(node):
    """Yield the strings that spell out an argument, except in docstrings and in an `Advice`."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_advice = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Advice"
    if is_docstring or is_advice:
        return
    if isinstance(node, ast.Constant) and ARGUMENT.search(str(node.value)):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from arguments_in_text(child)


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_message_spells_out_an_argument_that_has_a_flag(folder):
    found = [
        f"{path.relative_to(PACKAGE)}:{string.lineno}: {string.value!r}"
        for path in sorted((PACKAGE / folder).rglob("*.py"))
        for string in arguments_in_text(ast.parse(path.read_text(encoding="utf-8")))
    ]
    assert found == []


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ('warn("Pass depot=.")', 1),
        ('warn(f"Pass depot={name!r}.")', 1),
        ('warn(Advice("Pass depot=.", "Pass --depot."))', 0),
        ('"""Takes depot=."""', 0),
        ('tag = "highway=no"', 0),
    ],
)
def test_the_scan_finds_arguments_only_in_plain_text(code, count):
    assert len(list(arguments_in_text(ast.parse(code)))) == count
