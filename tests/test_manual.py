"""The Python examples of the manual's concept and how-to pages run, and print what the pages say.

The examples of one page run in order and share their variables, in the folder of examples that
`vrpi init` copies. Three conventions tie a page's other blocks to them:

- A block after the words "this as `NAME`:" is saved as that file.
- A `text` block right after a Python block is a part of its output. `...` stands for any text.
- A block after the comment `<!-- not run: REASON -->` is left out.
"""

import re
import sys
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import pytest

import vrpi
from vrpi.solving.table import METHODS

DOCS = Path(__file__).parents[1] / "docs"
PAGES = sorted([*DOCS.glob("concepts/*.md"), *DOCS.glob("how-to/*.md"), DOCS / "scenarios.md"])
PAGES_WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text("utf-8")]
FENCED_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", flags=re.MULTILINE | re.DOTALL)

# These budgets replace the examples' own, so that the tests are quick and do not depend on time.
ITERATIONS = {
    "solve": 5_000,
    "smallest_fleet": 5_000,
    "replan": 2_000,
    "pareto_front": 2_000,
    "critical_roads": 20,
    "best_repairs": 20,
}
GAME_ITERATIONS = 20


class Block(NamedTuple):
    language: str
    content: str
    line: int  # of the opening fence, counted from 1
    prose_before: str  # since the previous block


def blocks_of(page):
    text, end_of_previous = page.read_text("utf-8"), 0
    for match in FENCED_BLOCK.finditer(text):
        line = text.count("\n", 0, match.start()) + 1
        yield Block(match[1], match[2], line, text[end_of_previous : match.start()].strip())
        end_of_previous = match.end()


def with_budget(function, iterations):
    def call(*arguments, **options):
        budget = {"iterations": iterations, "threads": 1, "time_limit": None}
        if isinstance(arguments[0], vrpi.RoadGame):  # its iterations are for each of many solves
            budget["iterations"] = GAME_ITERATIONS
        return function(*arguments, **(options | budget))

    return call


@pytest.fixture
def small_budgets(monkeypatch):
    for name, iterations in ITERATIONS.items():
        monkeypatch.setattr(vrpi, name, with_budget(getattr(vrpi, name), iterations))
    bench = vrpi.bench

    def quick_bench(*arguments, **options):
        return bench(*arguments, iterations=500, **options)

    monkeypatch.setattr(vrpi, "bench", quick_bench)


@pytest.fixture
def examples_folder(command, monkeypatch, tmp_path):
    """Work among the shipped examples, and forget the methods and figures that a page leaves."""
    command("init", "work")
    folder = tmp_path / "work" / "examples"
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    for kind, table in METHODS.items():
        monkeypatch.setitem(METHODS, kind, dict(table))
    with plt.rc_context():
        yield folder
    plt.close("all")
    for script in folder.glob("*.py"):
        sys.modules.pop(script.stem, None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no use for iterations")  # those of `small_budgets`
@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.stem)
def test_the_examples_run_and_print_what_the_page_shows(page, examples_folder, capsys):
    variables, printed = {"__name__": "__main__"}, None
    for block in blocks_of(page):
        printed_by_previous, printed = printed, None
        if re.search(r"<!-- not run: .+ -->$", block.prose_before):
            continue
        if saved := re.search(r"this as `(\S+)`:$", block.prose_before):
            (examples_folder / saved[1]).write_text(block.content, "utf-8")
        elif block.language == "python":
            # The blank lines make a traceback name the line of the page.
            exec(compile("\n" * block.line + block.content, page, "exec"), variables)
            printed = capsys.readouterr().out
        elif (
            block.language == "text" and printed_by_previous is not None and not block.prose_before
        ):
            shown = ".*".join(map(re.escape, block.content.strip().split("...")))
            assert re.search(shown, printed_by_previous), f"See line {block.line} of the page."


def test_every_how_to_page_has_an_example():
    how_to_pages = set(DOCS.glob("how-to/*.md"))
    assert how_to_pages
    assert how_to_pages <= set(PAGES_WITH_EXAMPLES)
