import math
import os

import pytest
from hypothesis import HealthCheck, settings

import vrpi
from vrpi import cli
from vrpi.engine import ctrl_c

os.environ["MPLBACKEND"] = "Agg"
os.environ["VRPI_OFFLINE"] = "1"
os.environ["VRPI_PROGRESS"] = "0"  # in a notebook, a bar would change the output of a slow cell

settings.register_profile(
    "vrpi",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("quick", settings.get_profile("vrpi"), max_examples=5)
settings.load_profile("vrpi")  # `--hypothesis-profile quick` takes its place


@pytest.fixture(autouse=True)
def progress_as_for_a_user(monkeypatch):
    monkeypatch.delenv("VRPI_PROGRESS")


@pytest.fixture(autouse=True)
def no_earlier_ctrl_c():
    """Keep one test's Ctrl-C from making the next test's a second one."""
    ctrl_c._LISTENER.last_press = -math.inf


@pytest.fixture
def xu():
    return vrpi.load("xu-example")


@pytest.fixture
def square():
    """A depot and three customers on the corners of a 3 × 4 rectangle."""
    return vrpi.Network([(0, 0), (3, 0), (3, 4), (0, 4)], [0, 4, 4, 4], capacity=10, vehicles=2)


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command in an empty folder, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["vrpi", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def bigdeli():
    return vrpi.load("bigdeli-example")
