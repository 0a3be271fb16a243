import nbformat
from nbformat.v4 import new_code_cell, new_notebook

from vrpi.reports import run_reports

SETUP = """
import matplotlib as mpl
import matplotlib.pyplot as plt
import vrpi
from vrpi.plots.theme import THEME
before = {key: mpl.rcParams[key] for key in THEME}
square = vrpi.Network([(0, 0), (3, 0), (3, 4), (0, 4)], [0, 4, 4, 4], 10, 2, risk=0.01)
result = vrpi.solve(vrpi.Delivery(square))
depots = vrpi.load("hinrichsen-example")
game = vrpi.solve(vrpi.DepotGame(depots, protect=0, outsourcing_cost=2))
mission = vrpi.solve(vrpi.AssetRouting(vrpi.load("hex-two-types")))
"""
IMAGES = [
    (SETUP, 0),
    ("vrpi.explore(square);", 0),  # its picture is inside the widget
    ("result.plot();", 1),
    ("result.plot();", 1),
    ("plt.plot([1, 2]);", 1),
    ("result.plot(); result.plot_convergence();", 2),
    ("vrpi.pareto_front(vrpi.ReliableRouting(square)).plot();", 1),
    ("vrpi.simulate(result, periods=10).plot();", 1),
    ("vrpi.plots.criticality(game); vrpi.plots.game_heat_map([game]);", 2),
    ("mission.plot(); vrpi.plots.timeline(mission);", 2),
    ("_, (left, right) = plt.subplots(1, 2); result.plot(left); mission.plot(right);", 1),
    ("vrpi.explore(square).children[0].children[0].value = 2", 0),
    ("assert {key: mpl.rcParams[key] for key in THEME} == before", 0),
    ("vrpi.reports.Report('mine'); result.plot();", 1),
    ("result.plot(); vrpi.reports.Report('mine').figure('One', 'Shown once.')", 1),
    ("plt.plot([1, 2]);", 1),
]


def images(cell):
    return sum("image/png" in output.get("data", ()) for output in cell.outputs)


def test_every_plot_of_a_fresh_kernel_appears(tmp_path):
    cells = [new_code_cell(code) for code, _ in IMAGES]
    nbformat.write(new_notebook(cells=cells), tmp_path / "plots.ipynb")
    run_reports([str(tmp_path / "plots.ipynb")], output_dir=tmp_path / "out")
    executed = nbformat.read(tmp_path / "out/plots.ipynb", 4)
    assert [(cell.source, images(cell)) for cell in executed.cells] == IMAGES
