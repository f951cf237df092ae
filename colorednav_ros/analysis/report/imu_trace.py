"""The IMU's signals, vibration and spectrum, gathered in bounded memory."""

from typing import NamedTuple

import numpy as np

from ...core.kernel import Array, Quaternion
from ...core.rotations import matrix_rows
from ...navigation.sensors.imu.screen import MAX_GAP, MAX_SILENCE
from ...parameters import Parameters
from ..identification.survey import given_axes
from .events import ImuLog

MAX_BINS = 2000
BATCH = 16384  # samples, which stay in the processor's cache
SEGMENT, MAX_SEGMENTS = 256, 16  # samples in a Fourier transform, and transforms in a batch
AVERAGING_TIME = 1.0  # s at least, for the vibration and the tilt
_MAX_PIECES = 32
_LARGEST = 1e12  # in any unit


class _Bins(NamedTuple):
    """Runs of samples, one in each column."""

    numbers: Array  # of their first samples
    t: Array  # likewise
    lows: Array  # of the six signals, and of the interval since the last sample
    highs: Array
    sums: Array  # of the force, and of the squared change of each signal

    def joined(self, size: int) -> "_Bins":
        starts = np.flatnonzero(np.diff(self.numbers // size, prepend=-1))
        return _Bins(
            self.numbers[starts],
            self.t[starts],
            np.minimum.reduceat(self.lows, starts, axis=1),
            np.maximum.reduceat(self.highs, starts, axis=1),
            np.add.reduceat(self.sums, starts, axis=1),
        )


def _usable(columns: Array) -> Array:
    """Less what is not a number, and the zeros that a failed read leaves.

    An axis that most samples lack is one that the IMU lacks, and is NaN throughout.
    """
    with np.errstate(all="ignore"):
        if (
            columns[6].all()
            and np.vdot(columns[1:], columns[1:]) + abs(columns[0]).max() < _LARGEST
        ):
            return columns  # nearly always, and this is the quicker test
        has_axis = given_axes(columns.T)
        columns[1:][~has_axis] = np.nan
        size = np.abs(columns[1:][has_axis]).sum(axis=0)
        is_usable = (size > 0) & (size + np.abs(columns[0]) < _LARGEST)
    return columns[:, is_usable]  # type: ignore[no-any-return]


class ImuTrace:
    """Each bin holds the extremes of its samples, so no spike is lost however long the run."""

    def __init__(self) -> None:
        self.log = ImuLog()
        self._blocks: list[Array] = []
        self._waiting = self._received = self._count = 0
        self._size = 1  # samples in a bin
        self._pieces: list[_Bins] = []
        self._last = np.empty((0, 7))
        self._regular_time, self._regular_count = 0.0, 0
        self._power, self._power_weight = np.zeros((6, SEGMENT // 2 + 1)), 0

    def add(self, rows: Array) -> None:
        self._blocks.append(rows)
        self._waiting += len(rows)
        if self._waiting >= BATCH:
            self._flush()

    def tally(self) -> dict[str, float | None]:
        self._flush()
        return {"messages": self._received, "rate": self._rate() or None}

    def tables(self, parameters: Parameters, orientation: Quaternion) -> dict[str, Array]:
        """In SI units and the IMU's own axes. `orientation` is the IMU's in base_link.

        `signals` has t, then the lowest and the highest of rate, force and interval.
        `vibration` has t, then the RMS change of rate and force between samples, over root 2.
        `tilt` has t, then the roll and pitch in degrees that the mean force gives base_link.
        `spectrum` has the frequency, then the amplitude spectral density of rate and force.
        """
        self._flush()
        if not self._pieces or not (rate := self._rate()):
            return {}
        units = np.repeat([parameters[f"imu.{one}_multiplier"] for one in ("gyro", "accel")], 3)
        gains = np.append(units, 1.0)[:, None]
        bins = self._joined()
        slow = bins.joined(self._size * max(round(AVERAGING_TIME * rate / self._size), 1))
        counts, slow_counts = (np.diff(one.numbers, append=self._count) for one in (bins, slow))
        t, slow_t = bins.t + (counts - 1) / (2 * rate), slow.t + (slow_counts - 1) / (2 * rate)
        x, y, z = np.array(matrix_rows(orientation)) @ slow.sums[:3]
        tilt = np.degrees([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z))])
        tables = {
            "signals": [t, gains * bins.lows, gains * bins.highs],
            "vibration": [slow_t, gains[:6] * np.sqrt(slow.sums[3:] / (2 * slow_counts))],
            "tilt": [slow_t, tilt],
        }
        if self._power_weight:
            density = np.sqrt(self._power / (self._power_weight * rate))[:, 1:-1]
            tables["spectrum"] = [np.arange(1, SEGMENT // 2) * rate / SEGMENT, gains[:6] * density]
        return {name: np.vstack(columns).T for name, columns in tables.items()}

    def _rate(self) -> float:
        return self._regular_count / self._regular_time if self._regular_time > 0 else 0.0

    def _flush(self) -> None:
        if not self._waiting:
            return
        blocks, self._received = [self._last, *self._blocks], self._received + self._waiting
        self._blocks, self._waiting = [], 0
        columns = _usable(np.concatenate(blocks).T.copy())
        self._last = columns[:, -1:].T.copy()
        if columns.shape[1] > 2:
            self.log.add(columns[0])
            self._add_bins(columns)
            self._add_spectrum(columns[1:])

    def _add_bins(self, columns: Array) -> None:
        """The first sample serves only to take differences from."""
        changes = np.diff(columns, axis=1)
        count, intervals = changes.shape[1], changes[0]
        is_regular = np.abs(intervals) < MAX_GAP
        self._regular_time += float(intervals[is_regular].sum())
        self._regular_count += int(is_regular.sum())
        intervals[np.abs(intervals) > MAX_SILENCE] = 1 / (self._rate() or 1.0)  # the clock was set

        while self._count + count > MAX_BINS * self._size:
            self._size *= 2
        starts = np.arange(-(self._count % self._size), count, self._size).clip(0)
        middles = np.minimum(starts + 1, count - 1)
        t = np.sort(columns[0, middles + np.array([[-1], [0], [1]])], axis=0)[1]  # one may be wild
        signals, squares = columns[1:, 1:], np.square(changes[1:], out=changes[1:])
        new = _Bins(
            self._count + starts,
            t,
            *(
                np.vstack([reduction.reduceat(part, starts, axis=-1) for part in parts])
                for reduction, parts in (
                    (np.minimum, (signals, intervals)),
                    (np.maximum, (signals, intervals)),
                    (np.add, (signals[3:], squares)),
                )
            ),
        )
        self._pieces.append(new)
        self._count += count
        if len(self._pieces) > _MAX_PIECES:
            self._pieces = [self._joined()]

    def _joined(self) -> _Bins:
        return _Bins(*map(np.hstack, zip(*self._pieces, strict=True))).joined(self._size)

    def _add_spectrum(self, signals: Array) -> None:
        """Welch's method, on segments that are spread over the batch."""
        length = signals.shape[1]
        wanted = max(MAX_SEGMENTS * BATCH // max(self._count, BATCH), 2)  # fewer in a long run
        if count := min(length // SEGMENT, wanted):
            starts = np.linspace(0, length - SEGMENT, count).astype(int)
            segments, window = signals[:, starts[:, None] + np.arange(SEGMENT)], np.hanning(SEGMENT)
            spectra = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * window)
            self._power += length * 2 * (np.abs(spectra) ** 2).mean(axis=1) / (window @ window)
            self._power_weight += length
