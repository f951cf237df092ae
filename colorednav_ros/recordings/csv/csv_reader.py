"""Reads numeric CSV files in pieces, as people and spreadsheets save them."""

import csv
import io
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from ... import compiler
from ...core.kernel import Array
from ...errors import InputError
from ...text_files import open_text
from ..times import CALENDAR_TIMES
from .digits import parse_decimals
from .names import nearest, with_synonyms

CHUNK_CHARACTERS, COMPILE_FROM_BYTES = 1 << 20, 300_000
HEADER_SEARCH_LINES, MAX_HEADER_CHARACTERS = 30, 100_000
MAX_LINE_CHARACTERS = 1 << 20
MAX_ZEROS = 10**8  # a power loss leaves as many as were waiting in the disk's cache
MAX_ROWS_AT_ONE_TIME = 100_000  # a quarter of an hour of an IMU whose clock is not yet set
NOT_GIVEN = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # a spreadsheet's #REF! is no comment
_ISO_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|UTC|[+-]\d\d:?\d\d)?"
)


class CsvFile:
    """`columns` by name, the first being the time. The first `required` must be there."""

    KIND = "CSV"

    def __init__(self, path: Path, columns: Sequence[str], required: int) -> None:
        self.path, self.columns = path, columns
        self.fraction_read = 0.0
        with open_text(path) as file:
            lines = (file.readline(MAX_LINE_CHARACTERS + 1) for _ in range(HEADER_SEARCH_LINES))
            head = list(itertools.takewhile(lambda line: len(line) <= MAX_LINE_CHARACTERS, lines))
        self._header_lines, self._delimiter, headings = _find_header(head, columns)
        names = with_synonyms(headings)
        self._width = len(names)
        self._places = {name: names.index(name) for name in columns if name in names}
        self.unread = [name for name in dict.fromkeys(names) if name and name not in columns]
        self.absent = absent = [name for name in columns if name not in names]
        self.misnamed = {name: own for name in self.unread if (own := nearest(name, absent))}
        if missing := [name for name in columns[:required] if name in absent]:
            if len(head) < HEADER_SEARCH_LINES and not headings:
                raise self._too_long(len(head) + 1)
            raise InputError(
                f"{path} has no column {', '.join(missing)}. Its header must hold "
                f"{','.join(columns[:required])}{f': {self.renaming}' * bool(self.misnamed)}"
            )
        if repeated := [name for name in columns if names.count(name) > 1]:
            raise InputError(f"{path} has the column {repeated[0]} twice. Remove one of them")
        self._time_heading = headings[self._places["t"]]

    @property
    def renaming(self) -> str:
        return "rename " + ", ".join(f"{old} to {new}" for old, new in self.misnamed.items())

    def chunks(self) -> Iterator[Array]:
        """Rows in the order of `columns`, with NaN for what is not given, and times in seconds."""
        size, line_number, ticks_per_second = self.path.stat().st_size, self._header_lines + 1, 0.0
        is_compiled = size > COMPILE_FROM_BYTES and compiler.can_compile()
        targets = [self.columns.index(name) for name in self._places]
        self.fraction_read, rows_at_one_time = 0.0, 0
        with open_text(self.path) as file:
            for _ in range(self._header_lines):
                file.readline()
            while text := self._whole_lines(file, line_number):
                count = text.count("\n") + (not text.endswith("\n"))
                values = self._parse_compiled(text, count) if is_compiled else None
                if values is None:
                    lines = io.StringIO(text).readlines()
                    values = self._parse_plain(lines)
                if values is None:
                    values = self._parse_any(lines, line_number)
                line_number += count
                self.fraction_read = min(self.fraction_read + CHUNK_CHARACTERS / size, 1.0)
                if len(values):
                    rows = np.full((len(values), len(self.columns)), np.nan)
                    rows[:, targets] = values
                    ticks_per_second = ticks_per_second or _ticks_per_second(rows[:, 0])
                    rows[:, 0] /= ticks_per_second
                    is_advancing = np.diff(rows[np.isfinite(rows[:, 0]), 0]).any()
                    rows_at_one_time = 0 if is_advancing else rows_at_one_time + len(rows)
                    if rows_at_one_time > MAX_ROWS_AT_ONE_TIME:
                        raise InputError(
                            f"the time in {self.path} stays at {rows[0, 0]:g} for over "
                            f"{MAX_ROWS_AT_ONE_TIME:,} rows. The column t must hold each row's time"
                        )
                    yield rows

    def read(self) -> Array:
        return np.vstack([np.empty((0, len(self.columns))), *self.chunks()])

    def _whole_lines(self, file: io.TextIOWrapper, first_number: int) -> str:
        """The next chunk, less the zeros that a power loss leaves behind."""
        text, zeros = "", 0
        while piece := file.readline(MAX_LINE_CHARACTERS) if text else file.read(CHUNK_CHARACTERS):
            kept = piece.replace("\0", "")
            text, zeros = text + kept, zeros + len(piece) - len(kept)
            if zeros > MAX_ZEROS:
                number = first_number + text.count("\n")
                raise InputError(
                    f"{self.path}, line {number}: over {MAX_ZEROS // 10**6} MB of zero bytes "
                    "follow, so the file is damaged. Cut it off at that line"
                )
            if len(text) - text.rfind("\n", 0, -1) - 1 > MAX_LINE_CHARACTERS:
                raise self._too_long(first_number + text.count("\n", 0, -1))
            if text.endswith("\n"):
                break
        return text

    def _too_long(self, line_number: int) -> InputError:
        return InputError(
            f"{self.path}, line {line_number}: it is over a million characters long, so the file "
            "is damaged or is not CSV text"
        )

    def _parse_compiled(self, text: str, line_count: int) -> Array | None:
        data = np.frombuffer(bytearray(text + "\0", "ascii", "replace"), np.int8)
        values = np.empty((line_count, self._width))
        if not compiler.compiled(parse_decimals)(data, ord(self._delimiter), values):
            return None
        values = values[:, list(self._places.values())]
        return None if np.isnan(values[:, 0]).any() else values  # empty rows are to be left out

    def _parse_plain(self, lines: list[str]) -> Array | None:
        """NumPy's reader is ten times as fast, where every cell is a plain number."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of lines with no data
                values = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values[:, list(self._places.values())] if values.shape[1] == self._width else None

    def _parse_any(self, lines: list[str], first_number: int) -> Array:
        rows = []
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if not "".join(cells).strip(" \x1a\xa0") or _COMMENT.match(cells[0]):
                    continue
                if "".join(cells[self._width :]).strip():
                    raise ValueError(
                        f"{len(cells)} cells stand under {self._width} headings. If the numbers "
                        "have decimal commas, separate the cells by semicolons"
                    )
                if len(cells) < self._width and not lines[reader.line_num - 1].endswith("\n"):
                    cells.pop()  # the file ends in the middle of this number
                cells += [""] * (self._width - len(cells))
                if _heading(cells[self._places["t"]]) != self._time_heading:  # of a joined file
                    rows.append([self._number(cells[i], name) for name, i in self._places.items()])
        except (ValueError, csv.Error) as error:
            raise InputError(
                f"{self.path}, line {first_number + reader.line_num - 1}: {error}"
            ) from None
        return np.array([row for row in rows if not all(map(math.isnan, row))])

    def _number(self, cell: str, column: str) -> float:
        try:
            return float(cell)
        except ValueError:
            text = cell.strip().replace("\u2212", "-")
        if text.lower() in NOT_GIVEN:
            return math.nan
        if column == "t" and (match := _ISO_TIME.fullmatch(text)):
            return _iso_seconds(*match.groups())
        if text.count(",") == 1 and "." not in text and self._delimiter != ",":
            text = text.replace(",", ".")
        try:
            return float(text)
        except ValueError:
            wanted = "seconds or an ISO 8601 time" if column == "t" else "a plain number"
            cure = "Write numbers as in -1234.5, with no units or thousands separators"
            raise ValueError(
                f"{column} is {cell[:80]!r}, where {wanted} is needed. {cure}"
            ) from None


def _heading(cell: str) -> str:
    return re.sub(r"[ -]", "_", cell.strip().strip("#\ufeff\"' ").lower())


def _find_header(lines: list[str], wanted: Sequence[str]) -> tuple[int, str, list[str]]:
    """The number, delimiter and headings of the first line that has most of `wanted`."""
    best: tuple[int, str, list[str]] = (0, ",", [])
    most = 0
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), ",;\t|"):
        start = line[:MAX_HEADER_CHARACTERS].replace("\0", "")
        headings = list(map(_heading, next(csv.reader([start], delimiter=delimiter), [])))
        if (count := len(set(wanted) & set(with_synonyms(headings)))) > most:
            best, most = (number, delimiter, headings), count
        if most == len(wanted):
            break
    return best


def _iso_seconds(whole: str, fraction: str | None, zone: str | None) -> float:
    """A time with no zone is UTC."""
    moment = datetime.fromisoformat(whole).replace(tzinfo=timezone.utc)
    if zone and zone[0] in "+-":
        moment = moment.replace(tzinfo=datetime.strptime(zone, "%z").tzinfo)
    return moment.timestamp() + float(f"0.{fraction or 0}")


def _ticks_per_second(times: Array) -> float:
    """Times since 1970 show their unit by their size."""
    finite = np.abs(times[np.isfinite(times)])
    size = np.median(finite) if len(finite) else 0.0
    low, high = CALENDAR_TIMES
    return next((ticks for ticks in (1e9, 1e6, 1e3) if low < size / ticks < high), 1.0)
