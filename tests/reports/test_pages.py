import re

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from vrpi.reports.formulas import typeset
from vrpi.reports.pages import markdown_page, notebook_page


def page(*cells):
    cells = [new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    return BeautifulSoup(notebook_page("mine", new_notebook(cells=cells)), "html.parser")


def shown(kind, text):
    return new_code_cell(outputs=[new_output("display_data", {kind: text})])


def width(tex):
    return float(re.search(r"width:([\d.]+)em", typeset(tex, False))[1])


def test_the_contents_lead_to_each_section_even_of_the_same_name():
    html = page(
        "# Mine\n## One\n### Table\n## Two\n### Table", shown("text/html", "<h2>Found</h2>")
    )
    links = html.nav.select("li a")
    assert [link.text for link in links] == ["One", "Table", "Two", "Table", "Found"]
    assert [link["href"][1:] for link in links] == [h["id"] for h in html.select("h2, h3")]
    assert len({link["href"] for link in links}) == 5
    assert 'href="#A"' in markdown_page("", "## A")


def test_mathematics_is_drawn_without_a_script_or_an_address():
    html = page(
        r"Inline $a < b_i$, \$5 and `$c$`.",
        "$$\n\\begin{aligned}\nx &\\le 1 \\\\\ny &\\ge 2\n\\end{aligned}\n$$",
        shown("text/latex", r"$\sqrt{2}$"),
    )
    formulas = html.select("[role=math]:has(path)")
    assert [each["aria-label"][:7] for each in formulas] == ["a < b_i", r"\begin{", r"\sqrt{2"]
    assert "$5 and $c$" in html.text and not html.select("script, link, [src]")


@pytest.mark.parametrize("tex", [r"\nonsense{x}", r"\left( x", "x^"])
def test_a_formula_that_cannot_be_drawn_is_shown_as_typed(tex):
    with pytest.raises(ValueError, match="Cannot typeset"):
        typeset(tex, True)
    assert page(f"See ${tex}$.").code.text == tex


def test_wide_limits_do_not_overlap():
    one = r"\max_{A \subseteq D \setminus P}"
    assert width(one + one) > 1.9 * width(one)


def test_brackets_fit_around_a_sum():
    html = typeset(r"\left( \sum_{i} x_i \right)", False)
    assert 2 < float(re.search(r"height:([\d.]+)em", html)[1]) < 4


def test_a_page_links_to_no_local_notebook():
    html = page("[near](../a.ipynb) and [far](https://example.org/a.ipynb)")
    assert [link.text for link in html.main.select("a")] == ["far"] and "near" in html.text


def test_tags_leave_a_cell_out_or_show_its_code():
    code = 'price = "$1 < $2"  # *a* </pre>\n\nif price:\n    print(price)'
    html = page(
        new_markdown_cell("Links", metadata={"tags": ["notebook-only"]}),
        new_code_cell("hidden = 1"),
        new_code_cell(code, metadata={"tags": ["show-code"]}),
    )
    assert html.main.text.strip() == code
