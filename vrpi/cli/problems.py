"""`vrpi solve` and `vrpi check`."""

import json
import os
import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import vrpi
from vrpi.delivery.problem import Shipping
from vrpi.errors import InputError, choice
from vrpi.folders import write_file
from vrpi.io import export, saved
from vrpi.io.text import read_bytes
from vrpi.problem import Problem

INFEASIBLE, UNKNOWN, INVALID = 3, 4, 5
PROBLEMS: dict[str, Any] = {
    "delivery": vrpi.Delivery,
    "fulfillment": vrpi.Fulfillment,
    "reliable-routing": vrpi.ReliableRouting,
    "selective-routing": vrpi.SelectiveRouting,
    "depot-game": vrpi.DepotGame,
    "asset-routing": vrpi.AssetRouting,
    "delay-game": vrpi.DelayGame,
}
PICTURES = (".png", ".pdf", ".svg", ".jpg")

Source = Annotated[str, Argument(help="A file, or a name from `vrpi instances`.")]
Kind = Annotated[
    str | None, Option(help=f"{', '.join(PROBLEMS)}. By default, what fits the source.")
]
Arcs = Annotated[Path | None, Option(help="The table of arcs that goes with a table of nodes.")]
Capacity = Annotated[float | None, Option(help="Of one vehicle.")]
Vehicles = Annotated[str | None, Option(help="At each depot: a number, or 'unlimited'.")]
Rounding = Annotated[str | None, Option(help="none or nearest.")]
Encoding = Annotated[str | None, Option(help="Of a CSV file that is not Unicode, such as cp1251.")]
Decimal = Annotated[str | None, Option(help="The decimal mark of a table, if it is in doubt.")]
Missing = Annotated[str | None, Option(help="What an unlisted arc is: closed (default) or open.")]


def solve(
    source: Source,
    problem: Kind = None,
    arcs: Arcs = None,
    capacity: Capacity = None,
    vehicles: Vehicles = None,
    rounding: Rounding = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    missing: Missing = None,
    risk: Annotated[tuple[float, float] | None, Option(help="Draw risks from LOW to HIGH.")] = None,
    risk_seed: Annotated[int, Option(help="For --risk.")] = 0,
    split: Annotated[bool | None, Option("--split/--no-split", help="delivery.")] = None,
    safety_stock: Annotated[float | None, Option(help="delivery.")] = None,
    cost_weight: Annotated[float | None, Option(help="fulfillment.")] = None,
    objective: Annotated[str | None, Option(help="reliable-routing: cost or success.")] = None,
    min_success: Annotated[float | None, Option(help="reliable-routing.")] = None,
    budget: Annotated[float | None, Option(help="reliable-routing, depot-game.")] = None,
    outsourcing_cost: Annotated[float | None, Option(help="selective-routing, depot-game.")] = None,
    vehicle_cost: Annotated[float | None, Option(help="selective-routing, depot-game.")] = None,
    lost: Annotated[list[str] | None, Option(help="selective-routing: a depot's name.")] = None,
    protect: Annotated[int | None, Option(help="depot-game.")] = None,
    attack: Annotated[int | None, Option(help="depot-game.")] = None,
    protection_cost: Annotated[list[float] | None, Option(help="depot-game: once a depot.")] = None,
    delayed: Annotated[list[int] | None, Option(help="asset-routing: a site.")] = None,
    actions: Annotated[int | None, Option(help="delay-game.")] = None,
    method: str = "auto",
    option: Annotated[list[str] | None, Option(help="NAME=VALUE, for the method.")] = None,
    time_limit: Annotated[float | None, Option(help="In seconds.")] = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: Annotated[Path | None, Option(help="A saved result to start from.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Write the map: .png, .pdf or .svg.")] = None,
    output: Annotated[
        list[Path] | None, Option(help="Write .json (the result), .csv, .xlsx, .sol or .geojson.")
    ] = None,
) -> None:
    """Solve a problem. Exit codes: 0 a plan, 2 bad input, 3 infeasible, 4 unknown."""
    given = locals()
    instance = _load(given)
    if risk is not None:
        if not isinstance(instance, vrpi.Network):
            raise InputError("--risk is for networks, and a mission has no risk.")
        instance = instance.with_uniform_risk(*risk, risk_seed)
    posed = _pose(instance, problem, given)
    for path in [*(output or ()), *([plot] if plot else ())]:  # before the work, so none is lost
        _check_target(path, posed, path is plot, [Path(source), arcs])
    limits = {"time_limit": time_limit, "iterations": iterations, "seed": seed, "threads": threads}
    limits |= {"start": start and vrpi.load_result(start)} | _options(option or [])
    result = vrpi.solve(posed, method, **limits)  # type: ignore[arg-type]
    print(_json(result) if as_json else result)
    for path in output or ():
        if path.suffix.lower() == ".json":
            result.save(path)
        elif result.plan is not None:
            result.export(path)
        else:
            print(f"vrpi: there is no plan, so {path} was not written.", file=sys.stderr)
    if plot is not None:
        _save_map(result, plot)
    raise typer.Exit({"infeasible": INFEASIBLE, "unknown": UNKNOWN}.get(result.status, 0))


