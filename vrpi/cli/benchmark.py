"""`vrpi bench`."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import vrpi
from vrpi.cli.options import pairs
from vrpi.cli.problems import PICTURES, check_writable, save_picture
from vrpi.engine.folders import write_file
from vrpi.io.export import csv_text
from vrpi.model.errors import InputError
from vrpi.model.messages import Name
from vrpi.model.validation import choice


def bench(
    methods: Annotated[
        list[str] | None,
        Argument(help="Names such as search, or your own as FILE.py:FUNCTION. By default, search."),
    ] = None,
    time_limit: Annotated[float, Option(help="Seconds for each run.")] = 5,
    instance: Annotated[
        list[str] | None, Option(help="A name, or a family: narrow, wide, zones, roads or tight.")
    ] = None,
    half: Annotated[str | None, Option(help="tuning or test.")] = None,
    customers: Annotated[tuple[int, int] | None, Option(help="The least and largest size.")] = None,
    seeds: Annotated[int, Option(help="How many.")] = 1,
    threads: int = 1,
    option: Annotated[list[str] | None, Option(help="NAME=VALUE, for the methods.")] = None,
    records: Annotated[Path, Option(help="The folder for new records.")] = Path("records"),
    store: Annotated[Path | None, Option(help="A folder of finished runs, to resume.")] = None,
    jobs: Annotated[int | None, Option(help="Runs at once; by default one a core.")] = None,
    by: Annotated[str, Option(help="family, half, instance, customers or seed.")] = "family",
    plot: Annotated[Path | None, Option(help="Write the performance profile.")] = None,
    output: Annotated[
        list[Path] | None, Option(help="Write .tex (the table) or .csv (every run).")
    ] = None,
) -> None:
    """Score methods on the benchmark for routing under risk. Exit code 1 if a run failed."""
    choice("column", by, vrpi.Scoreboard._GROUPS)
    for path in [*(output or ()), *([plot] if plot else ())]:
        choice("format", path.suffix.lower(), PICTURES if path is plot else (".tex", ".csv"))
        check_writable(path, [])
    if methods and len(set(methods)) < len(methods):
        raise InputError(f"{max(methods, key=methods.count)} is given twice. Name it once.")
    options = pairs(option or [], "--option")
    reserved = {*(vrpi.bench.__kwdefaults__ or ()), "method", "time_limit", "threads"}
    if taken := [name for name in options if name in reserved]:
        raise InputError(Name(taken[0]), " is no option of a method. See `vrpi bench --help`.")
    board = vrpi.bench(
        {
            name: _function(name) if ":" in name or ".py" in name else name
            for name in methods or ["search"]
        },
        time_limit,
        instances=instance or None,
        half=half,
        customers=customers,
        seeds=seeds,
        records=records,
        store=store,
        jobs=jobs,
        threads=threads,
        **options,
    )
    print(board._text(by))
    for path in output or ():
        is_latex = path.suffix.lower() == ".tex"
        write_file(
            path, board.latex(by) if is_latex else csv_text(board.runs.drop(columns="result"))
        )
    if plot is not None:
        save_picture(board, plot)
    raise typer.Exit(int((board.runs.status == "error").any()))


def _function(address: str) -> Any:
    """Import a function by its module's name, which the workers can then import too."""
    file, _, name = address.rpartition(":")
    if not file or name.endswith(".py"):
        raise InputError(f"Name the function too, as in {address}:FUNCTION.")
    if (path := Path(file).expanduser().resolve()).suffix != ".py" or not path.is_file():
        raise InputError(f"{file} is no Python file. Give your method as FILE.py:FUNCTION.")
    sys.path.append(str(path.parent))
    try:
        module = import_module(path.stem)
    except Exception as error:
        raise InputError(f"Importing {file} failed: {type(error).__name__}: {error}") from None
    if Path(getattr(module, "__file__", None) or "").resolve() != path:
        raise InputError(f"Another module is also named {path.stem}. Rename {file}.")
    functions = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
    return getattr(module, choice(f"function in {file}", name, functions))
