import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from vrpi import InputError
from vrpi.reports.runner import ReportError, run_reports

TITLE = "# Mine\n[near](sub/a.ipynb), [far](https://example.org/a.ipynb)"
CODE = """
import pandas as pd
from vrpi.reports import Report, verdict
assert seed != 13, "unlucky"
import pathlib, warnings
warnings.warn_explicit("a/b", UserWarning, str(pathlib.Path("mine.py").resolve()), 1)
report = Report("mine", profile, seed, output_dir=output_dir)
report.table("Table 1", "", pd.DataFrame({"seed": [seed], "verdict": [verdict(seed, 5)]}))
"""


@pytest.fixture
def notebook(tmp_path):
    defaults = 'profile = "quick"\nseed = 0\noutput_dir = ""'
    cells = [new_markdown_cell(TITLE), new_code_cell(defaults), new_code_cell(CODE)]
    cells[1].metadata.tags = ["parameters"]
    kernel = {"name": "absent", "display_name": "Absent", "language": "python"}
    nbformat.write(
        new_notebook(cells=cells, metadata={"kernelspec": kernel}), tmp_path / "mine.ipynb"
    )
    return str(tmp_path / "mine.ipynb")


@pytest.mark.slow
def test_a_report_is_written_and_outlives_a_failed_one(notebook, tmp_path):
    out = tmp_path / "out"
    page = run_reports([notebook], "quick", {"seed": "4"}, out)
    assert "mine.html" in page.read_text()
    assert "| [Table 1](mine/table-1.csv) |  | 1 | 1 improved |" in (out / "README.md").read_text()
    html = (out / "mine.html").read_text()
    assert "improved" in html and "import pandas" not in html
    assert str(tmp_path) not in (out / "mine.ipynb").read_text()
    assert "mine.py:1: UserWarning: a/b" in html
    assert nbformat.read(out / "mine.ipynb", 4).cells[0].source == TITLE.replace("sub", "../sub")
    with pytest.raises(ReportError, match="unlucky"):
        run_reports([notebook], "quick", {"seed": 13}, out)
    assert (out / "mine.html").read_text() == html


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sede": 1}, "Did you mean 'seed'"),
        ({"seed": "x"}, "int"),
        ({"profile": "x"}, "quick, full"),
    ],
)
def test_bad_parameters_are_errors(notebook, tmp_path, parameters, message):
    with pytest.raises(InputError, match=message):
        run_reports([notebook], parameters=parameters, output_dir=tmp_path / "out")


def test_a_report_never_overwrites_its_source(notebook, tmp_path):
    with pytest.raises(InputError, match="would overwrite"):
        run_reports([notebook], output_dir=tmp_path)
