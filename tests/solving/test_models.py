"""`formulate` and `solve_model`: the open models, unchanged and changed."""

import warnings
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from extremes import awkward, changed, optimum, rescaled
from fair_oracles import best_fair, fair_case
from fleet_oracles import best_with_fleet, small_case
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import seeds
from road_oracles import awkward_roads, best_road_delivery, road_points

import vrpi
from vrpi import (
    AssetRouting,
    Delivery,
    Fulfillment,
    InputError,
    Network,
    Plan,
    ReliableRouting,
    Roads,
    Route,
    SelectiveRouting,
    Vehicle,
    formulate,
    solve,
    solve_model,
)
from vrpi.engine.milp import rescaling
from vrpi.engine.milp.verdicts import Verdict
from vrpi.engine.run import Run
from vrpi.generators import random_network

KINDS = Delivery, Fulfillment, ReliableRouting, SelectiveRouting, AssetRouting
units = st.sampled_from([1e-6, 3e-3, 1, 7e3, 1e9])
TRIANGLE = Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)  # 12 by one route, 16 by two


def assert_proves(result, best, noise=0.0):
    if best is None:
        assert (result.status, result.details["model_status"]) == ("infeasible", "infeasible")
        return
    assert result.status == "optimal", result.reason
    assert result.objective == pytest.approx(best, rel=3e-6, abs=noise)
    assert result.details["model_objective"] == pytest.approx(best, rel=3e-6, abs=noise)
    assert result.details["model_status"] == "optimal"


def assert_same_optimum(result, equivalent):
    """The changed model gives the optimum of the equivalent problem, and claims nothing."""
    best = solve(equivalent, "milp" if isinstance(equivalent, SelectiveRouting) else "exact")
    assert result.details["model_status"] == best.status
    assert result.bound is None
    if best.plan is None:
        assert result.status == "unknown"
        return
    assert result.status == "feasible"
    assert result.objective == pytest.approx(best.objective, rel=1e-5)
    assert vrpi.check(equivalent, result.plan) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seeds, units, units)
def test_the_unchanged_model_proves_the_optimum_in_any_units(kind, seed, cost, load):
    plain = awkward(kind, seed)
    if kind is AssetRouting or abs(np.log10(cost / load)) > 9:
        load = 1  # their quotient is a price or a speed, and must stay within what is accepted
    (problem, change), best = rescaled(plain, cost, load), optimum(plain)
    noise = 1e-5 * change * (kind is Fulfillment)
    assert_proves(solve_model(formulate(problem)), best and best * change, noise)


