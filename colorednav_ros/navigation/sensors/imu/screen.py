"""Sorts IMU samples into runs that follow one another, steps in their stamps, and junk."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core import samples
from ....core.earth import STANDARD_GRAVITY
from ....core.kernel import Array, Engine
from ....parameters import Parameters
from ...health import Health
from ...records import Leap, Spike
from .axes import Axes
from .glitches import SpikeScreen

# A step forward is a gap if it is this many periods, and must be borne out by the next sample.
GAP_PERIODS, GAP_TIMES = 6.0, (0.08, 0.25)  # -, s
MAX_GAP = 1.0  # s; a longer one is a fault, and no mere event
MAX_SILENCE = 120.0  # s of no sensor at all; a longer jump starts a new timeline, as one back does
WITNESSES = 5  # samples in order that it takes to believe a jump
STALE_WITNESSES = 3  # likewise, a small step back
LEAST_RATE_RANGE, LEAST_FORCE_RANGE = 1.0, 12.0  # rad/s, m/s^2


class Run(NamedTuple):
    """Good samples in order."""

    rows: Array
    leap: Leap | None = None  # before the first. Its length is negative for a jump back
    spike: Spike | None = None  # that was cut out of them


class ImuScreen:
    def __init__(self, parameters: Parameters, engine: Engine, health: Health) -> None:
        self._engine, self._health = engine, health
        self._least_ranges = (
            LEAST_RATE_RANGE / parameters["imu.gyro_multiplier"],
            LEAST_FORCE_RANGE / parameters["imu.accel_multiplier"],
        )
        self._axes, self._spikes = Axes(health), SpikeScreen(engine)
        self._watch, self._lacks = np.zeros(samples.WATCH_SHAPE), 0.0
        self._last_t, self._duration, self._count = -math.inf, 0.0, 0
        self._suspects: list[list[float]] = []
        self._stale_times: list[float] = []
        self.uses_force = True

    @property
    def period(self) -> float:
        return self._duration / max(self._count, 1)

    def sort(self, raw_rows: Array, transform: Array | None) -> Iterator[Run]:
        """`transform` takes marked samples into SI units and body axes."""
        for part, lacks in self._axes.split(raw_rows, transform):
            lacks = lacks if self.uses_force else samples.NO_FORCE
            for rows, leap, _ in self._in_order(self._marked(part, lacks, transform)):
                if leap:
                    yield from self.flush()
                for smooth, spike in self._spikes.sort(rows):
                    yield Run(smooth, leap, spike)
                    leap = None

    def flush(self) -> Iterator[Run]:
        """The samples that were held back as a spike."""
        if (held := self._spikes.flush()) is not None:
            yield Run(held)

    def _marked(self, raw_rows: Array, lacks: float, transform: Array | None) -> Array:
        if lacks != self._lacks:
            self._watch[:], self._lacks = 0.0, lacks
        rows: Array = self._engine[samples.mark_faults](raw_rows, self._watch, *self._least_ranges)
        if transform is not None:
            with np.errstate(all="ignore"):  # NaN and infinity are dropped later
                rows = rows @ transform
        if lacks:
            rows[:, 1:3], rows[:, 4:7] = 0.0, (0.0, 0.0, STANDARD_GRAVITY)
            rows[:, samples.LACKS] = np.maximum(rows[:, samples.LACKS], lacks)
        return rows

    def _in_order(self, rows: Array) -> Iterator[Run]:
        while len(rows):
            count = self._engine[samples.count_regular](rows, self._last_t, self._longest_spacing())
            if count:
                self._drop_suspects()
                yield self._taken(Run(rows[:count], self._step_back(rows.item(0))))
            if count == len(rows):
                return
            yield from map(self._taken, self._sort_irregular(rows[count].tolist()))
            rows = rows[count + 1 :]

    def _longest_spacing(self) -> float:
        if self._count < 100:
            return GAP_TIMES[1]
        return min(max(GAP_PERIODS * self.period, GAP_TIMES[0]), GAP_TIMES[1])

    def _taken(self, run: Run) -> Run:
        is_after_outage = run.leap and not 0 < run.leap.length <= MAX_GAP
        since_t = run.rows.item(0) if is_after_outage else self._last_t
        self._last_t, self._stale_times = run.rows.item(-1, 0), []
        self._duration += self._last_t - since_t
        self._count += len(run.rows)
        return run

    def _step_back(self, t: float) -> Leap | None:
        """The stamps have caught up after a step back, and what happened meanwhile is lost."""
        if len(self._stale_times) < STALE_WITNESSES:
            return None
        lost = float(t - self._stale_times[0])
        message = f"the clock stepped back by {lost:.2f} s, and the covariance grew to cover it"
        self._health.note("imu", "clock", message)
        return Leap(float(t), lost, is_gap=False)

    def _sort_irregular(self, sample: list[float]) -> Iterator[Run]:
        t = sample[0]
        if not samples.is_in_range(sample):  # type: ignore[arg-type]
            zeros = "all values are 0. Either reads fail, or the driver has removed gravity"
            reason = "not finite or out of range" if any(sample[1:7]) else zeros
            self._health.drop("imu", "no turn rate" if self._axes.is_useless else reason)
            return
        is_stale = -MAX_GAP <= t - self._last_t <= 0
        if is_stale or (self._suspects and t == self._suspects[-1][0]):
            if is_stale:
                self._stale_times = [*(old for old in self._stale_times if old < t), t]
            self._health.drop(
                "imu", "stamp is zero" if t == 0 else "stamp repeated or out of order"
            )
            return
        if self._suspects and not 0 < t - self._suspects[-1][0] <= MAX_GAP:
            self._drop_suspects()
        self._suspects.append(sample)
        jump = self._suspects[0][0] - self._last_t
        if len(self._suspects) >= (2 if 0 < jump <= MAX_GAP else WITNESSES):
            rows, self._suspects = np.array(self._suspects), []
            yield Run(rows, Leap(rows.item(0), jump, is_gap=True))

    def _drop_suspects(self) -> None:
        for sample in self._suspects:
            reason = "stamp is zero" if sample[0] == 0 else "stamp far from its neighbours"
            self._health.drop("imu", reason)
        self._suspects.clear()
