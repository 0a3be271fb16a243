"""What one unit of need met is worth at each site, from a column of numbers, ranks or words."""

import re
from collections.abc import Sequence
from typing import Any

from vrpi.io.tables.cells import NOT_GIVEN
from vrpi.io.tables.places import Place, name_of
from vrpi.io.tables.roles import NO, YES, is_number, says, word_set
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import key, text, words
from vrpi.model.messages import Argument, Message
from vrpi.model.validation import some

LEVELS = {
    **dict.fromkeys(("very low", "lowest"), 0.5),
    **dict.fromkeys(("low", "l", "basse", "faible", "baja", "niedrig"), 1.0),
    **dict.fromkeys(("medium", "med", "m", "moderate", "normal"), 2.0),
    **dict.fromkeys(("moyenne", "media", "mittel"), 2.0),
    **dict.fromkeys(("high", "h", "haute", "elevee", "alta", "hoch"), 3.0),
    **dict.fromkeys(("very high", "highest", "critical", "urgent"), 4.0),
    **dict.fromkeys(("critique", "critica", "kritisch", "urgente"), 4.0),
}
MARKED, UNMARKED = 2.0, 1.0  # the worth of a yes and of a no
RANKED, WEIGHTED = word_set("rank ranking order tier"), word_set("weight score factor")
ONE_IS_FIRST = re.compile(r"(?i)\b1 ?(=|:|is) ?(the )?(high|most|top|first|urgent|critical)")
ONE_IS_LAST = re.compile(r"(?i)\b1 ?(=|:|is) ?(the )?(low|least|last)")
NUMBERED = re.compile(r"(?i)(?:p|prio|priority|tier|#) ?(\d+)|(\d+)(?:st|nd|rd|th)")


def read_priorities(table: Table, role: str, places: Sequence[Place]) -> list[float] | None:
    """Return each node's worth from the column that has this role, and say how it was read."""
    sites = [place for place in places if not place.depot]
    filled = [place for place in sites if key(place.cell(role)) not in NOT_GIVEN - {"x"}]
    if not filled:
        return None
    cells = [place.cell(role) for place in filled]
    is_ranking = _is_ranking(table, role, cells)
    if not is_ranking and _are_marks(cells, has_blanks=len(filled) < len(sites)):
        values = [MARKED if key(cell) in YES else UNMARKED for cell in cells]
        how, blank = f"a yes is worth {MARKED:g}, and a no {UNMARKED:g}", UNMARKED
    elif any(map(_level, cells)):
        values, how = _levels(table, role, filled)
        blank = min(1.0, *values)
    elif is_ranking:
        values, how = _ranks(table, role, filled, has_blanks=len(filled) < len(sites))
        blank = 1.0
    else:
        values, how = _weights(table, role, filled)
        blank = min([1.0, *filter(None, values)])
    worth = {place.row.number: value for place, value in zip(filled, values, strict=True)}
    how = f"{table.typed(role)!r} is what a unit of need met is worth, and larger is more: {how}"
    if blanks := [name_of(p) for p in sites if p.row.number not in worth and p.amount("demand")]:
        how += f"; a blank is worth {blank:g}, as at {some(blanks)}"
    table.reading.assumed.append(how)
    return [0.0 if place.depot else worth.get(place.row.number, blank) for place in places]


def _is_ranking(table: Table, role: str, cells: list[Any]) -> bool:
    """Return whether the user, the header or cells such as P1 say that 1 comes first."""
    if role == "rank" or all(NUMBERED.fullmatch(text(cell)) for cell in cells):
        return True
    title = table.title(role)
    return bool(ONE_IS_FIRST.search(title)) or (says(title, RANKED) and not _is_settled(table))


def _is_settled(table: Table) -> bool:
    """Return whether the user or the header says that a larger number is worth more."""
    title = table.title("priority")
    is_chosen = any(role == "priority" for role, _ in table.reading.chosen)
    return is_chosen or says(title, WEIGHTED) or bool(ONE_IS_LAST.search(title))


