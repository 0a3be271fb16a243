"""The first rows of the workbook's summary: the plan in plain words, for whoever signs it."""

from typing import Any

import numpy as np

from vrpi.io.itineraries import delivered_earlier, so_far_of
from vrpi.io.workbook.pages import titled
from vrpi.io.workbook.places import Receipts, place_names, words_for
from vrpi.io.workbook.trips import cost_name
from vrpi.model.days import days_of
from vrpi.model.facts import HEADLINES, Facts
from vrpi.model.plan import Plan, exceeds
from vrpi.model.problem import NetworkProblem
from vrpi.model.receipts import single_trip
from vrpi.model.result import Result, Status
from vrpi.model.units import amount
from vrpi.relief.problem import Relief


def plain_words(
    result: Result, problem: NetworkProblem, plan: Plan, receipts: Receipts, facts: Facts
) -> list[tuple[str, Any]]:
    """Return each row's name and content. Those that are among the `facts` keep their names."""
    network = problem.network
    closed = place_names(network, np.flatnonzero(network.roads.closed)) if network.roads else ""
    words, story = words_for(problem), {"The plan": _story(problem, plan, receipts)}
    headlines = {name: facts.get(name) for name in HEADLINES}
    rows: dict[str, Any] = {**headlines, **story} if problem._is_for_one_day else story | headlines
    rows = result._choice_facts() | rows
    if so_far_of(problem):  # it tells of the vehicles that cannot get home
        rows["reason"] = facts.get("reason")
    if isinstance(problem, Relief) and problem._has_risk:
        rows["Limit on risk"] = _limit_on_risk(problem)
    rows |= {
        "lowest share of need met": facts.get("lowest share of need met"),
        "cut off": facts.get("cut off"),
        "goes short": facts.get("goes short") or problem._who_goes_short(receipts.short),
        "may not arrive": facts.get("may not arrive"),
    }
    if not problem._is_for_one_day:
        rows["in expectation"] = facts.get("in expectation") or single_trip(network, plan)
    rows |= {
        "Closed roads": closed and f"{closed}. No route uses them.",
        "How good it is": _quality(result),
        "Where to look": _directions(problem, plan),
    }
    lines = [(name, content) for name, content in rows.items() if content]
    expected = words.expected if problem._is_for_one_day else "Expected to arrive"
    totals = {words.need: network.demand}
    if so_far_of(problem):
        earlier = delivered_earlier(problem)
        totals = {words.need: network.demand + earlier, "Delivered earlier": earlier}
    totals |= dict(zip(("Sent", expected, words.short), receipts, strict=True))
    unit = network._unit("demand")
    lines += [(titled(name, unit), values.sum()) for name, values in totals.items()]
    if network._unit("cost"):
        lines.append((cost_name(network), plan.cost(network)))
    return lines


def _limit_on_risk(problem: Relief) -> str:
    if problem.max_risk is None:
        return "None was set."
    mean = ", on average over the scenarios" if problem._has_scenarios else ""
    limit = f"a chance of loss above {100 * problem.max_risk:g}%"
    if not problem._is_working_day:
        return f"No trip may have {limit}{mean}."
    words = f"No vehicle may have {limit} on all its trips together{mean}."
    if any(exceeds(each or 0.0, problem.max_risk) for each in problem._risk_limits):
        words += " A vehicle that is underway may exceed that, if it has no safer way home."
    return words


def _story(problem: NetworkProblem, plan: Plan, receipts: Receipts) -> str:
    network, words = problem.network, words_for(problem)
    unit, earlier = network._unit("demand"), delivered_earlier(problem)
    in_need = network.demand + earlier > 0
    sent, expected, short = (amount(amounts.sum(), unit) for amounts in receipts)
    story, need = f"Vehicles that drive: {len(plan.routes)}. They carry {sent}", words.need.lower()
    if problem._is_working_day:
        vehicles = len(days_of(network, plan.routes))
        story = f"Vehicles that drive: {vehicles}. Trips: {len(plan.routes)}. They carry {sent}"
    if so_far_of(problem):
        delivered = amount(earlier.sum(), unit)
        story = f"Delivered earlier: {delivered}. The rest of the day follows. {story}"
        need = "remaining need"
    if expected != sent:
        fate = "meet a need" if problem._is_for_one_day else "arrive"
        story += f", of which {expected} is expected to {fate}"
    story += f", against a {need} of {amount(network.demand.sum(), unit)}. "
    if not receipts.short.any():
        return story + _nobody_goes_short(problem, plan)
    story += f"{words.place.capitalize()}s that go short: {np.count_nonzero(receipts.short):,} "
    story += f"of {in_need.sum():,}, by {short} in all."
    if unserved := np.count_nonzero(in_need & (receipts.sent + earlier == 0)):
        story += f" Without any delivery: {unserved:,}."
    return story


def _nobody_goes_short(problem: NetworkProblem, plan: Plan) -> str:
    """Say so, but never without the chance that someone gets nothing all the same."""
    network, words = problem.network, words_for(problem)
    waiting = (network.demand > 0) & (delivered_earlier(problem) == 0)
    nothing = np.where(waiting, problem._chance_of_nothing(plan), 0.0)
    if not nothing.any():
        return f"No {words.place} goes short."
    return (
        f"Every {words.place} is sent at least its {words.need.lower()}, but it may not arrive: on "
        f"the day, the chance that {network.labels[nothing.argmax()]} gets nothing is "
        f"{nothing.max():.1%}."
    )


def _quality(result: Result) -> str:
    checked, problem = "It has been checked against every limit that was given.", result.problem
    if result.status != Status.OPTIMAL:
        return f"{checked} A better plan may exist, but none was found."
    if result._choice_facts():
        return f"{checked} No other choice of roads gives a better {problem.objective_name}."
    return f"{checked} No plan is better by this problem's objective, the {problem.objective_name}."


def _directions(problem: NetworkProblem, plan: Plan) -> str:
    words = f"The sheet {words_for(problem).place}s has what each one gets"
    if problem._is_for_one_day:
        words += ", and the sheet depots has the stock and the vehicles used"
    if problem._has_scenarios:
        words += ". The sheet scenarios has what fails in each, and the need met there"
    if not plan.routes:
        return f"{words}."
    if problem._is_working_day:
        return (
            f"{words}. The sheet vehicles lists those that drive. Each of them has a sheet for its "
            "driver, which prints on its own; the others make no trip."
        )
    return f"{words}. Each sheet route 1, route 2, … is for one driver, and prints on its own."
