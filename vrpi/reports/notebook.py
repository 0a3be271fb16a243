"""A notebook's side of a report: its budget, its grids, its tables and its findings."""

import io
import math
import os
import re
import unicodedata
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd
from IPython.display import display

from vrpi.engine import folders
from vrpi.experiments import Task, run_grid
from vrpi.generators import random_network
from vrpi.io.catalog import available
from vrpi.io.export import csv_text
from vrpi.io.loading import load
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.result import html_block
from vrpi.model.validation import choice, integer
from vrpi.reports import verdicts
from vrpi.reports.claims import Answers, Claim, judge
from vrpi.reports.findings import HEADINGS, Findings, total
from vrpi.reports.headers import is_among
from vrpi.reports.scorecard import write_manifest
from vrpi.reports.tables import PDF_KEY, STAND_IN, Table, caption_html

PROFILES = ("quick", "full")
LONGEST_STEM = 240  # bytes; a file's name has at most 255
Budget = TypeVar("Budget")


def published(name: str) -> pd.DataFrame:
    """Return one of the papers' tables, as printed. It is for comparison: no solver reads it.

    Parameters
    ----------
    name
        That of a file in `instances/published`, without its suffix.

    Examples
    --------
    >>> vrpi.reports.published("bigdeli-table-13").customers.max().item()
    100
    """
    files = {path.stem: path for path in (folders.shipped("instances") / "published").glob("*.csv")}
    return pd.read_csv(files[choice("published table", name, sorted(files))])


