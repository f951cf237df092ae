"""Gathers what the report tells of a run, in bounded memory."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...navigation.records import Fix, Innovation, Record
from .events import Event, EventLog
from .sample import MAX_ROWS, Marks, Sample

LAGS = 30
RECENT_FIXES = 4096
BATCH_TESTS = 4000  # NumPy's cost for each call would outweigh that of a few
TRACK_RATE = 10.0  # Hz at most
_TRACK_COLUMNS = [0, 1, 2, 10, 11, 12, 18]  # t, lat, lon, and the stds of position and yaw
# The states of a further source that are kept, each with its chart's title and what that draws.
# The scale's state is the logarithm of the true distance over the source's own.
SOURCE_ESTIMATES: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "scale": ("scale error (%)", lambda state: 100 * np.expm1(-state)),
    "delay": ("delay left (s)", lambda state: state),
}


class SourceTrace:
    """Rows are t, then the innovations, then their stds."""

    def __init__(self, axes: int, offset_s: float) -> None:
        self.tests = Sample(1 + 2 * axes, offset_s)
        self.rejections = Sample(1 + 2 * axes, offset_s, MAX_ROWS)
        self._axes = axes
        self._products, self._counts = np.zeros(LAGS + 1), np.zeros(LAGS + 1)

    def add(self, tests: Sequence[Innovation]) -> None:
        rows = np.array([(t.accepted * (1 + t.recovered), t.t, *t.values, *t.stds) for t in tests])
        outcomes, rows = rows[:, 0], rows[:, 1:]
        self.tests.add(rows)
        if not outcomes.all():
            self.rejections.add(rows[outcomes == 0])
        passed = rows[outcomes == 1]
        self._correlate(passed[:, 1 : 1 + self._axes] / passed[:, 1 + self._axes :])

    def _correlate(self, normalized: Array) -> None:
        for lag in range(min(LAGS + 1, len(normalized))):
            products = normalized[lag:] * normalized[: len(normalized) - lag]
            self._products[lag] += np.nansum(products)
            self._counts[lag] += np.isfinite(products).sum()

    def statistics(self) -> dict[str, Any]:
        """Of the normalized innovations that passed, over all axes."""
        means = self._products / np.maximum(self._counts, 1)
        return {
            "normalized_rms": math.sqrt(means[0]),
            "autocorrelation": (means[1:] / max(means[0], 1e-30)).tolist(),
            "samples": int(self._counts[0]),
        }


class Trace:
    def __init__(self, offsets_s: Mapping[str, float], further: Sequence[str] = ()) -> None:
        """`offsets_s` bring the stamps of each source's tests to the IMU's clock.

        `further` names the further sources.
        """
        gnss_offset_s = offsets_s.get("gnss_position", 0.0)
        self.epochs = 0
        self.first_row = self.last_row = np.full(19, np.nan)
        self.track, self.fixes = Sample(len(_TRACK_COLUMNS)), Sample(3, gnss_offset_s)
        self.rejected_fixes = Sample(3, gnss_offset_s, MAX_ROWS)
        self.sources: dict[str, SourceTrace] = {}
        self.estimates: dict[str, Sample] = {}
        self._offsets_s, self._log = offsets_s, EventLog()
        self._prefixes = tuple(f"{name}_" for name in further)
        self._kept = {prefix + state for prefix in self._prefixes for state in SOURCE_ESTIMATES}
        self._recent_fixes: dict[float, Fix] = {}
        self._waiting_tests: list[Innovation] = []

    def note(self, record: Record) -> Record:
        """Passes the input through, and remembers where the fixes were."""
        if isinstance(record, Fix):
            self._recent_fixes[record.t] = record
            if len(self._recent_fixes) > 2 * RECENT_FIXES:
                self.flush()
                self._recent_fixes = dict(list(self._recent_fixes.items())[-RECENT_FIXES:])
        return record

    def fixes_of(self, tests: Iterable[Innovation], accepted: bool) -> list[Fix]:
        return [
            fix
            for test in tests
            if test.accepted == accepted
            and test.source == "gnss_position"
            and (fix := self._recent_fixes.get(test.t))
        ]

    def add_table(self, table: Array) -> None:
        slots = np.floor(np.concatenate([self.last_row[:1], table[:, 0]]) * TRACK_RATE + 1e-3)
        self.first_row = self.first_row if self.epochs else table[0].copy()
        self.last_row = table[-1].copy()
        self.epochs += len(table)
        self.track.add(table[slots[1:] != slots[:-1]].take(_TRACK_COLUMNS, axis=1))
        if self.track.is_full:
            self.flush()
            self.track.thin(self.marks())

    def add_tests(self, tests: Iterable[Innovation]) -> None:
        self._waiting_tests += tests
        if len(self._waiting_tests) >= BATCH_TESTS:
            self.flush()

    def flush(self) -> None:
        """Call before reading `sources`, the fixes or the events."""
        by_source: dict[str, list[Innovation]] = {}
        for test in self._waiting_tests:
            by_source.setdefault(test.source, []).append(test)
        self._waiting_tests = []
        for name, own in by_source.items():
            offset_s = self._offsets_s.get(name, 0.0)
            if name not in self.sources:
                self.sources[name] = SourceTrace(len(own[0].values), offset_s)
            self.sources[name].add(own)
            self._log.add(own, offset_s)
        for sample, accepted in ((self.fixes, True), (self.rejected_fixes, False)):
            if fixes := self.fixes_of(by_source.get("gnss_position", ()), accepted):
                sample.add(np.array([fix[:3] for fix in fixes]))
        self._thin([self.fixes, self.rejected_fixes])
        for source in self.sources.values():
            self._thin([source.tests, source.rejections])

    def add_estimates(self, t: float, estimates: dict[str, tuple[Array, Array]]) -> None:
        for name, (values, stds) in estimates.items():
            if name.startswith(self._prefixes) and name not in self._kept:
                continue
            if name not in self.estimates:
                self.estimates[name] = Sample(1 + 2 * len(values))
            self.estimates[name].add(np.array([[t, *values.tolist(), *stds.tolist()]]))
        self._thin(self.estimates.values())

    def events(self) -> list[Event]:
        return self._log.events(float(self.first_row[0]), float(self.last_row[0]))

    def marks(self) -> Marks:
        rejected_t = [source.rejections.times() for source in self.sources.values()]
        return Marks.of(self.events(), rejected_t)

    def _thin(self, samples: Iterable[Sample]) -> None:
        for sample in samples:
            if sample.is_full:
                sample.thin(self.marks())
