"""When the demand can no longer be met, an analysis asks for a `Fulfillment` instead."""

from dataclasses import fields, replace
from typing import Any, TypeVar

from vrpi.delivery.problem import Shipping

Kind = TypeVar("Kind", bound=Shipping)

TIE_BREAK = 1e-4  # the whole cost of a plan counts as much as this share of the demand


def restated(problem: Shipping, kind: type[Kind], **changes: Any) -> Kind:
    """Return a problem of this `kind`. It keeps every field that the two have in common."""
    if isinstance(problem, kind):
        return replace(problem, **changes)  # type: ignore[type-var]
    common = _field_names(problem) & _field_names(kind)
    return kind(**{name: getattr(problem, name) for name in common} | changes)


def tie_breaking_weight(problem: Shipping, cost: float) -> float:
    """Return a `cost_weight` at which delivering comes first, for plans of about this cost."""
    return TIE_BREAK * problem.target.sum() / (cost or 1)


def _field_names(problem: Any) -> set[str]:
    return {field.name for field in fields(problem)}