def check(
    source: Annotated[str, Argument(help="A saved result, or a network's file or name.")],
    plan: Annotated[Path | None, Argument(help="A saved result or a .sol file.")] = None,
    problem: Kind = None,
    arcs: Arcs = None,
    capacity: Capacity = None,
    vehicles: Vehicles = None,
    rounding: Rounding = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    missing: Missing = None,
) -> None:
    """Check a saved result, a network's files, or a plan on a network.

    Exit codes: 0 valid, 2 bad input, 5 the plan breaks a rule.
    """
    given = locals()
    if plan is None and _is_result(Path(source)):
        posed, subject = saved.load_unchecked(source)
    elif plan is None:
        print(f"{_load(given)!r} is valid.")
        return
    elif _is_result(plan):
        posed, subject = _on_another(_load(given), *saved.load_unchecked(plan))
    else:
        posed = _pose(_load(given), problem, {})
        if not hasattr(posed, "network"):
            raise InputError("A mission's plan must be a saved result.")
        subject = export.read_solution(plan, posed.network, isinstance(posed, Shipping))
    if faults := vrpi.check(posed, subject):
        print(*faults, sep="\n")
        raise typer.Exit(INVALID)
    print(f"The plan is valid, with {posed.objective_name} {posed.evaluate(subject):.10g}.")


def _load(given: dict[str, Any]) -> Any:
    names = ("arcs", "capacity", "rounding", "encoding", "decimal", "missing")
    options = {name: given[name] for name in names if given[name] is not None}
    if (fleet := given["vehicles"]) is not None:
        if fleet != "unlimited" and not fleet.isdecimal():
            raise InputError(f"--vehicles must be a whole number or 'unlimited', not {fleet!r}.")
        options["vehicles"] = None if fleet == "unlimited" else int(fleet)
    return vrpi.load(given["source"], **options)


def _pose(instance: Any, name: str | None, given: dict[str, Any]) -> Problem:
    """Build the problem from the options that belong to it, and refuse those of another."""
    if name is None and isinstance(instance, vrpi.Mission):
        name = "asset-routing"
    elif name is None:
        name = "selective-routing" if instance.depots > 1 or instance.max_duration else "delivery"
    kind = PROBLEMS[choice("problem", name, PROBLEMS)]
    owners: dict[str, list[str]] = {}
    for title, other in PROBLEMS.items():
        for field in fields(other)[1:]:
            owners.setdefault(field.name, []).append(title)
    arguments = {key: given[key] for key in owners if given.get(key) not in (None, [], ())}
    for key in arguments:
        if name not in owners[key]:
            cure = " or ".join(f"--problem {title}" for title in owners[key])
            raise InputError(
                f"--{key.replace('_', '-')} does not apply to {name}. It needs {cure}."
            )
    if "lost" in arguments and isinstance(instance, vrpi.Network):
        depots = instance.labels[: instance.depots]
        arguments["lost"] = [
            depots.index(choice("depot", lost, depots)) for lost in arguments["lost"]
        ]
    return kind(instance, **arguments)


def _options(pairs: list[str]) -> dict[str, Any]:
    options = {}
    for name, equals, value in (pair.partition("=") for pair in pairs):
        if not equals:
            raise InputError(f"--option takes NAME=VALUE, not {name!r}.")
        try:
            options[name] = json.loads(value.lower() if value in ("True", "False") else value)
        except ValueError:
            options[name] = value
    return options


def _check_target(
    path: Path, problem: Problem, is_picture: bool, inputs: list[Path | None]
) -> None:
    if is_picture:
        choice("picture format", path.suffix.lower(), PICTURES)
    elif path.suffix.lower() != ".json":
        export.writer_for(problem, path)
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder must exist and be writable.")
    if any(file is not None and file.resolve() == path.resolve() for file in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")


def _json(result: vrpi.Result) -> str:
    answer = saved.encode_answer(result) | {"gap": result.gap}
    answer["details"].pop("memory", None)
    labels = getattr(getattr(result.problem, "network", None), "labels", None)
    return json.dumps({"problem": type(result.problem).__name__, **answer, "labels": labels})


def _save_map(result: vrpi.Result, path: Path) -> None:
    from io import BytesIO

    import matplotlib as mpl

    mpl.use("Agg")
    data = BytesIO()
    result.plot().figure.savefig(data, format=path.suffix[1:].lower(), dpi=150)  # type: ignore[union-attr]
    write_file(path, data.getvalue())


def _is_result(path: Path) -> bool:
    if not path.is_file() or b"{" not in read_bytes(path, 16):
        return False
    return saved.read_document(path, "result", "network", "mission")["kind"] == "result"


def _on_another(instance: Any, problem: Any, plan: vrpi.Plan) -> tuple[Problem, vrpi.Plan]:
    """Move a problem and its plan to another network or mission, matching nodes by name."""
    moved = replace(problem, **{fields(problem)[0].name: instance})
    if isinstance(instance, vrpi.Network):
        plan = plan._matched(problem.network.labels, instance.labels)
    return moved, plan
