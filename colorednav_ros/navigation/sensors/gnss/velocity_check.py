"""Holds the receiver's velocity against its own fixes: are the axes right, and does it lag?"""

import bisect
import math
import statistics
from collections import deque

from ....core.earth import llh_from_degrees, offset_between
from ...health import OK, Health
from ...records import Fix, Velocity

SUBJECT = "gnss_velocity"
WINDOW = 3.0  # s
MAX_SPACING = 1.5  # s between velocities, for their integral to mean something
MIN_TRAVEL = 3.0  # m in a window, by the velocity: the fixes also move by multipath
MIN_WINDOWS = 5
AGREES = 0.4
FORGETTING = 0.995
MIN_LAG, MAX_LAG = 0.05, 2.0  # s
SIGNIFICANT = 4.0  # stds


def _agreement(a: complex, b: complex) -> float:
    """1 for equal vectors; 0 for orthogonal ones, or for very unequal lengths."""
    return (a * b.conjugate()).real / max(abs(a), abs(b)) ** 2


class VelocityCheck:
    """Horizontal vectors are complex numbers here: east + north j."""

    def __init__(self, health: Health, given_lag: float | None, axes: str) -> None:
        self.lag = given_lag or 0.0
        self.is_trusted = True
        self._health, self._measures_lag, self._axes = health, given_lag is None, axes
        self._agreements: deque[tuple[float, float]] = deque(maxlen=15)
        # Sums for the regression: fixes' travel - velocity's travel = lag * change of velocity.
        self._changes = self._products = self._residuals = self._scatter = self._count = 0.0
        self.forget_track()

    def forget_track(self) -> None:
        self._times: list[float] = []
        self._velocities: list[complex] = []
        self._travels: list[complex] = []
        self._ends: list[Fix] = []

    def add_velocity(self, velocity: Velocity) -> None:
        t, value = velocity.t, complex(*velocity.velocity_enu[:2])
        if self._times and t <= self._times[-1]:
            return
        if self._times and (t - self._times[-1] > MAX_SPACING or len(self._times) > 1000):
            self.forget_track()
        travel = 0j
        if self._times:
            travel = self._travels[-1] + 0.5 * (value + self._velocities[-1]) * (
                t - self._times[-1]
            )
        self._times.append(t)
        self._velocities.append(value)
        self._travels.append(travel)

    def add_fix(self, fix: Fix) -> None:
        ends, times = self._ends, self._times
        if len(ends) == 2 and times and times[-1] >= ends[1].t:
            if times[0] <= ends[0].t:
                self._compare(*ends)
            spent = max(bisect.bisect_left(times, ends[1].t) - 1, 0)
            del ends[0], times[:spent], self._velocities[:spent], self._travels[:spent]
        if not ends or (len(ends) == 1 and fix.t - ends[0].t >= WINDOW):
            ends.append(fix)

    def _at(self, t: float) -> tuple[complex, complex]:
        after = max(bisect.bisect_left(self._times, t), 1)
        dt, old = t - self._times[after - 1], self._velocities[after - 1]
        slope = (self._velocities[after] - old) / (self._times[after] - self._times[after - 1])
        return old + slope * dt, self._travels[after - 1] + (old + 0.5 * slope * dt) * dt

    def _compare(self, start: Fix, end: Fix) -> None:
        (old_velocity, old_travel), (velocity, travel) = self._at(start.t), self._at(end.t)
        east, north, _ = offset_between(
            llh_from_degrees(*start[1:3], 0.0), llh_from_degrees(*end[1:3], 0.0)
        )
        moved, travel = complex(east, north), travel - old_travel
        if abs(travel) > MIN_TRAVEL or (travel == 0 and abs(moved) > MIN_TRAVEL):
            swapped = complex(travel.imag, travel.real)
            self._agreements.append((_agreement(moved, travel), _agreement(moved, swapped)))
            self._judge_axes()
        if self._measures_lag and self.is_trusted:
            self._measure_lag(velocity - old_velocity, moved - travel)

    def _judge_axes(self) -> None:
        if len(self._agreements) < MIN_WINDOWS:
            return
        self._health.has_checked_velocity = True
        as_given, swapped = map(statistics.median, zip(*self._agreements, strict=True))
        is_swapped = swapped > 0.8 and as_given < swapped - 0.2
        # Swapped axes agree when heading north-east, so trust returns only if they do worse.
        self.is_trusted = as_given > AGREES and not is_swapped and (
            self.is_trusted or as_given > swapped + 0.2
        )  # fmt: skip
        if self.is_trusted:
            self._health.clear(SUBJECT, "axes")
            return
        other = "ned" if self._axes == "enu" else "enu"
        cure = (
            f"its axes look swapped. Set gnss.velocity.axes: {other}"
            if swapped > 0.8
            else "it must be east-north-up, in m/s. Or set gnss.velocity.enabled: false"
        )
        self._health.hold(
            SUBJECT, "axes", f"the velocity contradicts the fixes and is unused: {cure}"
        )

    def _measure_lag(self, change: complex, excess: complex) -> None:
        lag = self._products / (self._changes + 1.0)
        residual = excess - lag * change
        limit = 3 * math.sqrt(self._residuals / self._count) + 0.5 if self._count else math.inf
        if abs(residual) > limit:  # multipath
            residual *= limit / abs(residual)
        excess = residual + lag * change
        self._changes = FORGETTING * self._changes + abs(change) ** 2
        self._products = FORGETTING * self._products + (excess * change.conjugate()).real
        self._residuals = FORGETTING * self._residuals + abs(residual) ** 2
        self._scatter = FORGETTING * self._scatter + 0.5 * abs(residual * change) ** 2
        self._count = FORGETTING * self._count + 1

        lag = self._products / (self._changes + 1e-9)
        std = math.sqrt(self._scatter) / (self._changes + 1e-9)  # holds for uneven noise too
        if self._count > 2 * MIN_WINDOWS and (self.lag or lag > max(MIN_LAG, SIGNIFICANT * std)):
            self.lag = min(lag, MAX_LAG) if lag > 0.5 * MIN_LAG else 0.0
        if self.lag:
            self._health.note(
                SUBJECT,
                "lag",
                f"the velocity lags the fixes by {self.lag:.2f} s, which is now allowed for. "
                f"Set gnss.velocity.lag: {self.lag:.2f} to have that from the start",
                OK,
            )
