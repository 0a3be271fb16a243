"""Grids of cells from CSV files, Excel workbooks and DataFrames, as people really save them."""

import csv
import io
import json
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from vrpi.io.text import decode_unicode, read_bytes, split_lines
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message

DELIMITERS = ",;\t|"
MAX_UNZIPPED = 2_000_000_000
HEADER_ROWS = 30  # how far down the header may be
CHUNK = 1000  # rows of a DataFrame that are converted together
END = "\ue000"  # a last line, which an open quotation mark would swallow
UNTIDY = re.compile(r"[^!-~]")
OSRM = {"distances": "distances (m)", "durations": "durations (s)"}
CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 932, 949)]
CODE_PAGES += ["gbk", "big5", "mac_roman"]
# Signs that bytes read as Windows-1252 are something else: a symbol or a stray capital in a word,
# or a run of accented letters.
GARBLED = re.compile(
    r"[¡-¿×÷†‡ƒˆ‰‹›˜™„‚](?=[^\W\d])|(?<=[^\W\d])[¡-¯±-¿×÷†‡ƒˆ‰˜„‚]|[a-z][À-ÞŠŽŸ]|[À-ÿ]{3}"
)


class Percentage(float):
    """An Excel number that is shown as a percentage, and so is certainly a fraction."""


class Zeroed(int):
    """An Excel number whose format adds zeros or signs, as a phone number's 000-000-0000 does."""

    pattern: str

    @property
    def shown(self) -> str:
        """The number as Excel shows it."""
        places = self.pattern.count("0")
        digits = f"{int(self):0{places}}"
        extra = len(digits) - places  # these stand at the first place
        return self.pattern.replace("0", "{}").format(digits[: extra + 1], *digits[extra + 1 :])


class Row(NamedTuple):
    """A row that is not blank. A cell is stripped text, or the value that its source typed."""

    number: int
    cells: list[Any]


class Sheet:
    """Rows, which are parsed only as far as they are asked for.

    Columns are matched with roles in the same way for every sheet. The four flags are all the ways
    in which the attributes of a map, a `LayerSheet`, differ from a table that someone typed.
    """

    # Titles may stand above the header, units or tags below it, and notes and totals at the end.
    has_free_layout = True
    # The user chose the columns for this purpose. So one that is not understood is likely a
    # mistake, whereas a map comes with whatever its publisher recorded.
    has_purposeful_columns = True
    # A blank cell means that there is nothing to say, and not that something was forgotten.
    has_optional_cells = False
    # Each row is a numbered feature or edge, whose place or length comes from outside its cells.
    has_features = False
    crs: Any = None  # the coordinate system that a layer declares

    def __init__(
        self, name: str, title: str, rows: Iterable[tuple[int, list[Any]]], delimiter: str = ""
    ) -> None:
        self.name = name  # such as "book.xlsx, sheet Villages"
        self.title = title  # the sheet's own name, or the stem of the file's
        self.delimiter = delimiter
        self.counted = "row"
        self._rows: list[Row] = []
        self._rest = (Row(k, tidy) for k, cells in rows if (tidy := _tidied(cells)))

    def top(self, count: int | None = None) -> list[Row]:
        """Return the first rows, or all."""
        self._rows += islice(self._rest, count and max(0, count - len(self._rows)))
        return self._rows[:count]

    def place(self, row: Row) -> str:
        """Return how a message names a row. A DataFrame's header has no number."""
        return f"{self.counted} {row.number}" if row.number >= 0 else "the header"

    def error(self, message: str, row: Row) -> InputError:
        """Return an error that names a row."""
        return InputError(f"{self.name}, {self.place(row)}: ", message)


