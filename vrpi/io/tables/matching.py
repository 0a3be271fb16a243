"""How well the words of a header name a role."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

from vrpi.io.tables.roles import (
    ALL,
    EXACT,
    FILLER,
    IDS,
    LAST,
    LOOSE,
    OTHERWISE,
    PLACES,
    SYNONYM,
    TRAVEL,
    WITH_NOUN,
    WITH_UNIT,
    Role,
    word_set,
)
from vrpi.io.tables.words import (
    DURATIONS,
    LENGTHS,
    UNIT_WORDS,
    UNITS,
    heading,
    text,
    words,
)

LETTER = re.compile(r"[^\W\d_eE]")  # but the e of 1e3


@cache
def role_words(role: Role) -> frozenset[str]:
    """Return the words of a role's first two lists of names."""
    return word_set(f"{role.names} {role.also}".replace(",", ""))


VOCABULARY = frozenset().union(
    *(role_words(role) | role.beside for roles in ALL for role in roles.values()), UNIT_WORDS
)


def header_words(cell: Any) -> frozenset[str]:
    """Return a header's words, with those that were run together, as in XCOORD, taken apart."""
    return frozenset(part for word in words(text(cell)) for part in _apart(word[:40]))


@lru_cache(maxsize=4096)
def _apart(word: str) -> tuple[str, ...]:
    if word in VOCABULARY:
        return (word,)
    pairs = ((word[:k], word[k:]) for k in range(1, len(word)))
    known = (pair for pair in pairs if VOCABULARY.issuperset(pair))
    return next((pair for pair in known if all(w[1:] or w in "xy" for w in pair)), (word,))


def ranks(cell: Any, roles: Mapping[str, Role]) -> dict[str, tuple[int, int]]:
    """Return the roles that a header may name: how well it fits, and by which name."""
    if not isinstance(cell, str) or not LETTER.search(cell):
        return {}
    title_words, title = header_words(cell), heading(cell)
    found = {
        name: _rank(title, title_words, role, roles)
        for name, role in roles.items()
        if not title_words.isdisjoint(_all_words(role)) or title in _split(role.names)
    }
    return {name: rank for name, rank in found.items() if rank is not None}


def _rank(
    title: str, title_words: frozenset[str], role: Role, roles: Mapping[str, Role]
) -> tuple[int, int] | None:
    names, also, last = _split(role.names), _split(role.also), _split(role.last)
    if title in names:
        return EXACT, names.index(title)
    found = []
    for k, name in enumerate((*names, *also, *last)):
        if not title_words.issuperset(name.split()):
            continue
        rest = title_words.difference(name.split(), UNIT_WORDS, FILLER)
        others = rest - role.beside - role_words(role)
        fit = SYNONYM if title == name else WITH_UNIT if not rest else WITH_NOUN
        if others:  # "depth in meters" is no distance, and "distance to depot" no depot
            rivals = OTHERWISE.union(*map(role_words, roles.values())) - PLACES - IDS - TRAVEL
            rivals -= {"unit"}  # the capacity of a unit is still a capacity
            rivals |= role.never
            vague = UNITS.get(name) in LENGTHS | DURATIONS or (name in last and len(name) < 2)
            fit = LAST if vague or others & rivals else LOOSE
        if fit <= role.worst:
            is_last_resort = k >= len(names) + len(also)
            found.append((fit + LAST if is_last_resort else fit, k))
    return min(found, default=None)


@cache
def _all_words(role: Role) -> frozenset[str]:
    return role_words(role) | word_set(role.last.replace(",", ""))


@cache
def _split(listed: str) -> tuple[str, ...]:
    return tuple(filter(None, listed.split(", ")))
