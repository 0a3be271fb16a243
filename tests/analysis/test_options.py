"""An analysis uses an option, warns that it did not, or refuses it."""

import warnings

import pytest

import vrpi
from vrpi import Delivery, Fulfillment, InputError, ReliableRouting, Roads
from vrpi.solving.table import METHODS


@pytest.fixture
def network():
    """A cheap risky road or a dear safe one, and then the only road to the customer."""
    roads = Roads([0, 0, 1], [1, 1, 2], [10, 15, 4], [0.2, 0, 0])
    return roads.network([0, 2], [0, 8], capacity=12, vehicles=1)


@pytest.fixture
def result(network):
    return vrpi.solve(Delivery(network))


@pytest.mark.parametrize("method", ["auto", "exact", "search"])
@pytest.mark.parametrize("kind", [Delivery, ReliableRouting])
@pytest.mark.parametrize("name", ["iterationz", "seed", "threads"])
def test_a_front_refuses_a_wrong_option_with_every_method(network, kind, method, name):
    with pytest.raises(InputError, match=name):
        vrpi.pareto_front(kind(network), method, **{name: -1})


@pytest.mark.parametrize("kind", [Delivery, ReliableRouting])
def test_an_exact_front_names_the_options_that_it_has_no_use_for(network, kind):
    with pytest.warns(UserWarning, match="iterations or points"):
        front = vrpi.pareto_front(kind(network), iterations=5, points=3)
    assert front.exact


def test_an_exact_front_takes_the_general_options_without_a_warning(network):
    with warnings.catch_warnings(action="error", category=UserWarning):
        front = vrpi.pareto_front(ReliableRouting(network), seed=3, threads=1, start=None)
    assert {point.seed for point in front} == {3}


def test_a_searched_front_warns_that_it_has_no_bounds(network):
    with pytest.warns(UserWarning, match="bound"):
        vrpi.pareto_front(Delivery(network), "search", points=2, bound=True, iterations=20)


def test_critical_roads_refuses_a_wrong_option_even_with_no_road_to_close(network):
    idle = vrpi.solve(Delivery(network.replace(demand=[0, 0])))
    with pytest.raises(InputError, match="iterationz"):
        vrpi.critical_roads(idle, iterationz=5)


def test_critical_roads_warns_that_it_takes_no_start(result):
    with pytest.warns(UserWarning, match="start"):
        vrpi.critical_roads(result, start=result)


@pytest.mark.parametrize("options", [{"bound": True}, {"method": "milp", "solver": "highs"}])
def test_critical_roads_takes_a_method_s_options_where_the_demand_cannot_be_met(options):
    roads = Roads([0, 0], [1, 1], [1, 2], [0, 0.5])  # over the second, a load of 12 brings 6
    result = vrpi.solve(Delivery(roads.network([0, 1], [0, 8], capacity=12, vehicles=1)))
    assert vrpi.critical_roads(result, **options).lost.tolist() == pytest.approx([2])


def test_replan_warns_that_a_fulfillment_has_no_bound_and_keeps_the_method(result):
    options = {"bound": True, "method": "exact", "time_limit": None}
    assert vrpi.replan(result, 5, **options).bound is not None
    with pytest.warns(UserWarning, match="without bound"):
        later = vrpi.replan(result, 5, lost=[0], **options)
    assert isinstance(later.problem, Fulfillment)
    assert later.method == "exact"
    assert "without bound" in later.reason


def test_replan_warns_that_a_method_for_deliveries_gave_way(result, monkeypatch):
    monkeypatch.setitem(METHODS, Delivery, dict(METHODS[Delivery]))
    vrpi.register_method(Delivery, "mine", lambda problem: None)
    with pytest.warns(UserWarning, match="without method"):
        later = vrpi.replan(result, 5, lost=[0], method="mine")
    assert isinstance(later.problem, Fulfillment)
