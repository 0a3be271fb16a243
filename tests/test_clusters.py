"""Grids under real processes that get killed. Everything listens on loopback only."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest
from distributed import Client

import vrpi
from vrpi.experiments import grid, run_grid
from vrpi.generators import random_network

STABLE = ["problem", "seed", "status", "objective"]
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


@pytest.fixture
def cluster(tmp_path):
    """Yield the address of a scheduler, and its two workers, each in a folder of its own."""
    with ExitStack() as stack:

        def start(name, *words):
            (tmp_path / name).mkdir()
            command = [
                sys.executable,
                "-m",
                "dask",
                *words,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [start(k, "worker", address, "--nthreads", "1", "--no-nanny") for k in "ab"]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=200)
        yield address, workers


def test_a_cluster_gives_the_local_table_even_if_a_worker_is_killed(
    cluster, tasks, local, tmp_path
):
    address, workers = cluster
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
