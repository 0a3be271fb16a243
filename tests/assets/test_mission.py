import numpy as np

from vrpi import hex_mission


def test_the_default_mesh_has_sixteen_unit_hexagons():
    mission = hex_mission()
    assert (mission.size, len(mission.arcs), len(mission.sites)) == (48, 126, 16)
    assert {len(site) for site in mission.sites} == {12}
    points = np.array(mission.coords)
    assert np.allclose([np.hypot(*(points[u] - points[v])) for u, v, _ in mission.arcs], 1)
