"""Charts of the depot game."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from vrpi.depots.problem import DepotGame
from vrpi.model.errors import InputError
from vrpi.model.result import Result, require_plan
from vrpi.plots.theme import FAINT, PALETTE, canvas, verbatim


def criticality(result: Result, ax: Axes | None = None) -> Axes:
    """Draw, for each depot, how much the attacks that destroy it raise the cost on average.

    "≈" marks a depot of another protection or attack that ties with the one in the plan.

    Parameters
    ----------
    result
        Of a `DepotGame`, with a plan.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> network = vrpi.generators.random_network(12, depots=3)
    >>> result = vrpi.solve(vrpi.DepotGame(network, outsourcing_cost=2), effort=20)
    >>> len(vrpi.plots.criticality(result).patches)  # a bar for each depot
    3
    """
    plan, game = require_plan(result, "criticality"), _game(result)
    costs = np.array(result.details["criticality"], dtype=float)
    rises = 100 * (costs / (result.details["no_attack"] or 1) - 1)
    order = np.argsort(-np.nan_to_num(rises, nan=np.inf), kind="stable")
    ties = {
        "≈ protected": _tied(result, "tied_protections") - set(plan.protected),
        "≈ attacked": _tied(result, "tied_attacks") - set(plan.attacked),
    }
    with canvas(ax, (7, 1.3 + 0.3 * len(order))) as ax:
        for row, depot in enumerate(order):
            roles, color = [], FAINT
            if depot in plan.protected:
                roles, color = ["protected"], PALETTE[2]
            elif depot in plan.attacked:
                roles, color = ["attacked"], PALETTE[1]
            roles += [mark for mark, tied in ties.items() if depot in tied]
            bar = ax.barh(row, np.nan_to_num(rises[depot]), color=color)
            missing = "no plan found " if np.isnan(rises[depot]) and game.attack else ""
            ax.bar_label(bar, [missing + "\n".join(roles)], padding=4)
        if any(ties.values()):
            tolerance = result.details["tie_tolerance"]
            how = f"within {tolerance:.0%} of this one" if tolerance else "of equal cost"
            ax.set_title(f"≈ marks a choice {how}")
        ax.set_yticks(range(len(order)), [verbatim(game.network.labels[depot]) for depot in order])
        ax.invert_yaxis()
        ax.margins(x=0.25)
        ax.set(xlabel="mean rise in cost over the attacks that destroy it (%)", ylabel="depot")
    return ax


def game_heat_map(results: Iterable[Result], ax: Axes | None = None) -> Axes:
    """Draw the rise in cost for games on one network, by depots protected and attacked.

    Parameters
    ----------
    results
        Of `DepotGame` problems. Those without a plan are left out.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> network = vrpi.generators.random_network(12, depots=3)
    >>> games = [vrpi.DepotGame(network, u, 1, outsourcing_cost=2) for u in (0, 1)]
    >>> vrpi.plots.game_heat_map(vrpi.solve(game, effort=20) for game in games).get_ylabel()
    'depots protected, u'
    """
    import pandas as pd
    import seaborn as sns

    rows = [
        (_game(r).attack, len(r.plan.protected), r.objective, r.details["no_attack"])
        for r in results
        if _game(r) and r.plan is not None
    ]
    if not rows:
        raise InputError("game_heat_map needs at least one result with a plan.")
    games = pd.DataFrame(rows, columns=["r", "u", "cost", "base"])
    frame = 100 * (games.pivot_table("cost", "u", "r", aggfunc="min") / (games.base.min() or 1) - 1)
    with canvas(ax, (5.6, 4.2)) as ax:
        bar = {"label": "rise in cost over no attack (%)"}
        sns.heatmap(frame[::-1], annot=True, fmt=".1f", cmap="Oranges", vmin=0, cbar_kws=bar, ax=ax)
        ax.set(xlabel="depots attacked, r", ylabel="depots protected, u")
        ax.tick_params(axis="y", rotation=0)
    return ax


def _tied(result: Result, key: str) -> set[int]:
    return {depot for depots, _ in result.details.get(key, ()) for depot in depots}


def _game(result: Result) -> DepotGame:
    if not isinstance(result, Result) or not isinstance(result.problem, DepotGame):
        raise InputError("This chart needs the result of a DepotGame.")
    return result.problem