@pytest.mark.slow
@pytest.mark.parametrize("formulation", ["route", "arc"])
@settings(max_examples=25)
@given(seeds)
def test_the_unchanged_model_of_a_fleet_agrees_with_an_independent_one(formulation, seed):
    problem = small_case(seed)
    result, best = (
        solve_model(formulate(problem, formulation=formulation)),
        best_with_fleet(problem),
    )
    if best is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal" or "riskier path" in result.reason
    assert result.objective == pytest.approx(best[1], rel=1e-4, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_a_fair_model_raises_the_lowest_fill_rate_first(seed):
    problem = fair_case(seed)
    result, (rate, best) = solve_model(formulate(problem)), best_fair(problem) or (None, None)
    assert result.status == ("infeasible" if best is None else "optimal")
    if best is None:
        return
    assert result.details["min_fill"] == pytest.approx(rate, abs=1e-6)
    assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_on_roads_the_model_chooses_among_all_paths(seed):
    network = awkward_roads(seed)
    assert_proves(solve_model(formulate(Delivery(network))), best_road_delivery(Delivery(network)))
    reliable = ReliableRouting(network, "success")
    best = max((success for _, success in road_points(reliable)), default=None)
    assert_proves(solve_model(formulate(reliable)), best)


@pytest.mark.parametrize("formulation", ["route", "arc"])
def test_a_model_counts_a_cost_rate(formulation):
    fleet = [Vehicle(10, cost_rate=3), Vehicle(5, count=2, cost_rate=2)]
    problem = Delivery(TRIANGLE.replace(fleet=fleet))
    assert_proves(solve_model(formulate(problem, formulation=formulation)), 32)
    assert solve(problem, "milp").objective == 32


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Delivery, Fulfillment, ReliableRouting, SelectiveRouting])
@settings(max_examples=10)
@given(seeds, units)
def test_a_limit_on_each_load_is_a_smaller_capacity(kind, seed, unit):
    problem, _ = rescaled(awkward(kind, seed), load=unit)
    limit, model = 0.83 * problem.network.capacity, formulate(problem)
    model.light = pyo.ConstraintList()
    if kind is SelectiveRouting:
        rows = (flow <= limit for flow in model.F.values())
    elif kind is ReliableRouting:
        loads = (route.load(problem.network) for route in model.routes)
        rows = (load * model.use[r] <= limit for r, load in enumerate(loads))
    else:
        rows = (model.carried[r] <= limit * model.use[r] for r in model.R)
    for row in rows:
        model.light.add(row)
    result = solve_model(model)
    if len(model.light):
        assert_same_optimum(result, changed(problem, capacity=limit))


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, units)
def test_asking_for_more_is_a_safety_stock(seed, unit):
    problem, _ = rescaled(awkward(Delivery, seed), load=unit)
    more, model = 0.15 * problem.target, formulate(problem)

    @model.Constraint(model.customers)
    def reserve(model, i):
        return model.received[i] >= problem.target[i] + more[i]

    stock = problem.target + more - problem.network.demand
    assert_same_optimum(solve_model(model), replace(problem, safety_stock=stock))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_users_own_variable_is_rescaled_too(unit):
    problem, _ = rescaled(Delivery(TRIANGLE), load=unit)
    model = formulate(problem)
    model.excess = pyo.Var(model.R, domain=pyo.NonNegativeReals)
    model.soft = pyo.Constraint(
        model.R, rule=lambda m, r: m.carried[r] - 6 * unit * m.use[r] <= m.excess[r]
    )
    for price, cost, value in [(1, 12, 15), (2, 16, 16)]:
        model.objective.expr = model.cost + price / unit * sum(model.excess.values())
        result = solve_model(model)
        assert result.objective == pytest.approx(cost)
        assert result.details["model_objective"] == pytest.approx(value)
        assert result.details["model_status"] == "optimal"


@pytest.mark.parametrize("big_m", [1e3, 1e9])
def test_a_big_m_gives_the_right_answer_or_a_warning(big_m):
    model = formulate(Delivery(TRIANGLE))
    model.heavy = pyo.Var(model.R, domain=pyo.Binary)
    model.limit = pyo.Constraint(
        model.R, rule=lambda m, r: m.carried[r] <= 5 * m.use[r] + big_m * m.heavy[r]
    )
    model.objective.expr += 3 * sum(model.heavy.values())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        details = solve_model(model).details
    if details["model_status"] == "optimal":
        assert details["model_objective"] == pytest.approx(15)
    else:
        assert big_m > 1e3
        assert "limit[" in str(caught[0].message)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_min_max_objective_with_a_big_m(unit):
    problem, _ = rescaled(ReliableRouting(TRIANGLE), cost=unit)
    model = formulate(problem)
    model.longest = pyo.Var()

    @model.Constraint(model.R)
    def at_least(m, r):
        return m.longest >= m.routes[r].cost(problem.network) - 1e6 * unit * (1 - m.use[r])

    model.objective.set_value(model.longest)
    details = solve_model(model).details
    assert details["model_objective"] == pytest.approx(10 * unit)
    assert details["model_status"] == "optimal"


def test_a_point_that_rounding_breaks_is_not_called_optimal(monkeypatch):
    def within_tolerance(plain, run, solver):
        for x, value in zip(plain.x.values(), [2, 1e-9], strict=True):
            x.set_value(value, skip_validation=True)
        return Verdict(True, True, None)

    model = pyo.ConcreteModel()
    model.vehicles, model.paid = pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.Binary)
    model.one_is_free = pyo.Constraint(expr=model.vehicles <= 1 + 1e9 * model.paid)
    model.objective = pyo.Objective(expr=model.paid)
    monkeypatch.setattr(rescaling, "run_solver", within_tolerance)
    with pytest.warns(RuntimeWarning, match="one_is_free"):
        assert rescaling.solve_rescaled(model, Run(), "highs")[:2] == (False, False)


def test_without_splits_a_given_route_can_take_two_lighter_vehicles():
    model = formulate(Delivery(TRIANGLE, split=False), routes=[[0, 1, 2, 0]])
    model.light = pyo.Constraint(model.R, rule=lambda m, r: m.carried[r] <= 6 * m.use[r])
    assert solve_model(model).objective == 24


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_fair_models_objective_may_have_any_unit(unit):
    model = formulate(Fulfillment(TRIANGLE.replace(vehicles=1, capacity=6), fair=True))
    model.objective.set_value(-unit * sum(model.carried.values()))
    details = solve_model(model).details
    assert (details["model_status"], details["min_fill"]) == ("optimal", pytest.approx(2 / 3))


