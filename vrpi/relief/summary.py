"""The lines of a summary: first what a planner signs for, and then who goes short and why."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from vrpi.model.facts import Facts, Figure
from vrpi.model.messages import Argument, Cure, Message, joined
from vrpi.model.plan import exceeds
from vrpi.model.problem import SHOWN_SHORT
from vrpi.model.receipts import HIGH_RISK, loss_facts
from vrpi.model.scenarios import Scenarios
from vrpi.model.units import amount
from vrpi.model.validation import Floats, some
from vrpi.relief.luck import DAYS, Luck
from vrpi.relief.outlook import Outlook, worst_shares
from vrpi.relief.shortage import NEARLY_SURE, Reason

LEAST_SHOWN = 0.001  # a smaller difference between two chances may not show in their figures


def headlines(outlook: Outlook, details: Mapping[str, Any], tail: float) -> Facts:
    """Return the need met, on average and on a bad day, and the risk to the vehicles."""
    facts: Facts = {
        "need met": Figure(details["need_met"], "share"),
        "on a bad day": _bad_day(outlook, details["need_met"], tail),
    }
    facts |= loss_facts(outlook.losses)
    facts.setdefault("riskiest trip", "no vehicle is at risk")
    losses = [chances.arrivals[0] - chances.arrivals[-1] for chances in outlook.chances]
    if losses and (worst := worst_scenario(outlook.scenarios, np.array(losses))):
        route, scenario, loss = worst
        facts["riskiest trip"] = (
            f"{facts['riskiest trip']}. That is a mean: in {scenario}, route {route + 1} has "
            f"{loss:.1%}"
        )
    return facts


def worst_scenario(scenarios: Scenarios, losses: Floats) -> tuple[int, str, float] | None:
    """Return the route, the scenario in words and the highest chance of loss, if means hide it.

    `losses` has a row for each route and a column for each scenario. Of scenarios that are as bad
    as each other, the likeliest is named.
    """
    chances = scenarios.chances
    losses = np.where(chances > 0, losses, 0.0)
    if losses.max() - (losses @ chances).max() < LEAST_SHOWN:
        return None
    k = int(np.where(losses.max(axis=0) == losses.max(), chances, 0.0).argmax())
    name = repr(scenarios.names[k]) if scenarios.names[k] else k + 1
    words = f"scenario {name} ({_in_part(chances[k])} of days)"
    return int(losses[:, k].argmax()), words, float(losses.max())


def _bad_day(outlook: Outlook, need_met: float, tail: float) -> str:
    """Give the mean of the worst scenarios. Risky roads also make some days of one worse."""
    network, chances, luck = outlook.network, outlook.scenarios.chances, Luck(outlook)

    def worst(met: Floats, weights: Floats) -> float:
        return float(worst_shares(met, weights, tail) @ met / network.demand.sum())

    met, part = outlook.by_scenario(np.ones(network.size)), f"the worst {100 * tail:g}%"
    differ = exceeds(met[chances > 0].max(), met[chances > 0].min())
    if not (differ or luck.matters):
        return f"{need_met:.1%}, the same as on any day"
    words = f"{worst(met, chances):.1%}, the mean of {part} of the scenarios"
    if not luck.matters:
        return words
    drawn = f"about {worst(luck.days(), np.full(DAYS, 1 / DAYS)):.0%}"
    if differ:
        return f"{words}; {drawn} in {part} of simulated days, which add bad luck on risky roads"
    return f"{drawn}, the mean of {part} of simulated days"


def risk_warning(losses: Floats) -> str:
    """Warn of the trips with a high chance of loss, in a problem that sets no limit on it."""
    risky = sum(exceeds(loss, HIGH_RISK) for loss in losses)
    if not risky:
        return ""
    subject = f"Route {losses.argmax() + 1} has" if risky == 1 else f"{risky:,} routes have"
    if not (doomed := np.count_nonzero(losses > NEARLY_SURE)):
        return too_risky(subject)
    who = "its vehicle is" if risky == 1 else f"on {doomed:,} of them the vehicle is"
    return too_risky(subject, f", and {who} all but sure to be lost")


def too_risky(subject: str, worse: str = "") -> Message:
    """Return that warning, for a subject and its verb."""
    cure = Cure("Set a limit, such as ", Argument("max_risk", HIGH_RISK), ".")
    return Message(f"{subject} a chance of loss above {HIGH_RISK:.0%}{worse}.", cure)


def why_empty(outlook: Outlook, reasons: Mapping[int, Reason]) -> str:
    """Say why a plan sends nothing."""
    if not outlook.network.demand.any():
        return "Nothing is sent, since no site has a need."
    found = dict.fromkeys(reason.explanation for reason in reasons.values())
    for_each = "for each site " if len(found) > 1 else ""
    why = Message(f"Nothing is sent, since {for_each}", joined(", or ", found), ".")
    return joined(" ", [why, *_depots_shut_in(outlook)])


def _depots_shut_in(outlook: Outlook) -> Iterator[str]:
    """Name the depots with no safe road. They were placed before the scenarios were known."""
    network, scenarios = outlook.network, outlook.scenarios
    if not (roads := network.roads) or network.junctions is None:
        return
    for label, junction in zip(network.labels, network.junctions[: network.depots], strict=False):
        beside = ((roads.tail == junction) | (roads.head == junction)) & ~roads.closed
        risks = [
            1 - scenarios.passage([road]) @ scenarios.chances for road in np.flatnonzero(beside)
        ]
        if risks and exceeds(float(min(risks)), HIGH_RISK):
            yield (
                f"Even the safest road at depot {label} has a risk of {min(risks):.0%}, so check "
                "where that joins the roads."
            )


def who_goes_short(outlook: Outlook, reasons: Mapping[int, Reason]) -> str:
    """Return the totals, and a line for each reason.

    Its sites are in the order of their notes, which puts the least `max_risk` first. Then come
    those that are sent the least share, and that lack most.
    """
    network, lack = outlook.network, outlook.lack
    groups: dict[Reason, list[int]] = defaultdict(list)
    shares = {site: outlook.sent[site] / network.demand[site] for site in reasons}
    for site in sorted(reasons, key=lambda site: (reasons[site].note, shares[site], -lack[site])):
        groups[reasons[site]._replace(note="")].append(site)
    sites, goods = np.count_nonzero(network.demand), amount(lack.sum(), network._unit("demand"))
    noun = "site" if sites == 1 else "sites"
    lines = [f"{len(reasons):,} of {sites:,} {noun}, by {goods} in all."]
    for reason, group in groups.items():
        notes = (reasons[site].note or f"sent {_in_part(shares[site])}" for site in group)
        names = _listed(outlook, group, notes)
        lines.append(Message(f"{reason.cause}, since ", reason.explanation, ": ", names, "."))
    return joined("\n    ", lines)


def who_may_wait_in_vain(outlook: Outlook, best: Floats) -> str:
    """Name the sites that are sent goods of which much may not arrive, the worst first.

    `best` has for each node a limit on the chance to arrive.
    """
    loaded = np.minimum(outlook.sent, outlook.network.demand)
    shares = {site: outlook.met[site] / loaded[site] for site in np.flatnonzero(loaded).tolist()}
    sites = sorted((s for s in shares if exceeds(1 - shares[s], HIGH_RISK)), key=shares.__getitem__)
    if not sites:
        return ""
    notes = (
        f"{_in_part(shares[site])} arrives on average"
        + ("" if exceeds(best[site], shares[site]) else ", and no way is safer")
        for site in sites
    )
    return f"the goods for {_listed(outlook, sites, notes)}."


def lowest_share(outlook: Outlook, share: float, counts: Any) -> Figure | str:
    """Give the lowest share of need met, and name the sites that do not count in it."""
    network = outlook.network
    others = np.flatnonzero((network.demand > 0) & ~counts)
    if not (len(others) and counts.any()):
        return Figure(share, "share")
    names = some([network.labels[site] for site in others])
    return f"{share:.1%}, without {names}, to which no trip was found"


def _listed(outlook: Outlook, sites: list[int], notes: Iterable[str]) -> Message:
    """Name the first sites. Those with the same note stand together, before it."""
    groups: dict[str, list[str]] = defaultdict(list)
    for site, note in zip(sites[:SHOWN_SHORT], notes, strict=False):
        groups[note].append(outlook.network.labels[site])
    parts: list[str] = [
        Message(", ".join(names), note and " (" + note + ")") for note, names in groups.items()
    ]
    if len(sites) > SHOWN_SHORT:
        parts.append(f"and {len(sites) - SHOWN_SHORT:,} more, which the workbook lists")
    return joined("; ", parts)


def _in_part(share: float) -> str:
    """Show a share so that a part never reads as all, or as nothing."""
    if not share:
        return "nothing"
    return "under 1%" if share < 0.01 else f"{min(share, 0.99):.0%}"
