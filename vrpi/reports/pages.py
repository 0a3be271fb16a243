"""Self-contained HTML pages, without code, for readers who do not run notebooks."""

from html import escape
from typing import Any

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 68em; margin: 2em auto;
       padding: 0 1em }
p, li { max-width: 50em }
h2 { margin-top: 2em; border-bottom: 1px solid #ddd }
a { color: #0072B2 }
img { max-width: 100% }
pre { white-space: pre-wrap; font-size: 14px; background: #f6f6f6; padding: .6em }
table { border-collapse: collapse; font-size: 14px; border: 0; margin-bottom: 1em;
        font-variant-numeric: tabular-nums }
th, td { padding: .25em .7em; text-align: right; border: 0; border-bottom: 1px solid #e5e5e5 }
.dataframe td { white-space: nowrap }
thead th { position: sticky; top: 0; background: #eee; vertical-align: bottom }
.anchor-link, .prompt { display: none }
"""


def notebook_page(title: str, notebook: Any) -> str:
    """Return an executed notebook's prose and outputs as a page."""
    from nbconvert import HTMLExporter

    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    exporter.log.setLevel("ERROR")
    body, _ = exporter.from_notebook_node(notebook)
    return _page(title, f'<nav><a href="index.html">Scorecard</a></nav>\n{body}')


def markdown_page(title: str, markdown: str) -> str:
    """Return Markdown as a page."""
    from nbconvert.filters import markdown2html

    return _page(title, markdown2html(markdown))


def _page(title: str, body: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>vrpi: {escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body>{body}</body></html>\n"
    )
