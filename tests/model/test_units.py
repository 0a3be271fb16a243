import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vrpi.generators import random_network
from vrpi.model.units import GAP, jumps, lopsided, prohibitive, typical, unit


@given(st.floats(1e-30, 1e30))
def test_a_unit_is_a_power_of_two_that_makes_a_size_ordinary(size):
    assert math.frexp(unit(size))[0] == 0.5 and 1 <= size / unit(size) <= 1e4


@given(st.lists(st.floats(-12, 15).map(lambda power: 10**power), max_size=12))
def test_jumps_are_those_of_the_sorted_values(values):
    rising = np.sort(values)
    expected = rising[1:][rising[1:] > GAP * rising[:-1]].tolist()
    assert jumps(np.array([0.0, np.inf, *values])) == expected


def test_a_few_outliers_do_not_move_the_typical_value():
    assert typical(np.array([0, 2, 4, 1e12, np.inf])) == 3
    assert typical(np.array([1e-12, 3, 3])) == pytest.approx(2)
    assert lopsided(np.array([0, 2, 4.0])) == 1 < 1e10 < lopsided(np.array([2, 4, 1e12]))


def test_forbidden_arcs_are_prohibitive_even_if_they_are_most():
    line = np.abs(np.arange(9.0)[:, None] - np.arange(9))
    assert prohibitive(np.where(line > 1, 1e12, line)) == [1e12]


def test_twin_customers_make_no_other_arc_prohibitive():
    cost = np.kron(random_network(5).cost, np.ones((2, 2))) + 1e-9 * (1 - np.eye(12))
    assert jumps(cost) and not prohibitive(cost)
