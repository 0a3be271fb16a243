"""`vrpi solve` and `vrpi check`."""

import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import vrpi
from vrpi.cli.flags import LOADING, POSING, Kind, load, with_flags
from vrpi.cli.messages import in_flags
from vrpi.cli.options import pairs
from vrpi.cli.posing import as_cvrp, past_dead_ends, pose
from vrpi.cli.scenarios import scenario_files, table_maps
from vrpi.engine.folders import write_file
from vrpi.io import export, saved
from vrpi.io.solutions import compare_cost, read_solution
from vrpi.io.text import read_bytes
from vrpi.model.errors import InputError
from vrpi.model.problem import NetworkProblem, Problem, on_network
from vrpi.model.validation import choice

INFEASIBLE, UNKNOWN, INVALID = 3, 4, 5
TABLES = ("arcs", "roads", "fleet", "depots", "cost_matrix", "time_matrix", "risk_matrix")
PICTURES = (".png", ".pdf", ".svg", ".jpg")
# The flags of a command that writes a plan. `prepare_outputs` acts on them.
WRITING = {
    "plot": (Path, "Write the map: .png, .pdf or .svg."),
    "panels": (Path, "Write a map for each vehicle, all in one .png, .pdf or .svg."),
    "output": (
        list[Path],
        "Write .json (the result), .csv, .xlsx, .sol, .geojson, .gpkg, .gpx or .html.",
    ),
    "tiles": (str, "A background for .html: a provider's name, or a URL with {z}, {x} and {y}."),
    "attribution": (str, "The credit for --tiles from a URL."),
}


