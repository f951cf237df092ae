"""Drops unusable measurements, cleans the rest, and gives each its place on the timeline."""

import bisect
import math
import statistics
from collections import defaultdict, deque
from typing import Any, NamedTuple

from ...core.kernel import Vector
from ...core.samples import MAX_RATE
from ...declarations import MAX_SOURCES, SWITCHES, TIME_OFFSETS
from ...errors import InputError
from ...parameters import Parameters
from ..filter.placing import MAX_HEIGHT
from ..health import ADMITTED, ERROR, FAR_STAMP, LOST, OK, THINNED, Health
from ..records import (
    CompassVelocity,
    EnuVelocity,
    Fix,
    Heading,
    LatchedPose,
    Measurement,
    SourcePose,
    SourceReading,
    Velocity,
    WheelSpeed,
)
from .further import kinds
from .gnss.rounding import Rounding
from .gnss.track_check import TrackCheck
from .wheels.averaging import RECKONING_SPACING, SPACING, Averager
from .wheels.speed import scaled

MAX_LEAD = 2.0  # s by which a measurement may run ahead of the IMU
DELAY_SLACK = 0.1  # s
MAX_LATITUDE, MAX_SPEED, MAX_STD = 89.9, 1e3, 1e4
# Faster readings add cost, and errors that are not independent, but no information.
MIN_SPACING = {"gnss_heading": 0.045, "imu_heading": 0.45}
# A receiver faster than 25 Hz is thinned to 10 Hz. Two slow ones on a topic both get through.
FAST_COUNT, FAST_TIME, THINNED_SPACING = 6, 0.199, 0.095
STRAYS_TO_NAME, FLAT_TO_NAME = 4, 20
USELESS_HEADING_STD = 0.5  # rad; drivers mark an invalid heading with a huge variance
MAX_STRAYS = 8192
NAMED_OUTAGE = 10.0  # s
REMEMBERED_STAMPS = 128
# The order of measurements that share a stamp. The further sources follow the wheels.
RANKS = {"leap": 0, "imu": 0, "gnss_position": 1, "gnss_velocity": 2, "gnss_heading": 3,
         "imu_heading": 4, "wheel_speed": 5, "set_pose": 6 + MAX_SOURCES,
         "tick": 7 + MAX_SOURCES}  # fmt: skip
_NEED_THE_EARTH = ("gnss_position", "gnss_velocity", "gnss_heading", "imu_heading")


class Event(NamedTuple):
    """Sorts by its first two fields."""

    t: float
    rank: int
    source: str
    measurement: Any  # its `t` is still the stamp that it came with
    shift: float = 0.0  # s by which `t` is past the stamp and its given offset


def source_of(measurement: Measurement) -> str:
    if isinstance(measurement, WheelSpeed):
        return "wheel_speed"
    if isinstance(measurement, Fix):
        return "gnss_position"
    if isinstance(measurement, Velocity):
        return "gnss_velocity"
    if isinstance(measurement, Heading):
        return "imu_heading" if measurement.from_imu else "gnss_heading"
    return measurement.source


def _usable(std: float) -> float:
    return min(std, MAX_STD) if 0 < std < math.inf else math.nan


def _usable_stds(stds: Vector) -> Vector:
    return _usable(stds[0]), _usable(stds[1]), _usable(stds[2])


def _clean_wheels(wheels: WheelSpeed) -> WheelSpeed | str:
    t, speed, std, sideways, turn_rate = wheels
    if not abs(speed) < MAX_SPEED or abs(sideways) > MAX_SPEED:
        return "not finite or out of range"
    turn_rate = math.nan if abs(turn_rate) > MAX_RATE else turn_rate
    return WheelSpeed(t, speed, _usable(std), sideways, turn_rate)


