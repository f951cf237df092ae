"""The antenna's velocity."""

from ....core.kernel import Array, Row, Vector, entry
from ....core.propagation import ACCELERATION
from ....core.rotations import add, cross
from ....core.state import vector_at
from ...filter.bank import Bank
from ...records import Velocity
from ..point_velocity import level_velocity, swing_variance
from ..source import Moment
from .errors import total_variance
from .learned_velocity import LearnedVelocityModel
from .receiver import GnssSource, Indices, with_receiver

FLOOR_STD: Vector = (0.02, 0.02, 0.03)  # m/s
DEFAULT_STD: Vector = (0.1, 0.1, 0.15)


@entry
def _observe(
    state: Row,
    motion: Row,
    raw_rate_b: Vector,
    antenna_b: Vector,
    measured_enu: Vector,
    shift: float,
    indices: Indices,
) -> tuple[Array, Array]:
    predicted_enu, jacobian = level_velocity(state, raw_rate_b, antenna_b)
    miss_enu, acceleration = add(predicted_enu, measured_enu, -1.0), vector_at(motion, ACCELERATION)
    return with_receiver(miss_enu, acceleration, jacobian, state, shift, indices)


class GnssVelocity(GnssSource[Velocity]):
    name, shows = "gnss_velocity", "velocity"
    quantity, learned_model = "velocity", LearnedVelocityModel

    def noise(self, measurement: Velocity, moment: Moment, bank: Bank) -> Array:
        total = total_variance(measurement.std_enu, FLOOR_STD, DEFAULT_STD)
        white = self.errors.white_variance(total, moment, bank)
        white = self.with_nonlinearity(white, cross(moment.raw_rate_b, self.antenna_b), bank)
        return white + swing_variance(moment, self.antenna_b)

    def observe(
        self, measurement: Velocity, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return moment.engine[_observe](  # type: ignore[no-any-return]
            state, motion, moment.raw_rate_b, self.antenna_b, measurement.velocity_enu,
            moment.shift, self.indices,
        )  # fmt: skip
