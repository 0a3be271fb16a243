"""What a Relief's summary says, and whether its reasons are true."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from relief_cases import awkward, can_be_served, every_trip, result_of, star, trip

import vrpi
from vrpi import Plan, Relief, Route, Vehicle
from vrpi.cli.messages import in_flags
from vrpi.relief.outlook import chances_of


def facts_of(problem, *routes):
    return {name: str(fact) for name, fact in result_of(problem, *routes)._facts().items()}


def causes_of(problem, *routes):
    assert problem.violations(Plan(routes)) == []
    reasons, labels = problem._why_short(Plan(routes)), problem.network.labels
    return {labels[site]: reason.split(",")[0] for site, reason in reasons.items()}


def test_the_summary_leads_with_what_a_planner_signs_for():
    floods = [(80, []), (15, ["lane b"]), (5, ["lane a", "lane b"])]
    result = result_of(Relief(star([10, 30]), floods), trip(1, 10), trip(2, 30))
    assert str(result).splitlines()[1:8] == [
        "  need met: 83.8%",
        "  on a bad day: 12.5%, the mean of the worst 10% of the scenarios",
        "  vehicles expected to be lost: 0.25",
        "  riskiest trip: route 2, with a chance of loss of 20.0%, the way home included. That is a"
        " mean: in scenario 2 (15% of days), route 2 has 100.0%",
        "  reachable: 83.8%, a proven limit on the need met by any plan",
        "  cost: 40.00",
        "  vehicles: 2",
    ]


def test_the_worst_scenario_may_be_that_of_another_route_but_never_one_without_weight():
    network = star([10, 30])
    floods = {
        "rain": (9, network.roads.replace(risk=[0.1, 0])),
        "storm": (1, network.roads.replace(risk=[0, 0.5])),
        "never": (0, ["lane a"]),
    }
    words = facts_of(Relief(network, floods), trip(1, 10), trip(2, 30))["riskiest trip"]
    assert words.startswith("route 1, with a chance of loss of 17.1%")
    assert words.endswith("in scenario 'storm' (10% of days), route 2 has 75.0%")
    assert facts_of(Relief(star([20], [0.05])), trip(1, 20))["riskiest trip"].endswith("included")


def test_a_trip_that_will_not_come_back_is_called_so():
    network = star([10, 30], [0.95, 0.5])
    warning = facts_of(Relief(network), trip(1, 10), trip(2, 30))["warning"]
    assert "on 1 of them the vehicle is all but sure to be lost" in warning
    assert "sure" not in facts_of(Relief(network), trip(2, 30))["warning"]
    reasons = Relief(network, max_risk=0.1)._why_short(Plan())
    assert reasons[1].endswith("would reach it, but the vehicle is all but sure to be lost")
    assert reasons[2].endswith("would reach it")


def test_the_need_met_on_a_bad_day_follows_the_tail_and_not_the_priorities():
    problem = Relief(star([10, 30], priority=[0, 9, 1]), [(3, []), (1, ["lane b"])], tail=0.5)
    assert facts_of(problem, trip(1, 10), trip(2, 30))["on a bad day"].startswith("62.5%")


def drawn_share(words):
    return float(re.search(r"about (\d+)%", words)[1])


def test_with_one_map_a_bad_day_is_drawn_and_vehicles_on_one_road_fail_together():
    # On 5% of days nothing arrives, and those are half of the worst tenth.
    problem = Relief(star([20], [0.05], vehicles=2))
    words = facts_of(problem, trip(1, 10), trip(1, 10))["on a bad day"]
    assert drawn_share(words) == pytest.approx(50, abs=6)


def test_with_several_maps_a_bad_day_has_both_figures():
    network = star([20])
    problem = Relief(network, [(1, []), (1, network.roads.replace(risk=0.1))])
    words = facts_of(problem, trip(1, 20))["on a bad day"]
    assert words.startswith("90.0%")
    assert drawn_share(words) == pytest.approx(50, abs=6)


def test_without_risk_a_bad_day_is_like_any_other():
    assert facts_of(Relief(star([20])), trip(1, 10))["on a bad day"].startswith("50.0%, the same")


@pytest.mark.parametrize(
    ("risk", "max_risk", "warns"), [(0.1, None, False), (0.11, None, True), (0.11, 0.5, False)]
)
def test_a_trip_above_a_fifth_brings_a_warning_unless_there_is_a_limit(risk, max_risk, warns):
    facts = facts_of(Relief(star([10], [risk]), max_risk=max_risk), trip(1, 10))
    assert ("max_risk" in facts.get("warning", "")) == warns


def test_a_site_that_is_sent_its_need_at_a_small_risk_is_not_listed():
    facts = facts_of(Relief(star([10], [0.001])), trip(1, 10))
    assert not facts.keys() & {"goes short", "may not arrive", "warning"}


def test_a_site_that_is_sent_its_need_at_a_high_risk_is_not_hidden():
    facts = facts_of(Relief(star([10, 10], [0, 0.8])), trip(1, 10), trip(2, 10))
    assert "goes short" not in facts
    assert "B (20% arrives on average, and no way is safer)" in facts["may not arrive"]


def test_the_workbook_names_such_a_site_before_the_solvers_figures(tmp_path):
    result_of(Relief(star([10], [0.8])), trip(1, 10)).export(tmp_path / "plan.xlsx")
    names = [name for name, _ in openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values]
    assert names.index("may not arrive") < names.index("The solver's figures")


def test_a_delivery_by_a_needlessly_risky_way_is_not_excused():
    roads = vrpi.Roads([0, 0], [1, 1], [10, 11], risk=[0.8, 0])
    problem = Relief(roads.network([0, 1], demand=[0, 10], capacity=10))
    assert "safer" not in facts_of(problem, trip(1, 10))["may not arrive"]


def test_each_cause_has_a_line_with_its_sites():
    problem = Relief(star([40, 50, 5, 5], [0, 0, 0.3, 1], stock=60), max_risk=0.2)
    lines = facts_of(problem, trip(1, 40), trip(2, 20))["goes short"].split("\n    ")
    assert lines[0] == "3 of 4 sites, by 40 in all."
    assert re.fullmatch(r"no stock, .*: B \(sent 40%\)\.", lines[1])
    assert re.fullmatch(r"cut off, .*: D \(because lane d \(road 3\) is closed\)\.", lines[2])
    assert re.fullmatch(r"too risky, .*: C \(max_risk=0.51 would reach it\)\.", lines[3])


def test_the_command_line_gives_the_flag_that_would_reach_a_site():
    result = result_of(Relief(star([50], [0.1]), max_risk=0.1))
    assert "(--max-risk 0.19 would reach it)" in in_flags(result._summary())


def test_a_long_list_of_sites_is_cut_short_but_each_has_its_reason():
    network = vrpi.Network([(k, 0) for k in range(41)], [0] + [1] * 40, 5).replace(stock=0)
    assert "and 10 more" in facts_of(Relief(network))["goes short"]
    assert len(causes_of(Relief(network))) == 40


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({}, {"scenarios": [(1, ["lane b"]), (0, [])]}, "cut off"),
        ({}, {"max_risk": 0.1}, "too risky"),
        ({"stock": 40}, {}, "no stock"),
        ({"stock": 59}, {"unit": 20}, "no stock"),
        ({"vehicles": 1, "capacity": 40}, {}, "no capacity"),
        ({"vehicles": 1, "max_duration": 20}, {}, "no capacity"),
        ({"max_duration": 25, "service": [0, 0, 6]}, {}, "too far"),
        ({"priority": [0, 1, 0]}, {}, "priority 0"),
        ({"priority": [0, 1, 0]}, {"max_risk": 0.1}, "priority 0"),
        ({}, {"loss_weight": 0.5}, "not worth the risk"),
        ({}, {"cost_weight": 0.5}, "not worth the cost"),
        ({}, {"scenarios": [(4, []), (1, ["lane b"])], "caution": 1}, "of no help on a bad day"),
        ({}, {}, "left out"),
    ],
)
def test_a_site_without_a_delivery_has_its_cause(changes, arguments, cause):
    problem = Relief(star([40, 10], [0, 0.1], **changes), **arguments)
    assert causes_of(problem, trip(1, 40)) == {"B": cause}


def test_room_on_a_vehicle_that_stops_there_is_no_lack_of_capacity():
    assert causes_of(Relief(star([40])), trip(1, 30)) == {"A": "left out"}


def test_a_max_risk_that_would_reach_a_site_in_vain_says_so():
    problem = Relief(star([1], [0.5]), max_risk=0.1)
    assert "but the trip is not worth the risk" in problem._why_short(Plan())[1]


@pytest.mark.parametrize(
    ("depots", "stock", "cause"), [([0, 1], [50, 0], "no stock"), ([0], None, "no capacity")]
)
def test_a_site_that_only_an_idle_depot_can_reach_is_not_cut_off(depots, stock, cause):
    roads = vrpi.Roads([0, 1], [2, 3], [1, 1])
    fleet = [Vehicle(10, depot=depot) for depot in depots]
    network = vrpi.Network(
        roads=roads, junctions=[0, 1, 3], demand=[0, 0, 5], depots=2, fleet=fleet, stock=stock
    )
    assert list(causes_of(Relief(network)).values()) == [cause]


def test_a_site_behind_a_node_that_a_route_may_pass_only_once_is_not_called_cut_off():
    cost = [[0, 1, np.inf], [1, 0, 1], [np.inf, 1, 0]]
    network = vrpi.Network(cost=cost, demand=[0, 0, 5], capacity=10)
    assert list(causes_of(Relief(network)).values()) == ["no trip"]


@pytest.mark.parametrize(
    ("network", "arguments", "cause"),
    [
        (star([10], [0.1]), {"max_risk": 0.01}, "above max_risk"),
        (star([10], stock=0), {}, "nothing is left at the depot"),
        (star([10]), {"unit": 101}, "whole unit"),
        (star([10]), {"scenarios": [(1, ["Store"])]}, "depot that is not lost"),
        (star([0]), {"fair": True}, "no site has a need"),
    ],
)
def test_an_empty_plan_gives_its_reason(network, arguments, cause):
    assert cause in facts_of(Relief(network, **arguments))["warning"]


def test_a_fair_plan_names_the_sites_that_its_lowest_share_leaves_out():
    facts = facts_of(Relief(star([10, 10], [0, 1]), fair=True), trip(1, 5))
    assert facts["lowest share of need met"].startswith("50.0%, without B")


@pytest.mark.slow
@pytest.mark.parametrize("on_roads", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_the_reasons_for_an_empty_plan_hold_against_brute_force(seed, on_roads):
    problem = awkward(seed, on_roads, max_risk=0.1)
    for site, reason in problem._why_short(Plan()).items():
        if reason.startswith("cut off"):
            for route in every_trip(problem, site):
                chances = chances_of(problem.network, problem._scenarios, route)
                assert chances.arrival[route.nodes.index(site)] == 0
        elif reason.startswith("too far"):
            assert not can_be_served(replace(problem, max_risk=None), site)
        elif reason.startswith("too risky"):
            typed = float(re.search(r"max_risk=(\S+)", reason)[1])
            assert not can_be_served(problem, site)
            assert replace(problem, max_risk=typed)._reach.is_served[site]


def test_the_chance_of_nothing_counts_shared_roads_scenarios_and_depots_once():
    roads = vrpi.Roads([0, 1, 1], [1, 2, 2], [1, 1, 1])
    network = roads.network([0, 2, 1], demand=[0, 30, 5], capacity=10, labels=["Store", "A", "B"])
    wet = roads.replace(risk=[0.1, 0.5, 0.2])
    problem = Relief(network, [(4, []), (3, wet), (1, [1]), (1, [1, 2]), (1, ["Store"])])
    plan = Plan([trip(1, 10, legs=[[0, road], [road, 0]]) for road in (1, 1, 2)])
    nothing = 0.3 * (0.1 + 0.9 * 0.5 * 0.2) + 0.1 + 0.1
    assert problem._chance_of_nothing(plan) == pytest.approx([1, nothing, 1])


def test_with_one_map_the_chance_of_nothing_is_that_of_the_papers_models():
    network = vrpi.Network([(0, 0), (1, 0), (2, 0), (0, 1)], [0, 9, 9, 9], 9, risk=0.2)
    orders = [(1, 2, 3), (1, 3, 2), (3, 2, 1)]
    plan = Plan([Route([0, *order, 0], [0, 1, 1, 1, 0]) for order in orders])
    expected = vrpi.Fulfillment(network)._chance_of_nothing(plan)
    assert Relief(network)._chance_of_nothing(plan) == pytest.approx(expected)


def test_a_map_shows_the_mean_risk_of_each_arc():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 5], capacity=10, risk=0.9)
    problem = Relief(network, [(3, []), (1, [(0, 1)])])
    assert problem._risk_map.tolist() == [[0, 0.25], [0.25, 0]]
