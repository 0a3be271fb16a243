"""The plans that trade cost against success, or against the vehicles lost."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from vrpi.analysis import losses, successes
from vrpi.analysis.points import Points
from vrpi.delivery.problem import Delivery
from vrpi.engine.progress import watching
from vrpi.engine.run import INTERRUPTED
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Message, Name, joined
from vrpi.model.plan import Plan
from vrpi.model.result import Result
from vrpi.model.validation import choice, integer
from vrpi.reliability.problem import ReliableRouting
from vrpi.relief.problem import Relief
from vrpi.solving.nested import new_run
from vrpi.solving.solve import MAX_THREADS
from vrpi.solving.table import require_method_support, resolve, supports

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

POINTS = 15
AUTO_SHARE = 0.5  # of the time, for the exact front; "auto" keeps the rest for a search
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
        """Return each point's cost, total success, lowest chance to arrive and number of vehicles.

        For a `Delivery`, `losses` takes the place of the successes: the expected number of vehicles
        lost. Its cost is the total cost, without the expected cost of those losses.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> vrpi.pareto_front(vrpi.ReliableRouting(network)).to_frame()
           cost  success  least_success  vehicles
        0  12.0     1.71           0.81         1
        1  16.0     1.80           0.90         2
        """
        import pandas as pd

        problem, plans = self.problem, [result.plan or Plan() for result in self]
        if isinstance(problem, Delivery):
            points = zip(losses.costs_and_losses(problem, plans), plans, strict=True)
            table = [(cost, lost, len(plan.routes)) for (cost, lost), plan in points]
            return pd.DataFrame(table, columns=["cost", "losses", "vehicles"])
        rows = []
        for plan in plans:
            cost, success = plan.cost(problem.network), problem.success(plan)
            least = min(problem.successes(plan).values(), default=1)
            rows.append((cost, success, least, len(plan.routes)))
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
        3 customers and 4 vehicles. It is "search" beyond, if the time runs out, or if the problem
        has a feature that `exact` does not support.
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
        refusal = f"pareto_front needs a ReliableRouting or a Delivery, not {kind}."
        if isinstance(problem, Relief):
            cure = Cure("To weigh need met against losses, try several of ", Name("max_risk"), ".")
            raise InputError(refusal, cure)
        raise InputError(refusal)
    choice("method", method, ("auto", "exact", "search"))
    points = integer("points", points, low=2, high=10_000)
    resolve(problem, "search", options)  # refuses a wrong name, even if no search will run
    if options.get("threads") is not None:
        integer("threads", options["threads"], low=1, high=MAX_THREADS)
    run = new_run(time_limit, options.get("seed", 0))
    # Both modules offer the same functions, each for its own problem.
    methods: Any = losses if isinstance(problem, Delivery) else successes
    # The exact fronts call the insides of `exact`, so they handle only what that method does.
    if method == "exact":
        require_method_support(problem, "exact")
    try_exact = method == "exact" or (
        method == "auto" and supports(problem, "exact") and methods.is_small(problem)
    )

    found: Points | None = None
    with run.ongoing():
        if try_exact:
            share = methods.EXACT_SHARE if method == "exact" else AUTO_SHARE
            with watching(options.get("progress", False)) as run.watcher:
                found = methods.exact_front(problem, run, share)
        if found is not None:
            _warn_of_unused(points, options)
        elif not run.interrupted:
            if options.get("bound"):
                message = Message(Argument("bound", True), " gives the plans of a front no bound.")
                warnings.warn(message, stacklevel=2)
            options.setdefault("progress", None)  # each search shows its own bar
            searched: Points = methods.searched_front(problem, run, points, options)
            found = searched._replace(reason=searched.reason or GIVEN_UP) if try_exact else searched
    front = Front(problem, (), exact=False) if found is None else Front(problem, *found)
    return _interrupted(front) if run.interrupted else front


def _warn_of_unused(points: int, options: dict[str, Any]) -> None:
    """Name the arguments that were given, and that only a search can use."""
    given = [name for name, value in options.items() if value is not None and value is not False]
    unused = [name for name in given if name not in ("seed", "threads", "progress")]
    if points != POINTS:
        unused.append("points")
    if unused:
        message = Message(
            f"The front was found exactly, which has no use for {' or '.join(unused)}.",
            Cure("For a search, pass ", Argument("method", "search"), "."),
        )
        warnings.warn(message, stacklevel=3)


def _interrupted(front: Front) -> Front:
    """Mark a front and its results as cut short by Ctrl-C."""
    state = front.reason
    if not front.exact:
        cure = Cure("Let it finish, or give a ", Name("time_limit"), " within which it can.")
        state = Message("Plans may be missing.", cure)
    results = tuple(replace(result, interrupted=True) for result in front)
    return replace(front, results=results, reason=joined(" ", [INTERRUPTED, state]))
