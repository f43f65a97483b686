"""Turning a file, however it was saved, into lines and numbers."""

import codecs
import math
import re
import string
import unicodedata
from pathlib import Path

from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

MAX_BYTES = 512 * 2**20
MAX_LINES = 5_000_000
GAPS = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"])

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
}
# Word processors and web pages leave these behind: odd spaces, the typographic minus, invisible marks.
_TYPOGRAPHY = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""}
)
_FULL_WIDTH = {ord(plain) + 0xFEE0: plain for plain in string.ascii_letters + string.digits + ".+-"}
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_FOREIGN = re.compile(rb"[\x80-\xff]{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?]|#{2,}[,;\t])")
_TRAILING_COMMENT = re.compile(r"\s#(\s.*)?$")
_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)


def read_lines(path: str | Path, max_bytes: int = MAX_BYTES) -> list[str]:
    """The lines of a text file, without their endings: row N of the file is item N - 1.

    UTF-8, UTF-16 and UTF-32 are recognised; bytes that are none of these are read as Windows-1252. Spacing is kept, so
    fixed-width formats can be sliced.
    """
    text = _decode(path, _read_bytes(Path(path), max_bytes))
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY | _FULL_WIDTH)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a \t\n")
    if not text:
        raise InputError(f"{path}: the file is empty")
    if text.count("\n") >= MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines; split the file")
    return text.split("\n")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    too_large = InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB; split or thin it")
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        data = bytearray()
        with path.open("rb") as file:
            while block := file.read(2**20):  # a pipe states no size
                data += block
                if len(data) > max_bytes:
                    raise too_large
    except OSError as error:
        raise InputError(f"{path}: cannot read ({error.strerror}); check the path") from None
    return bytes(data)


def _decode(path: str | Path, data: bytes) -> str:
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path}: not a text file, but {what}")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: not valid {encoding} text; save it as UTF-8") from None
        text = _decode_legacy(path, data)
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as CSV or plain text")
    return text


def _decode_legacy(path: str | Path, data: bytes) -> str:
    """Bytes that are not UTF-8 as Windows-1252. Western words have no three accents in a row; other scripts do."""
    text = data.decode("utf-8", errors="surrogateescape")
    if "\0" not in text:
        for row, line in enumerate(data.splitlines(), 1):
            if _FOREIGN.search(line) and not _is_utf8(line) and not is_comment(line.decode("latin-1")):
                warn(
                    f"{path}, row {row}: not UTF-8, and read as Windows-1252, which may garble names; save as UTF-8"
                )
                break
    return text.translate(_WINDOWS_1252)


def _is_utf8(line: bytes) -> bool:
    return line.decode("utf-8", errors="ignore").encode() == line


def is_comment(line: str) -> bool:
    """Whether a line is blank or a comment. A spreadsheet's error value, such as #DIV/0!, is neither."""
    line = line.lstrip()
    return not line or (line.startswith(("#", "%", "!", "//", "```")) and not _SPREADSHEET_ERROR.match(line))


def without_remark(line: str) -> str:
    """A line without the comment at its end, which starts with a # between spaces."""
    return _TRAILING_COMMENT.sub("", line) if "#" in line else line


def records(lines: list[str]) -> list[tuple[int, list[str]]]:
    """The number and the words of each row that is neither blank nor a comment."""
    return [(row, without_remark(line).split()) for row, line in enumerate(lines, 1) if not is_comment(line)]


def to_number(word: str) -> float | None:
    """The finite number that `word` spells, or None. A decimal comma and Fortran's 1D3 are understood."""
    word = word.strip()
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.lower().replace(",", ".").replace("d", "e"))
    return value if math.isfinite(value) else None


def parse_numbers(words: list[str], path: str | Path, row: int) -> list[float]:
    """The numbers in the fields of one row of a fixed format, or an error that names the row."""
    values = []
    for word in words:
        if (value := to_number(word)) is None:
            raise InputError(f"{path}, row {row}: {word.strip()[:40]!r} is not a number; correct it")
        values.append(value)
    return values
