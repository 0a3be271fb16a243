"""The sheets of a workbook, or the one table in another file, and which are still unread."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from vrpi.io.tables.reading import Reading
from vrpi.io.tables.sheets import (
    Sheet,
    frame_sheet,
    is_workbook,
    router_sheets,
    text_sheets,
    workbook_sheets,
)
from vrpi.io.text import read_bytes
from vrpi.model.validation import choice


class SheetPath(PathLike[str]):
    """The path of a workbook, of which only one sheet is meant."""

    def __init__(self, path: str, title: str) -> None:
        self.path, self.title = path, title

    def __fspath__(self) -> str:
        return self.path


class Workbook:
    """The unread tables of one source, which may also be a CSV file or a DataFrame.

    `sheets` are separate tables if there are `several`, and else ways to split one file.
    """

    def __init__(self, source: Any, reading: Reading, name: str = "the table") -> None:
        self.reading, self.several = reading, False
        self.path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
        self.sheets: list[Sheet] = []
        if self.path is None:
            self.sheets = [] if source is None else [frame_sheet(name, source)]
            return
        reading.files.append(self.path)
        if is_workbook(self.path):
            self.sheets, self.several = workbook_sheets(self.path), True
        elif read_bytes(self.path, 200).lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{":
            self.sheets, self.several = router_sheets(self.path), True
        else:
            self.sheets = text_sheets(self.path, reading.encoding)
        if isinstance(source, SheetPath):
            self.sheets = self.called(source.title, f"file or sheet for the {name}")
        if self.several:
            reading.books.append(self)

    def named(self, *titles: str) -> list[Sheet]:
        """Return the unread sheets with these titles, in their order."""
        if not self.several:
            return []
        return [sheet for title in titles for sheet in self.sheets if sheet.title.lower() == title]

    def likely(self, *titles: str) -> list[Sheet]:
        """Return the first sheet with one of these titles or, without one, all that are unread."""
        return self.named(*titles)[:1] or list(self.sheets)

    def take(self, sheets: Iterable[Sheet]) -> list[Sheet]:
        """Mark sheets as read, and return them."""
        taken = list(sheets)
        if self.several:
            self.sheets = [sheet for sheet in self.sheets if sheet not in taken]
        elif any(sheet in self.sheets for sheet in taken):
            self.sheets = []  # the others were only other ways to split the same file
        return taken

    def called(self, title: str, what: str = "sheet") -> list[Sheet]:
        """Take the sheet that the user names."""
        titles = [sheet.title.lower() for sheet in self.sheets]
        return self.take(self.named(choice(what, title.strip().lower(), titles))[:1])

    def given(self, source: Any, option: str, *titles: str) -> list[Sheet]:
        """Return what an option may mean: a sheet of this book, another file, or a DataFrame."""
        if self.several and isinstance(source, str) and not Path(source).expanduser().is_file():
            return self.called(source, f"file or sheet for the {option}")
        if self.several and self.is_file(source):
            return self.take(self.named(*titles)[:1]) or list(self.sheets)
        return Workbook(source, self.reading, option).likely(*titles)

    def is_file(self, source: Any) -> bool:
        """Return whether `source` is the path of this book."""
        path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
        return bool(path and self.path and path.resolve() == self.path.resolve())


def is_table(source: Any) -> bool:
    """Return whether an option is a path, a sheet's name or a DataFrame."""
    return isinstance(source, str | PathLike) or hasattr(source, "columns")