class MeasurementScreen:
    def __init__(self, parameters: Parameters, health: Health) -> None:
        self._parameters, self._health = parameters, health
        self._max_delay = parameters["input.max_delay"] + DELAY_SLACK
        self._offset_names = TIME_OFFSETS | {
            name: f"source.{name}.time_offset" for name in parameters.sources
        }
        self._time_offsets = {one: parameters[name] for one, name in self._offset_names.items()}
        further = {name: kinds.kind_of(one) for name, one in parameters.sources.items()}
        self._ranks = RANKS | {name: k for k, name in enumerate(further, RANKS["wheel_speed"] + 1)}
        self._spacings = MIN_SPACING | {name: kind.spacing for name, kind in further.items()}
        self._waits = {name: kind.wait for name, kind in further.items()}
        self.learned_offset = 0.0
        self.lacks_imu = (
            False  # a whole one, so that nothing else carries the pose between readings
        )
        self._applied_t: dict[str, float] = {}
        self._velocity_lag = parameters["gnss.velocity.lag"] or 0.0
        self._track_check, self._averager = TrackCheck(health), Averager()
        self._arrivals: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=FAST_COUNT))
        self._has_fix, self._flat_velocities = True, 0
        self._roundings = {name: Rounding(health, name) for name in self._ranks}
        self.newest_fix_t = math.inf
        self._fix_spacings: deque[float] = deque(maxlen=5)
        self._stamps: dict[str, list[float]] = defaultdict(list)
        self._leads: dict[str, deque[tuple[float, float]]] = defaultdict(lambda: deque(maxlen=16))
        self._strays: deque[tuple[float, Measurement]] = deque(maxlen=MAX_STRAYS)
        self._early: deque[tuple[str, float, float]] = deque(maxlen=MAX_STRAYS)
        # The sources whose first pose may be latched, and the last of each from before the IMU.
        self._may_latch = {name for name, one in parameters.sources.items() if one.datum}
        self._latched: dict[str, tuple[float, Measurement]] = {}
        self.switch(parameters)

    def switch(self, parameters: Parameters) -> None:
        switches = SWITCHES | {name: (f"source.{name}.enabled",) for name in parameters.all_sources}
        self._health.switched_off = {
            source: name for source, own in switches.items() for name in own if not parameters[name]
        }
        if not parameters.is_on_earth:
            receivers = [name for name, one in parameters.sources.items() if one.type == "fix"]
            self._health.switched_off |= dict.fromkeys([*_NEED_THE_EARTH, *receivers], "map.origin")
        if "gnss_position" in self._health.switched_off:  # that is no outage
            self.newest_fix_t = math.inf

    @property
    def outage_limit(self) -> float:
        """How long a silence between fixes is worth naming."""
        return max(NAMED_OUTAGE, 3 * min(self._fix_spacings, default=0.0))

    @property
    def longest_fix_spacing(self) -> float:
        """Before the filter counts as dead reckoning."""
        return max(2.0, 2.5 * min(self._fix_spacings, default=0.0))

    def time_of(self, measurement: Measurement) -> tuple[str, float]:
        """Its source, and its time on the common clock. NaN if it is switched off."""
        source = source_of(measurement)
        is_used = source in self._time_offsets and source not in self._health.switched_off
        return source, measurement.t + self._time_offsets[source] if is_used else math.nan

    def admit(self, measurement: Measurement, imu_t: float) -> Event | None:
        """`imu_t` is how far time has come."""
        source = source_of(measurement)
        cleaned = self._clean(measurement, source)
        if cleaned is None:
            return None
        if isinstance(cleaned, str):
            self._health.drop(source, cleaned)
            return None
        t = cleaned.t + self._time_offsets.get(source, 0.0)
        if source in self._may_latch and isinstance(cleaned, SourcePose):
            if imu_t == -math.inf:
                self._latched[source] = t, measurement
            else:
                self._may_latch.remove(source)
                if t < imu_t - self._max_delay:
                    self._health.screened[source, ADMITTED] += 1
                    return Event(imu_t, self._ranks[source], source, LatchedPose(*cleaned))
        if not self._is_timely(t - imu_t):
            self._strays.append((t, measurement))
            if t > imu_t > -math.inf:  # it may be the IMU that is silent
                self._early.append((source, t - imu_t, imu_t))
            else:
                self._note_stray(source, t - imu_t, imu_t)
            return None
        if self._leads.pop(source, None):
            self._health.clear(source, "clock")
            self._health.history.pop((source, "clock"), None)  # they were only held up
        is_lost = getattr(cleaned, "is_lost", False)
        if not self._is_new(source, t, is_urgent=is_lost):
            return None
        self._health.screened[source, LOST if is_lost else ADMITTED] += 1

        if isinstance(cleaned, Fix):
            cleaned = self._roundings[source].widened(cleaned)
            self.newest_fix_t = t if source == "gnss_position" else self.newest_fix_t
        elif isinstance(cleaned, Velocity):
            if isinstance(measurement, CompassVelocity) and not self._track_check.is_sure:
                return None
            t -= self._velocity_lag
        elif isinstance(cleaned, WheelSpeed):
            averaged = self._averager.add(cleaned, RECKONING_SPACING if self.lacks_imu else SPACING)
            return averaged and Event(t, self._ranks[source], source, *averaged)
        is_gnss = self._offset_names.get(source) == "gnss.time_offset"
        shift = self.learned_offset if is_gnss else self._waits.get(source, 0.0)
        if source in self._waits:
            if self.lacks_imu:  # no samples will come to look back through. The order is kept
                shift = min(max(self._applied_t.get(source, -math.inf) + shift / 2 - t, 0.0), shift)
            self._applied_t[source] = t + shift
        return Event(t + shift, self._ranks[source], source, cleaned, shift)

    def restart(self, first_t: float, last_t: float) -> list[tuple[float, Measurement]]:
        """Begin a new timeline over these times. Returns what had come ahead, as `release` does."""
        self._stamps.clear()
        self._applied_t.clear()
        self._averager = Averager()
        self.newest_fix_t, self.learned_offset = math.inf, 0.0
        start_t, latched, self._latched = first_t - self._max_delay, self._latched, {}
        early = [one for one in latched.values() if one[0] < start_t] + self.release(
            start_t, last_t
        )
        return [(min(max(t, first_t), last_t), measurement) for t, measurement in early]

    def release(self, start_t: float, imu_t: float) -> list[tuple[float, Measurement]]:
        """Time has leapt over a gap from `start_t`: what came meanwhile, each with its time."""
        end_t = imu_t + MAX_LEAD
        self._early = deque(
            (one for one in self._early if not start_t <= one[1] + one[2] <= end_t), MAX_STRAYS
        )
        early = [(t, stray) for t, stray in self._strays if start_t <= t <= end_t]
        self._strays.clear()
        return early

    def count_early(self) -> None:
        """The IMU goes on, so what came far ahead of it is wrongly stamped."""
        while self._early:
            self._note_stray(*self._early.popleft())

    def _is_timely(self, lead: float) -> bool:
        return bool(-self._max_delay <= lead <= MAX_LEAD)

    def clean(self, measurement: Measurement) -> Measurement | str | None:
        """The measurement, the reason to drop it, or None if it is switched off."""
        return self._clean(measurement, source_of(measurement))

    def _clean(self, measurement: Measurement, source: str) -> Measurement | str | None:
        if source in self._health.switched_off:
            return None
        if not math.isfinite(measurement.t):
            return "stamp is not finite"
        if isinstance(measurement, WheelSpeed):
            return _clean_wheels(scaled(measurement, self._parameters["wheel.multiplier"]))
        if isinstance(measurement, Fix):
            cleaned = self._clean_fix(measurement, "gnss_position")
            self._has_fix = isinstance(cleaned, Fix)  # without one, drivers still send a velocity
            if isinstance(cleaned, Fix):
                self._track_check.add_fix(cleaned)
            return cleaned
        if isinstance(measurement, Velocity):
            return self._clean_velocity(measurement)
        if not isinstance(measurement, Heading):
            return self._clean_further(measurement)
        if measurement.from_imu and not self._parameters["heading.from_imu"]:
            return None
        if measurement.from_imu and math.isnan(measurement.yaw):
            return "the IMU gives no orientation. If it never does, set heading.from_imu: false"
        if not abs(measurement.yaw) < MAX_SPEED:
            return "not finite or out of range"
        if measurement.std > USELESS_HEADING_STD:
            return "its variance says that it is not known"
        return measurement._replace(std=_usable(measurement.std))

    def _clean_further(self, reading: SourceReading) -> Measurement | str | None:
        if f"source.{reading.source}.type" not in self._parameters:
            raise InputError(
                f"there is no source {reading.source}: set source.{reading.source}.type"
            )
        if (settings := self._parameters.sources.get(reading.source)) is None:
            return None
        cleaned = kinds.cleaned(reading, settings)
        return self._clean_fix(cleaned, reading.source) if isinstance(cleaned, Fix) else cleaned

    def _clean_fix(self, fix: Fix, source: str) -> Fix | str:
        if not fix.has_fix:
            return "the receiver reports no fix"
        if not (abs(fix.latitude_deg) <= MAX_LATITUDE and abs(fix.longitude_deg) <= 360):
            return "latitude or longitude is not finite or out of range"
        if fix.latitude_deg == 0 and fix.longitude_deg == 0:
            return "latitude and longitude are both 0"
        height = fix.height if abs(fix.height) < MAX_HEIGHT else math.nan
        if math.isnan(height):
            message = "the fixes have no altitude, so only their horizontal part is used"
            self._health.note(source, "height", message)
        stds = _usable_stds(fix.std_enu)
        is_main = source == "gnss_position"
        is_modelled = is_main and self._parameters["gnss.position.colored_std"]
        if math.isnan(stds[0] + stds[1]) and not is_modelled:
            message = (
                "the fixes have no usable covariance, so the filter assumes the accuracy of a "
                "consumer receiver"
            )
            cure = ". Set gnss.position.colored_std and white_std to your receiver's values"
            self._health.note(source, "covariance", message + cure * is_main)
        return Fix(fix.t, fix.latitude_deg, fix.longitude_deg, height, stds)

    def _clean_velocity(self, velocity: Velocity) -> Velocity | str:
        if not self._has_fix:
            return "the receiver reports no fix"
        (east, north, up), stds = velocity.velocity_enu, _usable_stds(velocity.std_enu)
        if self._parameters["gnss.velocity.axes"] == "ned" and not isinstance(
            velocity, EnuVelocity
        ):
            east, north, up, stds = north, east, -up, (stds[1], stds[0], stds[2])
        if not (abs(east) < MAX_SPEED and abs(north) < MAX_SPEED):
            return "not finite or out of range"
        if isinstance(velocity, CompassVelocity):
            level = self._track_check.read(velocity)
            east, north = level.real, level.imag
        self._flat_velocities = self._flat_velocities + 1 if up == 0 else 0
        if self._flat_velocities >= FLAT_TO_NAME:
            message = "the vertical velocity is always 0, so the horizontal part alone is used"
            self._health.note("gnss_velocity", "flat", message, OK)
        return Velocity(
            velocity.t, (east, north, up if 0 < abs(up) < MAX_SPEED else math.nan), stds
        )

    def _is_new(self, source: str, t: float, is_urgent: bool) -> bool:
        """A reading that `is_urgent` is never thinned out."""
        stamps = self._stamps[source]
        spacing = 1e-3 if is_urgent else self._spacings.get(source, 1e-3)
        is_thinned = source in self._spacings or source == "wheel_speed"
        if source in ("gnss_position", "gnss_velocity"):
            (arrivals := self._arrivals[source]).append(t)
            if is_thinned := len(arrivals) == FAST_COUNT and abs(t - arrivals[0]) < FAST_TIME:
                spacing = THINNED_SPACING
        if source == "gnss_velocity" and self._fix_spacings:
            spacing = max(spacing, min(0.4 * min(self._fix_spacings), 0.25))
        place = bisect.bisect(stamps, t)
        nearest = t - stamps[place - 1] if place else math.inf
        if place < len(stamps):
            nearest = min(nearest, stamps[place] - t)
        if nearest < spacing:
            if not is_thinned or nearest == 0:
                self._health.drop(source, "a second message for one epoch")
            else:
                self._health.screened[source, THINNED] += 1
            return False
        if source == "gnss_position" and stamps:
            self._fix_spacings.append(nearest)
        stamps.insert(place, t)
        del stamps[:-REMEMBERED_STAMPS]
        return True

    def _note_stray(self, source: str, lead: float, imu_t: float) -> None:
        leads = self._leads[source]
        if not math.isfinite(lead):
            return  # the IMU has not begun
        self._health.drop(source, FAR_STAMP)
        if leads and leads[-1][1] == imu_t:
            return  # one figure for each IMU sample
        leads.append((lead, imu_t))
        if len(leads) < STRAYS_TO_NAME:
            return
        lead = statistics.median(lead for lead, _ in leads)
        cures = ["Put both on one clock"]
        if name := self._offset_names.get(source):
            cures.append(f"set {name}: {self._time_offsets[source] - lead:.2f}")
        if -10 < lead < 0:
            cures.append("raise input.max_delay if they are only delivered late")
        side = "ahead of" if lead > 0 else "behind"
        others = "the other sensors'" if self.lacks_imu else "the IMU's"
        message = f"the stamps run {abs(lead):.2f} s {side} {others}. {', or '.join(cures)}"
        self._health.hold(source, "clock", message, ERROR)
