"""The turn rate from the wheels, for want of a sound gyro. Skid steering nearly doubles it."""

import math
from typing import NamedTuple

import numpy as np

from ....core.kernel import Array
from ....core.samples import NO_IMU
from ....core.state import GYRO_BIAS, GYRO_SCALE
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.layout import Layout
from ..source import Moment, Source
from .reckoning import Trend, change_of
from .speed import SCALE_TIME

WHITE_STD = 0.02  # rad/s
SMEARING = 0.1  # s over which a driver averages the rate, whereas a gyro's is of the moment
# What a turn of 1 rad and a way of 1 m add to the yaw's variance: a skid-steered robot on a lawn.
SKID_PER_TURN, SKID_PER_WAY, SKID_TIME = 4e-3, 4e-4, 0.5  # rad, rad^2/m, s
CURVATURE_STD = 0.01  # rad/m: wheels half a metre apart whose sizes differ by 0.5%
SKID_STEERED, LEAST_ROUGHNESS = (
    0.25,
    0.05,
)  # the scale's std to which those belong; their least share
TURNING, LEAST_TURN = 0.05, 0.5  # rad/s that counts for the fit, and the rad that it takes
LEAST_CORRELATION, SURFACE_STD = 0.7, 0.03  # of the fit; by how much the next surface differs


class TurnFit(NamedTuple):
    """Sums over the turns that a gyro has shown too. A ratio of powers is blind to a delay."""

    wheels: float = 0.0
    gyro: float = 0.0
    product: float = 0.0
    turn: float = 0.0

    def after(self, wheel_rate: float, gyro_rate: float, elapsed: float) -> "TurnFit":
        if not (abs(wheel_rate) > TURNING or abs(gyro_rate) > 2 * TURNING):
            return self
        return TurnFit(
            self.wheels + elapsed * wheel_rate * wheel_rate,
            self.gyro + elapsed * gyro_rate * gyro_rate,
            self.product + elapsed * wheel_rate * gyro_rate,
            self.turn + elapsed * abs(gyro_rate),
        )

    @property
    def refutes(self) -> bool:
        """As when a driver leaves the turn rate at 0."""
        is_unrelated = self.product**2 <= LEAST_CORRELATION**2 * self.wheels * self.gyro
        return self.turn > 2 * LEAST_TURN and is_unrelated

    def factor(self) -> tuple[float, float] | None:
        """From the wheels' rate to the true one, with its variance."""
        if self.turn < LEAST_TURN or not self.wheels:
            return None
        factor = math.copysign(math.sqrt(self.gyro / self.wheels), self.product)
        return factor, factor**2 * (SURFACE_STD**2 + SKID_PER_TURN / self.turn)


class Turn(NamedTuple):
    rate: float
    speed: float
    age: float  # s by which these means are older than their stamp
    fit: TurnFit


class WheelTurn(Source[Turn]):
    """The true rate is the reading times 1 + scale, plus a curvature times the speed, plus skid."""

    name, stands_in = "wheel_turn", True
    _trend, _speed, _fit = Trend(), 0.0, TurnFit()

    def __init__(self, parameters: Parameters, layout: Layout) -> None:
        # Wheels whose track is known that well are sized well too, and hardly skid.
        self._roughness = max(parameters["wheel.turn_scale_std"] / SKID_STEERED, LEAST_ROUGHNESS)
        stds = [parameters["wheel.turn_scale_std"], self._roughness * CURVATURE_STD]
        self._scale = layout.append("wheel_turn_scale", stds, SCALE_TIME, self.name)
        self._skid = layout.append("wheel_turn_skid", 0.0, SKID_TIME)
        self._delay = layout.starts["wheel_delay"]
        self.error_states = np.array([float(self._skid)])

    def noise(self, measurement: Turn, moment: Moment, bank: Bank) -> Array:
        rate, speed, _, fit = measurement
        if fit is not self._fit and (fitted := fit.factor()):
            bank.forget(self._scale, fitted[1])
            bank.states[:, self._scale + 1] = fitted[0] - 1
        old, trend = self._trend, self._trend.after(moment.t, rate)
        factor = 1 + bank.estimate(self._scale)[0]
        if trend.follows(old) and moment.lacks == NO_IMU:
            changes = {
                self._scale: old.value - rate,
                self._scale + 1: self._speed - speed,
                self._delay: factor * (old.slope - trend.slope),
            }
            for k in range(len(bank.states)):
                bank.couple(k, GYRO_BIAS + 2, change_of(bank.size, changes)[None])
        self._trend, self._speed, self._fit = trend, speed, fit
        skid_walk = self._roughness * (SKID_PER_TURN * abs(rate) + SKID_PER_WAY * abs(speed))
        bank.drive(self._skid, skid_walk / (2 * SKID_TIME), SKID_TIME)
        if moment.lacks == NO_IMU:
            return np.array([WHITE_STD**2])
        return np.array([WHITE_STD**2 + moment.rate_variance + (SMEARING * trend.slope) ** 2])

    def observe(
        self, measurement: Turn, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        rate, speed, age, _ = measurement
        scale, curvature, skid = state[self._scale + 1 : self._skid + 2].tolist()
        rate += (age + state.item(self._delay + 1)) * self._trend.slope
        jacobian = np.zeros((1, len(state) - 1))
        jacobian[0, self._scale : self._skid + 1] = measurement.rate, speed, 1.0
        jacobian[0, GYRO_BIAS + 2], jacobian[0, self._delay] = 1.0, (1 + scale) * self._trend.slope
        measured = (1 + scale) * rate + curvature * speed + skid
        rate = (moment.raw_rate_b[2] - state.item(GYRO_BIAS + 3)) / (1 + state.item(GYRO_SCALE + 3))
        if moment.lacks != NO_IMU:  # the filter's own rate, so that no noise passes for a scale
            jacobian[0, GYRO_SCALE + 2], jacobian[0, self._scale] = rate, rate / (1 + scale)
        return np.array([rate - measured]), jacobian

    def describe(self, bank: Bank) -> dict[str, str]:
        scale, variance = bank.estimate(self._scale)
        return {"factor": f"{1 + scale:.3f}", "factor_std": f"{math.sqrt(abs(variance)):.2g}"}
