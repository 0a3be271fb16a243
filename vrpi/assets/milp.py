"""Arc-based models of asset routing in Pyomo. They are our reconstruction from the prose."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.assets.problem import AssetRouting
from vrpi.assets.router import Paths, Router
from vrpi.assets.routing import NO_ROUTING
from vrpi.errors import InputError, flag
from vrpi.milp import require_ordinary_units, solve_model
from vrpi.running import Outcome, Run

MAX_COLUMNS = 20_000


def milp(problem: AssetRouting, run: Run, revisits: bool = True, solver: Any = "highs") -> Outcome:
    """Solve the model. `revisits=False` adds the paper's rule that no asset repeats a node.

    That rule restricts the problem, so its optimum has the status "feasible", and a `reason`.
    """
    mission, revisits = problem.mission, flag("revisits", revisits)
    columns = len(mission.assets) * len(mission.arcs) * (len(mission.demands) if revisits else 1)
    if columns > MAX_COLUMNS:
        raise InputError(
            f"A model of {columns:,} columns is too large to finish. Use method='search'."
        )
    router = Router(mission, problem.delayed)
    if reason := router.unreachable():
        return Outcome(proven=True, reason=reason)
    require_ordinary_units(time=router.table.travel)
    model = walk_model(problem, router) if revisits else path_model(problem)
    solved, proven, bound = solve_model(model, run, solver)
    plan = None
    if solved:
        plan = router.plan(
            *(_read_walks(router, model) if revisits else _read_paths(router, model))
        )
    if revisits:
        return Outcome(plan, proven, bound, NO_ROUTING * (proven and not solved))
    reason = "The best routing" if solved else "There is no routing"
    return Outcome(plan, reason=f"{reason} in which no asset revisits a node." * proven)


def _services(problem: AssetRouting, horizon: float) -> Any:
    """Return what both models share: the service times, their rules and the objective."""
    mission = problem.mission
    D, T = range(len(mission.demands)), range(len(mission.starts))
    m = pyo.ConcreteModel("AssetRouting")
    m.s = pyo.Var(D, T, bounds=(0, horizon))
    m.total = pyo.Objective(expr=sum(m.s[d, T[-1]] for d in D))
    m.in_order = pyo.Constraint(
        D, T[1:], rule=lambda m, d, t: m.s[d, t] >= m.s[d, t - 1] + mission.gap
    )
    if len(T) > 1 and mission.window < horizon:
        m.window = pyo.Constraint(D, rule=lambda m, d: m.s[d, T[-1]] - m.s[d, 0] <= mission.window)
    return m


def walk_model(problem: AssetRouting, router: Router) -> Any:
    """Return the model with revisits: an asset's walk is a flow for each of its legs."""
    mission, lengths, travel = (
        problem.mission,
        problem.mission.lengths(problem.delayed),
        router.table.travel,
    )
    A, D, E = range(len(mission.assets)), range(len(mission.demands)), range(len(mission.arcs))
    kind = [t for t, _ in mission.assets]
    horizon = sum(len(D) * (times[np.isfinite(times)].max() + mission.gap) for times in travel)
    m = _services(problem, horizon)
    m.serves = pyo.Var(A, D, D, domain=pyo.Binary)  # asset, leg, demand
    m.ends = pyo.Var(A, D, range(mission.size), bounds=(0, 1))  # where a leg ends
    m.x = pyo.Var(A, D, E, bounds=(0, 1))
    m.time = pyo.Var(A, D, bounds=(0, horizon))  # at which a leg ends, its service done

    @m.Constraint(D, range(len(mission.starts)))
    def served_once(m: Any, d: int, t: int) -> Any:
        return sum(m.serves[a, k, d] for a in A for k in D if kind[a] == t) == 1

    @m.Constraint(A, D)
    def legs_in_turn(m: Any, a: int, k: int) -> Any:
        return sum(m.serves[a, k, :]) <= (sum(m.serves[a, k - 1, :]) if k else 1)

    @m.Constraint(A, D, D)
    def ends_at_demand(m: Any, a: int, k: int, d: int) -> Any:
        return m.ends[a, k, mission.demands[d]] >= m.serves[a, k, d]

    @m.Constraint(A, D, range(mission.size))
    def flow(m: Any, a: int, k: int, v: int) -> Any:
        began = m.ends[a, k - 1, v] if k else int(v == mission.assets[a][1])
        net = sum(
            m.x[a, k, e] * ((u == v) - (w == v))
            for e, (u, w, _) in enumerate(mission.arcs)
            if v in (u, w)
        )
        return net + m.ends[a, k, v] == began

    @m.Constraint(A, D)
    def takes_time(m: Any, a: int, k: int) -> Any:
        driving = sum(lengths[e] * m.x[a, k, e] for e in E) / mission.speeds[kind[a]]
        return m.time[a, k] >= (m.time[a, k - 1] if k else 0) + driving

    @m.Constraint(A, D, D, (1, -1))
    def service_ends_leg(m: Any, a: int, k: int, d: int, sign: int) -> Any:
        return sign * (m.s[d, kind[a]] - m.time[a, k]) <= horizon * (1 - m.serves[a, k, d])

    return m


