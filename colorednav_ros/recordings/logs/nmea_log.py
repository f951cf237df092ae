"""An NMEA log as rows of fixes, each on its right day."""

import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...core.kernel import Array
from ...text_files import open_text
from ..times import Span, whole_days
from .nmea_epochs import Epoch, epochs
from .nmea_sentences import KINDS, POSITION_KINDS, sentences
from .receiver_log import COLUMNS, ReceiverLog, Tally

CHUNK_EPOCHS = 5000
_START = re.compile(rf"\$[A-OQ-Z][A-Z]({'|'.join((*KINDS, 'GSA', 'GSV', 'TXT'))}),")


class NmeaLog(ReceiverLog):
    KIND = "NMEA"

    @staticmethod
    def fits(head: str) -> bool:
        return bool(_START.search(head))

    def __init__(self, path: Path, head: str, find_near_t: Callable[[], float]) -> None:
        """With no date, it is put on the day nearest to `find_near_t()`, unless that is NaN."""
        super().__init__(path)
        kinds = set(_START.findall(head))
        self._position_kind = next((kind for kind in POSITION_KINDS if kind in kinds), "GGA")
        self._first_t = self._find_first_t(find_near_t)

    def _timed_epochs(
        self, file: io.TextIOWrapper, first_t: float, skipped: Counter[str]
    ) -> Iterator[tuple[float, Epoch]]:
        """An epoch with no date is on the day that puts it nearest to the one before."""
        t = first_t
        for epoch in epochs(sentences(file, skipped), self._position_kind, skipped):
            near_t = t if math.isnan(epoch.dated_t) else epoch.dated_t
            t = epoch.time_of_day
            t += 0.0 if math.isnan(near_t) else whole_days(near_t - t)
            yield t, epoch

    def _find_first_t(self, find_near_t: Callable[[], float]) -> float:
        """Reads ahead to the first date, which may come late or never."""
        first_t = last_t = math.nan
        with open_text(self.path) as file:
            for t, epoch in self._timed_epochs(file, math.nan, Counter()):
                if not math.isnan(epoch.dated_t):
                    return t if math.isnan(first_t) else first_t + whole_days(t - last_t)
                first_t, last_t = t if math.isnan(first_t) else first_t, t
        self.has_date = False
        if math.isnan(first_t) or math.isnan(near_t := find_near_t()):
            return first_t
        shift = whole_days(near_t - Span(first_t, last_t).middle_t)
        span = Span(first_t + shift, last_t + shift)
        self._assume(f"it has no date (no valid RMC or ZDA), so it is taken to span {span}")
        return span.first_t

    def _chunks(self, file: io.TextIOWrapper, tally: Tally) -> Iterator[Array]:
        rows = self._rows(file, tally)
        while chunk := list(itertools.islice(rows, CHUNK_EPOCHS)):
            table = np.full((len(chunk), len(COLUMNS)), np.nan)
            table[:, : len(chunk[0])] = chunk
            yield table

    def _rows(self, file: io.TextIOWrapper, tally: Tally) -> Iterator[tuple[float, ...]]:
        separation = math.nan
        for t, epoch in self._timed_epochs(file, self._first_t, tally.skipped):
            separation = separation if math.isnan(epoch.separation) else epoch.separation
            height = epoch.altitude + separation
            if math.isnan(height) and not math.isnan(epoch.altitude):
                height, self.has_sea_level_heights = epoch.altitude, True
            tally.rtk_fixed_epochs += epoch.is_rtk_fixed
            position = epoch.latitude_deg, epoch.longitude_deg, height
            yield t, *position, *epoch.velocity_en, math.nan, *epoch.std_enu
