"""Run notebooks through papermill, and write their reports."""

import os
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from posixpath import normpath
from typing import Any
from urllib.parse import quote

from vrpi.engine import folders
from vrpi.model.errors import InputError
from vrpi.model.validation import choice, integer
from vrpi.reports.notebook import PROFILES
from vrpi.reports.parameters import declared, inject, typed
from vrpi.reports.scorecard import write_scorecard

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
LINK = re.compile(r"(?<=\]\()[^\s():/][^\s():]*\.ipynb(?=[#)])")  # a relative one, to a notebook
WARNED_IN = re.compile(r"(?m)^.*[/\\](?=[^/\\\n]+\.py:\d+: \w*Warning)")


class ReportError(RuntimeError):
    """A notebook failed. The other reports were still written."""


def notebooks(group: str = "*") -> dict[str, Path]:
    """Return the shipped reports by name: all, or the `papers`, `studies` or `benchmarks`."""
    groups = ("papers", "studies", "benchmarks") if group == "*" else (group,)
    return {path.stem: path for path in folders.shipped_notebooks() if path.parent.name in groups}


def run_reports(
    papers: Iterable[str] = (),
    profile: str = "quick",
    parameters: Mapping[str, Any] | None = None,
    output_dir: str | PathLike[str] | None = None,
) -> Path:
    """Run notebooks, by default every paper's, and return the path of the scorecard's page.

    Parameters
    ----------
    papers
        Names of shipped papers, studies or benchmarks, or paths to your own notebooks. Each runs
        in its own folder.
    profile
        "quick" or "full".
    parameters
        Values for the notebooks' parameters, by name, such as `{"seed": 1}`.
    output_dir
        By default `reports` for the full profile, and `reports/quick` for the quick one.

    Examples
    --------
    >>> import nbformat
    >>> from nbformat.v4 import new_code_cell, new_notebook
    >>> nbformat.write(new_notebook(cells=[new_code_cell("6 * 7")]), "mine.ipynb")
    >>> page = vrpi.reports.run_reports(["mine.ipynb"])
    >>> sorted(path.name for path in page.parent.glob("*.html"))
    ['index.html', 'mine.html']
    """
    given = dict(parameters or {})
    profile = choice("profile", given.pop("profile", profile), PROFILES)
    output_dir = given.pop("output_dir", output_dir)
    papers = [papers] if isinstance(papers, str) else papers
    sources = [_find(paper) for paper in papers] or list(notebooks("papers").values())
    loaded = {source: _read(source) for source in sources}
    for name in given:
        choice("parameter", name, {key: None for _, kinds in loaded.values() for key in kinds})
    given |= {"profile": profile, "output_dir": "."}
    values = {source: _values(source, given, kinds) for source, (_, kinds) in loaded.items()}
    folder = folders.ensure(output_dir or ("reports" if profile == "full" else "reports/quick"))
    for source in sources:
        if (folder / source.name).resolve() == source.resolve():
            raise InputError(f"The report would overwrite {source}. Choose another output folder.")
        for other in sources:
            if other != source and other.stem.casefold() == source.stem.casefold():
                raise InputError(f"{source} and {other} would write the same report. Rename one.")
    failures = []
    for source, (notebook, _) in loaded.items():
        print(f"Running {source.stem} ({profile} profile)", file=sys.stderr, flush=True)
        failures += _execute(source, notebook, folder.resolve(), values[source])
    page = write_scorecard(folder, notebooks("benchmarks"), notebooks("studies")).resolve()
    if failures:
        raise ReportError("\n".join([*failures, f"The rest is in {page}"]))
    return page


def _find(paper: str) -> Path:
    if paper.endswith(".ipynb"):
        if not Path(paper).is_file():
            raise InputError(f"There is no notebook at {paper}.")
        return Path(paper).resolve()
    return notebooks()[choice("report", paper, notebooks())]


def _read(source: Path) -> tuple[Any, dict[str, set[type]]]:
    """Return a notebook, set to run in Python, and the types of its parameters."""
    import nbformat

    try:
        notebook = nbformat.v4.upgrade(nbformat.read(source, as_version=4))
    except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
        raise InputError(f"{source} is not a notebook: {str(error).splitlines()[0]}") from None
    language = notebook.metadata.get("kernelspec", {}).get("language") or "python"
    if "python" not in language.lower():
        raise InputError(f"{source} is written in {language}, and a report runs in Python.")
    notebook.metadata.kernelspec = dict(KERNEL)
    try:
        return notebook, declared(notebook)
    except SyntaxError as error:
        raise InputError(f"Cannot read the parameters of {source}: {error}") from None


def _values(
    source: Path, given: Mapping[str, Any], kinds: Mapping[str, set[type]]
) -> dict[str, Any]:
    """Return the values that a notebook declares, in the types that it declares."""
    values = {name: typed(name, given[name], kinds[name]) for name in given if name in kinds}
    if source in notebooks().values():
        for name in values.keys() & {"seed", "jobs"}:
            integer(name, values[name])
    return values


def _execute(source: Path, notebook: Any, folder: Path, values: dict[str, Any]) -> list[str]:
    """Run one notebook and write its page. Return its error, if it had one."""
    import nbformat
    from nbclient.exceptions import DeadKernelError
    from papermill import PapermillExecutionError

    from vrpi.reports.kernel import execute
    from vrpi.reports.pages import notebook_page

    draft = folder / f"{source.stem}.failed.ipynb"  # an earlier report outlives a failure
    inject(notebook, values | ({"output_dir": str(folder)} if "output_dir" in values else {}))
    folders.write_file(draft, nbformat.writes(notebook))
    try:
        notebook = execute(draft, source.parent)
    except PapermillExecutionError as error:
        return [f"{source.stem} failed: {error.ename}: {error.evalue} (see {draft})"]
    except DeadKernelError as error:
        return [f"{source.stem} failed: {error} (see {draft})"]
    inject(notebook, values)  # the saved copy lies in the output folder, so its output_dir is "."
    _forget_machine(notebook)
    _move_links(notebook, source.parent, folder)
    folders.write_file(folder / source.name, nbformat.writes(notebook) + "\n")
    folders.write_file(folder / f"{source.stem}.html", notebook_page(source.stem, notebook))
    draft.unlink()
    return []


def _move_links(notebook: Any, old: Path, new: Path) -> None:
    """Keep the links to other notebooks working in a copy that lies in the folder `new`."""
    with suppress(ValueError):  # no relative path leads to another drive
        back = quote(Path(os.path.relpath(old, new)).as_posix())
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = LINK.sub(lambda link: normpath(f"{back}/{link[0]}"), cell.source)


def _forget_machine(notebook: Any) -> None:
    """Drop the paths and time stamps that papermill records, and the folders in warnings."""
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        for output in cell.get("outputs", ()):
            if output.get("name") == "stderr":
                output.text = WARNED_IN.sub("", output.text)
