import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pyomo.environ as pyo
import pytest
from jupyter_client.manager import run_kernel
from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.solvers.highs import Highs as ContribHighs
from pyomo.opt import Solution, SolverResults, TerminationCondition

import vrpi
from vrpi import InputError, solve
from vrpi.engine.milp.verdicts import run_solver
from vrpi.engine.run import Run
from vrpi.experiments import grid, load_runs, run_grid
from vrpi.generators import random_network

PATIENCE = 120  # seconds after which a wait for an event counts as a hang
posix = pytest.mark.skipif(os.name != "posix", reason="sends real signals")


def program(name, command):
    missing = pytest.mark.skipif(not shutil.which(command), reason=f"needs {command}")
    return pytest.param(name, marks=missing)


CBC, GLPK = program("cbc", "cbc"), program("glpk", "glpsol")
HIGHS = ["highs", "appsi_highs"]
NETWORK = random_network(4, capacity=30, vehicles=4, seed=1).with_uniform_risk(0.01, 0.2, seed=1)
ROUTING = vrpi.SelectiveRouting(random_network(8, capacity=40, depots=2, seed=1))
GAME = vrpi.DepotGame(random_network(8, capacity=40, depots=3, seed=4), 1, 1, outsourcing_cost=9)
MISSION = vrpi.hex_mission(rows=2, cols=2, assets=(1, 1), demands=2, seed=0)
CALLS = {
    "delivery": (vrpi.Delivery(NETWORK), "milp", {}),
    "fulfillment": (vrpi.Fulfillment(NETWORK.replace(vehicles=1)), "milp", {}),
    "routes": (vrpi.ReliableRouting(NETWORK), "milp", {}),
    "arcs": (vrpi.ReliableRouting(NETWORK), "milp", {"formulation": "arc"}),
    "selective": (ROUTING, "milp", {}),
    "assets": (vrpi.AssetRouting(MISSION), "milp", {}),
    "grasp-x": (vrpi.Delivery(NETWORK), "grasp-x", {}),
    "see": (GAME, "see", {"routing": "milp"}),
    "sre": (GAME, "sre", {"routing": "milp"}),
}
BEST = {"a": 1, "b": 1, "y": 0}  # of `small`, with the value 5
WORSE = {"a": 3, "b": 0, "y": 0}  # with the value 6


def small(sense=pyo.minimize, need=5):
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Var(domain=pyo.Integers, bounds=(0, 4)) for _ in range(2))
    m.y = pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=int(sense) * (2 * m.a + 3 * m.b + m.y), sense=sense)
    m.enough = pyo.Constraint(expr=2 * m.a + 3 * m.b >= need)
    m.big = pyo.Constraint(expr=m.y <= 1e4 * m.b)
    return m


class Fake:
    """A solver that says what it is told to, after calling `during`."""

    def __init__(self, condition, point=None, bound=None, name="fake", during=None, **options):
        self.condition, self.point, self.bound = condition, point, bound
        self.name, self.during, self.options = name, during, options

    def solve(self, model, **arguments):
        self.arguments = arguments
        if self.during:
            self.during()
        results = SolverResults()
        results.solver.termination_condition = TerminationCondition(self.condition)
        if self.bound is not None:
            side = "lower_bound" if model.cost.is_minimizing() else "upper_bound"
            setattr(results.problem, side, self.bound)
        if self.point is not None:
            solution = Solution()
            solution._cuid = False
            solution.variable.update({name: {"Value": x} for name, x in self.point.items()})
            results.solution.insert(solution)
        return results


def ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.fixture
def watch_highs(monkeypatch):
    """Return a function that has `action(highs)` called as each run of HiGHS begins."""
    run = highspy.Highs.run

    def watch(action):
        monkeypatch.setattr(highspy.Highs, "run", lambda highs: (action(highs), run(highs))[1])

    return watch


@pytest.fixture
def press_at_first_point(watch_highs):
    """Press Ctrl-C once, at HiGHS's first point. With `deaf`, it then hangs as in a long LP."""
    pressed, over = threading.Event(), threading.Event()
    hung = []

    def arm(deaf=False):
        def on_point(_):
            if not pressed.is_set():
                pressed.set()
                hung.extend([True] * deaf)
                ctrl_c()
                if deaf:
                    over.wait(PATIENCE)
                    hung.clear()

        watch_highs(lambda highs: highs.cbMipImprovingSolution.subscribe(on_point))
        return hung

    yield arm
    over.set()
    for thread in threading.enumerate():
        if thread.name == "HiGHS":
            thread.join()


