"""The flags that load an instance and describe a problem, for any command that needs them."""

import inspect
import re
from collections.abc import Callable, Collection
from dataclasses import fields, replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

import vrpi
from vrpi.cli import scenarios
from vrpi.cli.hazards import with_hazards
from vrpi.cli.messages import through
from vrpi.cli.options import keyword_arguments
from vrpi.io.roads.loading import TABLE, format_of, load_roads_before_stops
from vrpi.model.errors import InputError
from vrpi.solving.table import FLAGS, METHODS

PROBLEMS: dict[str, Any] = {
    re.sub(r"\B(?=[A-Z])", "-", kind.__name__).lower(): kind for kind in METHODS
}
OWNERS = {
    name: [title for title, kind in PROBLEMS.items() if name in (f.name for f in fields(kind))]
    for name in FLAGS
}
OWNERS["scenario"] = OWNERS["scenarios"]
OWNERS["routing_problem"] = OWNERS["targets"]
ROUTINGS = ("fulfillment", "relief", "selective-routing")  # these can always have a plan
Kind = Annotated[
    str | None, Option(help=f"{', '.join(PROBLEMS)}. By default, what fits the source.")
]
# A group of flags gives the type and the help of each.
LOADING = {
    "arcs": (Path, "The table of arcs that goes with a table of nodes."),
    "cost_matrix": (str, "A table of the costs alone: a file, or a sheet's name."),
    "time_matrix": (str, "The same, of the travel times."),
    "risk_matrix": (str, "The same, of the risks."),
    "column": (list[str], "ROLE=HEADER, such as demand=Need. unused=HEADER leaves one out."),
    "carry": (list[str], "A column of the nodes, such as Contact, to show to the drivers."),
    "depot": (list[str], "The name of a node that is a depot."),
    "depots": (str, "A table of the depots alone: a file, or a sheet's name."),
    "geographic": (bool, "Whether x and y are longitude and latitude."),
    "roads": (Path, "The roads that a table or layer of stops is on: a table, or a map."),
    "roads_option": (list[str], "NAME=VALUE, for the roads: keep, cost, layer, crs, ..."),
    "layer": (str, "The layer or sheet of the nodes, if their file has several."),
    "crs": (str, "The coordinate system of the stops, such as EPSG:32736."),
    "hazard": (list[str], "A raster, a layer or a column of the roads: a risk per kilometer."),
    "curve": (str, "What a hazard's values mean, as VALUE:RISK points: 0.1:0,0.5:0.3,1:1."),
    "hazard_option": (list[str], "NAME=VALUE, for the hazard: column, risk, spare_bridges, ..."),
    "close": (list[str], "A road's name or index."),
    "capacity": (float, "Of one vehicle."),
    "vehicles": (str, "At each depot: a number, or 'unlimited'."),
    "fleet": (str, "A table of vehicles, in place of those two: a file, or a sheet's name."),
    "fleet_depot": (str, "The depot of all those vehicles, if their table names none."),
    "trips": (str, "relief: the most trips of each vehicle: a number, or 'unlimited'."),
    "reload_time": (float, "relief: the time at the depot between two trips."),
    "stock": (list[float], "The most that a depot can send. Give it once for each, in order."),
    "max_duration": (float, "The limit on a route's travel and service time."),
    "speed": (str, "In km/h, or a column of the roads. It gives travel times in minutes."),
    "time_unit": (str, "h, min or s: of the times that name none. Others are converted to it."),
    "rounding": (str, "none or nearest."),
    "encoding": (str, "Of a CSV file that is not Unicode, such as cp1251."),
    "decimal": (str, "The decimal mark of a table, if it is in doubt."),
    "missing": (str, "What an unlisted arc is: closed (default) or open."),
}
SHARES = ("max_risk", "caution", "tail")  # these may be typed as percentages
OF_A_DAY: tuple[str, ...] = ("trips", "reload_time")  # for every vehicle of the fleet
ON_ROADS = ("hazard", "close", "curve", "hazard_option", "roads_option")
FOR_MAPS = ("curve", "hazard_option")  # these serve both --hazard and --scenario
POSING = {
    name: (flag.kind, f"{', '.join(OWNERS[name])}{': ' if flag.hint else ''}{flag.hint}.")
    for name, flag in FLAGS.items()
}
POSING["scenario"] = (list[str], f"{', '.join(OWNERS['scenario'])}: {scenarios.HELP}")
POSING["routing_problem"] = (
    str,
    f"road-game: what it is played on, whose flags then apply: {', '.join(ROUTINGS)}.",
)


def posing_flags(problems: Collection[str]) -> dict[str, tuple[Any, str]]:
    """Return the `POSING` flags that any of these problems takes."""
    return {name: flag for name, flag in POSING.items() if set(OWNERS[name]) & set(problems)}


