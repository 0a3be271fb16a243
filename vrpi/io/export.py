"""A plan in formats for other programs: CSV, Excel, VRPLIB solutions, and maps."""

import io
import json
import math
import re
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.engine.folders import write_file
from vrpi.io.features import feature, route_features, stop_features
from vrpi.io.roads.gis import DEGREES, geo
from vrpi.io.text import NUMBER, read_lines
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route, malformed_routes
from vrpi.model.problem import NetworkProblem, Problem, on_network
from vrpi.model.result import Result, require_plan
from vrpi.model.validation import choice, some


def export(result: Result, path: str | PathLike[str]) -> None:
    """Write a result's plan in the format that the file's suffix names."""
    writer = writer_for(result.problem, path)
    write_file(path, writer(result, require_plan(result, "export")))


def writer_for(
    problem: Problem, path: str | PathLike[str]
) -> Callable[[Result, Plan], str | bytes]:
    """Return the writer for a file, once it is known to suit the problem."""
    suffix = choice("export format", Path(path).suffix.lower(), WRITERS)
    network = problem.network if isinstance(problem, NetworkProblem) else None
    if suffix == ".sol" and network is None:
        raise InputError("A mission's plan has no VRPLIB form. Export it as .csv or .xlsx.")
    if suffix == ".geojson" and not (network and network.geographic):
        raise InputError("GeoJSON needs a network whose nodes have latitude and longitude.")
    if suffix in (".gpkg", ".html"):
        if network is None or network.coords is None:
            raise InputError(f"A map ({suffix}) needs a network whose nodes have coordinates.")
        geo("folium" if suffix == ".html" else "geopandas", f"Writing {path}")
    return WRITERS[suffix]


def csv_text(frame: Any, **options: Any) -> str:
    """Return a table as CSV. An apostrophe keeps a spreadsheet from running text as a formula."""

    def guard(cell: Any) -> Any:
        formula = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
        return f"'{cell}" if formula and not NUMBER.fullmatch(cell) else cell

    guarded = frame.map(guard).rename(columns=guard)
    return guarded.to_csv(index=False, lineterminator="\n", **options)


def _csv(result: Result, _: Plan) -> str:
    return "\ufeff" + csv_text(result.to_frame())  # Excel needs the mark to recognize UTF-8


def _excel(result: Result, plan: Plan) -> bytes:
    import pandas as pd
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    headline = ILLEGAL_CHARACTERS_RE.sub(" ", result._headline())
    tables = {
        "stops": result.to_frame(),
        "routes": pd.DataFrame(result.problem._route_row(plan, k) for k in range(len(plan.routes))),
        "summary": pd.DataFrame(result._facts().items(), columns=["result", headline]),
    }
    with pd.ExcelWriter(data := io.BytesIO(), engine="openpyxl") as book:
        for title, table in tables.items():
            legal = table.replace(ILLEGAL_CHARACTERS_RE, " ", regex=True)
            legal.to_excel(book, sheet_name=title, index=False, freeze_panes=(1, 0))
            for column in (sheet := book.sheets[title]).columns:
                for cell in column:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"  # text, and never a formula
                    cell.number_format = "0.000" if isinstance(cell.value, float) else "General"
                width = 2 + max(len(c.value) if isinstance(c.value, str) else 0 for c in column)
                sheet.column_dimensions[column[0].column_letter].width = min(100, max(11, width))
                column[0].font = Font(bold=True)
    return data.getvalue()


def _solution(result: Result, plan: Plan) -> str:
    """Customers count from 1. What the format lacks gets more lines."""
    network, lines = on_network(result.problem, "export").network, []
    for k, route in enumerate(plan.routes, start=1):
        stops = (str(node - network.depots + 1) for node in route.nodes[1:-1])
        lines.append(f"Route #{k}: {' '.join(stops)}")
    cost = plan.total_cost(network) if result.problem.maximize else result.objective
    lines.append(f"Cost {cost:.10g}")
    for k, route in enumerate(plan.routes, start=1):
        if route.legs:
            legs = (" ".join(map(str, leg)) for leg in route.legs)
            lines.append(f"Legs #{k}: {' / '.join(legs)}")
        if network.depots > 1:
            lines.append(f"Depot #{k}: {route.nodes[-1] + 1}")
        if network._mixed:
            lines.append(f"Vehicle #{k}: {route.vehicle + 1}")
        if route.sent and not _implied(network, route):
            own = route.sent[route.nodes[0] < network.depots : -1]
            lines.append(f"Sent #{k}: {' '.join(f'{amount:.12g}' for amount in own)}")
    if reasons := "; ".join(_beyond_cvrp(network, plan)):
        lines.append(f"Note: this is not a CVRP solution, since {reasons}.")
        if not (network._risky or network._mixed or network.depots > 1):
            cure = "For the CVRP, solve a Delivery with split=False and detours=False."
            warnings.warn(f"This is not a CVRP solution, since {reasons}. {cure}", stacklevel=4)
    return "\n".join(lines) + "\n"


