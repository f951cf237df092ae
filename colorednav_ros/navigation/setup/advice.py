"""What the cross-checks have found of a sensor, in words, with the setting that cures it."""

import cmath
from typing import Any

from ...parameters import Parameters
from ..health import Found
from ..sensors.gnss.velocity import GnssVelocity
from ..sensors.heading.absolute import AbsoluteHeading
from ..sensors.source import Source
from ..sensors.wheels.speed import Wheels
from .cross_check import Comparison
from .regression import agrees, consensus

NAMED_SCALE = 0.1
_REVERSED = "the speed has the wrong sign, unless the IMU is mounted backwards"
_SCALED = "the speed reads {:.2f} times the true one, which suggests a wrong wheel radius or unit"
ASKEW = (
    "the acceleration that the IMU measures at starts and stops is turned by {:+.0f} deg from the "
    "wheels' direction, so the filter uses only the IMU's turn rate. Add that angle to the yaw of "
    "imu.mount_rpy, or check that the twist is in base_link's axes"
)
_WHEEL_TURN = "its turn rate and the gyro's have opposite signs, so one of the two is wrong"
_HEADING_TURN = "it turns the opposite way to the gyro, so one of the two has the wrong sign"
_UNUSED = (
    "the velocity contradicts the fixes and is unused: {}. Or set gnss.velocity.enabled: false"
)


def advice(
    source: Source[Any],
    comparison: Comparison,
    factor: float,
    parameters: Parameters,
    t: float,
) -> list[Found]:
    """`factor` turns its readings into the truth."""
    name = source.name
    if isinstance(source, Wheels):
        found = [_of_scale(name, factor, parameters["wheel.multiplier"], t)]
        return found + [Found(name, "turn", _WHEEL_TURN, t)] * _opposes_gyro(comparison)
    if isinstance(source, GnssVelocity) and comparison.is_excluded:
        cure = _cure_of_velocity(comparison, parameters["gnss.velocity.axes"])
        return [Found(name, "axes", _UNUSED.format(cure), t)]
    if isinstance(source, AbsoluteHeading) and _opposes_gyro(comparison):
        cure = f". Try heading.compass: {str(not parameters['heading.compass']).lower()}"
        return [Found(name, "turn", _HEADING_TURN + cure * (name == "gnss_heading"), t)]
    return []


def _opposes_gyro(comparison: Comparison) -> bool:
    gain = consensus(comparison.by_gyro, 4)
    return bool(gain and gain.value.real < -4 * gain.std)


def _of_scale(name: str, factor: float, multiplier: float, t: float) -> Found:
    if abs(factor - 1) <= NAMED_SCALE:
        return Found.withdrawal(name, "scale")
    fault = _REVERSED if factor < 0 else _SCALED.format(1 / factor)
    cure = f"Set wheel.multiplier: {factor * multiplier:.3g}"
    return Found(name, "scale", f"{fault}. The filter compensates for this. {cure}", t)


def _cure_of_velocity(comparison: Comparison, axes: str) -> str:
    if (gain := consensus(comparison.mirrored, 3)) and agrees(gain, 1.0, 0.1):
        return f"its axes look swapped. Set gnss.velocity.axes: {'ned' if axes == 'enu' else 'enu'}"
    if (gain := consensus(comparison.by_position, 3)) and abs(cmath.phase(gain.value)) < 0.2:
        return f"it reads {1 / abs(gain.value):.2f} times the true speed. It must be in m/s"
    return "it must be east-north-up in m/s, and neither zeroed nor held at low speed"
