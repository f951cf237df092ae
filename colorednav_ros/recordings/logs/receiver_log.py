"""What the readers of receivers' own files share."""

import abc
import io
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

from ...core.kernel import Array
from ...errors import InputError
from ...text_files import open_text

# Those of gnss.csv, then the velocity's std.
COLUMNS = ("t", "lat", "lon", "alt", "ve", "vn", "vu",
           "std_e", "std_n", "std_u", "std_ve", "std_vn", "std_vu")  # fmt: skip
NO_FIX, NOT_MEASURED = "epochs with no fix", "epochs that are dead-reckoned, entered or simulated"


class Tally:
    """What one pass over a log has met."""

    def __init__(self) -> None:
        self.skipped: Counter[str] = Counter()
        self.epochs = self.rtk_fixed_epochs = 0


class ReceiverLog(abc.ABC):
    KIND: ClassVar[str]

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fraction_read = 0.0
        self.has_date, self.has_sea_level_heights = True, False
        self.tally = Tally()  # of the pass that went furthest
        self._assumptions: list[str] = []

    @abc.abstractmethod
    def _chunks(self, file: io.TextIOWrapper, tally: Tally) -> Iterator[Array]: ...

    def chunks(self) -> Iterator[Array]:
        """Rows of COLUMNS, with NaN for what is not given, and times in UTC since 1970."""
        tally, size = Tally(), self.path.stat().st_size
        with open_text(self.path) as file:
            for rows in self._chunks(file, tally):
                tally.epochs += len(rows)
                if tally.epochs >= self.tally.epochs:
                    self.tally = tally
                self.fraction_read = min(os.lseek(file.fileno(), 0, os.SEEK_CUR) / size, 1.0)
                if len(rows):
                    yield rows
        if not tally.epochs:
            raise InputError(f"{self.path} holds no usable fix: {_counts(tally) or 'no epoch'}")

    def remarks(self) -> list[str]:
        """What was skipped or assumed so far."""
        remarks = [f"skipped {_counts(self.tally)}"] if +self.tally.skipped else []
        if self.has_sea_level_heights:
            remarks.append(
                "its heights are above sea level, and it gives no geoid separation "
                "with which to turn them into ellipsoidal heights"
            )
        return [f"{self.path.name}: {remark}" for remark in (*remarks, *self._assumptions)]

    def _assume(self, remark: str) -> None:
        if remark not in self._assumptions:
            self._assumptions.append(remark)


def _counts(tally: Tally) -> str:
    return "; ".join(f"{what} ({count})" for what, count in (+tally.skipped).most_common())
