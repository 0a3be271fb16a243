"""Depots that a scenario would shut in only because of where they were put on a road.

Stops are placed before the scenarios are known. A depot may then sit in the middle of a road that a
flood closes as a whole, a few steps from a junction that stays dry.
"""

import warnings
from dataclasses import replace

import numpy as np

from vrpi.model.cutting import whole_roads
from vrpi.model.network import Network
from vrpi.model.roads import Roads
from vrpi.model.scenarios import Scenarios
from vrpi.model.shapes import apart, distance_text

SLIGHT = 0.1  # kilometers: a move that is worth making, to get off an island or a closed road


def with_depots_freed(network: Network, scenarios: Scenarios) -> Network:
    """Move each such depot slightly, to the end of its road that is least often shut in."""
    roads = network.roads
    if roads is None or not roads.geographic or network.junctions is None:
        return network
    assert roads.coords is not None and network.coords is not None
    source, tails, heads = whole_roads(roads)
    junctions, notes = network.junctions.copy(), []
    for depot, junction in enumerate(network.junctions[: network.depots]):
        if junction in tails or junction in heads:  # a junction of the map, which no stop has made
            continue
        own = source[(roads.tail == junction) | (roads.head == junction)]
        places = np.array([junction, *tails[own], *heads[own]])
        away = apart(roads.coords[places], network.coords[depot], True)
        near = np.flatnonzero(away <= away[0] + SLIGHT).tolist()
        chances = {k: _chance_shut_in(roads, scenarios, places[k]) for k in near}
        best = min(near, key=lambda k: (chances[k], away[k]))
        if chances[best] < chances[0]:
            junctions[depot] = places[best]
            notes.append(
                f"Depot {network.labels[depot]} is on a road that the scenarios close, so its "
                f"vehicles leave from that road's end, {distance_text(away[best], True)} from the "
                "depot. Check that goods can get there."
            )
    if not notes:
        return network
    for note in notes:
        warnings.warn(note, stacklevel=4)
    account = network.account
    if account is not None:
        account = replace(account, warnings=(*account.warnings, *notes))
    return network.replace(junctions=junctions, coords=network.coords, account=account)


def _chance_shut_in(roads: Roads, scenarios: Scenarios, junction: int) -> float:
    """Return the chance that every road at a junction is closed."""
    beside = np.flatnonzero(((roads.tail == junction) | (roads.head == junction)) & ~roads.closed)
    _, scenario, risk = scenarios.at(beside)
    closed = np.bincount(scenario[risk == 1], minlength=len(scenarios))
    return float(scenarios.chances[closed == len(beside)].sum())
