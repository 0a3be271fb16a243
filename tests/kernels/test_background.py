"""Ctrl-C during a compilation ends the wait at once, and leaves the compiler in working order."""

import gc
import os
import signal
import subprocess
import sys
import threading

import pytest
from numba.core.compiler_lock import global_compiler_lock

from vrpi.engine.run import Run
from vrpi.kernels.compiler import compilation_excused, step
from vrpi.kernels.internals import pipeline
from vrpi.kernels.internals.pipeline import compiled_kernel

PATIENCE = 100  # seconds, of which a passing test uses few
TRANSLATING = (pipeline._Compiler, "define_pipelines")
OPTIMIZING = (pipeline._KernelLibrary, "_optimize_final_module")


def new_kernel():
    @step
    def doubled(x):
        return 2 * x

    return compiled_kernel(lambda x: doubled(x) + 1)


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def press_while(monkeypatch):
    """Press Ctrl-C at some stage of the compiler, and hold that until the returned call."""
    pressed, released = threading.Event(), threading.Event()

    def release():
        released.set()
        for thread in threading.enumerate():
            if thread.name.startswith("vrpi-compiler"):
                thread.join()

    def arrange(owner, name):
        stage = getattr(owner, name)

        def held(*arguments):
            if not pressed.is_set():
                pressed.set()
                signal.raise_signal(signal.SIGINT)
                assert released.wait(PATIENCE)
            return stage(*arguments)

        monkeypatch.setattr(owner, name, held)
        return release

    yield arrange
    release()


@pytest.mark.parametrize(("stage", "is_finished"), [(TRANSLATING, False), (OPTIMIZING, True)])
def test_a_run_leaves_the_compiler_and_the_kernel_works_later(press_while, stage, is_finished):
    release, kernel, run = press_while(*stage), new_kernel(), Run()
    began = run.began
    with run.ongoing(), compilation_excused(run):
        kernel(3)
    assert run.interrupted
    assert run.began > began
    assert not kernel.signatures
    release()
    assert bool(kernel.signatures) == is_finished
    assert gc.isenabled()
    assert kernel(3) == 7


def test_a_run_that_left_one_compilation_waits_for_no_other(press_while):
    release, run, answers = press_while(*OPTIMIZING), Run(done=5), []
    with run.ongoing():
        for _ in range(2):
            with run.interruptible():
                answers.append(new_kernel()(3))
        release()
        answers.append(new_kernel()(3))
    assert answers == []


@pytest.mark.parametrize(("iterations", "expected"), [(0, []), (5, [7])])
def test_a_stopped_run_compiles_only_to_finish_a_search(iterations, expected):
    run, answers = Run(done=iterations), []
    with run.ongoing():
        with run.interruptible():
            signal.raise_signal(signal.SIGINT)
        answers.append(new_kernel()(3))
    assert answers == expected


def test_a_thread_that_holds_numbas_lock_compiles_for_itself():
    with global_compiler_lock:
        assert new_kernel()(3) == 7


FIRST_SOLVE = """
import signal, vrpi
from numba.core import event

class Press(event.Listener):
    passes = 0

    def on_start(self, _):
        self.passes += 1
        if self.passes == 100:
            signal.raise_signal(signal.SIGINT)

    def on_end(self, _):
        pass

signal.signal(signal.SIGINT, signal.default_int_handler)
event.register("numba:run_pass", Press())
network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
for _ in range(2):
    result = vrpi.solve(vrpi.ReliableRouting(network), "search", iterations=100, threads=1)
    print(result.interrupted, result.objective)
"""


@pytest.mark.slow
def test_a_first_solve_that_is_stopped_has_a_plan_and_the_next_one_works(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "VRPI_PROGRESS": "0"}
    command = [sys.executable, "-c", FIRST_SOLVE]
    finished = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert finished.stderr == ""
    assert finished.stdout.splitlines() == ["True 16.0", "False 12.0"]
