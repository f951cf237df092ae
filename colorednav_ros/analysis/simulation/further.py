"""Simulated further sources, of each built-in type."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import earth
from ...core.kernel import Array, Vector
from ...navigation.sensors.further.barometer import EXPONENT, LAPSE, SEA_PRESSURE
from ...navigation.sensors.further.depth import WATER_WEIGHT
from .motions import Path
from .noise import GaussMarkov

ERROR_TIME = 20.0  # s
TURN_PER_SHIFT = 0.05  # rad of error for each m
WEATHER = 30.0  # m of pressure altitude
SCALE_STD, MOUNT_STD = 0.01, 0.01  # -, rad
_STDS = {"odometry": 0.01, "pose": 0.04, "twist": 0.02, "fix": 0.012, "pressure": 0.3,
         "position": 0.07, "depth": 0.02, "magnetic": 0.4e-6}  # fmt: skip
FIELD_ENU = (1.3e-6, 21e-6, -44e-6)  # T, in central Europe
HARD_IRON_STD, SOFT_IRON_STD = 15e-6, 0.04  # T, -


class SimulatedSource(NamedTuple):
    """`std` is of its wandering error in m, m/s or T, and for odometry its drift in a root metre.

    Its white noise is half of that.
    """

    name: str
    type: str
    mount_xyz: Vector = (0.2, 0.0, 0.3)
    mount_rpy: Vector = (0.0, 0.0, 0.0)
    std: float | None = None
    rate: int = 10

    def parameters(self) -> dict[str, Any]:
        given = {"type": self.type, "mount_xyz": self.mount_xyz, "mount_rpy": self.mount_rpy}
        return {f"source.{self.name}.{key}": value for key, value in given.items()}


class SourceSimulation:
    """Gives the rows of the source's CSV file, less their times, a piece of the path at a time."""

    def __init__(
        self, source: SimulatedSource, rng: np.random.Generator, start_llh: Vector
    ) -> None:
        self._source, self._rng, self._start_llh = source, rng, np.array([start_llh])
        self._std = source.std or _STDS[source.type]
        self._wander = [GaussMarkov(rng, self._std, ERROR_TIME, 1 / source.rate) for _ in range(2)]
        self._scale = 1 + SCALE_STD * rng.standard_normal()
        error = Rotation.from_rotvec(MOUNT_STD * rng.standard_normal(3))
        self._mount = error * Rotation.from_euler("xyz", source.mount_rpy)
        # Of a `pose` source's frame, from the start.
        self.origin_enu, self.yaw = rng.normal(0, [20, 20, 1]), rng.uniform(-math.pi, math.pi)
        self._last: tuple[Array, Rotation] | None = None
        self._own: tuple[Array, Rotation] = np.zeros(3), Rotation.identity()

    def rows(self, path: Path, k: Array) -> Array:
        rows: Array = getattr(self, f"_{self._source.type}")(path, k)
        return rows

    def _white(self, count: int) -> Array:
        return 0.5 * self._std * self._rng.standard_normal((count, 3))

    def _error(self, count: int, number: int = 0) -> Array:
        return self._wander[number].draw(count) + self._white(count)

    def _poses(self, path: Path, k: Array) -> tuple[Array, Rotation]:
        arms_enu = path.attitude[k].apply(self._source.mount_xyz)
        places_enu = earth.offsets_between(self._start_llh, path.llh[k]) + arms_enu
        return places_enu, path.attitude[k] * self._mount

    def _odometry(self, path: Path, k: Array) -> Array:
        rows = np.empty((len(k), 7))
        for row, place, attitude in zip(rows, *self._poses(path, k), strict=True):
            last_place, last_attitude = self._last or (place, attitude)
            step, (own_place, own_attitude) = (
                last_attitude.inv().apply(place - last_place),
                self._own,
            )
            shift, turn = (
                self._std * math.sqrt(np.linalg.norm(step)) * self._rng.normal(size=(2, 3))
            )
            self._own = (
                own_place + own_attitude.apply(self._scale * step + shift),
                own_attitude
                * last_attitude.inv()
                * attitude
                * Rotation.from_rotvec(TURN_PER_SHIFT * turn),
            )
            self._last, row[:3], row[3:] = (place, attitude), self._own[0], self._own[1].as_quat()
        rows[:, :3] += self._white(len(k))
        return rows

    def _pose(self, path: Path, k: Array) -> Array:
        (places, attitudes), to_map = self._poses(path, k), Rotation.from_euler("z", -self.yaw)
        turns = Rotation.from_rotvec(4 * TURN_PER_SHIFT * self._error(len(k), 1))
        places = to_map.apply(places - self.origin_enu) + self._error(len(k))
        return np.column_stack([places, (turns * to_map * attitudes).as_quat()])

    def _position(self, path: Path, k: Array) -> Array:
        return self._pose(path, k)[:, :3]

    def _depth(self, path: Path, k: Array) -> Array:
        height = self._scale * self._poses(path, k)[0][:, 2:] + self._error(len(k))[:, :1]
        return SEA_PRESSURE - WATER_WEIGHT * height  # type: ignore[no-any-return]

    @functools.cached_property
    def _iron(self) -> tuple[Array, Array]:
        soft = np.eye(3) + SOFT_IRON_STD * self._rng.standard_normal((3, 3))
        return soft, HARD_IRON_STD * self._rng.standard_normal(3)

    def _magnetic(self, path: Path, k: Array) -> Array:
        (soft, hard), to_sensor = self._iron, self._poses(path, k)[1].inv()
        return to_sensor.apply(FIELD_ENU + self._error(len(k))) @ soft + hard  # type: ignore[no-any-return]

    def _twist(self, path: Path, k: Array) -> Array:
        velocity_b = path.velocity_b[k] + np.cross(path.turn_rate_b[k], self._source.mount_xyz)
        return self._scale * self._mount.inv().apply(velocity_b) + self._error(len(k))  # type: ignore[no-any-return]

    def _pressure(self, path: Path, k: Array) -> Array:
        altitude = (
            self._start_llh[0, 2] + WEATHER + self._scale * (path.llh[k, 2] - self._start_llh[0, 2])
        )
        return (
            SEA_PRESSURE
            * (1 - LAPSE * (altitude[:, None] + self._error(len(k))[:, :1])) ** EXPONENT
        )

    def _fix(self, path: Path, k: Array) -> Array:
        arms_enu = path.attitude[k].apply(self._source.mount_xyz)
        llh = earth.displace_all(path.llh[k], arms_enu + self._error(len(k)))
        rest = np.tile([math.nan] * 3 + [math.hypot(1, 0.5) * self._std] * 3, (len(k), 1))
        return np.column_stack([np.degrees(llh[:, :2]), llh[:, 2], rest])
