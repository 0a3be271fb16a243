"""What a method for fronts hands back to `pareto_front`."""

from typing import NamedTuple

from vrpi.model.result import Result


class Points(NamedTuple):
    """The fields of a `Front`, but for its problem."""

    results: tuple[Result, ...]
    exact: bool
    reason: str = ""
