"""An analysis keeps a feature that it does not know, or leaves it to a method that does."""

from dataclasses import dataclass

import pytest

import vrpi
from vrpi import Delivery, Fulfillment, InputError, Roads, Vehicle
from vrpi.solving.table import METHODS

QUICK = {"iterations": 100, "threads": 1}


@dataclass(frozen=True)
class MeteredVehicle(Vehicle):
    rate: float = 0


@pytest.fixture
def network(monkeypatch):
    """A vehicle with a new field, which enters the total cost, and which only `search` supports."""
    rows = dict(METHODS[Delivery])
    rows["search"] = rows["search"]._replace(supports={*rows["search"].supports, "rate"})
    monkeypatch.setitem(METHODS, Delivery, rows)
    total_cost = vrpi.Route.total_cost

    def metered_cost(route, network):
        rate = getattr(network.fleet[route._kind(network)], "rate", 0)
        return total_cost(route, network) + rate * route.cost(network)

    monkeypatch.setattr(vrpi.Route, "total_cost", metered_cost)
    roads = Roads([0, 1], [1, 2], [1, 2], [0.1, 0])
    return roads.network([0, 2], [0, 1], fleet=[MeteredVehicle(9, loss_cost=50, rate=2)])


def test_an_exact_front_refuses_what_exact_does_not_support(network):
    with pytest.raises(InputError, match="rate"):
        vrpi.pareto_front(Delivery(network), "exact")


def test_a_front_then_searches_and_counts_every_cost_but_that_of_loss(network):
    front = vrpi.pareto_front(Delivery(network), points=2, **QUICK)
    assert not front.exact
    assert front.to_frame().cost.tolist() == [18]


def test_replan_keeps_a_new_field_of_a_vehicle(network):
    later = vrpi.replan(vrpi.solve(Delivery(network), **QUICK), 0.5, time_limit=None, **QUICK)
    assert [kind.rate for kind in later.problem.network.fleet] == [2]


def test_replan_keeps_a_new_field_of_a_problem(square):
    @dataclass(frozen=True)
    class Tagged(Delivery):
        tag: str = ""

    result = vrpi.solve(Tagged(square, tag="north"), "search", **QUICK)
    assert vrpi.replan(result, 1, time_limit=None, method="search", **QUICK).problem.tag == "north"


def test_replan_keeps_the_unit_and_drops_the_cure_when_it_delivers_less(square):
    result = vrpi.solve(Delivery(square, unit=2), "search", **QUICK)
    later = vrpi.replan(result, 0, lost=[0], time_limit=None, method="search", **QUICK)
    assert isinstance(later.problem, Fulfillment)
    assert later.problem.unit == 2
    assert "cannot be met" in later.reason
    assert "pose a Fulfillment" not in later.reason
