"""The columns that score a run: the best known plan and bound, and its gaps to them."""

import warnings

import numpy as np
import pandas as pd

from vrpi.benchmark.records import Records
from vrpi.experiments.gaps import best_objectives, excess, fairness_gaps, gaps_to, signs
from vrpi.model.validation import some


def enter_records(runs: pd.DataFrame, known: Records) -> tuple[pd.DataFrame, list[str]]:
    """Return the runs with the records beside them, and a sentence for each that they broke."""
    best_before = runs.instance.map(known.cost)
    news = []
    for name, solved in runs[runs.result.notna()].groupby("instance", sort=False):
        for result in (
            *solved.nsmallest(1, "objective").result,
            *solved[~solved.claimed].nlargest(1, "bound").result,
        ):
            news += known.enter(name, result)
    columns = {"best known": best_before, "best bound": runs.instance.map(known.bound)}
    return runs.assign(**columns), news


def score_against_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs with their own best plan and best proven bound beside them."""
    sign, best = signs(runs), best_objectives(runs)
    proven = (sign * runs.bound).mask(runs.claimed)
    bound = sign * proven.groupby(runs.instance, sort=False).transform("max")
    if len(beyond := runs[excess(sign * best, sign * bound) < 0]):
        warnings.warn(
            f"On {some(list(map(str, beyond.instance.unique())))}, the best plan is beyond a "
            "proven bound, so the gaps there mislead. In a game, a method has let the opponent "
            "play below its best, which no check can see. Otherwise this is a defect in vrpi.",
            stacklevel=3,
        )
    if "customers" in runs:  # a mission has none, which would make floats of the others
        runs = runs.astype({"customers": "Int64"})
    return runs.assign(**{"best known": best, "best bound": bound})


def with_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the gap to the best known plan, and the one to the best bound as in `Result.gap`."""
    objective, bound = runs.objective, runs["best bound"]
    sign, scale = signs(runs), np.maximum(objective.abs(), bound.abs())
    proven = 100 * sign * (objective - bound) / scale
    proven = proven.mask(excess(objective, bound) == 0, 0.0)
    proven = proven.mask(fairness_gaps(runs) > 0)  # a bound holds only for the fairest plans
    return runs.assign(**{"gap %": gaps_to(runs["best known"], runs), "proven gap %": proven})
