"""The answer to a problem: a checked plan, a proof that there is none, or "unknown"."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from vrpi.model.choices import as_objective
from vrpi.model.errors import InputError
from vrpi.model.facts import Facts, Figure, Timetable
from vrpi.model.messages import Advice, Cure, Message, joined
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem, Problem, on_network
from vrpi.model.units import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

SHOWN_ROUTES = 20
SHOWN_VEHICLES, SHOWN_TRIPS = 30, 60  # in a timetable
CLAIMED = "claimed"  # the key in `details` that marks what a user's method says as unverified


class Status(StrEnum):
    """What is known. `OPTIMAL` and `INFEASIBLE` rest on a proof.

    Each member equals its name in lowercase:

    - "optimal": there is a plan, and none is better.
    - "feasible": there is a plan, and a better one may exist.
    - "infeasible": no plan exists.
    - "unknown": no plan was found, and none was ruled out.

    Examples
    --------
    >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
    >>> result.status is vrpi.Status.OPTIMAL, result.status == "optimal"
    (True, True)
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"

    def __repr__(self) -> str:
        return repr(self.value)


class Progress(NamedTuple):
    """A moment of a run, as `Result.history` keeps it and a `progress` function receives it.

    Parameters
    ----------
    seconds
        The time since the run began, first-time compilation aside.
    iterations
        How many the method has done.
    objective
        The best so far, or `None` before the first plan.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> vrpi.solve(vrpi.Delivery(network)).history[-1].objective
    12.0
    """

    seconds: float
    iterations: int
    objective: float | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """What `solve` found.

    Parameters
    ----------
    problem
        The problem that was solved.
    status
        "optimal" and "infeasible" are proven; otherwise it is "feasible" or "unknown".
    objective, plan
        The value of the best plan found, and that plan. Both are `None` without a plan.
    bound
        A limit on the best objective, or `None`. It is proven, unless `details` has `claimed`.
    reason
        Why the problem is infeasible, or why the run ended without a proof.
    seconds
        The time taken, first-time compilation aside.
    method
        The name of the method that ran, which is never "auto".
    seed
        The seed of the run.
    history
        The moments at which the best objective improved.
    interrupted
        Whether Ctrl-C ended the run.
    details
        Counts that belong to the method, such as `iterations`. It has `claimed` only if the bound,
        or the reason, is the unverified claim of a user's method.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> result = vrpi.solve(vrpi.Delivery(network))
    >>> result.status, result.objective, result.gap, result.method
    ('optimal', 12.0, 0.0, 'exact')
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
        """Return the plan as a table with one row for each stop. Without a plan it is empty.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 4)], [0, 9], capacity=20, risk=0.1)
        >>> vrpi.solve(vrpi.Delivery(network)).to_frame()
           route  stop node  sent  survival  expected  cost
        0      1     0    0   0.0       1.0       0.0   0.0
        1      1     1    1  10.0       0.9       9.0   5.0
        2      1     2    0   0.0       0.9       0.0   5.0
        """
        import pandas as pd

        rows = list(self.problem._table(self.plan or Plan(), self.details))
        return pd.DataFrame({name: [row[name] for row in rows] for name in self.problem._columns})

    def plot(self, ax: "Axes | None" = None, *, vehicle: str | None = None) -> "Axes":
        """Draw the plan on a map; without a plan, draw the nodes alone.

        It shows the roads that are protected, attacked or repaired, and the routes before that.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on, which are returned; `None` makes a new figure.
        vehicle
            A name such as "truck 2", to draw only that vehicle's trips, in order and with their
            times; `None` draws all. `vrpi.plots.vehicle_panels` draws such a map for each.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
        >>> vrpi.solve(vrpi.Delivery(network)).plot().get_title("left")
        'Delivery: optimal, cost 12.00'
        """
        from vrpi import plots

        if vehicle is not None:
            return plots.panels.vehicle_map(self, vehicle, ax)
        return getattr(plots, self.problem._map)(self, ax)

    def map(self, tiles: str | None = "OpenStreetMap") -> Any:
        """Return the web map as a folium map, to which you can add layers of your own.

        It needs the `geo` extra. Without the internet, it shows all but the `tiles`.

        Parameters
        ----------
        tiles
            The background, by a name that folium knows; `None` leaves it out. Only a geographic
            network gets one.

        Examples
        --------
        >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
        >>> page = result.map(tiles=None)
        >>> "route 1" in page.get_root().render()
        True
        """
        from vrpi.plots.web.notebook import folium_map

        return folium_map(self, tiles)

    def plot_convergence(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best objective against time.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on, which are returned; `None` makes a new figure.

        Examples
        --------
        >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
        >>> ax = result.plot_convergence()
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('seconds', 'best cost')
        """
        from vrpi import plots

        return plots.convergence(self, ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result, with its problem, as JSON that `vrpi.load_result` reads.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
        >>> result.save("result.json")
        >>> vrpi.load_result("result.json").plan == result.plan
        True
        """
        from vrpi.io.saved import save_result

        save_result(self, path)

    def export(
        self, path: str | PathLike[str], *, tiles: str | None = None, attribution: str | None = None
    ) -> None:
        """Write the plan for other programs: .csv, .xlsx, .sol, .geojson, .gpkg, .gpx or .html.

        Parameters
        ----------
        path
            The file to write, whose suffix names the format. One that exists is replaced. The
            .geojson and .gpx files need a geographic network, .gpkg and .html need coordinates, and
            .gpkg needs the `geo` extra. The .html file is a web map that works offline.
        tiles
            A background for that map, which the browser fetches: a provider that xyzservices knows,
            such as "OpenTopoMap", or a URL with {z}, {x} and {y}. With `None`, it fetches nothing.
        attribution
            The credit for those tiles, as plain text. A URL needs one, and a provider has its own.

        Examples
        --------
        >>> import pandas as pd
        >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
        >>> result.export("plan.csv")
        >>> list(pd.read_csv("plan.csv"))
        ['route', 'stop', 'node', 'sent', 'survival', 'expected', 'cost']
        """
        from vrpi.io.export import export

        export(self, path, tiles, attribution)

    def _web_page(self, tiles: Any) -> str:
        from vrpi.plots.web.page import web_page

        return web_page(self, tiles)

    def _headline(self) -> str:
        name = self.problem._instance.name
        return f"{type(self.problem).__name__}{' on ' if name else ''}{name}: {self.status}"

    def _facts(self) -> Facts:
        facts: Facts = {}
        if self.plan is not None:
            facts[self.problem.objective_name] = as_objective(self.objective or 0.0)
        if self.bound is not None and (self.gap or self.details.get(CLAIMED)):
            facts["bound"] = self._bound_in_words(self.bound)
        if self.plan is not None:
            of_plan = self.problem._facts(self.plan) | self.problem._findings(self.details)
            facts = facts | of_plan if self.problem._leads_with_objective else of_plan | facts
            facts = self._choice_facts() | facts
        if self.reason:
            facts["reason"] = self.reason
        facts["method"] = f"{self.method}, seed {self.seed}, {self.seconds:.2f} s"
        return facts

    def _choice_facts(self) -> Facts:
        """Return what to protect or to repair, which every output says first."""
        if self.plan is None or self.objective is None:
            return {}
        return self.problem._choice_facts(self.plan, self.objective, self.details)

    def _bound_in_words(self, bound: float) -> str:
        words = shown(bound, 3)
        if self.gap is not None:
            words += f" (gap {self.gap:.2%})"
        if self.details.get(CLAIMED):
            words += ", the method's own claim, which vrpi has not verified"
        return words

    def __repr__(self) -> str:
        return str(self._summary())

    def _summary(self) -> Message:
        lines: list[str] = [Message(f"{name}: ", fact) for name, fact in self._facts().items()]
        vehicles, rows = self._listing()
        for vehicle, trips in vehicles:
            name, count, time = (vehicle.pop(key) for key in ("vehicle", "trips", "time"))
            lines.append(f"{name}: {count}, {time} ({_in_a_line(vehicle)})")
            for trip in trips:
                number, time, stops = (trip.pop(key) for key in ("trip", "time", "stops"))
                lines.append(f"  trip {number}, {time}: {stops} ({_in_a_line(trip)})")
        for row in rows:
            noun = next(iter(row))
            number, stops = row.pop(noun), row.pop("stops")
            lines.append(f"{noun} {number}: {stops} ({_in_a_line(row)})")
        return joined("\n  ", [self._headline(), *lines, self._left_out(vehicles, rows)])

    def _repr_html_(self) -> str:
        facts = (_cells("th", [key]) + _cells("td", [text]) for key, text in self._facts().items())
        html = f"<p><strong>{escape(self._headline())}</strong></p>{_table(facts)}"
        vehicles, rows = self._listing()
        if vehicles:
            html += _table(_timetable_cells(vehicles))
        if rows:
            html += _table([_cells("th", rows[0]), *(_cells("td", row.values()) for row in rows)])
        return html_block(html + self._left_out(vehicles, rows))

    def _listing(self) -> tuple[Timetable, list[Facts]]:
        """Return the first vehicles with their first trips, or else the first routes."""
        plan = self.plan or Plan()
        vehicles = self.problem._timetable(plan)[:SHOWN_VEHICLES]
        if not vehicles:
            count = min(len(plan.routes), SHOWN_ROUTES)
            return [], [self.problem._route_row(plan, k) for k in range(count)]
        each = SHOWN_TRIPS  # the limit shortens the longest days, and leaves out no vehicle
        while sum(min(len(trips), each) for _, trips in vehicles) > SHOWN_TRIPS:
            each -= 1
        return [(vehicle, trips[:each]) for vehicle, trips in vehicles], []

    def _left_out(self, vehicles: Timetable, rows: list[Facts]) -> str:
        """Return a line about the routes that such a listing does not show."""
        shown = len(rows) + sum(len(trips) for _, trips in vehicles)
        if not (hidden := len((self.plan or Plan()).routes) - shown):
            return ""
        advice = Advice("see to_frame().", "write them all with --output plan.xlsx.")
        return Message(f"… and {hidden} more {'trips' if vehicles else 'routes'}:", Cure(advice))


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


def routing_of(result: Result, purpose: str) -> NetworkProblem:
    """Return the problem on a network that the routes answer: in a game, that after the attack."""
    return on_network(result.problem._after(result.plan or Plan()), purpose)


def as_routing(result: Result, purpose: str) -> Result:
    """Return a result with a plan. That of a game on roads becomes that of its routing."""
    plan = require_plan(result, purpose)
    routing = result.problem._after(plan)
    if routing is result.problem:
        return result
    return replace(
        result,
        problem=routing,
        plan=plan._without_chosen_roads(),
        status=Status.FEASIBLE,  # what was proven is about the game
        bound=None,
        reason="",
        history=(),
        details=routing._details(plan),
    )


def _in_a_line(facts: Facts) -> str:
    return ", ".join(f"{key} {value}" for key, value in facts.items())


def _timetable_cells(vehicles: Timetable) -> Iterator[str]:
    """Yield the rows of one table, in which each vehicle's totals stand above its trips."""
    fullest = max((trip for _, trips in vehicles for trip in trips), key=len)
    columns = list(dict.fromkeys(["vehicle", "trip", "time", "stops", *fullest]))
    yield _cells("th", columns)
    for vehicle, trips in vehicles:
        totals = vehicle | {"trip": vehicle["trips"]}
        yield _cells("th", (totals.get(key, "") for key in columns))
        yield from (_cells("td", (trip.get(key, "") for key in columns)) for trip in trips)


def _cells(tag: str, facts: Iterable[Figure | str]) -> str:
    lines = (" ".join(str(fact).split()) for fact in facts)
    return "".join(f'<{tag} style="text-align:left">{escape(line)}</{tag}>' for line in lines)


def _table(rows: Iterable[str]) -> str:
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
