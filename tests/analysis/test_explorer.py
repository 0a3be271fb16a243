from html import escape

import numpy as np
import pytest

import vrpi
from vrpi.model.validation import LARGEST_VALUE
from vrpi.plots.series import MapSeries


def test_a_slider_solves_and_draws_again(xu):
    controls, _, picture, summary = vrpi.explore(xu, time_limit=60).children
    risk, vehicles, _ = controls.children
    before = picture.value
    assert "1,221" in summary.value
    risk.value = 0
    assert "1,069" in summary.value and picture.value != before
    vehicles.value = 2
    assert "infeasible" in summary.value


@pytest.fixture
def solved(monkeypatch):
    """The networks that the explorer solves, in order."""
    networks = []

    def solve(problem, **options):
        networks.append(problem.network)
        return vrpi.solve(problem, **options)

    monkeypatch.setattr("vrpi.analysis.explorer.solve", solve)
    return networks


def roads(square, risk):
    """The square with no road from 0 to 2, and a closed one from 1 to 3."""
    cost, risks = square.cost.copy(), np.full((4, 4), risk)
    cost[0, 2] = cost[2, 0] = np.inf
    risks[0, 2] = risks[2, 0] = 0
    risks[1, 3] = risks[3, 1] = 1
    return square.replace(cost=cost, risk=risks)


@pytest.mark.parametrize("changes", [{}, {"vehicles": None}, {"capacity": 13.1}])
def test_it_starts_at_the_users_own_network(square, solved, changes):
    risk = roads(square, 0.02).risk.copy()
    risk[2, 3] = 0.995
    network = roads(square, 0.02).replace(risk=risk, **changes)
    vrpi.explore(network)
    assert solved[-1] == network


@pytest.mark.parametrize("risk", [0.0, 0.4])
def test_the_risk_slider_moves_the_open_roads_only(square, solved, risk):
    network = roads(square, risk)
    vrpi.explore(network).children[0].children[0].value = 3
    assert solved[-1].risk[0, 1] > risk and solved[-1].risk[0, 2] == 0
    assert (solved[-1].closed == network.closed).all()


def test_an_unlimited_fleet_can_be_limited(square, solved):
    vrpi.explore(square.replace(vehicles=None)).children[0].children[1].value = 2
    assert [network.vehicles for network in solved[-2:]] == [None, 2]


def test_a_refused_setting_is_explained_in_place_of_the_plan(square):
    network = square.replace(capacity=LARGEST_VALUE)
    controls, status, picture, summary = vrpi.explore(network).children
    controls.children[2].value = 2 * LARGEST_VALUE
    assert "capacity must be at most" in status.value and picture.layout.visibility == "hidden"
    controls.children[2].value = LARGEST_VALUE
    assert "optimal" in summary.value and picture.layout.visibility == "visible"


def test_it_says_that_it_is_solving_until_the_plan_is_drawn(square, monkeypatch):
    controls, status, _, _ = vrpi.explore(square).children
    while_solving = []

    def solve(problem, **options):
        while_solving.append(status.value)
        return vrpi.solve(problem, **options)

    monkeypatch.setattr("vrpi.analysis.explorer.solve", solve)
    controls.children[0].value = 2
    assert "Solving" in while_solving[0]
    assert status.value == ""


def test_the_reason_stands_above_the_picture_and_only_there(square):
    controls, status, _, summary = vrpi.explore(square).children
    controls.children[1].value = 1
    reason = escape(vrpi.solve(vrpi.Delivery(square.replace(vehicles=1))).reason)
    assert reason in status.value
    assert reason not in summary.value


@pytest.fixture
def scales(monkeypatch):
    """The range of the color bar in each picture, or `None` where it has none."""
    ranges, draw = [], MapSeries.draw

    def draw_and_look(*arguments):
        figure = draw(*arguments)
        ranges.append(figure.axes[1].get_ylim() if len(figure.axes) > 1 else None)
        return figure

    monkeypatch.setattr(MapSeries, "draw", draw_and_look)
    return ranges


def test_the_scale_of_risk_stays_as_the_sliders_move(square, scales):
    risk, vehicles, _ = vrpi.explore(square.replace(risk=0.01)).children[0].children
    risk.value = 3
    risk.value = 0
    vehicles.value = 1  # there is no plan
    assert scales == [pytest.approx((0, 0.03))] * 4


def test_the_scale_of_a_series_grows_for_a_higher_risk_and_never_shrinks(square, scales):
    maps = MapSeries()
    for risk in (0, 0.01, 0.05, 0.01):
        maps.draw(vrpi.solve(vrpi.Delivery(square.replace(risk=risk))), 2)
    assert scales == [None, (0, 0.02), (0, 0.05), (0, 0.05)]
