"""Whether the pose is fit to drive on."""

import math

from ..core.kernel import Array

CLEAR_SHARE = 0.8  # of both limits, under which the pose is back at once
CLEAR_TIME = 5.0  # s under the limits, after which it is back anyway
MAX_AGE = 0.5  # s; cmd_vel commonly times out after as long
NO_POSE = "there is no pose"


def stds_of(pose_covariance: Array) -> tuple[float, float]:
    """Of the horizontal position in its worst direction, and of the yaw."""
    (xx, xy), (_, yy) = pose_covariance[:2, :2].tolist()
    largest = 0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy)
    return math.sqrt(abs(largest)), math.sqrt(abs(pose_covariance.item(5, 5)))


class PoseWatch:
    def __init__(self) -> None:
        self.cause = NO_POSE  # empty unless it is lost
        self._over_t = -math.inf

    def follow(
        self,
        t: float,
        covariance: Array | None,
        position_limit: float,
        yaw_limit: float,
        age: float = 0.0,
    ) -> None:
        """`covariance` is None while there is no pose. `age` is since its last input was sent."""
        if covariance is None:
            self.cause = NO_POSE
            return
        position, yaw = stds_of(covariance)
        if age > MAX_AGE:
            self.cause = f"the pose is {age:.1f} s old"
        elif not position <= position_limit:
            limit = f"limits.position_std is {position_limit:g} m"
            self.cause, self._over_t = f"the position's std is {position:.2f} m, and {limit}", t
        elif not yaw <= yaw_limit:
            limit = f"limits.yaw_std is {yaw_limit:g} rad"
            self.cause, self._over_t = f"the yaw's std is {yaw:.3f} rad, and {limit}", t
        elif (
            max(position / position_limit, yaw / yaw_limit) < CLEAR_SHARE
            or t - self._over_t > CLEAR_TIME
        ):
            self.cause = ""
