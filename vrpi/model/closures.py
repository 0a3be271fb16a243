"""Which customers the roads do not serve, which closed roads are to blame, and where those are."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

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
            cause = _closures(network, junctions[depots], junctions[members])
            groups[cause] = np.union1d(groups.get(cause, members), members)
            nodes, parts = nodes[~is_member], parts[~is_member]
    yield from ((group, cause) for cause, group in groups.items())


def _closures(network: Network, homes: Any, stops: Any) -> str:
    """Name the closed roads on the ways that have fewest, then the others around the stops."""
    roads, visited = network.roads, network.junctions
    assert roads is not None and visited is not None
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
    named: dict[int, str] = {}
    while closed and len(named) < NAMED:
        road = closed[0]
        pieces, named[road] = {road}, roads._describe(road)
        if roads.geographic and not (roads.names and roads.names[road]):  # it goes by its ends
            pieces = _closed_stretch(network, road)
            named[road] = str(stretches(network, pieces)[0])
        closed = [each for each in closed if each not in pieces]
    more = f" and {len(closed)} more" if closed else ""
    names = ", ".join(named[road] for road in sorted(named))
    return f"{names}{more} {'is' if len(named) == 1 else 'are'} closed"


def _closed_stretch(network: Network, road: int) -> set[int]:
    """Extend a closed road by the closed, nameless ones that follow it with no stop or turning."""
    roads, visited = network.roads, network.junctions
    assert roads is not None and visited is not None
    pieces, waiting = {road}, [road]
    while waiting:
        piece = waiting.pop()
        for junction in (roads.tail[piece], roads.head[piece]):
            beside = np.flatnonzero((roads.tail == junction) | (roads.head == junction))
            neighbors = {*roads.tail[beside], *roads.head[beside]} - {junction}
            if len(neighbors) > 2 or junction in visited:
                continue
            for each in set(beside[roads.closed[beside]].tolist()) - pieces:
                if not (roads.names and roads.names[each]):
                    pieces.add(each)
                    waiting.append(each)
    return pieces


class Stretch(NamedTuple):
    """Roads of one name that join up, or the arcs between two nodes. `str` gives it in words."""

    name: str  # empty for roads without one, and for arcs
    places: tuple[int, ...]
    ends: tuple[str, ...]  # where it stops, in words. A ring has one, and a fork more than two
    of: int  # how many roads bear its name, or 0 without one

    def __str__(self) -> str:
        where = f"at {self.ends[0]}"
        if len(self.ends) > 1:
            where = f"between {', '.join(self.ends[:-1])} and {self.ends[-1]}"
        if not self.name:
            return f"the road {where}"
        if len(self.places) == self.of:
            return self.name
        return f"{self.name} {where}, {len(self.places):,} of its {self.of:,} pieces"


def stretches(network: Network, places: Iterable[int]) -> list[Stretch]:
    """Describe some roads or arcs for someone who must avoid them. Those with a name come first.

    A street is many roads with one name. So unless all of them are meant, a stretch says where it
    ends, and a driver may take the rest of the street.
    """
    roads, chosen = network.roads, sorted(set(map(int, places)))
    if roads is None:
        pairs: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for place in chosen:
            pairs[tuple(sorted(divmod(place, network.size)))].append(place)
        return [
            Stretch("", tuple(arcs), tuple(network.labels[node] for node in pair), 0)
            for pair, arcs in pairs.items()
        ]
    by_name: dict[str, list[int]] = defaultdict(list)
    for road in chosen:
        by_name[roads.names[road].casefold() if roads.names else ""].append(road)
    found = []
    for key, group in sorted(by_name.items(), key=lambda item: not item[0]):
        name = roads.names[group[0]] if roads.names else ""
        count = len(roads._named[key]) if key else 0
        for part in [group] if len(group) == count else _joined_up(roads, group):
            ends = tuple(landmark(network, end, name) for end in _ends(roads, part))
            found.append(Stretch(name, tuple(part), ends, count))
    return found


def _joined_up(roads: Roads, group: list[int]) -> list[list[int]]:
    """Split some roads into those that touch each other."""
    from scipy.sparse.csgraph import connected_components

    junctions, ends = np.unique(np.r_[roads.tail[group], roads.head[group]], return_inverse=True)
    tails, heads = np.split(ends, 2)
    graph = sparse(tails, heads, np.ones(len(group)), len(junctions))
    parts: dict[int, list[int]] = defaultdict(list)
    for road, part in zip(group, connected_components(graph, False)[1][tails], strict=True):
        parts[part].append(road)
    return list(parts.values())


def _ends(roads: Roads, part: list[int]) -> list[int]:
    """Return the junctions at which these roads stop. Two directions of a street count as one."""
    links = dict.fromkeys(tuple(sorted((roads.tail.item(k), roads.head.item(k)))) for k in part)
    degrees = Counter(junction for link in links for junction in link)
    return [junction for junction, degree in degrees.items() if degree == 1] or list(degrees)[:1]


def landmark(network: Network, junction: int, street: str) -> str:
    """Name a junction of a street by its stop or its own name; else by a side street and place."""
    roads, junctions = network.roads, network.junctions
    assert roads is not None and junctions is not None
    stops = [network.labels[node] for node in np.flatnonzero(junctions == junction)]
    names = [name for name in (*stops, roads._label(junction)) if any(map(str.isalpha, name))]
    if names:
        return names[0]
    where = f"junction {roads._label(junction)}"
    if roads.geographic and roads.coords is not None:
        longitude, latitude = roads.coords[junction]
        where = f"{abs(latitude):.5f}°{'S' if latitude < 0 else 'N'} "
        where += f"{abs(longitude):.5f}°{'W' if longitude < 0 else 'E'}"
    beside = np.flatnonzero((roads.tail == junction) | (roads.head == junction))
    crossing = [roads.names[road] for road in beside] if roads.names else []
    others = [name for name in crossing if name and name.casefold() != street.casefold()]
    return f"{others[0]} ({where})" if others else where
