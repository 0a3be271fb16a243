"""The lines of a summary: first what a planner signs for, and then who goes short and why."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from vrpi.model.closures import stretches
from vrpi.model.facts import Facts, Figure
from vrpi.model.messages import Argument, Cure, Message, Name, joined
from vrpi.model.plan import exceeds
from vrpi.model.problem import SHOWN_SHORT
from vrpi.model.receipts import HIGH_RISK, loss_facts
from vrpi.model.scenarios import Scenarios
from vrpi.model.units import amount
from vrpi.model.validation import Floats, some
from vrpi.relief.luck import DAYS, Luck
from vrpi.relief.outlook import Outlook, is_too_risky, worst_shares
from vrpi.relief.reach import Reach
from vrpi.relief.shortage import NEARLY_SURE, Reason
from vrpi.relief.so_far import SoFar

FORCED_RISK = Message("No way home within ", Name("max_risk"), " was found")
SHOWN_CLOSED = 10  # stretches
LEAST_SHOWN = 0.001  # a smaller difference between two chances may not show in their figures


def risks(outlook: Outlook, names: list[str]) -> Facts:
    """Return the risk to the vehicles over their whole days. They have these names."""
    losses = outlook.day_losses
    words = "no vehicle is at risk"
    if losses.any():
        count = len(outlook.days[losses.argmax()].trips)
        trips = "trip" if count == 1 else f"{count:,} trips"
        words = (
            f"{names[losses.argmax()]}, with a chance of loss of {losses.max():.1%} on its "
            f"{trips}, the way home included"
        )
        by_scenario = [
            outlook.chances[day.trips[0]].arrivals[0] - outlook.chances[day.trips[-1]].arrivals[-1]
            for day in outlook.days
        ]
        if worst := worst_scenario(outlook.scenarios, np.array(by_scenario)):
            vehicle, scenario, loss = worst
            words += f". That is a mean: in {scenario}, {names[vehicle]} has {loss:.1%}"
    return {"vehicles expected to be lost": Figure(float(losses.sum())), "riskiest vehicle": words}


def risks_of_trips(outlook: Outlook) -> Facts:
    """Return the same by the numbers of the routes, where each vehicle drives one."""
    facts = loss_facts(outlook.losses)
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


def bad_day(outlook: Outlook, delivered: Floats, need_met: float, tail: float) -> str:
    """Give the mean of the worst scenarios. Risky roads also make some days of one worse."""
    network, chances, luck = outlook.network, outlook.scenarios.chances, Luck(outlook)

    def worst(met: Floats, weights: Floats) -> float:
        whole_day = delivered.sum() + worst_shares(met, weights, tail) @ met
        return float(whole_day / (delivered.sum() + network.demand.sum()))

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


def risk_warning(outlook: Outlook, names: list[str] | None) -> str:
    """Warn of the vehicles with a high chance of loss, in a problem that sets no limit on it.

    Without `names` for them, it speaks of their routes.
    """
    losses = outlook.day_losses
    risky = sum(exceeds(loss, HIGH_RISK) for loss in losses)
    if not risky:
        return ""
    doomed, worst = np.count_nonzero(losses > NEARLY_SURE), int(losses.argmax())
    if names is None and risky == 1:
        subject, who = f"Route {outlook.days[worst].trips[0] + 1} has", "its vehicle is"
    elif names is None:
        subject, who = f"{risky:,} routes have", f"on {doomed:,} of them the vehicle is"
    elif risky == 1:
        subject, who = f"Over its day, {names[worst]} has", "is"
    else:
        subject = f"Over their day, {risky:,} vehicles have"
        who = f"{names[worst]} is" if doomed == 1 else f"{doomed:,} of them are"
    return too_risky(subject, f", and {who} all but sure to be lost" if doomed else "")


def forced_risk_warning(outlook: Outlook, names: list[str], max_risk: float) -> str:
    """Name the vehicles that were underway, and whose way home is above the limit on risk."""
    losses = zip(names, outlook.day_losses, strict=True)
    above = [f"{name} ({loss:.1%})" for name, loss in losses if is_too_risky(loss, max_risk)]
    return Message(FORCED_RISK, f" for {some(above)}.") if above else ""


def too_risky(subject: str, worse: str = "") -> Message:
    """Return that warning, for a subject and its verb."""
    cure = Cure("Set a limit, such as ", Argument("max_risk", HIGH_RISK), ".")
    return Message(f"{subject} a chance of loss above {HIGH_RISK:.0%}{worse}.", cure)


def since_morning(outlook: Outlook, so_far: SoFar, when: str) -> Facts:
    """Return how a new plan adds to what was delivered before it, and what has closed."""
    network, before = outlook.network, sum(so_far.delivered)
    planned = np.minimum(outlook.sent, network.demand).sum()
    delivered, rest, whole, need = (
        amount(each, network._unit("demand"))
        for each in (before, planned, before + planned, before + network.demand.sum())
    )
    facts: Facts = {
        "replanned": (
            f"{when}, with {delivered} delivered so far and {rest} still planned. That is {whole} "
            f"of the whole day's need of {need}. Shares are of the whole day, and the cost, the "
            "risks and the trips are those still to come."
        )
    }
    if closed := list(map(str, stretches(network, so_far.closed))):
        if len(closed) > SHOWN_CLOSED:
            closed[SHOWN_CLOSED:] = [f"and {len(closed) - SHOWN_CLOSED:,} more"]
        facts["closed today"] = ";\n    ".join(closed)
    if so_far.lost:
        facts["lost today"] = ", ".join(so_far.lost)
    return facts


def why_empty(outlook: Outlook, reasons: Mapping[int, Reason], delivered: Floats) -> str:
    """Say why a plan sends nothing."""
    if not outlook.network.demand.any():
        return "" if delivered.any() else "Nothing is sent, since no site has a need."
    found = dict.fromkeys(reason.explanation for reason in reasons.values())
    for_each = "for each site " if len(found) > 1 else ""
    nothing = "Nothing more" if delivered.any() else "Nothing"
    why = Message(f"{nothing} is sent, since {for_each}", joined(", or ", found), ".")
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


def who_stays(outlook: Outlook, reach: Reach) -> str:
    """Count the vehicles of each name that do not drive, and tell those that have no trip."""
    fleet, driving = outlook.network.fleet, Counter(day.kind for day in outlook.days)
    with_trips = {trip.route.vehicle for trip in reach.trips} | driving.keys()
    idle = {False: Counter[str](), True: Counter[str]()}  # by whether they lack a trip
    for index, kind in enumerate(fleet):
        if kind.count is not None and driving[index] < kind.count:
            idle[index not in with_trips][kind.name or "vehicle"] += kind.count - driving[index]
    able, unable = (
        ", ".join(name if count == 1 else f"{count} × {name}" for name, count in counts.items())
        for counts in idle.values()
    )
    return joined("; ", [able, unable and f"{unable} (no trip within the limits was found)"])


def who_goes_short(outlook: Outlook, reasons: Mapping[int, Reason], delivered: Floats) -> str:
    """Return the totals, and a line for each reason.

    Its sites are in the order of their notes, which puts the least `max_risk` first. Then come
    those that are sent the least share, and that lack most.
    """
    network, lack = outlook.network, outlook.lack
    groups: dict[Reason, list[int]] = defaultdict(list)
    need = delivered + network.demand
    shares = {site: (delivered[site] + outlook.sent[site]) / need[site] for site in reasons}
    for site in sorted(reasons, key=lambda site: (reasons[site].note, shares[site], -lack[site])):
        groups[reasons[site]._replace(note="")].append(site)
    sites, goods = int(np.count_nonzero(need)), amount(lack.sum(), network._unit("demand"))
    lines = [f"{len(reasons):,} of {counted(sites, 'site')}, by {goods} in all."]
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


def counted(count: int, noun: str) -> str:
    """Return "1 trip" or "2 trips"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def by_name(name: str) -> tuple[str, int]:
    """Put "truck 2" before "truck 10"."""
    kind, _, number = name.rpartition(" ")
    return (kind, int(number)) if number.isdecimal() else (name, 0)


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
