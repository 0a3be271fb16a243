"""The master and the proofs for a day of several trips, against brute force and by hand."""

import pyomo.environ as pyo
import pytest
from relief_oracles import DAY_VARIANTS, begun_day, brute_force, small_day

import vrpi
from vrpi import Route, Vehicle
from vrpi.engine.milp.matrix import read_matrix
from vrpi.engine.run import Run
from vrpi.relief.exact.master import choose, load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of risky trips

FORD, HILL = 0, 1


def valley(*fleet, need=100, risk=0.0, **arguments):
    """A hub and a village, joined by a short ford that bears 8 t and a long hill road."""
    roads = vrpi.Roads(
        [0, 0], [1, 1], [10, 25], risk=[risk, 0], names=["Ford", "Hill"], max_weight=[8, 40]
    )
    return roads.network([0, 1], demand=[0, need], fleet=fleet, **arguments)


def trip(road=FORD, driver=None, amount=1):
    return Route([0, 1, 0], [0, amount, 0], [[road], [road]], 0, driver)


def assert_proves(problem, method="exact"):
    result, best = vrpi.solve(problem, method), brute_force(problem)
    assert result.status == "optimal", result.reason
    assert result.objective == pytest.approx(best.objective, rel=2e-6, abs=0)
    assert problem._priority(result.plan) == pytest.approx(best.min_fill, abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 3])
@pytest.mark.parametrize("variant", DAY_VARIANTS)
def test_every_feature_is_proven_for_a_day(variant, seed):
    problem = small_day(seed, roads=seed % 2 == 0, **DAY_VARIANTS[variant])
    assert_proves(problem, "milp" if seed % 2 else "exact")


@pytest.mark.parametrize("trips", [1, 2])
@pytest.mark.parametrize("variant", DAY_VARIANTS)
def test_every_feature_is_proven_for_a_day_that_has_begun(variant, trips):
    assert_proves(
        begun_day(2 - trips, roads=trips == 1, **DAY_VARIANTS[variant] | {"trips": trips})
    )


@pytest.mark.parametrize("seed", range(4))
def test_barred_roads_are_proven_for_single_trips(seed):
    assert_proves(small_day(seed, roads=seed > 0, sites=3, trips=1, barred=True, mixed=True))


@pytest.mark.parametrize("variant", DAY_VARIANTS)
def test_a_start_is_a_solution_of_the_model_with_the_objective_of_the_check(variant):
    problem = small_day(0, **DAY_VARIANTS[variant])
    plan = vrpi.solve(problem, "milp").plan
    model = vrpi.formulate(problem, plan)
    matrix = read_matrix(model)
    assert plan.routes
    assert matrix.holds(matrix.values)
    assert pyo.value(model.objective) == pytest.approx(problem.evaluate(plan))


def test_the_master_takes_the_best_days_that_the_fleet_can_drive():
    problem = vrpi.Relief(valley(Vehicle(10, count=2, trips=3), risk=0.1))
    days = [(trip(),), (trip(HILL), trip()), (trip(), trip(), trip()), (trip(), trip(HILL))]
    plan = choose(problem, Run(), [], days=days).plan
    # A trip without risk may be repeated, but stays on its side of a risky one.
    assert [route.legs[0][0] for route in plan.routes] == [HILL, HILL, HILL, FORD, HILL, HILL]
    assert [route.driver for route in plan.routes] == [0, 0, 0, 1, 1, 1]


def test_a_single_route_is_a_day_for_any_number_of_vehicles():
    problem = vrpi.Relief(valley(Vehicle(10, count=3, trips=2, fixed_cost=5)))
    plan = choose(problem, Run(), [trip()], days=[(trip(HILL), trip(HILL))]).plan
    assert sorted(route.driver for route in plan.routes) == [0, 0, 1, 2]


def test_the_master_leaves_out_a_barred_route_and_a_trip_too_many():
    problem = vrpi.Relief(valley(Vehicle(10, trips=None, max_duration=120, weight=12)))
    plan = choose(problem, Run(), [trip()], days=[(trip(), *[trip(HILL)] * 3)]).plan
    assert [route.legs[0] for route in plan.routes] == [(HILL,), (HILL,)]


def test_loading_keeps_the_drivers_and_the_order():
    problem = vrpi.Relief(valley(Vehicle(10, count=4, trips=2), need=25, risk=0.1))
    plan = load(problem, Run(), [trip(FORD, 3), trip(HILL, 3), trip(HILL, 1)])
    found = [(route.driver, route.legs[0][0], round(route.sent[1], 6)) for route in plan.routes]
    assert found == [(3, FORD, 10), (3, HILL, 5), (1, HILL, 10)]


def test_loading_passes_the_stops_that_a_day_has_no_time_for():
    fleet = [Vehicle(5, trips=2, max_duration=28)]
    network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], fleet=fleet, service=[0, 2, 2])
    routes = [Route([0, 1, 2, 0], sent, driver=0) for sent in ([0, 1, 0, 0], [0, 0, 1, 0])]
    plan = load(vrpi.Relief(network), Run(), routes)
    assert [route.sent for route in plan.routes] == [(0, 4, 0, 0), (0, 0, 5, 0)]
