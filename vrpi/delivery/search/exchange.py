"""Threads that exchange plans: at each meeting, the worse half continues from the better half."""

import numpy as np

from vrpi.delivery.search.state import Search

ROUND = 3_000  # iterations between two meetings
LEAST_CUSTOMERS = 40  # with fewer, each chain cools several times, and they stay apart


def exchange(chains: list[Search]) -> None:
    """Rank the chains' present routes at their mean prices. Each keeps its own best plan."""
    overload_price = np.mean([chain.state.overload_price for chain in chains])
    load_price = np.mean([chain.state.load_price for chain in chains])

    def value(chain: Search) -> float:
        routes = chain.tours.routes
        excess = np.maximum(routes["load"] - routes["capacity"], 0).sum()
        excess += routes["closed"].sum() * chain.state.typical_load
        return chain.state.objective + load_price * routes["load"].sum() + overload_price * excess

    ranked = sorted(chains, key=value)
    for winner, loser in zip(ranked[: len(ranked) // 2], reversed(ranked), strict=False):
        _copy(winner, loser)


def _copy(source: Search, target: Search) -> None:
    """Replace the present routes of `target` by those of `source`, as if it had committed them."""
    old, new = target.tours, source.tours
    span, width = max(old.counts.span, new.counts.span), new.routes["length"].max()
    old.stops[:span, :width] = old.kept_stops[:span, :width] = new.stops[:span, :width]
    old.routes[:span] = old.kept_routes[:span] = new.routes[:span]
    old.position[:span] = new.position[:span]
    old.visitors[:, :span] = new.visitors[:, :span]
    old.visits[:] = new.visits
    old.counts.span = new.counts.span
    for name in ("objective", "faulty_routes", "overload_price"):
        target.state[name] = source.state[name]
