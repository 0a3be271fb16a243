"""How safely each node can be reached at all, whatever the plan."""

import numpy as np

from vrpi.network import Floats, Network

NAMED = 5  # customers named in a reason


def passage(network: Network) -> Floats:
    """Return the chance of surviving each arc: zero if it is closed, and on the diagonal."""
    chances = np.where(network.closed, 0.0, 1 - network.risk)
    np.fill_diagonal(chances, 0.0)
    return chances


def safest_paths(chances: Floats) -> tuple[Floats, list[int]]:
    """Return the best survival from node 0 to each node, and its predecessor on that path.

    This is Dijkstra's algorithm with products in place of sums.
    """
    best, before = np.zeros(len(chances)), np.zeros(len(chances), int)
    best[0] = 1.0
    waiting = np.ones(len(chances), bool)
    for _ in range(len(chances)):
        node = int(np.argmax(best * waiting))
        waiting[node] = False
        through = best[node] * chances[node]
        better = through > best
        best[better], before[better] = through[better], node
    return best, before.tolist()


def stranded(network: Network, nodes: np.ndarray) -> str:
    """Name those of `nodes` that no round trip from the depot can visit, or return ""."""
    if not network.closed.any():
        return ""
    open_arcs = (~network.closed).astype(float)
    for arcs, trouble in (
        (open_arcs, "cannot be reached from the depot"),
        (open_arcs.T, "can be reached, but no open way leads back to the depot"),
    ):
        cut_off = nodes[safest_paths(arcs)[0][nodes] == 0]
        if len(cut_off):
            return f"{customers(network, cut_off)} {trouble}: the arcs are closed."
    return ""


def customers(network: Network, nodes: np.ndarray) -> str:
    """Return "Customer a" or "Customers a, b and 3 more", to begin a sentence."""
    names = ", ".join(network.labels[node] for node in nodes[:NAMED])
    more = f" and {len(nodes) - NAMED} more" if len(nodes) > NAMED else ""
    return f"Customer{'s' if len(nodes) > 1 else ''} {names}{more}"
