import pytest

from vrpi.generators import hinrichsen_network, xu_network


def test_the_generators_follow_the_theses():
    xu = xu_network(7, demand=(10, 30), risk=(0.01, 0.2), seed=1)
    assert (xu.cost == xu.cost.round()).all() and xu.coords[0].tolist() == [100, 100]
    assert xu.demand[1:].min() >= 10 and xu.demand.max() <= 30 and 0.15 < xu.risk.max() < 0.2
    tight = hinrichsen_network(5, vehicles=3, tightness=0.95)
    assert tight.tightness == pytest.approx(0.95) and not tight.risk.any()
