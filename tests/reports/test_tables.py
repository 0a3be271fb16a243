import json

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from vrpi import InputError
from vrpi.engine.folders import PACKAGE
from vrpi.reports import Report, verdict
from vrpi.reports.notebook import _stem
from vrpi.reports.tables import Table


@pytest.mark.parametrize(
    ("computed", "printed", "maximize", "expected"),
    [
        (10.004, 10, False, "reproduced"),
        (9, 10, False, "improved"),
        (11, 10, False, "worse"),
        (11, 10, True, "improved"),
        (None, np.nan, False, "reproduced"),
        (None, 10, True, "worse"),
        (10, None, False, "improved"),
    ],
)
def test_verdict(computed, printed, maximize, expected):
    assert verdict(computed, printed, maximize=maximize) == expected


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setenv("VRPI_PROGRESS", "0")
    with mpl.rc_context({"font.size": 17}):
        yield Report("paper", output_dir=str(tmp_path))


FRAME = pd.DataFrame({"name": ["<b>50%_$x$"], "ours": 1.0, "paper": 2.0, "verdict": "improved"})


def test_a_table_is_written_and_escaped(report, tmp_path):
    table = report.table("Table 5.3", "Costs.", FRAME)
    assert "&lt;b&gt;" in table._repr_html_() and repr(table) == "Table 5.3: 1 row (1 improved)"
    assert pd.read_csv(tmp_path / "paper/table-5.3.csv").name[0] == FRAME.name[0]
    assert r"50\%\_\$x\$ & 1.00 & 2.00" in (tmp_path / "paper/table-5.3.tex").read_text()


def test_stand_ins_compare_nothing(report):
    table = report.table("Table 1", "", FRAME, stand_in=True, compared=["paper"])
    assert list(table.frame) == ["name", "ours"] and "stand-ins" in table._repr_html_()


def test_an_invented_verdict_is_refused(report):
    with pytest.raises(InputError, match="splendid"):
        report.table("Table 1", "", FRAME.assign(verdict="splendid"))


def test_different_titles_never_share_a_file(report, tmp_path):
    titles = ["Стоимость", "Риск", "РИСК", "Риск 2", "a < b", "a > b", "?", "!"]
    titles += ["я" * 300, "я" * 301]
    for k, title in enumerate(titles * 2):  # the same title again replaces its table
        report.table(title, "", pd.DataFrame({"k": [k]}))
    tables = json.loads((tmp_path / "paper/tables.json").read_text("utf-8"))["tables"]
    assert [table["title"] for table in tables] == titles
    assert [table["file"] for table in tables[:3]] == ["стоимость", "риск", "риск-2"]
    for k, table in enumerate(tables, start=len(titles)):
        assert pd.read_csv(tmp_path / f"paper/{table['file']}.csv").k[0] == k


def test_the_committed_tables_keep_their_names():
    manifests = list((PACKAGE.parent / "reports").glob("*/tables.json"))
    tables = [table for path in manifests for table in json.loads(path.read_bytes())["tables"]]
    assert tables and [_stem(t["title"], {}) for t in tables] == [t["file"] for t in tables]


def test_a_report_keeps_the_settings_that_the_user_changed(report):
    assert mpl.rcParams["font.size"] == 17 and not mpl.rcParams["axes.spines.top"]


def test_each_figure_gets_a_pdf_of_its_own_and_is_closed(tmp_path, capsys):
    plt.close("all")
    with mpl.rc_context():
        report = Report("mine", output_dir=str(tmp_path))
        for title in ("Figure 1", "Figure: 1", "Figure 1"):
            report.figure(title, "a < b", plt.subplots()[1])
    files = sorted((tmp_path / "mine").iterdir())
    assert [path.name for path in files] == ["figure-1-2.pdf", "figure-1.pdf"]
    assert all(path.read_bytes().startswith(b"%PDF") for path in files)
    assert "a &lt; b" in capsys.readouterr().out
    with pytest.raises(InputError, match="no open figure"):
        report.figure("Late", "")
    with pytest.raises(InputError, match="must be a matplotlib figure"):
        report.figure("Odd", "", "plan.png")


def test_line_breaks_in_a_cell_do_not_break_a_row_of_latex():
    table = Table("Names", "", pd.DataFrame({"name": ["a\r\rb"], "town": ["c\n\nd"]}))
    assert r"a  b & c  d \\" in table.latex().splitlines()


def rows_of(table):
    """Return the lines of the LaTeX between the caption and the last rule."""
    return table.latex().splitlines()[3:-2]


def two_levels():
    columns = pd.MultiIndex.from_product([["ours", "theirs"], ["$z^*$", "gap"]])
    return pd.DataFrame([[10.0, 0.0039, 11.0, 10.0]], pd.Index(["p01"], name="instance"), columns)


