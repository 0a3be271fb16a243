"""What a summary says first of a game on roads: the two moves, and the guarantee."""

import math
from collections.abc import Mapping
from typing import Any

from vrpi.model.choices import (
    ATTACKED,
    PROTECTED,
    SLIGHT,
    as_objective,
    in_words,
    is_slight,
    is_the_same,
)
from vrpi.model.facts import Facts
from vrpi.model.plan import Plan


def game_facts(game: Any, plan: Plan, objective: float, details: Mapping[str, Any]) -> Facts:
    """Return those lines for a `RoadGame`. A user's own method has none of the details."""
    choices, name = game._chosen_roads(plan), game.objective_name
    is_covered = details.get("covered") == 1
    attack = "It closes nothing."
    if attacked := in_words(choices, ATTACKED):
        attack = f"It closes {attacked}. The routes are those after it."
    elif is_covered and not details["routes_before"]:
        attack = "No plan that drives was found, so there is nothing to attack."
    elif is_covered:
        attack = "No attack on the unprotected targets does any harm."
    facts: Facts = {
        "game": (
            f"{type(game.problem).__name__}; targets: {len(game.targets):,}, of which up to "
            f"{game.protect} protected and then up to {game.attack} closed"
        ),
        "protect": in_words(choices, PROTECTED) or _why_no_protection(game, objective, details),
        **_slight_gain(game, plan, objective, details),
        "worst attack" if is_covered else "worst attack found": attack,
        "guarantee": _guarantee(game, details),
    }
    for key, words in (("no_attack", "no attack"), ("no_protection", "no protection")):
        if key in details:
            facts[f"{name} with {words}"] = as_objective(details[key])
    return facts | game.problem._need_met_before(details, "no attack")


def _slight_gain(game: Any, plan: Plan, objective: float, details: Mapping[str, Any]) -> Facts:
    unprotected = details.get("no_protection")
    if not plan.protected_roads or unprotected is None or not is_slight(objective, unprotected):
        return {}
    return {
        "gain": f"This protection changes the {game.objective_name} after the attack by under "
        f"{SLIGHT:.1%}, so it may not be worth the work."
    }


def _why_no_protection(game: Any, objective: float, details: Mapping[str, Any]) -> str:
    if not game.protect or details.get("covered") != 1 or not details["routes_before"]:
        return "Nothing."
    if is_the_same(objective, details["no_attack"]):
        return "Nothing needs protection."
    return (
        f"Nothing. No protection of up to {game.protect} was found to help, since another attack "
        "would do as much harm."
    )


def _guarantee(game: Any, details: Mapping[str, Any]) -> str:
    if details.get("guarantee") is not None:
        limit = _limit_in_words(details["guarantee"], game.maximize)
        case = f"Whichever {game.attack} unprotected targets are closed"
        if game.attack < 2:
            case = "Whichever unprotected target is closed" if game.attack else "With no attack"
        return f"{case}, there is a checked plan with a {game.objective_name} of {limit}."
    if "covered" not in details:
        return "None. This method does not look at every attack."
    covered = min(math.floor(1000 * details["covered"]), 999) / 1000  # never rounded up to all
    return (
        f"None yet. A plan this good is known for {covered:.1%} of the attacks, and one of the "
        "others may be worse."
    )


def _limit_in_words(value: float, is_least: bool) -> str:
    """Round a guarantee in the direction in which it stays true."""
    decimals = max(2, 3 - math.floor(math.log10(abs(value)))) if value else 2
    steps = round(value * 10**decimals, 6)  # without the noise of floating point
    rounded = (math.floor(steps) if is_least else math.ceil(steps)) / 10**decimals
    text = f"{rounded:,.{decimals}f}".rstrip("0").rstrip(".")
    return f"at least {text}" if is_least else f"at most {text}"
