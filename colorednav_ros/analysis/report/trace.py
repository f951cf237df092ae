"""Gathers what the report tells of a run, in bounded memory."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...core.kinematics import rate_axes
from ...navigation.records import Fix, ImuSamples, Innovation, Mounting, Record, UnderIsolation
from .events import MIN_SILENCE, Event, EventLog, Outcomes
from .imu_trace import ImuTrace
from .movement import Movement
from .readings import Readings
from .sample import MAX_ROWS, Marks, Sample

Estimates = dict[str, tuple[Array, Array]]  # the values and their stds
LAGS = 30
RECENT_FIXES = 4096
BATCH_TESTS, BATCH_ESTIMATES = 4000, 256  # NumPy's cost for each call would outweigh that of a few
TRACK_RATE = 10.0  # Hz at most
FACING_STD = 30.0  # deg of yaw, so that forward is three stds from sideways
# The states of a further source that are kept, each with its chart's title and what that draws.
# The scale's state is the logarithm of the true distance over the source's own.
SOURCE_ESTIMATES: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "scale": ("scale error (%)", lambda state: 100 * np.expm1(-state)),
    "delay": ("remaining delay (s)", lambda state: state),
}


def in_use(estimates: Estimates, lacks: float) -> Estimates:
    """NaN for the states that nothing measures while the IMU's samples lack that."""
    idle = {"gyro_bias": rate_axes(lacks), "gyro_scale": rate_axes(lacks)}
    idle |= dict.fromkeys(("accel_bias", "accel_scale", "gnss_time_offset"), 3 * bool(lacks))
    for name in idle.keys() & estimates.keys() if lacks else ():
        for part in estimates[name]:
            part[: idle[name]] = math.nan
    return estimates


