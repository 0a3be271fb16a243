"""Charts of the games on depots and on roads."""

from collections.abc import Iterable
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from vrpi.depots.problem import DepotGame
from vrpi.games.problem import RoadGame
from vrpi.model.errors import InputError
from vrpi.model.result import Result, require_plan
from vrpi.plots.theme import FAINT, INK, MARKERS, PALETTE, canvas, legend_below, verbatim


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


def game_values(results: Iterable[Result], ax: Axes | None = None) -> Axes:
    """Draw the value of a game on roads against the targets protected, for each size of attack.

    A hollow mark has no guarantee, so an attack that was not looked at may be worse.

    Parameters
    ----------
    results
        Of `RoadGame` problems that differ only in `protect` and `attack`, one for each pair.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> roads = vrpi.Roads([0, 0, 1], [1, 1, 2], cost=[10, 15, 4])
    >>> problem = vrpi.SelectiveRouting(roads.network([0, 2], [0, 8], 10), outsourcing_cost=9)
    >>> results = [vrpi.solve(vrpi.RoadGame(problem, 1, protect)) for protect in (0, 1, 2)]
    >>> vrpi.plots.game_values(results).lines[0].get_ydata().tolist()
    [72.0, 38.0, 28.0]
    """
    games = _by_budgets(results)
    first = next(iter(games.values()))
    with canvas(ax, (6.4, 4.4)) as ax:
        handles = []
        attacks = sorted({attack for attack, _ in games})
        for attack, color, marker in zip(attacks, cycle(PALETTE), cycle(MARKERS)):
            budgets = sorted(protect for each, protect in games if each == attack)
            row = [games[attack, protect] for protect in budgets]
            values = np.array([result.objective for result in row], float)
            label = f"{attack} attacked"
            handles += ax.plot(budgets, values, color=color, marker=marker, label=label)
            is_open = np.array([result.details.get("guarantee") is None for result in row])
            hollow = {"marker": marker, "facecolor": "white", "edgecolor": color, "zorder": 3}
            ax.scatter(np.array(budgets)[is_open], values[is_open], s=60, **hollow)  # type: ignore[arg-type]
        if calm := [r.details["no_attack"] for r in games.values() if "no_attack" in r.details]:
            best = max(calm) if first.problem.maximize else min(calm)
            handles.append(ax.axhline(best, color=FAINT, linestyle=":", label="no attack"))
        if any(result.details.get("guarantee") is None for result in games.values()):
            label = "hollow: no guarantee"
            handles.append(Line2D([], [], ls="", marker="o", mfc="white", mec=INK, label=label))
        ax.set_xticks(sorted({protect for _, protect in games}))
        ax.set_xlabel("targets protected")
        ax.set_ylabel(f"{first.problem.objective_name} after the worst attack")
        ax.grid(axis="y")
        legend_below(ax, handles)
    return ax


def _by_budgets(results: Iterable[Result]) -> dict[tuple[int, int], Result]:
    """Return the results of games on roads by their budgets: to attack, and to protect."""
    games: dict[tuple[int, int], Result] = {}
    kinds = set()
    for result in [results] if isinstance(results, Result) else results:
        require_plan(result, "game_values")
        if not isinstance(game := result.problem, RoadGame):
            raise InputError(f"game_values needs results of a RoadGame, not {type(game).__name__}.")
        if (game.attack, game.protect) in games:
            raise InputError(
                f"Two of the results attack {game.attack} and protect {game.protect}. Give one."
            )
        games[game.attack, game.protect] = result
        kinds.add((type(game.problem), game.network._digest, game.targets))
    if not games:
        raise InputError("game_values needs at least one result.")
    if len(kinds) > 1:
        raise InputError("These games differ in their problem or their targets. Draw each apart.")
    return games


def _tied(result: Result, key: str) -> set[int]:
    return {depot for depots, _ in result.details.get(key, ()) for depot in depots}


def _game(result: Result) -> DepotGame:
    if not isinstance(result, Result) or not isinstance(result.problem, DepotGame):
        raise InputError("This chart needs the result of a DepotGame. For roads, use game_values.")
    return result.problem
