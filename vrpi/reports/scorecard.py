"""The scorecard: every table of every report, with its verdict counts."""

import json
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

from vrpi._version import __version__
from vrpi.engine.folders import write_file
from vrpi.engine.run import available_cores
from vrpi.reports.pages import markdown_page
from vrpi.reports.tables import STAND_IN, VERDICTS, Table

MANIFEST = "tables.json"
LEGEND = """\
Each row of a table has one verdict, computed by its notebook:

- **reproduced**: our value equals the published one, within its printed precision.
- **improved** or **worse**: our checked plan is better, or worse, than the published value.
- **erratum**: the published value is wrong, and the notebook computes the evidence.
- **same design**: the paper's random instances are unpublished, so only the trend compares.
"""


def write_manifest(folder: Path, profile: str, seed: int, tables: dict[str, Table]) -> None:
    """Enter one report in the scorecard. The keys of `tables` name their files."""
    entries = [
        {"title": t.title, "file": stem, "rows": len(t.frame), "stand_in": t.stand_in}
        | {"verdicts": t.counts()}
        for stem, t in tables.items()
    ]
    manifest = {"format": 1, "profile": profile, "seed": seed, "environment": _environment()}
    write_file(folder / MANIFEST, json.dumps(manifest | {"tables": entries}, indent=1) + "\n")


def _environment() -> str:
    """Describe the software and the hardware in one line."""
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "highspy"))
    return (
        f"vrpi {__version__}, Python {platform.python_version()}, {packages}; "
        f"{available_cores()} cores of {_processor()}, {platform.system()}"
    )


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def write_scorecard(folder: Path) -> Path:
    """Write README.md and index.html for all the reports in `folder`. Return the HTML's path."""
    manifests = {
        path.parent.name: json.loads(path.read_text(encoding="utf-8"))
        for path in sorted(folder.glob(f"*/{MANIFEST}"))
        if (folder / f"{path.parent.name}.ipynb").exists()
    }
    for page in sorted(folder.glob("*.html")):
        if page.with_suffix(".ipynb").exists():
            manifests.setdefault(page.stem, None)  # a notebook that wrote no table
    write_file(folder / "README.md", _scorecard(manifests, dict.fromkeys(manifests, "ipynb")))
    pages = {name: "html" if (folder / f"{name}.html").exists() else "ipynb" for name in manifests}
    write_file(folder / "index.html", markdown_page("Scorecard", _scorecard(manifests, pages)))
    return folder / "index.html"


def _scorecard(manifests: dict[str, Any], suffixes: dict[str, str]) -> str:
    lines = ["# vrpi scorecard", "", LEGEND]
    for name, manifest in manifests.items():
        lines += ["## " + _link(name, f"{name}.{suffixes[name]}"), ""]
        if manifest is None:
            continue
        lines += [f"Profile `{manifest['profile']}`, seed {manifest['seed']}."]
        lines += [f"{manifest['environment']}.", ""]
        if any(table["stand_in"] for table in manifest["tables"]):
            lines += [f"**Stand-ins.** {STAND_IN}", ""]
        lines += [f"| Table | rows | {' | '.join(VERDICTS)} |"]
        lines += ["| :-- | --: |" + " --: |" * len(VERDICTS)]
        for table in manifest["tables"]:
            link = _link(table["title"], f"{name}/{table['file']}.csv")
            link += " (stand-ins)" * table["stand_in"]
            counts = " | ".join(str(table["verdicts"].get(key, "")) for key in VERDICTS)
            lines.append(f"| {link} | {table['rows']} | {counts} |")
        lines.append("")
    return "\n".join(lines)


def _link(text: str, path: str) -> str:
    plain = re.sub(r"[][\\|<*_`$]", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
    return f"[{plain}]({quote(path)})"
