"""Every public function, class and method documents its arguments, and has an example that runs.

A method of one line needs no example.
"""

import ast
import doctest
import inspect
import re
import textwrap
from enum import Enum
from functools import cached_property

import pytest
from surface import MODULES

import vrpi
from vrpi.solving.table import METHODS


def public():
    """Yield the name and object of all that is public."""
    for module in MODULES:
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield f"{module.__name__}.{name}", value
            for key, member in members(value).items() if inspect.isclass(value) else ():
                yield f"{module.__name__}.{name}.{key}", member


def members(kind):
    """Return a class's public methods and properties, with those of vrpi's own base classes."""
    found = {}
    for parent in reversed(kind.__mro__):
        found |= vars(parent) if parent.__module__.startswith("vrpi") else {}
    return {
        key: getattr(member, "__func__", member)
        for key, member in found.items()
        if not key.startswith("_") and (inspect.isroutine(member) or is_property(member))
    }


def is_property(value):
    return isinstance(value, property | cached_property)


def arguments(value):
    if inspect.isclass(value) and issubclass(value, Enum | Exception):
        return []
    names = inspect.signature(value).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def is_one_line_method(value):
    if not inspect.isfunction(value) or "." not in value.__qualname__:
        return False
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(value))).body
    _docstring, *statements = definition.body
    return statements[0].lineno == statements[-1].end_lineno


def section(value, title):
    """Return the text under a NumPy-style heading of the object's own docstring, or ""."""
    _, *parts = re.split(r"^(\w.*)\n-{3,}$", inspect.cleandoc(value.__doc__ or ""), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


NAMES = {value: name for name, value in public()}  # an inherited method comes once
CALLABLES = [pytest.param(v, id=name) for v, name in NAMES.items() if not is_property(v)]
PROPERTIES = [pytest.param(v, id=name) for v, name in NAMES.items() if is_property(v)]


@pytest.fixture
def sandbox(monkeypatch, tmp_path):
    """Give an example an empty folder, and forget the methods and figures that it leaves."""
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    for kind, table in METHODS.items():
        monkeypatch.setitem(METHODS, kind, dict(table))
    with plt.rc_context():
        yield
    plt.close("all")


@pytest.mark.parametrize("value", CALLABLES)
def test_every_argument_is_documented(value):
    # Any line at the margin counts as an entry, since that is how Sphinx reads it.
    entries = re.findall(r"^(\S.*)(\n +\S)?", section(value, "Parameters"), flags=re.M)
    named = [name.lstrip("*") for names, _ in entries for name in names.split(", ")]
    assert sorted(named) == sorted(arguments(value))
    assert not [names for names, description in entries if not description]


@pytest.mark.parametrize("value", PROPERTIES)
def test_every_property_is_documented(value):
    assert value.__doc__
    assert ":" not in value.__doc__.splitlines()[0]  # Sphinx would read a type before it


@pytest.mark.parametrize("value", CALLABLES)
def test_the_example_runs(value, sandbox):
    parser, report = doctest.DocTestParser(), []
    examples = parser.get_examples(section(value, "Examples"))
    runs = any(not each.options.get(doctest.SKIP) for each in examples)
    assert runs or is_one_line_method(value), "It has no example."
    test = parser.get_doctest(value.__doc__, {"vrpi": vrpi}, NAMES[value], None, None)
    if doctest.DocTestRunner(verbose=False).run(test, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)
