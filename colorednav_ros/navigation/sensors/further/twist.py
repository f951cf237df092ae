"""A velocity in the sensor's own axes, as from a DVL, a radar or optical flow."""

import math
from collections.abc import Mapping

import numpy as np

from ....core.kernel import Array, Quaternion, Row, Vector, entry, floats
from ....core.rotations import conjugate, matrix_rows, multiply, put_skew, quat_from_rotvec, rotate
from ....core.state import estimate_of, pose_of
from ....parameters import SourceSettings
from ...filter.bank import Bank
from ...filter.geometry import Mount
from ...filter.layout import Layout
from ...records import SourceTwist
from ..point_velocity import body_velocity, swing_variance
from ..source import Moment, Residual
from .derived import MOUNT_STD, DerivedSource
from .frame import gain_of
from .learning import Figure, WhiteNoise, restored

SCALE_STD = 0.03
# As assumed at first, each a part at rest and a share of the speed.
WHITE_STDS, ERROR_STDS = (0.05, 0.01), (0.02, 0.01)  # m/s, -
ERROR_TIME = 10.0  # s
WHITE_FACTORS, FACTORS = (0.01, 400.0), (0.01, 100.0)
MAX_SPEED = 1e3  # m/s


def cleaned(twist: SourceTwist) -> SourceTwist | str:
    """An axis that is NaN is one that the sensor does not measure."""
    given = [value for value in twist.velocity if not math.isnan(value)]
    return twist if given and math.hypot(*given) < MAX_SPEED else "not finite or out of range"


@entry
def _observe(
    state: Row, raw_rate_b: Vector, mount: tuple[Vector, Quaternion], measured: Vector, start: int
) -> tuple[Array, Array]:
    """From `start`, the states are the scale, the error of the mounting, and the colored error."""
    values = floats(state)
    velocity_b, jacobian = body_velocity(state, raw_rate_b, mount[0])
    put_skew(jacobian, 0, start + 1, (-velocity_b[0], -velocity_b[1], -velocity_b[2]))
    to_sensor = conjugate(multiply(quat_from_rotvec(estimate_of(values, start + 1)), mount[1]))
    velocity, gain = rotate(to_sensor, velocity_b), 1 / gain_of(values[start + 1])
    jacobian, miss = gain * np.dot(np.array(matrix_rows(to_sensor)), jacobian), np.empty(3)
    for axis in range(3):
        miss[axis] = gain * velocity[axis] + values[start + axis + 5] - measured[axis]
        jacobian[axis, start], jacobian[axis, start + axis + 4] = gain * velocity[axis], -1.0
    return miss, jacobian


class Twist(DerivedSource[SourceTwist]):
    shows = "twist"

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        super().__init__(settings, layout, mount)
        self.log_scale = layout.append(f"{self.name}_scale", SCALE_STD, math.inf, self.name)
        layout.append(f"{self.name}_mount_rpy", [MOUNT_STD] * 3, math.inf, self.name)
        self._error = layout.append(f"{self.name}_error", np.zeros(3), ERROR_TIME)
        self._figure, self._white = Figure.appended_to(layout, *FACTORS), WhiteNoise(*WHITE_FACTORS)
        self._has_climbed, self.error_states = False, self._error + np.arange(3.0)

    def is_blank(self, reading: SourceTwist) -> bool:
        """A DVL that has no echo from the bottom sends zeros, as a camera that is lost does."""
        return not any(value and not math.isnan(value) for value in reading.velocity)

    def _prepare(self, reading: SourceTwist, moment: Moment, bank: Bank) -> Array:
        self._has_climbed |= reading.velocity[2] != 0  # a 2-D sensor leaves it at 0
        white, colored = (a * a + (b * bank.speed) ** 2 for a, b in (WHITE_STDS, ERROR_STDS))
        share = -math.expm1(-2 * self._elapsed / ERROR_TIME)
        bank.disturb(self._figure.number, self._error, [share * self._figure.factor * colored] * 3)
        return np.full(
            3, self._white.factor * white + swing_variance(moment, self._mount.position_b)
        )

    def observe(
        self, measurement: SourceTwist, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        x, y, z = measurement.velocity
        measured = x, y, z if self._has_climbed and not self._settings.planar else math.nan
        return moment.engine[_observe](  # type: ignore[no-any-return]
            state, moment.raw_rate_b, tuple(self._mount), measured, self.log_scale
        )

    def own_speed(self, reading: SourceTwist, last: SourceTwist) -> float:
        return math.hypot(*np.nan_to_num(reading.velocity))

    def _velocity_error(self, residual: Residual, bank: Bank) -> Vector:
        x, y, z = residual.given
        return rotate(multiply(pose_of(bank.state)[2], self._mount.orientation), (x, y, z))

    def learn(self, residual: Residual) -> None:
        if not self.standing.is_excluded:
            self._white = self._white.after(residual.values, residual.stds)

    def review(self, bank: Bank, t: float) -> None:
        self._figure = self._figure.after(bank)

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        return {"white": self._white.factor, "colored": self._figure.factor}

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        self._white = restored(self._white, factors.get("white"))
        self._figure = restored(self._figure, factors.get("colored"))

    def describe(self, bank: Bank) -> dict[str, str]:
        return {
            **super().describe(bank),
            "white_std": f"{WHITE_STDS[0] * math.sqrt(self._white.factor):.2g}",
            "colored_std": f"{ERROR_STDS[0] * math.sqrt(self._figure.factor):.2g}",
        }
