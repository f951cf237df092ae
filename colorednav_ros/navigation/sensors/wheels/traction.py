"""How base_link slides over the ground: the error shared by the wheels and the constraints."""

import cmath
import math
from typing import Any

import numpy as np

from ....core.kernel import Array, Matrix, Row, Vector, entry, floats
from ....core.propagation import INTENSITY, INVERSE_TAU, RECENT_ACCELERATION
from ....core.rotations import add, conjugate, rotate
from ....core.state import OUT_STATES, YAW, estimate_of, pose_of
from ...filter.bank import Bank
from ...filter.layout import Layout
from ...health import Found
from ..lasting import CORRELATION_TIME, LastingError
from ..source import Moment, Part, Source

STATES = "slip"  # in body axes and m/s, as what the wheels read less the true velocity
GRIP_TIME = 1.5  # s of correlation
# With no accelerometer to show a skid begin or end, the same drift comes without warning. The time
# is fitted on a skid-steered robot in a physics engine.
UNFELT_GRIP_TIME = 0.5  # s
STILL_STD = 0.002  # m/s
ROLLING_VARIANCE = 0.015**2  # for each m/s: small slips add up with the distance
SKID_LENGTH = {"car": 0.03}  # m; times the yaw rate, the skid in a turn
SKID_STEER_LENGTH = 0.12
CORNERING = 0.005  # rad of slip angle for each m/s^2
LOOSE_STD = 0.03  # m/s; a lasting slip that is smaller counts as grip
LOOSE_TIME = 1.0  # s for which an acceleration lasts
PLAIN_SLIP, PLAIN_SHARE = 0.05, 0.1  # m/s, and of the speed: soft ground gives that much
MOVING_SPEED, SAME_SPEED = 0.15, 0.25  # m/s, and of it
SILENCE = 1.0  # s
_SLIP = (
    "it is {:.2f} m/s off the other sensors, as if the wheels are slipping, or the surface under "
    "them is moving. If they do grip, {}check the sensors' mounting, axes and stamps with "
    "`colorednav inspect`"
)
_ARM = "measure gnss.lever_arm, and "
_SLIDE = (
    "the vehicle seems to move off its own axis at {:.2f} m/s. Unless it is sliding, check the "
    "IMU's mounting with `colorednav inspect`"
)
_UNDECIDED = (
    "it has drifted to {:.2f} m/s from {}, and no other sensor can tell which of the two is wrong. "
    "The pose follows {}, and the covariance covers both"
)
_NO_WAY = (0.0, 0.0, 0.0)


@entry
def _drive(
    model: Matrix,
    state: Row,
    motion: Row,
    start: int,
    yaw_rate: float,
    skid_length: float,
    lasting_variances: Vector,
    grip_time: float,
) -> None:
    _, velocity_enu, attitude = pose_of(floats(state))
    forward, left, _ = rotate(conjugate(attitude), velocity_enu)
    speed = math.hypot(forward, left)
    skid = yaw_rate * (skid_length + CORNERING * speed * speed)
    passing_variance = STILL_STD**2 + ROLLING_VARIANCE * speed + skid * skid
    # The share of the velocity that the wheels miss, they also miss of its change in body axes.
    x, y, z = estimate_of(state, start)
    missed = min((x * x + y * y + z * z) / (speed * speed + PLAIN_SLIP**2), 1.0)
    change = (
        math.hypot(motion[RECENT_ACCELERATION], motion[RECENT_ACCELERATION + 1])
        + abs(yaw_rate) * speed
    )
    is_loose = max(lasting_variances) > 0
    for axis in range(3):
        intensity = 2 * passing_variance * GRIP_TIME / grip_time**2 if axis < 2 else 0.0
        if is_loose:
            intensity += 2 * lasting_variances[axis] / CORRELATION_TIME
            intensity += LOOSE_TIME * missed * change * change
        model[INVERSE_TAU, start + axis] = 1 / (CORRELATION_TIME if is_loose else grip_time)
        model[INTENSITY, start + axis] = intensity


