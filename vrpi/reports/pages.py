"""Self-contained HTML pages, without code, for readers who do not run notebooks."""

import copy
import re
from html import escape
from typing import Any
from urllib.parse import quote

from bs4 import BeautifulSoup
from jinja2 import pass_context
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat.v4 import new_markdown_cell

from vrpi.reports.formulas import typeset
from vrpi.reports.tables import PDF_KEY

NOTEBOOK_ONLY, SHOW_CODE = "notebook-only", "show-code"  # tags of cells
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 86em; margin: 2em auto;
       padding: 0 1em }
p, li { max-width: 50em }
h2 { margin-top: 2em; border-bottom: 1px solid #ddd }
a { color: #0072B2 }
img { max-width: 100%; height: auto }
pre { white-space: pre-wrap; font-size: 14px; background: #f6f6f6; padding: .6em }
table { border-collapse: collapse; font-size: 14px; border: 0; margin-bottom: 1em;
        font-variant-numeric: tabular-nums }
th, td { padding: .25em .7em; text-align: right; border: 0; border-bottom: 1px solid #e5e5e5 }
.text_cell_render th, .text_cell_render td { text-align: left }
.dataframe td { white-space: nowrap }
thead th { position: sticky; top: 0; z-index: 1; background: #eee; vertical-align: bottom }
.anchor-link, .prompt { display: none }
nav { font-size: 14px }
nav ul { list-style: none; padding: 0 }
nav li { margin: .35em 0; line-height: 1.3 }
nav .h3 { padding-left: 1em }
@media (max-width: 84.99em) { nav ul { columns: 18em } nav li { break-inside: avoid } }
nav a { text-decoration: none }
@media (min-width: 85em) {
  body { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 2em }
  nav { width: 15em; position: sticky; top: 1em; max-height: 95vh; overflow: auto }
}
"""


class Renderer(IPythonRenderer):
    """Jupyter's Markdown, with its mathematics drawn. What cannot be drawn is shown as typed."""

    def inline_math(self, body: str) -> str:
        return _formula(body, inline=True)

    def block_math(self, body: str) -> str:
        return _formula(body, inline=False)

    def latex_environment(self, name: str, body: str) -> str:
        return _formula(rf"\begin{{{name}}}{body}\end{{{name}}}", inline=False)


class Exporter(HTMLExporter):
    @pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        attachments = context.get("cell", {}).get("attachments", {})
        return MarkdownWithMath(Renderer(escape=False, attachments=attachments)).render(source)


def notebook_page(title: str, notebook: Any) -> str:
    """Return an executed notebook's prose and outputs as a page."""
    notebook = copy.deepcopy(notebook)
    notebook.cells = [shown for cell in notebook.cells for shown in _on_page(cell)]
    exporter = Exporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    exporter.log.setLevel("ERROR")
    body = BeautifulSoup(exporter.from_notebook_node(notebook)[0], "html.parser")
    for link in body.find_all("a", href=re.compile(r"^[^:]*\.ipynb(#|$)")):
        link.unwrap()  # a browser would show a notebook's JSON
    return _page(title, body, '<p><a href="index.html">Scorecard</a></p>')


def markdown_page(title: str, markdown: str) -> str:
    """Return Markdown as a page."""
    html = MarkdownWithMath(Renderer(escape=False)).render(markdown)
    return _page(title, BeautifulSoup(html, "html.parser"))


def _on_page(cell: Any) -> list[Any]:
    """Return the cells that stand for this one on a page."""
    tags = cell.metadata.get("tags", ())
    if NOTEBOOK_ONLY in tags:
        return []
    for output in cell.get("outputs", ()):
        data = output.get("data", {})
        if pdf := output.get("metadata", {}).get(PDF_KEY):
            link = f' <a href="{quote(pdf)}">PDF</a></p>'
            data["text/html"] = data["text/html"].replace("</p>", link, 1)
        if "text/latex" in data:
            data.setdefault("text/markdown", data.pop("text/latex"))
    if SHOW_CODE in tags and cell.cell_type == "code":
        return [new_markdown_cell(f"<pre>{escape(cell.source)}</pre>"), cell]
    return [cell]


def _formula(tex: str, inline: bool) -> str:
    try:
        return typeset(tex, inline)
    except ValueError:
        return f"<code>{escape(tex)}</code>"


def _contents(body: BeautifulSoup) -> str:
    """Give each section an id of its own, and return the list of links to them."""
    entries, taken = [], set()
    for heading in body.find_all(["h2", "h3"]):
        text = heading.get_text().rstrip("¶")
        name = str(heading.get("id") or "-".join(text.split()))
        while name in taken:
            name += "-"
        taken.add(name)
        heading["id"] = name
        link = f'<a href="#{escape(name)}">{escape(text)}</a>'
        entries.append(f'<li class="{heading.name}">{link}</li>')
    return f"<strong>Contents</strong><ul>{''.join(entries)}</ul>" if entries else ""


def _page(title: str, body: BeautifulSoup, back: str = "") -> str:
    contents = _contents(body)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>vrpi: {escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body><nav>{back}{contents}</nav>\n<main>{body}</main></body></html>\n"
    )
