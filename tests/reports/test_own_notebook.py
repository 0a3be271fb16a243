import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook

from vrpi import InputError
from vrpi.reports import run_reports
from vrpi.reports.parameters import Word, declared, inject, typed

VRPI = [sys.executable, "-c", "from vrpi.cli import main; main()"]


def notebook(parameters, *code):
    """A notebook without a kernelspec."""
    first = new_code_cell(parameters, metadata={"tags": ["parameters"]})
    return new_notebook(cells=[first, *map(new_code_cell, code)])


def write(path, *cells):
    path.parent.mkdir(exist_ok=True)
    nbformat.write(notebook(*cells), path)
    return str(path)


DEFAULTS = """%precision 3
shift = -1
color = "#ff0000"  # red
edge = "#000"
limit = None
query = "a=b"
output_dir = ""
"""
STUDY = """
import os, pandas as pd, beside
from vrpi.reports import Report
assert (shift, color, edge, limit, query) == (-2, "#00ff00", "#000", -0.5, "c=d")
assert beside.ANSWER == 42 and os.listdir(os.environ["VRPI_DATA"]) == ["here"]
report = Report("my study", output_dir=output_dir)
report.table("Риск [a|b]", "", pd.read_csv("data.csv"))
"""


@pytest.mark.slow
def test_a_notebook_runs_beside_its_files_with_its_parameters(tmp_path):
    home, out = tmp_path / "{work}", tmp_path / "{out}"
    write(home / "my study.ipynb", DEFAULTS, STUDY)
    (home / "beside.py").write_text("ANSWER = 42")
    (home / "data.csv").write_text("x\n7\n")
    (tmp_path / "data/here").mkdir(parents=True)
    words = "-p shift -2 -p color #00ff00 -p limit -0.5 -p query c=d --output {out}"
    done = subprocess.run(
        [*VRPI, "report", "{work}/my study.ipynb", *words.split()],
        cwd=tmp_path,
        env=os.environ | {"VRPI_DATA": "data"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "Running my study (quick profile)\n")
    assert (out / "my study/риск-a-b.csv").read_text("utf-8-sig").split() == ["x", "7"]
    assert '<a href="my%20study/%D1%80' in (out / "index.html").read_text("utf-8")
    assert str(tmp_path) not in (out / "my study.ipynb").read_text("utf-8")
    assert {path.name for path in home.glob("*.*")} == {"beside.py", "data.csv", "my study.ipynb"}


FIGURES = """
import matplotlib.pyplot as plt
from vrpi.reports import Report
report = Report("maps")
report.figure("Map", "Two routes.", plt.subplots()[1])
plt.subplots()
plt.show()
report.claim("Map", "It is fast.", rule="None.", found="No.", holds=True)
"""


@pytest.mark.slow
def test_a_caption_describes_its_figure_and_a_claim_does_not(tmp_path):
    run_reports([write(tmp_path / "maps.ipynb", "", FIGURES)], output_dir=tmp_path / "out")
    page = BeautifulSoup((tmp_path / "out/maps.html").read_text("utf-8"), "html.parser")
    captioned, claimed = page.find_all("img")
    assert captioned["alt"] == "Map. Two routes."
    assert "Map" not in claimed["alt"] and "It is fast." in page.text


@pytest.mark.slow
def test_a_page_links_the_pdf_of_each_figure_that_was_saved(tmp_path):
    saving = FIGURES.replace('Report("maps")', 'Report("my maps", output_dir=output_dir)')
    papers = [write(tmp_path / "saved.ipynb", "output_dir = ''", saving)]
    papers.append(write(tmp_path / "unsaved.ipynb", "", FIGURES))
    out = run_reports(papers, output_dir=tmp_path / "out").parent
    saved, unsaved = (
        BeautifulSoup((out / name).read_text("utf-8"), "html.parser").find_all("a", string="PDF")
        for name in ("saved.html", "unsaved.html")
    )
    assert [link["href"] for link in saved] == ["my%20maps/map.pdf"]
    assert (out / "my maps/map.pdf").exists()
    assert unsaved == []


@pytest.mark.slow
def test_each_notebook_gets_its_own_types_and_a_link(tmp_path):
    text = write(tmp_path / "text.ipynb", "x = 'a'", "assert x == '-3'")
    number = write(tmp_path / "number.ipynb", "x = 1", "assert x == -3")
    page = run_reports([text, number], parameters={"x": "-3"}, output_dir=tmp_path / "out")
    assert "text.html" in page.read_text() and "number.html" in page.read_text()


@pytest.mark.parametrize(
    ("cell", "given", "expected"),
    [
        ("x = -1", -5, -5),
        ("x = 1", Word("-1e3"), -1000),
        ("x = 1", Word("12345678901234567891"), 12345678901234567891),
        ("x = 1", Word("None"), None),
        ("x = 1", None, None),
        ("x = -0.5", Word("-2"), -2.0),
        ("x = 0.5", Word("-inf"), -np.inf),
        ("x: float = 1", Word("0.5"), 0.5),
        ("x = True", Word("false"), False),
        ("x = '#fff'", Word("123"), "123"),
        ("x = ''", Word("None"), "None"),
        ("x = ''", 'я "\\\n#', 'я "\\\n#'),
        ("x = None", Word("3"), 3),
        ("x = None", Word("None"), None),
        ("x = None", Word("#ff0000"), "#ff0000"),
        ("x = None", Word("1#2"), "1#2"),
        ("x = None", "3", "3"),
        ("x = None", np.int64(-3), -3),
        ("x = None", Path("data"), "data"),
        ("x: str | None = None", Word("3"), "3"),
        ("x: str | None = 'a'", Word("None"), None),
        ("x = [\n  '#a',\n  '#b',\n]", Word("['#c']"), ["#c"]),
        ("x = (1, 2)", Word("[3, 4]"), (3, 4)),
        ("x = {}", {1: (2, 3)}, {1: (2, 3)}),
        ("x = 10 * 60", Word("5"), 5),
        ("y, x = 1, 'a'", Word("5"), "5"),
    ],
)
def test_a_value_reaches_the_notebook(cell, given, expected):
    book, names = notebook(cell), {}
    inject(book, {"x": typed("x", given, declared(book)["x"])})
    exec("\n".join(cell.source for cell in book.cells), names)
    assert repr(names["x"]) == repr(expected)


@pytest.mark.parametrize(
    ("cell", "given", "message"),
    [
        ("x = 1", "0.5", "whole number"),
        ("x = True", "2", "must be bool"),
        ("x = [1]", Word("many"), "must be list"),
        ("x = = 1", 1, "Cannot read the parameters"),
    ],
)
def test_a_bad_value_or_cell_is_named(tmp_path, cell, given, message):
    with pytest.raises(InputError, match=message):
        run_reports([write(tmp_path / "a.ipynb", cell)], "quick", {"x": given}, tmp_path / "out")


IN_R = nbformat.writes(
    new_notebook(metadata={"kernelspec": {"name": "ir", "display_name": "R", "language": "R"}})
)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "not a notebook"), ("[]", "not a notebook"), ("{}", "not a notebook"), (IN_R, "in R")],
)
def test_a_file_that_cannot_run_is_named(tmp_path, text, message):
    (tmp_path / "a.ipynb").write_text(text)
    with pytest.raises(InputError, match=message):
        run_reports([str(tmp_path / "a.ipynb")], output_dir=tmp_path / "out")


