"""A field that nobody has taught the methods about must be refused, and never dropped."""

from dataclasses import dataclass, replace

import pytest

import vrpi
from vrpi import Delivery, Fulfillment, InputError, Network, Plan, Route, Vehicle
from vrpi.model import network as network_module
from vrpi.solving.table import METHODS


@dataclass(frozen=True)
class Tall(Vehicle):
    height: float = 0.0


def line(vehicle, depots=1):
    fleet = [replace(vehicle, depot=depot) for depot in range(depots)]
    places = [(0, -k) for k in range(depots)] + [(3, 0), (6, 0)]
    return Network(places, [0] * depots + [4, 5], depots=depots, fleet=fleet)


def road_game(network):
    roads = vrpi.Roads([0, 1], [1, 2], cost=[3, 3])
    on_roads = roads.network([0, 1, 2], network.demand, fleet=network.fleet)
    return vrpi.RoadGame(vrpi.Fulfillment(on_roads))


EVERY_METHOD = [
    pytest.param(kind, method, id=f"{kind.__name__}-{method}")
    for kind, methods in METHODS.items()
    if kind._types[0] is Network
    for method in ("auto", *methods)
]


@pytest.mark.parametrize(("kind", "method"), EVERY_METHOD)
def test_every_method_refuses_a_new_field_of_a_vehicle(kind, method):
    network = line(Tall(10, height=4), depots=2 if kind is vrpi.DepotGame else 1)
    with pytest.raises(InputError, match="a vehicle's height"):
        vrpi.solve(road_game(network) if kind is vrpi.RoadGame else kind(network), method)


def test_a_new_field_at_its_default_changes_nothing():
    assert vrpi.solve(Delivery(line(Tall(10)))).objective == 12


@pytest.fixture
def method_that_knows_heights(monkeypatch):
    def one_trip(problem):
        network = problem.network
        vehicle = network.fleet[0]
        stops = [node for node in (1, 2) if node != vehicle.start and network.demand[node]]
        nodes = [vehicle.start or 0, *stops, 0]
        return Plan([Route(nodes, network.demand[nodes], vehicle=0)])

    monkeypatch.setitem(METHODS, Delivery, dict(METHODS[Delivery]))
    vrpi.register_method(Delivery, "one-trip", one_trip)
    return "one-trip"


@pytest.mark.parametrize("at", [0, 1, 3.5], ids=["at the depot", "on the way", "after a stop"])
def test_replan_keeps_a_new_field_of_a_vehicle(method_that_knows_heights, at):
    problem = Delivery(line(Tall(10, count=2, height=4)))
    result = vrpi.solve(problem, method_that_knows_heights)
    later = vrpi.replan(result, at=at, method=method_that_knows_heights)
    assert [vehicle.height for vehicle in later.problem.network.fleet] == [4, 4]


def test_a_new_field_of_a_problem_is_refused(monkeypatch):
    @dataclass(frozen=True)
    class Taxed(Delivery):
        tax: float = 0.0

    monkeypatch.setitem(METHODS, Taxed, METHODS[Delivery])
    with pytest.raises(InputError, match="cannot handle tax"):
        vrpi.solve(Taxed(line(Vehicle(10)), tax=0.2))


def test_the_field_of_a_users_subclass_is_that_users_affair():
    @dataclass(frozen=True)
    class Annotated(Delivery):
        note: str = ""

    assert vrpi.solve(Annotated(line(Vehicle(10)), note="Monday")).objective == 12


def test_a_default_that_a_subclass_changes_still_counts():
    @dataclass(frozen=True)
    class Hired(Vehicle):
        fixed_cost: float = 100

    @dataclass(frozen=True)
    class InSacks(Delivery):
        unit: float | None = 5

    assert vrpi.solve(Delivery(line(Hired(10)))).objective == 112
    assert vrpi.solve(InSacks(line(Vehicle(10)))).plan.routes[0].sent == (0, 5, 5, 0)


def test_a_new_field_without_a_default_is_refused():
    @dataclass(frozen=True, kw_only=True)
    class Wide(Vehicle):
        width: float

    with pytest.raises(InputError, match="a vehicle's width"):
        vrpi.solve(Delivery(line(Wide(10, width=3))))


def test_a_new_argument_of_a_network_is_refused(monkeypatch):
    known = tuple(name for name in network_module.BASIC_FIELDS if name != "coords")
    monkeypatch.setattr(network_module, "BASIC_FIELDS", known)
    with pytest.raises(InputError, match="cannot handle coords"):
        vrpi.solve(Delivery(line(Vehicle(10))))


def test_features_are_the_fields_that_differ_from_their_defaults():
    network = line(Vehicle(10, max_duration=20, fixed_cost=1)).replace(risk=0.1)
    features = Fulfillment(network, unit=2, fair=False)._features
    assert set(features) == {"risk", "max_duration", "fixed_cost", "unit"}


def test_a_risk_of_zero_is_no_feature():
    assert not Delivery(line(Vehicle(10)).replace(risk=0))._features


def test_a_papers_method_names_what_it_lacks_and_who_has_it():
    with pytest.raises(InputError, match=r"grasp-h cannot handle unit\. Use 'search' or 'exact'"):
        vrpi.solve(Delivery(line(Vehicle(10)), unit=1), "grasp-h")
