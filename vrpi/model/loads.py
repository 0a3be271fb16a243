"""The checks of routes that say what is `sent` to each stop."""

import math
from collections.abc import Iterator

from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Plan, Route, exceeds


def malformed_amounts(network: Network, plan: Plan) -> Iterator[str]:
    """Yield the faults that make a route's load meaningless."""
    for k, route in enumerate(plan.routes, start=1):
        nodes, sent = route.nodes, route.sent
        if len(sent) != len(nodes):
            yield f"Route {k} has {len(nodes)} nodes but {len(sent)} amounts in sent."
        elif not all(map(math.isfinite, sent)) or min(sent) < 0:
            yield f"Route {k} sends an amount that is negative or not finite."
        elif sent[-1] or (sent[0] and nodes[0] < network.depots):
            yield f"Route {k} sends goods to the depot."


def load_faults(network: Network, route: Route, unit: float | None) -> Iterator[str]:
    """Yield how a route exceeds its vehicle's capacity or time, or splits a unit."""
    kind, labels = network.fleet[route._kind(network)], network.labels
    if exceeds(load := sum(route.sent), kind.capacity):
        yield f"loads {load:.8g}, above the capacity of {kind.capacity:g}"
    if kind.max_duration is not None and exceeds(
        time := route.duration(network), kind._duration_limit
    ):
        yield f"has a duration of {time:.8g}, above {kind.max_duration:g}"
    if unit:
        for node, amount in zip(route.nodes, route.sent, strict=True):
            if abs(math.remainder(amount, unit)) > _rounding_error(amount, unit):
                yield f"sends {amount:.8g} to {labels[node]}, no multiple of the unit {unit:g}"


def _rounding_error(amount: float, unit: float) -> float:
    """Return how far rounding may put an amount from a whole number of units."""
    return min(TOLERANCE * unit, TOLERANCE * amount) + 1e-12 * amount