def path_model(problem: AssetRouting) -> Any:
    """Return the model without revisits. The times at the nodes rule out subtours."""
    mission, lengths = problem.mission, problem.mission.lengths(problem.delayed)
    A, D, E = range(len(mission.assets)), range(len(mission.demands)), range(len(mission.arcs))
    V, kind = range(mission.size), [t for t, _ in mission.assets]
    longest = float(np.sort(lengths)[-mission.size :].sum())
    horizon = sum(longest / mission.speeds[t] + len(D) * mission.gap for t in kind)
    m = _services(problem, horizon)
    m.serves, m.x = pyo.Var(A, D, domain=pyo.Binary), pyo.Var(A, E, domain=pyo.Binary)
    m.time = pyo.Var(A, V, bounds=(0, horizon))  # at which an asset leaves a node
    m.visits = pyo.Var(A, V, bounds=(0, 1))

    @m.Constraint(A, V)
    def entered_once(m: Any, a: int, v: int) -> Any:
        entering = sum(m.x[a, e] for e in E if mission.arcs[e][1] == v)
        return m.visits[a, v] == entering + int(v == mission.assets[a][1])

    @m.Constraint(A, V)
    def flow(m: Any, a: int, v: int) -> Any:
        return sum(m.x[a, e] for e in E if mission.arcs[e][0] == v) <= m.visits[a, v]

    @m.Constraint(A, E)
    def takes_time(m: Any, a: int, e: int) -> Any:
        (u, v, _), time = mission.arcs[e], lengths[e] / mission.speeds[kind[a]]
        return m.time[a, v] >= m.time[a, u] + time - (horizon + time) * (1 - m.x[a, e])

    @m.Constraint(D, range(len(mission.starts)))
    def served_once(m: Any, d: int, t: int) -> Any:
        return sum(m.serves[a, d] for a in A if kind[a] == t) == 1

    m.present = pyo.Constraint(
        A, D, rule=lambda m, a, d: m.serves[a, d] <= m.visits[a, mission.demands[d]]
    )

    @m.Constraint(A, D, (1, -1))
    def leaves_when_served(m: Any, a: int, d: int, sign: int) -> Any:
        return sign * (m.s[d, kind[a]] - m.time[a, mission.demands[d]]) <= horizon * (
            1 - m.serves[a, d]
        )

    return m


def _read_walks(router: Router, m: Any) -> tuple[Any, None]:
    """Read the sequences. Their legs may as well take the shortest paths."""
    before = np.zeros((router.types, router.demands), np.int64)
    places = [router.demands + a for a in range(len(router.mission.assets))]
    for a, _, d in sorted(key for key, serves in m.serves.items() if serves.value > 0.5):
        before[router.mission.assets[a][0], d], places[a] = places[a], d
    return before, None


def _read_paths(router: Router, m: Any) -> tuple[Any, Paths]:
    mission, before, paths = router.mission, np.zeros((router.types, router.demands), np.int64), {}
    for a, (kind, start) in enumerate(mission.assets):
        after = {u: v for e, (u, v, _) in enumerate(mission.arcs) if m.x[a, e].value > 0.5}
        nodes = [start]
        while nodes[-1] in after:
            nodes.append(after[nodes[-1]])
        served = (d for d in range(router.demands) if m.serves[a, d].value > 0.5)
        stops = sorted((nodes.index(mission.demands[d]), d) for d in served)
        for (first, place), (last, d) in pairwise([(0, router.demands + a), *stops]):
            before[kind, d], paths[kind, d] = place, nodes[first : last + 1]
    return before, paths
