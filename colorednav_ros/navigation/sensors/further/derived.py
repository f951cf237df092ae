"""What sources share that work out their own motion, and now and then lose it."""

import abc
import math
import statistics
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ....core.kernel import Array
from ....core.state import PSI, VELOCITY
from ....parameters import SourceSettings
from ...filter.bank import Bank, Evidence
from ...filter.geometry import Geometry, Mount
from ...filter.layout import Layout
from ...health import OK, WARN, Found
from ..delay import plain_delay, withdrawn_delay
from ..source import Moment, Residual, Source
from .frame import gain_of
from .probation import LONGEST, PROVEN_TIME, Probation

DELAY_STD = 0.1  # s
MOUNT_STD = 0.03  # rad
MOVING_SPEED, KNOWN_SPEED_STD = 0.05, 1.0  # m/s
LASTING_TIME = 2.0  # s after which being left out is a warning
EVENT_MEMORY, MOST_EVENTS = 60.0, 3.5  # s
PLAIN_SCALE, USELESS_SCALE = 0.1, 0.3  # in the logarithm
RATIOS, SURE_SHARE = 50, 0.7  # that name a scale, each at a speed of which that much is sure
ALONG = 0.7  # the cosine within which a miss counts as along the motion
TREND_MEMORY, TREND_LIMIT = 0.8, 4.0
_HELD = "it holds one value while the other sensors show motion, and is left out"
_ASTRAY = "its motion contradicts the other sensors, and is left out until it agrees"
_NEVER = (
    "its motion has never agreed with the other sensors for long, and is left out. Check "
    "source.{}.mount_rpy (a camera's optical axes are z forward) and that it is in metres: "
    "`colorednav inspect` finds both"
)
_SCALE = "its distances are {:.2f} times the true ones, so it has no metric scale"
_LATE = (
    "its stamps are {:.2f} s {}, and the filter compensates for this. Set source.{}.time_offset: "
    "{:.2f}"
)
_Reading = TypeVar("_Reading")


def knows_speed(bank: Bank) -> bool:
    return bool(bank.covariance[VELOCITY, VELOCITY] < KNOWN_SPEED_STD**2)


