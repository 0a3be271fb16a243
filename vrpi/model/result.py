"""The answer to a problem: a checked plan, a proof that there is none, or "unknown"."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from vrpi.model.errors import InputError
from vrpi.model.plan import Plan
from vrpi.model.problem import Problem
from vrpi.model.units import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

SHOWN_ROUTES = 20


class Status(StrEnum):
    """What is known. `OPTIMAL` and `INFEASIBLE` rest on a proof."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"

    def __repr__(self) -> str:
        return repr(self.value)


class Progress(NamedTuple):
    """A moment of a run. `objective` is the best so far, or `None` before the first plan."""

    seconds: float
    iterations: int
    objective: float | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """What `solve` found.

    Attributes
    ----------
    objective, plan
        `None` without a plan.
    bound
        A proven limit on the best objective, or `None`.
    reason
        Why the problem is infeasible, or why the run ended without a proof.
    seconds
        The time taken, first-time compilation aside.
    history
        The moments at which the best objective improved.
    interrupted
        Whether Ctrl-C ended the run.
    details
        Counts that belong to the method, such as `iterations`.
    """

    problem: Problem
    status: Status
    objective: float | None
    plan: Plan | None
    bound: float | None
    reason: str
    seconds: float
    method: str
    seed: int
    history: tuple[Progress, ...] = ()
    interrupted: bool = False
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        """The distance from objective to bound, as a fraction of the larger of the two."""
        if self.objective is None or self.bound is None:
            return None
        scale = max(abs(self.objective), abs(self.bound))
        return abs(self.objective - self.bound) / scale if scale else 0.0

    def to_frame(self) -> "DataFrame":
        """Return the plan as a table with one row for each stop. Without a plan it is empty."""
        import pandas as pd

        rows = list(self.problem._table(self.plan or Plan(), self.details))
        return pd.DataFrame({name: [row[name] for row in rows] for name in self.problem._columns})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the plan on a map; without a plan, draw the nodes alone."""
        from vrpi import plots

        return getattr(plots, self.problem._map)(self, ax)

    def map(self, tiles: str | None = "OpenStreetMap") -> Any:
        """Return a folium map with tooltips. It needs the `geo` extra.

        A browser that shows it fetches Leaflet, and the background `tiles` unless those are `None`.
        """
        from vrpi.plots.web import web_map

        return web_map(self, tiles)

    def plot_convergence(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best objective against time."""
        from vrpi import plots

        return plots.convergence(self, ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result, with its problem, as JSON that `vrpi.load_result` reads."""
        from vrpi.io.saved import save_result

        save_result(self, path)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the plan for other programs: .csv, .xlsx, .sol, .geojson, .gpkg or .html."""
        from vrpi.io.export import export

        export(self, path)

    def _headline(self) -> str:
        name = self.problem._instance.name
        return f"{type(self.problem).__name__}{' on ' if name else ''}{name}: {self.status}"

    def _facts(self) -> dict[str, str]:
        facts = {}
        if self.plan is not None:
            facts[self.problem.objective_name] = _trimmed(shown(self.objective or 0.0, 3))
            if self.gap:
                facts["bound"] = f"{shown(self.bound or 0.0, 3)} (gap {self.gap:.2%})"
            facts |= self.problem._facts(self.plan) | self.problem._findings(self.details)
        if self.reason:
            facts["reason"] = self.reason
        facts["method"] = f"{self.method}, seed {self.seed}, {self.seconds:.2f} s"
        return facts

    def _routes(self) -> tuple[list[dict[str, str]], str]:
        """Return the first routes as rows of text, and a line about those left out."""
        plan = self.plan or Plan()
        routes = plan.routes
        rows = [self.problem._route_row(plan, k) for k in range(min(len(routes), SHOWN_ROUTES))]
        hidden = len(routes) - len(rows)
        return rows, f"… and {hidden} more routes: see to_frame()." if hidden else ""

    def __repr__(self) -> str:
        rows, more = self._routes()
        lines = [f"{key}: {value}" for key, value in self._facts().items()]
        for row in rows:
            noun = next(iter(row))
            number, stops = row.pop(noun), row.pop("stops")
            facts = ", ".join(f"{key} {value}" for key, value in row.items())
            lines.append(f"{noun} {number}: {stops} ({facts})")
        return "\n  ".join(filter(None, [self._headline(), *lines, more]))

    def _repr_html_(self) -> str:
        rows, more = self._routes()
        facts = (_cells("th", [key]) + _cells("td", [text]) for key, text in self._facts().items())
        html = f"<p><strong>{escape(self._headline())}</strong></p>{_table(facts)}"
        if rows:
            html += _table([_cells("th", rows[0]), *(_cells("td", row.values()) for row in rows)])
        return html_block(html + more)


def html_block(html: str) -> str:
    """Wrap HTML so that MathJax does not read a dollar sign in a label as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def require_plan(result: Any, purpose: str) -> Plan:
    """Return the plan of `result`, or explain that `purpose` needs one."""
    if not isinstance(result, Result):
        raise InputError(f"{purpose} needs the Result of vrpi.solve, not {type(result).__name__}.")
    if result.plan is None:
        raise InputError(f"{purpose} needs a plan, but this result is {result.status}.")
    return result.plan


def _trimmed(number: str) -> str:
    return number.rstrip("0").rstrip(".") if "." in number and "e" not in number else number


def _cells(tag: str, texts: Iterable[str]) -> str:
    lines = (" ".join(text.split()) for text in texts)
    return "".join(f'<{tag} style="text-align:left">{escape(line)}</{tag}>' for line in lines)


def _table(rows: Iterable[str]) -> str:
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
