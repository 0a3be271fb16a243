"""What the shipped notebooks promise their readers. nbval runs them."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

from vrpi.engine.folders import shipped, shipped_notebooks
from vrpi.reports.pages import notebook_page

FOLDER = shipped("notebooks")
EVERY = shipped_notebooks()
PLOTS = re.compile(
    r"\.plot\w*\(|\bplots\.(?!use_theme)\w+\(|\b(plt|sns)\.(?!rc|style|set)\w+\(|report\.figure\("
)


def each(pattern):
    return pytest.mark.parametrize(
        "path", [path for path in EVERY if path.match(pattern)], ids=lambda path: path.stem
    )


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


@each("papers/*")
def test_every_figure_of_a_paper_has_a_caption(path):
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
