"""The rules of the layout that import-linter cannot state."""

import inspect
import shutil
import subprocess
import sys
import tomllib
from dataclasses import fields
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import grimp
import pytest

from vrpi.engine.folders import PACKAGE
from vrpi.solving.table import FAMILIES, FLAGS, METHODS


def test_import_is_light():
    heavy = {"pyomo", "matplotlib", "pandas", "numba", "shapely", "pyproj", "rasterio", "folium"}
    code = f"import sys, vrpi; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_only_the_convenience_methods_close_a_cycle():
    settings = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))
    graph = grimp.build_graph("vrpi", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for exception in settings["tool"]["importlinter"]["contracts"][0]["ignored_imports"]:
        importer, imported = exception.split(" -> ")
        imports[importer].remove(imported)
    order = list(TopologicalSorter(imports).static_order())  # raises on a cycle, and names it
    assert len(order) == len(list(PACKAGE.rglob("*.py")))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_method_is_where_a_reader_would_look(family):
    for rows in import_module(f"vrpi.{family}.table").METHODS.values():
        for name, row in rows.items():
            file = Path(inspect.getfile(inspect.unwrap(row.load(name)))).resolve()
            if row.source == "vrpi":
                assert file.parent.parent == PACKAGE / family and file.stem != "__init__"
                assert file.parent.name in ("search", "exact")
            else:
                assert file == PACKAGE / family / "papers" / f"{name.replace('-', '_')}.py"


def test_every_argument_of_a_problem_has_a_flag():
    arguments = {field.name for kind in METHODS for field in fields(kind)[1:]}
    assert arguments - {"so_far"} == set(FLAGS)  # only `replan` gives that one


@pytest.mark.parametrize("family", FAMILIES)
def test_families_that_share_a_flag_agree_on_it(family):
    assert import_module(f"vrpi.{family}.table").FLAGS.items() <= FLAGS.items()


NEW_FAMILY = {
    "__init__.py": "",
    "problem.py": """
from dataclasses import dataclass
from vrpi.model.network import Network
from vrpi.model.plan import coverage_violations, malformed_routes, road_violations
from vrpi.model.problem import NetworkProblem

@dataclass(frozen=True)
class TollRouting(NetworkProblem):
    network: Network
    toll: float = 0.0

    def __post_init__(self):
        self._require_network()  # refuses risk, several depots, and every other feature

    def violations(self, plan):
        if faults := list(malformed_routes(self.network, plan)):
            return faults
        return [*road_violations(self.network, plan), *coverage_violations(self.network, plan)]

    def evaluate(self, plan):
        return plan.cost(self.network) + self.toll * len(plan.routes)
""",
    "search/__init__.py": "",
    "search/method.py": """
from vrpi.engine.run import Outcome
from vrpi.model.plan import Plan, Route

def search(problem, run):
    plan = Plan([Route([0, i, 0]) for i in range(1, problem.network.size)])
    return Outcome(None if problem.violations(plan) else plan)
""",
    "table.py": """
from vrpi.engine.rows import Flag, Method
from vrpi.tolls.problem import TollRouting

SEARCH = Method("tolls.search.method", "One vehicle for each customer", supports={"toll"})
METHODS = {TollRouting: {"search": SEARCH}}
FLAGS = {"toll": Flag(float)}
""",
}


@pytest.mark.slow
def test_a_new_problem_takes_its_folder_and_one_line(tmp_path, square):
    copy = shutil.copytree(PACKAGE, tmp_path / "vrpi")
    shutil.copytree(PACKAGE.parent / "instances", tmp_path / "instances")
    (copy / "tolls" / "search").mkdir(parents=True)
    for name, source in NEW_FAMILY.items():
        (copy / "tolls" / name).write_text(source)
    table = copy / "solving" / "table.py"
    table.write_text(table.read_text().replace('"games")', '"games", "tolls")'))
    square.replace(vehicles=3).save(tmp_path / "square.json")

    def run(words):
        command = [sys.executable, "-m", "vrpi", *words.split()]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    files = "--output plan.json --output plan.csv --output plan.sol --plot map.png"
    assert "cost: 54" in run(f"solve square.json --problem toll-routing --toll 10 {files}")
    assert run("solve square.json").startswith("Delivery")
    assert "valid, with cost 54" in run("check plan.json")
    assert "valid, with cost 24" in run("check square.json plan.sol --problem toll-routing")
    assert len((tmp_path / "plan.csv").read_text("utf-8").splitlines()) == 1 + 3 * 3
    assert (tmp_path / "map.png").stat().st_size > 10_000
