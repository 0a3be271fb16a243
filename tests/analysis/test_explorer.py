import numpy as np
import pytest

import vrpi
from vrpi.model.validation import LARGEST_VALUE


def test_a_slider_solves_and_draws_again(xu):
    controls, picture, summary = vrpi.explore(xu, time_limit=60).children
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
    controls, picture, summary = vrpi.explore(network).children
    controls.children[2].value = 2 * LARGEST_VALUE
    assert "capacity must be at most" in summary.value and picture.layout.visibility == "hidden"
    controls.children[2].value = LARGEST_VALUE
    assert "optimal" in summary.value and picture.layout.visibility == "visible"
