"""The antenna's velocity."""

from ...core.kernel import Array, Vector
from ...core.propagation import ACCELERATION
from ...core.rotations import add, cross
from ...core.state import vector_at
from ..bank import Bank
from ..records import Velocity
from .gnss import GnssSource
from .gnss_errors import total_variance
from .learned_velocity import LearnedVelocityModel
from .point_velocity import level_velocity, swing_variance
from .source import Moment

FLOOR_STD: Vector = (0.02, 0.02, 0.03)  # m/s
DEFAULT_STD: Vector = (0.1, 0.1, 0.15)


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
        predicted_enu, jacobian = level_velocity(state, moment, self.antenna_b)
        if self.clock is not None:
            shift = self.time_shift(vector_at(motion, ACCELERATION), moment, jacobian, state)
            predicted_enu = add(predicted_enu, shift, 1.0)
        innovation = add(predicted_enu, measurement.velocity_enu, -1.0)
        return self.errors.subtract(innovation, jacobian, state), jacobian
