"""The plans that trade cost against success, or against the vehicles lost."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from vrpi.analysis import losses
from vrpi.delivery.problem import Delivery
from vrpi.engine.progress import watching
from vrpi.engine.run import INTERRUPTED, Run
from vrpi.model.errors import InputError
from vrpi.model.plan import LEEWAY, Plan
from vrpi.model.result import Result, Status
from vrpi.model.units import prohibitive
from vrpi.model.validation import choice, integer, number
from vrpi.reliability.problem import ReliableRouting
from vrpi.solving.solve import MAX_THREADS, solve
from vrpi.solving.table import resolve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

EXACT_UP_TO = 13  # customers, for "auto"
POINTS = 15
GIVEN_UP = "The exact front was beyond the time, the size or the precision of its method."


@dataclass(frozen=True, repr=False)
class Front:
    """The answer of `pareto_front`: a sequence of results, cheapest first.

    Parameters
    ----------
    problem
        The problem whose front this is.
    results
        For a `ReliableRouting`, each is for the most success within its own cost; for a `Delivery`,
        each is a plan of that problem.
    exact
        Whether these are all the points that no plan beats on both counts. Otherwise they are the
        best that a search found.
    reason
        Why there are no results, why the exact front was given up, or that Ctrl-C cut it short.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> front = vrpi.pareto_front(vrpi.ReliableRouting(network))
    >>> front.exact, [result.plan.cost(network) for result in front]
    (True, [12.0, 16.0])
    """

    problem: ReliableRouting | Delivery
    results: tuple[Result, ...]
    exact: bool
    reason: str = ""

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, index: int) -> Result:
        return self.results[index]

    def to_frame(self) -> "DataFrame":
        """Return each point's cost, total success, least success and number of vehicles.

        For a `Delivery`, `losses` takes the place of the successes: the expected number of vehicles
        lost. Its cost is that of travel, with the fixed costs.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> vrpi.pareto_front(vrpi.ReliableRouting(network)).to_frame()
           cost  success  least_success  vehicles
        0  12.0     1.71           0.81         1
        1  16.0     1.80           0.90         2
        """
        import pandas as pd

        problem, plans, rows = self.problem, [result.plan or Plan() for result in self], []
        if isinstance(problem, Delivery):
            points = [(*losses.point(problem, plan), len(plan.routes)) for plan in plans]
            return pd.DataFrame(points, columns=["cost", "losses", "vehicles"])
        for plan in plans:
            least = min(problem.successes(plan).values(), default=1)
            rows.append(
                (plan.cost(problem.network), problem.success(plan), least, len(plan.routes))
            )
        return pd.DataFrame(rows, columns=["cost", "success", "least_success", "vehicles"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw success, or losses, against cost.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on, which are returned; `None` makes a new figure.

        Examples
        --------
        >>> ax = vrpi.pareto_front(vrpi.ReliableRouting(vrpi.load("bigdeli-example"))).plot()
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('cost', 'total success, Σ φ')
        """
        from vrpi.plots.front import trade_off

        return trade_off(self, ax)

    def _headline(self) -> str:
        return f"{'Exact' if self.exact else 'Approximate'} front of {len(self)} plans"

    def __repr__(self) -> str:
        table = self.to_frame().to_string() if self else ""
        return "\n".join(filter(None, [self._headline(), table, self.reason]))


def pareto_front(
    problem: ReliableRouting | Delivery,
    method: str = "auto",
    *,
    points: int = POINTS,
    time_limit: float | None = None,
    **options: Any,
) -> Front:
    """Return the plans that trade cost against success, or against the vehicles lost.

    Ctrl-C returns the plans so far, each marked as `interrupted`, and the front's `reason` says so.

    Parameters
    ----------
    problem
        For a `ReliableRouting` the front is of cost against success, within the problem's threshold
        and budget. For a `Delivery` it is of cost against the expected number of vehicles lost.
    method
        "exact", "search" or "auto". "auto" is "exact" up to 13 customers, or for a `Delivery` up to
        3 customers and 4 vehicles. It is "search" beyond, or if the time runs out.
    points
        The search solves for this many budgets, each starting from the last. For a `Delivery` it
        solves for up to this many prices of a loss.
    time_limit
        Seconds for all of it; `None` is no limit.
    **options
        Arguments of `solve`, which go to each solve of the search. An exact front warns of those
        that only a search can use, such as `iterations`.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> vrpi.pareto_front(vrpi.ReliableRouting(network))
    Exact front of 2 plans
       cost  success  least_success  vehicles
    0  12.0     1.71           0.81         1
    1  16.0     1.80           0.90         2
    """
    if not isinstance(problem, ReliableRouting | Delivery):
        kind = type(problem).__name__
        raise InputError(f"pareto_front needs a ReliableRouting or a Delivery, not {kind}.")
    choice("method", method, ("auto", "exact", "search"))
    points = integer("points", points, low=2, high=10_000)
    resolve(problem, "search", options)  # refuses a wrong name, even if no search will run
    if options.get("threads") is not None:
        integer("threads", options["threads"], low=1, high=MAX_THREADS)
    limit = None if time_limit is None else number("time_limit", time_limit, above=True)
    run = Run(limit, seed=integer("seed", options.get("seed", 0)))
    small = losses.small(problem) if isinstance(problem, Delivery) else problem._size <= EXACT_UP_TO
    try_exact = method == "exact" or (method == "auto" and small)
    front = None
    with run.ongoing():
        if try_exact:
            with watching(options.get("progress", False)) as run.watcher:
                front = _exact_front(problem, run, method)
        if front is not None:
            _warn_of_unused(points, options)
        elif not run.interrupted:
            if options.get("bound"):
                warnings.warn("bound=True gives the plans of a front no bound.", stacklevel=2)
            front = _searched_front(problem, run, points, options)
            if try_exact and not front.reason:
                front = replace(front, reason=GIVEN_UP)
    if front is None:
        front = Front(problem, (), False)
    return _interrupted(front) if run.interrupted else front


