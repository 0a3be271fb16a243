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


@pytest.mark.parametrize("customers", [3, 7, 60])
@pytest.mark.parametrize("seed", range(3))
def test_hinrichsens_samples_have_their_theoretical_mean_and_deviation(customers, seed):
    def risks(high, vehicles=3, tightness=0.9):
        design = {"vehicles": vehicles, "tightness": tightness, "risk": (0.01, high)}
        risk = hinrichsen_network(customers, **design, seed=seed, literal=True).risk
        assert (risk == risk.T).all()
        return risk[np.triu_indices(customers + 1, 1)]

    sample = risks(0.4)
    assert sample.min() >= 0.01 and sample.max() <= 0.4
    assert sample.mean() == pytest.approx(0.205, abs=0.005)
    assert sample.std() == pytest.approx(0.39 / 12**0.5, abs=0.005)
    assert (risks(0.4, vehicles=2, tightness=0.6) == sample).all()
    assert (risks(0.2).argsort() != sample.argsort()).any()


def test_hinrichsens_sampling_changes_only_the_risks():
    design = {"vehicles": 3, "tightness": 0.9, "risk": (0.01, 0.2), "seed": 2}
    plain, matched = hinrichsen_network(5, **design), hinrichsen_network(5, **design, literal=True)
    assert matched.with_uniform_risk(0.01, 0.2, seed=2) == plain != matched
    assert not hinrichsen_network(1, vehicles=1, tightness=0.5, literal=True).risk.any()
    with pytest.raises(vrpi.InputError, match="literal must be True or False"):
        hinrichsen_network(5, **design, literal="yes")
    with pytest.raises(vrpi.InputError, match="must not exceed"):
        hinrichsen_network(5, **design | {"risk": (0.2, 0.1)}, literal=True)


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
