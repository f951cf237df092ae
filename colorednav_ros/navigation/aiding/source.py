"""What an aiding source provides, and what the gate hands to it."""

import abc
import copy
import math
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from ...core.kernel import Array, Vector
from ..bank import Bank

CONFIRMED_TIME = 3.5  # s
_Measurement = TypeVar("_Measurement")


class Moment(NamedTuple):
    """What is known at a measurement's time besides the state."""

    t: float
    raw_rate_b: Vector
    rate_variance: float  # of one gyro sample
    position_accepted_t: float
    fix_degradation: float  # the variance that the fixes report, over its usual level

    @property
    def is_confirmed_by_fixes(self) -> bool:
        return self.t - self.position_accepted_t < CONFIRMED_TIME


class Trial(NamedTuple):
    """An innovation, its predicted stds, and the largest ratio of the two."""

    values: tuple[float, ...]
    stds: tuple[float, ...]
    worst: float

    @staticmethod
    def of(values: Sequence[float], variances: Sequence[float]) -> "Trial":
        stds = tuple(map(math.sqrt, variances))
        worst = 0.0
        for value, std in zip(values, stds, strict=True):
            if abs(value) > worst * std:  # never for NaN
                worst = abs(value) / std
        return Trial(tuple(values), stds, worst)

    @property
    def given(self) -> list[float]:
        """The values, with 0 on the axes that were not given."""
        return [0.0 if math.isnan(value) else value for value in self.values]


class Streak(NamedTuple):
    """An unbroken run of rejections."""

    first: Trial
    last: Trial
    duration: float
    alike: int  # how many of the latest lay near the one before
    began_with_jump: bool
    agreed_time: float  # for how long the source had agreed before

    def drift(self, trial: Trial) -> Trial:
        """How the innovation has changed since the first rejection."""
        changes = [now - then for now, then in zip(trial.values, self.first.given, strict=True)]
        variances = [a * a + b * b for a, b in zip(trial.stds, self.first.stds, strict=True)]
        return Trial.of(changes, variances)

    def is_continued_by(self, trial: Trial) -> bool:
        """Whether `trial` lies nearer to the jump that began the streak than to zero."""
        return self.began_with_jump and math.hypot(*self.drift(trial).given) < 0.5 * math.hypot(
            *trial.given
        )


class Source(abc.ABC, Generic[_Measurement]):
    """Rewinding copies a source shallowly: replace an attribute's value, never change it."""

    name: str
    is_body_velocity = False
    accepted_t = -math.inf

    def copy(self) -> Any:
        return copy.copy(self)

    @abc.abstractmethod
    def noise(self, measurement: _Measurement, moment: Moment, bank: Bank) -> Array | None:
        """The diagonal of R, or None to pass over the measurement. May prepare the bank."""

    @abc.abstractmethod
    def observe(
        self, measurement: _Measurement, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        """Predicted minus measured, and its Jacobian by the error state."""

    def recover(self, streak: Streak, trial: Trial, moment: Moment, bank: Bank) -> bool:
        """Make room in the bank for a measurement that keeps failing, or refuse with False."""
        return False

    def yield_unasked(self, bank: Bank) -> bool:
        """Recover from a disagreement that the gate cannot see, if there is one."""
        return False

    def is_jump(self, trial: Trial) -> bool:
        """Whether an innovation far beyond the threshold is a step in the sensor's reading."""
        return False

    def is_urgent(self, streak: Streak, trial: Trial, t: float) -> bool:
        """Whether to recover from this rejection without waiting."""
        return False

    def learn(self, trial: Trial) -> None:
        """Called with every test, passed or not, but for those of a jump."""

    def describe(self, bank: Bank) -> dict[str, str]:
        """The model in force, for diagnostics."""
        return {}