def is_workbook(path: Path) -> bool:
    """Return whether a file is an Excel workbook, by its first bytes."""
    start = read_bytes(path, 4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or as CSV.")
    return start == b"PK\x03\x04"


def text_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    """Return the file split by each delimiter in it. Its header will tell which is right."""
    text, sheets, faults = _decode(path, encoding), [], []
    marks = [mark for mark in DELIMITERS if mark in text]
    if not marks:
        marks = [",", " "] if " " in text else [","]
    for mark in marks:
        sheet = Sheet(str(path), path.stem, _records(path, text, mark), mark)
        sheet.counted = "line"
        try:
            if sheet.top(HEADER_ROWS):
                sheets.append(sheet)
        except InputError as error:
            faults.append(error)
    if not any(len(row.cells) > 1 for sheet in sheets for row in sheet.top(HEADER_ROWS)) and faults:
        raise faults[0]
    if not sheets:
        raise InputError(f"{path} is empty.")
    return sorted(sheets, key=lambda sheet: -_is_even(sheet) * (1 + (sheet.delimiter != ",")))


def _is_even(sheet: Sheet) -> bool:
    widths = {len(row.cells) for row in sheet.top(HEADER_ROWS)}
    return len(widths) == 1 and 1 not in widths


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = chain(split_lines(text if text.endswith("\n") else text + "\n"), [END])
    reader, first = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(END):
                if reader.line_num > first + 1:
                    raise csv.Error
                cells[-1] = cells[-1][:-1]
            yield first, cells
            first = reader.line_num + 1
    except csv.Error:
        fault = f"a cell is longer than {csv.field_size_limit():,} characters"
        fault = "a quotation mark is never closed" if reader.line_num > first else fault
        raise InputError(f"{path}, line {first}: {fault}.") from None


def router_sheets(path: Path) -> list[Sheet]:
    """Return the matrices in a reply of OSRM's table service."""
    try:
        reply = json.loads(decode_unicode(read_bytes(path), path) or "")
        found = {
            title: [["null" if cell is None else cell for cell in row] for row in reply[name]]
            for name, title in OSRM.items()
            if name in reply
        }
    except (ValueError, TypeError, RecursionError):
        found = {}
    if not found:
        raise InputError(f"{path} is JSON, but not OSRM's, with distances or durations.")
    return [Sheet(f"{path}, {t}", t, enumerate(rows, start=1)) for t, rows in found.items()]


def workbook_sheets(path: Path) -> list[Sheet]:
    """Return those of a workbook's sheets that have cells."""
    import zipfile

    import openpyxl

    def rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # some programs write wrong ones
        numbered = enumerate(sheet.iter_rows(), start=1)
        while True:
            with _excel(path):
                chunk = [(k, list(map(_excel_value, row))) for k, row in islice(numbered, 100)]
            if not chunk:
                return
            yield from chunk

    with _excel(path):
        data = io.BytesIO(read_bytes(path))
        if sum(entry.file_size for entry in zipfile.ZipFile(data).infolist()) > MAX_UNZIPPED:
            raise ValueError("it is too large")
        book = openpyxl.load_workbook(data, read_only=True, data_only=True)
    sheets = (Sheet(f"{path}, sheet {s.title}", s.title.strip(), rows(s)) for s in book.worksheets)
    return [sheet for sheet in sheets if sheet.top(1)]


@contextmanager
def _excel(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}") from None


def frame_sheet(name: str, frame: Any) -> Sheet:
    """Return a DataFrame's cells, with its index as a column unless that only counts rows."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}.")
    index = frame.index
    square = len(index) == frame.shape[1] and set(map(str, index)) == set(map(str, frame.columns))
    indexed = square or any(index.names) or index.dtype.kind not in "iu"
    titles = [title or ("" if square else "node") for title in index.names]
    if index.nlevels == 2 and not any(index.names):
        titles = ["from", "to"]

    def rows() -> Iterator[list[Any]]:
        yield [*titles * indexed, *frame.columns]
        for start in range(0, len(frame), CHUNK):
            part = pd.DataFrame(frame.iloc[start : start + CHUNK])
            body = part.astype(object).where(part.notna(), None).to_numpy().tolist()
            for label, cells in zip(part.index, body, strict=True):
                yield [*(label if index.nlevels > 1 else [label]) * indexed, *cells]

    return Sheet(name, "", enumerate(rows(), start=-1), ",")


class LayerSheet(Sheet):
    """The attributes of a map's features. Each has a row, even if it is blank, numbered from 1."""

    has_free_layout = False
    has_purposeful_columns = False
    has_optional_cells = True
    has_features = True

    def __init__(self, name: str, frame: Any, crs: Any = None) -> None:
        super().__init__(name, "", [], ",")
        self.counted, self.crs = "feature", crs
        columns = [_attribute_cells(column) for _, column in frame.items()]
        features = zip((frame.index + 1).tolist(), *columns, strict=True)
        self._rows = [Row(-1, [_tidy(str(title)) for title in frame.columns])]
        self._rows += (Row(number, cells) for number, *cells in features)


def _attribute_cells(column: Any) -> list[Any]:
    """Return a column's cells. Libraries that save layers write a missing value as nan or None."""
    cells = column.astype(object).where(column.notna(), "").tolist()
    if column.dtype.kind in "biuf":
        return cells
    cells = [cell.tolist() if hasattr(cell, "tolist") else cell for cell in cells]
    cells = [cell if isinstance(cell, str | Real) else str(cell) for cell in cells]
    tidy = {cell: _tidy(cell) for cell in set(cells) if isinstance(cell, str)}
    tidy |= dict.fromkeys(("nan", "None", "<NA>"), "")
    return [tidy.get(cell, cell) for cell in cells]


def _tidied(cells: list[Any]) -> list[Any]:
    """Return a row's cells without stray spaces and invisible marks, or none if all are blank."""
    try:
        rest = "".join(cells[1:])
        plain = rest.isascii() and rest.isprintable() and " " not in rest  # as in a large matrix
    except TypeError:
        plain = False
    count = 1 if plain else len(cells)
    cells[:count] = map(_tidy, cells[:count])
    return cells if any(cell != "" for cell in cells) else []


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str) and UNTIDY.search(cell):
        visible = re.sub("[\u200b\u200e\u200f\u202a-\u202e\ufeff]", "", cell)
        return " ".join(unicodedata.normalize("NFC", visible).split())
    return "" if cell is None else cell


