"""The check of a Relief, its objective, and what it refuses."""

import pickle
from dataclasses import replace
from itertools import pairwise, repeat

import numpy as np
import pytest
from relief_cases import awkward, result_of, star, trip

import vrpi
from vrpi import InputError, Plan, Relief, Route, Vehicle

FREE = {"loss_weight": 0, "cost_weight": 0}


@pytest.mark.parametrize(
    ("routes", "options", "fault"),
    [
        ([trip(1, 41)], {}, "above its need of 40"),
        ([trip(1, 30), trip(1, 11)], {}, "Site A is sent 41"),
        ([trip(1, 75)], {"unit": 25}, "50 in whole units"),
        ([trip(1, 40)], {"unit": 25}, "no multiple of the unit"),
        ([trip(2, 101)], {}, "above the capacity"),
        ([trip(2, 100), trip(2, 31)], {}, "Depot Store sends 131, above its stock of 130"),
        ([trip(1, 1)] * 3, {}, "3 vehicles leave"),
        ([trip(1, 40)], {"max_risk": 0.18}, "19% chance of losing"),
        ([trip(1, -1)], {}, "negative"),
        ([trip(1, np.nan)], {}, "not finite"),
        ([Route([0, 1, 0])], {}, "0 amounts"),
        ([Route([0, 1, 0], [1, 1, 0])], {}, "to the depot"),
        ([Route([0, 1], [0, 1])], {}, "same depot"),
        ([trip(9, 1)], {}, "not in the network"),
        ([trip(1, 1, legs=[[1], [0]])], {}, "ends at junction"),
        ([Route([0, 1, 1, 0], [0, 1, 1, 0])], {}, "more than once"),
        ([Route([0, 1, 2, 0], [0, 1, 1, 0])], {}, "duration of 40"),
    ],
)
def test_each_broken_rule_is_the_one_violation(routes, options, fault):
    network = star([40, 200], [0.1, 0], stock=130, max_duration=30)
    (found,) = Relief(network, **options).violations(Plan(routes))
    assert fault in found


def test_a_plan_at_every_limit_is_valid():
    network = star([40, 200], [0.1, 0], stock=140, max_duration=20)
    assert Relief(network, max_risk=0.19).violations(Plan([trip(1, 40), trip(2, 100)])) == []


def test_a_closed_road_stays_closed_under_scenarios():
    problem = Relief(star([40], [1]), [(1, [])], max_risk=0.5)
    (found,) = problem.violations(Plan([trip(1, 40, legs=[[0], [0]])]))
    assert "closed" in found


def test_max_risk_counts_the_way_home():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 5], capacity=10, risk=[[0, 0], [0.3, 0]])
    assert Relief(network, max_risk=0.29).violations(Plan([trip(1, 5)]))
    assert not Relief(network, max_risk=0.3).violations(Plan([trip(1, 5)]))


def test_roads_that_fail_together_do_not_multiply():
    problem = Relief(star([10, 10]), [(7, []), (3, ["lane a", "lane b"])], max_risk=0.3)
    details = result_of(problem, Route([0, 1, 2, 0], [0, 10, 10, 0])).details
    assert details["need_met"] == pytest.approx(0.7)
    assert details["vehicles_lost"] == pytest.approx(0.3)


def test_scenarios_take_the_place_of_the_networks_risks():
    assert Relief(star([10], [0.9]), [(1, [])], **FREE).evaluate(Plan([trip(1, 10)])) == 10


