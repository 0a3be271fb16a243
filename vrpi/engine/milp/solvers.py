"""Find a Pyomo solver, and run it within the limits of a run or until Ctrl-C."""

import logging
import math
import re
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tempfiles import TempfileManager
from pyomo.contrib.appsi.base import LegacySolverInterface as AppsiWrapper
from pyomo.contrib.appsi.base import Solver as AppsiSolver
from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.common.base import LegacySolverWrapper as ContribWrapper
from pyomo.contrib.solver.common.base import SolverBase as ContribSolver
from pyomo.contrib.solver.solvers.highs import Highs as ContribHighs
from pyomo.opt import OptSolver, UnknownSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from vrpi.engine import ctrl_c
from vrpi.engine.run import Run
from vrpi.model.errors import InputError

RELATIVE_GAP = 1e-9  # solvers default to 1e-4, which is no proof to two decimals
GRACE = 5.0  # seconds for a solver to hand over its best point after Ctrl-C
HIGHS_GRACE = 0.5  # shorter, because its best point is known all along
# What each solver calls its time limit and its relative gap.
OPTION_NAMES = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
    "scip": ("limits/time", "limits/gap"),
}
# Options that let a solver stop short of the optimum, and ones that hide solutions from it.
# CBC accepts abbreviations of ratioGap, allowableGap, increment and cutoff.
GAPS = re.compile(r"gap|^ratio|^allow(a|$)|^inc(r|$)", re.IGNORECASE)
CUTOFFS = re.compile(r"cutoff$|^cutof?$|^objective_bound$", re.IGNORECASE)
WRAPPERS = (AppsiWrapper, ContribWrapper)  # the newer interfaces, as `SolverFactory` gives them
# Pyomo's termination condition for each status of HiGHS that is not a failure.
HIGHS_CONDITIONS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasibleOrUnbounded",
    "kUnbounded": "infeasibleOrUnbounded",
    "kTimeLimit": "maxTimeLimit",
    "kIterationLimit": "maxIterations",
    "kSolutionLimit": "maxEvaluations",
    "kObjectiveBound": "minFunctionValue",
    "kObjectiveTarget": "minFunctionValue",
    "kInterrupt": "userInterrupt",
}


class Claim(NamedTuple):
    """What a solver says, unchecked. `load` puts its point, if it has one, into the model."""

    condition: str
    bound: Any = None
    load: Callable[[], object] | None = None


