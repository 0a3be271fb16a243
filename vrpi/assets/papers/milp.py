"""Arc-based models of asset routing in Pyomo. They are our reconstruction from the prose."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from vrpi.assets.papers._player import PAPER_SECONDS, allows_revisits
from vrpi.assets.path_router import restricted
from vrpi.assets.problem import AssetRouting
from vrpi.assets.router import NO_ROUTING, Paths, Router, forgiven
from vrpi.engine.leeway import with_leeway
from vrpi.engine.milp.rescaling import MAX_SPREAD
from vrpi.engine.milp.verdicts import solve_model
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import exceeds
from vrpi.model.units import unit
from vrpi.model.validation import Floats

MAX_COLUMNS = 20_000


class Times(NamedTuple):
    """A mission's times, in a unit that makes the horizon ordinary."""

    unit: float
    horizon: float  # no service of some best routing is later
    arcs: Floats  # (types, arcs); cut down where they reach beyond the horizon


def milp(
    problem: AssetRouting,
    run: Run,
    revisits: bool | None = None,
    solver: Any = "highs",
    literal: bool = False,
) -> Outcome:
    """Solve the model.

    Parameters
    ----------
    revisits
        False adds the paper's rule that no asset repeats a node. That restricts the problem, so
        the status is at best "feasible", and the solver's proof and bound are in the `details`.
    literal
        Forbid revisits, by the lifted Miller–Tucker–Zemlin constraints that the paper names, and
        stop after its 1800 s unless there is a `time_limit`.
    """
    mission, revisits = problem.mission, allows_revisits(revisits, literal)
    if literal and run.time_limit is None:
        run.time_limit = PAPER_SECONDS
    columns = len(mission.assets) * len(mission.arcs) * (len(mission.demands) if revisits else 1)
    if columns > MAX_COLUMNS:
        raise InputError(
            f"A model of {columns:,} columns is too large to finish.",
            Cure("Use ", Argument("method", "search"), "."),
        )
    router = Router(mission, problem.delayed)
    if reason := router.unreachable():
        return Outcome(proven=True, reason=reason)
    attempt = partial(_solve, problem, router, run, solver, revisits, literal)
    outcome = with_leeway(problem, attempt)
    return outcome if revisits else restricted(outcome, run)


def _solve(
    problem: AssetRouting,
    router: Router,
    run: Run,
    solver: Any,
    revisits: bool,
    literal: bool,
    leeway: float,
) -> Outcome:
    times = _times(problem, router, revisits)
    model = (walk_model if revisits else path_model)(problem, times)
    if literal and not revisits:
        _eliminate_subtours(model, problem)
    if leeway > 1 and hasattr(model, "window"):
        _widen_window(model, problem, times)
    solved, proven, bound = solve_model(model, run, solver)
    plan = None
    if solved:
        plan = router.plan(*(_read_walks if revisits else _read_paths)(router, model))
    bound = None if bound is None else bound * times.unit
    if plan is not None and exceeds(problem.evaluate(plan), pyo.value(model.total) * times.unit):
        proven = False  # the solver's schedule kept to the rules only within its tolerances
    return Outcome(plan, proven, bound, NO_ROUTING if revisits and proven and not solved else "")


def _times(problem: AssetRouting, router: Router, revisits: bool) -> Times:
    mission, waiting = problem.mission, len(problem.mission.demands) * problem.mission.gap
    arcs = mission.lengths(problem.delayed) / np.array(mission.speeds)[:, None]
    trips = np.where(np.isfinite(router.table.travel), router.table.travel, 0) if revisits else arcs
    if revisits:
        horizon = sum(len(mission.demands) * of_type.max() + waiting for of_type in trips)
    else:
        horizon = sum(np.sort(arcs[t])[-mission.size :].sum() + waiting for t, _ in mission.assets)
    if horizon > MAX_SPREAD * (shortest := trips.min(where=trips > 0, initial=np.inf)):
        raise InputError(
            f"This mission's times range from {shortest:g} to {horizon:g}, which is too wide for "
            "a MILP solver.",
            Cure("Use ", Argument("method", "exact"), " or 'search'."),
        )
    scale = unit(horizon)
    return Times(scale, float(horizon) / scale, np.minimum(arcs, 2 * horizon or scale) / scale)


