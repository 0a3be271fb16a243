"""The master and the proofs for a day of several trips, against brute force and by hand."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from relief_oracles import DAY_VARIANTS, begun_day, brute_force, small_day

import vrpi
from vrpi import Plan, Route, Vehicle
from vrpi.engine.milp.matrix import read_matrix
from vrpi.engine.run import Run
from vrpi.relief.exact import milp, states
from vrpi.relief.exact.master import choose, load
from vrpi.solving.table import resolve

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


@pytest.mark.parametrize("seed", [0, 1])
def test_the_rest_of_a_day_from_replan_is_proven(seed):
    morning = vrpi.solve(small_day(seed, roads=seed == 0, timed=True, trips=3), "exact")
    assert_proves(vrpi.replan(morning, at=3, method="exact").problem)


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


def with_fleet(problem, **changes):
    fleet = [replace(kind, **changes) for kind in problem.network.fleet]
    return replace(problem, network=problem.network.replace(fleet=fleet))


@pytest.mark.parametrize("seed", range(3))
def test_three_trips_are_proven(seed):
    assert_proves(small_day(seed, roads=False, trips=3, vehicles=1, timed=seed == 1))


@pytest.mark.parametrize("seed", range(3))
def test_a_later_trip_may_cross_a_zone_without_its_service(seed):
    problem = small_day(seed, timed=True, calm=True, max_risk=None, vehicles=1)
    roads = problem.network.roads
    zoned = roads.replace(zones=problem.network.junctions, risk=0.01 * roads.cost)
    assert_proves(replace(problem, network=problem.network.replace(roads=zoned)))


def test_the_safe_trip_comes_first_and_the_risky_one_last():
    roads = vrpi.Roads([0, 0], [1, 2], cost=[1, 9], risk=[0.2, 0])
    network = roads.network([0, 1, 2], [0, 10, 10], fleet=[Vehicle(10, trips=2)])
    result = vrpi.solve(vrpi.Relief(network), "exact")
    assert [route.nodes for route in result.plan.routes] == [(0, 2, 0), (0, 1, 0)]
    assert result.details["need_met"] == pytest.approx(0.9)


def test_unlimited_trips_end_at_the_risk_limit_of_the_day():
    network = valley(Vehicle(10, trips=None, barred="Hill"), risk=0.05)
    result = vrpi.solve(vrpi.Relief(network, max_risk=0.3), "exact")
    assert result.status == "optimal"
    assert result.details["vehicles_lost"] == pytest.approx(1 - 0.95**6)


def test_unlimited_trips_and_vehicles_need_only_one_vehicle_that_has_a_fixed_cost():
    network = valley(Vehicle(10, count=None, trips=None, fixed_cost=50), need=95)
    result = vrpi.solve(vrpi.Relief(network), "exact")
    assert result.status == "optimal"
    assert [route.driver for route in result.plan.routes] == [0] * 10


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["plain", "fair", "cautious"])
def test_more_vehicles_and_trips_than_a_proof_offers_would_gain_nothing(variant, monkeypatch):
    problem = with_fleet(small_day(3, roads=False, **DAY_VARIANTS[variant]), count=None, trips=None)
    proven = vrpi.solve(problem, "milp")
    monkeypatch.setattr(states, "_full_loads", lambda rules, kind: 8)
    assert proven.status == "optimal"
    assert proven.objective == pytest.approx(vrpi.solve(problem, "milp").objective)


@pytest.mark.parametrize("trips", [6, None])
def test_many_trips_without_risk_are_proven_by_default(trips):
    fleet = [Vehicle(6, count=3, trips=trips, reload_time=10, max_duration=400)]
    places = [(15, 28), (4, 28), (9, 13), (25, 12), (16, 1)]
    network = vrpi.Network(places, [0, 12, 16, 9, 11], fleet=fleet, service=[0, 5, 5, 5, 5])
    result = vrpi.solve(vrpi.Relief(network))
    assert (result.method, result.status) == ("exact", "optimal")
    assert result.details["need_met"] == pytest.approx(1)


def test_the_default_method_leaves_many_risky_trips_to_the_search():
    problem = small_day(0, sites=3)
    assert resolve(problem, "auto", {})[0] == "exact"
    assert resolve(with_fleet(problem, trips=4), "auto", {})[0] == "search"


def test_days_that_turn_out_too_many_leave_the_answer_to_the_search(monkeypatch):
    monkeypatch.setattr(milp, "MAX_COLUMNS", 30)
    problem = vrpi.Relief(valley(Vehicle(10, trips=None), risk=0.01))
    result = vrpi.solve(problem, "exact", threads=1)
    assert (result.status, result.bound) == ("feasible", None)
    assert "too many" in result.reason


def test_a_fleet_without_second_trips_has_no_rosters():
    assert not hasattr(vrpi.formulate(vrpi.Relief(valley(Vehicle(10, weight=9)))), "drives")


@pytest.mark.parametrize("make", [small_day, begun_day])
@pytest.mark.parametrize("variant", ["timed", "depots", "barred"])
def test_the_open_model_proves_the_best_day(variant, make):
    problem = make(1, roads=False, **DAY_VARIANTS[variant])
    result = vrpi.solve_model(vrpi.formulate(problem))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(brute_force(problem).objective)
    assert result.details["model_objective"] == pytest.approx(result.objective)


def test_a_row_on_one_vehicle_changes_only_its_day():
    model = vrpi.formulate(vrpi.Relief(valley(Vehicle(10, count=2, trips=3))))
    model.half_day = pyo.Constraint(expr=sum(model.drives[1, :]) <= 1)
    assert [route.driver for route in vrpi.solve_model(model).plan.routes] == [0, 0, 0, 1]


def test_a_model_without_its_day_gives_no_plan_and_says_why():
    model = vrpi.formulate(vrpi.Relief(valley(Vehicle(10, trips=3, max_duration=45))))
    model.day.deactivate()
    result = vrpi.solve_model(model)
    assert result.plan is None
    assert "a day of 60" in result.reason


@pytest.mark.parametrize("make", [small_day, begun_day])
def test_a_small_pool_has_every_day_that_the_optimum_needs(make):
    problem = make(1, roads=False, timed=True)
    pool = vrpi.route_pool(problem)
    result = vrpi.solve(problem, "milp", routes=pool)
    assert list(vrpi.formulate(problem, pool).routes[: len(pool)]) == list(pool)
    assert (result.status, result.details["finished"]) == ("feasible", True)
    assert result.objective == pytest.approx(brute_force(problem).objective)


def test_a_pool_with_too_many_days_keeps_those_of_its_plan_and_claims_nothing(monkeypatch):
    monkeypatch.setattr(states, "POOL_COLUMNS", 0)
    problem = vrpi.Relief(valley(Vehicle(10, trips=4), risk=0.1))
    plan = Plan([trip(driver=0)] * 3)
    result = vrpi.solve(problem, "milp", routes=plan)
    assert [route.sent[1] for route in result.plan.routes] == pytest.approx([10] * 3)
    assert result.details["finished"] is False
    with pytest.warns(UserWarning, match="days.*too many"):
        vrpi.formulate(problem, plan)


def test_a_large_pool_of_a_day_comes_from_the_search_and_starts_the_model():
    problem = small_day(0, roads=False, sites=12, vehicles=3, trips=3, max_risk=None)
    model = vrpi.formulate(problem, vrpi.route_pool(problem, iterations=200))
    matrix = read_matrix(model)
    assert matrix.holds(matrix.values)
    assert sum(x.value for x in model.drives.values()) > 3


def test_a_list_of_nodes_is_driven_only_by_the_kinds_that_can_get_there():
    network = valley(Vehicle(50, weight=41), Vehicle(10, weight=12, trips=2))
    result = vrpi.solve(vrpi.Relief(network), "milp", routes=[[0, 1, 0]])
    assert [(route.vehicle, route.legs[0]) for route in result.plan.routes] == [(1, (HILL,))] * 2


def test_a_vehicle_that_is_underway_drives_home_whatever_the_pool():
    problem = begun_day(1, roads=False, max_risk=None)
    first, *later = vrpi.solve(problem, "milp", routes=[[0, 1, 0]]).plan.routes
    assert first.nodes == (3, 0)
    assert (later[0].vehicle, later[0].nodes) == (0, (0, 1, 0))
    assert load(problem, Run(), []) == choose(problem, Run(), []).plan == problem._out_and_back()


@pytest.mark.parametrize("floods", [None, [(1, ["Ford"]), (9, [])]])
def test_a_route_is_evaluated_after_the_earlier_ones_of_its_driver(floods):
    problem = vrpi.Relief(valley(Vehicle(10, count=3, trips=2), risk=0.1), floods)
    routes = [trip(FORD, 0), trip(HILL, 1), trip(HILL, 0), trip(HILL)]
    survival = vrpi.evaluate_routes(problem, routes).survival
    assert survival == pytest.approx([0.9, 1, 0.9 if floods else 0.81, 1])


def test_a_route_without_legs_is_evaluated_on_the_roads_of_its_vehicle():
    problem = vrpi.Relief(valley(Vehicle(10, weight=12), Vehicle(10), Vehicle(9, weight=41)))
    routes = [[0, 1, 0], *(Route([0, 1, 0], vehicle=kind) for kind in range(3))]
    assert vrpi.evaluate_routes(problem, routes).cost.tolist() == [50, 50, 20, float("inf")]


def test_a_limit_on_trips_may_be_huge():
    result = vrpi.solve(vrpi.Relief(valley(Vehicle(40, trips=10**12))))
    assert (result.status, len(result.plan.routes)) == ("optimal", 3)