class SolverCall:
    """A Pyomo solver, with the options for one solve. The user's own options come first.

    Attributes
    ----------
    family
        The solver's key in `OPTION_NAMES`, or `None`.
    direct
        Whether the solver is Pyomo's own HiGHS, which is run here through highspy.
    seconds
        The time limit that the solver got: the run's or the user's, whichever is shorter.
    loosened, cut_off
        Whether the user allowed a wider gap, and whether they ruled out solutions by their value.
    """

    def __init__(self, solver: Any, run: Run) -> None:
        self.solver, self.run = _find(solver), run
        if isinstance(solver, str):
            name = solver
        else:
            name = f"{getattr(self.solver, 'name', '')} {type(self.solver)}"
        self.family = next((key for key in OPTION_NAMES if key in name.lower()), None)
        # If the user has replaced `solve`, it must be called, and cannot be bypassed.
        method = getattr(self.solver.solve, "__func__", None)
        has_pyomo_solve = method in (AppsiWrapper.solve, ContribWrapper.solve)
        self.direct = isinstance(self.solver, AppsiHighs | ContribHighs) and has_pyomo_solve
        if self.direct:
            self.family = "highs"
        config = self.solver.config.value() if isinstance(self.solver, WRAPPERS) else {}
        self._config = {key: value for key, value in config.items() if value not in (None, "")}
        self._user_options = dict(getattr(self.solver, "options", None) or {})
        chosen = self._config | self._user_options
        self.loosened = any(GAPS.search(key) and not _tight(gap) for key, gap in chosen.items())
        self.cut_off = any(map(CUTOFFS.search, chosen))
        self.seconds = math.inf
        self._translation: Any = None
        self._waiting = False  # for the solver's `solve`, which only an exception can end

    def prepare(self, model: Any) -> None:
        """Do the slow work that comes before any point, where Ctrl-C has nothing to lose."""
        if self.direct:
            self._translation = ContribHighs()
            self._translation.set_instance(model)

    def solve(self, model: Any, minimizing: bool) -> Claim:
        """Run the solver on the prepared model."""
        options = self._options()
        if self.direct:
            return _run_highs(self._translation, model, options, self.run)
        limited = self.family is None and math.isfinite(self.seconds)
        extra = {"timelimit": self.seconds} if limited else {}
        with _settings_kept(self.solver):
            try:
                self._waiting = True
                results = self.solver.solve(model, load_solutions=False, options=options, **extra)
            except subprocess.TimeoutExpired:
                return Claim("maxTimeLimit")
            except Exception:
                if self.run.interrupted:  # a program such as GLPK dies of Ctrl-C
                    return Claim("userInterrupt")
                raise
            finally:
                self._waiting = False
        condition = str(results.solver.termination_condition)
        if condition == "resourceInterrupt" and isinstance(self.solver, WRAPPERS):
            condition = "userInterrupt"
        bound = getattr(results.problem, "lower_bound" if minimizing else "upper_bound", None)
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns on loading after a limit
        load = partial(model.solutions.load_from, results) if len(results.solution) else None
        return Claim(condition, bound, load)

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Let Ctrl-C only mark the run as interrupted, since an exception would lose the point.

        A solver that is a program gets the Ctrl-C too, from the terminal or Jupyter. If it has
        not answered after `GRACE`, a `KeyboardInterrupt` kills it.
        """
        logger = logging.getLogger("pyomo")
        level = logger.level

        def stop() -> None:
            again, self.run.interrupted = self.run.interrupted, True
            if self._waiting:
                logger.setLevel(logging.CRITICAL)  # Pyomo would report the stop as a fault
                if again or not hasattr(signal, "pthread_kill"):  # nothing else ends the wait
                    raise KeyboardInterrupt
                ctrl_c.repeat_after(GRACE)

        # Pyomo leaves its files behind when a program is killed. Its manager of those files serves
        # all threads, so only the one that Ctrl-C reaches may clear it.
        is_main_thread = threading.current_thread() is threading.main_thread()
        files = TempfileManager if is_main_thread else nullcontext()
        try:
            with ctrl_c.listening(stop, raises=False), files:
                yield
        finally:
            if self.run.interrupted:
                logger.setLevel(level)

    def _options(self) -> dict[str, Any]:
        """Return the options to pass, and set `seconds`."""
        config, user_options = self._config, self._user_options
        self.seconds = min(self.run.remaining, config.get("time_limit", math.inf))
        if self.family is None:
            return dict(user_options)
        time_option, gap_option = map(self._spelling, OPTION_NAMES[self.family])
        gap = 0.0 if self.family == "glpk" else RELATIVE_GAP  # GLPK's "optimal" needs no gap left
        options = {gap_option: config.get("rel_gap", config.get("mip_gap", gap))}
        if self.family == "cbc":
            options[self._spelling("timeMode")] = "elapsed"
        if self.family == "highs":
            options["random_seed"] = self.run.seed % 2**31
            options["mip_feasibility_tolerance"] = 1e-8
            options["mip_abs_gap"] = config.get("abs_gap", 0.0)
            names = {"threads": "threads", "logfile": "log_file"}
            options |= {option: config[key] for key, option in names.items() if key in config}
        options |= user_options
        user_limit = user_options.get(time_option)
        if user_limit is not None and float(user_limit) >= 0:  # to CBC, -1 means no limit
            self.seconds = min(self.seconds, float(user_limit))
        if math.isfinite(self.seconds):
            if self.family == "glpk":  # it takes only whole seconds
                self.seconds = math.ceil(self.seconds)
            options[time_option] = self.seconds
        return options

    def _spelling(self, option: str) -> str:
        """Return the user's name for an option, which may differ in case or, for CBC, be short."""
        shortest = 3 if self.family == "cbc" else len(option)
        same = (key for key in self._user_options if option.lower().startswith(key.lower()))
        return next((key for key in same if len(key) >= shortest), option)


