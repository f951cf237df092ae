"""What `odometry` and `pose` sources share: poses in a frame that the filter estimates."""

import abc
import math
from collections.abc import Mapping

import numpy as np

from ....core.kernel import Array
from ....core.rotations import is_rotation, multiply
from ....parameters import SourceSettings
from ...filter.bank import Bank
from ...filter.geometry import Mount
from ...filter.layout import Layout
from ...records import SourcePose
from ..delay import can_look_back, state_when_taken
from ..source import Moment, Residual
from . import frame
from .derived import MOUNT_STD, DerivedSource, knows_speed
from .drift import Drift
from .learning import WhiteNoise, restored

SHIFT_STD = 0.03  # m
# The white noise that is assumed at first, and the s by which a reading's time varies.
POSITION_STD, ROTATION_STD = 0.05, 0.01  # m, rad
JITTER = 0.01  # s
POSITION_FACTORS, ROTATION_FACTORS = (0.003, 100.0), (0.001, 25.0)
JUMP_STDS = 6.0
MAX_DISTANCE = 1e8  # m
_SAVED = ("white_position", "white_rotation", "drift_position", "drift_rotation", "drift_scale")
_FLAT_AXES = np.array([0.0, 0.0, math.nan, math.nan, math.nan, 0.0])


def cleaned(pose: SourcePose) -> SourcePose | str:
    """One that is no pose at all says that the source is lost."""
    distance = math.hypot(*pose.position)
    if not pose.is_lost and distance >= MAX_DISTANCE:
        return "its position is out of range"
    if not (pose.is_lost or is_rotation(pose.orientation)) and math.hypot(*pose.orientation) > 0:
        return "the quaternion's length is not 1. Check that it is x, y, z, w, and normalize it"
    if pose.is_lost or math.isnan(distance) or not is_rotation(pose.orientation):
        return SourcePose(pose.t, pose.source, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0), True)
    return pose._replace(orientation=multiply(pose.orientation, (0.0, 0.0, 0.0, 1.0)))


