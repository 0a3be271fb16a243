"""The problem that a command's flags and its source stand for."""

import warnings
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

import vrpi
from vrpi.cli.flags import OWNERS, PROBLEMS, ROUTINGS
from vrpi.cli.messages import IS_ROAD_GAME
from vrpi.cli.scenarios import posed_scenarios
from vrpi.io.tsplib import CVRP_TYPES
from vrpi.model.errors import InputError
from vrpi.model.fleet import WORKING_DAY
from vrpi.model.messages import Argument, Message
from vrpi.model.problem import Problem
from vrpi.model.reach import obstacles
from vrpi.model.scenarios import Scenarios
from vrpi.model.validation import choice, some
from vrpi.solving.table import FLAGS


def _is_selective(network: vrpi.Network, arguments: dict[str, Any], loading: Any) -> bool:
    """Return whether a network with several depots or its own limit is plainly Sadati's problem."""
    if network.depots == 1 and (not network._has_duration_limit or "max_duration" in loading):
        return False
    if arguments:
        return not all(
            "delivery" in OWNERS[key] or "fulfillment" in OWNERS[key] for key in arguments
        )
    too_large = network.demand.max() > network.capacity
    return not (
        network._has_risk or network._given_fleet or network._limits_travel_time or too_large
    )


def pose(
    instance: Any, name: str | None, arguments: dict[str, Any], source: str, loading: Any
) -> Problem:
    """Build the problem from the `POSING` flags that belong to it, and refuse those of another."""
    if name == "road-game":
        return _road_game(instance, arguments, source, loading)
    suitable = [title for title, kind in PROBLEMS.items() if isinstance(instance, kind._types[0])]
    if name is None:
        selective = isinstance(instance, vrpi.Network) and _is_selective(
            instance, arguments, loading
        )
        name = "selective-routing" if selective else suitable[0]  # the first in the table
    kind = PROBLEMS[choice("problem", name, PROBLEMS)]
    for key in arguments:
        if name not in OWNERS[key]:
            flag = f"--{key.replace('_', '-')}"
            cure = " or ".join(f"--problem {title}" for title in OWNERS[key])
            raise InputError(f"{flag} does not apply to {name}. It needs {cure}.")
    given = {key: typed for key, typed in arguments.items() if key in FLAGS}
    if name not in suitable:  # the problem says what it needs
        return kind(instance, **given)
    given = {key: FLAGS[key].read(instance, typed) for key, typed in given.items()}
    if arguments.keys() & {"scenario", "scenarios"}:
        given["scenarios"] = posed_scenarios(instance, arguments, source, loading)
    elif name in OWNERS["scenarios"]:
        _warn_of_unread_scenarios(instance)
    problem = kind(instance, **given)
    if isinstance(problem, vrpi.Relief) and isinstance(given.get("scenarios"), Scenarios):
        problem._free_depots()  # for a table, the problem has done this itself
    return problem


def _road_game(instance: Any, arguments: dict[str, Any], source: str, loading: Any) -> Problem:
    """Give the game its own flags, and the problem that it is played on all others."""
    IS_ROAD_GAME.set(True)
    if getattr(instance, "roads", None) is None:
        raise InputError("road-game needs a network on roads. Give --roads.")
    of_routing = {key: typed for key, typed in arguments.items() if "road-game" not in OWNERS[key]}
    name = arguments.get("routing_problem")
    routing = pose_routing(instance, name, of_routing, source, loading, "--routing-problem")
    of_game = [key for key in arguments if key in FLAGS and key not in of_routing]
    return vrpi.RoadGame(routing, **{k: FLAGS[k].read(instance, arguments[k]) for k in of_game})


