"""Opens text in whatever encoding it was saved."""

import codecs
import io
from pathlib import Path

from ..errors import InputError


def open_text(path: Path) -> io.TextIOWrapper:
    try:
        with path.open("rb") as file:
            encoding = _encoding_of(file.read(64))
        return io.TextIOWrapper(path.open("rb"), encoding, errors="replace")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _encoding_of(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, every other byte is zero. Binary data has zeros too, but on both sides.
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if abs(odd_zeros - even_zeros) > len(start) / 3:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8-sig"
