"""`vrpi replan`."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import vrpi
from vrpi.analysis.replanning.events import named_vehicles
from vrpi.cli.flags import with_flags
from vrpi.cli.options import pairs
from vrpi.cli.problems import WRITING, finish, prepare_outputs
from vrpi.cli.scenarios import is_file, pair_among, place_names
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.result import require_plan, routing_of
from vrpi.model.validation import choice, suggestion

CLOSED = "A road's name or index, two places as Hub-Clinic, or a file of points, lines or areas."
LOST = "A vehicle's name, or the number of its route. NAME=TIME also says when it was lost."
LIKE_A_CLOCK = re.compile(r"(0?[6-9]|1\d|2[0-3])(\.?[0-5]\d)?")  # 11, 1130 or 11.30


@with_flags(writing=WRITING)
def replan(
    plan: Annotated[Path, Argument(help="A result saved with `--output plan.json`.")],
    *,
    at: Annotated[str, Option(help="A time of day, as 11:00, or the time since that plan began.")],
    closed: Annotated[list[str] | None, Option("--closed", "--close", help=CLOSED)] = None,
    closed_option: Annotated[
        list[str] | None, Option(help="NAME=VALUE, for the files of --closed: layer or crs.")
    ] = None,
    lost: Annotated[list[str] | None, Option(help=LOST)] = None,
    spare: Annotated[bool, Option(help="Whether vehicles without a route may leave now.")] = True,
    shelter: Annotated[
        bool, Option("--shelter", help="A vehicle that cannot get home delivers where it can.")
    ] = False,
    fair: Annotated[bool | None, Option(help="By default, as before.")] = None,
    method: str = "auto",
    option: Annotated[list[str] | None, Option(help="NAME=VALUE, for the method.")] = None,
    time_limit: Annotated[
        float | None, Option(help="In seconds. It is 2, unless --iterations is given.")
    ] = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
    writing: dict[str, Any],
) -> None:
    """Follow a saved plan up to a time, and plan the rest of the day anew.

    It takes a plan of relief, delivery or fulfillment, which may itself come from this command.
    """
    if plan.suffix.lower() in (".xlsx", ".html", ".gpx"):
        raise InputError(f"{plan} is an export. Give the plan as saved by --output plan.json.")
    earlier, closures = vrpi.load_result(plan), closed or []
    network = routing_of(earlier, "replan").network
    files = [Path(each).expanduser() for each in closures if is_file(each)]
    write_outputs = prepare_outputs(earlier.problem, [plan, *files], **writing)
    if closed_option and not files:
        raise InputError("--closed-option needs a file as --closed.")
    arguments: dict[str, Any] = {"spare": spare, "shelter": shelter, "fair": fair}
    arguments |= {"method": method, "iterations": iterations, "seed": seed, "threads": threads}
    if time_limit is not None or iterations is not None:
        arguments["time_limit"] = time_limit
    arguments["at"] = _time(at)
    if getattr(earlier.problem, "day_starts", None) and LIKE_A_CLOCK.fullmatch(at):
        message = f"--at {at} is read as the time since that plan began."
        warnings.warn(f"{message} Write a time of day with a colon, as in 11:00.", stacklevel=1)
    arguments["closed"] = [
        link for each in closures for link in _links(network, each, closed_option or ())
    ]
    arguments["lost"] = dict(_loss(earlier, network, each, at) for each in lost or ())
    result = vrpi.replan(earlier, **arguments | pairs(option or [], "--option"))
    finish(result, as_json, write_outputs)


def _time(typed: str) -> float | str:
    """Return a number, or else the text for a time of day."""
    try:
        return float(typed)
    except ValueError:
        return typed


def _links(network: Network, typed: str, options: Sequence[str]) -> Iterator[Any]:
    """Yield what `vrpi.replan` takes in place of one `--closed`."""
    roads = network.roads
    if roads and " ".join(typed.split()).casefold() in roads._named:
        yield typed
    elif roads and typed.isdecimal():
        yield int(typed)
    elif pair := pair_among(place_names(network), typed):
        yield pair
    elif roads is None:
        example = "-".join(network.labels[:2])
        raise InputError(f"Without roads, --closed takes an arc, such as {example}, not '{typed}'.")
    elif is_file(typed):
        where = pairs(options, "--closed-option")
        settings = {
            choice("--closed-option", name, ("layer", "crs")): where[name] for name in where
        }
        marked = roads.replace(risk=0).with_hazard(typed, risk=1, **settings)
        yield from np.flatnonzero(marked.risk == 1).tolist()
    else:
        raise InputError(
            f"--closed '{typed}' is no road or file, nor two junctions with a hyphen between them."
            f"{suggestion(typed, roads.names or ())}"
        )


def _loss(earlier: vrpi.Result, network: Network, typed: str, at: str) -> tuple[Any, float | str]:
    """Return the vehicle of one `--lost`, by name or by its route's index, and when it was lost."""
    plan = require_plan(earlier, "replan")
    names = set(named_vehicles(network, plan).values())
    vehicle, time = typed, at
    if "=" in typed and typed not in names:
        vehicle, _, time = (part.strip() for part in typed.rpartition("="))
    if vehicle in names or not vehicle.isdecimal():
        return vehicle, _time(time)
    if not 1 <= int(vehicle) <= len(plan.routes):
        raise InputError(
            f"--lost {vehicle} is no route's number. The plan has {len(plan.routes)}, and they are "
            "numbered from 1."
        )
    return int(vehicle) - 1, _time(time)