@pytest.mark.slow
@posix
@pytest.mark.parametrize("call", CALLS)
def test_ctrl_c_keeps_the_plan_of_every_method(call, press_at_first_point, caplog):
    problem, method, options = CALLS[call]
    press_at_first_point(deaf=True)
    result = solve(problem, method, **options)
    assert result.interrupted
    assert result.status == "feasible"
    assert "Ctrl-C" in result.reason
    assert vrpi.check(problem, result.plan) == []
    assert not caplog.records


@pytest.mark.slow
@posix
@pytest.mark.parametrize("deaf", [False, True])
@pytest.mark.parametrize("name", HIGHS)
def test_ctrl_c_leaves_a_true_bound_and_a_working_solver(name, deaf, press_at_first_point):
    solver, hung = pyo.SolverFactory(name), press_at_first_point(deaf)
    stopped = solve(ROUTING, "milp", solver=solver)
    assert bool(hung) == deaf  # the answer did not wait for HiGHS
    finished = solve(ROUTING, "milp", solver=solver)
    assert stopped.interrupted
    assert stopped.status == "feasible"
    assert not finished.interrupted
    assert finished.status == "optimal"
    assert (stopped.bound or 0) - 1e-6 <= finished.objective <= stopped.objective + 1e-6


@posix
def test_a_grid_does_not_store_an_interrupted_run(press_at_first_point, tmp_path):
    press_at_first_point(deaf=True)
    with pytest.raises(KeyboardInterrupt):
        run_grid(grid({"one": ROUTING}, method="milp"), store=tmp_path, jobs=1)
    assert len(load_runs(tmp_path)) == 0


IN_A_KERNEL = """
import highspy, threading, vrpi
from vrpi.generators import random_network

def hang(_):
    print("found", flush=True)
    over.wait()

over, run = threading.Event(), highspy.Highs.run
highspy.Highs.run = lambda highs: (highs.cbMipImprovingSolution.subscribe(hang), run(highs))[1]
problem = vrpi.SelectiveRouting(random_network(8, capacity=40, depots=2, seed=1))
first = vrpi.solve(problem, "milp", progress=False)
highspy.Highs.run = run
second = vrpi.solve(problem, "milp", progress=False)
over.set()
print(first.status, first.interrupted, second.status, second.interrupted)
"""


@pytest.mark.slow
@posix
def test_interrupting_a_jupyter_kernel():
    printed = []
    with run_kernel() as client:

        def on_output(message):
            printed.append(message["content"].get("text", ""))
            # Once only: the abandoned HiGHS may find another point as the cell ends.
            if "found" in printed[-1] and "".join(printed).count("found") == 1:
                client.parent.interrupt_kernel()

        client.execute_interactive(IN_A_KERNEL, output_hook=on_output, timeout=PATIENCE)
    assert "feasible True optimal False" in "".join(printed).replace("found\n", "")


def test_python_waits_for_highs_before_it_exits(watch_highs):
    threads = []
    watch_highs(lambda _: threads.append(threading.current_thread()))
    run_solver(small(), Run(), "highs")
    assert [thread.daemon for thread in threads] == [False]


@pytest.mark.parametrize("name", [*HIGHS, CBC])
def test_solving_off_the_main_thread(name):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run_solver, small(), Run(), name).result() == (True, True, 5)


@posix
@pytest.mark.parametrize("handler", [signal.SIG_IGN, lambda *_: None])
def test_a_program_that_handles_ctrl_c_itself_is_not_interrupted(handler):
    run, before = Run(), signal.signal(signal.SIGINT, handler)
    verdict = run_solver(small(), run, Fake("optimal", BEST, 5, during=ctrl_c))
    assert signal.signal(signal.SIGINT, before) is handler
    assert verdict == (True, True, 5)
    assert not run.interrupted


@posix
@pytest.mark.parametrize(
    ("condition", "point", "verdict"),
    [
        ("infeasible", None, (False, False, None)),
        ("optimal", WORSE, (True, False, None)),
        ("error", None, (False, False, None)),
        ("maxIterations", WORSE, (True, False, pytest.approx(4, abs=1e-4))),
    ],
)
def test_ctrl_c_lets_a_solver_answer_but_prove_nothing(condition, point, verdict):
    run = Run()
    assert run_solver(small(), run, Fake(condition, point, 4, "cbc", ctrl_c)) == verdict
    assert run.interrupted


@posix
def test_a_second_ctrl_c_does_not_wait_for_a_solver():
    run, solver = Run(), Fake("optimal", BEST, 5, during=lambda: (ctrl_c(), ctrl_c()))
    with pytest.raises(KeyboardInterrupt), run.ongoing():
        run_solver(small(), run, solver)