class Report:
    """The parameters of a notebook, put to work.

    The notebook's later figures get vrpi's look, in the settings that you have not changed.

    Parameters
    ----------
    name
        The notebook's name, which is that of its folder in the output.
    profile
        "quick" or "full".
    seed
        The seed of stand-ins, which the scorecard records.
    jobs
        The number of worker processes; 0 uses all cores.
    scheduler
        The address of a Dask scheduler, to run grids on a cluster.
    output_dir
        Tables and figures are written to the folder `name` inside it, and finished runs are kept
        in its `.runs`. Without one, nothing is written.

    Examples
    --------
    >>> vrpi.reports.Report("study", profile="full").profile
    'full'
    """

    def __init__(
        self,
        name: str,
        profile: str = "quick",
        seed: int = 0,
        jobs: int = 0,
        scheduler: str = "",
        output_dir: str = "",
    ) -> None:
        from vrpi.plots.theme import theme_as_default

        self.name, self.scheduler = name, scheduler
        self.profile = choice("profile", profile, PROFILES)
        self.seed, self.jobs = integer("seed", seed), integer("jobs", jobs)
        self._folder = folders.ensure(output_dir) if output_dir else None
        self._tables: dict[str, Table] = {}
        self._figures: dict[str, str] = {}  # titles, by the names of their files
        self._claims: dict[tuple[str, str], Claim] = {}
        self._sentences: dict[str, list[str]] = {}
        self._summary = ""
        self._place: Any = None  # where the findings are shown
        os.environ.setdefault("VRPI_PROGRESS", "0")  # bars would be saved in the notebook
        theme_as_default()

    def budget(self, quick: Budget, full: Budget) -> Budget:
        """Return the value that belongs to this profile.

        Parameters
        ----------
        quick, full
            The value for each profile.

        Examples
        --------
        >>> vrpi.reports.Report("study").budget(quick=1_000, full=1_000_000)
        1000
        """
        return quick if self.profile == "quick" else full

    def networks(self, names: Iterable[str], **options: Any) -> tuple[dict[str, Network], bool]:
        """Load third-party instances, and return them by name, with a flag for stand-ins.

        If any is missing, all are replaced by generated stand-ins, and the flag is true.

        Parameters
        ----------
        names
            Names of split-delivery or Cordeau instances.
        **options
            Those of `vrpi.load`.

        Examples
        --------
        >>> networks, stand_in = vrpi.reports.Report("study").networks(["p01"])
        >>> networks["p01"].customers
        50
        """
        names = list(dict.fromkeys(names))
        if all(available(name) for name in names):
            return {name: load(name, **options) for name in names}, False
        options.pop("rounding", None)
        return {name: _stand_in(name, self.seed).replace(**options) for name in names}, True

    def run(self, tasks: Iterable[Task]) -> pd.DataFrame:
        """Run a grid, with a `result` column. A failure is raised once the rest is done.

        Parameters
        ----------
        tasks
            The solves, each a `vrpi.experiments.Task`.

        Examples
        --------
        >>> task = vrpi.experiments.Task(vrpi.Delivery(vrpi.load("xu-example")), "exact")
        >>> vrpi.reports.Report("study", jobs=1).run([task]).objective.tolist()
        [1221.0]
        """
        store = self._folder / ".runs" if self._folder else None
        runs = run_grid(
            tasks, store, jobs=self.jobs or None, scheduler=self.scheduler, results=True
        )
        for error in runs.error[runs.error != ""]:
            raise RuntimeError(f"A run failed: {error}")
        return runs

    def table(
        self,
        title: str,
        caption: str,
        frame: pd.DataFrame,
        *,
        stand_in: bool = False,
        compared: Sequence[str] = (),
        digits: Mapping[Any, int] | None = None,
        reasons: Mapping[str, str] | None = None,
    ) -> Table:
        """Write a table as CSV and LaTeX, enter it in the scorecard, and return it for display.

        Parameters
        ----------
        title
            The files are named after it, and a table replaces only one of the same title.
        caption
            What the table shows.
        frame
            The rows. Verdicts stand in the columns "paper's method" and "our method", blank where
            the question does not apply. The index is shown if it has a name. The columns may have
            several levels, and `$…$` in a header is mathematics.
        stand_in
            Whether the rows come from stand-ins. The table then says so, and loses its verdicts.
        compared
            Columns of published figures, which it then loses too.
        digits
            The decimals of columns, by their names or by a label of any level. The default is 2,
            or two significant digits for a number below 0.01 that is more than rounding noise.
        reasons
            Text by verdict, which joins the caption. "close" needs its tolerance, "erratum" its
            evidence and "not comparable" its reason: here, or in the row's `note`.

        Examples
        --------
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"cost": [190], "our method": vrpi.reports.comparison(190, 200)})
        >>> vrpi.reports.Report("study").table("Table 1", "The least cost.", rows)
        Table 1: 1 row (our method: 1 improved)
        """
        reasons = dict(reasons or {})
        for answer, why in reasons.items():
            choice("verdict with a reason", answer, verdicts.NEED_A_REASON)
            if not isinstance(why, str):
                raise InputError(f"The reason for {answer!r} must be text, not {why!r}.")
        if stand_in:
            judged = verdicts.tally(frame).keys() - {verdicts.SINGLE}
            dropped = [*compared, *judged, verdicts.SINGLE]
            if judged:
                dropped.append(verdicts.NOTE)
            frame = frame.loc[:, [not lost for lost in is_among(frame, dropped)]]
        verdicts.check(title, frame, reasons)
        caption = " ".join([caption, *verdicts.explained(frame, reasons)]).strip()
        table = Table(title, caption, frame, stand_in, digits or {})
        stem = _stem(title, {stem: table.title for stem, table in self._tables.items()})
        self._tables[stem] = table
        if self._folder is not None:
            folder = folders.ensure(self._folder / self.name)
            csv = csv_text(table._shown, float_format="%.8g")
            folders.write_file(folder / f"{stem}.csv", csv)
            folders.write_file(folder / f"{stem}.tex", table.latex())
        self._enter()
        return table

    def figure(self, title: str, caption: str, figure: Any = None) -> None:
        """Show a figure with its caption, write it as PDF, and close it.

        Parameters
        ----------
        title
            The file is named after it, and a figure replaces only one of the same title.
        caption
            What the figure shows.
        figure
            A matplotlib figure, or axes in one. By default it is the current figure.

        Examples
        --------
        >>> report = vrpi.reports.Report("study", output_dir="out")
        >>> ax = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example"))).plot()
        >>> report.figure("The plan", "The cheapest routes.")  # doctest: +ELLIPSIS
        Figure(...The cheapest routes...
        >>> from pathlib import Path
        >>> Path("out/study/the-plan.pdf").exists()
        True
        """
        import matplotlib.pyplot as plt

        if figure is None and not plt.get_fignums():
            raise InputError(f"There is no open figure for {title!r}. Leave out plt.show().")
        figure = plt.gcf() if figure is None else getattr(figure, "figure", figure)
        if not hasattr(figure, "savefig"):
            raise InputError(f"figure must be a matplotlib figure, not {type(figure).__name__}.")
        stem = _stem(title, self._figures)
        self._figures[stem] = title
        text, html = f"{title}. {caption}", html_block(caption_html(title, caption))
        display(figure, metadata={"image/png": {"alt": text}})
        # Only the report's page lies beside the PDF, so it makes the link, and not the notebook.
        saved_as = {} if self._folder is None else {PDF_KEY: f"{self.name}/{stem}.pdf"}
        display({"text/plain": text, "text/html": html}, metadata=saved_as, raw=True)
        if self._folder is not None:
            pdf = io.BytesIO()
            with plt.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
                figure.savefig(pdf, format="pdf", bbox_inches="tight", dpi=300)
            folder = folders.ensure(self._folder / self.name)
            folders.write_file(folder / f"{stem}.pdf", pdf.getvalue())
        plt.close(figure)

    def claim(
        self,
        where: str,
        claim: str,
        *,
        rule: str,
        found: str,
        holds: Answers | None,
        in_part: Answers = False,
        basis: str | None = None,
    ) -> Claim:
        """Record the test of something that the paper says, and return it for display.

        Parameters
        ----------
        where, claim
            The place in the paper, and what it says there.
        rule
            When the claim holds, and when it holds in part.
        found
            What was measured.
        holds, in_part
            The rule, applied: one answer, a list with one for each seed, or a dict with either of
            those for each reading of the paper. The verdict is the best that some reading reaches
            at all its seeds, and "inconclusive" if it turns on the seed. A list or a dict gives
            "does not hold" only if every reading fails at five seeds or more. With `holds=None`
            the claim is not comparable, and `found` says why.
        basis
            "proof" if the answer is certain, so that it needs no seeds. "reconstruction" if a
            failure may come from our build of the method, or from our instances: the claim is
            then at worst "reproduced in part" or "not reproduced by our reconstruction".
            "demonstration" if the test could hardly fail: the claim is then "demonstrated".

        Examples
        --------
        >>> cost = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example"))).objective
        >>> vrpi.reports.Report("study").claim(
        ...     "Example", "It costs 1221.", rule="Exactly.", found=str(cost), holds=cost == 1221
        ... )
        Example: It costs 1221: holds
        >>> within = {"by the text": [False] * 5, "by the pseudo-code": [False] * 5}
        >>> vrpi.reports.Report("study").claim(
        ...     "Table 2", "It is optimal.", rule="Within 1%.", found="2% above.", holds=within,
        ...     basis="reconstruction",
        ... )
        Table 2: It is optimal: not reproduced by our reconstruction
        """
        texts = {"where": where, "claim": claim, "rule": rule, "found": found}
        for name, text in texts.items():
            if not isinstance(text, str) or not text.strip():
                raise InputError(f"A claim needs some text as `{name}`, not {text!r}.")
        answer, tested = judge(holds, in_part, basis)
        self._claims[where, claim] = Claim(**texts, verdict=answer, tested=tested)
        return self._claims[where, claim]

    def claims(self) -> Table:
        """Write all the claims as the table "Claims", and return it for display.

        Examples
        --------
        >>> report = vrpi.reports.Report("study")
        >>> _ = report.claim("Abstract", "It is fast.", rule="None.", found="No times.", holds=None)
        >>> report.claims()
        Claims: 1 row (1 not comparable)
        """
        columns = ["where", "the paper says", "rule", "found", verdicts.CLAIM]
        rows = [
            (claim.where, claim.claim, claim.rule, claim.found, claim.verdict)
            for claim in self._claims.values()
        ]
        frame = pd.DataFrame(rows, columns=columns)
        if any(tested := [claim.tested for claim in self._claims.values()]):
            frame["tested"] = tested
        return self.table("Claims", "Each claim of the paper, its rule, and what we found.", frame)

    def findings(self) -> None:
        """Keep this place in the notebook for the findings, which `conclude` fills in.

        Examples
        --------
        >>> vrpi.reports.Report("study").findings()
        They appear here when the last cell has run.
        """
        waiting = Findings({}, {}, "They appear here when the last cell has run.")
        self._place = display(waiting, display_id=True)

    def conclude(
        self,
        *,
        reproduced: Iterable[str] = (),
        differs: Iterable[str] = (),
        errata: Iterable[str] = (),
        better: Iterable[str] = (),
        worse: Iterable[str] = (),
        refuted: Iterable[str] = (),
        unsettled: Iterable[str] = (),
        summary: str = "",
    ) -> None:
        """Enter the findings in the scorecard, and show them where `findings` was called, or here.

        Each argument but `summary` is a list of sentences. Empty ones are dropped.

        Parameters
        ----------
        reproduced, differs
            What reproduces, and what we could not reproduce.
        errata
            The paper's errors.
        better, worse
            Where our methods do better than the paper's, and where worse.
        refuted
            What does not hold and is no slip, such as a conjecture with a counterexample.
        unsettled
            What the runs suggest, but do not settle.
        summary
            One sentence for a stranger, which comes first, here and in the scorecard.

        Examples
        --------
        >>> vrpi.reports.Report("study").conclude(errata=["Table 2 repeats a row."])
        Computed by this notebook, with the quick profile and seed 0.
        Errata
        - Table 2 repeats a row.
        """
        if not isinstance(summary, str):
            raise InputError(f"summary must be one sentence of text, not {summary!r}.")
        self._summary = summary
        groups = (reproduced, differs, refuted, errata, unsettled, better, worse)
        self._sentences = {
            key: [str(line) for line in ([lines] if isinstance(lines, str) else lines) if line]
            for key, lines in zip(HEADINGS, groups, strict=True)
        }
        if self._claims:
            self.claims()
        self._enter()
        tables = self._tables.values()
        remark = f"Computed by this notebook, with the {self.profile} profile and seed {self.seed}."
        if any(table.stand_in for table in tables):
            remark += f" {STAND_IN}"
        totals = total(verdicts.tally(table.frame) for table in tables)
        shown = Findings(self._sentences, totals, remark, summary)
        (self._place.update if self._place else display)(shown)

    def _enter(self) -> None:
        if self._folder is not None:
            folder = folders.ensure(self._folder / self.name)
            write_manifest(
                folder, self.profile, self.seed, self._tables, self._sentences, self._summary
            )


