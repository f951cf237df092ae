"""Joins the IMU's samples and the rows that carry time without them into one sequence."""

import math

import numpy as np

from ..core.kernel import Array
from ..core.samples import IS_SILENT
from .filter import gaps
from .health import ERROR, Health
from .sensors.imu.screen import GAP_TIMES, MAX_GAP
from .timeline import Timeline

SPACINGS = 0.01, 0.1  # s; within these, rows follow the output's rate
LEAD_IN = 0.5  # s of rows before the first measurement, for a filter to start on
_SILENT = (
    "no usable samples for {:.0f} s, so the filter navigates on the other sensors. Check the IMU's "
    "driver and its connection, or set imu.enabled: false if the robot has no IMU"
)


class Joiner:
    """For one timeline."""

    def __init__(self, timeline: Timeline, output_rate: float, health: Health) -> None:
        self._timeline, self._health = timeline, health
        self._spacing = float(np.clip(1 / output_rate if output_rate else 0.0, *SPACINGS))
        self._sample: Array | None = None  # the last
        self._sample_t = math.nan
        self._awaited_t = -math.inf  # since when samples are expected

    @property
    def has_had_samples(self) -> bool:
        return self._sample is not None

    @property
    def earliest_t(self) -> float:
        """Of a sample that can still take the place of empty rows."""
        timeline = self._timeline
        return max(timeline.oldest_t, timeline.buffer.storage.item(0)) + 2 * SPACINGS[1]

    def empty_rows(self, since_t: float, t: float, is_fault: bool) -> Array:
        """Up to `t`. A timeline that has none yet begins before `since_t`."""
        buffer = self._timeline.buffer
        start_t = buffer.newest_t if buffer.end else since_t - LEAD_IN
        if not (buffer.end and is_fault):
            self._awaited_t = since_t if is_fault else t
        if (silence := self._silence(t)) > MAX_GAP:
            self._health.meet("imu", "outage", _SILENT.format(silence), ERROR, t - start_t)
        return gaps.empty_rows(start_t, t, self._spacing)

    def joined(self, rows: Array, is_after_gap: bool, heard_t: float) -> Array:
        """These samples, after the rows that lead up to them. Empty rows give way to either.

        `heard_t` is the stamp of the last measurement. Until then, time is known to have passed.
        """
        last, last_t, first_t = self._sample, self._sample_t, rows.item(0)
        silence = self._silence(first_t)
        self._sample, self._sample_t, buffer = rows[-1], rows.item(-1, 0), self._timeline.buffer
        if not buffer.end or (buffer.newest_t == last_t and not is_after_gap):
            return rows
        self._health.clear("imu", "outage")
        if 0 < first_t - last_t <= gaps.MAX_BRIDGED and last_t > self._timeline.oldest_t:
            self._timeline.retract(last_t)
        else:
            self.cut_before(first_t)
        if buffer.newest_t == last_t and not is_after_gap:  # they were only held up
            self._health.withdraw("imu", "outage")
            return rows
        between = gaps.rows_between(np.array(buffer.row(buffer.end)), rows[0], self._spacing)
        between[:, IS_SILENT] = heard_t < last_t + gaps.WITNESS_SLACK
        if last is not None:
            self._name_gap(silence)
        return np.vstack([between, rows])

    def cut_before(self, t: float) -> None:
        """Take back the empty rows from `t` on."""
        if t <= (buffer := self._timeline.buffer).newest_t:
            self._timeline.retract(buffer.row(buffer.number_at(t) - 1)[0])

    def _silence(self, t: float) -> float:
        return t - max(self._awaited_t, self._sample_t)  # which passes over a NaN in second place

    def _name_gap(self, gap: float) -> None:
        self._health.withdraw("imu", "outage")
        message = f"a gap of {gap:.2f} s was bridged, and the covariance grew to cover it"
        if gap > gaps.MAX_BRIDGED:
            message = f"a gap of {gap:.1f} s was covered without the IMU, by the kinematic model"
        if gap > MAX_GAP:
            self._health.note("imu", "gap", message)
        elif gap > GAP_TIMES[1]:
            self._health.meet("imu", "short gap", message)
