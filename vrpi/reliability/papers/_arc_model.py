"""The paper's three-index formulation (1)-(7) of the capacitated problem, in Pyomo."""

from itertools import permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.engine.milp.formulation import Formulation, follow, whole
from vrpi.model.plan import Plan, Route
from vrpi.reliability.problem import ReliableRouting


class ArcModel(Formulation):
    """`x[i, j, k]` says whether vehicle k drives the arc, and `u[i, k]` orders its stops."""

    problem: ReliableRouting

    @property
    def vehicles(self) -> int:
        """How many the model has."""
        network = self.problem.network
        return min(network.vehicles or network.customers, network.customers)

    def build(self, literal: bool, leeway: float = 1.0) -> Any:
        """Return the Pyomo model, whose limits are wider by the factor `leeway`."""
        problem, network = self.problem, self.problem.network
        V, K = range(network.size), range(self.vehicles)
        E = list(permutations(V, 2))
        m = pyo.ConcreteModel("CVRP")
        m.formulation = self
        m.x = pyo.Var(
            E, K, domain=pyo.Binary, bounds=lambda _, i, j, k: (0, int(not network.closed[i, j]))
        )
        m.u = pyo.Var(V, K, bounds=lambda _, i, k: (0, network.size if i else 0), doc="(4), (7)")
        open_arcs = [arc for arc in E if not network.closed[arc]]
        m.cost = pyo.Expression(
            expr=sum(network.cost[i, j] * m.x[i, j, k] for i, j in open_arcs for k in K)
        )
        m.objective = pyo.Objective(expr=m.cost, doc="(1)")

        @m.Constraint(np.flatnonzero(network.demand).tolist(), doc="(2)")
        def visit(m: Any, j: int) -> Any:
            return sum(m.x[:, j, :]) == 1

        @m.Constraint(V, K, doc="(3)")
        def balance(m: Any, i: int, k: int) -> Any:
            return sum(m.x[:, i, k]) == sum(m.x[i, :, k])

        @m.Constraint(V, K, doc="Not in the paper, which lets a vehicle leave the depot twice")
        def once(m: Any, i: int, k: int) -> Any:
            return pyo.Constraint.Skip if literal and i == 0 else sum(m.x[i, :, k]) <= 1

        @m.Constraint([arc for arc in E if arc[1]], K, doc="(5)")
        def order(m: Any, i: int, j: int, k: int) -> Any:
            return m.u[i, k] + 1 <= m.u[j, k] + (network.size + 1) * (1 - m.x[i, j, k])

        @m.Expression(K, doc="What a vehicle loads")
        def carried(m: Any, k: int) -> Any:
            return sum(network.demand[i] * m.x[i, j, k] for i, j in E)

        @m.Constraint(K, doc="(6)")
        def capacity(m: Any, k: int) -> Any:
            return m.carried[k] <= network.capacity * leeway

        if problem.budget is not None:
            m.budget = pyo.Constraint(expr=m.cost <= problem.budget * leeway)
        return m

    def read_plan(self, model: Any) -> Plan:
        return Plan(tuple(Route(nodes) for trips in self.trips(model) for nodes in trips))

    def trips(self, model: Any) -> list[list[tuple[int, ...]]]:
        """Return each vehicle's trips. Only the printed model gives one more than one."""
        found = []
        for vehicle in range(self.vehicles):
            arcs = [(i, j) for (i, j, k), x in model.x.items() if k == vehicle and whole(x)]
            departures = sum(i == 0 for i, _ in arcs)
            found.append([follow(arcs, 0, [0]) for _ in range(departures)])
        return found
