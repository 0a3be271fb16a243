"""A depot in the middle of a road that a scenario closes."""

import pandas as pd
import pytest

import vrpi

FLOODS = [(0.5, []), (0.5, ["Quay", "Beach"])]


def network(depot):
    """A street along the equator. Its first two roads flood, and the Quay is 330 m long."""
    coords = [(x, 0) for x in (29.99, 30, 30.003, 30.02)]
    names = ["Beach", "Quay", "Hill"]
    roads = vrpi.Roads([0, 1, 2], [1, 2, 3], cost=1, coords=coords, geographic=True, names=names)
    stops = pd.DataFrame({"name": ["Port", "Birch"], "lon": [depot, 30.02], "lat": 0})
    return vrpi.load(stops.assign(demand=[0, 5]), roads=roads, capacity=5)


def test_a_depot_leaves_from_the_dry_end_of_its_road(tmp_path):
    with pytest.warns(match="Port is on a road that the scenarios close.* 56 m from the depot"):
        problem = vrpi.Relief(network(30.0025), FLOODS, day_starts="06:00")
    assert problem.network.junctions.tolist() == [2, 3]
    result = vrpi.solve(problem, "exact")
    assert result.details["need_met"] == 1
    result.save(tmp_path / "plan.json")
    assert vrpi.load_result(tmp_path / "plan.json") == result


@pytest.mark.parametrize(("depot", "floods"), [(30.0005, FLOODS), (30.0025, [(1, ["Beach"])])])
def test_a_depot_stays_if_that_end_is_far_or_its_road_is_open(depot, floods):
    loaded = network(depot)
    assert vrpi.Relief(loaded, floods, day_starts="06:00").network is loaded


def test_without_a_working_day_the_plans_of_other_problems_still_fit():
    loaded = network(30.0025)
    plan = vrpi.solve(vrpi.Fulfillment(loaded), "exact").plan
    assert vrpi.check(vrpi.Relief(loaded, FLOODS), plan) == []
