"""Which customers the roads do not serve, and which closed roads are to blame."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vrpi.model.graph import RoadGraph, directions
from vrpi.model.network import Network
from vrpi.model.paths import sparse
from vrpi.model.roads import Roads

NAMED = 4  # roads named in a reason
GROUPS = 4  # of customers, each with its own closed roads


def cut_off(network: Network, lost: Any = ()) -> Any:
    """Return for each node whether no depot, of those not `lost`, has a way to it and back."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    is_open, depots = ~network.closed, np.setdiff1d(np.arange(network.depots), lost)
    far = ~(is_open[depots] & is_open[:, depots].T).any(axis=0)
    if far.any() and network.roads and len(network.roads.zones):  # a stop in a zone may lead on
        parts = connected_components(csr_array(is_open), connection="strong")[1]
        return ~np.isin(parts, parts[depots])
    return far


def joined_parts(roads: Roads, chosen: Any, one_way: bool = True) -> Any:
    """Number the sets of junctions that reach one another over the chosen roads."""
    from scipy.sparse.csgraph import connected_components

    tail, head, _ = directions(roads, chosen)
    graph = sparse(tail, head, np.ones(len(tail)), roads.size)
    return connected_components(graph, one_way, "strong")[1]


def causes(network: Network, nodes: Any, depots: Any) -> Iterator[tuple[Any, str]]:
    """Group the nodes that no round trip from these depots reaches, and yield each one's cause."""
    roads, junctions = network.roads, network.junctions
    assert roads is not None and junctions is not None
    for one_way, cause in ((False, "no road leads there"), (True, "of one-way roads")):
        parts = joined_parts(roads, np.ones(len(roads), bool), one_way)[junctions]
        if (apart := ~np.isin(parts[nodes], parts[depots])).any():
            yield nodes[apart], cause
        nodes = nodes[~apart]
    parts = joined_parts(roads, ~roads.closed)[junctions[nodes]]
    groups: dict[str, Any] = {}
    for k in range(GROUPS):  # those that are cut off together, the most first, and then the rest
        if len(nodes):
            is_member = (parts == np.bincount(parts).argmax()) | (k == GROUPS - 1)
            members = nodes[is_member]
            cause = _closures(roads, junctions[depots], junctions[members], junctions)
            groups[cause] = np.union1d(groups.get(cause, members), members)
            nodes, parts = nodes[~is_member], parts[~is_member]
    yield from ((group, cause) for cause, group in groups.items())


def _closures(roads: Roads, homes: Any, stops: Any, visited: Any) -> str:
    """Name the closed roads on the ways that have fewest, then the others around the stops."""
    graph = RoadGraph(roads, np.ones(len(roads), bool), through_zones=True)
    # A zone without a stop outweighs all closed roads, and a closed road all open ones.
    leaves_zone = np.isin(graph.tail, np.setdiff1d(roads.zones, visited))
    weight = roads.closed[graph.road].astype(float)
    weight[leaves_zone] += roads.size
    weight += 0.5 / roads.size
    culprits: list[int] = []  # those nearest to a stop come first
    for homeward in (False, True):
        _, tree = graph.search(weight, homes, backward=homeward, nearest=True)
        for junction in stops:
            leg = graph.leg(weight, tree, junction, homeward)
            culprits += leg if homeward else leg[::-1]
    parts = joined_parts(roads, ~roads.closed)
    inside = np.isin(parts, parts[stops])
    edge = np.flatnonzero(roads.closed & (inside[roads.tail] != inside[roads.head]))
    closed = [each for each in dict.fromkeys([*culprits, *edge]) if roads.closed[each]]
    if not closed:
        return "every way passes through a zone"
    more = f" and {len(closed) - NAMED} more" if len(closed) > NAMED else ""
    names = ", ".join(map(roads._describe, sorted(closed[:NAMED])))
    return f"{names}{more} {'is' if len(closed) == 1 else 'are'} closed"