def with_flags(**groups: dict[str, tuple[Any, str]]) -> Callable[[Any], Any]:
    """Show a group of flags in place of each named parameter, which gets those that are given."""

    def decorate(command: Any) -> Any:
        @wraps(command)
        def run(**given: Any) -> None:
            for name, group in groups.items():
                typed = {key: given.pop(key) for key in group}
                given[name] = {key: v for key, v in typed.items() if v not in (None, [], ())}
            command(**given)

        shown = []
        for parameter in inspect.signature(command).parameters.values():
            if parameter.name not in groups:
                shown.append(parameter)
                continue
            for key, (kind, text) in groups[parameter.name].items():
                option = Option(help=text)
                if key in SHARES:
                    option = Option(help=text, parser=_share, metavar="0.1|10%")
                annotation: Any = Annotated[kind | None, option]
                shown.append(parameter.replace(name=key, default=None, annotation=annotation))
        run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in shown}
        return run

    return decorate


def _share(typed: str) -> float:
    try:
        return float(typed[:-1]) / 100 if typed.endswith("%") else float(typed)
    except ValueError:
        raise BadParameter(f"it must be like 0.1 or 10%, not {typed!r}.") from None


def load(source: str, options: dict[str, Any], posing: dict[str, Any]) -> Any:
    """Return the network or mission that the `LOADING` flags describe.

    The `POSING` flags tell which columns and sheets the scenarios will read.
    """
    options = {name.removesuffix("_matrix"): value for name, value in options.items()}
    for name in options.keys() & {"vehicles", "trips"}:
        options[name] = _count(name, options[name])
    day = {name: options.pop(name) for name in OF_A_DAY if name in options}
    if "roads_option" in options and "roads" not in options:
        raise InputError("--roads-option needs --roads.")
    road_flags = {key: options.pop(key) for key in ON_ROADS if key in options}
    if "column" in options:
        options["columns"] = _columns(options.pop("column"))
    roads = options.get("roads")
    typed = posing.get("scenario", ())
    read_later = [*road_flags.get("hazard", ()), *scenarios.named_in(typed)]
    if "scenarios" in posing:
        read_later.append(scenarios.sheet_title(posing["scenarios"], source))
        read_later += map(str, scenarios.table_maps(posing["scenarios"], source))
    if "speed" in options:
        options["speed"] = _number_or_header(options["speed"])
    if read_later and (roads or source.lower().endswith(".xlsx")):
        options["columns"] = options.get("columns", {}) | {"hazard": read_later}
    if "roads_option" in road_flags or (roads and roads.is_file() and format_of(roads) != TABLE):
        given = road_flags.pop("roads_option", [])
        settings = keyword_arguments(given, "--roads-option", vrpi.load_roads)
        with through("--roads-option"):
            columns, speed = options.pop("columns", None), options.get("speed")
            options["roads"], remaining = load_roads_before_stops(roads, columns, settings, speed)
        if remaining:
            options["columns"] = remaining
    instance = vrpi.load(source, **options)
    if day:
        instance = _with_working_day(instance, day)
    if "hazard" not in road_flags:
        for_maps = [name for name in FOR_MAPS if road_flags.pop(name, None) is not None]
        if for_maps and not typed:
            flag = for_maps[0].replace("_", "-")
            cure = " A table of scenarios has columns for it." if "scenarios" in posing else ""
            raise InputError(f"--{flag} needs --hazard or --scenario.{cure}")
    if not road_flags:
        return instance
    if getattr(instance, "roads", None) is None:
        raise InputError(f"--{next(iter(road_flags))} needs a network on roads. Give --roads.")
    return instance.replace(roads=_with_hazards_and_closures(instance.roads, **road_flags))


def _count(name: str, typed: str) -> int | None:
    if typed != "unlimited" and not typed.isdecimal():
        raise InputError(f"--{name} must be a whole number or 'unlimited', not {typed!r}.")
    return None if typed == "unlimited" else int(typed)


def _number_or_header(typed: str) -> float | str:
    try:
        return float(typed)
    except ValueError:
        return typed


def _with_working_day(instance: Any, day: dict[str, Any]) -> vrpi.Network:
    """Give every vehicle these trips and this reload time."""
    if not isinstance(instance, vrpi.Network):
        flag = next(iter(day)).replace("_", "-")
        raise InputError(f"--{flag} is for a network's vehicles, and this is a mission.")
    return instance.replace(fleet=[replace(kind, **day) for kind in instance.fleet])


def _with_hazards_and_closures(
    roads: vrpi.Roads, hazard: Any = (), curve: Any = None, hazard_option: Any = (), close: Any = ()
) -> vrpi.Roads:
    roads = with_hazards(roads, hazard, curve, hazard_option)
    names = set(roads.names or ())
    # A number is a road's index, unless some road has it as its name.
    return roads.close(
        int(word) if word.isdecimal() and word not in names else word for word in close
    )


def _columns(typed: list[str]) -> dict[str, list[str]]:
    """Read each ROLE=HEADER. A role may be given for several tables."""
    columns: dict[str, list[str]] = {}
    for role, equals, header in (pair.partition("=") for pair in typed):
        if not equals:
            raise InputError(f"--column takes ROLE=HEADER, such as demand=Need, not {role!r}.")
        columns.setdefault(role, []).append(header)
    return columns