class DerivedSource(Source[_Reading]):
    """After it has missed twice running it is on probation: tested, but not applied."""

    is_body_velocity = True
    _trend: tuple[float, ...] = (0.0, 0.0, 0.0)  # a unit-variance mean of normalized innovations

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        self.name, self._settings, self._mount = settings.name, settings, mount
        self.delay = layout.append(f"{self.name}_delay", DELAY_STD, math.inf, self.name)
        self._t, self._elapsed, self._misses = -math.inf, 0.0, 0
        self._probation = Probation()
        self._last: Any = None
        self._log_ratios: tuple[float, ...] = ()  # of its speed to the filter's, until it is proven
        self._is_repeat = self._is_held = self._has_fixes = self._has_wheels = False
        self._event: Found | None = None
        self._recent_events = 0.0  # fading

    @abc.abstractmethod
    def _prepare(self, reading: _Reading, moment: Moment, bank: Bank) -> Array | None:
        """As `noise`, for a reading that is not held."""

    @abc.abstractmethod
    def own_speed(self, reading: _Reading, last: _Reading) -> float:
        """By this source alone, or NaN."""

    def noise(self, measurement: _Reading, moment: Moment, bank: Bank) -> Array | None:
        if moment.has_fixes and self._last is None and not knows_speed(bank):
            return None  # in the wrong axes it would pass unseen, and spoil the start
        last, self._last = self._last, measurement
        self._is_repeat = last is not None and self._last[2:] == last[2:]
        self._elapsed, self._t = moment.t - self._t, moment.t
        self._has_fixes, self._has_wheels = moment.has_fixes, moment.has_wheels
        if last and self.is_on_probation and not self._probation.is_proven:
            self._compare_speeds(self.own_speed(measurement, last), bank)
        self._is_held &= self._is_repeat
        if self._is_held:
            return None
        if bank.sure_speed() > MOVING_SPEED and not self.is_on_probation:
            bank.heading_shown_t = moment.t
        return self._prepare(measurement, moment, bank)

    def _compare_speeds(self, speed: float, bank: Bank) -> None:
        if speed > 0 and bank.sure_speed() > max(SURE_SHARE * bank.speed, 4 * MOVING_SPEED):
            self._log_ratios = (*self._log_ratios[1 - RATIOS :], math.log(speed / bank.speed))

    def evidence(self, measurement: _Reading) -> Evidence:
        return "derived"

    def remount(self, geometry: Geometry) -> None:
        self._mount = geometry.mounts[self.name]

    def admits(self, residual: Residual, passes: bool, t: float, bank: Bank) -> bool:
        self._misses, elapsed = 0 if passes else self._misses + 1, min(self._elapsed, 1.0)
        if (probation := self._probation).owed:
            self._trend = (0.0, 0.0, 0.0)
        elif passes:
            self._trend = tuple(
                TREND_MEMORY * old + math.sqrt(1 - TREND_MEMORY**2) * value / std
                for old, value, std in zip(self._trend, residual.given, residual.stds, strict=False)
            )
        if passes and self._is_pulling(residual, bank):
            bank.inflate(VELOCITY, np.square(self._velocity_error(residual, bank)))
            self._probation = probation.begun(t, LONGEST)  # for an acceleration to show
        elif not passes and (self._misses > 1 or probation.owed):
            self._is_held = self._is_repeat
            self._probation = probation.after_miss(t, elapsed, self._has_fixes)
        elif abs(bank.estimate(self.log_scale)[0]) > USELESS_SCALE:
            self._probation = probation.begun(t)  # such a scale does not stay the same either
        elif probation.owed:
            is_moving = bank.sure_speed() > MOVING_SPEED
            self._probation = probation.after_pass(elapsed, is_moving, self._has_fixes)
        elif passes:
            self._probation = probation.after_use(elapsed, bank.speed > 2 * MOVING_SPEED)
            return True
        return False

    def _is_pulling(self, residual: Residual, bank: Bank) -> bool:
        """A runaway drags the filter along, and shows only in innovations that keep their sign."""
        if math.hypot(*self._trend) < TREND_LIMIT or self._has_fixes:  # which hold the filter
            return False
        return not (self._has_wheels and self.is_slower(residual, bank))  # which may be slipping

    @abc.abstractmethod
    def _velocity_error(self, residual: Residual, bank: Bank) -> Sequence[float]:
        """The filter's, in east-north-up, that would explain a miss."""

    def is_slower(self, residual: Residual, bank: Bank) -> bool:
        errors = self._velocity_error(residual, bank)
        along = np.dot(errors, bank.state[VELOCITY:PSI])
        return bool(along > ALONG * math.hypot(*errors) * bank.speed)

    def is_in_use(self, t: float) -> bool:
        return t - self._t < LASTING_TIME and not self.is_on_probation

    def start_over(self, residual: Residual, bank: Bank) -> None:
        self._probation, self._is_held, self._misses = self._probation.lifted(), False, 0

    @property
    def is_on_probation(self) -> bool:
        return self._probation.owed > 0

    @property
    def is_refuted(self) -> bool:
        return self._probation.is_refuted

    def _tell(self, code: str, message: str, t: float) -> None:
        """Of an event that is over. It is a warning only if such keep coming."""
        age = t - self._event.t if self._event else math.inf
        self._recent_events = 1 + self._recent_events * math.exp(-age / EVENT_MEMORY)
        level = WARN if self._recent_events > MOST_EVENTS else OK
        self._event = Found(self.name, code, message, t, level, is_handled=level == WARN)

    def _log_scale(self, bank: Bank) -> float:
        """Of its distances over the true ones, or 0 unless that is sure."""
        if len(self._log_ratios) == RATIOS and not self._probation.is_proven:
            low, middle, high = statistics.quantiles(self._log_ratios)
            return middle * (abs(middle) > 2 * (high - low))
        error, variance = bank.estimate(self.log_scale)
        return -error * (error * error > 9 * variance)

    def findings(self, bank: Bank, t: float) -> list[Found]:
        found = [self._event] if self._event else []
        wrong_t = self._t if self._is_held or self.is_refuted else self._probation.fault_t
        if wrong_t - self._probation.start_t > LASTING_TIME and t - self._t < LASTING_TIME:
            code, message = ("held", _HELD) if self._is_held else ("astray", _ASTRAY)
            is_new = self._probation.used_time < PROVEN_TIME < self._t - self._probation.start_t
            if is_new and not self._is_held:
                message = _NEVER.format(self.name)
            found.append(Found(self.name, code, message, t, is_handled=True))
        if abs(log_scale := self._log_scale(bank)) > PLAIN_SCALE:
            found.append(Found(self.name, "scale", _SCALE.format(math.exp(log_scale)), t))
        elif self._probation.is_proven and abs(bank.estimate(self.log_scale)[0]) < PLAIN_SCALE:
            found.append(Found.withdrawal(self.name, "scale"))
        if delay := plain_delay(self, bank):
            side, offset = "late" if delay > 0 else "early", self._settings.time_offset - delay
            message = _LATE.format(abs(delay), side, self.name, offset)
            found.append(Found(self.name, "late", message, t, OK))
        else:
            found += withdrawn_delay(self, "late", bank)
        return found

    def describe(self, bank: Bank) -> dict[str, str]:
        return {
            "scale": f"{1 / gain_of(bank.estimate(self.log_scale)[0]):.4f}",
            "delay": f"{bank.estimate(self.delay or 0)[0]:.3f}",
        }