def _exact_front(problem: ReliableRouting | Delivery, run: Run, method: str) -> Front | None:
    """Return the whole front, or `None`. "auto" keeps half of the time for a search."""
    if isinstance(problem, Delivery):
        found = losses.exact(problem, run, 0.9 if method == "exact" else 0.5)
        return None if found is None else Front(problem, *found)
    return _by_subsets(problem, run, 1.0 if method == "exact" else 0.5)


def _searched_front(
    problem: ReliableRouting | Delivery, run: Run, points: int, options: dict[str, Any]
) -> Front:
    if isinstance(problem, Delivery):
        return Front(problem, *losses.by_prices(problem, run, points, options))
    return _by_budgets(problem, run, points, options)


def _warn_of_unused(points: int, options: dict[str, Any]) -> None:
    """Name the arguments that were given, and that only a search can use."""
    given = [name for name, value in options.items() if value is not None and value is not False]
    unused = [name for name in given if name not in ("seed", "threads", "progress")]
    if points != POINTS:
        unused.append("points")
    if unused:
        warnings.warn(
            f"The front was found exactly, which has no use for {' or '.join(unused)}. "
            "For a search, pass method='search'.",
            stacklevel=3,
        )


def _interrupted(front: Front) -> Front:
    rest = "Plans may be missing. Let it finish, or give a time_limit within which it can."
    results = tuple(replace(result, interrupted=True) for result in front)
    reason = f"{INTERRUPTED} {front.reason if front.exact else rest}".strip()
    return replace(front, results=results, reason=reason)


def _by_subsets(problem: ReliableRouting, run: Run, share: float) -> Front | None:
    from vrpi.kernels.compiler import compilation_excused
    from vrpi.reliability.bounds.quick import trivial
    from vrpi.reliability.exact.method import front, why_none

    with compilation_excused(run), run.part(share, None) as part:
        quick = trivial(problem)
        plans = front(problem, part) if quick is None else [quick.plan] if quick.plan else []
        if plans is None:
            return None
        reason = "" if plans else quick.reason if quick else why_none(problem, part)
    return Front(problem, _results(problem, plans, True, run), True, reason)


def _by_budgets(problem: ReliableRouting, run: Run, points: int, options: dict[str, Any]) -> Front:
    from vrpi.reliability.goal import undominated

    solved: list[Result] = []

    def point(**changes: Any) -> Result:
        left = points - len(solved)
        share = None if run.time_limit is None else max(run.remaining, 1e-3) / left
        budget = changes.get("budget", np.inf)
        within = (r for r in solved[::-1] if r.plan and r.plan.cost(problem.network) <= budget)
        start = next(within, options.get("start"))
        before = run.seconds
        result = solve(
            replace(problem, **changes), "search", **options | {"time_limit": share, "start": start}
        )
        run.charge_only(result.seconds, before)
        solved.append(result)
        return result

    cheapest = point(objective="cost")
    if cheapest.plan is None:
        return Front(problem, (), cheapest.status == Status.INFEASIBLE, cheapest.reason)
    low = cheapest.plan.cost(problem.network)
    with run.interruptible():  # Ctrl-C between two solves must not lose the plans so far
        dearest = cheapest if run.interrupted else point(objective="success")
        high = (dearest.plan or cheapest.plan).cost(problem.network)
        # Budgets that afford one more prohibitive arc would pass over all the plans without it.
        jump = next((j for j in prohibitive(problem.network.cost) if j / 2 < high - low), None)
        if jump is not None and points > 2 and not run.interrupted:
            found = point(objective="success", budget=low + jump / 2)
            high = (found.plan or cheapest.plan).cost(problem.network)
        # The front is steepest at its cheap end, so the budgets crowd there.
        for budget in low + (high - low) * np.linspace(0, 1, points + 2 - len(solved))[1:-1] ** 2:
            if run.remaining > 0:
                point(objective="success", budget=budget)
    plans = (result.plan for result in solved if result.plan is not None)
    kept = undominated((plan.cost(problem.network), problem.success(plan), plan) for plan in plans)
    return Front(problem, _results(problem, kept, False, run), False)


def _results(
    problem: ReliableRouting, plans: Sequence[Plan], exact: bool, run: Run
) -> tuple[Result, ...]:
    results, plans = [], [plan._with_legs(problem.network) for plan in plans]
    costs = np.array([plan.cost(problem.network) for plan in plans])
    for plan, cost in zip(plans, costs.tolist(), strict=True):
        own = replace(problem, objective="success", budget=cost)
        # The check forgives a little over a budget, so a barely dearer point beats this one.
        proven = exact and not ((costs > cost) & (costs <= cost * LEEWAY)).any()
        if faults := problem.violations(plan):
            raise RuntimeError(f"The front holds an invalid plan: {faults[0]}")
        results.append(
            Result(
                problem=own,
                status=Status.OPTIMAL if proven else Status.FEASIBLE,
                objective=own.evaluate(plan),
                plan=plan,
                bound=own.evaluate(plan) if proven else None,
                reason="",
                seconds=run.seconds,
                method="exact" if exact else "search",
                seed=run.seed,
            )
        )
    return tuple(results)
