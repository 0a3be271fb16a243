import numpy as np
import pytest

import vrpi
from vrpi.generators import hinrichsen_network, xu_network
from vrpi.model.closures import joined_parts


def test_the_generators_follow_the_theses():
    xu = xu_network(7, demand=(10, 30), risk=(0.01, 0.2), seed=1)
    assert (xu.cost == xu.cost.round()).all() and xu.coords[0].tolist() == [100, 100]
    assert xu.demand[1:].min() >= 10 and xu.demand.max() <= 30 and 0.15 < xu.risk.max() < 0.2
    tight = hinrichsen_network(5, vehicles=3, tightness=0.95)
    assert tight.tightness == pytest.approx(0.95) and not tight.risk.any()


@pytest.mark.parametrize(("junctions", "bridges"), [(30, 1), (400, 3), (5000, 5)])
def test_a_region_has_dead_ends_and_only_its_bridges_join_its_banks(junctions, bridges):
    network = vrpi.generators.random_region(10, junctions=junctions, bridges=bridges, seed=1)
    roads = network.roads
    assert network == vrpi.generators.random_region(
        10, junctions=junctions, bridges=bridges, seed=1
    )
    assert roads.size == junctions and (np.bincount([*roads.tail, *roads.head]) == 1).any()
    named = [name for name in roads.names if name]
    parts = [
        joined_parts(roads, ~roads.close(closed).closed).max() + 1 for closed in (named[1:], named)
    ]
    assert len(named) == bridges and parts == [1, 2]
    assert roads.columns["depth"].max() > 0.5 and 0 < roads.risk.max() < 1
