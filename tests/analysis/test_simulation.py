import matplotlib.pyplot as plt
import numpy as np
import pytest

import vrpi
from vrpi import Delivery, InputError, Network, ReliableRouting, critical_arcs, simulate, solve
from vrpi.generators import random_network


def test_means_agree_with_expectations():
    result = solve(Delivery(random_network(60).with_uniform_risk(0.01, 0.2, 0)), iterations=2000)
    frames = [simulate(result, periods=2000, seed=seed).to_frame() for seed in range(20)]
    covered = np.mean([f.expected.between(f.received_low, f.received_high) for f in frames])
    assert 0.92 < covered < 0.98
    assert frames[0].equals(simulate(result, periods=2000, seed=0).to_frame())


def test_an_arc_fails_for_every_vehicle_on_it():
    result = solve(Delivery(Network([(0, 0), (1, 0)], [0, 15], 10, risk=0.25)))
    assert len(result.plan.routes) == 2
    row = simulate(result, periods=40_001, horizon=2, confidence=0.999).to_frame().loc["1"]
    assert row.nothing_low < 0.25 < row.nothing_high
    assert row.fill_rate == pytest.approx(1 - row.nothing)
    # A surplus of 5 never covers a demand of 15, so a stock-out is a period with nothing.
    assert row.stockout == pytest.approx(row.nothing)


def test_stock_is_carried_over():
    result = solve(Delivery(Network([(0, 0), (1, 0)], [0, 5], 10, risk=0.5)))
    row = simulate(result, periods=40_000, horizon=2, confidence=0.999).to_frame().loc["1"]
    assert row.stockout_low < (0.5 + 0.25) / 2 < row.stockout_high
    assert simulate(result, horizon=2, initial_stock=2).to_frame().stockout["1"] == 0


def test_without_risk_nothing_goes_wrong(xu):
    simulation = simulate(solve(Delivery(xu.replace(risk=None))), periods=50)
    frame = simulation.to_frame()
    assert np.allclose(frame.fill_rate, 1) and not frame.stockout.any() and not frame.nothing.any()
    assert "50 periods" in repr(simulation) and len(simulation.plot().get_yticks()) == 5
    plt.close("all")


def test_critical_arcs_match_closing_each_arc(xu):
    result = solve(Delivery(xu.replace(capacity=30, vehicles=6)))
    arcs = critical_arcs(result)
    assert arcs.lost.is_monotonic_decreasing and arcs.vehicles.max() > 1
    for tail, head, lost in arcs[["from", "to", "lost"]].to_numpy():
        risk = xu.risk.copy()
        risk[int(tail), int(head)] = 1
        after = Delivery(xu.replace(risk=risk)).received(result.plan).sum()
        assert lost == pytest.approx(xu.demand.sum() - after, abs=1e-6)


def test_bad_input(xu):
    with pytest.raises(InputError, match="this result is infeasible"):
        simulate(solve(Delivery(xu.replace(vehicles=1))))
    with pytest.raises(InputError, match="periods must be at least 1"):
        simulate(solve(Delivery(xu)), periods=0)
    with pytest.raises(InputError, match="needs the Result"):
        vrpi.critical_arcs(xu)


def test_simulation_and_critical_arcs(bigdeli):
    result = solve(ReliableRouting(bigdeli, min_success=0.9))
    frame = vrpi.simulate(result, confidence=0.999).to_frame()
    failure = 1 - frame.expected / frame.demand
    assert failure.between(frame.nothing_low, frame.nothing_high).all()
    assert vrpi.critical_arcs(result)["from"][0] == "0"