def test_the_objective_by_hand():
    fleet = [Vehicle(50, fixed_cost=7, loss_cost=100, cost_rate=2)]
    network = star([10, 20]).replace(fleet=fleet, priority=[0, 3, 1])
    wet = network.roads.replace(risk=[0.5, 0.2])
    problem = Relief(
        network, [(2, []), (1, wet), (1, ["lane b"])], loss_weight=0.1, cost_weight=0.01
    )
    # The truck crosses lane a twice before it reaches lane b, and then that twice too.
    met = 0.5 * 50 + 0.25 * (30 * 0.5 + 20 * 0.25 * 0.8) + 0.25 * 30
    loss = 0.25 * (1 - 0.25 * 0.64) + 0.25
    expected = met - 0.1 * 50 * loss - 0.01 * (2 * 40 + 7 + 100 * loss)
    assert problem.evaluate(Plan([Route([0, 1, 2, 0], [0, 10, 20, 0])])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("caution", "tail", "expected"),
    [(0, 0.1, 25.5), (1, 0.05, 0), (1, 0.1, 5), (1, 0.2, 7.5), (1, 1, 25.5), (0.5, 0.1, 15.25)],
)
def test_caution_moves_weight_to_the_worst_scenarios(caution, tail, expected):
    floods = [(80, []), (15, ["lane b"]), (5, ["lane a", "lane b"]), (0, ["lane a"])]
    problem = Relief(star([10, 20]), floods, caution=caution, tail=tail, **FREE)
    assert problem.evaluate(Plan([trip(1, 10), trip(2, 20)])) == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, -1])
def test_the_surplus_of_a_last_unit_comes_off_the_least_likely_delivery(order):
    roads = vrpi.Roads([0, 0], [1, 1], [10, 10], risk=[0, 0.5])
    problem = Relief(roads.network([0, 1], demand=[0, 40], capacity=25), unit=25, **FREE)
    routes = [trip(1, 25, legs=[[road], [road]]) for road in (0, 1)][::order]
    assert result_of(problem, *routes).objective == 25 + 0.5 * 15


def test_the_vehicles_of_a_lost_depot_deliver_nothing_and_are_not_lost():
    problem = Relief(star([10]), [(3, []), (1, ["Store", "lane a"])], max_risk=0)
    details = result_of(problem, trip(1, 10)).details
    assert details["need_met"] == 0.75
    assert details["vehicles_lost"] == 0


def test_fairness_counts_the_sites_that_a_trip_reaches():
    problem = Relief(star([10, 20, 30], [0, 0.5, 1]), fair=True)
    assert result_of(problem, trip(1, 10), trip(2, 10)).details["min_fill"] == 0.25


def drive(problem, routes, days):
    """Return the need met and the vehicles lost on each day, by drawing every crossing."""
    network, random = problem.network, np.random.default_rng(1)
    risks = np.zeros((len(problem.scenarios), (network.roads or network).risk.size))
    for row, scenario in zip(risks, problem.scenarios, strict=True):
        row[scenario.places] = scenario.risks
    drawn = random.choice(len(risks), days, p=problem.scenarios.chances)
    met, lost = np.zeros((2, days))
    for route in routes:
        left = ~problem.scenarios.lost[drawn, route.nodes[0]]
        moving = left.copy()
        legs = route.legs or [[a * network.size + b] for a, b in pairwise(route.nodes)]
        for leg, sent in zip(legs, route.sent[1:], strict=True):
            for place in leg:
                moving &= random.random(days) >= risks[drawn, place]
            met += sent * moving
        lost += left & ~moving
    return met / network.demand.sum(), lost


@pytest.mark.parametrize("seed", range(8))
def test_the_details_are_the_means_of_many_days(seed):
    problem, plan = awkward(seed, on_roads=seed % 2, max_risk=None), Plan()
    for each in problem._reach.trips:
        sent = [float(node == each.site) for node in each.route.nodes]
        longer = Plan([*plan.routes, replace(each.route, sent=sent)])
        plan = plan if problem.violations(longer) else longer
    details = result_of(problem, *plan.routes).details
    assert plan.routes
    for name, days in zip(
        ("need_met", "vehicles_lost"), drive(problem, plan.routes, 40_000), strict=True
    ):
        assert details[name] == pytest.approx(days.mean(), abs=4 * days.std() / 200 + 1e-9)


def test_the_default_price_of_cost_is_the_same_in_any_units():
    def objective(goods, cost):
        network = vrpi.Network([(0, 0), (3 * cost, 0)], [0, 5 * goods], 10 * goods, risk=0.1)
        return Relief(network).evaluate(Plan([trip(1, 5 * goods)])) / goods

    assert objective(1e6, 1e-3) == pytest.approx(objective(1, 1))