class Traction(Part):
    """With grip, slip is small and brief. Without, it lasts and changes in step with its size."""

    def __init__(self, vehicle_type: str, layout: Layout) -> None:
        self.start = layout.append(STATES, [STILL_STD] * 2, GRIP_TIME)
        layout.append("slip_up", STILL_STD, GRIP_TIME)  # the third of them
        self._skid_length = SKID_LENGTH.get(vehicle_type, SKID_STEER_LENGTH)
        self._slip = LastingError(tuple(range(self.start, self.start + 3)), LOOSE_STD)
        self._subject, self._odometer_t = "", -math.inf
        self._witness, self._way_enu = "", _NO_WAY  # see `lose_grip`
        self._has_had_fixes = False

    @property
    def has_grip(self) -> bool:
        return not self._slip.is_open

    def lose_grip(self, variances: Vector, bank: Bank, witness: str) -> None:
        """`witness` names the source that alone shows the slip, if that may be the one in error.

        The way that the wheels have gone besides is then a possible error, until there are fixes.
        """
        self._slip, self._witness = self._slip.opened(variances, bank), witness

    def is_slipping(self, bank: Bank) -> bool:
        return self._slip.size(bank, stds=1.0) > PLAIN_SLIP

    def slip_speed(self, bank: Bank) -> float:
        """The lasting slip, or 0 unless it is worth naming."""
        speed = self._slip.size(bank)
        return speed if speed and speed > _least_plain(bank) else 0.0

    def follow(self, source: Source[Any], moment: Moment, bank: Bank) -> None:
        """Set the slip's process from how the vehicle moves now."""
        if moment.has_fixes:
            self._witness, self._way_enu, self._has_had_fixes = "", _NO_WAY, True
        if source.is_odometer:
            if self._witness and self._slip.is_open:
                slip_enu = rotate(pose_of(bank.state)[2], estimate_of(bank.state, self.start))
                elapsed = min(moment.t - self._odometer_t, SILENCE)
                self._way_enu = add(self._way_enu, slip_enu, elapsed)
            self._subject, self._odometer_t = source.name, moment.t
        elif moment.t - self._odometer_t > SILENCE:
            self._subject = source.name
        if self._slip.is_open:
            self._slip = self._slip.after(moment.t, bank, _least_plain(bank))
        bank.engine[_drive](
            bank.model, bank.state, bank.motions[bank.leader], self.start,
            moment.turn_rate, self._skid_length,
            self._slip.held, UNFELT_GRIP_TIME if moment.lacks else GRIP_TIME,
        )  # fmt: skip

    def rivals(self, bank: Bank, t: float) -> list[Array]:
        """A slip that turns the wheels' velocity, and keeps its size, may be a wrong heading."""
        rivals = [np.pad(self._way_enu, (0, OUT_STATES - 3))] if any(self._way_enu) else []
        if self.has_grip:
            return rivals
        _, velocity_enu, attitude = pose_of(bank.state.tolist())
        true = complex(*rotate(conjugate(attitude), velocity_enu)[:2])
        read = true + complex(*estimate_of(bank.state, self.start)[:2])
        if abs(true) > MOVING_SPEED and abs(abs(read / true) - 1) < SAME_SPEED:
            rivals.append(np.eye(OUT_STATES)[YAW] * cmath.phase(read / true))
        return rivals

    def findings(self, bank: Bank, t: float) -> list[Found]:
        if not (self._slip.is_named and (speed := self.slip_speed(bank))):
            return []
        if witness := self._witness:
            return [
                Found(self._subject, "slip", _UNDECIDED.format(speed, witness, witness), t),
                Found(witness, "undecided", _UNDECIDED.format(speed, self._subject, witness), t),
            ]
        message = _SLIP if t - self._odometer_t < SILENCE else _SLIDE
        return [Found(self._subject, "slip", message.format(speed, _ARM * self._has_had_fixes), t)]


def _least_plain(bank: Bank) -> float:
    return max(PLAIN_SLIP, PLAIN_SHARE * bank.speed)
