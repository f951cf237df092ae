"""How one source has been getting on with the filter: what it has earned, and what looks odd."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..sensors.source import Residual

OUTAGE = 5.0  # s of silence, after which earlier agreement counts for nothing
LONGEST_STEP = 2.0  # s that one reading can stand for
TREND_MEMORY, TREND_CLIP, TREND_LIMIT = 0.9, 3.0, 5.0
LEAP = 6.0  # stds
LEANING = 1.5  # stds of the trend
STRAIN_LIMIT, SHORTEST_STRAIN = 3.0, 1.0  # stds, s
_TREND_GAIN = math.sqrt(1 - TREND_MEMORY**2)


class SourceStatus(NamedTuple):
    t: float  # of the last reading
    agreed_t: float  # of the last that the published filter took
    spacing: float = math.inf
    residual: Residual | None = None
    hold_off: float = 0.0  # s for which the source has borne the filter out
    has_jumped: bool = False  # the readings left the filter at once, not by degrees
    is_overruled: bool = False
    # The three grounds for suspicion.
    misses: int = 0  # in a row, by every hypothesis
    trend: Sequence[float] = (0.0, 0.0, 0.0)  # a unit-variance mean of normalized innovations
    strained_time: float = 0.0
    has_leapt: bool = False  # as `has_jumped`, by far more than chance, and after long agreement

    def after(
        self, t: float, residual: Residual, fits: bool, is_taken: bool, strain: float
    ) -> "SourceStatus":
        """`residual` is of the hypothesis that `fits` best; `is_taken` is by the leader."""
        spacing = t - self.t
        step = spacing if spacing < LONGEST_STEP else LONGEST_STEP
        is_first_miss = not is_taken and self.agreed_t == self.t
        trend: list[float] = []
        for old, value, std in zip(self.trend, residual.values, residual.stds):  # noqa: B905
            z = value / std
            if not -TREND_CLIP < z < TREND_CLIP:
                z = 0.0 if math.isnan(z) else math.copysign(TREND_CLIP, z)
            trend.append(TREND_MEMORY * old + _TREND_GAIN * z)
        return SourceStatus(
            t,
            t if is_taken or self.t == -math.inf else self.agreed_t,
            spacing,
            residual,
            (0.0 if spacing > OUTAGE else self.hold_off) + step * is_taken,
            self._is_abrupt(residual) if is_first_miss else self.has_jumped and not is_taken,
            self.is_overruled and not is_taken,
            0 if fits else self.misses + 1,
            trend,
            self.strained_time + step if strain > STRAIN_LIMIT else 0.0,
            residual.ratio > LEAP and self.hold_off > OUTAGE
            if is_first_miss
            else self.has_leapt and not is_taken,
        )

    def resumed(self, t: float) -> "SourceStatus":
        """For a source whose silence is no outage: as if it had not paused."""
        pause = t - self.t - LONGEST_STEP
        return (
            self._replace(t=self.t + pause, agreed_t=self.agreed_t + pause)
            if 0 < pause < math.inf
            else self
        )

    def _is_abrupt(self, miss: Residual) -> bool:
        """A miss that came by degrees is near the last reading, and goes the way of the trend."""
        along = sum(z * value for z, value in zip(self.trend, miss.given, strict=False))
        return any(miss.jumps_from(self.residual)) or along < LEANING * math.hypot(*miss.given)

    @property
    def is_suspicious(self) -> bool:
        """One miss is chance or a blunder, unless nothing speaks for the filter."""
        return self.misses > (1 if self.hold_off else 0) or max(map(abs, self.trend)) > TREND_LIMIT

    def is_strained(self, patience: float) -> bool:
        earned = self.hold_off - self.strained_time
        return self.strained_time > max(min(earned, patience), SHORTEST_STRAIN)

    def cleared(self) -> "SourceStatus":
        """Once the suspicion is being looked into."""
        return SourceStatus(*self[:6], has_leapt=self.has_leapt)
