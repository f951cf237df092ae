"""The simulated drives on offer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...core.kernel import Vector
from .further import SimulatedSource
from .motions import Motion, legs, standing

_DEG = math.pi / 180


def _imu(*values: float) -> dict[str, float]:
    names = ("gyro_noise_density", "accel_noise_density", "gyro_bias_std", "accel_bias_std",
             "gyro_scale_std", "accel_scale_std", "correlation_time")  # fmt: skip
    return {f"imu.{name}": value for name, value in zip(names, values, strict=True)}


def receiver(quantity: str, colored_std: float, white_std: float, tau: float) -> dict[str, Vector]:
    values = {"colored_std": colored_std, "white_std": white_std, "correlation_time": tau}
    return {f"gnss.{quantity}.{name}": (value, value, value) for name, value in values.items()}


TACTICAL_IMU = _imu(0.03 * _DEG / 60, 0.05 / 60, 0.1 * _DEG / 3600, 25e-5, 2e-4, 2e-4, 14400.0)
MEMS_IMU = _imu(0.5 * _DEG / 60, 0.2 / 60, 100 * _DEG / 3600, 0.03, 3e-3, 3e-3, 3600.0)
# An uncalibrated phone-grade part. The two limits are no parameters: each axis gets a constant gain
# error, and a share of each other axis, drawn evenly within them.
CONSUMER_IMU = {
    **_imu(3e-4, 5e-3, 0.1 * _DEG, 0.04, 0.0, 0.0, 300.0),
    "imu.gyro_turn_on_bias_std": 0.4 * _DEG,
    "imu.accel_turn_on_bias_std": 0.1,
    "scale_limit": 0.03,
    "cross_axis_limit": 0.015,
}
PAPER_RECEIVER = {**receiver("position", 2.0, 1.0, 200.0), **receiver("velocity", 0.1, 0.05, 200.0)}
RTK_FIXED = {**receiver("position", 0.012, 0.008, 60.0), **receiver("velocity", 0.01, 0.03, 60.0)}
RTK_FLOAT = receiver("position", 0.3, 0.02, 80.0)
_LANE = ((30.0, 0.4, 0.0), (2.0, 0.0, 0.0))
_LAWN = (
    (5.0, 0.0, 0.0),
    *_LANE,
    (5.0, 0.0, 36 * _DEG),
    *_LANE,
    (5.0, 0.0, -35 * _DEG),
    (2.0, 0, 0),
)
_YARD = (
    (6.0, 0.0, 0.0),
    (20.0, 1.5, 0.0),
    (6.0, 0.8, 15 * _DEG),
    (14.0, 1.2, 0.0),
    (6.0, 0.8, 15 * _DEG),
    (18.0, 1.0, 0.0),
    (6.0, 0.8, -15 * _DEG),
)


class Mode(NamedTuple):
    """From `start` to `end`, in seconds, the fixes have another error, and say so."""

    start: float
    end: float
    errors: Mapping[str, Vector]


class Slip(NamedTuple):
    """From `start` to `end`, in seconds, the wheels read `gain` times the speed, plus `spin`."""

    start: float
    end: float
    gain: float = 1.0
    spin: float = 0.0


@dataclass(frozen=True)
class Scenario:
    imu: Mapping[str, float] = field(default_factory=lambda: MEMS_IMU)
    imu_kit: str = "full"  # or gyro_only, gravity_removed or none
    gnss: Mapping[str, Vector] = field(default_factory=lambda: PAPER_RECEIVER)
    duration: float = 1800.0
    imu_rate: int = 100
    gnss_rate: int = 5
    top_speed: float = 15.0
    motion: Motion | None = None  # in place of the figure eight
    origin_deg: Vector = (48.2, 11.6, 520.0)
    lever_arm: Vector = (0.4, 0.2, 1.0)
    has_velocity: bool = True
    has_wheels: bool = False
    has_heading: bool = False
    has_outages: bool = False  # from 600 s on: 120 s without GNSS, 240 s with it
    blunder: float = 0.0  # m on one axis, singly and in runs
    modes: tuple[Mode, ...] = ()
    slips: tuple[Slip, ...] = ()
    sources: tuple[SimulatedSource, ...] = ()
    indoors: tuple[tuple[float, float], ...] = ()  # spans of seconds without GNSS
    vibration: float = 0.0  # m/s^2, the std on each axis while it moves; the gyro shakes too

    def parameters(self) -> dict[str, Any]:
        """What the filter should be told."""
        given = self._imu_parameters()
        for source in self.sources:
            given.update(source.parameters())
        if self.modes:  # no one given model fits, so it is left to be learned
            return {**given, "gnss.lever_arm": self.lever_arm}
        vehicle = {"vehicle.type": "car", "vehicle.detect_rest": True} if self.has_wheels else {}
        return {**given, "gnss.lever_arm": self.lever_arm, **self.gnss, **vehicle}

    def _imu_parameters(self) -> dict[str, Any]:
        if self.imu_kit == "none":
            return {"imu.enabled": False}
        given = {name: value for name, value in self.imu.items() if name.startswith("imu.")}
        if limit := self.imu.get("scale_limit"):  # the filter knows only scale errors that wander
            for name in ("imu.gyro_scale_std", "imu.accel_scale_std"):
                given[name] = math.hypot(given[name], limit / math.sqrt(3))
        return given


SCENARIOS = {
    "paper": Scenario(imu=TACTICAL_IMU, duration=3600.0, gnss_rate=1),
    "car": Scenario(),
    "rover": Scenario(top_speed=2.0, lever_arm=(0.2, 0.0, 0.5)),
    "mower": Scenario(
        gnss=RTK_FIXED,
        duration=600.0,
        motion=legs(_LAWN, first_yaw=0.7, skid=0.08),
        lever_arm=(0.3, 0.0, 0.4),
        has_wheels=True,
        modes=(Mode(330.0, 390.0, RTK_FLOAT),),
        slips=(Slip(175.0, 190.0, gain=2.0),),
    ),
    "building": Scenario(
        gnss=RTK_FIXED,
        duration=330.0,
        motion=legs(_YARD, first_yaw=0.7),
        lever_arm=(0.3, 0.0, 0.4),
        has_wheels=True,
        sources=(SimulatedSource("lidar", "odometry"),),
        indoors=((100.0, 280.0),),
    ),
    "static": Scenario(motion=standing, duration=7200.0, gnss_rate=1),
}
# The demo's mower: its wheels slip, then it has no fixes, and then RTK comes back by way of float.
TROUBLED_OUTAGE = (150.0, 210.0)  # s
TROUBLED_MOWER = replace(
    SCENARIOS["mower"],
    duration=290.0,
    slips=(Slip(85.0, 105.0, gain=2.0),),
    modes=(Mode(TROUBLED_OUTAGE[1], 250.0, RTK_FLOAT),),
)
