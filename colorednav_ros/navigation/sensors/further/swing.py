"""A first calibration of a magnetometer, from a turn that the gyro has measured: a compass swing.

The filter is linear, so it can refine the hard iron and the field, but not find them.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ....core.kernel import Array, Quaternion, Vector
from ....core.rotations import conjugate, matrix_rows, multiply, quat_from_rpy, yaw_of

SPACING, SAMPLES = math.radians(5), 36  # of the yaw; the last half turn counts
LEAST_SPAN = math.radians(75)  # its arc then bends off its chord by a fifth of the level field
# Of the level field. Soft iron of 10% leaves about 0.05, and an arc that bends the wrong way 0.15.
MOST_MISFIT = 0.1
LEVEL_FIELDS = 4.0, 80.0  # uT; 41 at most on Earth, and under 4 only near the magnetic poles
RIDGE = 1e-3  # a noise of 1.5 uT over a prior of 50, squared; level driving does not show z
PATIENCE = 3 * SAMPLES  # samples with no fit, after which that is named
_MIRROR = np.array([1.0, -1.0, -1.0])
Fault = Literal["", "mirrored", "unfit"]


class Fit(NamedTuple):
    """In uT."""

    hard_iron_b: Array
    level: float
    up: float
    misfit: float  # RMS, over `level`

    @property
    def is_good(self) -> bool:
        return self.misfit < MOST_MISFIT and LEVEL_FIELDS[0] < self.level < LEVEL_FIELDS[1]


def _fit(mats_b_level: Array, fields_b: Array) -> Fit:
    design = np.hstack([np.tile(np.eye(3), (len(fields_b), 1)), mats_b_level.reshape(-1, 3)])
    normal = design.T @ design + RIDGE * np.eye(6)
    values = np.linalg.solve(normal, design.T @ fields_b.ravel())
    level = math.hypot(values[3], values[4])
    misfit = math.sqrt(np.mean(np.square(design @ values - fields_b.ravel())))
    return Fit(values[:3], level, values[5], misfit / max(level, LEVEL_FIELDS[0]))


class Swing(NamedTuple):
    yaw: float = 0.0  # by the gyro alone, since the filter's may jump while it is unknown
    samples: tuple[tuple[float, tuple[Vector, Vector, Vector], Array], ...] = ()
    failures: int = 0
    fit: Fit | None = None  # a good one, at the newest sample
    fault: Fault = ""

    def after(self, turn: float, attitude: Quaternion, field_b: Array) -> "Swing":
        yaw = self.yaw + turn
        if self.samples and abs(yaw - self.samples[-1][0]) < SPACING:
            return self._replace(yaw=yaw, fit=None)
        to_level = multiply(quat_from_rpy(0.0, 0.0, yaw - yaw_of(attitude)), attitude)
        samples = (*self.samples[1 - SAMPLES :], (yaw, matrix_rows(conjugate(to_level)), field_b))
        yaws, mats, fields = map(np.array, zip(*samples, strict=True))
        if np.ptp(yaws) < LEAST_SPAN:
            return self._replace(yaw=yaw, samples=samples, fit=None)
        fit, mirrored = _fit(mats, fields), _fit(mats, fields * _MIRROR)
        if fit.is_good and 2 * fit.misfit < mirrored.misfit:
            return Swing(yaw, samples, fit=fit)
        fault = self.fault or ("unfit" if self.failures >= PATIENCE else "")
        if mirrored.is_good and 2 * mirrored.misfit < fit.misfit and len(samples) == SAMPLES:
            fault = "mirrored"
        return Swing(yaw, samples, self.failures + 1, None, fault)
