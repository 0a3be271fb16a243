import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import vrpi
from vrpi import Delivery, solve
from vrpi.plots.maps import positions


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    ax.figure.savefig(io.BytesIO())
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_map_shows_risk_and_splits(xu):
    settings = dict(mpl.rcParams)
    ax = solve(Delivery(xu)).plot()
    assert "split delivery" in legend(ax) and "1,221" in ax.get_title("left")
    assert ax.figure.axes[1].get_ylabel() == "risk of arc"
    assert dict(mpl.rcParams) == settings


def test_the_map_shows_detours_roads_and_closed_arcs(square):
    risk = square.risk.copy()
    risk[0, 2] = risk[2, 0] = 1
    network = square.replace(risk=risk, demand=[0, 0, 4, 0], labels=["a", r"$\no$", "50%_", "d"])
    _, ax = plt.subplots()
    assert solve(Delivery(network)).plot(ax) is ax
    assert {"road", "closed arc", "waypoint", "detour (passed, no delivery)"} <= set(legend(ax))


@pytest.mark.parametrize(
    ("size", "absent", "layers"),
    [
        (6, [(0, 2), (1, 3)], {"road": 12, "closed arc": 1}),
        (12, [(i, j) for i in range(12) for j in range(i + 2, 12)], {"road": 10, "closed arc": 1}),
        (12, [(0, 2), (1, 3)], {"missing arc": 2, "closed arc": 1}),
    ],
)
def test_a_road_that_never_existed_is_not_a_closed_one(size, absent, layers):
    cost, risk = np.ones((size, size)), np.zeros((size, size))
    for i, j in absent:
        cost[i, j] = cost[j, i] = np.inf
    risk[3, 4] = risk[4, 3] = 1
    points = [(np.cos(k), np.sin(k)) for k in range(size)]
    network = vrpi.Network(points, [0, 9] + [0] * (size - 2), 1, 1, cost=cost, risk=risk)
    ax = solve(Delivery(network)).plot()
    drawn = {c.get_label(): len(c.get_segments()) for c in ax.collections if c.zorder == 0}
    assert drawn == layers


def test_without_a_plan_the_nodes_are_drawn(square):
    result = solve(Delivery(square.replace(vehicles=1)))
    assert legend(result.plot()) == ["depot", "customer"]
    assert "no plan" in legend(result.plot_convergence())[0]


def test_a_layout_is_recovered_from_costs(square):
    layout = positions(square.replace(coords=None, cost=square.cost))
    assert np.allclose(square.replace(coords=layout).cost, square.cost)


def test_convergence_draws_each_history(xu):
    results = {f"seed {s}": solve(Delivery(xu), "search", iterations=3000, seed=s) for s in (0, 1)}
    ax = vrpi.plots.convergence(results)
    assert legend(ax) == list(results) and ax.lines[0].get_ydata()[-1] == 1221


def test_dollar_signs_stay_text_on_the_users_own_axes(square):
    network = square.replace(name=r"$\no$", labels=["a", r"$\no$", "50%_$x$", "<b>"], risk=0.01)
    result, (_, axes) = solve(Delivery(network)), plt.subplots(3)
    result.plot(axes[0])
    vrpi.simulate(result, periods=10).plot(axes[1])
    vrpi.plots.convergence({network.name: result}, axes[2])
    assert legend(axes[2])[0] == r"\$\no\$"


@pytest.mark.parametrize("on_roads", [False, True])
def test_maps_side_by_side_share_their_scale_of_risk(square, on_roads):
    figure, axes = plt.subplots(1, 3)
    for ax, risk in zip(axes, (0.02, 0.1, 0.05), strict=True):
        roads = vrpi.Roads([0, 1, 2], [1, 2, 3], [3, 4, 3], risk, coords=square.coords)
        network = roads.network(range(4), square.demand, 20)
        vrpi.solve(vrpi.Delivery(network if on_roads else square.replace(risk=risk))).plot(ax)
    bands = [each for ax in axes for each in ax.collections if each.colorbar]
    assert [each.get_clim() for each in bands] == [pytest.approx((0, 0.1))] * 3
    assert [each.colorbar.vmax for each in bands] == pytest.approx([0.1] * 3)
    plt.close(figure)


def test_legends_lie_outside_the_data(xu, bigdeli):
    result = vrpi.solve(vrpi.Delivery(xu))
    front = vrpi.pareto_front(vrpi.ReliableRouting(bigdeli))
    for draw in (result.plot, result.plot_convergence, front.plot, vrpi.simulate(result).plot):
        ax = draw()
        ax.figure.canvas.draw()
        legend = ax.get_legend().get_window_extent()
        assert not legend.overlaps(ax.bbox) and not legend.overlaps(ax.xaxis.get_tightbbox())
        plt.close(ax.figure)
