"""Find a table's header among the rows of its sheets, and the column that serves as each role."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from vrpi.io.tables.matching import ranks
from vrpi.io.tables.reading import HAZARD, UNUSED, Reading
from vrpi.io.tables.roles import EXACT, Role, is_number
from vrpi.io.tables.sheets import HEADER_ROWS, Sheet
from vrpi.io.tables.words import heading, key, text
from vrpi.model.errors import InputError

CHOSEN = (-1, 0)  # the rank of a column that the user has named
WIDEST = 200  # cells; beyond them a row is looked at only if it proves to be the header


class Header(NamedTuple):
    """A row that could be a header. For each role, `fits` has the best rank among its cells."""

    sheet: Sheet
    position: int
    fits: dict[str, int]


def candidates(
    cells: Sequence[Any], roles: Mapping[str, Role], reading: Reading, tags: Sequence[Any] = ()
) -> list[tuple[tuple[int, int], int, str]]:
    """Return each rank, column and role that go together, the best first.

    The HXL `tags` under a header fill the roles that it leaves open.
    """
    found, left_out = [], set()
    for i, cell in enumerate(cells):
        chosen = [role for role, header in reading.chosen if is_named(cells, i, header)]
        if UNUSED in chosen:
            left_out.add(i)
        fits = {} if UNUSED in chosen else ranks(cell, roles)
        if chosen := [role for role in chosen if role in roles]:
            is_shared = roles[chosen[0]].shared
            fits = {role: rank for role, rank in fits.items() if is_shared and roles[role].shared}
            fits |= dict.fromkeys(chosen, CHOSEN)
        found += [(rank, i, role) for role, rank in fits.items()]
    if tags:
        columns, filled = left_out | {i for _, i, _ in found}, {role for _, _, role in found}
        for rank, i, role in candidates(tags, roles, reading):
            if i not in columns and role not in filled:
                found.append((rank, i, role))
    return sorted(found)


def tags_below(sheet: Sheet, position: int) -> list[Any]:
    """Return the cells of the next row if they are HXL tags, such as #geo+lat; or else none."""
    for row in sheet.top(position + 2)[position + 1 :]:
        if sheet.has_free_layout and are_tags(row.cells):
            return row.cells
    return []


def are_tags(cells: Iterable[Any]) -> bool:
    """Return whether all the cells that are filled are HXL tags."""
    return all(re.match(r"#[a-z]", text(cell)) for cell in cells if cell != "")


def is_named(cells: Sequence[Any], i: int, name: str) -> bool:
    """Return whether `name` is this header as it is typed or, if it is no other's, nearly so."""
    near = heading(cells[i]) == heading(name) != ""
    return key(cells[i]) == key(name) or (near and key(name) not in map(key, cells))


def note_choices(cells: Sequence[Any], roles: Iterable[str], reading: Reading) -> set[int]:
    """Note which of the user's choices this header meets. Return the columns to leave out."""
    met = [
        (i, role, header)
        for role, header in reading.chosen
        for i in range(len(cells))
        if role in (*roles, UNUSED, HAZARD) and is_named(cells, i, header)
    ]
    reading.applied |= {(role, key(header)) for _, role, header in met}
    return {i for i, role, _ in met if role in (UNUSED, HAZARD)}


def headers(
    sheets: Iterable[Sheet], roles: Mapping[str, Role], reading: Reading
) -> Iterator[Header]:
    """Yield each row near the top that names some role. A cell counts for one, unless exact."""
    for sheet in sheets:
        for k, row in enumerate(sheet.top(HEADER_ROWS if sheet.has_free_layout else 1)):
            if not reading.chosen and sum(map(is_number, row.cells[:12])) > 10:
                continue  # a row of a matrix
            fits: dict[str, int] = {}
            taken = set()
            tags = tags_below(sheet, k)[:WIDEST]
            for (fit, _), i, role in candidates(row.cells[:WIDEST], roles, reading, tags):
                if role not in fits and (i not in taken or fit <= EXACT):
                    fits[role] = fit
                    taken.add(i)
            if fits:
                yield Header(sheet, k, fits)


def with_ends(
    sheets: Iterable[Sheet], roles: Mapping[str, Role], reading: Reading
) -> Header | None:
    """Return the first of the best headers that have a from and a to."""
    found = (
        header for header in headers(sheets, roles, reading) if {"from", "to"} <= header.fits.keys()
    )
    return min(
        found, key=lambda header: max(header.fits["from"], header.fits["to"], EXACT), default=None
    )


def likeliest(sheets: Sequence[Sheet], wanted: str) -> Header:
    """Return the row with the most text above another, where no words are known."""
    if sheets and not sheets[0].has_free_layout:
        return Header(sheets[0], 0, {})
    rows = [
        (sum(isinstance(c, str) and c != "" and not is_number(c) for c in row.cells), sheet, k)
        for sheet in sheets
        for k, row in enumerate(sheet.top(HEADER_ROWS)[:-1])
    ]
    count, sheet, k = max(rows, key=lambda row: row[0], default=(0, None, 0))
    if sheet is None or count < 2 or sheet.delimiter == " ":
        raise no_header(sheets, wanted)
    return Header(sheet, k, {})


def no_header(sheets: Sequence[Sheet], wanted: str) -> InputError:
    """Return the error for sheets without the `wanted` header."""
    if not sheets or not sheets[0].top(1):
        return InputError(f"{sheets[0].name if sheets else 'The workbook'} is empty.")
    return sheets[0].error("the format is not recognized. " + wanted, sheets[0].top(1)[0])
