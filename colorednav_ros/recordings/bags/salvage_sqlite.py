"""Reads the whole rows of a SQLite bag that was cut short.

SQLite cannot: the inner pages of a table lie near the end of the file. So the leaf pages are read
directly, as sqlite.org/fileformat.html describes them.
"""

import contextlib
import mmap
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .salvage import Entry

_TABLE_LEAF = 13
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)


def copy_database(path: Path, folder: Path) -> Path:
    """With its journal replayed, which must not touch the input. Without one, `path` itself."""
    journals = [suffix for suffix in ("-wal", "-journal") if Path(f"{path}{suffix}").exists()]
    if not journals:
        return path
    copy = folder / f"salvaged_{path.name}"
    for suffix in ("", *journals):
        shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
    with contextlib.closing(sqlite3.connect(copy)) as database, contextlib.suppress(sqlite3.Error):
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return copy


def sqlite_entries(path: Path) -> Iterator[Entry]:
    if path.stat().st_size < 512:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        size = int.from_bytes(data[16:18], "big")
        size = size if size >= 512 else 65536
        starts = [at for at in range(size, len(data) - size + 1, size) if data[at] == _TABLE_LEAF]
        topics: dict[int, tuple[str, str]] = {}
        pages = []
        for start in starts:  # rows are told apart by their columns' types
            for key, row in _rows(data, start, size):
                if [type(value) for value in row] == [type(None), int, int, bytes]:
                    pages.append((key, start))
                    break
                if len(row) > 3 and row[3] == "cdr":
                    topics[key] = row[1], row[2]
        for _, start in sorted(pages):
            for _, row in _rows(data, start, size):
                if len(row) == 4 and row[1] in topics and isinstance(row[3], bytes):
                    yield *topics[row[1]], row[2], row[3]


def _varint(data: Any, at: int) -> tuple[int, int]:
    """The value, and where it ends."""
    value = 0
    for end in range(at + 1, at + 9):
        value = value << 7 | data[end - 1] & 0x7F
        if data[end - 1] < 0x80:
            return value, end
    return value << 8 | data[at + 8], at + 9


def _rows(data: mmap.mmap, start: int, size: int) -> Iterator[tuple[int, list[Any]]]:
    """The key and values of each row on a leaf page, but for those whose overflow is lost."""
    count = min(int.from_bytes(data[start + 3 : start + 5], "big"), size // 2 - 4)
    for offset in struct.unpack_from(f">{count}H", data, start + 8):
        with contextlib.suppress(IndexError, ValueError):
            length, at = _varint(data, start + offset)
            key, at = _varint(data, at)
            yield key, _values(_payload(data, at, length, size))


def _payload(data: mmap.mmap, at: int, length: int, size: int) -> bytes:
    if length <= size - 35:
        return data[at : at + length]
    least = (size - 12) * 32 // 255 - 23
    local = least + (length - least) % (size - 4)
    local = local if local <= size - 35 else least
    parts, link = [data[at : at + local]], at + local
    for _ in range((min(length, len(data)) - local + size - 5) // (size - 4)):
        link = (int.from_bytes(data[link : link + 4], "big") - 1) * size
        if not 0 < link <= len(data) - size:
            raise ValueError("the overflow is lost")
        parts.append(data[link + 4 : link + size])
    return b"".join(parts)[:length]


def _values(payload: bytes) -> list[Any]:
    (header_end, at), values = _varint(payload, 0), list[Any]()
    body = header_end
    while at < header_end:
        kind, at = _varint(payload, at)
        length = _INTEGER_SIZES[kind] if kind < 12 else (kind - 12) // 2
        field, body = payload[body : body + length], body + length
        if kind >= 12:
            values.append(field.decode() if kind % 2 else field)
        else:
            values.append(int.from_bytes(field, "big", signed=True) + (kind == 9) if kind else None)
    return values
