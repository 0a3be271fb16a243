"""Run notebooks through papermill, and write their reports."""

import ast
import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from vrpi import folders
from vrpi.errors import InputError, choice, integer
from vrpi.reports.notebook import PROFILES
from vrpi.reports.pages import notebook_page
from vrpi.reports.scorecard import write_scorecard
from vrpi.running import bars_wanted

KERNEL = "vrpi-report"


class ReportError(RuntimeError):
    """A notebook failed. The other reports were still written."""


def notebooks(group: str = "*") -> dict[str, Path]:
    """Return the shipped notebooks by name: all, or the `papers` or the `benchmarks`."""
    paths = sorted(folders.shipped("notebooks").glob(f"{group}/*.ipynb"))
    return {path.stem: path for path in paths if path.parent.name != "tutorials"}


def run_reports(
    papers: Iterable[str] = (),
    profile: str = "quick",
    parameters: Mapping[str, Any] | None = None,
    output_dir: str | PathLike[str] | None = None,
) -> Path:
    """Run notebooks, by default every paper's, and return the path of the scorecard's page.

    `papers` are names of shipped notebooks, or paths to your own. The output goes to `reports`
    for the full profile, and to `reports/quick` for the quick one.
    """
    given = dict(parameters or {})
    profile = choice("profile", given.pop("profile", profile), PROFILES)
    output_dir = given.pop("output_dir", output_dir)
    papers = [papers] if isinstance(papers, str) else papers
    sources = [_find(paper) for paper in papers] or list(notebooks("papers").values())
    declared = {source: _declared(source) for source in sources}
    values = _typed(given, {k: v for known in declared.values() for k, v in known.items()})
    values |= {"profile": profile, "output_dir": "."}
    folder = folders.ensure(output_dir or ("reports" if profile == "full" else "reports/quick"))
    for source in sources:
        if (folder / source.name).resolve() == source.resolve():
            raise InputError(f"The report would overwrite {source}. Choose another output folder.")
    failures = []
    for source in sources:
        print(f"Running {source.stem} ({profile} profile)", file=sys.stderr, flush=True)
        own = {name: value for name, value in values.items() if name in declared[source]}
        failures += _execute(source, folder, own)
    page = write_scorecard(folder).resolve()
    if failures:
        raise ReportError("\n".join([*failures, f"The rest is in {page}"]))
    return page


def _find(paper: str) -> Path:
    if paper.endswith(".ipynb"):
        if not Path(paper).is_file():
            raise InputError(f"There is no notebook at {paper}.")
        return Path(paper).resolve()
    return notebooks()[choice("report", paper, notebooks())]


def _declared(source: Path) -> dict[str, Any]:
    """Return the defaults in a notebook's parameters cell."""
    import papermill

    try:
        found = papermill.inspect_notebook(str(source))
        return {name: ast.literal_eval(entry["default"]) for name, entry in found.items()}
    except (ValueError, SyntaxError) as error:
        raise InputError(f"{source} is not a notebook with scalar parameters: {error}") from None


def _typed(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Give each value its default's type. papermill would only warn of a misspelled name."""
    values = {}
    for name, value in given.items():
        kind = type(defaults[choice("parameter", name, defaults)])
        try:
            if isinstance(value, str) and kind is bool:
                value = {"true": True, "false": False}[value.lower()]
            elif isinstance(value, str) and kind in (int, float):
                value = float(value)
        except (KeyError, ValueError):
            raise InputError(f"Parameter {name} must be {kind.__name__}, not {value!r}.") from None
        values[name] = integer(name, value) if kind is int else value
    return values


def _execute(source: Path, folder: Path, parameters: dict[str, Any]) -> list[str]:
    """Run one notebook and write its page. Return its error, if it had one."""
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    draft = folder / f"{source.stem}.failed.ipynb"  # an earlier report outlives a failure
    with _own_kernel():
        try:
            notebook = papermill.execute_notebook(
                str(source),
                str(draft.resolve()),
                parameters,
                kernel_name=KERNEL,
                cwd=str(folder),
                progress_bar=bars_wanted(None),
            )
        except (papermill.PapermillExecutionError, DeadKernelError) as error:
            cause = str(error).strip().splitlines()[-1]
            return [f"{source.stem} failed: {cause} (see {draft})"]
    _forget_machine(notebook)
    folders.write_file(folder / source.name, nbformat.writes(notebook) + "\n")
    folders.write_file(folder / f"{source.stem}.html", notebook_page(source.stem, notebook))
    draft.unlink()
    return []


def _forget_machine(notebook: Any) -> None:
    """Drop the paths, time stamps and kernel name that papermill records."""
    notebook.metadata.pop("papermill", None)
    notebook.metadata.kernelspec.update(name="python3", display_name="Python 3")
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)


@contextmanager
def _own_kernel() -> Iterator[None]:
    """Offer Jupyter a kernel that is this very interpreter, whatever kernels are installed."""
    before = os.environ.get("JUPYTER_PATH")
    with tempfile.TemporaryDirectory() as root:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec = {"argv": [*command, "--log-level=ERROR"], "display_name": KERNEL}
        folder = folders.ensure(Path(root, "kernels", KERNEL))
        (folder / "kernel.json").write_text(json.dumps(spec | {"language": "python"}))
        os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [root, before]))
        try:
            yield
        finally:
            del os.environ["JUPYTER_PATH"]
            if before is not None:
                os.environ["JUPYTER_PATH"] = before
