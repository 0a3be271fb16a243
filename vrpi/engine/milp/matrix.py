"""A linear Pyomo model as arrays, and the same arrays as a plain model for a solver."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from vrpi.model.errors import InputError
from vrpi.model.validation import Floats

# The kinds of component that `read_matrix` reads, or that state no rule.
UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
}
ROUNDING = 1e-7  # how far a point may miss a row or a bound, in ordinary units


@dataclass(frozen=True)
class Matrix:
    """Optimize costs · x + constant, where floors ≤ entries @ x ≤ ceilings and low ≤ x ≤ high."""

    variables: list[Any]  # of the Pyomo model, one for each column
    constraints: list[Any]  # one for each row
    entries: Any
    floors: Floats
    ceilings: Floats
    low: Floats
    high: Floats
    is_integer: np.ndarray
    values: Floats  # that the variables hold; NaN where they have none
    costs: Floats
    constant: float
    sense: int  # 1 to minimize, and -1 to maximize

    @property
    def digest(self) -> str:
        """Text that changes with any rule of the model, but not with the variables' values."""
        sparse = self.entries.data, self.entries.indices, self.entries.indptr
        limits = self.floors, self.ceilings, self.low, self.high, self.is_integer
        parts = (*sparse, *limits, self.costs, np.array([self.constant, self.sense]))
        return hashlib.sha256(b"|".join(part.tobytes() for part in parts)).hexdigest()

    def holds(self, point: Floats) -> bool:
        """Return whether a point is a solution."""
        is_whole = np.abs(point - point.round())[self.is_integer] <= ROUNDING
        in_bounds = _between(self.low, point, self.high)
        in_rows = _between(self.floors, self.entries @ point, self.ceilings)
        return bool(is_whole.all() and in_bounds.all() and in_rows.all())

    def without_fixed(self) -> Self | None:
        """Leave out the fixed variables, and the rows of those alone; `None` if one is broken."""
        if (self.low > self.high).any():
            return None
        is_free = self.low < self.high
        fixed = np.where(is_free, 0.0, self.low)
        entries, settled = self.entries[:, is_free], self.entries @ fixed
        has_entries = np.diff(entries.indptr) > 0
        if not _between(self.floors, settled, self.ceilings)[~has_entries].all():
            return None
        return replace(
            self,
            variables=[self.variables[j] for j in np.flatnonzero(is_free)],
            constraints=[self.constraints[i] for i in np.flatnonzero(has_entries)],
            entries=entries[has_entries],
            floors=(self.floors - settled)[has_entries],
            ceilings=(self.ceilings - settled)[has_entries],
            low=self.low[is_free],
            high=self.high[is_free],
            is_integer=self.is_integer[is_free],
            values=self.values[is_free],
            costs=self.costs[is_free],
            constant=self.constant + float(self.costs @ fixed),
        )

    def as_model(self) -> Any:
        """Return a model with variables `x`, constraints `rows`, and an `objective` of 0."""
        m = pyo.ConcreteModel()
        domains = [pyo.Integers if whole else pyo.Reals for whole in self.is_integer]
        bounds = list(zip(_limits(self.low), _limits(self.high), strict=True))
        m.x = pyo.Var(
            range(len(bounds)), domain=lambda _, j: domains[j], bounds=lambda _, j: bounds[j]
        )
        x, floors, ceilings = list(m.x.values()), _limits(self.floors), _limits(self.ceilings)
        entries = self.entries
        starts, columns, data = (
            a.tolist() for a in (entries.indptr, entries.indices, entries.data)
        )

        @m.Constraint(range(len(floors)))
        def rows(m: Any, i: int) -> Any:
            row = slice(starts[i], starts[i + 1])
            body = linear_sum(data[row], [x[j] for j in columns[row]])
            return (body, floors[i]) if floors[i] == ceilings[i] else (floors[i], body, ceilings[i])

        m.objective = pyo.Objective(expr=0, sense=pyo.minimize if self.sense > 0 else pyo.maximize)
        return m


