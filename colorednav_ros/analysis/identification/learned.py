"""What a trial run has learned of the IMU and the wheels, as parameters."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...core import sensitivity as figure
from ...navigation.health import OK, WARN
from ...navigation.navigator import Navigator
from ...navigation.sensors.delay import plain_delay
from ...navigation.sensors.imu.noise import FIRST_SHARE, NAMES, ImuNoise
from ...navigation.sensors.wheels.speed import Wheels
from ...navigation.setup.advice import NAMED_SCALE
from ...parameters import Parameters

SHOWN_STD = 0.9  # of the logarithm of a figure's square
_WHAT = (
    "the gyro's white noise",
    "the accelerometer's white noise",
    "the drift of the gyro's bias",
    "the drift of the accelerometer's bias",
)


class Setting(NamedTuple):
    name: str
    value: float | list[float]
    cause: str
    subject: str = "imu"
    level: int | None = None  # of the finding that it calls for, if any
    cures: str = ""  # the code of the trial run's finding


def settings_of(navigator: Navigator) -> Iterator[Setting]:
    estimator, parameters = navigator.estimator, navigator.parameters
    if estimator.monitor is None or not estimator.monitor.leader.bank.is_aligned:
        return
    leader = estimator.monitor.leader
    yield from _imu_settings(leader.noise, parameters)
    if isinstance(wheels := leader.sources.get(Wheels.name), Wheels):
        factor = estimator.checking.shown_factor(wheels.name, leader)
        if abs(factor - 1) > NAMED_SCALE:
            value = float(f"{factor * parameters['wheel.multiplier']:.4g}")
            cause = f"the wheels read {1 / factor:.3g} times the true speed"
            yield Setting("wheel.multiplier", value, cause, wheels.name, WARN, "scale")
        # With no accelerometer, that state also holds the vehicle's response to its wheels.
        if not leader.bank.lacks and (delay := plain_delay(wheels, leader.bank)):
            value = round(parameters["wheel.time_offset"] - delay, 3)
            cause = (
                f"the wheel speed is stamped {abs(value):.3f} s {'late' if value < 0 else 'early'}"
            )
            yield Setting("wheel.time_offset", value, cause, wheels.name, OK, "late")


def _imu_settings(noise: ImuNoise, parameters: Parameters) -> Iterator[Setting]:
    """A figure that is given is no longer learned, so each is written one std on the safe side."""
    for index, name in enumerate(NAMES):
        std = math.sqrt(abs(noise.covariance[index, index]))
        # Giving the accelerometer's noise would also stop its jolts from being allowed for.
        is_jolted = index == figure.ACCEL_WHITE and noise.values[figure.JOLT_SHARE] > FIRST_SHARE
        if not 0 < std < SHOWN_STD or is_jolted:
            continue
        square = math.exp(noise.logs[index] + std)
        cause = f"{_WHAT[index]}, estimated against the other sensors (+/- {0.5 * std:.0%})"
        if index >= figure.GYRO_WANDER:
            square *= 0.5 * parameters["imu.correlation_time"]
            turn_on = f"imu.{name.split('_')[0]}_turn_on_bias_std"
            yield Setting(
                turn_on,
                parameters[turn_on],
                f"the default, which setting imu.{name} would turn to 0",
            )
        yield Setting(f"imu.{name}", float(f"{math.sqrt(square):.2g}"), cause)