@posix
def test_a_program_that_ignores_ctrl_c_is_killed(monkeypatch):
    monkeypatch.setattr("vrpi.engine.milp.solvers.GRACE", 0.0)
    finished = []

    def hang():
        code = f"import os, time; os.kill(os.getppid(), {signal.SIGINT:d}); time.sleep({PATIENCE})"
        finished.append(subprocess.run([sys.executable, "-c", code]))

    run = Run()
    with run.ongoing():  # it would raise if it took the end of the grace for a second press
        verdict = run_solver(small(), run, Fake("optimal", BEST, 5, during=hang))
    assert verdict == (False, False, None)
    assert run.interrupted
    assert not finished


def test_a_failure_of_highs_is_an_error(monkeypatch):
    failed = highspy.HighsModelStatus.kSolveError
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: failed)
    with pytest.raises(RuntimeError, match=r"solver failed.*kSolveError"):
        solve(ROUTING, "milp")


@pytest.mark.parametrize("condition", ["error", "licensingProblems", "unbounded", "unknown"])
def test_a_failure_of_any_solver_is_an_error(condition):
    with pytest.raises(RuntimeError, match=f"solver failed.*{condition}"):
        run_solver(small(), Run(), Fake(condition))


def test_a_failure_does_not_lose_the_solution_of_an_earlier_solve():
    model = small()
    run_solver(model, Run(), Fake("optimal", BEST, 5))
    with pytest.warns(RuntimeWarning, match="solver failed"):
        assert run_solver(model, Run(), Fake("optimal", {"a": 2.5}, 5)) == (True, False, None)
    assert (model.a.value, model.b.value) == (1, 1)


@pytest.mark.parametrize(
    "point",
    [{"a": 2.5}, {"a": 2}, {"a": 5}, {"a": 3, "y": -1}, {"a": 3, "y": 1}, {"a": float("nan")}, {}],
)
def test_a_point_must_be_integral_and_satisfy_the_model(point):
    model = small()
    assert run_solver(model, Run(), Fake("maxTimeLimit", point, 4)) == (False, False, 4)
    assert model.a.value is None
    with pytest.raises(RuntimeError, match="no valid solution"):
        run_solver(model, Run(), Fake("optimal", point, 5))


def test_a_point_may_carry_rounding_and_leave_out_zeros():
    model = small()
    assert run_solver(model, Run(), Fake("feasible", {"a": 3 - 1e-6, "y": 0.01})).solved
    assert model.b.value == 0


@pytest.mark.parametrize("name", ["cbc", "glpk", "fake"])
@pytest.mark.parametrize(("condition", "point"), [("infeasible", None), ("optimal", WORSE)])
def test_a_claim_at_the_time_limit_is_no_proof(name, condition, point, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[-1])
    for taken, proven in [(1, True), (6 if name == "cbc" else 10, False)]:
        solver = Fake(condition, point, 6, name, lambda t=taken: clock.append(clock[-1] + t))
        verdict = run_solver(small(), Run(time_limit=10, began=clock[-1]), solver)
        assert verdict == (point is not None, proven, 6 if proven and point else None)


def test_a_program_that_overruns_its_limit_gives_no_answer():
    def overrun():
        raise subprocess.TimeoutExpired("fake", 1)

    solver = Fake("optimal", during=overrun)
    assert run_solver(small(), Run(time_limit=PATIENCE), solver) == (False, False, None)


@pytest.mark.parametrize(
    ("sense", "name", "said", "bound"),
    [
        (pyo.maximize, "cbc", 4.0, None),
        (pyo.maximize, "fake", -4.0, -4.0),  # the model's sense counts, and not the run's
        (pyo.minimize, "cbc", 5.00001, pytest.approx(4.99996)),
        (pyo.minimize, "fake", 6.0, None),
        (pyo.minimize, "fake", -1e50, None),
    ],
)
def test_a_stopped_solver_keeps_only_a_bound_that_can_be_trusted(sense, name, said, bound):
    solver = Fake("maxTimeLimit", WORSE, said, name)
    assert run_solver(small(sense), Run(), solver) == (True, False, bound)


@pytest.mark.parametrize("name", [CBC])
@pytest.mark.parametrize("limit", [{"sec": 1e-6}, {"maxSolutions": 1}, {"maxNodes": 0}])
@pytest.mark.parametrize("call", ["fulfillment", "arcs"])
def test_cbc_at_a_limit_says_nothing_false(name, limit, call):
    problem, method, options = CALLS[call]
    best, sign = solve(problem, method, **options).objective, -1 if problem.maximize else 1
    result = solve(problem, method, solver=pyo.SolverFactory(name, options=limit), **options)
    assert result.status != "infeasible"
    assert result.bound is None or sign * result.bound <= sign * best + 1e-6


