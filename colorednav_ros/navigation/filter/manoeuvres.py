"""How lively the vehicle may be while no IMU shows it: the kinematic model's process noise."""

import math
from typing import NamedTuple

from ...core import increments as inc
from ...core.kernel import Array, put
from ...core.kinematics import SWAY_TIME, TURN_TIME, rate_axes
from ...core.propagation import BODY_AID_TIME, LAST_BODY_AID
from ...core.samples import NO_IMU
from ...core.state import GYRO_BIAS, GYRO_SCALE, VELOCITY
from .bank import Bank

QUIET_RATE, SET_OFF_SPEED = 0.05, 0.05  # rad/s, m/s
# The fastest turn that has been seen counts as two stds, within a car's and a small robot's.
TURN_RATES, MOST_CORNERING = (0.35, 1.5), 4.0  # rad/s, m/s^2
# The velocity's random walk, for each m/s of the top speed. It lets a start or a stop pass the
# gate: 0.8 m/s^2 for a mower, 3 for a car. Without wheels, it must span the time between fixes.
WALK_PER_SPEED, MOST_WALK = 0.5, 4.0  # m/s^2, m^2/s^3
LEAST_WALK, LEAST_WALK_UNAIDED, GROUND_CLIMB_WALK = 0.25, 2.0, 0.02  # m^2/s^3
# The ground's slope, the way over which it changes, and how much of that a turn of 1 rad is worth.
SLOPE_STD, SLOPE_LENGTH, TURN_LENGTH = 0.07, 10.0, 0.3  # rad, m, m
FREE_TILT_STD, FREE_TILT_TIME = 0.2, 3.0  # rad, s: a boat's roll, or a drone's lean
STANDING_WALK, STANDING_RATE_STD = 0.02**2, 5e-4  # m^2/s^3, rad/s
SETTING_OFF = 0.2  # s for which a vehicle may have moved before a reading shows it


class GroundMotion(NamedTuple):
    """What the wheels and the vehicle's type say of the motion now."""

    is_on_ground: bool
    is_still: bool | None  # None without wheels
    speed: float
    turn_rate: float  # NaN if the wheels give none


class Manoeuvres:
    """Copied shallowly."""

    def __init__(self) -> None:
        self.is_standing, self.turn_rate = False, 0.0
        self._top_turn_rate = self._top_speed = -math.inf

    @property
    def has_moved(self) -> bool:
        """Under the kinematic model."""
        return self._top_speed > SET_OFF_SPEED or self._top_turn_rate > QUIET_RATE

    def follow(self, gyro_rate: float, is_still: bool, bank: Bank) -> None:
        """`is_still` by the other sensors. Once it moves, only the wheels can show it at rest."""
        value, k = bank.states.item, bank.leader
        reading = gyro_rate * (bank.lacks != NO_IMU)
        self.turn_rate = abs((reading - value(k, GYRO_BIAS + 3)) / (1 + value(k, GYRO_SCALE + 3)))
        if bank.lacks != NO_IMU and self.turn_rate > self._top_turn_rate:
            self._top_turn_rate = self.turn_rate
        was_standing = self.is_standing or not bank.lacks
        self.is_standing = was_standing and is_still and self.turn_rate < QUIET_RATE

    def drive(
        self, step: Array, t: float, ground: GroundMotion, has_grip: bool, banks: list[Bank]
    ) -> None:
        """Set the noise of the steps to come. The leader's bank comes first."""
        bank, was_standing = banks[0], step[inc.SPEED_WALK] == STANDING_WALK
        wheel_turn_rate = abs(ground.turn_rate)
        if has_wheels := ground.is_still is not None:
            sees_turns = bank.lacks != NO_IMU or not math.isnan(wheel_turn_rate)
            is_parked = sees_turns and ground.is_still and self.turn_rate < QUIET_RATE
            self.is_standing = has_grip and (self.is_standing or bool(is_parked))
        if wheel_turn_rate > self._top_turn_rate:
            self._top_turn_rate = wheel_turn_rate
        self._top_speed = max(self._top_speed, ground.speed, bank.sure_speed())
        is_aided = t - bank.motions.item(bank.leader, LAST_BODY_AID) < BODY_AID_TIME
        step[inc.IS_STEERED] = ground.is_on_ground or is_aided
        if self.is_standing:
            put(step, inc.SPEED_WALK, (*[STANDING_WALK] * 2, *[STANDING_RATE_STD**2] * 2, 0.0))
            return

        least = LEAST_WALK if has_wheels and has_grip else LEAST_WALK_UNAIDED
        walk = min(max(WALK_PER_SPEED * self._top_speed, least), MOST_WALK)
        top_rate = TURN_RATES[1] if self._top_turn_rate < 0 else self._top_turn_rate
        top_rate = min(top_rate, TURN_RATES[1], MOST_CORNERING / max(bank.speed, 1.0))
        turn_variance = (0.5 * max(top_rate, TURN_RATES[0])) ** 2
        climb_walk, tilt_std, levelling = 0.5 * walk, FREE_TILT_STD, 1 / FREE_TILT_TIME
        if ground.is_on_ground:
            climb_walk, tilt_std = GROUND_CLIMB_WALK * walk / LEAST_WALK, SLOPE_STD
            levelling = min((bank.speed + TURN_LENGTH * self.turn_rate) / SLOPE_LENGTH, 1.0)
        sway_variance = tilt_std**2 * levelling / SWAY_TIME  # which keeps the tilt at that std
        put(step, inc.SPEED_WALK, (walk, climb_walk, turn_variance, sway_variance, levelling))
        for one in banks if was_standing else ():
            one.inflate(VELOCITY, [SETTING_OFF * walk] * 2)
            if rate_axes(one.lacks) == 3:
                one.inflate(GYRO_BIAS + 2, [SETTING_OFF * 2 * turn_variance / TURN_TIME])
