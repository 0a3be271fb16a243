"""What the shipped notebooks promise their readers. nbval runs them."""

import ast
import re
import shlex
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

import vrpi
from vrpi.engine.folders import shipped, shipped_notebooks
from vrpi.reports.pages import notebook_page
from vrpi.reports.parameters import declared
from vrpi.reports.runner import notebooks

FOLDER = shipped("notebooks")
EVERY = shipped_notebooks()
PLOTS = re.compile(
    r"\.plot\w*\(|\bplots\.(?!use_theme)\w+\(|\b(plt|sns)\.(?!rc|style|set)\w+\(|report\.figure\("
)


def each(*patterns):
    paths = [path for path in EVERY if any(map(path.match, patterns))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def links(path):
    text = "\n".join(cell.source for cell in cells(path, "markdown"))
    return {(path.parent / link).resolve() for link in re.findall(r"\]\(([^:)]+)\)", text)}


def outputs(cell, kind):
    return [output.data[kind] for output in cell.outputs if kind in output.get("data", ())]


@each("*")
def test_links_lead_to_notebooks_and_back_to_the_start(path):
    start = FOLDER / "start.ipynb"
    assert links(path) <= set(EVERY)
    assert path == start or (start in links(path) and path in links(start))


@each("*")
def test_every_plotting_cell_has_its_picture(path):
    for cell in cells(path, "code"):
        called = re.sub(r"(?m)^def .*\n(?:(?: .*|\).*)?(?:\n|$))+", "", cell.source)
        if PLOTS.search(called) and not re.search(r"if not stand_in:\n +figure", called):
            assert outputs(cell, "image/png"), f"Run `make notebooks`:\n{cell.source}"
        assert "NBVAL" not in cell.source, "Use the tag nbval-check-output."


@each("papers/*", "studies/*")
def test_every_figure_of_a_report_has_a_caption(path):
    for cell in cells(path, "code"):
        kinds = [set(output.get("data", ())) for output in cell.outputs]
        after = [kinds[k + 1 : k + 2] for k, own in enumerate(kinds) if "image/png" in own]
        assert all(own == [{"text/plain", "text/html"}] for own in after), cell.source


@pytest.mark.slow
@each("papers/*")
def test_the_page_of_a_paper_shows_the_cell_to_try_and_no_line_of_links(path):
    page = BeautifulSoup(notebook_page(path.stem, nbformat.read(path, 4)), "html.parser")
    code = page.find("h2", id="Try-it").find_next("pre").text
    assert code in [cell.source for cell in cells(path, "code")]
    assert "Start page" not in page.text


def private_names(code):
    """Return the names with an underscore that code uses, and those that vrpi does not export."""
    modules = (vrpi, vrpi.experiments, vrpi.generators, vrpi.plots, vrpi.reports)
    exported = {module.__name__: module.__all__ for module in modules}
    used = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            used.add(ast.unparse(node))

    def is_private(name):
        if re.match("_[^_]", name.rpartition(".")[2]):
            return True
        name = re.match(r"[\w.]*", name)[0]  # what follows a call is an attribute of its result
        parts = name.split(".")
        if parts[0] != "vrpi" or name in exported:
            return False
        depth = 2 if ".".join(parts[:2]) in exported else 1
        return parts[depth] not in exported[".".join(parts[:depth])]

    return sorted(filter(is_private, used))


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("import vrpi.plots; vrpi.plots.use_theme(); vrpi.Relief.__name__", []),
        ("from vrpi.reports import Report", []),
        ("vrpi.solve(problem).plan", []),
        ("vrpi.load('region')._has_risk", ["vrpi.load('region')._has_risk"]),
        ("problem._schedule(plan, 0)", ["problem._schedule"]),
        ("from vrpi.engine.folders import shipped", ["vrpi.engine.folders.shipped"]),
        ("vrpi.reports.runner", ["vrpi.reports.runner"]),
    ],
)
def test_private_names_are_told_from_public_ones(code, found):
    assert private_names(code) == found


@each("studies/*")
def test_a_study_uses_public_names_only(path):
    assert private_names("\n".join(cell.source for cell in cells(path, "code"))) == []


@each("studies/*")
def test_a_study_is_a_report_with_a_checked_cell_and_a_claim(path):
    code = cells(path, "code")
    assert notebooks()[path.stem] == path
    assert {"profile", "seed", "jobs", "output_dir"} <= declared(nbformat.read(path, 4)).keys()
    assert any("nbval-check-output" in cell.metadata.get("tags", ()) for cell in code)
    assert any("report.claim(" in cell.source for cell in code)
    assert f"`vrpi report {path.stem}`" in (FOLDER.parent / "docs/studies.md").read_text("utf-8")


@each("tutorials/*")
def test_a_tutorial_has_three_exercises_with_folded_solutions(path):
    every = nbformat.read(path, 4).cells
    (at,) = (k for k, cell in enumerate(every) if cell.source == "## Solutions")
    solutions = [cell for cell in every[at:] if cell.cell_type == "code"]
    assert [cell.source for cell in every[:at]].count("# Your answer") == len(solutions) == 3
    assert every[at].metadata["jp-MarkdownHeadingCollapsed"]
    assert all(cell.outputs for cell in solutions)


def test_the_terminal_command_of_tutorial_5_runs_as_shown(command, monkeypatch):
    command("init", ".")
    monkeypatch.chdir("notebooks/tutorials")
    path = Path("5-your-own-network.ipynb")
    exec(cells(path, "code")[0].source, {})  # it writes the tables
    prose = "\n".join(cell.source for cell in cells(path, "markdown"))
    (shown,) = re.findall(r"`vrpi (solve [^`]+)`", prose)
    words = shlex.split(shown)
    code, _, errors = command(*words)
    assert code == 0, errors
    assert Path(words[words.index("--output") + 1]).is_file()
