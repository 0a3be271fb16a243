"""The best objective against time."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from vrpi.model.errors import InputError
from vrpi.model.result import CLAIMED, Result
from vrpi.plots.theme import FAINT, MARKERS, canvas, legend_below, verbatim


def convergence(results: Result | Mapping[str, Result], ax: Axes | None = None) -> Axes:
    """Draw the history of the best objective, with the best bound.

    Parameters
    ----------
    results
        One result, or a dictionary of several by name.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
    >>> vrpi.plots.convergence(result).get_ylabel()
    'best cost'
    """
    named = {results.method: results} if isinstance(results, Result) else results
    if not isinstance(named, Mapping) or not named:
        raise InputError("convergence needs a Result, or a dictionary of them by name.")
    with canvas(ax) as ax:
        for k, (name, result) in enumerate(named.items()):
            seconds = [moment.seconds for moment in result.history]
            values = [moment.objective for moment in result.history]
            ax.plot(
                [*seconds, result.seconds] if values else [],
                values + values[-1:],  # type: ignore[arg-type]
                drawstyle="steps-post",
                marker=MARKERS[k % len(MARKERS)],
                markersize=4,
                markevery=list(range(len(values))),
                label=verbatim(f"{name}" if values else f"{name} (no plan)"),
            )
        proven = (result for result in named.values() if not result.details.get(CLAIMED))
        bounds = [result.bound for result in proven if result.bound is not None]
        if bounds and all(other.problem == result.problem for other in named.values()):
            best = min(bounds) if result.problem.maximize else max(bounds)
            ax.axhline(best, color=FAINT, linestyle="--", label="proven bound")
        ax.set(xlabel="seconds", ylabel=f"best {result.problem.objective_name}")
        ax.set_xlim(left=0)
        ax.grid(True)
        legend_below(ax)
    return ax
