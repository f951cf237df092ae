"""When the constraints of a ground vehicle apply, and what the wheels add to them."""

import math

from ....parameters import Parameters
from ...filter.manoeuvres import GroundMotion
from . import rest
from .averaging import RECKONING_SPACING, SPACING, MeanSpeed
from .turn import Turn, TurnFit

STILL_WHEEL_SPEED, STILL_TURN_RATE = 0.005, 0.03  # m/s, rad/s


class Ground:
    """Reads `vehicle.type` and `vehicle.detect_rest`. Copied shallowly."""

    def __init__(self, parameters: Parameters) -> None:
        self._type, detect_rest = parameters["vehicle.type"], parameters["vehicle.detect_rest"]
        is_auto = self._type == "auto" and parameters["wheel.enabled"]
        self._always_constrains = self._type not in ("auto", "none")
        self._always_rests = bool(detect_rest)
        self.may_constrain = self._always_constrains or is_auto
        self.may_rest = self._always_rests or (is_auto and detect_rest is None)
        self._wheel_t = self._moving_t = self._used_t = -math.inf
        self._speed, self._sideways, self._has_moved_sideways = 0.0, 0.0, False
        self.has_turned = False  # a driver that does not measure the turn rate leaves it at 0
        self._wheels, self._turn_fit = MeanSpeed(-math.inf, 0.0, 0.0, 0.0, math.nan), TurnFit()

    def needs_tick(self, t: float) -> bool:
        """While wheel readings come, the constraints go with those."""
        return (self._always_constrains or self._always_rests) and not self.has_wheels(t)

    def add_wheels(self, t: float, wheels: MeanSpeed, gyro_rate: float) -> None:
        """`gyro_rate` is NaN if there is no gyro."""
        if self.has_wheels(t) and not math.isnan(gyro_rate + wheels.turn_rate):
            self._turn_fit = self._turn_fit.after(wheels.turn_rate, gyro_rate, t - self._wheel_t)
        self._wheel_t, self._wheels = t, wheels
        self._sideways = 0.0 if math.isnan(wheels.sideways) else wheels.sideways
        self.has_turned |= abs(wheels.turn_rate) > 0
        self._has_moved_sideways |= self._sideways != 0
        self._speed = math.hypot(wheels.speed, self._sideways)
        if self._speed > STILL_WHEEL_SPEED or abs(wheels.turn_rate) > STILL_TURN_RATE:
            self._moving_t = t

    def wheel_speed(self, t: float) -> float:
        return self._speed * self.has_wheels(t)

    def turn_rate(self, t: float) -> float:
        """NaN unless the wheels give one that the gyro has not refuted."""
        is_given = self.has_wheels(t) and not self._turn_fit.refutes
        return self._wheels.turn_rate if is_given else math.nan

    def turn(self, t: float, age: float) -> Turn | None:
        rate = self.turn_rate(t)
        return None if math.isnan(rate) else Turn(rate, self._wheels.speed, age, self._turn_fit)

    def motion(self, t: float) -> GroundMotion:
        is_on_ground, is_still = self.sideways_speed(t) is not None, self.wheels_are_still(t)
        return GroundMotion(is_on_ground, is_still, self.wheel_speed(t), self.turn_rate(t))

    def is_due(self, t: float, lacks_imu: bool) -> bool:
        """Whether to apply the constraints now: at wheel readings, or without any at ticks."""
        spacing = RECKONING_SPACING if lacks_imu else SPACING
        if t - self._used_t < spacing or (self.has_wheels(t) and t != self._wheel_t):
            return False
        self._used_t = t
        return True

    def detects_rest(self, t: float) -> bool:
        return self._always_rests or (self.may_rest and self.has_wheels(t))

    def wheels_are_still(self, t: float) -> bool | None:
        return t - self._moving_t > rest.WINDOW if self.has_wheels(t) else None

    def sideways_speed(self, t: float) -> float | None:
        """NaN if it is free, and None if no constraint applies at all."""
        if not (self._always_constrains or (self.may_constrain and self.has_wheels(t))):
            return None
        if self._type in ("car", "differential"):
            return 0.0
        # A driver that does not measure it sends 0, which only `auto` may take at its word.
        is_measured = self.has_wheels(t) and (self._has_moved_sideways or self._type == "auto")
        return self._sideways if is_measured else math.nan

    def has_wheels(self, t: float) -> bool:
        return t - self._wheel_t < rest.WINDOW
