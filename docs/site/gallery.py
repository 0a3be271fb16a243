"""A Sphinx extension that fills the gallery with the figures of the tutorials and the reports."""

import re
from collections.abc import Iterator
from pathlib import Path

import nbformat
from sphinx.application import Sphinx


def figures(cells: list[nbformat.NotebookNode]) -> Iterator[tuple[str, str]]:
    """Yield each PNG of a notebook in base64, with the heading above it."""
    heading = ""
    for cell in cells:
        if cell.cell_type == "markdown":
            heading = [heading, *re.findall(r"(?m)^#+ (?:\d+\. )?(.*)", cell.source)][-1]
        for output in cell.get("outputs", ()):
            if png := output.get("data", {}).get("image/png"):
                yield "".join(png.split()), heading


def fullest(notebook: Path) -> Path:
    """Return a notebook's full report, or the notebook itself if it has none yet."""
    report = notebook.parents[2] / "reports" / notebook.name
    return report if report.exists() else notebook


def fill(app: Sphinx, name: str, source: list[str]) -> None:
    if name != "docs/gallery":
        return
    root = Path(app.srcdir)
    papers = map(fullest, sorted(root.glob("notebooks/papers/*.ipynb")))
    studies = map(fullest, sorted(root.glob("notebooks/studies/*.ipynb")))
    tutorials = root.glob("notebooks/tutorials/*.ipynb")
    in_order = sorted(tutorials, key=lambda path: int(path.stem.partition("-")[0]))
    for path in [*in_order, *papers, *studies]:
        cells = nbformat.read(path, 4).cells
        title = cells[0].source.partition("\n")[0].lstrip("# ")
        page = path.relative_to(root).as_posix()
        source[0] += f"\n## {title}\n"
        for png, heading in figures(cells):
            source[0] += (
                f"\n```{{figure}} data:image/png;base64,{png}\n:alt: {heading}\n\n"
                f"[{heading}](../{page})\n```\n"
            )


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", fill)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
