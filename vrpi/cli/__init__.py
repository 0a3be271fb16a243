"""The `vrpi` command."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from vrpi._version import __version__
from vrpi.cli import benchmark, messages, problems, replanning, roads, simulation
from vrpi.engine import ctrl_c, folders, run
from vrpi.io import catalog
from vrpi.io.benchmark_set import designs
from vrpi.model.errors import InputError, Unsettled

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
EXAMPLES = (*catalog.SHIPPED, "delta/*.csv", "relief/*.csv", "region/*.csv", "region/*.geojson")
FIRST_PLAN = (
    "vrpi solve stops.csv --roads roads.csv --scenarios floods.csv --problem relief "
    "--capacity 3000 --vehicles 3 --max-risk 0.1 --plot map.png --output plan.xlsx"
)


class _Commands(TyperGroup):
    """Say that Ctrl-C ended a command, where Typer would exit without a word."""

    def invoke(self, ctx: Any) -> Any:
        try:
            with ctrl_c.without_notice():  # a command is no loop, and its answer names Ctrl-C
                return super().invoke(ctx)
        except KeyboardInterrupt as interruption:
            advice = getattr(interruption, "__notes__", [])
            _fail(" ".join([run.INTERRUPTED, *advice]), INTERRUPTED)


app = typer.Typer(
    cls=_Commands,
    help="A workbench for vehicle routing under interdiction.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback(invoke_without_command=True)
def options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"vrpi {__version__}")
        raise typer.Exit


app.command()(problems.solve)
app.command()(problems.check)
app.command()(replanning.replan)
app.command()(simulation.simulate)
app.command()(roads.critical)
app.command()(roads.repairs)
app.command()(benchmark.bench)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="It is created if need be.")]) -> None:
    """Copy the notebooks and the examples to a folder. Nothing is overwritten."""
    home = folders.shipped("notebooks").parent
    sources = [(path, path.relative_to(home)) for path in folders.shipped_notebooks()]
    examples = folders.shipped("instances")
    for path in folders.shipped_files("instances", *EXAMPLES):
        sources.append((path, "examples" / path.relative_to(examples)))
    kept = 0
    for source, name in sorted(sources):
        folders.ensure((folder / name).parent)
        try:
            with (folder / name).open("xb") as file:
                file.write(source.read_bytes())
        except FileExistsError:
            kept += 1
    print(
        f"Copied {len(sources) - kept} files to {folder}; {kept} were there already, and are kept."
    )
    print(f"For a first plan, go to {folder / 'examples' / 'delta'} and run:\n  {FIRST_PLAN}")


@app.command(context_settings={"ignore_unknown_options": True})
def report(
    words: Annotated[
        list[str] | None, typer.Argument(metavar="[PAPER]... [-p NAME VALUE]...")
    ] = None,
    profile: Annotated[str, typer.Option(help="quick or full.")] = "quick",
    output: Annotated[
        Path | None, typer.Option(help="Folder; by default reports/quick, or reports.")
    ] = None,
) -> None:
    """Run the papers' notebooks, and print the path of the scorecard.

    PAPER names a paper, a study or a benchmark, or is the path of your own notebook. By default,
    every paper runs.
    Each -p sets a notebook parameter, such as seed, jobs or scheduler.
    """
    from vrpi.reports.parameters import Word
    from vrpi.reports.runner import ReportError, run_reports

    papers, parameters, rest = [], {}, list(words or ())
    while rest:
        word = rest.pop(0)
        if word == "-p" and len(rest) >= 2:
            name = rest.pop(0)
            parameters[name] = Word(rest.pop(0))
        elif word.startswith("-"):
            raise InputError(f"Cannot use {word} here. Set a parameter with -p NAME VALUE.")
        else:
            papers.append(word)
    try:
        print(run_reports(papers, profile, parameters, output))
    except ReportError as error:
        _fail(error, FAILED)
    except KeyboardInterrupt:
        _fail("Interrupted. The same command resumes from the finished runs.", INTERRUPTED)


@app.command()
def fetch(
    names: Annotated[list[str] | None, typer.Argument(help="By default, all of them.")] = None,
) -> None:
    """Download the third-party instances, and verify their checksums."""
    print(f"{len(catalog.fetch(names or ()))} files are in {catalog.data_folder()}")


@app.command()
def instances() -> None:
    """List the named instances, and whether each is on this machine."""
    for entry in catalog.catalog().values():
        if not entry.name.endswith(".sol"):
            state = "available" if entry.path.is_file() else "needs `vrpi fetch`"
            print(f"{entry.name:20} {Path(entry.file).parent.name or 'shipped':8} {state}")
    for design in designs().values():
        print(f"{design.name:20} {'bench':8} available, in the {design.half} half")


def main() -> None:
    """Run the command line. A user's mistake gets a message and no traceback."""
    usual_format = warnings.formatwarning
    warnings.formatwarning = _format_warning
    try:
        _run(sys.argv[1:])
    finally:
        warnings.formatwarning = usual_format
        messages.IS_ROAD_GAME.set(False)


def _format_warning(message: Warning | str, *_: Any, **__: Any) -> str:
    return f"vrpi: warning: {messages.in_flags(message)}\n"


def _run(words: list[str]) -> None:
    if hasattr(sys.stdout, "reconfigure"):  # a legacy console has no arrows
        sys.stdout.reconfigure(errors="replace")
    if command := typer.main.get_group(app).commands.get(words[0] if words else ""):
        messages.warn_of_repeats(command, words)
    try:
        app(prog_name="vrpi")
    except Unsettled as error:
        _fail(messages.suggested(error, words), BAD_INPUT)
    except InputError as error:
        _fail(error if words[0] == "report" else messages.in_flags(error), BAD_INPUT)
    except OSError as error:
        _fail(error, FAILED)


def _fail(error: Exception | str, code: int) -> None:
    print(f"vrpi: {error}", file=sys.stderr)
    sys.exit(code)
