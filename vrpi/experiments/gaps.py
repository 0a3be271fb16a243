"""Gaps to the best plan of each instance, and their performance profile (Dolan and Moré 2002).

The functions take a table of runs with the columns `instance`, `method` and `objective`. It may
also have `maximize`, `min_fill` and `best known`.
"""

import numpy as np
import pandas as pd

from vrpi.model.plan import TOLERANCE

ZERO = 1e-12  # no relative tolerance can tell that such a value is 0 but for rounding


def signs(runs: pd.DataFrame) -> pd.Series:
    """Return the factor, 1 or -1, that makes each run's objective one to minimize."""
    if "maximize" not in runs:
        return pd.Series(1.0, runs.index)
    return 1 - 2 * runs["maximize"].astype("boolean").fillna(False).astype(float)


def excess(values: pd.Series, best: pd.Series) -> pd.Series:
    """Return the percent by which values lie above the best: infinite above a best of 0."""
    difference = values - best
    is_tied = difference.abs() <= np.maximum(TOLERANCE * best.abs(), ZERO)
    return (100 * difference / best.abs().mask(best.abs() <= ZERO, 0.0)).mask(is_tied, 0.0)


def fairness_gaps(runs: pd.DataFrame) -> pd.Series:
    """Return the percent by which each run's lowest share is below its instance's highest."""
    if "min_fill" not in runs:
        return pd.Series(0.0, runs.index)
    highest = runs["min_fill"].groupby(runs["instance"], sort=False).transform("max")
    is_fairest = ~(runs["min_fill"] < highest - TOLERANCE)
    return excess(-runs["min_fill"], -highest).mask(is_fairest, 0.0)


def best_objectives(runs: pd.DataFrame) -> pd.Series:
    """Return the best objective on each run's instance. Fairness counts before the objective."""
    sign = signs(runs)
    candidates = (sign * runs["objective"]).where(fairness_gaps(runs) == 0)
    if "best known" in runs:
        candidates = np.fmin(candidates, sign * runs["best known"])
    return sign * candidates.groupby(runs["instance"], sort=False).transform("min")


def gaps_to(best: pd.Series, runs: pd.DataFrame) -> pd.Series:
    """Return the percent by which each run is worse than `best`. It is NaN without a plan.

    A plan that is less fair may have a better objective, so it gets the larger of its two gaps.
    """
    sign, unfairness = signs(runs), fairness_gaps(runs)
    gaps = excess(sign * runs["objective"], sign * best)
    return gaps.mask(unfairness > 0, np.maximum(gaps, unfairness))


def profile_of(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each method's steps: a `gap %`, and the `share` of its runs that are within it.

    Each instance weighs the same, however many seeds it had. A run without a plan is within no gap.
    """
    runs = runs.reset_index(drop=True)
    runs = runs.assign(gap=gaps_to(best_objectives(runs), runs))
    steps = []
    for method, own in runs.groupby("method", sort=False):
        weights = 1 / own.groupby("instance", sort=False)["gap"].transform("size")
        has_gap = np.isfinite(own["gap"])
        shares = weights[has_gap].groupby(own["gap"][has_gap]).sum().cumsum() / weights.sum()
        steps += [(method, *step) for step in ({0.0: 0.0} | shares.to_dict()).items()]
    return pd.DataFrame(steps, columns=["method", "gap %", "share"])


def remarks(runs: pd.DataFrame) -> list[str]:
    """Return a sentence for each unusual kind of gap that occurs, for a caption."""
    sentences = []
    if (best_objectives(runs).abs() <= ZERO).any():
        sentences.append("Where the best is 0, any other plan has an infinite gap.")
    if (fairness_gaps(runs) > 0).any():
        sentences.append("A less fair plan has at least the gap of its lowest share of demand.")
    return sentences
