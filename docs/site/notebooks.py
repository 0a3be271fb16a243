"""A Sphinx extension: mathematics that needs no network, and reports with their code folded."""

import json
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

from vrpi.reports.formulas import typeset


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
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell["metadata"].setdefault("tags", []).append("hide-input")
    title, *rest = "".join(notebook["cells"][0]["source"]).split("\n")
    notebook["cells"][0]["source"] = "\n".join([f"{title} (full report)", *rest])
    source[0] = json.dumps(notebook)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("offline", (draw_formula, None), (draw_formula, None))
    app.connect("source-read", fold_code)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
