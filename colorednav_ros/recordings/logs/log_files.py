"""Tells a receiver's log from other files by its content."""

from collections.abc import Callable
from pathlib import Path

from ...errors import InputError
from ...messages.rows import Table
from ...text_files import open_text
from ..bags.bag_names import named_as_bags
from ..csv.csv_reader import CsvFile
from ..csv.tables import SENSOR_TABLES, open_table
from .nmea_log import NmeaLog
from .pos_log import PosLog
from .receiver_log import ReceiverLog

HEAD_CHARACTERS = 1 << 20  # raw observations may come long before the first sentence
_NOT_FIXES = (*(name for name in SENSOR_TABLES if name != "gnss"), "truth", "reference", "readme")


def _head(path: Path) -> str:
    with open_text(path) as file:
        return file.read(HEAD_CHARACTERS).replace("\0", "")


def is_log(path: Path) -> bool:
    head = _head(path)
    return PosLog.fits(head) or NmeaLog.fits(head)


def logs_in(folder: Path) -> list[Path]:
    """Those that could be a recording's fixes. A bag may hold sentences, but is no log."""
    return [
        path
        for path in sorted(folder.iterdir())
        if path.is_file()
        and not path.name.lower().startswith((".", *_NOT_FIXES))
        and not named_as_bags(path)
        and is_log(path)
    ]


def log_named(name: str, folder: Path) -> Path | None:
    """The log of that name, under any suffix."""
    own = (path for path in sorted(folder.iterdir()) if path.stem.lower() == name.lower())
    return next((path for path in own if path.is_file() and is_log(path)), None)


def open_fixes(
    table: str | Table, path: Path, find_near_t: Callable[[], float]
) -> CsvFile | ReceiverLog:
    """A CSV `table`, or a log in its place. `find_near_t` dates a log that has no date."""
    try:
        return open_table(table, path)
    except InputError:
        head = _head(path)
        if PosLog.fits(head):
            return PosLog(path)
        if NmeaLog.fits(head):
            return NmeaLog(path, head, find_near_t)
        raise
