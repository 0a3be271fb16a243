import shlex
import shutil
import warnings
from pathlib import Path

import pytest

from vrpi.cli.messages import in_flags

SHEETS = Path(__file__).parents[1] / "samples" / "sheets"
PAIR, ALONE = "nodes.csv --arcs arcs.csv --capacity 10", "nodes.csv --capacity 10"


@pytest.fixture
def told(command):
    """Run the command, and return its exit code and all that it prints, warnings included."""

    def run(words):
        with warnings.catch_warnings(record=True, action="always") as caught:
            code, out, errors = command(*shlex.split(words))
        return code, "\n".join([out, errors, *(in_flags(each.message) for each in caught)])

    return run


@pytest.mark.parametrize(
    ("case", "words", "code", "expected"),
    [
        ("blank-cell-mirrored", PAIR, 0, "cost: 68\n"),
        ("blocked-column-ignored", PAIR, 0, "cost: 64\n"),
        ("blocked-column-ignored", f"{ALONE} --arcs original.csv", 0, "cost: 64\n"),
        ("cost-header-ignored", f"{ALONE} --arcs arcs-km.csv", 0, "cost: 46\n"),
        ("cost-override-order", "nodes.csv --cost-matrix matrix.csv --capacity 4", 0, "cost: 82\n"),
        ("dead-end-no-risk", PAIR, 0, "cost: 64\n"),
        ("dead-end-no-risk", f"{PAIR} --problem selective-routing", 0, "cost: 64\n"),
        ("dead-end-no-risk", f"{PAIR} --method milp", 3, "infeasible"),
        ("euc2d-real-coordinates", "tiny.vrp", 0, "pass --rounding none"),
        ("euc2d-real-coordinates", "tiny.vrp --rounding none", 0, "cost: 4.828\n"),
        ("id-and-name", PAIR, 0, "cost: 46\n"),
        ("matrix-corner-message", PAIR, 0, "cost: 46\n"),
        ("matrix-corner-message", f"{ALONE} --arcs titled.csv", 0, "cost: 46\n"),
        ("matrix-without-names", PAIR, 0, "cost: 46\n"),
        ("multi-depot-split", ALONE, 0, "cost: 30\n"),
        ("no-demand-empty-plan", ALONE, 0, "No node has a demand"),
        ("no-split-passes-customer", "tiny.vrp --no-split", 0, "cost: 70\n"),
        ("no-split-passes-customer", "tiny.vrp --no-split --detours", 0, "cost: 51\n"),
        ("node-headers", ALONE, 0, "cost: 20\n"),
        ("node-headers", "ids.csv --capacity 10", 0, "name = Customer ID, latitude = Lat"),
        ("second-matrix-sheet-dropped", "risk-first.xlsx --capacity 20", 0, "cost: 46\n  vehicles"),
        ("solomon-file", "tiny.txt", 2, "Solomon file. Its customers have time windows"),
        ("type-words", ALONE, 0, "cost: 20\n"),
        ("workbook-sheet-order", "book.xlsx --capacity 10", 0, "cost: 46\n"),
        ("workbook-sheet-order", "swapped.xlsx --capacity 10", 0, "cost: 46\n"),
        ("workbook-sheet-order", "notes.xlsx --capacity 10", 0, "cost: 20\n"),
        ("xy-degrees", ALONE, 0, "pass --geographic; and if not, --no-geographic"),
        ("xy-degrees", f"{ALONE} --geographic", 0, "cost: 19.498\n"),
        ("type-words", f"{ALONE} --capacity 20", 0, "--capacity is given 2 times"),
    ],
)
def test_solving(told, tmp_path, case, words, code, expected):
    shutil.copytree(SHEETS / case, tmp_path, dirs_exist_ok=True)
    exit_code, text = told(f"solve {words} --threads 1 --iterations 500")
    assert exit_code == code and expected in text


@pytest.mark.parametrize(
    ("case", "words", "code", "expected"),
    [
        ("euc2d-real-coordinates", "tiny.vrp tiny.sol", 0, "says 4.83, but the routes cost 4."),
        ("euc2d-real-coordinates", "tiny.vrp tiny.sol --rounding none", 0, "That agrees"),
        ("multi-depot-sol", "two.vrp theirs.sol", 2, "which of the 2 depots"),
        ("multi-depot-sol", "two.vrp no-depots.sol", 2, "which of the 2 depots"),
        (
            "second-matrix-sheet-dropped",
            "book.xlsx --capacity 20",
            0,
            "risk: book.xlsx, sheet risk",
        ),
    ],
)
def test_checking(told, tmp_path, case, words, code, expected):
    shutil.copytree(SHEETS / case, tmp_path, dirs_exist_ok=True)
    exit_code, text = told(f"check {words}")
    assert exit_code == code and expected in text


def test_the_suggested_command_works(told, tmp_path):
    (tmp_path / "my sites.csv").write_text("Dorf,x,y,Decken gesamt\nHub,0,0,0\nAlder,3,4,2\n")
    code, text = told("solve 'my sites.csv'")
    assert code == 2 and "columns=" not in text
    assert "cost: 10\n" in told(text.split("try: vrpi ")[1].strip())[1]


def test_a_column_that_is_a_hazard_is_in_use(told, tmp_path):
    (tmp_path / "nodes.csv").write_text("name,demand\nHub,0\nAlder,2\n")
    (tmp_path / "roads.csv").write_text("from,to,km,depth\nHub,Alder,2,0.1\n")
    assert "'depth' is not used" in told(f"check {ALONE} --roads roads.csv")[1]
    text = told(f"check {ALONE} --roads roads.csv --hazard depth")[1]
    assert "risk up to 19.0%" in text and "hazard = depth" in text and "not used" not in text
