"""The table of legs, against brute force over all paths."""

from itertools import product

import numpy as np
import pytest
from road_oracles import all_legs, awkward_roads

from vrpi.engine.run import Run
from vrpi.kernels.legs import every_leg
from vrpi.model.legs import leg_fault


def measures(roads, leg):
    leg = list(leg)
    return roads.cost[leg].sum(), -np.log1p(-roads.risk[leg]).sum(), roads.time[leg].sum()


@pytest.mark.parametrize("criteria", [2, 3])
def test_the_table_has_each_unbeaten_path_once_and_an_id_gives_its_roads(criteria):
    for seed in range(60):
        network = awkward_roads(seed)
        times = np.random.default_rng(seed).integers(0, 9, len(network.roads))
        network = network.replace(roads=network.roads.replace(time=times))
        roads, stops = network.roads, network.junctions
        table = every_leg(network, Run(), counts_time=criteria == 3)
        listed = np.c_[table.legs.cost, table.legs.hazard, table.legs.time]
        for tail, head in product(range(network.size), repeat=2):
            paths = all_legs(roads, stops[tail], stops[head])
            points = {tuple(np.round(measures(roads, leg)[:criteria], 9)) for leg in paths}
            unbeaten = [p for p in points if sum(np.less_equal(q, p).all() for q in points) == 1]
            ids = table.first[tail, head] + np.arange(table.count[tail, head])
            expected = np.array(sorted(unbeaten) or [[np.inf] * criteria])
            assert listed[ids, :criteria] == pytest.approx(expected, abs=1e-8)
            ids = ids[listed[ids, 0] < np.inf]
            for row, leg in zip(listed[ids], table.roads([ids])[0], strict=True):
                assert leg_fault(roads, stops[tail], stops[head], leg) == ""
                assert measures(roads, leg) == pytest.approx(row)
