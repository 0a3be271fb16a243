import pytest

from vrpi import InputError, Plan, ReliableRouting, Route, check, solve
from vrpi.generators import bigdeli_network


def test_the_check(bigdeli):
    plan = Plan([Route([0, 6, 5, 1, 7, 0]), Route([0, 8, 4, 3, 2, 0])])
    assert check(ReliableRouting(bigdeli, min_success=0.9, budget=249), plan) == []
    assert "at customer 2 is 0.909" in check(ReliableRouting(bigdeli, min_success=0.91), plan)[0]
    assert "above the budget" in check(ReliableRouting(bigdeli, budget=248), plan)[0]
    assert "is not served" in check(ReliableRouting(bigdeli), Plan(plan.routes[:1]))[0]


def test_bad_input(bigdeli):
    with pytest.raises(InputError, match=r"For 90%, write 0\.9"):
        ReliableRouting(bigdeli, min_success=90)
    with pytest.raises(InputError, match="cost, success"):
        ReliableRouting(bigdeli, objective="time")
    for method in ("exact", "milp", "enumeration"):
        with pytest.raises(InputError, match="Use method"):
            solve(ReliableRouting(bigdeli_network(40, 3)), method)
