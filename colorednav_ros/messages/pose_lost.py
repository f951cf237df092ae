"""Whether the pose is fit to drive on."""

import math

from ..core.kernel import Array
from .local import KNOWN_SPEED_SHARE, KNOWN_SPEED_STD
from .poses import Epoch

CLEAR_SHARE = 0.8  # of both limits, under which the pose is back at once
CLEAR_TIME = 5.0  # s under the limits, after which it is back anyway
FIX_SPACING = 1.0  # s, of the slowest common receivers
COASTING_TIME = 2.0  # s; an IMU alone drifts by decimetres in that, and 1 Hz fixes stay within it
MAX_AGE = 0.5  # s; cmd_vel commonly times out after as long
NO_POSE = "there is no pose"
_POSITION = "the position's std is {:.2f} m, and limits.position_std is {:g} m"
_YAW = "the yaw's std is {:.3f} rad, and limits.yaw_std is {:g} rad"
_SPEED = "the speed's std is {:.2f} m/s"
_UNMEASURED = "no wheel odometry or other source measures the speed"


def level_std(covariance: Array) -> float:
    """Of the horizontal position, in its worst direction."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return math.sqrt(abs(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy)))


def stds_of(pose_covariance: Array) -> tuple[float, float]:
    """Of the horizontal position in its worst direction, and of the yaw."""
    return level_std(pose_covariance), math.sqrt(abs(pose_covariance.item(5, 5)))


class PoseWatch:
    def __init__(self) -> None:
        self.cause = NO_POSE  # empty unless it is lost
        self._over_t = self._none_t = -math.inf

    def follow(
        self,
        t: float,
        covariance: Array | None,
        position_limit: float,
        yaw_limit: float,
        age: float = 0.0,
        speed_std: float = 0.0,
    ) -> None:
        """`covariance` is None while there is no pose. `age` is since its last input was sent."""
        if covariance is None:
            self.cause, self._none_t = NO_POSE, t
            return
        position, yaw = stds_of(covariance)
        # A first fix gives a position but no speed, and the std is about to grow by that.
        is_starting = bool(self.cause) and t - self._none_t < CLEAR_TIME
        self._judge(t, age, [
            (position, position_limit, _POSITION.format(position, position_limit)),
            (yaw, yaw_limit, _YAW.format(yaw, yaw_limit)),
            (is_starting * FIX_SPACING * speed_std, position_limit, _SPEED.format(speed_std)),
        ])  # fmt: skip

    def follow_motion(self, t: float, epoch: Epoch | None, age: float, unmeasured: float) -> None:
        """For a pose that is counted from the start. It may drift, but must follow the vehicle."""
        if epoch is None:
            self.cause = NO_POSE
            return
        limit = max(KNOWN_SPEED_STD, KNOWN_SPEED_SHARE * math.hypot(*epoch.velocity_b))
        std = math.sqrt(abs(epoch.speed_variance))
        self._judge(
            t, age, [(unmeasured, COASTING_TIME, _UNMEASURED), (std, limit, _SPEED.format(std))]
        )

    def _judge(self, t: float, age: float, stds: list[tuple[float, float, str]]) -> None:
        """Each with its limit, and what to say of one that exceeds it."""
        over = [cause for std, limit, cause in stds if not std <= limit]
        if age > MAX_AGE:
            self.cause = f"the pose is {age:.1f} s old"
        elif over:
            self.cause, self._over_t = over[0], t
        elif t - self._over_t > CLEAR_TIME or all(a < CLEAR_SHARE * b for a, b, _ in stds):
            self.cause = ""
