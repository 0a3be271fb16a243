"""Compare methods on any table of runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from vrpi.experiments.gaps import best_objectives, gaps_to, profile_of, remarks
from vrpi.experiments.pairs import Leads, leads_of, pair_table, wins_and_ties
from vrpi.experiments.reading import read_runs
from vrpi.model.errors import InputError

TEST = (
    "Wilcoxon's signed-rank test, two-sided, on the mean gaps of the instances that both methods "
    "ran. Where one has a plan more often, it wins by the largest margin."
)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What `compare` returns: four DataFrames. It prints the first two.

    Parameters
    ----------
    methods
        A row for each method. Its `gap %` is the mean of its `gaps`, so read it beside `with a
        plan`. `wins` counts the instances on which it beats all others, and `ties` those on which
        it shares the lead.
    pairs
        A row for each two methods, with the first one's `wins`, `ties` and `losses`, and the `p` of
        Wilcoxon's test. That is not adjusted for the number of pairs.
    gaps
        A row for each instance and a column for each method: the mean gap in percent of the runs
        with a plan.
    profile
        The steps of the performance profile: the `share` of a method's runs within a `gap %`.
    caption
        What the gaps refer to, and what is missing from the runs.

    Examples
    --------
    >>> import pandas as pd
    >>> runs = pd.DataFrame({"instance": "a", "method": ["old", "new"], "objective": [11, 10]})
    >>> vrpi.experiments.compare(runs).gaps.loc["a"].to_dict()
    {'old': 10.0, 'new': 0.0}
    """

    methods: pd.DataFrame
    pairs: pd.DataFrame
    gaps: pd.DataFrame
    profile: pd.DataFrame
    caption: str

    def plot(self, ax: Any = None) -> Any:
        """Draw the performance profile: the share of each method's runs within a gap.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on, which are returned; `None` makes a new figure.

        Examples
        --------
        >>> import pandas as pd
        >>> runs = pd.DataFrame({"instance": "a", "method": ["old", "new"], "objective": [11, 10]})
        >>> vrpi.experiments.compare(runs).plot().get_ylabel()
        'share of the runs within it'
        """
        from vrpi.plots.profiles import performance_profile

        return performance_profile(self.profile, ax)

    def latex(self) -> str:
        """Return `methods` and `pairs` as tables that need the booktabs and longtable packages."""
        return "\n".join(table.latex() for table in self._tables())

    def _tables(self) -> list[Any]:
        from vrpi.reports.tables import Table

        tables = [Table("Methods", self.caption, self.methods)]
        if len(self.pairs):
            several = " The p-values are not adjusted for the number of pairs."
            caption = TEST + several if len(self.pairs) > 1 else TEST
            # As text, since a table would take a very small p for rounding noise.
            p = self.pairs["p"].map("{:.2g}".format, na_action="ignore")
            tables.append(Table("Pairs", caption, self.pairs.assign(p=p)))
        return tables

    def __repr__(self) -> str:
        return "\n\n".join(table._text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self._tables())


def compare(
    runs: Any,
    *,
    instance: str | Sequence[str] | None = None,
    method: str | Sequence[str] = "method",
    maximize: bool | None = None,
) -> Comparison:
    """Compare methods by their gaps to the best, their wins, a paired test and their profile.

    A gap is the percent by which a run is worse than the best on its instance, or than a column
    `best known` if that is better. Objectives within a millionth of each other tie. On an instance,
    the method with a plan in more of its runs wins, and else that with the lower mean gap.

    Parameters
    ----------
    runs
        A `Scoreboard`, or a DataFrame such as `run_grid` and `load_runs` return. It needs a column
        for the instance, one for the method, and `objective`, which is empty without a plan. The
        runs of one method on one instance may differ only in their `seed`.
    instance
        The column or columns that name an instance. By default, `instance` or `problem`.
    method
        The column or columns that name a method, such as `["method", "time_limit"]`.
    maximize
        Whether a larger objective is better. By default a column `maximize` says so for each run,
        and without one, a smaller objective is better.

    Examples
    --------
    >>> import pandas as pd
    >>> old = pd.DataFrame({"instance": range(6), "method": "old", "objective": range(101, 107)})
    >>> runs = pd.concat([old.assign(method="new", objective=100), old])
    >>> vrpi.experiments.compare(runs).pairs
      method against  instances  wins  ties  losses        p
    0    new     old          6     6     0       0  0.03125
    """
    # `Scoreboard` is in a layer above this one, so it is known by its attributes.
    table = runs if isinstance(runs, pd.DataFrame) else getattr(runs, "runs", None)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"compare needs a DataFrame or a Scoreboard, not {type(runs).__name__}.")
    sentences = [] if runs is table else [f"{runs._budget}."]
    runs = read_runs(table, instance, method, maximize)
    runs["gap %"] = gaps_to(best_objectives(runs), runs)
    gaps = runs.groupby(["instance", "method"], sort=False)["gap %"].mean().unstack()
    gaps = gaps.reindex(index=runs["instance"].unique(), columns=runs["method"].unique())
    leads = leads_of(runs)
    caption = " ".join([*sentences, *_explained(runs)])
    return Comparison(
        _methods(runs, gaps, leads), pair_table(leads), gaps, profile_of(runs), caption
    )


def _methods(runs: pd.DataFrame, gaps: pd.DataFrame, leads: Leads) -> pd.DataFrame:
    rows = []
    for method, own in runs.groupby("method", sort=False):
        solved = own["instance"][own["objective"].notna()]
        wins, ties = wins_and_ties(method, leads, solved)
        rows.append(
            {"method": method, "instances": own["instance"].nunique(), "runs": len(own)}
            | {"with a plan": len(solved), "gap %": gaps[method].mean()}
            | {"worst gap %": own["gap %"].max(), "wins": wins, "ties": ties}
        )
    return pd.DataFrame(rows).set_index("method")


def _explained(runs: pd.DataFrame) -> list[str]:
    """Return the sentences of the caption."""
    best = "the best known plan" if "best known" in runs else "the best of these runs"
    if runs["maximize"].nunique() > 1:
        direction = "in each problem's own direction"
    else:
        direction = (
            f"where a {'larger' if runs['maximize'].any() else 'smaller'} objective is better"
        )
    sentences = [
        f"The gap is to {best}, {direction}.",
        "Its mean leaves out the runs without a plan.",
        *remarks(runs),
    ]
    total = runs["instance"].nunique()
    counts = runs.groupby("method", sort=False)["instance"].nunique()
    for method, count in counts[counts < total].items():
        sentences.append(f"{method} has no run on {total - count} of the {total} instances.")
    if (counts < total).any():
        sentences.append("So the means and the wins cover different instances.")
    sizes = runs.groupby(["instance", "method"], sort=False).size()
    if uneven := (sizes.groupby(level="instance", sort=False).nunique() > 1).sum():
        sentences.append(
            f"The methods have unequal numbers of runs on {uneven} of {total} instances."
        )
    return sentences