@pytest.mark.parametrize(
    ("scenarios", "cause"),
    [
        ([], "is empty"),
        ([(1, []), (-1, [])], "Scenario 2: A weight must be at least 0"),
        ([(0, []), (0, ["lane a"])], "a weight above 0"),
        ([(np.nan, [])], "finite number"),
        ([(1, ["lane z"])], "No road is named"),
        ([(1, vrpi.Roads([0, 0], [1, 1], [1, 1]))], "other roads"),
        (vrpi.Roads([0], [1], [1]), "must be a list"),
        ([["lane a"]], "pairs of a weight"),
        ([(1, ["never read"])] * 10_001, "more than 10,000"),
        (repeat((1, [])), "more than 10,000"),
    ],
)
def test_bad_scenarios_are_refused(scenarios, cause):
    with pytest.raises(InputError, match=cause):
        Relief(star([10]), scenarios)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("max_risk", [-0.1, 10, np.nan, "low", True]),
        ("tail", [0, 1.5, np.nan]),
        ("caution", [-1, 2, np.nan]),
        ("unit", [0, -1, np.inf]),
        ("loss_weight", [-1, np.nan, None]),
        ("cost_weight", [-1, np.inf]),
        ("fair", ["no"]),
    ],
)
def test_a_bad_argument_is_named(name, values):
    for value in values:
        with pytest.raises(InputError, match=name):
            Relief(star([10]), **{name: value})


@pytest.mark.parametrize(
    ("name", "values"),
    [("priority", [[1], [0, -1], [0, np.nan], [0, np.inf]]), ("stock", [-1, [1, 2], np.nan])],
)
def test_a_bad_priority_or_stock_is_named(name, values):
    for value in values:
        with pytest.raises(InputError, match=name):
            star([10], **{name: value})


@pytest.mark.parametrize("underway", [False, True])
def test_a_vehicle_that_starts_elsewhere_is_refused(underway):
    with pytest.raises(InputError, match="start"):
        Relief(star([10]).replace(fleet=[Vehicle(5, start=1, underway=underway)]))


def test_a_dict_of_risks_is_not_taken_for_closures_in_silence():
    with pytest.warns(UserWarning, match="values are ignored") as caught:
        Relief(star([5]), [(1, {"lane a": 0.5})])
    assert caught[0].filename == __file__


def test_caution_with_one_scenario_warns():
    with pytest.warns(UserWarning, match="changes nothing"):
        Relief(star([10], [0.1]), caution=0.5)


@pytest.fixture
def flood():
    return Relief(star([10, 20]), [(3, []), (1, ["lane b"])], max_risk=0.3)


def test_problems_are_equal_by_their_contents(flood):
    same = Relief(star([10, 20]), [(3, []), (1, [1])], max_risk=0.3)
    assert flood == same
    assert hash(flood) == hash(same)
    assert flood != replace(flood, scenarios=[(3, []), (1, ["lane a"])])


def test_a_pickle_keeps_the_problem_and_not_its_trips(flood):
    assert flood._reach.trips
    data = pickle.dumps(flood)
    assert pickle.loads(data) == flood
    assert b"vrpi.relief.reach" not in data


def test_replace_keeps_the_scenarios_and_looks_for_trips_again(flood):
    assert flood._reach.is_served[2]
    stricter = replace(flood, max_risk=0.2)
    assert stricter.scenarios == flood.scenarios
    assert not stricter._reach.is_served[2]


def test_scenarios_do_not_move_to_other_roads(flood):
    with pytest.raises(InputError, match="other roads"):
        replace(flood, network=star([10, 20, 30]))


def test_the_repr_counts_the_scenarios(flood):
    assert "scenarios=<2 scenarios>, max_risk=0.3" in repr(flood)


def test_the_table_of_stops_follows_the_scenarios(flood):
    frame = result_of(flood, Route([0, 1, 2, 0], [0, 10, 20, 0])).to_frame()
    assert frame.node.tolist() == ["Store", "A", "B", "Store"]
    assert frame.survival.tolist() == [1, 1, 0.75, 0.75]
    assert frame.expected.tolist() == [0, 10, 15, 0]


def test_the_name_of_a_map_is_not_taken_for_that_of_a_road():
    network = vrpi.Roads([0], [1], cost=[1]).network([0, 1], demand=[0, 1], capacity=1)
    with pytest.raises(vrpi.InputError, match=r"Scenario 1: rp1\.tif is a file.*with_hazard"):
        vrpi.Relief(network, [(1, "rp1.tif")])