def _implied(network: Network, route: Route) -> bool:
    """Return whether `read_solution` would get the amounts right without their line."""
    demand = network.demand[list(route.nodes)]
    return np.array_equal(route.sent, demand) and bool((route.survival(network) == 1).all())


def _beyond_cvrp(network: Network, plan: Plan) -> list[str]:
    """Say what would make a CVRP checker reject the routes, or price them otherwise."""
    visits = {node for route in plan.routes for node in route.nodes}
    passed = {node for route in plan.routes for node in route.detours}
    split = set(plan.split_nodes)
    deliveries = [
        (node, amount)
        for route in plan.routes
        for node, amount in zip(route.nodes, route.sent, strict=False)
        if amount and node not in split
    ]
    groups = {
        "it passes {} without delivering": passed,
        "it splits the delivery to {}": split,
        "it leaves out {}": set(np.flatnonzero(network.demand).tolist()) - visits,
        "it sends more or less than the demand to {}": {
            node for node, amount in deliveries if not math.isclose(amount, network.demand[node])
        },
    }
    reasons = [
        words.format(some([str(node - network.depots + 1) for node in sorted(nodes)]))
        for words, nodes in groups.items()
        if nodes
    ]
    parts = ["several depots"] * (network.depots > 1) + network._mixed
    return reasons + [f"the network has {' and '.join(parts)}"] * bool(parts)


def read_solution(path: Path, problem: NetworkProblem) -> Plan:
    """Read a VRPLIB solution. Without a line of amounts, a route delivers its demands."""
    network, with_amounts = problem.network, problem._has_amounts
    parts: dict[str, dict[str, Any]] = {key: {} for key in ("route", "depot", "sent", "vehicle")}
    legs: dict[str, Any] = {}
    for line in read_lines(path):
        if match := re.fullmatch(r"(?i)legs\s*#?\s*(\d+)\s*:(.*)", line.text):
            each = match[2].split("/")
            legs[match[1]] = [[line.whole(word, "a road") for word in leg.split()] for leg in each]
        if match := re.fullmatch(r"(?i)(route|depot|sent|vehicle)\s*#?\s*(\d+)\s*:(.*)", line.text):
            read = line.value if match[1].lower() == "sent" else line.whole
            parts[match[1].lower()][match[2]] = [read(word, match[1]) for word in match[3].split()]
    if not parts["route"]:
        raise InputError(f"{path} has no line such as 'Route #1: 3 1 2'.")
    routes = []
    for k, stops in parts["route"].items():
        start = depot = vehicle = (parts["depot"].get(k) or [1])[0] - 1
        if network._mixed:
            vehicle = (parts["vehicle"].get(k) or [len(network.fleet) == 1])[0] - 1
            if not 0 <= vehicle < len(network.fleet):
                raise InputError(
                    f"{path} needs a line 'Vehicle #{k}:' with one of the fleet's kinds, from 1 to "
                    f"{len(network.fleet)}."
                )
            start, depot = network.fleet[vehicle]._origin, network.fleet[vehicle].depot
        nodes = (start, *(stop + network.depots - 1 for stop in stops), depot)
        route = Route(nodes, legs=legs.get(k, ()), vehicle=vehicle)
        if with_amounts and k in parts["sent"]:
            route = replace(route, sent=(*[0] * (start < network.depots), *parts["sent"][k], 0))
        elif with_amounts and not any(malformed_routes(network, Plan((route,)))):
            survival = np.maximum(route.survival(network), 1e-300)
            route = replace(route, sent=tuple(network.demand[list(nodes)] / survival))
        routes.append(route)
    return Plan(tuple(routes))


def _geojson(result: Result, plan: Plan) -> str:
    problem = on_network(result.problem, "export")
    features = stop_features(problem, plan) + route_features(problem.network, plan)
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _geopackage(result: Result, plan: Plan) -> bytes:
    problem = on_network(result.problem, "export")
    network, roads = problem.network, problem.network.roads
    layers = {"routes": route_features(network, plan), "stops": stop_features(problem, plan)}
    for route in layers["routes"]:
        route["properties"]["stops"] = " → ".join(route["properties"]["stops"])
    if roads and roads._lines:
        layers["closed roads"] = [
            feature(
                "LineString", roads._lines[k], road=k, name=roads.names[k] if roads.names else ""
            )
            for k in np.flatnonzero(roads.closed).tolist()
        ]
    crs, frames = DEGREES if network.geographic else None, geo("geopandas").GeoDataFrame
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # a plane has none
        for name, features in layers.items():
            if features:
                frames.from_features(features, crs).to_file(Path(folder, "plan.gpkg"), layer=name)
        return Path(folder, "plan.gpkg").read_bytes()


WRITERS: dict[str, Callable[[Result, Plan], str | bytes]] = {
    ".csv": _csv,
    ".xlsx": _excel,
    ".sol": _solution,
    ".geojson": _geojson,
    ".gpkg": _geopackage,
    ".html": lambda result, _: result.map().get_root().render(),
}
