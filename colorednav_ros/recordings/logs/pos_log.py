"""RTKLIB's solution file (.pos) as rows of fixes."""

import contextlib
import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...core.kernel import Array
from ...errors import InputError
from ..times import GPS_EPOCH, WEEK, midnight
from .pos_layout import Layout, cells_of, has_heading, is_header, names_by_look
from .receiver_log import NO_FIX, NOT_MEASURED, ReceiverLog, Tally

CHUNK_ROWS = 5000
MAX_LINE = 4096
FIXED, NONE, DEAD_RECKONED = 1, 0, 7  # of the column Q
_GAP = r"[\s,;|\"']+"
_TIME = re.compile(
    r"[\s\"']*(?:(\d{4})[/-](\d\d?)[/-](\d\d?)"
    r"[\sT,;|\"']+(\d\d?):(\d\d):(\d\d(?:\.\d+|,\d+(?=[\s;]))?)Z?"
    rf"|(\d{{3,4}}){_GAP}(\d{{1,6}}(?:\.\d+|,\d+(?=[\s;]))?))(?={_GAP})"
)
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x1a\ufeff]")  # as a terminal leaves
_TORN = "incomplete or unreadable lines"
_Row = tuple[float, list[str]]


def _split(line: str) -> _Row | None:
    """What the file's clock shows, as seconds since 1970, and the other cells."""
    if not (match := _TIME.match(line)):
        return None
    year, month, day, hours, minutes, seconds, week, of_week = match.groups()
    if week:
        clock_t = GPS_EPOCH + WEEK * int(week) + float(of_week.replace(",", "."))
    else:
        try:
            clock_t = midnight(int(year), int(month), int(day))
        except ValueError:
            return None
        clock_t += 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    return clock_t, cells_of(line[match.end() :])


def _names_in(line: str) -> list[str]:
    return names_by_look(row[1]) if (row := _split(line)) else []


class PosLog(ReceiverLog):
    KIND = "RTKLIB"

    @staticmethod
    def fits(head: str) -> bool:
        return any(has_heading(line) or _names_in(line) for line in head.splitlines()[:200])

    def _chunks(self, file: io.TextIOWrapper, tally: Tally) -> Iterator[Array]:
        try:
            yield from self._read(file, tally)
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None

    def _read(self, file: io.TextIOWrapper, tally: Tally) -> Iterator[Array]:
        layout, widths = Layout([]), Counter[int]()
        rows: list[_Row] = []
        while line := file.readline(MAX_LINE):
            line = _CONTROLS.sub(" ", line.replace("\0", ""))
            row = _split(line)
            # Files joined end to end have a header in the middle, which may change the form.
            if rows and (len(rows) == CHUNK_ROWS or (not row and is_header(line))):
                yield self._fixes(layout, rows, widths, tally)
                rows = []
            if not row and is_header(line):
                layout.read_header(line)
                if has_heading(line):
                    widths.clear()
            elif row and (layout.names or self._guess_names(layout, line)):
                rows.append(row)
                widths[len(row[1])] += 1
            elif line.strip(" \t\n,;"):
                tally.skipped[_TORN] += 1
        if rows:
            yield self._fixes(layout, rows, widths, tally)

    def _guess_names(self, layout: Layout, line: str) -> bool:
        layout.names = _names_in(line)
        if layout.names:
            self._assume("it has no header, so its times are taken as GPS time")
        return bool(layout.names)

    def _fixes(self, layout: Layout, rows: list[_Row], widths: Counter[int], tally: Tally) -> Array:
        """A whole row has as many cells as most do, and they reach at least to Q."""
        width = max(max(widths, key=lambda one: (widths[one], one)), layout.names.index("q") + 1)
        whole = []
        for clock_t, cells in rows:
            with contextlib.suppress(ValueError):
                if len(cells) == width:
                    whole.append([clock_t, *map(float, cells)])
        table = np.array(whole).reshape(-1, 1 + width)
        quality = layout.column(table[:, 1:], "q")
        is_measured = (quality != NONE) & (quality != DEAD_RECKONED)
        tally.skipped[_TORN] += len(rows) - len(whole)
        tally.skipped[NO_FIX] += int((quality == NONE).sum())
        tally.skipped[NOT_MEASURED] += int((quality == DEAD_RECKONED).sum())
        tally.rtk_fixed_epochs += int((quality == FIXED).sum())
        self.has_sea_level_heights |= layout.is_sea_level
        return layout.fixes(table[is_measured, 0], table[is_measured, 1:])