class Track(DerivedSource[SourcePose]):
    shows, needs_anchor = "displacement", True
    _is_provisional = False
    _drift: Drift
    has_errors: bool  # whether the states from `frame.OWN` on are errors of the pose

    def __init__(
        self, settings: SourceSettings, layout: Layout, mount: Mount, stds: tuple[float, float]
    ) -> None:
        """`stds` are of the scale, and of the bend."""
        super().__init__(settings, layout, mount)
        self._start = layout.append(f"{self.name}_frame", np.zeros(6), math.inf)
        self.log_scale = layout.append(f"{self.name}_scale", stds[0], math.inf, self.name)
        layout.append(f"{self.name}_mount_rpy", [MOUNT_STD] * 3, math.inf, self.name)
        layout.append(f"{self.name}_mount_xyz", [SHIFT_STD] * 3, math.inf, self.name)
        layout.append(f"{self.name}_bend", [stds[1]] * 3, math.inf, self.name)
        self.error_states = self._start + np.arange(6.0)
        layout.anchors += () if settings.datum else (self._start,)
        self._pivot = frame.Pivot((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
        self._last_point = self._reading_point = self._pivot.point  # that passed, and the newest
        self._is_flat, self._turns, self._moves = settings.planar, 0, 0
        self._white = WhiteNoise(*POSITION_FACTORS), WhiteNoise(*ROTATION_FACTORS)

    @property
    def _is_level(self) -> bool:
        """Whether its frame is taken to be."""
        return self._is_flat

    @abc.abstractmethod
    def _advance(self, pose: SourcePose, moment: Moment, bank: Bank) -> bool:
        """Bring the states up to this reading. False if it cannot be used."""

    def _prepare(self, reading: SourcePose, moment: Moment, bank: Bank) -> Array | None:
        if not reading.is_lost:
            # A 2-D localizer leaves z, roll and pitch at 0. So does any source that starts afresh.
            has_zeros = not any((reading.position[2], *reading.orientation[:2]))
            is_origin = has_zeros and not any((*reading.position, reading.orientation[2]))
            is_flat = self._is_flat if is_origin else self._settings.planar or has_zeros
            self.needs_anchor |= is_flat != self._is_flat
            self._is_flat, self._reading_point = is_flat, reading.position
        if (self.needs_anchor and not can_look_back(moment)) or not self._advance(
            reading, moment, bank
        ):
            return None
        rate, (position, rotation) = (
            math.hypot(*moment.raw_rate_b[:2], moment.turn_rate),
            self._white,
        )
        shift = position.factor * (POSITION_STD**2 + (JITTER * bank.speed) ** 2)
        turn = rotation.factor * (ROTATION_STD**2 + (JITTER * rate) ** 2)
        return np.array([shift, shift, shift, turn, turn, turn])

    def anchor(self, measurement: SourcePose, moment: Moment, bank: Bank) -> None:
        pasts = [state_when_taken(self, moment, state) for state in bank.states]
        self._pivot = frame.anchored(
            measurement, self._is_level, self._mount, self._start, bank, pasts
        )
        self._last_point, self.needs_anchor = measurement.position, False
        self._turns, self._moves = bank.turns, bank.moves
        # An unknown delay moves the anchor by the velocity, so that must be known first.
        self._is_provisional = not knows_speed(bank)

    def observe(
        self, measurement: SourcePose, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        miss, jacobian = moment.engine[frame.observe](
            state, self._start, tuple(self._pivot), tuple(self._mount), measurement.position,
            measurement.orientation, self.has_errors,
        )  # fmt: skip
        return miss + _FLAT_AXES if self._is_flat else miss, jacobian

    def is_steady(self, moment: Moment, motion: Array, delay: float) -> bool:
        return False

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        super().follow(residual, passes, is_applied, t)
        if passes:
            self._last_point = self._reading_point
        elif residual.ratio < JUMP_STDS and self.standing.is_drifting:
            self._drift = self._drift.doubted(is_turn(residual))
        self.needs_anchor |= is_applied and self._is_provisional

    def learn(self, residual: Residual) -> None:
        if self.standing.is_excluded:  # its innovations then add up, and show no white noise
            return
        (values, stds, _), (position, rotation) = residual, self._white
        self._white = position.after(values[:3], stds[:3]), rotation.after(values[3:], stds[3:])

    def _velocity_error(self, residual: Residual, bank: Bank) -> list[float]:
        return [miss / self._elapsed for miss in residual.given[:3]]

    def review(self, bank: Bank, t: float) -> None:
        self._drift = self._drift.after(bank)

    def own_speed(self, reading: SourcePose, last: SourcePose) -> float:
        is_known = not (reading.is_lost or last.is_lost)
        return math.dist(reading.position, last.position) / self._elapsed if is_known else math.nan

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        factors = (one.factor for one in (*self._white, *self._drift))
        return dict(zip(_SAVED, factors, strict=True))

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        position, rotation, *drifts = map(factors.get, _SAVED)
        self._white = restored(self._white[0], position), restored(self._white[1], rotation)
        self._drift = Drift(*map(restored, self._drift, drifts))

    def describe(self, bank: Bank) -> dict[str, str]:
        position, rotation = (math.sqrt(white.factor) for white in self._white)
        white = f"{POSITION_STD * position:.2g} {ROTATION_STD * rotation:.2g}"
        return {**super().describe(bank), "white_std": white, "drift": self._drift.describe()}


def is_turn(residual: Residual) -> bool:
    """Whether it misses more in its rotation than in its position."""
    ratios = [abs(value) / std for value, std in zip(residual.given, residual.stds, strict=True)]
    return max(ratios[3:]) > max(ratios[:3])


def size_of(residual: Residual) -> str:
    given = residual.given
    return f"{math.hypot(*given[:3]):.2f} m and {math.degrees(math.hypot(*given[3:])):.1f} deg"
