"""A second receiver. It may have a constant offset, from another base station or height datum."""

import math

import numpy as np

from ....core.earth import llh_from_degrees, offset_between
from ....core.kernel import Array, Vector
from ....core.rotations import add, rotate
from ....core.state import OUT_STATES, POSITION, PSI, VELOCITY, estimate_of, pose_of
from ....parameters import Parameters, SourceSettings
from ...filter.bank import Bank
from ...filter.geometry import Mount
from ...filter.layout import Layout
from ...health import LASTING_TIME, Found
from ...records import Fix
from ..source import Moment
from .position import FORGOTTEN, LIVE_TIME, GnssPosition

SURE_STDS, SURE_FIXES = 3.0, 5  # in a row, so that no blunder decides
JOINING_TIME = 5.0  # s of agreement, after which a step is a fault rather than an offset
STAMP_STD = 0.05  # s by which two drivers' stamps may differ
_OFFSET = (
    "its fixes lie {:.2f} m from the main receiver's on the level and {:+.2f} m in height. The "
    "filter takes that off, and the covariance covers both. Check that both use the same base "
    "station and ellipsoidal heights, and check the lever arms"
)


class FurtherReceiver(GnssPosition):
    """The `gnss` parameters do not apply to it, and the cross-checks follow the main antenna."""

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        super().__init__(Parameters(), layout, mount.position_b, settings.name)
        self._group = f"source.{settings.name}"
        self._offset = layout.append(f"{self.name}_offset", np.zeros(3), math.inf)
        self._has_offset, self._misfits, self._joined_t = False, 0, math.inf

    def track_point(self, measurement: Fix) -> None:
        return None

    def compare_with(self, main: GnssPosition, fix: Fix, t: float, bank: Bank) -> None:
        """The antennas' distance and their difference in height hold under any heading."""
        if main is self or main.last_fix is None or (age := t - main.last_t) > LIVE_TIME:
            return
        _, velocity_enu, attitude = pose_of(values := bank.state.tolist())
        places = (llh_from_degrees(*one[1:4]) for one in (main.last_fix, fix))
        seen_enu = add(offset_between(*places), velocity_enu, -age)
        known_enu = rotate(attitude, add(self.antenna_b, main.antenna_b, -1.0))
        spread = bank.covariance.diagonal()
        shared = age**2 * spread[VELOCITY] + (STAMP_STD * bank.speed) ** 2
        variances = np.add(main.errors.total, self.errors.total) + shared
        variances[2] += spread[PSI] * math.hypot(*known_enu) ** 2

        def fits(offset_enu: Vector, offset_variances: Array) -> bool:
            east, north, up = add(seen_enu, offset_enu, -1.0)
            level, _, vertical = SURE_STDS * np.sqrt(variances + offset_variances)
            length = math.hypot(east, north) - math.hypot(*known_enu[:2])
            return not (abs(length) > level or abs(up - known_enu[2]) > vertical)

        self._joined_t = min(self._joined_t, t)
        own = slice(self._offset, self._offset + 3)
        self._misfits = (
            0 if fits(estimate_of(values, self._offset), spread[own]) else self._misfits + 1
        )
        if not self._misfits and t - self._joined_t > JOINING_TIME:
            self._joined_t = -math.inf
        if self._misfits >= SURE_FIXES and (self._has_offset or self._joined_t > -math.inf):
            self._has_offset, self._misfits = not fits((0.0, 0.0, 0.0), np.zeros(3)), 0
            self._free_offset(math.hypot(*np.nan_to_num(seen_enu), *known_enu), bank)

    def _free_offset(self, size: float, bank: Bank) -> None:
        for index in range(self._offset, self._offset + 3):
            bank.forget(index, FORGOTTEN * size**2 * self._has_offset)
        if bank.antenna_b == self.antenna_b:  # the position came from this one
            bank.inflate(POSITION, [size**2] * 3)
            bank.moves += 1
        if self._joined_t > -math.inf:  # and the heading may have, from the antennas' line
            bank.spread_out()
            bank.heading_shown_t, self._joined_t = -math.inf, -math.inf

    @property
    def gives_baseline(self) -> bool:
        return not self._has_offset

    def observe(
        self, measurement: Fix, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        innovation, jacobian = super().observe(measurement, moment, state, motion)
        if self._has_offset:
            innovation += estimate_of(state, self._offset)
            jacobian[:, self._offset : self._offset + 3] = -np.eye(3)
        return innovation, jacobian

    def rivals(self, bank: Bank, t: float) -> list[Array]:
        """Nothing tells which of the two is right."""
        offset = np.pad(estimate_of(bank.state, self._offset), (0, OUT_STATES - 3))
        return super().rivals(bank, t) + [offset] * self._has_offset

    def findings(self, bank: Bank, t: float) -> list[Found]:
        found = super().findings(bank, t)
        if self._has_offset and t - self.last_t < LASTING_TIME:
            east, north, up = estimate_of(bank.state, self._offset)
            found.append(Found(self.name, "offset", _OFFSET.format(math.hypot(east, north), up), t))
        return found