def _are_marks(cells: list[Any], has_blanks: bool) -> bool:
    """Return whether the cells say yes or no. A 1 for every site is a number."""
    said = set(map(key, cells))
    return said <= YES | NO and (has_blanks or said != {"1"})


def _level(cell: Any) -> float | None:
    """Return the worth of a word. A number may stand beside it, as in "1 - High"."""
    return LEVELS.get(" ".join(word for word in words(text(cell)) if not word.isdecimal()))


def _levels(table: Table, role: str, places: list[Place]) -> tuple[list[float], str]:
    values, meanings = [], {}
    for place in places:
        if (value := _level(cell := place.cell(role))) is None:
            fault = f"the priority is {text(cell)!r}, and other rows have a word."
            cure = "Write low, medium, high or critical in every row, or numbers."
            raise table.error(f"{fault} {cure}", place.row)
        values.append(value)
        meanings[key(cell)] = value
    highest_first = sorted(meanings, key=lambda word: -meanings[word])
    return values, ", ".join(f"{word} is {meanings[word]:g}" for word in highest_first)


def _numbers(table: Table, role: str, places: list[Place]) -> list[float]:
    values = []
    for place in places:
        cell = place.cell(role)
        if numbered := NUMBERED.fullmatch(text(cell)):
            if not _is_ranking(table, role, [each.cell(role) for each in places]):
                fault = f"the priority {cell!r} is a rank, and other rows have a plain number."
                raise table.error(f"{fault} Write them all alike.", place.row)
            cell = numbered[1] or numbered[2]
        elif not is_number(cell):
            cure = "Write a number, or low, medium, high or critical."
            raise table.error(f"the priority is {text(cell)[:40]!r}. {cure}", place.row)
        elif isinstance(cell, str) and cell.endswith("%"):
            values.append(table.number(place.row, cell.strip("% "), "the priority", power=-2))
            continue
        values.append(table.number(place.row, cell, "the priority"))
    return values


def _ranks(
    table: Table, role: str, places: list[Place], has_blanks: bool
) -> tuple[list[float], str]:
    """Return 1 for the last rank, and one more for each before it. Blanks come after all."""
    ranks = _numbers(table, role, places)
    last_first = sorted(set(ranks), reverse=True)
    worth = {rank: float(k) for k, rank in enumerate(last_first, start=2 if has_blanks else 1)}
    first, last = last_first[-1], last_first[0]
    how = f"it holds ranks, so {first:g} is worth {worth[first]:g}"
    if first != last:
        how += f", and {last:g} is worth {worth[last]:g}"
    if first == 0:
        table.warn("a rank of 0 is read as the most urgent. For no rank, leave the cell blank.")
    return [worth[rank] for rank in ranks], how


def _weights(table: Table, role: str, places: list[Place]) -> tuple[list[float], str]:
    values = _numbers(table, role, places)
    low, high, header = min(values), max(values), table.typed(role)
    top, bottom = (name_of(places[values.index(value)]) for value in (high, low))
    levels = sorted(set(values) - {0})
    could_be_ranks = len(levels) > 1 and levels == list(range(1, len(levels) + 1))
    if could_be_ranks and not _is_settled(table):
        table.warn(
            Message(
                f"a larger {header!r} is read as worth more, so {top}, with {high:g}, comes "
                "first. If 1 is the most urgent, pass ",
                Argument("columns", {"rank": header}),
                "; and if not, ",
                Argument("columns", {"priority": header}),
                ".",
            )
        )
    worthless = [p for p, value in zip(places, values, strict=True) if not value]
    if names := [name_of(place) for place in worthless if place.amount("demand")]:
        table.warn(f"a priority of 0 is worth nothing, so a plan may leave out {some(names)}.")
    if low == high:
        return values, f"{high:g} wherever it is given"
    return values, f"from {low:g} at {bottom} to {high:g} at {top}"
