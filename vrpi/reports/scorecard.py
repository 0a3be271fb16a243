"""The scorecard: each paper's findings, and every table with its caption and verdicts."""

import json
import platform
import re
from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

from vrpi._version import __version__
from vrpi.engine.folders import write_file
from vrpi.engine.run import available_cores
from vrpi.reports.findings import TITLES, headed, total
from vrpi.reports.tables import STAND_IN, Table
from vrpi.reports.verdicts import SINGLE, Tally, in_words, tally

MANIFEST = "tables.json"
LEGEND = """\
A row of a table answers up to two questions. Its notebook computes each answer from an output \
of vrpi and a figure that the paper prints.

- **Paper's method**: does the published method, as we built it with `literal=True`, give the \
published figure? It is *reproduced* within the printed precision, *close* within the table's \
tolerance, or it *differs*, in either direction.
- **Our method**: is our own solver's checked plan *equal* to the published value, *improved* or \
*worse*, on the same instance?
- Either may be an *erratum*, with computed evidence, or *not comparable*, with the reason.

A claim is tested by a stated rule. Where the paper can be read in several ways, each fair reading \
is run, and where chance plays a part, several seeds.

- It *holds*, or *holds in part*, if one reading does so at every seed.
- It is *demonstrated* if we show it on examples, by a test that could hardly fail.
- It is *inconclusive* if the answer turns on the seed, or there were too few seeds to tell.
- It is *reproduced in part*, or *not reproduced by our reconstruction*, if our build of the \
method falls short, or our instances do. We have not seen the authors' code, so that is no \
verdict on their result.
- It *does not hold* only by a proof, or if it fails under every fair reading at five seeds or more.
- It is *not comparable* if we cannot test it.
"""
Manifest = dict[str, Any]


def write_manifest(
    folder: Path,
    profile: str,
    seed: int,
    tables: dict[str, Table],
    findings: dict[str, list[str]],
    summary: str = "",
) -> None:
    """Enter one report in the scorecard. The keys of `tables` name their files."""
    entries = [
        {"title": t.title, "caption": t.caption, "file": stem, "rows": len(t.frame)}
        | {"stand_in": t.stand_in, "verdicts": t.counts(), "columns": tally(t.frame)}
        for stem, t in tables.items()
    ]
    manifest = {"format": 1, "profile": profile, "seed": seed, "environment": _environment()}
    manifest |= {"summary": summary, "findings": findings, "tables": entries}
    write_file(folder / MANIFEST, json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")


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


def write_scorecard(
    folder: Path, benchmarks: Collection[str], studies: Collection[str] = ()
) -> Path:
    """Write README.md and index.html for all the reports in `folder`. Return the HTML's path."""
    from vrpi.reports.pages import markdown_page  # nbconvert is slow to load

    manifests = {
        path.parent.name: json.loads(path.read_text(encoding="utf-8"))
        for path in sorted(folder.glob(f"*/{MANIFEST}"))
        if (folder / f"{path.parent.name}.ipynb").exists()
    }
    for page in sorted(folder.glob("*.html")):
        if page.with_suffix(".ipynb").exists():
            manifests.setdefault(page.stem, {"tables": []})  # a notebook that wrote no table
    links = {name: _link(name, f"{name}.ipynb") for name in manifests}
    write_file(folder / "README.md", _scorecard(manifests, links, benchmarks, studies))
    links |= {n: _link(n, f"{n}.html") for n in manifests if (folder / f"{n}.html").exists()}
    text = _scorecard(manifests, links, benchmarks, studies)
    write_file(folder / "index.html", markdown_page("Scorecard", text))
    return folder / "index.html"


def _scorecard(
    manifests: dict[str, Manifest],
    links: dict[str, str],
    benchmarks: Collection[str],
    studies: Collection[str],
) -> str:
    """Return the page. A paper is a report with findings or verdicts, unless it is a study."""
    totals = {name: total(map(_tally, m["tables"])) for name, m in manifests.items()}
    found = {name: headed(m.get("findings", {})) for name, m in manifests.items()}
    summaries = {name: m["summary"] for name, m in manifests.items() if m.get("summary")}
    others = [name for name in manifests if name not in studies]
    papers = [name for name in others if totals[name] or found[name] or name in summaries]
    rest = [name for name in others if name not in papers]
    blocks = ["# vrpi scorecard"]
    if summaries:
        blocks.append("\n".join(f"- {links[n]}: {_plain(text)}" for n, text in summaries.items()))
    if papers:
        blocks.append(_grid(["Paper"], [([links[name]], totals[name]) for name in papers]))
    if any(found.values()):
        blocks.append("## Findings")
    for name in filter(found.get, manifests):
        blocks += [f"### {links[name]}", *_stand_ins(manifests[name])]
        for heading, lines in found[name].items():
            blocks += [f"**{heading}**", "\n".join(f"- {_plain(line)}" for line in lines)]
    if papers:
        blocks += ["## How to read a verdict", LEGEND.strip()]
    groups = {
        "The papers' tables": papers,
        "Studies": [name for name in manifests if name in studies],
        "Benchmarks of our own methods": [name for name in rest if name in benchmarks],
        "Other reports": [name for name in rest if name not in benchmarks],
    }
    for heading, names in groups.items():
        if names:
            blocks.append(f"## {heading}")
        for name in names:
            blocks += [f"### {links[name]}", *_tables(name, manifests[name])]
    return "\n\n".join(blocks) + "\n"


def _tables(name: str, manifest: Manifest) -> list[str]:
    """Return the blocks that say how a report was run, and list its tables."""
    if not manifest["tables"]:
        return []
    rows = []
    for table in manifest["tables"]:
        link = _link(table["title"], f"{name}/{table['file']}.csv")
        if table["stand_in"]:
            link += " (stand-ins)"
        rows.append(([link, _plain(table.get("caption", "")), str(table["rows"])], _tally(table)))
    run = f"Profile `{manifest['profile']}`, seed {manifest['seed']}. {manifest['environment']}."
    return [run, *_stand_ins(manifest), _grid(["Table", "Caption", "Rows"], rows)]


def _stand_ins(manifest: Manifest) -> list[str]:
    if any(table["stand_in"] for table in manifest["tables"]):
        return [f"**Stand-ins.** {STAND_IN}"]
    return []


def _tally(table: dict[str, Any]) -> Tally:
    """Return a table's verdicts. A manifest without "columns" has only the single one."""
    return table.get("columns") or total([{SINGLE: table["verdicts"]}])


def _grid(header: list[str], rows: list[tuple[list[str], Tally]]) -> str:
    """Return a Markdown table, with a further column for each kind of verdict that occurs."""
    columns = list(total(counts for _, counts in rows))
    lines = [header + [TITLES[c] for c in columns], [":--"] * (len(header) + len(columns))]
    lines += [cells + [in_words(counts.get(c, {})) for c in columns] for cells, counts in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _plain(text: str) -> str:
    return re.sub(r"[][\\|<*_`$]", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))


def _link(text: str, path: str) -> str:
    return f"[{_plain(text)}]({quote(path)})"
