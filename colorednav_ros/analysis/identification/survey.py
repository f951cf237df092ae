"""The opening of a recording, gathered as its records pass."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...compiler import fastest_engine
from ...core.earth import STANDARD_GRAVITY
from ...core.kernel import Array
from ...core.rotations import conjugate, rotate
from ...core.samples import SAMPLE_COLUMNS
from ...navigation.filter.geometry import Geometry
from ...navigation.health import Health
from ...navigation.records import (
    Fix,
    ImuSamples,
    Measurement,
    Mounting,
    Pose,
    Record,
    SourceMounting,
    SourceReading,
    Velocity,
    WheelSpeed,
)
from ...navigation.sensors.imu.axes import MOST_MISSING
from ...navigation.sensors.imu.glitches import SpikeScreen
from ...navigation.sensors.screen import MeasurementScreen
from ...parameters import Parameters
from ...recordings.times import is_near

MAX_SAMPLES = 400_000  # of the IMU, or readings without one; the first hour or so tells enough
STRAFING_SPEED = 0.02  # m/s


class Readings(NamedTuple):
    """Usable rows in the order of their stamps."""

    imu: Array  # t, rate, force, in SI units and the IMU's axes; none unless it has all of those
    fixes: Array  # t, latitude and longitude in degrees, height, three stds
    velocities: Array  # t, east, north, up
    wheels: Array  # t, speed; only while it goes straight ahead or back

    def shifted(self, time_offset: float) -> "Readings":
        fixes, velocities = self.fixes.copy(), self.velocities.copy()
        fixes[:, 0] += time_offset
        velocities[:, 0] += time_offset
        return self._replace(fixes=fixes, velocities=velocities)


def in_order(rows: Array, needed: int) -> Array:
    """Those whose first `needed` columns are finite, less any stamped a day away."""
    rows = rows[np.isfinite(rows[:, :needed]).all(axis=1)]
    rows = rows[is_near(rows[:, 0])]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def given_axes(imu: Array) -> Array:
    """For each axis of rate and force, whether most samples have it. Failed reads have no say."""
    is_given = np.isfinite(imu[:, 1:])
    return 2 * is_given.sum(axis=0) > is_given.any(axis=1).sum()  # type: ignore[no-any-return]


def without_spikes(imu: Array) -> Array:
    """Cut as the filter cuts them. No fit can tell a knock from a glitch, nor needs the knock."""
    screen = SpikeScreen(fastest_engine())
    rows = np.hstack([imu, np.zeros((len(imu), SAMPLE_COLUMNS - imu.shape[1]))])
    return np.vstack([rows[:0], *(run for run, _ in screen.sort(rows))])[:, : imu.shape[1]]


class Survey:
    """With `is_thinned`, it keeps ten samples of each block, and nothing of wheels or sources."""

    def __init__(self, is_thinned: bool = False) -> None:
        self.mounting, self.samples, self._is_thinned = Mounting(), 0, is_thinned
        self.measurements: list[Measurement] = []
        self.source_readings: dict[str, list[SourceReading]] = defaultdict(list)
        self.source_mountings: dict[str, SourceMounting] = {}
        self.fix_leads: list[float] = []  # over the newest IMU stamp, as each fix arrived
        self._imu, self._imu_t = [np.empty((0, 7))], math.nan
        self._readings_since_imu = 0

    @property
    def is_full(self) -> bool:
        return self.samples + self._readings_since_imu > MAX_SAMPLES

    @property
    def imu(self) -> Array:
        """As it came."""
        return np.vstack(self._imu)

    def imu_axes(self) -> Array:
        return given_axes(self.imu)

    def duration(self) -> float:
        stamps = np.append(self.imu[:, 0], [] if self.samples else [m.t for m in self.measurements])
        return float(np.ptp(stamps[is_near(stamps)])) if len(stamps) else 0.0

    def note(self, record: Record) -> Record:
        if self.is_full or isinstance(record, Pose):
            return record
        self._readings_since_imu += 1
        if isinstance(record, ImuSamples):
            rows, self._readings_since_imu = record.rows, 0
            self.samples, self._imu_t = self.samples + len(rows), rows[-1, 0]
            self._imu.append(rows[:: max(len(rows) // 10, 1) if self._is_thinned else 1].copy())
        elif isinstance(record, Mounting):
            self.mounting = record
        elif isinstance(record, SourceMounting):
            self.source_mountings[record.source] = record
        elif isinstance(record, SourceReading):
            if not self._is_thinned:
                self.source_readings[record.source].append(record)
        elif not (self._is_thinned and isinstance(record, WheelSpeed)):
            self.measurements.append(record)
            if isinstance(record, Fix):
                self.fix_leads.append(record.t - self._imu_t)
        return record

    def turn_rates(self) -> Array:
        """The wheels', as rows of their own stamp and the rate."""
        rows = [(one.t, one.turn_rate) for one in self.measurements if isinstance(one, WheelSpeed)]
        return in_order(np.array(rows).reshape(-1, 2), 2)

    def readings(self, parameters: Parameters, may_level: bool = False) -> Readings:
        """With `may_level`, a gyro alone is given the force of a level vehicle, for its turns."""
        screen = MeasurementScreen(parameters, Health(0.0))
        rows: dict[type, list[tuple[float, ...]]] = defaultdict(list)
        for measurement in self.measurements:
            if isinstance(cleaned := screen.clean(measurement), Fix):
                rows[Fix].append((*cleaned[:4], *cleaned.std_enu))
            elif isinstance(cleaned, Velocity):
                rows[Velocity].append((cleaned.t, *cleaned.velocity_enu))
            elif isinstance(cleaned, WheelSpeed) and not abs(cleaned.sideways) > STRAFING_SPEED:
                rows[WheelSpeed].append(
                    (cleaned.t + parameters["wheel.time_offset"], cleaned.speed)
                )
        fixes, velocities, wheels = (
            in_order(np.array(rows[kind]).reshape(-1, width), min(width, 3))
            for kind, width in ((Fix, 7), (Velocity, 4), (WheelSpeed, 2))
        )
        return Readings(self._samples(parameters, may_level), fixes, velocities, wheels)

    def _samples(self, parameters: Parameters, may_level: bool) -> Array:
        imu, axes = self.imu, self.imu_axes()
        imu[:, 1:4] *= parameters["imu.gyro_multiplier"]
        imu[:, 4:] *= parameters["imu.accel_multiplier"]
        if not axes.all():
            to_imu = conjugate(Geometry.of(self.mounting, parameters).imu_orientation)
            up_imu = np.array(rotate(to_imu, (0.0, 0.0, 1.0)))
            if not (may_level and np.linalg.norm(up_imu[~axes[:3]]) < MOST_MISSING):
                return imu[:0]
            imu[:, 1:4][:, ~axes[:3]], imu[:, 4:] = 0.0, STANDARD_GRAVITY * up_imu
        imu = in_order(imu, 7)
        return without_spikes(imu[imu[:, 1:].any(axis=1)])