def linear_sum(coefficients: list[float], variables: list[Any]) -> Any:
    """Return Σ coefficient × variable, many times as quickly as `sum` would."""
    return LinearExpression(constant=0, linear_coefs=coefficients, linear_vars=variables)


def active_objective(model: Any) -> Any:
    """Return the model's objective, of which exactly one must be active."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(
            f"The model needs exactly one active objective, but has {names}. Change "
            "model.objective.expr, or deactivate model.objective and add your own."
        )
    return objectives[0]


def read_matrix(model: Any) -> Matrix:
    """Read the active parts of a model. A fixed variable stays a column, with equal bounds."""
    for kind in model.collect_ctypes(active=True) - UNDERSTOOD:
        name = next(model.component_objects(kind, active=True)).name
        raise InputError(f"vrpi solves linear constraints only, but {name} is a {kind.__name__}.")
    objective, variables = active_objective(model), list(model.component_data_objects(pyo.Var))
    bounds = np.array([_bounds(x) for x in variables], float).reshape(-1, 2)
    column = {id(x): j for j, x in enumerate(variables)}
    constraints, limits = [], []
    data: list[float] = []
    columns: list[int] = []
    starts = [0]
    fixed = [x for x in variables if x.fixed]
    try:
        for x in fixed:  # Pyomo would sum them into the constant, and lose the size of each term
            x.unfix()
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            floor, body, ceiling = constraint.to_bounded_expression(evaluate_bounds=True)
            if floor is None and ceiling is None:
                continue
            coefficients, indices, constant = _terms(constraint, body, column)
            data += coefficients
            columns += indices
            starts.append(len(data))
            constraints.append(constraint)
            floor = -math.inf if floor is None else floor
            ceiling = math.inf if ceiling is None else ceiling
            limits.append((floor - constant, ceiling - constant))
        coefficients, indices, constant = _terms(objective, objective.expr, column)
    finally:
        for x in fixed:
            x.fix()
    costs = np.zeros(len(variables))
    costs[indices] = coefficients
    shape = len(constraints), len(variables)
    entries = csr_array((np.array(data, float), np.array(columns, int), starts), shape=shape)
    floors, ceilings = np.array(limits, float).reshape(-1, 2).T
    return Matrix(
        variables=variables,
        constraints=constraints,
        entries=entries,
        floors=floors,
        ceilings=ceilings,
        low=bounds[:, 0],
        high=bounds[:, 1],
        is_integer=np.array([x.is_integer() for x in variables], bool),
        values=np.array([x.value for x in variables], float),
        costs=costs,
        constant=constant,
        sense=int(objective.sense),
    )


def _terms(
    owner: Any, expression: Any, column: dict[int, int]
) -> tuple[list[float], list[int], float]:
    """Return the coefficients of a constraint or an objective, their columns, and its constant."""
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"vrpi solves linear models only, but {owner.name} is not linear.")
    if not math.isfinite(terms.constant + sum(terms.linear_coefs)):
        raise InputError(f"{owner.name} has a number that is infinite or NaN.")
    try:
        indices = [column[id(x)] for x in terms.linear_vars]
    except KeyError:
        stranger = next(x for x in terms.linear_vars if id(x) not in column)
        raise InputError(
            f"{owner.name} uses {stranger.name}, which is a variable of another model."
        ) from None
    return list(terms.linear_coefs), indices, float(terms.constant)


def _bounds(x: Any) -> tuple[float, float]:
    low, high = x.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not x.is_integer() and not x.is_continuous():
        raise InputError(f"The domain of {x.name} must be a range of real or of whole numbers.")
    if x.fixed and x.value is None:
        raise InputError(f"{x.name} is fixed, but has no value.")
    if x.fixed:  # at a value beyond its bounds, there is no solution
        low, high = max(low, x.value), min(high, x.value)
    if x.is_integer():
        return np.ceil(low - ROUNDING), np.floor(high + ROUNDING)
    return low, high


def _limits(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _between(low: Floats, values: Floats, high: Floats) -> np.ndarray:
    return (low - ROUNDING <= values) & (values <= high + ROUNDING)