class SourceTrace:
    """Rows are t, then the innovations, then their stds."""

    def __init__(self, axes: int, offset_s: float) -> None:
        self.tests = Sample(1 + 2 * axes, offset_s)
        self.rejections = Sample(1 + 2 * axes, offset_s, MAX_ROWS)
        self._axes, self._offset_s = axes, offset_s
        self._products, self._counts = np.zeros(LAGS + 1), np.zeros(LAGS + 1)

    def add(self, tests: Sequence[Innovation]) -> Outcomes:
        t, _, accepted, values, stds, recovered = zip(*tests, strict=True)
        count, width = len(t), 1 + self._axes
        rows = np.empty((count, width + self._axes))
        rows[:, 0], rows[:, 1:width], rows[:, width:] = t, self._table(values), self._table(stds)
        is_rejected, is_reset = ~np.array(accepted, bool), np.array(recovered, bool)
        self.tests.add(rows)
        if is_rejected.any():
            self.rejections.add(rows[is_rejected])
        passed = rows[~(is_rejected | is_reset)]
        self._correlate(passed[:, 1:width] / passed[:, width:])
        is_isolated = np.fromiter(map(isinstance, tests, repeat(UnderIsolation)), bool, count)
        return Outcomes(rows[:, 0] + self._offset_s, is_rejected, is_reset, is_isolated)

    def _table(self, rows: Sequence[Sequence[float]]) -> Array:
        """Several times as fast as `np.array`."""
        return np.fromiter(chain.from_iterable(rows), float).reshape(-1, self._axes)

    def _correlate(self, normalized: Array) -> None:
        is_given = np.isfinite(normalized)
        values, given = np.where(is_given, normalized, 0.0).ravel(), is_given.ravel().astype(float)
        for lag in range(min(LAGS + 1, len(normalized))):
            later, earlier = slice(lag * self._axes, None), slice(len(values) - lag * self._axes)
            self._products[lag] += values[later] @ values[earlier]
            self._counts[lag] += given[later] @ given[earlier]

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
        self.track, self.fixes = Sample(len(self.first_row)), Sample(4, gnss_offset_s)
        self.rejected_fixes = Sample(4, gnss_offset_s, MAX_ROWS)
        self.imu, self.readings, self.mounting = ImuTrace(), Readings(), Mounting()
        self.movement = Movement()  # of the forward solution, also where the track is smoothed
        self.travel = np.zeros(2)  # m forward and backward, while the heading is known
        self.sources: dict[str, SourceTrace] = {}
        self.estimates: dict[str, Sample] = {}
        self._offsets_s, self._log = offsets_s, EventLog()
        self._prefixes = tuple(f"{name}_" for name in further)
        self._kept = {prefix + state for prefix in self._prefixes for state in SOURCE_ESTIMATES}
        self._recent_fixes: dict[float, Fix] = {}
        self._waiting_tests: list[Innovation] = []
        self._waiting_estimates: list[tuple[float, Estimates]] = []

    def note(self, record: Record) -> Record:
        """Passes the input through, and keeps a sample of it."""
        if isinstance(record, ImuSamples):
            self.imu.add(record.rows)
            return record
        self.readings.add(record)
        if isinstance(record, Mounting):
            self.mounting = record
        elif isinstance(record, Fix):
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
        t = np.concatenate([self.last_row[:1], table[:, 0]])
        slots = np.floor(t * TRACK_RATE + 1e-3)
        self._add_travel(table, np.diff(t))
        self.first_row = self.first_row if self.epochs else table[0].copy()
        self.last_row = table[-1].copy()
        self.epochs += len(table)
        self.track.add(table[slots[1:] != slots[:-1]])
        if self.track.is_full:
            self.flush()
            self.track.thin(self.marks())

    def _add_travel(self, table: Array, steps_s: Array) -> None:
        yaw = np.radians(table[:, 9])
        moves = steps_s * (table[:, 4] * np.cos(yaw) + table[:, 5] * np.sin(yaw))
        moves = moves[(steps_s > 0) & (steps_s < MIN_SILENCE) & (table[:, 18] < FACING_STD)]
        self.travel += moves[moves > 0].sum(), -moves[moves < 0].sum()

    def add_tests(self, tests: Iterable[Innovation]) -> None:
        self._waiting_tests += tests
        if len(self._waiting_tests) >= BATCH_TESTS:
            self.flush()

    def flush(self) -> None:
        """Call before reading `sources`, the fixes, the estimates or the events."""
        self._flush_estimates()
        by_source: dict[str, list[Innovation]] = {}
        for test in self._waiting_tests:
            by_source.setdefault(test.source, []).append(test)
        self._waiting_tests = []
        for name, own in by_source.items():
            offset_s = self._offsets_s.get(name, 0.0)
            if name not in self.sources:
                self.sources[name] = SourceTrace(len(own[0].values), offset_s)
            self._log.add(name, self.sources[name].add(own))
        for sample, accepted in ((self.fixes, True), (self.rejected_fixes, False)):
            if fixes := self.fixes_of(by_source.get("gnss_position", ()), accepted):
                sample.add(np.array([fix[:4] for fix in fixes]))
        self._thin([self.fixes, self.rejected_fixes])
        for source in self.sources.values():
            self._thin([source.tests, source.rejections])

    def add_estimates(self, t: float, estimates: Estimates) -> None:
        self._waiting_estimates.append((t, estimates))
        if len(self._waiting_estimates) >= BATCH_ESTIMATES:
            self._flush_estimates()

    def _flush_estimates(self) -> None:
        waiting, self._waiting_estimates = self._waiting_estimates, []
        for name in dict.fromkeys(chain.from_iterable(estimates for _, estimates in waiting)):
            if name in self._kept or not name.startswith(self._prefixes):
                times = [t for t, estimates in waiting if name in estimates]
                parts = [part for _, estimates in waiting for part in estimates.get(name, ())]
                rows = np.column_stack([times, np.concatenate(parts).reshape(len(times), -1)])
                self.estimates.setdefault(name, Sample(rows.shape[1])).add(rows)
        self._thin(self.estimates.values())

    def events(self) -> list[Event]:
        span = float(self.first_row[0]), float(self.last_row[0])
        events = self._log.events(*span) + self.imu.log.events(*span)
        return sorted(events, key=lambda event: event.start)

    def marks(self) -> Marks:
        rejected_t = [source.rejections.times() for source in self.sources.values()]
        return Marks.of(self.events(), rejected_t)

    def _thin(self, samples: Iterable[Sample]) -> None:
        for sample in samples:
            if sample.is_full:
                sample.thin(self.marks())
