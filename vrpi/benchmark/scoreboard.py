"""What `bench` returns: the runs, and their tables and performance profile."""

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from vrpi.model.validation import choice

GAPS = ("gap %", "proven gap %")


@dataclass(frozen=True, repr=False, eq=False)
class Scoreboard:
    """The runs of some methods on the benchmark or on your own problems, as `bench` returns them.

    Parameters
    ----------
    runs
        A DataFrame with a row for each. Its `gap %` is above the best plan known before the runs,
        and so negative for a new record. Its `proven gap %` is the share of the cost that the best
        known bound leaves open; a bound that is only `claimed` does not count. On your own
        problems, the best plan and bound are those of these runs, and `family` is the class.
    time_limit
        The seconds that each run was given.
    records
        A sentence for each new record.
    folder
        Where new records are saved, or `None` if they are not.
    budget
        What the runs were given, in the words of the caption. If it is empty, that is `time_limit`.

    Examples
    --------
    >>> board = vrpi.bench("search", instances="narrow-15", iterations=2000, jobs=1)
    >>> board.runs[["instance", "method", "seed", "best known"]]
        instance  method  seed  best known
    0  narrow-15  search     0      5185.0
    """

    runs: Any
    time_limit: float
    records: tuple[str, ...] = ()
    folder: Path | None = None
    budget: str = ""

    _GROUPS = ("family", "half", "instance", "customers", "seed")

    def summary(self, by: str | None = "family") -> Any:
        """Return a DataFrame with a row for each method and each value of a column of `runs`.

        The gaps are means over the runs with a plan, so read them beside `with a plan`.

        Parameters
        ----------
        by
            That column: "family", "half", "instance", "customers" or "seed". With `None`, each
            method has one row. Your own problems have no "half".

        Examples
        --------
        >>> board = vrpi.bench("search", instances="narrow-15", iterations=2000, jobs=1)
        >>> board.summary(by="half")[["method", "half", "runs", "with a plan"]]
           method  half  runs  with a plan
        0  search  test     1            1
        """
        keys = ["method"]
        if by is not None:
            keys.append(choice("column", by, [name for name in self._GROUPS if name in self.runs]))
        columns = {
            "runs": ("status", "size"),
            "with a plan": ("objective", "count"),
            **{gap: (gap, "mean") for gap in GAPS},
            "worst gap %": ("gap %", "max"),
            "longest s": ("seconds", "max"),
        }
        return self.runs.groupby(keys, sort=False, dropna=False).agg(**columns).reset_index()

    def latex(self, by: str | None = "family") -> str:
        """Return the summary as a table that needs the booktabs and longtable packages.

        Parameters
        ----------
        by
            The column to group by, or `None`, as in `summary`.

        Examples
        --------
        >>> board = vrpi.bench("search", instances="narrow-15", iterations=2000, jobs=1)
        >>> "Routing under risk" in board.latex(by=None)
        True
        """
        return self._table(by).latex()

    def plot(self, ax: Any = None) -> Any:
        """Draw the performance profile: the share of each method's runs within a gap.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on, which are returned; `None` makes a new figure.

        Examples
        --------
        >>> board = vrpi.bench("search", instances="narrow-15", iterations=2000, jobs=1)
        >>> board.plot().get_ylabel()
        'share of the runs within it'
        """
        from vrpi.experiments.gaps import profile_of
        from vrpi.plots.profiles import performance_profile

        return performance_profile(profile_of(self.runs), ax)

    @property
    def _results(self) -> Any:
        return self.runs["result"].dropna() if "result" in self.runs else ()

    @property
    def _budget(self) -> str:
        return self.budget or f"{self.time_limit:g} s a run"

    def _table(self, by: str | None = "family") -> Any:
        from vrpi.experiments.gaps import remarks
        from vrpi.reports.tables import Table

        if "half" in self.runs:  # only the benchmark has halves
            title = "Routing under risk"
            gaps = "the best known plan, and the proven gap to the best known bound"
        else:
            title = ", ".join(self.runs.family.unique())
            gaps = "the best plan of these runs, and the proven gap to their best proven bound"
        sentences = [
            f"{self._budget}. The gap is to {gaps}. Both are means over the runs with a plan.",
            *remarks(self.runs.reset_index(drop=True)),
        ]
        has_bound = self.runs["best bound"].notna()
        if has_bound.any() and not has_bound.all():
            sentences.append("The proven gap leaves out the instances without a bound.")
        if any(result.problem._adversarial for result in self._results):
            sentences.append("In a game, no check sees whether the opponent played its best.")
        return Table(title, " ".join(sentences), self.summary(by))

    @property
    def _news(self) -> list[str]:
        place = f"saved in {self.folder}" if self.folder else "not saved"
        failed = self.runs[self.runs.status == "error"].drop_duplicates("method")
        lines = [
            f"{run.method} failed, first on {run.instance} with seed {run.seed}. {run.error}"
            for run in failed.itertuples()
        ]
        return lines + ([f"New records, {place}:", *self.records] if self.records else [])

    def __repr__(self) -> str:
        return self._text("family")

    def _text(self, by: str) -> str:
        return "\n".join([self._table(by)._text(), *self._news])

    def _repr_html_(self) -> str:
        return self._table()._repr_html_() + f"<p>{'<br>'.join(map(escape, self._news))}</p>"