def test_a_loop_apart_is_not_turned_into_outsourcing():
    far = Network([(0, 0), (50, 0), (51, 0), (50, 1)], [0, 1, 1, 1], capacity=9)
    model = formulate(SelectiveRouting(far, outsourcing_cost=1000))
    model.flow.deactivate()
    model.enough_vehicles.deactivate()
    assert "Customer 1 is not served" in solve_model(model).reason


def test_a_move_that_the_plan_lacks_is_named():
    mission = vrpi.Mission([(0, 1, 1), (1, 2, 1)], [[0]], [1], [1])
    model = formulate(AssetRouting(mission), revisits=False)
    model.x[0, 1].fix(1)
    assert "move 1 → 2" in solve_model(model).reason


def test_a_suffix_that_stays_empty_gets_a_warning():
    model = formulate(Delivery(TRIANGLE))
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(UserWarning, match="suffix rc"):
        solve_model(model)


def test_a_small_reward_does_not_hide_the_costs():
    model = formulate(Delivery(TRIANGLE))
    model.objective.expr -= 1e-7 * sum(model.received.values())
    result = solve_model(model)
    assert (result.objective, result.details["model_status"]) == (12, "optimal")


def test_the_plan_keeps_the_amounts_of_the_model():
    model = formulate(Delivery(TRIANGLE))
    model.gift = pyo.Constraint(expr=model.received[1] == 4.75)
    (route,) = solve_model(model).plan.routes
    assert dict(zip(route.nodes, route.sent, strict=True)) == pytest.approx({0: 0, 1: 4.75, 2: 5})
    assert model.sent[model.routes.index(Route(route.nodes)), 1].value == pytest.approx(4.75)


def test_vehicles_on_one_route_share_its_units_evenly():
    model = formulate(Delivery(TRIANGLE.replace(capacity=3), unit=1), routes=[[0, 1, 2, 0]])
    sent = [route.sent[1:-1] for route in solve_model(model).plan.routes]
    assert sorted(sent) == [(1, 2), (1, 2), (2, 1)]


def test_goods_on_routes_that_nobody_drives_count_for_the_model_alone():
    model = formulate(Fulfillment(TRIANGLE))
    model.capacity.deactivate()
    model.driven.deactivate()
    result = solve_model(model)
    assert (result.objective, result.details["model_objective"]) == pytest.approx((0, 9))


def test_free_driving_sends_no_idle_vehicles():
    result = solve_model(formulate(Fulfillment(TRIANGLE, cost_weight=0)))
    assert result.objective == pytest.approx(9)
    assert all(any(route.sent) for route in result.plan.routes)


def test_a_mission_keeps_the_times_and_the_paths_of_the_model():
    arcs = [(0, 1, 1), (0, 2, 1), (2, 1, 2)]
    problem = AssetRouting(vrpi.Mission(arcs, [[0]], [1], [1]))
    for options, direct in [({}, (0, 0, 0)), ({"revisits": False}, (0, 0))]:
        model = formulate(problem, **options)
        model.x[direct].fix(0)
        assert solve_model(model).plan.routes[0].nodes == (0, 2, 1)
        model.late = pyo.Constraint(expr=model.s[0, 0] >= 7)
        assert solve_model(model).objective == pytest.approx(7)


def test_a_model_without_any_depot_outsources_all():
    problem = SelectiveRouting(TRIANGLE.replace(max_duration=5), outsourcing_cost=2, lost=[0])
    assert_proves(solve_model(formulate(problem)), 18)


def test_the_flow_model_has_the_networks_indices():
    network = Network([(0, 0), (9, 9), (3, 0), (3, 4)], [0, 0, 4, 5], capacity=10)
    model = formulate(SelectiveRouting(network))
    model.X[2, 3].fix(1)
    assert solve_model(model).plan.routes[0].nodes == (0, 2, 3, 0)
    assert model.F[3, 0].value == pytest.approx(9)


