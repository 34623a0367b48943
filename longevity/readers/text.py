"""Text in whatever encoding and line ends it was saved with, as UTF-8 with line feeds."""

import codecs
import re

from longevity.errors import InputError
from longevity.notes import information

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(data: bytes, place: str, *, encoding: str | None = None) -> tuple[bytes, tuple[str, ...]]:
    r"""The text, and a note if its encoding had to be assumed.

    >>> as_utf8("âge\r\n".encode("utf-16"), "a.csv")[0].decode()
    'âge\n'
    """
    notes: tuple[str, ...] = ()
    encoding = encoding or _wide_encoding(data)
    if encoding:
        data = _recoded(data, encoding, place)
    elif not data.isascii() and not _is_utf8(data):
        data = _from_windows(data, place)
        notes = (information(f"{place} is not all UTF-8, and was read as Windows-1252."),)
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(f"{place} is not text: it holds null bytes. Save it again, as UTF-8.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, notes


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes, piece: int = 2**24) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), piece):
            decoder.decode(data[start : start + piece], final=start + piece >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _from_windows(data: bytes, place: str) -> bytes:
    """Any part that is UTF-8 stays so, as when two files were joined."""
    if data.decode(errors="ignore").isascii():
        return _recoded(data, "cp1252", place)
    escaped = data.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), escaped
    ).encode()


def _recoded(data: bytes, encoding: str, place: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f'{place}: "{encoding}" is not an encoding. Try "cp1250" or "shift_jis".') from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{place}, line {line}: this is not {encoding} text, or it is damaged. Save it again, as UTF-8."
        ) from None
