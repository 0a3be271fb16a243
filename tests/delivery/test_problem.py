import numpy as np
import pytest

from vrpi import Delivery, Fulfillment, InputError, Plan, Route, check

GOOD = [Route([0, 1, 2, 0], [0, 4, 4, 0]), Route([0, 3, 0], [0, 4, 0])]


def test_a_valid_plan(square):
    assert check(Delivery(square), Plan(GOOD)) == []
    assert Delivery(square).evaluate(Plan(GOOD)) == 20


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        (GOOD[:1], "Customer 3 expects to receive 0, short of 4"),
        ([*GOOD, GOOD[1]], "3 vehicles leave"),
        ([Route([0, 1, 2, 3, 0], [0, 4, 4, 4, 0])], "above the capacity"),
        ([GOOD[1], Route([0, 1, 2, 1, 0], [0, 4, 4, 0, 0])], "visits 1 more than once"),
        ([GOOD[1], Route([0, 1, 0, 2, 0], [0, 4, 0, 4, 0])], "passes through depot"),
        ([Route([0, 1], [0, 4])], "start and end"),
        ([Route([0, 7, 0], [0, 4, 0])], "not in the network"),
        ([Route([0, 1, 0])], "amounts in sent"),
        ([Route([0, 1, 0], [0, np.nan, 0])], "not finite"),
    ],
)
def test_each_violation_is_named(square, routes, message):
    (violation,) = check(Delivery(square), Plan(routes))
    assert message in violation


def test_risk_compounds_but_not_on_the_way_home(square):
    risky = square.replace(risk=0.1)
    assert GOOD[0].survival(risky) == pytest.approx([1, 0.9, 0.81, 0.81])
    assert Delivery(risky).received(Plan(GOOD)) == pytest.approx([0, 3.6, 3.24, 3.6])


@pytest.mark.parametrize(("field", "value"), [("cost", np.inf), ("risk", 1)])
def test_a_closed_way_home_is_a_violation(square, field, value):
    matrix = getattr(square, field).copy()
    matrix[3, 0] = value
    problem = Delivery(square.replace(**{field: matrix}))
    assert check(problem, Plan(GOOD)) == ["Route 2 uses the closed arc 3 → 0."]


def test_without_splits_a_customer_may_be_passed_but_not_served_twice(square):
    problem = Delivery(square, split=False)
    assert check(problem, Plan([GOOD[0], Route([0, 2, 3, 0], [0, 0, 4, 0])])) == []
    assert "split=False" in check(problem, Plan([GOOD[0], Route([0, 2, 3, 0], [0, 1, 4, 0])]))[0]


def test_safety_stock_skips_waypoints(square):
    network = square.replace(demand=[0, 4, 0, 4])
    assert Delivery(network, safety_stock=1).target.tolist() == [0, 5, 0, 5]
    assert Delivery(network, safety_stock=[0, 1, 2, 3]).target.tolist() == [0, 5, 2, 7]


def test_refuses_malformed_arguments(square):
    with pytest.raises(InputError, match="True or False"):
        Delivery(square, split="no")
    with pytest.raises(InputError, match="safety_stock"):
        Delivery(square, safety_stock=[1, 2])


def test_fulfillment_may_fall_short_but_never_oversupplies(square):
    problem = Fulfillment(square, cost_weight=0.1)
    assert check(problem, Plan(GOOD[:1])) == [] and problem.evaluate(Plan(GOOD[:1])) == 8 - 1.2
    assert "above its 4" in check(problem, Plan([Route([0, 1, 0], [0, 5, 0])]))[0]


def test_receipts_need_an_amount_for_each_node(square):
    with pytest.raises(InputError, match="Route 2 needs an amount"):
        Delivery(square).received(Plan([Route([0, 1, 0], [0, 4, 0]), Route([0, 2, 0])]))


@pytest.mark.parametrize("seed", range(5))
def test_receipts_add_up_each_routes_survivals(square, seed):
    network, generator = square.with_uniform_risk(0, 0.9, seed), np.random.default_rng(seed)
    routes = [Route(generator.integers(0, 4, n), generator.random(n)) for n in (2, 6, 3, 4)]
    expected = np.zeros(4)
    for route in routes:
        np.add.at(expected, list(route.nodes), route.survival(network) * route.sent)
    assert Delivery(network).received(Plan(routes)).tolist() == expected.tolist()