@pytest.mark.parametrize(
    ("problem", "options", "rule", "fault"),
    [
        (Delivery(TRIANGLE), {}, "demand", "expects to receive 0, short of 4"),
        (Delivery(TRIANGLE.replace(capacity=6, vehicles=1)), {}, "fleet", "2 vehicles leave"),
        (
            Fulfillment(TRIANGLE.replace(capacity=3, vehicles=1)),
            {},
            "capacity",
            "above the capacity",
        ),
        (ReliableRouting(TRIANGLE), {}, "visit", "is not served"),
        (ReliableRouting(TRIANGLE), {"formulation": "arc"}, "balance", "must start and end"),
        (SelectiveRouting(TRIANGLE), {}, "one_depot", "is not served"),
    ],
)
def test_a_broken_answer_gets_the_checks_sentences(problem, options, rule, fault):
    model = formulate(problem, **options)
    model.component(rule).deactivate()
    result = solve_model(model)
    assert (result.status, result.plan, result.bound) == ("unknown", None, None)
    assert fault in result.reason
    assert result.details["model_status"] == "optimal"


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.use[0].fix(1),
        lambda m: m.use[2].setub(0),
        lambda m: m.demand[1].set_value(m.covered[1] >= 4.5),
        lambda m: m.objective.set_value(2 * m.cost),
        lambda m: m.add_component("none", pyo.Constraint(expr=sum(m.use.values()) == 0)),
    ],
)
def test_any_change_ends_the_claims_about_the_problem(change):
    model = formulate(Delivery(TRIANGLE))
    change(model)
    result = solve_model(model)
    assert result.status in ("feasible", "unknown")
    assert result.bound is None


def test_solving_leaves_the_model_as_it_was():
    for problem in (
        Fulfillment(TRIANGLE.replace(vehicles=1, capacity=6), fair=True),
        ReliableRouting(TRIANGLE),
    ):
        model = formulate(problem)
        parts = list(model.component_map())
        results = [solve_model(model), solve_model(model), solve_model(model.clone())]
        assert [result.status for result in results] == ["optimal"] * 3
        assert list(model.component_map()) == parts


def test_a_plan_that_only_the_check_forgives_is_not_ruled_out():
    heavy = TRIANGLE.replace(demand=[0, 5.000004, 5.000004])
    result = solve_model(formulate(Delivery(heavy)))
    assert (result.status, result.objective, result.bound) == ("feasible", 16, 12)
    assert solve_model(formulate(Delivery(heavy.replace(vehicles=1)))).status == "unknown"


@pytest.mark.parametrize(("cost", "load"), [(1, 1), (1e-6, 1e3), (1e9, 1)])
def test_a_relaxation_gets_its_value_and_its_duals(cost, load):
    problem, _ = rescaled(Delivery(TRIANGLE.replace(capacity=3)), cost, load)
    model = formulate(problem, routes=[[0, 1, 0], [0, 2, 0]])
    model.use.domain = pyo.NonNegativeReals
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = solve_model(model)
    assert result.plan is None
    assert "use[0] is 1.333" in result.reason
    assert result.details["model_objective"] == pytest.approx((4 * 2 + 5 * 10 / 3) * cost)
    duals = [model.dual[model.demand[i]] * load / cost for i in (1, 2)]
    assert duals == pytest.approx([2, 10 / 3])


def test_a_model_with_whole_numbers_says_that_it_gets_no_duals():
    model = formulate(Delivery(TRIANGLE))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(UserWarning, match="no duals"):
        assert solve_model(model).objective == 12


def test_a_result_of_a_model_is_saved_like_any_other(tmp_path):
    result = solve_model(formulate(Delivery(TRIANGLE)))
    result.save(tmp_path / "result.json")
    assert vrpi.load_result(tmp_path / "result.json").details == result.details


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds)
def test_over_a_plans_routes_the_model_is_at_least_as_good(seed):
    problem = small_case(seed, most=5)
    found = solve(problem, "search", iterations=300, threads=1)
    if found.plan is None:
        return
    bare = [replace(route, sent=()) for route in found.plan.routes]  # so that it is no start
    sign = 1 if problem.maximize else -1
    for result in (
        solve_model(formulate(problem, routes=bare)),
        solve(problem, "milp", routes=bare),
    ):
        assert result.plan is not None, result.reason
        fairer = problem._priority(result.plan) - problem._priority(found.plan)
        assert fairer > -1e-6
        assert fairer > 1e-6 or sign * (result.objective - found.objective) > -1e-5