def pose_routing(
    network: vrpi.Network,
    name: str | None,
    arguments: dict[str, Any],
    source: str,
    loading: Any,
    flag: str,
) -> Any:
    """Build one of the `ROUTINGS`. Unless `flag` has named it, it is the first that fits."""
    fitting = [each for each in ROUTINGS if all(each in OWNERS[key] for key in arguments)]
    if name is not None:
        name = choice(f"value of {flag}", name, ROUTINGS)
    elif "relief" in fitting and _has_what_only_relief_reads(network):
        name = "relief"
    else:  # if none fits, the first flag that only some take decides, and another is refused
        deciding = (each for key in arguments for each in ROUTINGS if each in OWNERS[key])
        name = next(chain(fitting, deciding, ROUTINGS))
    for key in arguments:
        if name not in OWNERS[key]:
            others = " or ".join(f"{flag} {each}" for each in ROUTINGS if each in OWNERS[key])
            cure = f"It needs {others}." if others else "Leave it out."
            raise InputError(f"--{key.replace('_', '-')} does not apply to {name}. {cure}")
    if name == "selective-routing" and network._has_risk:
        raise InputError(
            f"selective-routing would ignore the risk of these roads. Pass {flag} fulfillment or "
            "relief, without its flags, or leave the risk out."
        )
    return pose(network, name, arguments, source, loading)


def _has_what_only_relief_reads(network: vrpi.Network) -> bool:
    return bool(network._relief_arguments or network._fleet_features.keys() & set(WORKING_DAY))


def _warn_of_unread_scenarios(network: vrpi.Network) -> None:
    for unused in network.account.unused if network.account else ():
        if unused.lower().endswith(", sheet scenarios"):
            message = f"{unused} is not used. To plan on it, pass --scenarios scenarios."
            warnings.warn(message, stacklevel=1)


def as_cvrp(problem: Problem, arguments: dict[str, Any]) -> Problem:
    """Forbid detours where splits are forbidden on a file whose TYPE is CVRP."""
    if not isinstance(problem, vrpi.Delivery) or problem.network._has_risk:
        return problem
    network = problem.network
    source = network.account._sources.get("network") if network.account else None
    is_cvrp = source is not None and not CVRP_TYPES.isdisjoint(source.details)
    if is_cvrp and not problem.split and "detours" not in arguments:
        message = Message(
            "A CVRP file with ",
            Argument("split", False),
            " is solved with ",
            Argument("detours", False),
            " too. To let a route pass a customer, pass ",
            Argument("detours", True),
            ".",
        )
        warnings.warn(message, stacklevel=1)
        return replace(problem, detours=False)
    return problem


def past_dead_ends(problem: Problem) -> Problem:
    """Read a table's arcs as roads if, without any risk, only its dead ends rule out a plan."""
    if not isinstance(problem, vrpi.Delivery | vrpi.SelectiveRouting) or problem._always_feasible:
        return problem
    network = problem.network
    from_table = network.account and "nodes" in network.account.sources
    if (
        not from_table
        or network.roads
        or network._has_risk
        or network.depots > 1
        or network._has_mixed_fleet
    ):
        return problem
    gates = obstacles(network)[2]
    if isinstance(problem, vrpi.SelectiveRouting):  # it may pass a waypoint again
        gates = np.where(network.demand[gates] > 0, gates, 0)
    if not len(trapped := np.flatnonzero((gates > 0) & (network.demand > 0))):
        return problem
    names = some([network.labels[node] for node in trapped])
    warnings.warn(
        Message(
            f"No route that visits a node once reaches {names}, so the arcs are read as roads, "
            "which a vehicle may drive back. Give such a table as ",
            Argument("roads"),
            ".",
        ),
        stacklevel=1,
    )
    tail, head = np.nonzero(~network.closed & ~np.eye(network.size, dtype=bool))
    time = None if network.time is network.cost else network.time[tail, head]
    places = {name: getattr(network, name) for name in ("coords", "labels", "geographic")}
    roads = vrpi.Roads(tail, head, network.cost[tail, head], two_way=False, time=time, **places)
    matrices = dict.fromkeys(("cost", "risk", "time"))
    on_roads = {"roads": roads, "junctions": range(network.size), "account": network.account}
    return problem._with_network(network.replace(**matrices, **on_roads))
