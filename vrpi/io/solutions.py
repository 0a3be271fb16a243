"""Plans as VRPLIB solutions, with more lines for what that format lacks."""

import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.text import read_lines
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message, joined, pose
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route, malformed_routes
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result, routing_of
from vrpi.model.validation import some
from vrpi.relief.problem import Relief

LISTS = ("route", "depot", "sent", "vehicle", "driver")  # the lines that give a route's numbers


def solution_text(result: Result, plan: Plan) -> str:
    """Return the file's text. Customers count from 1."""
    problem = routing_of(result, "export")
    network, lines = problem.network, []
    for k, route in enumerate(plan.routes, start=1):
        stops = (str(node - network.depots + 1) for node in route.nodes[1:-1])
        lines.append(f"Route #{k}: {' '.join(stops)}")
    lines.append(f"Cost {_cost(problem, plan):.10g}")
    for k, route in enumerate(plan.routes, start=1):
        if route.legs:
            legs = (" ".join(map(str, leg)) for leg in route.legs)
            lines.append(f"Legs #{k}: {' / '.join(legs)}")
        if network.depots > 1:
            lines.append(f"Depot #{k}: {route.nodes[-1] + 1}")
        if network._has_mixed_fleet:
            lines.append(f"Vehicle #{k}: {route.vehicle + 1}")
        if network._has_several_trips and route.driver is not None:
            lines.append(f"Driver #{k}: {route.driver + 1}")
        if route.sent and not _implied(network, route):
            first_stop = 1 if route.nodes[0] < network.depots else 0
            amounts = route.sent[first_stop:-1]
            lines.append(f"Sent #{k}: {' '.join(f'{amount:.12g}' for amount in amounts)}")
    if reasons := "; ".join(_beyond_cvrp(network, plan)):
        lines.append(f"Note: this is not a CVRP solution, since {reasons}.")
        is_plain = not (network._has_risk or network._has_mixed_fleet or network.depots > 1)
        if is_plain and not isinstance(problem, Relief):
            options = joined(" and ", [Argument("split", False), Argument("detours", False)])
            cure = Message(
                "For the CVRP, ", pose("Delivery", opening=False), " with ", options, "."
            )
            warnings.warn(f"This is not a CVRP solution, since {reasons}. " + cure, stacklevel=4)
    return "\n".join(lines) + "\n"


def _cost(problem: Any, plan: Plan) -> float:
    return problem._total_cost(plan) if problem.maximize else problem.evaluate(plan)


def compare_cost(path: Path, problem: Any, plan: Plan) -> str:
    """Return a sentence on the file's Cost line, which may be rounded; or "" if it has none."""
    cost, matrix = _cost(problem, plan), problem.network.cost
    for line in read_lines(path):
        if match := re.fullmatch(r"(?i)cost\s*[:=]?\s*(\S+)", line.text):
            stated, decimals = line.value(match[1], "the cost"), match[1].partition(".")[2]
            if abs(stated - cost) <= max(0.5 * 10.0 ** -len(decimals), 1e-9 * cost):
                return f"That agrees with the file's Cost line, {match[1]}."
            whole = problem.network.coords is not None and np.array_equal(matrix, matrix.round())
            other, effect = (
                ("none", "leaves them unrounded") if whole else ("nearest", "rounds them")
            )
            return Message(
                f"The file's Cost line differs: it says {match[1]}, but the routes cost "
                f"{cost:.10g}. If the distances are the cause, ",
                Argument("rounding", other),
                f" {effect}.",
            )
    return ""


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
    parts = ["several depots"] if network.depots > 1 else []
    parts += network._mixed_fleet_features.values()
    if parts:
        reasons.append(f"the network has {' and '.join(parts)}")
    return reasons


def read_solution(path: Path, problem: NetworkProblem) -> Plan:
    """Read a VRPLIB solution. Without a line of amounts, a route delivers its demands."""
    network, with_amounts = problem.network, problem._has_amounts
    parts: dict[str, dict[str, Any]] = {key: {} for key in LISTS}
    legs: dict[str, Any] = {}
    for line in read_lines(path):
        if match := re.fullmatch(r"(?i)legs\s*#?\s*(\d+)\s*:(.*)", line.text):
            each = match[2].split("/")
            legs[match[1]] = [[line.whole(word, "a road") for word in leg.split()] for leg in each]
        if match := re.fullmatch(rf"(?i)({'|'.join(LISTS)})\s*#?\s*(\d+)\s*:(.*)", line.text):
            read = line.value if match[1].lower() == "sent" else line.whole
            parts[match[1].lower()][match[2]] = [read(word, match[1]) for word in match[3].split()]
    if not parts["route"]:
        raise InputError(f"{path} has no line such as 'Route #1: 3 1 2'.")
    routes = []
    for k, stops in parts["route"].items():
        if network.depots > 1 and not network._has_mixed_fleet and not parts["depot"].get(k):
            raise InputError(
                f"{path} does not say which of the {network.depots} depots route {k} leaves. Add a "
                f"line such as 'Depot #{k}: 1' for each route. Depots and customers each count "
                "from 1."
            )
        start = depot = vehicle = (parts["depot"].get(k) or [1])[0] - 1
        if network._has_mixed_fleet:
            vehicle = (parts["vehicle"].get(k) or [len(network.fleet) == 1])[0] - 1
            if not 0 <= vehicle < len(network.fleet):
                raise InputError(
                    f"{path} needs a line 'Vehicle #{k}:' with one of the fleet's kinds, from 1 to "
                    f"{len(network.fleet)}."
                )
            start, depot = network.fleet[vehicle]._first_node, network.fleet[vehicle].depot
        nodes = (start, *(stop + network.depots - 1 for stop in stops), depot)
        route = Route(nodes, legs=legs.get(k, ()), vehicle=vehicle)
        if (driver := parts["driver"].get(k)) is not None:
            if len(driver) != 1 or driver[0] < 1:
                raise InputError(f"{path}: the line 'Driver #{k}:' needs one number, from 1.")
            route = replace(route, driver=driver[0] - 1)
        if with_amounts and k in parts["sent"]:
            at_start = [0] if start < network.depots else []
            route = replace(route, sent=(*at_start, *parts["sent"][k], 0))
        elif with_amounts and not any(malformed_routes(network, Plan((route,)))):
            sent = network.demand[list(nodes)]
            if not isinstance(problem, Relief):  # the others make up for what is lost on the way
                sent = sent / np.maximum(route.survival(network), 1e-300)
            route = replace(route, sent=tuple(sent))
        routes.append(route)
    return Plan(tuple(routes))