@pytest.mark.parametrize("name", ["appsi_highs", CBC, GLPK])
@pytest.mark.parametrize("call", ["delivery", "fulfillment", "routes", "arcs", "assets"])
def test_solvers_agree(name, call):
    problem, method, options = CALLS[call]
    result = solve(problem, method, solver=name, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem, method, **options).objective)


@pytest.mark.parametrize("name", [*HIGHS, CBC, GLPK])
def test_solvers_prove_infeasibility(name):
    assert run_solver(small(need=21), Run(), name) == (False, True, None)


@pytest.mark.parametrize("name", [*HIGHS, CBC, GLPK])
def test_a_solver_object_is_left_as_it_came(name):
    def settings():
        return dict(solver.options), solver.config.value() if name in HIGHS else None

    solver = pyo.SolverFactory(name)
    solver.options["threads" if name == "cbc" else "seed" if name == "glpk" else "random_seed"] = 1
    before = settings()
    run_solver(small(), Run(time_limit=PATIENCE), solver)
    assert settings() == before
    assert run_solver(small(), Run(), solver) == (True, True, 5)


@pytest.mark.parametrize("name", HIGHS)
def test_a_subclass_is_called_and_left_as_it_came(name):
    class Counting(type(pyo.SolverFactory(name))):
        calls = 0

        def solve(self, model, **arguments):
            self.calls += 1
            return super().solve(model, **arguments)

    solver = Counting()
    solver.options["random_seed"] = 7
    before = solver.config.value()
    assert run_solver(small(), Run(time_limit=PATIENCE), solver) == (True, True, 5)
    assert solver.calls == 1
    assert dict(solver.options) == {"random_seed": 7}
    assert solver.config.value() == before


@pytest.mark.parametrize("name", HIGHS)
def test_highs_gets_the_users_options(name, watch_highs):
    seen = []
    watch_highs(lambda highs: seen.append(highs.getOptions()))
    solver = pyo.SolverFactory(name)
    solver.options["random_seed"], solver.options["presolve"] = 7, "off"
    run_solver(small(), Run(time_limit=500), solver)
    run_solver(small(), Run(), solver)
    solver.config.time_limit = 200
    run_solver(small(), Run(time_limit=500), solver)
    assert {(options.random_seed, options.presolve) for options in seen} == {(7, "off")}
    assert 200 < seen[0].time_limit <= 500
    assert [options.time_limit for options in seen[1:]] == [float("inf"), 200]


def test_the_shorter_time_limit_counts_however_it_is_spelled():
    solver = Fake("optimal", BEST, 5, "cbc", sec=200, ratio=0)
    assert run_solver(small(), Run(time_limit=500), solver).proven
    assert solver.arguments["options"] == {"sec": 200, "ratio": 0, "timeMode": "elapsed"}
    run_solver(small(), Run(time_limit=100), solver)
    assert solver.arguments["options"]["sec"] <= 100
    assert solver.options == {"sec": 200, "ratio": 0}


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("cbc", "ratio"),
        ("cbc", "allowableGap"),
        ("cbc", "inc"),
        ("cbc", "cutoff"),
        ("glpk", "mipgap"),
        ("gurobi", "MIPGapAbs"),
        ("fake", "optgap"),
    ],
)
def test_a_loosened_solver_gives_no_proof(name, option):
    solver = Fake("optimal", WORSE, 6, name, **{option: 0.5})
    assert run_solver(small(), Run(), solver) == (True, False, None)
    assert solver.arguments["options"][option] == 0.5


@pytest.mark.parametrize("name", HIGHS)
@pytest.mark.parametrize("place", ["options", "config"])
def test_a_loosened_highs_gives_a_bound_but_no_proof(name, place):
    solver = pyo.SolverFactory(name)
    key = "mip_rel_gap" if place == "options" else "rel_gap" if name == "highs" else "mip_gap"
    getattr(solver, place)[key] = 0.5
    result = solve(ROUTING, "milp", solver=solver)
    assert result.status == "feasible"
    assert result.bound <= solve(ROUTING, "milp").objective + 1e-6


def test_a_cutoff_does_not_prove_infeasibility():
    solver = pyo.SolverFactory("highs", options={"objective_bound": 1.0})
    result = solve(ROUTING, "milp", solver=solver)
    assert result.status in ("unknown", "feasible")
    assert result.bound is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (AppsiHighs, "cannot use the interface.*SolverFactory"),
        (ContribHighs, "cannot use the interface.*SolverFactory"),
        (lambda: "cplex_persistent", "cannot use the interface.*SolverFactory"),
        (lambda: pyo.SolverFactory("wishful"), "no solver 'wishful'"),
        (lambda: ContribHighs, "must be a Pyomo solver"),
        (lambda: None, "must be a Pyomo solver"),
    ],
)
def test_other_solvers_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        solve(ROUTING, "milp", solver=make())