def test_a_named_index_is_kept_in_every_form(report, tmp_path):
    frame = pd.DataFrame({"size": [5], "kind": ["a"], "cost": [1.5]}).set_index(["size", "kind"])
    table = report.table("Costs", "", frame)
    assert rows_of(table) == [
        r"size & kind & cost \\",
        r"\midrule",
        r"\endhead",
        r"5 & a & 1.50 \\",
    ]
    assert "<th>size</th>" in table._repr_html_()
    assert (tmp_path / "paper/costs.csv").read_text() == "size,kind,cost\n5,a,1.5\n"
    assert table.frame.equals(frame)


def test_an_index_without_a_name_or_that_repeats_a_column_is_not_shown():
    frame = pd.DataFrame({"size": [5], "cost": [1.5]}, index=[7])
    assert rows_of(Table("", "", frame))[-1] == r"5 & 1.50 \\"
    assert rows_of(Table("", "", frame.set_index("size", drop=False)))[-1] == r"5 & 1.50 \\"


def test_a_header_of_two_levels_spans_its_columns(report, tmp_path):
    table = report.table("Levels", "", two_levels())
    assert rows_of(table)[:3] == [
        r"\multicolumn{1}{c}{} & \multicolumn{2}{c}{ours} & \multicolumn{2}{c}{theirs} \\",
        r"\cmidrule(lr){2-3} \cmidrule(lr){4-5}",
        r"instance & $z^*$ & gap & $z^*$ & gap \\",
    ]
    upper, lower = BeautifulSoup(table._repr_html_(), "html.parser").thead("tr")
    assert [(th.text, th["colspan"]) for th in upper] == [("", "1"), ("ours", "2"), ("theirs", "2")]
    assert [formula["aria-label"] for formula in lower(role="math")] == ["z^*", "z^*"]
    assert (tmp_path / "paper/levels.csv").read_text().splitlines() == [
        "instance,ours,ours,theirs,theirs",
        ",$z^*$,gap,$z^*$,gap",
        "p01,10,0.0039,11,10",
    ]


def test_digits_name_a_column_of_two_levels_by_either_label_or_by_both():
    table = Table("", "", two_levels(), digits={"ours": 0, "gap": 1, ("theirs", "gap"): 3})
    assert rows_of(table)[-1] == r"p01 & 10 & 0.0 & 11.00 & 10.000 \\"


def test_verdicts_under_two_levels_are_counted_checked_and_lost_with_stand_ins(report):
    frame = two_levels()
    frame["ours", "our method"], frame["theirs", "our method"] = "equal", "worse"
    assert report.table("A", "", frame).counts("our method") == {"equal": 1, "worse": 1}
    stand_in = report.table("A", "", frame, stand_in=True, compared=["theirs"])
    assert list(stand_in.frame) == [("ours", "$z^*$"), ("ours", "gap")]
    frame["theirs", "our method"] = "erratum"
    with pytest.raises(InputError, match=r"Row 1 .* without a reason"):
        report.table("A", "", frame)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (r"$\bar{z}_1$ in %", r"$\bar{z}_1$ in \%"),
        ("CO$_2$ at $t$", "CO$_2$ at $t$"),
        ("$[0, 1)$", "$[0, 1)$"),
        ("$α≤5%$", r"$\alpha \le 5\%$"),
        ("cost ($)", r"cost (\$)"),
        ("cost ($) per $", r"cost (\$) per \$"),
        ("cost ($) or price ($)", r"cost (\$) or price (\$)"),
        ("cost ($) of $z$", r"cost (\$) of $z$"),
        ("cost ($) ($z$)", r"cost (\$) ($z$)"),
        ("$5-$10", r"\$5-\$10"),
        ("US$/A$", r"US\$/A\$"),
        ("${x$", r"\$\{x\$"),
    ],
)
def test_a_formula_in_a_header_passes_and_a_price_stays_text(header, expected):
    assert rows_of(Table("", "", pd.DataFrame({header: [1]})))[0] == expected + r" \\"


def test_a_formula_that_cannot_be_drawn_is_shown_as_typed():
    assert r"$\mine&lt;1$" in Table("", "", pd.DataFrame({r"$\mine<1$": [1]}))._repr_html_()


@pytest.mark.parametrize(
    ("values", "digits", "expected"),
    [
        ([0.0039, -0.000512, 0.00999, 12.345], None, ["0.0039", "-0.00051", "0.01", "12.35"]),
        ([0.0, 1e-13, -1e-13], None, ["0.00", "0.00", "0.00"]),
        ([1.7e-7, 1e12, 0.0039], None, ["0.00", "1000000000000.00", "0.0039"]),
        ([1.7e-7, 0.002], None, ["0.00000017", "0.002"]),
        (np.float32([0.0039, np.nan]), None, ["0.0039", "--"]),
        ([0.0039], 2, ["0.00"]),
        ([0.0039], 5, ["0.00390"]),
    ],
)
def test_a_small_number_keeps_its_digits_and_noise_gets_none(values, digits, expected):
    table = Table("", "", pd.DataFrame({"x": values}), digits={"x": digits} if digits else {})
    assert rows_of(table)[3:] == [rf"{text} \\" for text in expected]
