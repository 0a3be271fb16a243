"""`vrpi critical` and `vrpi repairs`."""

import json
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import vrpi
from vrpi.cli.flags import LOADING, ROUTINGS, load, posing_flags, with_flags
from vrpi.cli.options import pairs
from vrpi.cli.posing import as_cvrp, pose, pose_routing
from vrpi.cli.problems import (
    WRITING,
    check_writable,
    finish,
    input_files,
    is_result,
    prepare_outputs,
    print_account,
)
from vrpi.engine.folders import write_file
from vrpi.io.export import csv_text
from vrpi.model.choices import name_of
from vrpi.model.errors import InputError
from vrpi.model.units import shown
from vrpi.model.validation import choice
from vrpi.solving.table import FLAGS

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN_STRETCHES = 20
SHOWN_COLUMNS = ["road", "lost", "extra_cost", "status", "cut_off"]
PLANNED = ("delivery", "reliable-routing", *ROUTINGS)  # what `vrpi critical` can solve first
Options = Annotated[list[str] | None, Option(help="NAME=VALUE, for the method.")]
Seconds = Annotated[float, Option(help="In seconds, for all the solves with other roads.")]
FirstLook = Annotated[int | None, Option(help="For a first look at each case.")]


@with_flags(loading=LOADING, arguments=posing_flags(PLANNED))
def critical(
    source: Annotated[str, Argument(help="A saved result, or a network's file or name.")],
    *,
    problem: Annotated[str | None, Option(help=f"{', '.join(PLANNED)}.")] = None,
    loading: dict[str, Any],
    arguments: dict[str, Any],
    method: str = "auto",
    option: Options = None,
    time_limit: Seconds = 60,
    iterations: FirstLook = None,
    seed: int = 0,
    threads: int = 1,
    as_json: Annotated[bool, Option("--json", help="Print the whole table as JSON.")] = False,
    output: Annotated[list[Path] | None, Option(help="Write the table: .csv or .xlsx.")] = None,
) -> None:
    """Rank a plan's roads by the harm if each closed. A network is solved first.

    Exit codes: 0 a table, 2 bad input, 3 infeasible, 4 no plan was found.
    """
    for path in output or ():
        choice("format", path.suffix.lower(), (".csv", ".xlsx"))
        check_writable(path, input_files(source, loading, arguments))
    options = {"seed": seed, "threads": threads} | pairs(option or [], "--option")
    if is_result(Path(source)):
        if given := [*loading, *arguments, *(["problem"] if problem else [])]:
            flag = given[0].replace("_", "-")
            raise InputError(f"--{flag} is for a network. A saved result has its own problem.")
        result = vrpi.load_result(source)
        _require_roads(result.problem._instance)
    else:
        instance = _require_roads(print_account(load(source, loading, arguments)))
        name = problem and choice("problem", problem, PLANNED)
        posed = as_cvrp(pose(instance, name, arguments, source, loading), arguments)
        result = vrpi.solve(posed, method, **options)
        if result.plan is None:
            finish(result, as_json, lambda _: None)
    if iterations is not None:
        options["iterations"] = iterations
    table = vrpi.critical_roads(result, method, time_limit=time_limit, **options)
    print(_as_json(table) if as_json else _as_text(table, result.problem._instance))
    for path in output or ():
        is_csv = path.suffix.lower() == ".csv"
        write_file(path, "\ufeff" + csv_text(table) if is_csv else _as_workbook(table))


def _require_roads(instance: Any) -> vrpi.Network:
    if getattr(instance, "roads", None) is None:
        raise InputError("This command needs a network on roads. Load it with --roads.")
    return instance


def _as_json(table: "DataFrame") -> str:
    return json.dumps(table.astype(object).where(table.notna(), None).to_dict("records"))


def _as_text(table: "DataFrame", network: vrpi.Network) -> str:
    """Return a line for each of the worst stretches, whose roads share their figures."""
    if table.empty:
        return "The plan drives no road, so no closure harms it."
    roads = table.groupby("stretch", sort=False).road.agg(list)
    first = table.drop_duplicates("stretch").head(SHOWN_STRETCHES)[SHOWN_COLUMNS]
    first.insert(1, "stretch", [name_of(network, each) for each in roads.head(SHOWN_STRETCHES)])
    text = first.to_string(index=False, na_rep="", float_format=shown, max_colwidth=45)
    if hidden := len(roads) - len(first):
        text += f"\n… and {hidden:,} more stretches: write them all with --output critical.xlsx."
    return text


def _as_workbook(frame: "DataFrame") -> bytes:
    from openpyxl import Workbook

    from vrpi.io.workbook.pages import Column, printable, table

    book, cells = Workbook(), frame.astype(object).where(frame.notna(), None)
    sheet = book.worksheets[0]
    sheet.title = "critical roads"
    table(sheet, [Column(name, cells[name].tolist()) for name in cells])
    printable(sheet)
    book.save(data := BytesIO())
    return data.getvalue()


@with_flags(loading=LOADING, arguments=posing_flags(ROUTINGS), writing=WRITING)
def repairs(
    source: Annotated[str, Argument(help="A network's file or name. Some roads must be closed.")],
    *,
    count: Annotated[int, Option(help="The most targets to reopen.")] = 3,
    targets: Annotated[list[str] | None, Option(help=f"Each is {FLAGS['targets'].hint}.")] = None,
    problem: Annotated[
        str | None, Option(help=f"{', '.join(ROUTINGS)}. By default, what fits the flags.")
    ] = None,
    loading: dict[str, Any],
    arguments: dict[str, Any],
    method: str = "auto",
    option: Options = None,
    time_limit: Seconds = 60,
    iterations: FirstLook = None,
    seed: int = 0,
    threads: int = 1,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
    writing: dict[str, Any],
) -> None:
    """Choose the closed roads to reopen, and plan on them. Exit codes: 0 a plan, 2 bad input."""
    instance = _require_roads(print_account(load(source, loading, arguments)))
    posed = pose_routing(instance, problem, arguments, source, loading, "--problem")
    write_outputs = prepare_outputs(posed, input_files(source, loading, arguments), **writing)
    options = {"method": method, "time_limit": time_limit, "iterations": iterations}
    options |= {"seed": seed, "threads": threads} | pairs(option or [], "--option")
    candidates = FLAGS["targets"].read(instance, targets) if targets else None
    finish(vrpi.best_repairs(posed, count, candidates, **options), as_json, write_outputs)  # type: ignore[arg-type]