@with_flags(loading=LOADING, arguments=POSING, writing=WRITING)
def solve(
    source: Annotated[str, Argument(help="A file, or a name from `vrpi instances`.")],
    *,
    problem: Kind = None,
    loading: dict[str, Any],
    risk: Annotated[tuple[float, float] | None, Option(help="Draw risks from LOW to HIGH.")] = None,
    risk_seed: Annotated[int, Option(help="For --risk.")] = 0,
    arguments: dict[str, Any],
    method: str = "auto",
    option: Annotated[list[str] | None, Option(help="NAME=VALUE, for the method.")] = None,
    time_limit: Annotated[float | None, Option(help="In seconds.")] = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: Annotated[Path | None, Option(help="A saved result to start from.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
    writing: dict[str, Any],
) -> None:
    """Solve a problem. Exit codes: 0 a plan, 2 bad input, 3 infeasible, 4 unknown."""
    instance = print_account(load(source, loading, arguments))
    if risk is not None:
        if not isinstance(instance, vrpi.Network):
            raise InputError("--risk is for networks, and a mission has no risk.")
        instance = instance.with_uniform_risk(*risk, risk_seed)
    posed = pose(instance, problem, arguments, source, loading)
    if method in ("auto", "search", "exact"):  # a paper's method keeps the paper's model
        posed = past_dead_ends(as_cvrp(posed, arguments))
    write_outputs = prepare_outputs(posed, input_files(source, loading, arguments), **writing)
    limits = {"time_limit": time_limit, "iterations": iterations, "seed": seed, "threads": threads}
    limits |= {"start": start and vrpi.load_result(start)} | pairs(option or [], "--option")
    result = vrpi.solve(posed, method, **limits)  # type: ignore[arg-type]
    finish(result, as_json, write_outputs)


def input_files(source: str, loading: dict[str, Any], arguments: dict[str, Any]) -> list[Path]:
    """Return the files that these flags read, which no output may replace."""
    inputs = [source, *map(loading.get, TABLES), *loading.get("hazard", ())]
    inputs += [arguments.get("scenarios"), *scenario_files(arguments.get("scenario", ()))]
    inputs += table_maps(arguments.get("scenarios"), source)
    return [Path(file) for file in inputs if file]


def finish(result: vrpi.Result, as_json: bool, write: Callable[[vrpi.Result], None]) -> None:
    """Print a result, write its files, and exit with the code of its status."""
    print(_json(result) if as_json else in_flags(result._summary()))
    write(result)
    raise typer.Exit({"infeasible": INFEASIBLE, "unknown": UNKNOWN}.get(result.status, 0))


@with_flags(loading=LOADING, arguments=POSING)
def check(
    source: Annotated[str, Argument(help="A saved result, or a network's file or name.")],
    plan: Annotated[Path | None, Argument(help="A saved result or a .sol file.")] = None,
    *,
    problem: Kind = None,
    loading: dict[str, Any],
    arguments: dict[str, Any],
) -> None:
    """Check a saved result, a network's files, or a plan on a network.

    Exit codes: 0 valid, 2 bad input, 5 the plan breaks a rule.
    """
    if arguments and (plan is None or is_result(plan)):
        flag = next(iter(arguments)).replace("_", "-")
        raise InputError(f"--{flag} is for checking a .sol file. A saved result has its problem.")
    if plan is None and is_result(Path(source)):
        ignored = [*loading, "problem"] if problem else list(loading)
        for flag in ignored:
            warnings.warn(
                f"--{flag.replace('_', '-')} is ignored, since a saved result has its own "
                "network. To check its plan on another, give that first: vrpi check SOURCE PLAN.",
                stacklevel=1,
            )
        posed, subject = saved.load_unchecked(source)
    elif plan is None:
        print(f"{(instance := load(source, loading, arguments))!r} is valid.")
        if account := getattr(instance, "account", None):
            print(*map(in_flags, account._lines(full=True)), sep="\n")
        return
    elif is_result(plan):
        instance = print_account(load(source, loading, arguments))
        posed, subject = _on_another(instance, *saved.load_unchecked(plan))
    else:
        instance = print_account(load(source, loading, arguments))
        posed = past_dead_ends(pose(instance, problem, arguments, source, loading))
        if not isinstance(posed, NetworkProblem):
            whose = "A road game's" if isinstance(posed, vrpi.RoadGame) else "A mission's"
            raise InputError(f"{whose} plan must be a saved result.")
        subject = read_solution(plan, posed)
    if faults := vrpi.check(posed, subject):
        print(*map(in_flags, faults), sep="\n")
        raise typer.Exit(INVALID)
    print(f"The plan is valid, with {posed.objective_name} {posed.evaluate(subject):.10g}.")
    if plan and not is_result(plan) and (verdict := compare_cost(plan, posed, subject)):
        print(in_flags(verdict))


def print_account(instance: Any) -> Any:
    """Print how an instance was read, apart from the answer that a program may read."""
    if account := getattr(instance, "account", None):
        print("Read:", *map(in_flags, account._lines(full=False)), sep="\n  ", file=sys.stderr)
    return instance


def prepare_outputs(
    problem: Problem,
    inputs: list[Path],
    output: Sequence[Path] = (),
    plot: Path | None = None,
    tiles: str | None = None,
    attribution: str | None = None,
    panels: Path | None = None,
) -> Callable[[vrpi.Result], None]:
    """Check the `WRITING` flags before the work, so that none is lost. Return what writes."""
    for path in [*output, *filter(None, [plot, panels])]:
        _check_target(path, problem, path is plot or path is panels, inputs)
    if panels is not None:
        on_network(problem._after(vrpi.Plan()), "--panels")
        if plot is not None and plot.resolve() == panels.resolve():
            raise InputError(f"--plot and --panels would both write {plot}. Choose another name.")
    background = export.tiles_for(problem, output, tiles, attribution)

    def write(result: vrpi.Result) -> None:
        for path in output:
            if path.suffix.lower() == ".json":
                result.save(path)
            elif result.plan is not None:
                export.export(result, path, background if export.is_web_page(path) else None)
            else:
                print(f"vrpi: there is no plan, so {path} was not written.", file=sys.stderr)
        if plot is not None:
            save_picture(result, plot)
        if panels is not None:
            save_picture(result, panels, as_panels=True)

    return write


def _check_target(path: Path, problem: Problem, is_picture: bool, inputs: list[Path]) -> None:
    if is_picture:
        choice("picture format", path.suffix.lower(), PICTURES)
    elif path.suffix.lower() != ".json":
        export.writer_for(problem, path)
    check_writable(path, inputs)


def check_writable(path: Path, inputs: list[Path]) -> None:
    """Refuse a file that cannot be written, or that would replace an input."""
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder must exist and be writable.")
    if any(file.resolve() == path.resolve() for file in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")


def _json(result: vrpi.Result) -> str:
    answer = saved.encode_answer(result) | {"gap": result.gap}
    answer["details"].pop("memory", None)
    instance = result.problem._instance
    answer["labels"] = instance.labels if isinstance(instance, vrpi.Network) else None
    if result.plan and (choices := result.problem._chosen_roads(result.plan)):
        answer["chosen_roads"] = [each._asdict() for each in choices]
    return json.dumps({"problem": type(result.problem).__name__, **answer})


def save_picture(subject: Any, path: Path, as_panels: bool = False) -> None:
    """Write what `subject.plot` draws, or a panel for each of a result's vehicles."""
    from io import BytesIO

    import matplotlib as mpl

    mpl.use("Agg")
    data = BytesIO()
    figure = vrpi.plots.vehicle_panels(subject) if as_panels else subject.plot().figure
    figure.savefig(data, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")
    write_file(path, data.getvalue())


def is_result(path: Path) -> bool:
    """Return whether a file holds a saved result."""
    if not path.is_file() or b"{" not in read_bytes(path, 16):
        return False
    return saved.read_document(path, "result", *saved.INSTANCE_KINDS)["kind"] == "result"


def _on_another(instance: Any, problem: Any, plan: vrpi.Plan) -> tuple[Problem, vrpi.Plan]:
    """Move a problem and its plan to another network or mission, matching nodes by name."""
    if isinstance(problem, vrpi.RoadGame):
        game = problem._with_network(instance)
        return game, game._adopted(plan, problem)
    moved = replace(problem, **{fields(problem)[0].name: instance})
    if isinstance(moved, vrpi.Relief):
        moved._free_depots()
    return moved, moved._adopted(plan, problem)
