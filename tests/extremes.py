"""The awkward problems of `oracles`, in other units and with one outlier, and their optima."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import oracles

from vrpi import (
    AssetRouting,
    DelayGame,
    Delivery,
    DepotGame,
    Fulfillment,
    ReliableRouting,
    SelectiveRouting,
)

KINDS = Delivery, Fulfillment, ReliableRouting, SelectiveRouting, DepotGame, AssetRouting, DelayGame
STAND_IN = 1e4  # an arc cost above that of any ordinary plan, which the oracle's solver can take


def awkward(kind, seed):
    if kind is Delivery:
        return Delivery(oracles.awkward_network(seed), seed % 2 == 0, 0.2 * (seed % 3 == 0))
    if kind is Fulfillment:
        network = oracles.awkward_network(seed, tightness=(0.6, 1.6))
        return Fulfillment(network, [0, 0.001, 0.05][seed % 3])
    if kind is ReliableRouting:
        return oracles.awkward_reliable(seed)
    if kind is AssetRouting:
        return AssetRouting(oracles.awkward_mission(seed), [0, 3][: seed % 3])
    if kind is DelayGame:
        return DelayGame(oracles.awkward_mission(seed), 1)
    routing = oracles.awkward_selective(seed)
    if kind is SelectiveRouting:
        return routing
    protect, attack = int(routing.network.depots > 2), int(routing.network.depots > 1)
    return DepotGame(
        routing.network, protect, attack, routing.outsourcing_cost, routing.vehicle_cost
    )


def changed(problem, **changes):
    """Return the problem with other values of its own fields, or of its network's or mission's."""
    place = "network" if hasattr(problem, "network") else "mission"
    own = {name: changes.pop(name) for name in list(changes) if name in vars(problem)}
    return replace(problem, **own, **{place: getattr(problem, place).replace(**changes)})


def rescaled(problem, cost=1.0, load=1.0):
    """Return the problem in other units, and the factor by which its objective changes."""
    if hasattr(problem, "mission"):
        mission, time = problem.mission, cost * load
        arcs = [(u, v, length * cost) for u, v, length in mission.arcs]
        speeds = [min(max(speed / load, 1e-9), 1e9) for speed in mission.speeds]
        if speeds != [speed / load for speed in mission.speeds]:
            return rescaled(problem, time)
        times = {"window": mission.window * time, "gap": mission.gap * time}
        return changed(problem, arcs=arcs, speeds=speeds, **times), time
    factors = dict.fromkeys(["cost", "service", "max_duration", "budget", "vehicle_cost"], cost)
    factors |= dict.fromkeys(["demand", "capacity", "safety_stock"], load)
    factors |= {"outsourcing_cost": cost / load, "cost_weight": load / cost}
    values = vars(problem.network) | vars(problem)
    changes = {k: values[k] * f for k, f in factors.items() if values.get(k) is not None}
    factor = load if isinstance(problem, Fulfillment) else 1 if problem.maximize else cost
    return changed(problem, **changes), factor


def outliers(problem, seed, huge):
    """Return, by name, the ways to make one thing in a problem huge."""
    rng = np.random.default_rng(seed)
    if hasattr(problem, "mission"):
        arcs, ways = problem.mission.arcs, {"window": {"window": huge}}
        for name, chosen in (
            ("arc", np.arange(len(arcs)) == rng.integers(len(arcs))),
            ("many arcs", rng.random(len(arcs)) < 0.5),
        ):
            rows = zip(arcs, chosen, strict=True)
            ways[name] = {"arcs": [(u, v, huge if c else length) for (u, v, length), c in rows]}
        ways["slowdown"] = {"slowdown": min(huge, 1e9)}
        return {name: changed(problem, **changes) for name, changes in ways.items()}
    network = problem.network
    nodes = np.arange(network.size)
    customer = nodes == rng.choice(np.flatnonzero(network.demand))
    masks = {
        "arc": np.outer(nodes == rng.integers(network.size), customer),
        "many arcs": rng.random(network.cost.shape) < 0.5,
        "all arcs into a customer": np.outer(nodes >= 0, customer),
    }
    ways = {name: {"cost": np.where(mask, huge, network.cost)} for name, mask in masks.items()}
    ways["demand"] = {"demand": np.where(customer, huge, network.demand)}
    ways["capacity"] = {"capacity": huge}
    if not isinstance(problem, Delivery | Fulfillment):
        ways["demand and capacity"] = ways["demand"] | {"capacity": 1.5 * huge}
        ways["vehicles"] = {"vehicles": huge}
    if isinstance(problem, Fulfillment):
        ways["cost_weight"] = {"cost_weight": huge}
    if isinstance(problem, ReliableRouting):
        ways["budget"] = {"budget": huge}
    if isinstance(problem, SelectiveRouting | DepotGame):
        ways |= {k: {k: huge} for k in ("outsourcing_cost", "vehicle_cost", "max_duration")}
        ways["service"] = {"service": np.where(customer, huge, network.service)}
    return {name: changed(problem, **changes) for name, changes in ways.items()}


def optimum(problem):
    """Return the best objective by brute force, or None if there is no plan."""
    if isinstance(problem, Delivery | Fulfillment):
        return _best_delivery(problem)
    if isinstance(problem, ReliableRouting):
        values = [point[problem.maximize] for point in oracles.all_points(problem)]
        return (max if problem.maximize else min)(values, default=None)
    if isinstance(problem, SelectiveRouting):
        return oracles.best_selective(problem)
    if isinstance(problem, AssetRouting):
        return oracles.best_mission(problem.mission, problem.delayed)
    if isinstance(problem, DelayGame):
        choices = combinations(range(len(problem.mission.sites)), problem.actions)
        values = [oracles.best_mission(problem.mission, sites) for sites in choices]
        return None if None in values else max(values)

    def cost(lost):
        return np.inf if (best := optimum(problem.routing(lost))) is None else best

    best = min(oracles.values_by_enumeration(problem, cost).values())
    return None if best == np.inf else best


def _best_delivery(problem):
    """The oracle is itself a MILP, so each outlier gives way to a modest one of the same effect."""
    network = problem.network
    if problem.maximize and problem.cost_weight > STAND_IN:
        return 0.0
    if network.demand.max() > STAND_IN:
        problem = changed(problem, demand=np.minimum(network.demand, STAND_IN))
    problem = changed(problem, capacity=min(network.capacity, 1000))
    huge = network.cost.max(where=np.isfinite(network.cost), initial=0)
    if huge <= STAND_IN:
        return oracles.best_delivery(problem)
    modest = STAND_IN * (10 if problem.maximize else 1)
    best = oracles.best_delivery(
        changed(problem, cost=np.where(network.cost == huge, modest, network.cost))
    )
    return best if best is None or problem.maximize else best + best // modest * (huge - modest)
