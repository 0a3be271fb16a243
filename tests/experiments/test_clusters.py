"""Grids under real processes that get killed. Everything listens on loopback only."""

import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

import vrpi
from vrpi import InputError, ReliableRouting
from vrpi.experiments import grid, load_runs, run_grid
from vrpi.generators import random_network
from vrpi.solving.table import METHODS

STABLE = ["problem", "seed", "status", "objective"]
METHOD = "def method(problem):\n    return None\n"
GRID = """
import sys, vrpi
problems = {20: vrpi.Delivery(vrpi.generators.random_network(20))}
tasks = vrpi.experiments.grid(problems, method="search", iterations=15_000, seed=range(16))
vrpi.experiments.run_grid(tasks, sys.argv[1], jobs=2)
"""


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def tasks():
    return grid(
        {20: vrpi.Delivery(random_network(20))}, method="search", iterations=15_000, seed=range(16)
    )


@pytest.fixture(scope="module")
def local(tasks):
    return run_grid(tasks, jobs=1)[STABLE]


class Cluster:
    """A scheduler and its workers. Each runs in a folder of its own, from which it can import."""

    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        file = folder / "scheduler.json"
        self.scheduler = self.start(
            "scheduler", "scheduler", "--port", "0", "--scheduler-file", file
        )
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start(self, name, *words):
        (self.folder / name).mkdir(exist_ok=True)
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        process = subprocess.Popen(
            command, cwd=self.folder / name, env=environment, stderr=subprocess.DEVNULL
        )
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def add(self, name):
        """Start a worker with one thread, and wait until it has joined."""
        with Client(self.address, set_as_default=False) as client:
            others = set(client.nthreads())
            process = self.start(name, "worker", self.address, "--nthreads", "1", "--no-nanny")
            wait_for(lambda: set(client.nthreads()) - others)
        return process

    def install(self, name, file, addition):
        """Give a worker a copy of vrpi, with an addition to one file."""
        copy = self.folder / name / "vrpi"
        shutil.copytree(Path(vrpi.__file__).parent, copy)
        with (copy / file).open("a") as source:
            source.write(addition)


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    """A cluster of one worker, for the tests that must leave it running."""
    with ExitStack() as stack:
        cluster = Cluster(stack, tmp_path_factory.mktemp("single"))
        cluster.worker = cluster.add("a")
        yield cluster


@pytest.fixture
def own(square, monkeypatch):
    """Return a function that registers a method, and gives its tasks."""
    monkeypatch.setitem(METHODS, ReliableRouting, dict(METHODS[ReliableRouting]))

    def tasks(function, name="own", seeds=1):
        vrpi.register_method(ReliableRouting, name, function)
        return grid({"square": ReliableRouting(square)}, method=name, seed=range(seeds))

    return tasks


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Return a function that writes a module of `METHOD` for this process, and imports it."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(name):
        (tmp_path / f"{name}.py").write_text(METHOD)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    return write


@pytest.mark.slow
def test_a_cluster_gives_the_local_table_even_if_a_worker_is_killed(
    cluster, tasks, local, tmp_path
):
    address, workers = cluster.address, [cluster.add(name) for name in "ab"]
    assert run_grid(tasks, scheduler=address)[STABLE].equals(local)
    store, stored_at_kill = tmp_path / "runs", []

    def kill_midway():
        wait_for(lambda: list(store.glob("*.json")))
        workers[0].kill()
        stored_at_kill.extend(store.glob("*.json"))

    killer = threading.Thread(target=kill_midway)
    killer.start()
    assert run_grid(tasks, store, scheduler=address)[STABLE].equals(local)
    killer.join()
    assert 0 < len(stored_at_kill) < len(tasks)


@pytest.mark.slow
def test_a_single_worker_does_the_work(single, own):
    def tell(problem):
        raise RuntimeError(os.getpid())

    with pytest.warns(UserWarning, match="runs failed"):
        table = run_grid(own(tell, seeds=2), scheduler=single.address)
    assert set(table.error) == {f"RuntimeError: {single.worker.pid}"}


def test_a_method_that_workers_cannot_import_fails_alone(single, own, module):
    tasks = own(module("only_here").method) + own(lambda problem: None, "sent")
    with pytest.warns(UserWarning, match="cannot load.*No module named 'only_here'"):
        table = run_grid(tasks, scheduler=single.address)
    assert table.status.tolist() == ["error", "unknown"]


