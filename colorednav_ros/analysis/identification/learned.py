"""What a trial run has learned of the sensors, as parameters."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...core import sensitivity as figure
from ...declarations import DECLARATIONS
from ...navigation.health import OK, WARN
from ...navigation.isolation.branch import Branch
from ...navigation.navigator import Navigator
from ...navigation.sensors.delay import plain_delay
from ...navigation.sensors.gnss.position import GnssPosition
from ...navigation.sensors.gnss.velocity import GnssVelocity
from ...navigation.sensors.imu.noise import FIRST_SHARE, NAMES, ImuNoise
from ...navigation.sensors.wheels.speed import Wheels
from ...navigation.setup.advice import NAMED_SCALE
from ...parameters import Parameters

LAG = DECLARATIONS["gnss.velocity.lag"]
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


def settings_of(navigator: Navigator) -> Iterator[Setting]:
    """The IMU's noise, which calls for no finding, and the sensors' scales and delays, which do."""
    monitor = navigator.estimator.monitor
    if monitor and monitor.leader.bank.is_aligned:  # or else what was learned means nothing
        yield from _imu_settings(monitor.leader.noise, navigator.parameters)
        yield from _receiver_settings(monitor.leader, navigator)
        yield from _wheel_settings(monitor.leader, navigator)


def _receiver_settings(leader: Branch, navigator: Navigator) -> Iterator[Setting]:
    bank = leader.bank
    position, velocity = map(leader.sources.get, ("gnss_position", "gnss_velocity"))
    # Once it has been plain, the filter names it for good, though its std may have grown since.
    is_late = ("gnss_position", "late") in navigator.health.history
    if is_late and isinstance(position, GnssPosition) and position.clock is not None:
        offset, variance = bank.estimate(position.clock)
        value = round(navigator.parameters["gnss.time_offset"] + offset, 2)
        cause = (
            f"the filter found the GNSS stamps {abs(value):.2f} +/- {math.sqrt(variance):.2f} s "
            f"{'later' if value < 0 else 'earlier'} than the IMU's"
        )
        yield Setting("gnss.time_offset", value, cause, position.name, WARN)
    lag = velocity.plain_lag(bank) if isinstance(velocity, GnssVelocity) else 0.0
    if lag and LAG.low < lag < LAG.high:
        cause = f"the filter found that the velocity lags the fixes by {lag:.2f} s"
        yield Setting(LAG.name, round(lag, 2), cause, GnssVelocity.name, OK)


def _wheel_settings(leader: Branch, navigator: Navigator) -> Iterator[Setting]:
    if not isinstance(wheels := leader.sources.get(Wheels.name), Wheels):
        return
    parameters = navigator.parameters
    factor = navigator.estimator.checking.shown_factor(wheels.name, leader)
    if abs(factor - 1) > NAMED_SCALE:
        value = float(f"{factor * parameters['wheel.multiplier']:.4g}")
        cause = f"the wheels read {1 / factor:.3g} times the true speed"
        yield Setting("wheel.multiplier", value, cause, wheels.name, WARN)
    # With no accelerometer, that state also holds the vehicle's response to its wheels.
    if not leader.bank.lacks and (delay := plain_delay(wheels, leader.bank)):
        value = round(parameters["wheel.time_offset"] - delay, 3)
        cause = f"the wheel speed is stamped {abs(value):.3f} s {'late' if value < 0 else 'early'}"
        yield Setting("wheel.time_offset", value, cause, wheels.name, OK)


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
