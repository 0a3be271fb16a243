"""The website. Its source is the repository's root, so that one link serves there and here."""

import sys
from pathlib import Path

import vrpi

sys.path.insert(0, str(Path(__file__).parent / "site"))

project, release = "vrpi", vrpi.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "instances/*.md", "notebooks/**", "reports/*"]
exclude_patterns = [".*", "build", "**/.*", "**/*.failed.ipynb", "reports/quick"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "gallery",
    "notebooks",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks
nb_merge_streams = True
nb_ipywidgets_js: dict[str, dict[str, str]] = {}  # they would come from the network
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"

default_role = "code"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_param = False  # keeps `low, high` as one entry
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "vrpi"
html_static_path, html_css_files = ["site/static"], ["site.css"]
html_extra_path = ["site/index.html"]
html_math_renderer = "offline"
html_show_copyright = html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
