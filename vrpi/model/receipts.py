"""What one day's trips may bring each customer, and cost in vehicles, beyond the average."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.facts import Facts, Figure
from vrpi.model.legs import crossings
from vrpi.model.messages import Cure, Message, Name, joined, pose
from vrpi.model.network import Network
from vrpi.model.plan import PROOF_MARGIN, Plan, Route, exceeds
from vrpi.model.schedule import total_sent, unloaded
from vrpi.model.units import amount
from vrpi.model.validation import Floats

MOST_WAYS = 12  # to one customer. The riskier others are left out, which errs on the safe side
HIGH_RISK = 0.2  # a summary warns of a chance of loss above this
FAR_MORE = 1.25  # and of a customer that is sent more than this many times its need


class Step(NamedTuple):
    """A vehicle on an arc or a road."""

    place: Any  # the arc's two nodes, or the road's index
    draw: Any  # steps with the same draw fail together
    risk: float


def steps(network: Network, trips: Iterable[Route], two_way: bool = False) -> Iterator[list[Step]]:
    """Yield the steps of each leg of one vehicle's trips, the last way home last.

    Each time that it crosses a place is a fresh draw, which it shares with the vehicles that cross
    there for the same time. With `two_way`, a place has one draw.
    """
    roads, driven = network.roads, Counter[Any]()
    for route in trips:
        for k, arc in enumerate(pairwise(route.nodes)):
            if roads is None or network.junctions is None:
                driven[arc] += 1
                both_ways = tuple(sorted(arc))
                yield [Step(arc, both_ways if two_way else (*arc, driven[arc]), network.risk[arc])]
                continue
            leg = []
            for road, start, _ in crossings(roads, network.junctions[arc[0]], route.legs[k]):
                driven[road, start] += 1
                draw = road if two_way else (road, start, driven[road, start])
                leg.append(Step(road, draw, roads.risk[road]))
            yield leg


def chance_of_nothing(network: Network, plan: Plan) -> Floats:
    """Return each node's chance that no delivery arrives. Vehicles on one road fail together."""
    ways: list[set[frozenset[Step]]] = [set() for _ in range(network.size)]
    for route in plan._with_legs(network).routes:
        behind: set[Step] = set()
        legs = [[], *steps(network, [route])]
        for node, drop, leg in zip(route.nodes, unloaded(network, route), legs, strict=False):
            behind.update(step for step in leg if step.risk)
            if drop > 0:
                ways[node].add(frozenset(behind))
    return np.array([_all_fail(to_node) for to_node in ways])


def _all_fail(ways: set[frozenset[Step]]) -> float:
    """Return the chance that each of these ways has a step that fails."""
    safest = sorted(ways, key=lambda way: -np.prod([1 - step.risk for step in way]))[:MOST_WAYS]
    holding: dict[int, float] = defaultdict(lambda: 1.0)  # by the bits of the ways that share them
    for step in frozenset().union(*safest):
        holding[sum(1 << k for k, way in enumerate(safest) if step in way)] *= 1 - step.risk
    chances = np.zeros(1 << len(safest))  # of each set of ways that have failed
    chances[0] = 1.0
    for shared, holds in sorted(holding.items()):
        failed = np.bincount(np.arange(len(chances)) | shared, chances, len(chances))
        chances = holds * chances + (1 - holds) * failed
    return float(chances[-1])


def single_trip(network: Network, plan: Plan) -> str:
    """Say what "in expectation" means for this plan; or nothing, if no delivery is at risk."""
    if not network._has_risk:
        return ""
    nothing = chance_of_nothing(network, plan)
    nothing[nothing >= 1] = 0  # those that no route serves
    if not nothing.any():
        return ""
    return (
        "on average over many days. On a single trip, a vehicle brings a stop all that it carries "
        "for it, or is lost on the way and brings nothing. Of those served, the likeliest to get "
        f"nothing is {network.labels[nothing.argmax()]}, at {nothing.max():.1%}."
    )


def loss_facts(losses: Floats) -> Facts:
    """Return what a summary says about routes with these chances of loss."""
    facts: Facts = {"vehicles expected to be lost": Figure(float(losses.sum()))}
    if losses.any():
        facts["riskiest trip"] = (
            f"route {losses.argmax() + 1}, with a chance of loss of {losses.max():.1%}, "
            "the way home included"
        )
    return facts


def surplus(network: Network, plan: Plan, need: Floats, unit: float | None) -> str:
    """Say who is sent far more than it needs, if anyone is. Rounding up to a unit is no surplus."""
    sent = total_sent(network, plan.routes)
    rounded = unit * np.ceil(need / unit / PROOF_MARGIN) if unit else need
    nodes = np.flatnonzero((sent > FAR_MORE * PROOF_MARGIN * rounded) & (need > 0))
    if not len(nodes):
        return ""
    worst, goods = nodes[(sent[nodes] / need[nodes]).argmax()], network._unit("demand")
    words = (
        f"Customer {network.labels[worst]} is sent {amount(sent[worst], goods)} for a need of "
        f"{amount(need[worst], goods)}."
    )
    if len(nodes) > 1:
        words += f" In all, {len(nodes):,} are sent over {FAR_MORE - 1:.0%} more than they need."
    return words


def warning(network: Network, losses: Floats, surplus: str = "") -> str:
    """Warn of a surplus and of risky trips, in a model that puts no limit on either."""
    risky = [k for k, loss in enumerate(losses, start=1) if exceeds(loss, HIGH_RISK)]
    if not (risky or surplus):
        return ""
    danger = ""
    if len(risky) == 1:
        danger = f"Route {risky[0]} has a chance of loss above {HIGH_RISK:.0%}."
    elif risky:
        danger = f"{len(risky):,} routes have a chance of loss above {HIGH_RISK:.0%}."
    causes = joined(" ", [surplus, danger])
    if network._features.keys() & {"start", "underway"}:  # which Relief would refuse
        return causes
    cure = Cure(
        "To plan for one day, ",
        pose("Relief", opening=False),
        ": it sends no more than is needed, and its ",
        Name("max_risk"),
        " limits each chance of loss.",
    )
    return Message(causes, cure)
