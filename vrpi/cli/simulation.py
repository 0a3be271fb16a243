"""`vrpi simulate`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import vrpi
from vrpi.cli.flags import LOADING
from vrpi.cli.messages import in_flags
from vrpi.cli.problems import PICTURES, check_writable, save_picture
from vrpi.cli.scenarios import HELP, scenario_files, typed_scenarios, uses_the_curve
from vrpi.engine.folders import write_file
from vrpi.io.export import csv_text
from vrpi.model.errors import InputError
from vrpi.model.result import routing_of
from vrpi.model.validation import choice


def simulate(
    plan: Annotated[Path, Argument(help="A result saved by `vrpi solve --output plan.json`.")],
    *,
    scenario: Annotated[list[str] | None, Option(help=HELP)] = None,
    scenarios: Annotated[
        Path | None, Option(help="A table of the roads, arcs and depots that fail together.")
    ] = None,
    curve: Annotated[str | None, Option(help=LOADING["curve"][1])] = None,
    hazard_option: Annotated[list[str] | None, Option(help=LOADING["hazard_option"][1])] = None,
    independent: Annotated[
        bool, Option("--independent", help="With scenarios: the network's own risks act too.")
    ] = False,
    recourse: Annotated[
        str, Option(help="none, or on roads detour: a blocked driver looks for another way.")
    ] = "none",
    periods: Annotated[int, Option(help="How many days are drawn.")] = 10_000,
    seed: int = 0,
    horizon: Annotated[int, Option(help="The periods over which a surplus is kept.")] = 25,
    initial_stock: Annotated[float, Option(help="In periods of demand.")] = 0,
    two_way: Annotated[
        bool, Option("--two-way", help="A road is open or lost for the whole period.")
    ] = False,
    confidence: Annotated[float, Option(help="Of the intervals.")] = 0.95,
    as_json: Annotated[bool, Option("--json", help="Print the estimates as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the risks: .png, .pdf or .svg.")] = None,
    output: Annotated[Path | None, Option(help="Write each customer's figures: .csv.")] = None,
) -> None:
    """Drive a saved plan many times while roads fail, and report who is served.

    A plan of relief is driven under its own scenarios, unless others are given.
    """
    typed = scenario or []
    for path, formats in ((plot, PICTURES), (output, (".csv",))):
        if path is not None:
            choice("format", path.suffix.lower(), formats)
            check_writable(path, [plan, scenarios or plan, *scenario_files(typed)])
    if typed and scenarios:
        raise InputError("Give either --scenario, once for each, or a table as --scenarios.")
    result = vrpi.load_result(plan)
    network = routing_of(result, "simulate").network
    drawn = typed_scenarios(network, typed, curve, hazard_option or ()) if typed else scenarios
    if (curve or hazard_option) and not uses_the_curve(network, typed):
        flag = "--curve" if curve else "--hazard-option"
        raise InputError(f"{flag} needs a --scenario with a map or a column.")
    found = vrpi.simulate(
        result,
        periods,
        seed,
        horizon=horizon,
        initial_stock=initial_stock,
        two_way=two_way,
        confidence=confidence,
        scenarios=drawn,
        independent=independent,
        recourse=recourse,
    )
    tables = {"overall": found.overall(), "customers": found.to_frame()}
    data = {name: table.to_dict("index") for name, table in tables.items()}
    print(json.dumps(data) if as_json else in_flags(repr(found)))
    if output is not None:
        write_file(output, "\ufeff" + csv_text(found.to_frame().reset_index()))
    if plot is not None:
        save_picture(found, plot)
