"""Arc-based models of asset routing in Pyomo. They are our reconstruction from the prose."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from vrpi.assets.problem import AssetRouting, MissionPlan
from vrpi.assets.router import Router, forgiven
from vrpi.engine.milp.formulation import Formulation, follow, polish, whole, whole_variables
from vrpi.engine.milp.rescaling import solve_rescaled
from vrpi.engine.milp.scales import MAX_SPREAD, declare_size
from vrpi.engine.milp.verdicts import SLACK, Verdict
from vrpi.engine.run import Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import Plan, Route
from vrpi.model.reach import shortest_paths
from vrpi.model.validation import Floats


class Times(NamedTuple):
    """A mission's times."""

    horizon: float  # no service of some best routing is later
    arcs: Floats  # (types, arcs); cut down where they reach beyond the horizon


class ArcModel(Formulation):
    """The model with `revisits`, or the one without. `s[d, t]` is when type t serves demand d."""

    problem: AssetRouting

    def __init__(self, problem: AssetRouting, revisits: bool, literal: bool) -> None:
        super().__init__(problem)
        self.revisits, self.literal = revisits, literal
        self.router = Router(problem.mission, problem.delayed)

    def build(self, leeway: float = 1.0, stretch: float = 1.0) -> Any:
        """Return the Pyomo model.

        With a `leeway`, it forgives what the check does. Its horizon is `stretch` times as long as
        the problem needs.
        """
        problem, times = self.problem, _times(self.problem, self.router, self.revisits, stretch)
        model = (walk_model if self.revisits else path_model)(problem, times)
        model.formulation, model.horizon = self, times.horizon
        declare_size([*model.s.values(), *model.time.values()], times.horizon)
        if self.literal and not self.revisits:
            _eliminate_subtours(model, problem)
        if leeway > 1 and hasattr(model, "window"):
            _widen_window(model, problem, times)
        return model

    def optimize(self, model: Any, run: Run, solver: Any) -> Verdict:
        verdict = solve_rescaled(model, run, solver)
        if verdict.solved and (choices := whole_variables(model)):
            polish(model, run, choices)
        return verdict

    def read_plan(self, model: Any) -> MissionPlan:
        mission = self.problem.mission
        read = self._walk if self.revisits else self._path
        walks = [read(model, asset) for asset in range(len(mission.assets))]
        times = np.reshape([s.value for s in model.s.values()], (len(mission.demands), -1))
        return MissionPlan(
            tuple(Route(tuple(nodes)) for nodes, _ in walks),
            served=tuple(tuple(stops) for _, stops in walks),
            service_times=times,
            delayed=self.problem.delayed,
        )

    def left_out(self, model: Any, plan: Plan) -> str:
        for (a, *_, e), x in model.x.items():
            u, v, _ = self.problem.mission.arcs[e]
            if x.value > SLACK and (u, v) not in pairwise(plan.routes[a].nodes):
                return f"The plan leaves out asset {a}'s move {u} → {v}, which no service needs."
        return ""

    def _walk(self, m: Any, a: int) -> tuple[list[int], list[int]]:
        """Return an asset's nodes and its stops. A leg takes the shortest path along its flow."""
        mission, D = self.problem.mission, range(len(self.problem.mission.demands))
        lengths, nodes, stops = mission.lengths(self.problem.delayed), [mission.assets[a][1]], []
        for k, d in ((k, d) for k in D for d in D if whole(m.serves[a, k, d])):
            weight = np.full((mission.size, mission.size), np.inf)
            for e, (u, v, _) in enumerate(mission.arcs):
                if m.x[a, k, e].value > SLACK:
                    weight[u, v] = lengths[e]
            _, before = shortest_paths(weight, nodes[-1], np.zeros(mission.size, bool))
            backward = [mission.demands[d]]
            while backward[-1] != nodes[-1]:
                backward.append(before[backward[-1]])
            nodes += reversed(backward[:-1])
            stops.append(len(nodes) - 1)
        return nodes, stops

    def _path(self, m: Any, a: int) -> tuple[list[int], list[int]]:
        """Return an asset's nodes up to its last stop, and its stops."""
        mission = self.problem.mission
        arcs = [(u, v) for e, (u, v, _) in enumerate(mission.arcs) if whole(m.x[a, e])]
        nodes = follow(arcs, mission.assets[a][1], ends=())
        served = (node for d, node in enumerate(mission.demands) if whole(m.serves[a, d]))
        stops = sorted(nodes.index(node) for node in served if node in nodes)
        return list(nodes[: max(stops, default=0) + 1]), stops


def _times(problem: AssetRouting, router: Router, revisits: bool, stretch: float) -> Times:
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
    horizon *= stretch
    return Times(float(horizon), np.minimum(arcs, 2 * horizon or 1.0))


def _services(problem: AssetRouting, times: Times) -> Any:
    """Return what both models share: the service times, their rules and the objective."""
    mission, horizon = problem.mission, times.horizon
    gap, window = mission.gap, mission.window
    D, T = range(len(mission.demands)), range(len(mission.starts))
    m = pyo.ConcreteModel("AssetRouting")
    m.s = pyo.Var(D, T, bounds=(0, horizon))
    m.objective = pyo.Objective(expr=sum(m.s[d, T[-1]] for d in D))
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
    declare_size([m.overrun], times.horizon)
    m.small_overrun = pyo.Constraint(expr=m.overrun / forgiven(mission) <= m.objective.expr)
    for row in m.window.values():
        row.set_value(row.body - m.overrun <= mission.window)
    m.objective.expr = m.objective.expr + (len(mission.demands) ** 2 + 1) * m.overrun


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