def _stem(title: str, titles: Mapping[str, str]) -> str:
    """Name a file by its title's letters and digits, and a number if another title has that."""
    words = re.sub(r"(?:[^\w.]|_)+", "-", unicodedata.normalize("NFC", title.casefold()))
    base = words.encode()[:LONGEST_STEM].decode(errors="ignore").strip("-") or "table"
    stem, count = base, 1
    while titles.get(stem, title) != title:
        count += 1
        stem = f"{base}-{count}"
    return stem


def _stand_in(name: str, seed: int) -> Network:
    """Generate a network with the size and fleet that the papers print for a named instance."""
    split_delivery = published("hinrichsen-table-5.3").set_index("instance")
    multi_depot = published("sadati-table-3").set_index("instance")
    choice("instance with a stand-in", name, [*split_delivery.index, *multi_depot.index])
    seed += zlib.crc32(name.encode())
    if name in split_delivery.index:
        row = split_delivery.loc[name]
        network = random_network(
            row.nodes - 1,
            capacity=row.capacity,
            vehicles=row.vehicles,
            tightness=row.tightness,
            seed=seed,
        )
    else:
        row = multi_depot.loc[name]
        network = random_network(row.customers, capacity=120, depots=row.depots, seed=seed)
        fleet = math.ceil(1.3 * network.demand.sum() / network.capacity / network.depots)
        network = network.replace(
            vehicles=fleet, max_duration=250 if "D" in row.constraints else None
        )
    return network.replace(name=f"like {name}")
