"""A workbench for vehicle routing under interdiction.

`vrpi.experiments`, `vrpi.generators`, `vrpi.plots` and `vrpi.reports` load when first used.
All other modules are internal.
"""

import sys as _sys
from importlib import import_module as _import_module
from types import ModuleType as _Module

from vrpi._version import __version__
from vrpi.analysis.critical import critical_roads
from vrpi.analysis.explorer import explore
from vrpi.analysis.fleet import FleetSize, smallest_fleet
from vrpi.analysis.front import Front, pareto_front
from vrpi.analysis.replanning.replan import replan
from vrpi.analysis.simulation import Simulation, critical_arcs, simulate
from vrpi.assets.mission import Mission, hex_mission
from vrpi.assets.problem import AssetRouting, DelayGame, MissionPlan
from vrpi.benchmark.scoreboard import Scoreboard
from vrpi.benchmark.scoring import bench
from vrpi.delivery.bounds.quick import load_bound
from vrpi.delivery.problem import Delivery, Fulfillment
from vrpi.depots.problem import DepotGame, SelectiveRouting
from vrpi.engine.run import Outcome
from vrpi.games.problem import RoadGame
from vrpi.games.repairs import best_repairs
from vrpi.io.catalog import fetch
from vrpi.io.loading import load
from vrpi.io.roads.loading import load_roads
from vrpi.io.saved import load_result
from vrpi.model.account import Account
from vrpi.model.errors import InputError
from vrpi.model.fleet import Vehicle
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route
from vrpi.model.result import Progress, Result, Status
from vrpi.model.roads import Roads
from vrpi.reliability.problem import ReliableRouting
from vrpi.relief.problem import Relief
from vrpi.routes.figures import evaluate_routes
from vrpi.solving.models import formulate, solve_model
from vrpi.solving.pools import route_pool
from vrpi.solving.solve import check, solve
from vrpi.solving.table import methods, register_method

__all__ = [
    "Account",
    "AssetRouting",
    "DelayGame",
    "Delivery",
    "DepotGame",
    "FleetSize",
    "Front",
    "Fulfillment",
    "InputError",
    "Mission",
    "MissionPlan",
    "Network",
    "Outcome",
    "Plan",
    "Progress",
    "ReliableRouting",
    "Relief",
    "Result",
    "RoadGame",
    "Roads",
    "Route",
    "Scoreboard",
    "SelectiveRouting",
    "Simulation",
    "Status",
    "Vehicle",
    "__version__",
    "bench",
    "best_repairs",
    "check",
    "critical_arcs",
    "critical_roads",
    "evaluate_routes",
    "explore",
    "fetch",
    "formulate",
    "hex_mission",
    "load",
    "load_bound",
    "load_result",
    "load_roads",
    "methods",
    "pareto_front",
    "register_method",
    "replan",
    "route_pool",
    "simulate",
    "smallest_fleet",
    "solve",
    "solve_model",
]

# Pickles and tracebacks of earlier releases name these modules without `model`.
for _name in ("errors", "network", "plan", "problem", "result"):
    globals()[_name] = _sys.modules[f"vrpi.{_name}"] = _import_module(f"vrpi.model.{_name}")


def __getattr__(name: str) -> _Module:
    if name in ("experiments", "generators", "plots", "reports"):
        return _import_module(f"vrpi.{name}")
    raise AttributeError(f"module 'vrpi' has no attribute {name!r}")
