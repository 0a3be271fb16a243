"""A Sphinx extension: mathematics that needs no network, and folded code and solutions."""

from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

from vrpi.reports.formulas import typeset
from vrpi.reports.pages import SHOW_CODE


def draw_formula(translator: Any, node: nodes.Element) -> None:
    try:
        translator.body.append(typeset(node.astext(), isinstance(node, nodes.math)))
    except ValueError as error:
        getLogger(__name__).warning(str(error), location=node)
    raise nodes.SkipNode


def fold_code(app: Sphinx, name: str, source: list[str]) -> None:
    """Fold a report's code, and tell its title from that of the notebook that made it."""
    if not name.startswith("reports/") or name == "reports/README":
        return
    notebook = nbformat.reads(source[0], 4)
    for cell in notebook.cells:
        if cell.cell_type == "code" and SHOW_CODE not in cell.metadata.get("tags", ()):
            cell.metadata.setdefault("tags", []).append("hide-input")
    notebook.cells[0].source = notebook.cells[0].source.replace("\n", " (full report)\n", 1)
    source[0] = nbformat.writes(notebook)


def fold_solutions(app: Sphinx, name: str, source: list[str]) -> None:
    """Fold each solution of a tutorial, which is a cell of prose and one of code."""
    if not name.startswith("notebooks/tutorials/"):
        return
    notebook = nbformat.reads(source[0], 4)
    first = [cell.source for cell in notebook.cells].index("## Solutions") + 1
    solutions, notebook.cells[first:] = notebook.cells[first:], []
    for k, (prose, code) in enumerate(zip(solutions[::2], solutions[1::2], strict=True), start=1):
        prose.source = f"<details><summary>Solution {k}</summary>\n\n{prose.source}"
        notebook.cells += [prose, code, nbformat.v4.new_markdown_cell("</details>")]
    source[0] = nbformat.writes(notebook)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("offline", (draw_formula, None), (draw_formula, None))
    app.connect("source-read", fold_code)
    app.connect("source-read", fold_solutions)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