def test_a_workers_copy_of_a_method_must_be_the_same(single, own, module, tmp_path):
    (single.folder / "a" / "same.py").write_text(METHOD)
    (single.folder / "a" / "older.py").write_text(METHOD.replace("None", "None or None"))
    assert run_grid(own(module("same").method), scheduler=single.address).status[0] == "unknown"
    tasks = own(module("older").method)
    for _ in range(2):
        with pytest.raises(InputError, match="other source code for the method 'own'"):
            run_grid(tasks, tmp_path / "runs", scheduler=single.address)
        (single.folder / "a" / "older.py").write_text(METHOD)  # the worker still has the old one
    assert load_runs(tmp_path / "runs").empty


def test_an_interrupted_run_ends_the_grid_but_not_the_worker(single, own, tmp_path):
    def press(problem, seed):
        if seed == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_grid(own(press, seeds=3), tmp_path, scheduler=single.address)
    assert load_runs(tmp_path).seed.tolist() == [0]
    with pytest.warns(UserWarning, match="SystemExit: 3"):
        run_grid(own(lambda problem: sys.exit(3)), scheduler=single.address)
    assert single.worker.poll() is None


def test_jobs_is_not_ignored_in_silence(single):
    with pytest.warns(UserWarning, match="jobs has no effect"):
        run_grid([], jobs=2, scheduler=single.address)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "addition", "words"),
    [
        (
            "reliability/exact/method.py",
            "EDITED = True",
            "other source code for the method 'exact'",
        ),
        ("__init__.py", "raise ImportError('not installed')", "another vrpi, or none"),
    ],
)
def test_a_worker_with_other_code_is_refused(cluster, square, tmp_path, file, addition, words):
    cluster.install("a", file, addition)
    cluster.add("a")
    tasks = grid({"square": ReliableRouting(square)}, method="exact")
    with pytest.raises(InputError, match=rf"tcp://127\.0\.0\.1:\d+ has {words}"):
        run_grid(tasks, tmp_path / "runs", scheduler=cluster.address)
    assert load_runs(tmp_path / "runs").empty


@pytest.mark.slow
def test_a_late_worker_with_another_version_is_refused(cluster, own, tmp_path):
    store = tmp_path / "runs"

    def hold(problem, seed):
        if seed > 0 and vrpi.__version__ != "0.0.1":
            threading.Event().wait(200)

    def join_late():
        wait_for(lambda: list(store.glob("*.json")))
        cluster.add("late")

    cluster.install("late", "_version.py", "__version__ = '0.0.1'")
    cluster.add("a")
    with ThreadPoolExecutor() as pool:
        pool.submit(join_late)
        with pytest.raises(InputError, match=r"has vrpi 0\.0\.1 in place of"):
            run_grid(own(hold, seeds=3), store, scheduler=cluster.address)
    assert load_runs(store).seed.tolist() == [0]


@pytest.mark.slow
def test_a_task_that_kills_its_workers_fails_alone(cluster, own):
    def crash(problem, seed):
        if seed == 0:
            os._exit(1)

    def replace_workers(worker):
        for name in "bc":
            worker.wait()
            worker = cluster.add(name)

    with ThreadPoolExecutor() as pool, pytest.warns(UserWarning) as caught:
        pool.submit(replace_workers, cluster.add("a"))
        table = run_grid(own(crash, seeds=3), scheduler=cluster.address)
    assert table.status.tolist() == ["error", "unknown", "unknown"] and "died" in table.error[0]
    assert any("no workers left" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_a_scheduler_without_workers(cluster, own, monkeypatch):
    monkeypatch.setattr("vrpi.experiments.cluster.PATIENCE", 2)
    with pytest.raises(TimeoutError, match="dask worker tcp://"):
        run_grid(own(lambda problem: None), scheduler=cluster.address)


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_grid(cluster, own):
    scheduler = cluster.scheduler.pid
    cluster.add("a")
    with pytest.raises(ConnectionError, match="was lost"):
        run_grid(
            own(lambda problem: os.kill(scheduler, signal.SIGTERM) or time.sleep(200)),
            scheduler=cluster.address,
        )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_killed_grid_resumes_without_redoing_a_run(tasks, local, tmp_path):
    command = [sys.executable, "-c", GRID, tmp_path]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(list(tmp_path.glob("*.json"))) >= 3)
        os.killpg(process.pid, signal.SIGKILL)
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.json")}
    assert len(finished) < len(tasks)
    assert run_grid(tasks, tmp_path, jobs=1)[STABLE].equals(local)
    assert all(path.stat().st_mtime_ns == written for path, written in finished.items())