def _services(problem: AssetRouting, times: Times) -> Any:
    """Return what both models share: the service times, their rules and the objective."""
    mission, horizon = problem.mission, times.horizon
    gap, window = mission.gap / times.unit, mission.window / times.unit
    D, T = range(len(mission.demands)), range(len(mission.starts))
    m = pyo.ConcreteModel("AssetRouting")
    m.s = pyo.Var(D, T, bounds=(0, horizon))
    m.total = pyo.Objective(expr=sum(m.s[d, T[-1]] for d in D))
    m.in_order = pyo.Constraint(D, T[1:], rule=lambda m, d, t: m.s[d, t] >= m.s[d, t - 1] + gap)
    if len(T) > 1 and window < horizon:
        m.window = pyo.Constraint(D, rule=lambda m, d: m.s[d, T[-1]] - m.s[d, 0] <= window)
    return m


def _widen_window(m: Any, problem: AssetRouting, times: Times) -> None:
    """Admit the sequences that miss the window by no more than the check forgives.

    An overrun makes each demand earlier by at most itself for each window. It costs more than that
    gains, so the sequences that need none keep their objective.
    """
    mission = problem.mission
    m.overrun = pyo.Var(domain=pyo.NonNegativeReals)
    m.small_overrun = pyo.Constraint(expr=m.overrun / forgiven(mission) <= m.total.expr)
    for row in m.window.values():
        row.set_value(row.body - m.overrun <= mission.window / times.unit)
    m.total.expr = m.total.expr + (len(mission.demands) ** 2 + 1) * m.overrun


def walk_model(problem: AssetRouting, times: Times) -> Any:
    """Return the model with revisits: an asset's walk is a flow for each of its legs."""
    mission, horizon = problem.mission, times.horizon
    A, D, E = range(len(mission.assets)), range(len(mission.demands)), range(len(mission.arcs))
    kind = [t for t, _ in mission.assets]
    m = _services(problem, times)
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
        signs = ((e, (u == v) - (w == v)) for e, (u, w, _) in enumerate(mission.arcs))
        net = sum(m.x[a, k, e] * sign for e, sign in signs if sign)
        return net + m.ends[a, k, v] == began

    @m.Constraint(A, D)
    def takes_time(m: Any, a: int, k: int) -> Any:
        driving = sum(times.arcs[kind[a], e] * m.x[a, k, e] for e in E)
        return m.time[a, k] >= (m.time[a, k - 1] if k else 0) + driving

    @m.Constraint(A, D, D, (1, -1))
    def service_ends_leg(m: Any, a: int, k: int, d: int, sign: int) -> Any:
        return sign * (m.s[d, kind[a]] - m.time[a, k]) <= horizon * (1 - m.serves[a, k, d])

    return m


def path_model(problem: AssetRouting, times: Times) -> Any:
    """Return the model without revisits. The times at the nodes rule out subtours."""
    mission, horizon = problem.mission, times.horizon
    A, D, E = range(len(mission.assets)), range(len(mission.demands)), range(len(mission.arcs))
    V, kind = range(mission.size), [t for t, _ in mission.assets]
    m = _services(problem, times)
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
        (u, v, _), time = mission.arcs[e], times.arcs[kind[a], e]
        return m.time[a, v] >= m.time[a, u] + time - (horizon + time) * (1 - m.x[a, e])

    @m.Constraint(D, range(len(mission.starts)))
    def served_once(m: Any, d: int, t: int) -> Any:
        return sum(m.serves[a, d] for a in A if kind[a] == t) == 1

    m.present = pyo.Constraint(
        A, D, rule=lambda m, a, d: m.serves[a, d] <= m.visits[a, mission.demands[d]]
    )

    @m.Constraint(A, D, (1, -1))
    def leaves_when_served(m: Any, a: int, d: int, sign: int) -> Any:
        leaves = m.time[a, mission.demands[d]]
        return sign * (m.s[d, kind[a]] - leaves) <= horizon * (1 - m.serves[a, d])

    return m


def _eliminate_subtours(m: Any, problem: AssetRouting) -> None:
    """Add the paper's constraint (6), in the usual lifted form of Desrochers and Laporte."""
    mission, n = problem.mission, problem.mission.size
    A = range(len(mission.assets))
    m.rank = pyo.Var(A, range(n), bounds=(0, n - 1))  # of a node along an asset's path

    @m.Constraint(A, range(len(mission.arcs)))
    def lifted_mtz(m: Any, a: int, e: int) -> Any:
        u, v, _ = mission.arcs[e]
        back = m.x[a, mission._arc_index[v, u]] if (v, u) in mission._arc_index else 0
        return m.rank[a, u] - m.rank[a, v] + n * m.x[a, e] + (n - 2) * back <= n - 1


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
