"""The table of all problems and their methods, which each family's `table.py` fills."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from importlib import import_module
from types import ModuleType
from typing import Any

from vrpi.engine.rows import OUR_OWN, Flag, Method
from vrpi.engine.run import Outcome
from vrpi.model.errors import InputError
from vrpi.model.features import Features, beyond, require_support
from vrpi.model.messages import Advice, Cure, Name
from vrpi.model.problem import Problem, require_problem
from vrpi.model.validation import choice
from vrpi.solving.own_methods import LIMITS, Answer, OwnMethod

# Add a new one at the end.
FAMILIES = ("delivery", "reliability", "depots", "assets", "relief", "games")

SHARED_OPTIONS = (*LIMITS, "progress")
METHODS: dict[type[Problem], dict[str, Method]] = {}
FLAGS: dict[str, Flag] = {}
for _family in (import_module(f"vrpi.{name}.table") for name in FAMILIES):
    METHODS |= {kind: dict(rows) for kind, rows in _family.METHODS.items()}
    FLAGS |= _family.FLAGS


class Methods(dict[str, str]):
    """Method names, each with one line on what it does and where it comes from."""

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(f"{name:{width}}  {line}" for name, line in self.items())


def methods(problem: Problem | type[Problem]) -> Methods:
    """Return a dictionary of the methods' names, each with one line on what it does.

    Parameters
    ----------
    problem
        A problem, or a class of problems.

    Examples
    --------
    >>> list(vrpi.methods(vrpi.Delivery))
    ['search', 'exact', 'milp', 'grasp-x', 'grasp-h']
    """
    table = _table(problem)
    return Methods({name: f"{row.summary} ({row.source})" for name, row in table.items()})


def register_method(
    kind: type[Problem], name: str, function: Callable[..., Answer], summary: str = ""
) -> None:
    """Add your own heuristic for a class of problems, to use in `solve` and in grids.

    Parameters
    ----------
    kind
        The class of problems, such as `Delivery`.
    name
        What `solve` calls the method. Registering a name again replaces it, but the names of vrpi's
        own methods are refused.
    function
        `function(problem, ...)` returns a `Plan`, or `None` if it finds none. It receives those of
        `seed`, `time_limit`, `iterations`, `threads` and `start` that it declares, and its other
        parameters become options. `solve` checks its plans. It may also return an `Outcome`, to
        claim a bound, or the `Result` of another solve, of which only the plan counts.
    summary
        Its line in `methods`. By default it is the first line of the function's docstring.

    Examples
    --------
    >>> def one_each(problem):
    ...     return vrpi.Plan([vrpi.Route([0, i, 0]) for i in range(1, problem.network.size)])
    >>> vrpi.register_method(vrpi.ReliableRouting, "one-each", one_each)
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> vrpi.solve(vrpi.ReliableRouting(network), "one-each").objective
    16.0
    """
    table = _table(kind)
    if not isinstance(name, str) or not callable(function):
        raise InputError("register_method takes a class of problems, a name, and a function.")
    if name == "auto" or (name in table and isinstance(table[name].home, str)):
        raise InputError(f"{name!r} is one of vrpi's own methods. Choose another name.")
    summary = summary or (inspect.getdoc(function) or "No description").splitlines()[0].rstrip(".")
    table[name] = Method(OwnMethod(function), summary, "your own", supports=None)


def resolve(
    problem: Problem, method: str, options: Mapping[str, Any]
) -> tuple[str, Callable[..., Outcome]]:
    """Return the name and function of a method, once it is known to take these options."""
    table = _table(require_problem(problem))
    name = choice(f"{type(problem).__name__} method", method, ["auto", *table])
    if name == "auto":
        name = "exact" if _is_quick_to_prove(problem) else "search"
    require_method_support(problem, name)
    function = table[name].load(name)
    for option in options:
        known = dict.fromkeys([*options_of(function), *SHARED_OPTIONS])
        choice(f"{name} option", option, map(Name, known))
    return name, function


def supports(problem: Problem, method: str) -> bool:
    """Return whether a method handles every feature of a problem."""
    supported = _table(problem)[method].supports
    return supported is None or not beyond(_known_features(problem), supported)


def require_method_support(problem: Problem, method: str) -> None:
    """Refuse a problem with a feature that the method would ignore, and name those that fit."""
    table = _table(problem)
    if (supported := table[method].supports) is None or supports(problem, method):
        return
    others = [name for name in ("search", "exact") if name in table and supports(problem, name)]
    cure: Advice | str = "No method of vrpi does."
    if others:
        cure = Advice(
            f"Use {' or '.join(map(repr, others))}.", f"Use --method {' or '.join(others)}."
        )
    require_support(method, _known_features(problem), supported, cure)


def _known_features(problem: Problem) -> Features:
    """Leave out the fields of a user's subclass. Its own `evaluate` and check answer for those."""
    inherited = {field.name for field in fields(_listed_class(problem))}  # type: ignore[arg-type]
    added = {field.name for field in fields(problem)} - inherited  # type: ignore[arg-type]
    return beyond(problem._features, added)


def _is_quick_to_prove(problem: Problem) -> bool:
    exact = _table(problem).get("exact")
    return exact is not None and supports(problem, "exact") and problem._size <= exact.quick_up_to


def options_of(function: Callable[..., Outcome]) -> list[str]:
    """Return the arguments of `solve` that reach a method."""
    if isinstance(function, OwnMethod):
        return function.parameters
    return [*list(inspect.signature(function).parameters)[2:], *SHARED_OPTIONS]


def is_published(problem: Problem, method: str) -> bool:
    """Return whether a method is a paper's, and so knows nothing of roads."""
    row = _table(problem)[method]
    return isinstance(row.home, str) and row.source != OUR_OWN


def home_of_milp(problem: Problem, purpose: str) -> ModuleType:
    """Return the module of a problem's method "milp", which has `formulate` and `RULES`."""
    row = _table(problem).get("milp")
    if row is None or not isinstance(row.home, str):
        raise InputError(
            f"{purpose} needs a problem that has a MILP, and {type(problem).__name__} has none.",
            Cure("For a game, pose the routing after one attack."),
        )
    require_support(purpose, _known_features(problem), row.supports or (), "No model of vrpi does.")
    return import_module(f"vrpi.{row.home}")


def _table(problem: Any) -> dict[str, Method]:
    return METHODS[_listed_class(problem)]


def _listed_class(problem: Any) -> type[Problem]:
    """Return the class of a problem, or the nearest of its parents that has methods."""
    kind = problem if isinstance(problem, type) else type(require_problem(problem))
    for parent in kind.__mro__:
        if parent in METHODS:
            return parent
    raise InputError(f"There are no methods for {kind.__name__}.")
