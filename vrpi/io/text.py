"""Turn a file into numbered lines, whatever its encoding, and read numbers from them."""

import codecs
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from vrpi.model.errors import InputError

MAX_BYTES = 1_000_000_000
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Line(NamedTuple):
    """A line that is not blank, and where it came from."""

    file: str
    number: int
    text: str

    def error(self, message: str) -> InputError:
        """Return an error that names this place."""
        return InputError(f"{self.file}, line {self.number}: {message}")

    def value(self, word: str, what: str) -> float:
        """Read one word of this line as a number."""
        if not NUMBER.fullmatch(word) or not math.isfinite(float(word)):
            comma = " Write decimals with a point." if "," in word else ""
            raise self.error(f"expected a number for {what}, but found {word[:40]!r}.{comma}")
        return float(word)

    def whole(self, word: str, what: str) -> int:
        """Read one word of this line as a whole number that is not negative."""
        value = self.value(word, what)
        if value < 0 or not value.is_integer():
            raise self.error(f"{what} must be a whole number, 0 or more, not {word}.")
        return int(value)


def read_bytes(path: Path, count: int = -1) -> bytes:
    """Return a file's content, or the first `count` bytes of a file of any size."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot read {path}: it is not a file.")
        if count < 0 and path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than {MAX_BYTES / 1e9:g} GB, the most vrpi reads.")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def decode_unicode(data: bytes, path: Path) -> str | None:
    """Decode UTF-8, UTF-16 or UTF-32. Return `None` for text in a legacy code page."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding == "utf-8-sig" and 0 not in data:
            return None
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or it is damaged.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def split_lines(text: str) -> Iterator[str]:
    """Yield each line, with "\\n" for whatever ends it, without holding them all."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def read_lines(path: Path, most: int | None = None) -> list[Line]:
    """Return the lines of a benchmark file that are neither blank nor comments."""
    data = read_bytes(path)
    text = decode_unicode(data, path)
    if text is None:  # only a name or a comment can be affected
        text = data.decode("cp1252", errors="replace")
    rows = (Line(str(path), k, row.strip()) for k, row in enumerate(split_lines(text), start=1))
    lines = list(islice((line for line in rows if line.text and line.text[0] != "#"), most))
    if not lines:
        raise InputError(f"{path} is empty.")
    return lines