def _run_highs(translation: Any, model: Any, options: dict[str, Any], run: Run) -> Claim:
    """Run HiGHS in a thread, and keep its best point and bound as it reports them.

    HiGHS looks for a request to stop only between steps, and one LP can take minutes. So after
    Ctrl-C the thread may be left to finish its step alone. Pyomo's `solve` allows none of this.
    """
    highs, columns = translation._solver_model, translation._pyomo_var_to_solver_var_map
    for option, value in ({"log_to_console": False} | options).items():
        highs.setOptionValue(option, value)
    variables = [x for x in model.component_data_objects(pyo.Var) if id(x) in columns]
    if start := {columns[id(x)]: x.value for x in variables if x.value is not None}:
        highs.setSolution(len(start), np.array(list(start), np.int32), list(start.values()))
    stop, done = threading.Event(), threading.Event()
    point, bound, duals = None, None, None

    def on_point(event: Any) -> None:
        nonlocal point
        point = list(map(float, event.data_out.mip_solution))

    def on_step(event: Any) -> None:
        nonlocal bound
        bound = event.data_out.mip_dual_bound
        event.interrupt(stop.is_set())

    def work() -> None:
        try:
            highs.run()
            highs.resetGlobalScheduler(False)  # this thread's workers; Windows can hang without it
        finally:
            done.set()

    def load(values: list[float]) -> None:
        for x in variables:
            x.set_value(values[columns[id(x)]], skip_validation=True)
        if duals and model.component("dual") is not None:
            for row, index in translation._pyomo_con_to_solver_con_map.items():
                model.dual[row] = duals[index]

    highs.cbMipImprovingSolution += on_point
    highs.cbMipInterrupt += on_step
    try:
        # Python must wait for the thread at exit, because ending it inside HiGHS aborts.
        threading.Thread(target=work, name="HiGHS", daemon=False).start()
        while not done.wait(0.05) and not run.interrupted:
            pass
    finally:
        stop.set()
    status = "kInterrupt"
    if done.wait(HIGHS_GRACE):
        status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
        point = solution.col_value if solution.value_valid else point
        duals = solution.row_dual if solution.dual_valid else None
        bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else None
    return Claim(
        HIGHS_CONDITIONS.get(status, status), bound, partial(load, point) if point else None
    )


def _tight(gap: Any) -> bool:
    try:
        return float(gap) <= RELATIVE_GAP
    except (TypeError, ValueError):
        return False


@contextmanager
def _settings_kept(solver: Any) -> Iterator[None]:
    """Undo what a solve writes into the settings of the newer interfaces."""
    if not isinstance(solver, WRAPPERS):
        yield
        return
    config, options = solver.config, solver.options
    # The contrib wrapper turns an assignment into a change of the user's own settings.
    assign = object.__setattr__
    assign(solver, "config", config(preserve_implicit=True))
    assign(solver, "options", solver.config.get("solver_options", {}))
    try:
        yield
    finally:
        assign(solver, "config", config)
        assign(solver, "options", options)


def _find(solver: Any) -> Any:
    """Return the solver object, once it is known to be installed and of a kind that works."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo would log a traceback for an unknown name
    try:
        found = pyo.SolverFactory(solver) if isinstance(solver, str) else solver
        askable = isinstance(solver, (str, OptSolver, UnknownSolver, *WRAPPERS))
        missing = askable and not found.available(exception_flag=False)
    finally:
        logger.setLevel(level)
    if isinstance(found, type) or not hasattr(found, "solve"):
        raise InputError(f"solver must be a Pyomo solver or its name, not {solver!r}.")
    other_interface = isinstance(found, AppsiSolver | ContribSolver | PersistentSolver)
    if other_interface and not isinstance(found, WRAPPERS):
        raise InputError(
            f"vrpi cannot use the interface of {type(found).__module__}.{type(found).__name__}. "
            "Pass a name such as 'highs', 'appsi_highs', 'cbc', 'glpk' or 'gurobi', or the object "
            "that pyomo.environ.SolverFactory makes of it, with your settings in its options."
        )
    if missing:
        name = solver if isinstance(solver, str) else getattr(solver, "name", solver)
        raise InputError(f"Pyomo finds no solver {name!r}. The default, 'highs', comes with vrpi.")
    return found
