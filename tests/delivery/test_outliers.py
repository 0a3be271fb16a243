"""Closing prohibitive arcs loses nothing, even if a feature makes them cheap to drive."""

from dataclasses import dataclass

import numpy as np
import pytest

from vrpi import Delivery, Fulfillment, Network, Plan, Route
from vrpi.delivery.outliers import without_outliers
from vrpi.engine.run import Outcome, Run

PROHIBITIVE = 1e12
PLAN = Plan([Route([0, 1, 2, 3, 0], sent=[0, 1, 1, 1, 0])])


@dataclass(frozen=True)
class DiscountedDelivery(Delivery):
    discount: float = 0.0


@dataclass(frozen=True)
class DiscountedFulfillment(Fulfillment):
    discount: float = 0.0


@pytest.fixture
def network():
    cost = 1 - np.eye(4)
    cost[0, 2] = PROHIBITIVE
    return Network(demand=[0, 1, 1, 1], capacity=3, cost=cost)


def costs_seen(problem):
    """Return what the prohibitive arc costs in each problem that a method is given."""
    seen = []

    @without_outliers
    def method(problem, run):
        seen.append(problem.network.cost[0, 2])
        return Outcome(PLAN, proven=True)

    method(problem, Run())
    return seen


@pytest.mark.parametrize("kind", [Delivery, Fulfillment])
def test_an_arc_that_cannot_pay_stays_closed(network, kind):
    assert costs_seen(kind(network)) == [np.inf]


def test_a_delivery_with_an_unknown_feature_ends_with_every_arc_open(network):
    assert costs_seen(DiscountedDelivery(network, discount=1.0)) == [np.inf, PROHIBITIVE]


def test_a_fulfillment_with_an_unknown_feature_closes_no_arc(network):
    assert costs_seen(DiscountedFulfillment(network, discount=1.0)) == [PROHIBITIVE]