def _excel_value(cell: Any) -> Any:
    is_number = type(cell.value) in (int, float)
    unquoted = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "") if is_number else ""
    if type(cell.value) is int and cell.value >= 0 and "00" in unquoted:
        pattern = re.sub(r'["\\]', "", cell.number_format)
        if re.fullmatch(r"[0+() /-]+", pattern):
            number = Zeroed(cell.value)
            number.pattern = pattern
            return number
    return Percentage(cell.value) if "%" in unquoted else cell.value


def _decode(path: Path, encoding: str | None) -> str:
    """Decode a file. A legacy code page can only be guessed, so that comes with a warning."""
    data = read_bytes(path)
    if encoding is not None:
        try:
            return data.decode(encoding).lstrip("\ufeff")
        except (LookupError, TypeError, UnicodeError) as error:
            given = Argument("encoding", encoding)
            raise InputError(f"{path} cannot be read with ", given, f": {error}") from None
    if (text := decode_unicode(data, path)) is not None:
        return text
    damaged = data.decode("utf-8", errors="replace")
    if sum(character > "\x7f" for character in damaged) > 3 * damaged.count("\ufffd"):
        line = damaged.count("\n", 0, damaged.index("\ufffd")) + 1
        raise InputError(f"{path}, line {line}: a stray byte in UTF-8 text. Type that cell again.")
    guess, text = "cp1252", data.decode("cp1252", errors="replace")
    if "\ufffd" in text or GARBLED.search(text):
        import charset_normalizer

        words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", data))
        match = charset_normalizer.from_bytes(words, cp_isolation=[*CODE_PAGES, guess]).best()
        guess = match.encoding if match else guess
        text = data.decode(guess, errors="replace")
    sample = re.findall(r"[^,;\t\r\n]*[^\x00-\x7f][^,;\t\r\n]*|$", text)[0].strip()
    warnings.warn(
        Message(
            f"{path} is not UTF-8. It was read as {guess}, which gives {sample!r}. If that is "
            "wrong, pass another ",
            Argument("encoding"),
            ", or save the file as CSV UTF-8.",
        ),
        stacklevel=2,
    )
    return text