def test_given_routes_keep_their_legs():
    roads = Roads([0, 0], [1, 1], cost=[1, 5], risk=[0.6, 0])
    problem = Delivery(roads.network([0, 1], [0, 9], capacity=10, vehicles=1))
    safe = Route([0, 1, 0], legs=[[1], [0]])
    assert solve(problem, "milp", routes=[safe]).objective == 6
    assert solve(problem, "milp", routes=[[0, 1, 0]]).status == "unknown"


@pytest.mark.parametrize("kind", [Delivery, ReliableRouting, SelectiveRouting])
def test_a_model_starts_from_the_plan_that_it_was_given(kind):
    problem = kind(random_network(25, capacity=60, seed=1))
    found = solve(problem, "search", iterations=500, threads=1)
    result = solve_model(formulate(problem, routes=found), time_limit=1e-9)
    assert result.objective == pytest.approx(found.objective)
    assert result.details["model_status"] == "feasible"


def test_a_route_beyond_the_limits_keeps_its_index_but_is_not_used():
    routes = [[0, 1, 2, 0], [0, 1, 0], [0, 2, 0]]
    model = formulate(ReliableRouting(TRIANGLE.replace(capacity=5)), routes=routes)
    assert [list(route.nodes) for route in model.routes] == routes
    assert solve_model(model).objective == 16


def test_a_list_of_nodes_is_offered_to_every_kind_of_vehicle():
    problem = Delivery(TRIANGLE.replace(fleet=[Vehicle(2), Vehicle(10)]))
    assert solve_model(formulate(problem, routes=[[0, 1, 2, 0]])).plan.routes[0].vehicle == 1


@pytest.mark.parametrize("kind", [Delivery, ReliableRouting, SelectiveRouting])
def test_no_routes_give_no_plan_and_no_claim(kind):
    result = solve_model(formulate(kind(TRIANGLE), routes=[]))
    assert (result.status, result.details["model_status"]) == ("unknown", "infeasible")
    assert solve_model(formulate(Fulfillment(TRIANGLE), routes=[])).plan == Plan()


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (TRIANGLE, {}, "Expected a problem"),
        (vrpi.DepotGame(random_network(4, depots=3)), {}, "DepotGame has none"),
        (Delivery(random_network(9)), {}, "route_pool"),
        (ReliableRouting(random_network(70)), {}, "route_pool"),
        (Delivery(TRIANGLE), {"routes": [0, 1, 0]}, "list of routes"),
        (Delivery(TRIANGLE), {"routes": [[0, 1, 0], [0, 7, 0]]}, "Route 2 visits node index 7"),
        (Delivery(TRIANGLE), {"routes": [[0, 1, 1, 0]]}, "more than once"),
        (Delivery(TRIANGLE), {"litteral": True}, "Did you mean 'literal'"),
        (Delivery(TRIANGLE), {"routes": [], "formulation": "arc"}, "takes no routes"),
        (AssetRouting(vrpi.Mission([(0, 1, 1)], [[0]], [1], [1])), {"routes": []}, "'routes'"),
    ],
)
def test_formulate_names_the_cause_of_a_refusal(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        formulate(problem, **options)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (lambda m: pyo.Constraint(expr=m.use[0] * m.use[1] <= 1), "mine is not linear"),
        (lambda m: pyo.Objective(expr=m.use[0]), "one active objective"),
        (lambda m: pyo.SOSConstraint(var=m.sent, sos=1), "mine is a SOSConstraint"),
        (lambda m: pyo.Constraint(expr=formulate(Delivery(TRIANGLE)).cost <= 3), "another model"),
        (lambda m: pyo.Constraint(expr=m.carried[2] <= 1e15 * m.use[0]), "mine has a coefficient"),
        (lambda m: pyo.Constraint(expr=np.nan * m.use[0] <= 1), "NaN"),
    ],
)
def test_solve_model_names_what_it_cannot_solve(part, cause):
    model = formulate(Delivery(TRIANGLE))
    model.mine = part(model)
    with pytest.raises(InputError, match=cause):
        solve_model(model)


def test_an_unbounded_model_is_not_called_infeasible():
    model = formulate(Delivery(TRIANGLE))
    model.objective.sense = pyo.maximize
    with pytest.raises(InputError, match="unbounded"):
        solve_model(model)


def test_solve_model_needs_a_model_from_formulate():
    with pytest.raises(InputError, match=r"vrpi\.formulate"):
        solve_model(pyo.ConcreteModel())
