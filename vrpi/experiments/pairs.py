"""Which of two methods is better on each instance, and whether chance could explain it.

The unit is the instance. Its seeds are averaged first, since they are no independent evidence
about other instances (Demšar 2006).
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from vrpi.experiments.gaps import excess, signs
from vrpi.model.plan import TOLERANCE

PAIR_COLUMNS = ["method", "against", "instances", "wins", "ties", "losses", "p"]
DECIMALS = 9  # of a difference, so that equal ones share their rank in spite of rounding

Leads = dict[tuple[Any, Any], pd.Series]


def leads_of(runs: pd.DataFrame) -> Leads:
    """Return how far the first of each two methods is ahead, on the instances that both ran."""
    runs = runs.assign(has_plan=runs["objective"].notna(), loss=signs(runs) * runs["objective"])
    means = {
        method: own.groupby("instance", sort=False)[["has_plan", "gap %", "loss"]].mean()
        for method, own in runs.groupby("method", sort=False)
    }
    return {(a, b): _lead(means[a], means[b]) for a, b in combinations(means, 2)}


def _lead(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """Return the difference of the mean gaps. More runs with a plan make an infinite lead."""
    shared = first.index[first.index.isin(second.index)]
    first, second = first.loc[shared], second.loc[shared]
    lead = second["gap %"] - first["gap %"]
    # Two infinite gaps, to a best of 0, have no difference, but their objectives have an order.
    by_objective = excess(second["loss"], first["loss"])
    lead = lead.fillna(_infinite(by_objective))
    lead = lead.mask(lead.abs() <= 100 * TOLERANCE, 0.0)
    more_plans = first["has_plan"] - second["has_plan"]
    return lead.mask(more_plans != 0, _infinite(more_plans)).round(DECIMALS)


def _infinite(values: pd.Series) -> pd.Series:
    """Return infinity with each value's sign, and 0 for 0 and for NaN."""
    return pd.Series(np.select([values > 0, values < 0], [np.inf, -np.inf]), values.index)


def pair_table(leads: Leads) -> pd.DataFrame:
    """Return a row for each pair of methods."""
    rows = [
        (a, b, len(lead), (lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum(), _p_value(lead))
        for (a, b), lead in leads.items()
    ]
    return pd.DataFrame(rows, columns=PAIR_COLUMNS)


def _p_value(lead: pd.Series) -> float:
    """Return the two-sided p of Wilcoxon's signed-rank test."""
    from scipy.stats import wilcoxon  # it is slow to load

    if lead.empty:
        return np.nan
    if (lead != 0).sum() < 2:  # no outcome could be more even; scipy refuses some such samples
        return 1.0
    # Only the ranks count, so any size above the finite ones serves for infinity.
    largest = 2 * np.max(lead[np.isfinite(lead)].abs().to_numpy(), initial=0.0) + 1
    return float(wilcoxon(lead.clip(-largest, largest).to_numpy()).pvalue)


def wins_and_ties(method: Any, leads: Leads, solved: pd.Series) -> tuple[int, int]:
    """Count those of the `solved` instances on which a method is best alone, and with others."""
    own = [lead if a == method else -lead for (a, b), lead in leads.items() if method in (a, b)]
    if not own:
        return 0, 0
    least = pd.concat(own).groupby(level=0, sort=False).min()
    least = least[least.index.isin(solved)]
    return int((least > 0).sum()), int((least == 0).sum())
