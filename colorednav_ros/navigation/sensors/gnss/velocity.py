"""The antenna's velocity."""

import math

from ....core.kernel import Array, Row, Vector, entry
from ....core.propagation import ACCELERATION
from ....core.rotations import add, cross
from ....core.state import vector_at
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.layout import Layout
from ...health import OK, Found
from ...records import Velocity
from ..delay import PLAIN_DELAY, plain_delay, withdrawn_delay
from ..lasting import LastingError
from ..point_velocity import level_velocity, swing_variance
from ..source import Moment, Residual
from .errors import total_variance
from .height import MISS_STDS
from .learned_velocity import LearnedVelocityModel
from .receiver import ABSENT, GnssSource, Indices, with_receiver

FLOOR_STD: Vector = (0.02, 0.02, 0.03)  # m/s
DEFAULT_STD: Vector = (0.1, 0.1, 0.15)
LAG_STD = 0.3  # s
LEAST_FAULT, PLAIN_FAULT = 0.12, 0.25  # m/s
_BIASED = (
    "it is {:.1f} m/s off what the fixes and the IMU show, so the filter gives it little weight "
    "until it agrees"
)
_LAG = (
    "the velocity lags the fixes by {0:.2f} s, and the filter now compensates for this. Set "
    "gnss.velocity.lag: {0:.2f} to compensate from the start"
)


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
    sensor = "gnss_position"
    quantity, learned_model = "velocity", LearnedVelocityModel

    strained = "the velocity and the fixes are drifting apart, so one of them is wrong"

    def __init__(self, parameters: Parameters, layout: Layout, antenna_b: Vector) -> None:
        super().__init__(parameters, layout, antenna_b)
        if parameters["gnss.velocity.lag"] is None:
            self.delay = layout.append("gnss_velocity_lag", LAG_STD, math.inf, self.name)
        self.is_learned = isinstance(self.errors, LearnedVelocityModel)
        east = self.errors.starts[0] if self.is_learned else ABSENT
        self._fault = LastingError((east, east + 1), LEAST_FAULT)

    def trimmed(
        self, measurement: Velocity, residual: Residual, moment: Moment, bank: Bank
    ) -> Velocity | None:
        if not moment.has_height:
            return None
        stds = max(abs(residual.given[2]) / residual.stds[2], self.errors.strains(bank.state)[2])
        if stds < MISS_STDS and not moment.is_height_outvoted:
            return None
        return measurement._replace(velocity_enu=(*measurement.velocity_enu[:2], math.nan))

    def track_point(self, measurement: Velocity) -> Vector:
        return *measurement.velocity_enu[:2], math.nan

    def suspect(self, variance: float, bank: Bank) -> None:
        self._fault = self._fault.opened([variance] * 2, bank)

    def is_at_fault(self, bank: Bank) -> bool:
        return self._fault.size(bank) > PLAIN_FAULT

    def plain_lag(self, bank: Bank) -> float:
        """Behind the fixes, or 0 unless it is plain."""
        delay = plain_delay(self, bank)
        lag = delay + (0.0 if self.clock is None else bank.estimate(self.clock)[0])
        return lag if delay and abs(lag) > PLAIN_DELAY else 0.0

    def findings(self, bank: Bank, t: float) -> list[Found]:
        found = []
        if self._fault.is_named:
            message = _BIASED.format(self._fault.size(bank))
            found.append(Found(self.name, "biased", message, t, is_handled=True))
        if lag := self.plain_lag(bank):
            found.append(Found(self.name, "lag", _LAG.format(lag), t, OK))
        else:
            found += withdrawn_delay(self, "lag", bank)
        return found

    def noise(self, measurement: Velocity, moment: Moment, bank: Bank) -> Array:
        total = total_variance(measurement.std_enu, FLOOR_STD, DEFAULT_STD)
        white = self.errors.white_variance(total, moment, bank)
        if self._fault.is_open:
            self._fault = self._fault.after(moment.t, bank, PLAIN_FAULT)
        white = self.with_nonlinearity(white, cross(moment.raw_rate_b, self.antenna_b), bank)
        return white + swing_variance(moment, self.antenna_b)

    def observe(
        self, measurement: Velocity, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return moment.engine[_observe](  # type: ignore[no-any-return]
            state, motion, moment.raw_rate_b, self.antenna_b, measurement.velocity_enu,
            moment.shift, self.indices,
        )  # fmt: skip
