"""Grids of cells from CSV files, Excel workbooks and DataFrames, as people really save them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from vrpi.io.text import decode_unicode, read_bytes
from vrpi.model.errors import InputError

DELIMITERS = ",;\t|"
MAX_UNZIPPED = 2_000_000_000
CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 932, 949)]
CODE_PAGES += ["gbk", "big5", "mac_roman"]
# Signs that bytes read as Windows-1252 are something else: a symbol or a stray capital in a word,
# or a run of accented letters.
GARBLED = re.compile(
    r"[¡-¿×÷†‡ƒˆ‰‹›˜™„‚](?=[^\W\d])|(?<=[^\W\d])[¡-¯±-¿×÷†‡ƒˆ‰˜„‚]|[a-z][À-ÞŠŽŸ]|[À-ÿ]{3}"
)


class Percentage(float):
    """An Excel number that is shown as a percentage, and so is certainly a fraction."""


class Row(NamedTuple):
    """A row that is not blank. A cell is stripped text, or the value that its source typed."""

    number: int
    cells: list[Any]


class Sheet(NamedTuple):
    """Rows, and how to name their place in an error."""

    place: str  # such as "nodes.csv, line"
    rows: list[Row]
    delimiter: str = ""

    def error(self, message: str, row: Row) -> InputError:
        """Return an error that names a row."""
        return InputError(f"{self.place} {row.number}: {message}")


def is_workbook(path: Path) -> bool:
    """Return whether a file is an Excel workbook, by its first bytes."""
    start = read_bytes(path, 4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or as CSV.")
    return start == b"PK\x03\x04"


def csv_readings(path: Path, encoding: str | None) -> Iterator[Sheet]:
    """Yield the file split by each delimiter that it contains. Its header tells which is right."""
    text = re.sub(r"\r*\n|\r", "\n", _decode(path, encoding))
    for delimiter in [mark for mark in DELIMITERS if mark in text] or ",":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = _rows((reader.line_num, cells) for cells in reader)
        except csv.Error:
            raise InputError(
                f"{path}, line {reader.line_num}: a quotation mark is never closed."
            ) from None
        yield Sheet(f"{path}, line", rows, delimiter)


def workbook_sheets(path: Path) -> dict[str, Sheet]:
    """Return a workbook's sheets by their names in lower case."""
    import zipfile

    import openpyxl

    try:
        data = io.BytesIO(read_bytes(path))
        if sum(entry.file_size for entry in zipfile.ZipFile(data).infolist()) > MAX_UNZIPPED:
            raise ValueError("it is too large")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones
                cells = ([_excel_value(cell) for cell in row] for row in sheet.iter_rows())
                place = f"{path}, sheet {sheet.title}, row"
                sheets[sheet.title.strip().lower()] = Sheet(place, _rows(enumerate(cells, start=1)))
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}") from None
    return sheets


def frame_sheet(name: str, frame: Any) -> Sheet:
    """Return a DataFrame's cells, with its index as a column unless that only counts rows."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}.")
    header = list(frame.columns)
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    square = set(frame.index) == set(frame.columns)
    if square or frame.index.name or frame.index.dtype.kind not in "iu":
        header = [frame.index.name or ("" if square else "node"), *header]
        body = [[label, *cells] for label, cells in zip(frame.index, body, strict=True)]
    return Sheet(f"{name}, row", _rows(enumerate([header, *body], start=-1)), ",")


def _rows(numbered: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    rows = (Row(number, [_tidy(cell) for cell in cells]) for number, cells in numbered)
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        visible = re.sub("[\u200b\u200e\u200f\u202a-\u202e\ufeff]", "", cell)
        return " ".join(unicodedata.normalize("NFC", visible).split())
    return "" if cell is None else cell


def _excel_value(cell: Any) -> Any:
    is_number = type(cell.value) in (int, float)
    unquoted = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "") if is_number else ""
    return Percentage(cell.value) if "%" in unquoted else cell.value


def _decode(path: Path, encoding: str | None) -> str:
    """Decode a file. A legacy code page can only be guessed, so that comes with a warning."""
    data = read_bytes(path)
    if encoding is not None:
        try:
            return data.decode(encoding).lstrip("\ufeff")
        except (LookupError, TypeError, UnicodeError) as error:
            raise InputError(f"{path} cannot be read with encoding={encoding!r}: {error}") from None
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
        f"{path} is not UTF-8. It was read as {guess}, which gives {sample!r}. If that is wrong, "
        "pass encoding=..., or save the file as CSV UTF-8.",
        stacklevel=2,
    )
    return text
