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
from ...filter.bank import CREEPING_SPEED, Bank, Evidence
from ...filter.geometry import Geometry, Mount
from ...filter.layout import Layout
from ...health import LASTING_TIME, OK, WARN, Found
from ..delay import plain_delay, withdrawn_delay
from ..source import Moment, Residual, Source
from .frame import gain_of

DELAY_STD = 0.1  # s
MOUNT_STD = 0.03  # rad
KNOWN_SPEED_STD = 1.0  # m/s
EVENT_MEMORY, MOST_EVENTS = 60.0, 3.5  # s
PLAIN_SCALE, USELESS_SCALE = 0.1, 0.3  # in the logarithm
RATIOS, SURE_SHARE = 50, 0.7  # that name a scale, each at a speed of which that much is sure
ALONG = 0.7  # the cosine within which a miss counts as along the motion
_ASTRAY = "its motion contradicts the other sensors, and is left out until it agrees"
_NEVER = (
    "its motion has never agreed with the other sensors for long, and is left out. Check "
    "source.{}.mount_rpy (a camera's optical axes are z forward) and that it is in metres: "
    "`colorednav inspect` finds both"
)
_HELD = "it holds one value while the other sensors show motion, and is left out"
_BLANK = "it sent zeros while the other sensors showed motion, and those were left out"
_SCALE = "its distances are {:.2f} times the true ones, so it has no metric scale"
_LATE = (
    "its stamps are {:.2f} s {}, and the filter compensates for this. Set source.{}.time_offset: "
    "{:.2f}"
)
_Reading = TypeVar("_Reading")


def knows_speed(bank: Bank) -> bool:
    return bool(bank.covariance[VELOCITY, VELOCITY] < KNOWN_SPEED_STD**2)


class DerivedSource(Source[_Reading]):
    is_body_velocity, left_out = True, _ASTRAY

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        self.name, self._settings, self._mount = settings.name, settings, mount
        self.delay = layout.append(f"{self.name}_delay", DELAY_STD, math.inf, self.name)
        self._t, self._elapsed = -math.inf, 0.0
        self._held_t = math.inf  # since when it has repeated a value that does not fit
        self._last: Any = None
        self._log_ratios: tuple[float, ...] = ()  # of its speed to the filter's, until it is proven
        self._is_repeat = False
        self._event: Found | None = None
        self._recent_events = 0.0  # fading

    @abc.abstractmethod
    def _prepare(self, reading: _Reading, moment: Moment, bank: Bank) -> Array | None:
        """As `noise`, for a reading that is not held."""

    @abc.abstractmethod
    def own_speed(self, reading: _Reading, last: _Reading) -> float:
        """By this source alone, or NaN."""

    def is_blank(self, reading: _Reading) -> bool:
        """Whether it is what the source sends at rest, but also when it has nothing to say."""
        return False

    def noise(self, measurement: _Reading, moment: Moment, bank: Bank) -> Array | None:
        if moment.has_fixes and self._last is None and not knows_speed(bank):
            return None  # in the wrong axes it would pass unseen, and spoil the start
        last, self._last = self._last, measurement
        self._is_repeat = last is not None and self._last[2:] == last[2:]
        self._elapsed, self._t = moment.t - self._t, moment.t
        if last and self.standing.is_excluded and not self.standing.is_proven:
            self._compare_speeds(self.own_speed(measurement, last), bank)
        if not self._is_repeat:
            self._held_t = math.inf
        is_blank = self._held_t == math.inf and self.is_blank(measurement)
        if is_blank and bank.sure_speed() > CREEPING_SPEED:
            self._held_t = moment.t
            self._tell("blank", _BLANK, moment.t)
        if self._held_t < math.inf:
            return None
        is_telling = self.is_body_velocity and not self.standing.is_excluded
        if is_telling and bank.sure_speed() > CREEPING_SPEED:
            bank.heading_shown_t = moment.t
        return self._prepare(measurement, moment, bank)

    def _compare_speeds(self, speed: float, bank: Bank) -> None:
        if speed > 0 and bank.sure_speed() > max(SURE_SHARE * bank.speed, 4 * CREEPING_SPEED):
            self._log_ratios = (*self._log_ratios[1 - RATIOS :], math.log(speed / bank.speed))

    def evidence(self, measurement: _Reading) -> Evidence:
        return "derived"

    def remount(self, geometry: Geometry) -> None:
        self._mount = geometry.mounts[self.name]

    def is_unfit(self, bank: Bank) -> bool:
        """A scale that far off does not stay the same either."""
        return abs(bank.estimate(self.log_scale)[0]) > USELESS_SCALE

    def why_left_out(self, is_new: bool) -> str:
        return _NEVER.format(self.name) if is_new else self.left_out

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        if self._is_repeat and self.standing.is_excluded and not passes:
            self._held_t = t

    @abc.abstractmethod
    def _velocity_error(self, residual: Residual, bank: Bank) -> Sequence[float]:
        """The filter's, in east-north-up, that would explain a miss."""

    def is_slower(self, residual: Residual, bank: Bank) -> bool:
        errors = self._velocity_error(residual, bank)
        along = np.dot(errors, bank.state[VELOCITY:PSI])
        return bool(along > ALONG * math.hypot(*errors) * bank.speed)

    def is_in_use(self, t: float) -> bool:
        return t - self._t < LASTING_TIME and not self.standing.is_excluded

    def start_over(self, residual: Residual, bank: Bank) -> None:
        self._held_t = math.inf

    def _tell(self, code: str, message: str, t: float) -> None:
        """Of an event that is over. It is a warning only if such keep coming."""
        age = t - self._event.t if self._event else math.inf
        self._recent_events = 1 + self._recent_events * math.exp(-age / EVENT_MEMORY)
        level = WARN if self._recent_events > MOST_EVENTS else OK
        self._event = Found(self.name, code, message, t, level, is_handled=level == WARN)

    def _log_scale(self, bank: Bank) -> float:
        """Of its distances over the true ones, or 0 unless that is sure."""
        if len(self._log_ratios) == RATIOS and not self.standing.is_proven:
            low, middle, high = statistics.quantiles(self._log_ratios)
            return middle * (abs(middle) > 2 * (high - low))
        error, variance = bank.estimate(self.log_scale)
        return -error * (error * error > 9 * variance)

    def findings(self, bank: Bank, t: float) -> list[Found]:
        found = [self._event] if self._event else []
        if self._t - self._held_t > LASTING_TIME and t - self._t < LASTING_TIME:
            found.append(Found(self.name, "held", _HELD, t, is_handled=True))
        if abs(log_scale := self._log_scale(bank)) > PLAIN_SCALE:
            found.append(Found(self.name, "scale", _SCALE.format(math.exp(log_scale)), t))
        elif self.standing.is_proven and abs(bank.estimate(self.log_scale)[0]) < PLAIN_SCALE:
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
