"""The correction of an IMU that the other sensors have shown to be wired wrongly."""

from collections.abc import Mapping

import numpy as np

from ...core.kernel import Array
from ..health import Health
from .inertial_motion import WIRINGS, Wiring

AXES = tuple(f"{sensor}_{axis}" for sensor in ("gyro", "accel") for axis in "xyz")


class WiringCorrection:
    def __init__(self, health: Health) -> None:
        self._health = health
        health.clear("imu", "wiring")
        self.factors: Array = np.ones(6)  # on rate and force
        self.is_untested = False  # it was saved, and this run has yet to bear it out

    def add(self, wiring: Wiring) -> None:
        self.factors, self.is_untested = self.factors * wiring.factors, False
        self._health.clear("imu", "wiring")
        if (self.factors != 1).any():
            message = f"{wiring.fault}, as the other sensors show. The filter corrects this. "
            self._health.hold("imu", "wiring", message + wiring.cure)
        else:
            self._health.history.pop(("imu", "wiring"), None)

    def to_save(self) -> dict[str, float]:
        factors = zip(AXES, self.factors.tolist(), strict=True)
        return {axis: factor for axis, factor in factors if factor != 1}

    def restore(self, saved: Mapping[str, float]) -> None:
        factors = tuple(saved.get(axis) or 1.0 for axis in AXES)
        unknown = Wiring(factors, "it has wrong signs or scales on several axes")
        self.add(next((one for one in WIRINGS if one.factors == factors), unknown))
        self.is_untested = bool((self.factors != 1).any())
