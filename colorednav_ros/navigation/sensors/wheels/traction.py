"""How base_link slides over the ground: the error shared by the wheels and the constraints."""

import math

from ....core.kernel import Matrix, Row, entry, floats
from ....core.propagation import INTENSITY, INVERSE_TAU
from ....core.rotations import conjugate, rotate
from ....core.state import pose_of
from ...filter.bank import Bank
from ...filter.layout import Layout
from ..source import Moment

STATES = "slip"  # forward and to the left, in m/s, as what the wheels read less the true velocity
GRIP_TIME, SLIP_TIME = 1.5, 60.0  # s of correlation, with and without grip
STILL_STD = 0.002  # m/s
ROLLING_VARIANCE = 0.015**2  # for each m/s: small slips add up with the distance
SKID_LENGTH = {"car": 0.03}  # m; times the yaw rate, the skid in a turn
SKID_STEER_LENGTH = 0.12
CORNERING = 0.005  # rad of slip angle for each m/s^2
LOOSE_STD = 0.03  # m/s; a lasting slip that is smaller counts as grip
REGRIP_TIME = 2.0  # s
PLAIN_SLIP = 0.05  # m/s


@entry
def _drive(
    model: Matrix,
    state: Row,
    start: int,
    yaw_rate: float,
    skid_length: float,
    passing_share: float,
    lasting_variance: float,
) -> None:
    _, velocity_enu, attitude = pose_of(floats(state))
    forward, left, _ = rotate(conjugate(attitude), velocity_enu)
    speed = math.hypot(forward, left)
    skid = yaw_rate * (skid_length + CORNERING * speed * speed)
    passing_variance = passing_share * (STILL_STD**2 + ROLLING_VARIANCE * speed + skid * skid)
    for index in (start, start + 1):
        model[INVERSE_TAU, index] = 1 / (SLIP_TIME if lasting_variance else GRIP_TIME)
        model[INTENSITY, index] = 2 * (lasting_variance / SLIP_TIME + passing_variance / GRIP_TIME)


class Traction:
    """With grip, slip is small and brief. Without, it lasts and changes in step with its size."""

    def __init__(self, vehicle_type: str, layout: Layout) -> None:
        self.start = layout.append(STATES, [STILL_STD] * 2, GRIP_TIME)
        self._indices = self.start, self.start + 1
        self._skid_length = SKID_LENGTH.get(vehicle_type, SKID_STEER_LENGTH)
        self._lasting_variance, self._t = 0.0, -math.inf

    @property
    def has_grip(self) -> bool:
        return self._lasting_variance < LOOSE_STD**2

    def lose_grip(self, variance: float, bank: Bank) -> None:
        self._lasting_variance = max(self._lasting_variance, variance)
        bank.inflate(self.start, [variance] * 2)
        self._drive(0.0, 0.0, bank)

    def slip_speed(self, bank: Bank) -> float:
        """The lasting slip, or 0 unless it is plain."""
        if self.has_grip:
            return 0.0
        square, variance = self._estimate(bank)
        return math.sqrt(square) if square > max(9 * variance, PLAIN_SLIP**2) else 0.0

    def follow(self, moment: Moment, bank: Bank) -> None:
        """Set the slip's process from how the vehicle moves now."""
        elapsed, self._t = min(moment.t - self._t, 1.0), moment.t
        if not self.has_grip:
            square, variance = self._estimate(bank)
            faded = self._lasting_variance * math.exp(-elapsed / REGRIP_TIME)
            self._lasting_variance = max(faded, square - variance)
        self._drive(moment.raw_rate_b[2], 1.0, bank)

    def _drive(self, yaw_rate: float, passing_share: float, bank: Bank) -> None:
        bank.engine[_drive](
            bank.model, bank.state, self.start, yaw_rate, self._skid_length, passing_share,
            0.0 if self.has_grip else self._lasting_variance,
        )  # fmt: skip

    def _estimate(self, bank: Bank) -> tuple[float, float]:
        """The square of the slip along the axis where it stands out more, and its variance."""
        axes = [(slip**2, variance) for slip, variance in map(bank.estimate, self._indices)]
        return max(axes, key=lambda axis: axis[0] - axis[1])
