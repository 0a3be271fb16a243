"""Hand a Pyomo model to a solver, and read what was really proven."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from vrpi.errors import InputError
from vrpi.running import Run

ORDINARY = (1e-2, 1e9)
RELATIVE_GAP = 1e-9  # solvers default to 1e-4, which is no proof to two decimals
# What each solver calls its time limit and its relative gap.
OPTION_NAMES = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
    "scip": ("limits/time", "limits/gap"),
}


class Verdict(NamedTuple):
    """Whether the model's variables hold a solution, and whether the solver finished."""

    solved: bool
    proven: bool
    bound: float | None


def require_ordinary_units(**quantities: Any) -> None:
    """Refuse numbers so large or small that a solver's absolute tolerances would decide."""
    for name, values in quantities.items():
        largest = np.max(values, where=np.isfinite(values), initial=0.0)
        if largest and not ORDINARY[0] <= largest <= ORDINARY[1]:
            raise InputError(
                f"The largest {name} is {largest:g}, and a MILP solver is reliable only from "
                f"{ORDINARY[0]:g} to {ORDINARY[1]:g}. Change the unit, or use another method."
            )


def solve_model(model: Any, run: Run, solver: Any) -> Verdict:
    """Solve within the time that the run has left. `solver` is a Pyomo solver, or its name."""
    engine = _engine(solver)
    if run.remaining <= 0:
        return Verdict(False, False, None)
    name = solver if isinstance(solver, str) else f"{getattr(solver, 'name', '')} {type(solver)}"
    family = next((key for key in OPTION_NAMES if key in name.lower()), None)
    options: dict[str, Any] = {}
    if family is not None:
        time_option, gap_option = OPTION_NAMES[family]
        options[gap_option] = RELATIVE_GAP
        if math.isfinite(run.remaining):
            options[time_option] = math.ceil(run.remaining) if family == "glpk" else run.remaining
    if family == "highs":
        options |= {
            "random_seed": run.seed % 2**31,
            "mip_feasibility_tolerance": 1e-8,
            "mip_abs_gap": 0.0,
        }
    extra = {"timelimit": run.remaining} if family is None and run.time_limit else {}
    results = engine.solve(model, load_solutions=False, options=options, **extra)

    condition = str(results.solver.termination_condition)
    if condition in ("infeasible", "infeasibleOrUnbounded"):  # none of our models is unbounded
        return Verdict(False, True, None)
    highs = getattr(engine, "_solver_model", None) if family == "highs" else None
    if condition == "userInterrupt" or (highs and "Interrupt" in str(highs.getModelStatus())):
        run.interrupted = True
    side = "upper_bound" if run.maximize else "lower_bound"
    bound = getattr(results.problem, side, None)
    bound = float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else None
    if not len(results.solution):
        return Verdict(False, False, bound)
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns on loading after a time limit
    model.solutions.load_from(results)
    value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    closed = bound is not None and math.isclose(value, bound, rel_tol=1e-7, abs_tol=1e-6)
    return Verdict(True, condition == "optimal" and (closed or family is not None), bound)


def _engine(solver: Any) -> Any:
    if not isinstance(solver, str):
        if not hasattr(solver, "solve"):
            raise InputError(f"solver must be a Pyomo solver or its name, not {solver!r}.")
        return solver
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo would log a traceback for an unknown name
    try:
        engine = pyo.SolverFactory(solver)
        found = engine.available(exception_flag=False)
    finally:
        logger.setLevel(level)
    if not found:
        raise InputError(
            f"Pyomo finds no solver {solver!r}. The default, 'highs', comes with vrpi."
        )
    return engine