def test_two_notebooks_of_one_name_are_refused(tmp_path):
    twins = [write(tmp_path / folder / "study.ipynb", "") for folder in "ab"]
    with pytest.raises(InputError, match="the same report"):
        run_reports(twins, output_dir=tmp_path / "out")


STUBBORN = """
import pathlib, subprocess, sys, time
worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
try:
    pathlib.Path("running").touch()
    time.sleep(600)
except KeyboardInterrupt:  # as solve does
    pathlib.Path("carried on").touch()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("send", "moment"), [("kill", "running"), ("killpg", "running"), ("killpg", "starting")]
)
def test_ctrl_c_is_quiet_and_leaves_nothing_running(tmp_path, send, moment):
    hearing = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    process = psutil.Popen(
        [*VRPI[:2], hearing + VRPI[2], "report", write(tmp_path / "slow.ipynb", "", STUBBORN)],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    children = []
    try:
        while not (kernel_of(process) if moment == "starting" else (tmp_path / moment).exists()):
            assert process.poll() is None
            time.sleep(0.02)
        children = process.children(recursive=True)
        getattr(os, send)(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1].splitlines()
        assert process.returncode == 130 and len(errors) == 2 and "Interrupted" in errors[1]
        assert children and not any(map(alive, children))
        assert not (tmp_path / "carried on").exists()
    finally:
        for survivor in filter(alive, [process, *children]):
            survivor.kill()


def kernel_of(process):
    with suppress(psutil.NoSuchProcess):
        return [child for child in process.children() if "ipykernel_launcher" in child.cmdline()]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
