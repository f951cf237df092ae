"""Learns how good the IMU is: the noise figures under which the other sensors fit it best.

Each figure that is not given starts at that of a consumer part. The filter's sensitivities give
the slope and curvature of the likelihood, and a small Kalman filter in the logarithms follows them.
Roughness alone cannot tell, since an IMU that is really shaken still integrates to the truth.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....core import sensitivity as figure
from ....core.kernel import Array
from ....core.propagation import INTENSITY
from ....core.state import GYRO_BIAS, OUT_STATES, VELOCITY, YAW
from ....parameters import Parameters
from ...filter.bank import Bank
from ...health import Found

SPACING = 1.0  # s
FIRST_SHARE = 0.03
QUIET = 2.0  # times the squared density: rougher samples are vibration
FIRST_STD, DRIFT = 1.5, 0.08  # of a figure's logarithm, and its random walk in a second
CLIP = 3.0  # stds of the score
LARGEST_STEP = 0.5
# From a tactical part to one that aliases vibration, in the order of `core.sensitivity`.
LEAST = np.log([1e-5**2, 5e-4**2, 1e-14, 1e-9, 1e-4, 1e-4, 1e-4])
MOST = np.log([0.1**2, 3.0**2, 1e-5, 1e-2, 1.0, 1.0, 10.0])
NAMED = np.log([0.02**2, 0.15**2, 2e-6, 5e-3, np.inf, np.inf, 3.0])
NAMED_TIME, UNSOUND_TURN = 20.0, 1.2  # s, rad
_NOISY = (
    "it shows motion that the other sensors do not, as happens when vibration aliases. It is "
    "trusted less while this lasts: damp its mount, turn on its low-pass filter, and check the "
    "signs of its axes"
)
FAULT_STEP = 2.0  # in the logarithm of a figure that makes up all of the velocity's variance
NAMES = ("gyro_noise_density", "accel_noise_density", "gyro_bias_std", "accel_bias_std")
_IDENTITY = np.eye(figure.FIGURES)
_SAVED = ("gyro_white", "accel_white", "gyro_wander", "accel_wander", "gyro_vibration",
          "accel_vibration", "jolts")  # fmt: skip


def _within(values: Array, low: Array | float, high: Array | float) -> Array:
    """As `np.clip`, at a quarter of its cost."""
    return np.minimum(np.maximum(values, low), high)  # type: ignore[no-any-return]


class ImuNoise(NamedTuple):
    logs: Array
    covariance: Array  # of the logs; 0 for a figure that is given
    first: Array
    least: Array
    named: Array  # figures above these are those of no sound IMU
    quiet: tuple[float, float]
    t: float = -math.inf
    poor_time: float = 0.0

    @staticmethod
    def of(parameters: Parameters) -> "ImuNoise":
        follows = parameters["imu.follow_vibration"]
        is_free = [f"imu.{name}" not in parameters.given for name in NAMES]
        is_free += [follows, follows, follows and is_free[figure.ACCEL_WHITE]]
        values = FIRST_SHARE * np.array(is_free)
        values[: len(NAMES)] = [parameters[f"imu.{name}"] ** 2 for name in NAMES]
        values[figure.GYRO_WANDER : figure.GYRO_SHARE] *= 2 / parameters["imu.correlation_time"]
        with np.errstate(divide="ignore"):
            logs = np.log(values)
        gyro, accel = (QUIET * values[:2]).tolist()
        covariance = np.diag(FIRST_STD**2 * np.array(is_free))
        return ImuNoise(
            logs,
            covariance,
            logs,
            np.where(is_free, LEAST, logs),
            np.where(is_free, NAMED, np.inf),
            (gyro, accel),
        )

    @property
    def values(self) -> list[float]:
        return np.exp(self.logs).tolist()  # type: ignore[no-any-return]

    def after(self, t: float, bank: Bank) -> "ImuNoise":
        """Take in the evidence that the bank has gathered, and give it the new figures."""
        evidence = bank.evidence[:, : figure.FIGURES]
        if not np.count_nonzero(evidence):
            return self._replace(t=t)
        information, score = evidence[: figure.FIGURES], evidence[-1]
        room = bank.is_learned * (1 - self.covariance.diagonal() / FIRST_STD**2)
        covariance = self.covariance + _IDENTITY * (DRIFT**2 * SPACING * room)
        covariance = np.linalg.solve(_IDENTITY + covariance @ information, covariance)
        most = CLIP * np.sqrt(information.diagonal())
        step = _within(covariance @ _within(score, -most, most), -LARGEST_STEP, LARGEST_STEP)
        logs: Array = np.where(step == 0, self.logs, _within(self.logs + step, self.least, MOST))
        evidence[:] = 0.0
        change = SPACING if np.count_nonzero(logs > self.named) else -0.25 * SPACING
        poor_time = min(max(self.poor_time + change, 0.0), 2 * NAMED_TIME)
        return self._replace(logs=logs, covariance=covariance, t=t, poor_time=poor_time).given_to(
            bank
        )

    def doubted(self, bank: Bank) -> "ImuNoise":
        """The IMU has been at fault. The readings that showed it were kept out, so count it now."""
        slopes = bank.slopes[: figure.FIGURES]
        parts = slopes[:, VELOCITY, VELOCITY] + slopes[:, VELOCITY + 1, VELOCITY + 1]
        parts = np.abs(parts) / (np.abs(parts).sum() + 1e-30)
        logs = np.where(parts > 0, np.minimum(self.logs + FAULT_STEP * parts, MOST), self.logs)
        covariance = np.diag(FIRST_STD**2 * bank.is_learned)
        return self._replace(logs=logs, covariance=covariance).given_to(bank)

    def forgotten(self, bank: Bank) -> "ImuNoise":
        """Another sensor's fault had passed for noise."""
        covariance = np.diag(FIRST_STD**2 * bank.is_learned)
        logs = np.minimum(self.logs, self.first)
        return self._replace(logs=logs, covariance=covariance).given_to(bank)

    def factors(self) -> dict[str, float]:
        """Of the figures that are learned, over their first values."""
        ratios = zip(_SAVED, self.logs, self.first, self.covariance.diagonal(), strict=True)
        return {name: math.exp(log - first) for name, log, first, is_free in ratios if is_free}

    def restored(self, factors: Mapping[str, float], bank: Bank) -> "ImuNoise":
        steps = np.log([max(factors.get(name, 1.0), 1e-30) for name in _SAVED])
        logs = np.clip(self.first + steps, self.least, MOST)
        return self._replace(logs=np.where(bank.is_learned, logs, self.logs)).given_to(bank)

    def rivals(self, bank: Bank, t: float) -> list[Array]:
        """No bias wanders that fast, so the gyro has a fault that the model does not hold."""
        is_unsound = self.logs[figure.GYRO_WANDER] > self.named[figure.GYRO_WANDER]
        return [UNSOUND_TURN * np.eye(OUT_STATES)[YAW]] if is_unsound else []

    def findings(self, bank: Bank, t: float) -> list[Found]:
        return [Found("imu", "aliasing", _NOISY, t)] * (self.poor_time > NAMED_TIME)

    def given_to(self, bank: Bank) -> "ImuNoise":
        values = self.values
        for start, value in zip(figure.DRIVEN, values[: len(NAMES)], strict=False):
            bank.model[INTENSITY, start : start + 3] = value
        # It is the tilt that shows a large wander, and that says less of the axis that is upright.
        usual, wander = math.exp(self.first[figure.GYRO_WANDER]), values[figure.GYRO_WANDER]
        bank.model[INTENSITY, GYRO_BIAS + 2] = min(wander, math.sqrt(wander * usual))
        gyro, accel, jolt = values[figure.GYRO_SHARE :]
        bank.vibration = (*self.quiet, gyro, accel, jolt)
        bank.is_learned = 1.0 * (self.covariance.diagonal() > 0)
        return self
