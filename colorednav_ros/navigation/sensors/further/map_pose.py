"""A localizer, motion capture or beacons: a track whose frame stands still, with its own error.

A source of points is one that gives no orientation. The motion then shows the heading.
"""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from ....core.earth import SEMI_MAJOR, degrees_from_llh, displace, llh_from_degrees, offset_between
from ....core.kernel import Array, Vector
from ....core.rotations import add, conjugate, multiply, quat_from_rpy, rotate, yaw_of
from ....core.state import OUT_STATES, POSITION, YAW, pose_of
from ....parameters import SourceSettings
from ...filter.bank import Bank
from ...filter.geometry import Geometry, Mount
from ...filter.layout import Layout
from ...filter.placing import MAX_HEIGHT, UNKNOWN_YAW_STD, Placement
from ...health import OK, Found
from ...records import LatchedPose, SourcePose, SourcePosition
from ..source import Moment, Residual
from . import frame
from .drift import Drift, way_covered
from .learning import Figure, restored
from .track import Track, cleaned, size_of

SCALE_STD, BEND_STD = 0.005, 1e-4  # -, rad/m: a map by SLAM bends by about 0.5 degrees in 100 m
ERROR_STDS, ERROR_TIME = (0.1, 0.02), 20.0  # m and rad, as assumed at first; s
BEACON_TIME = 8.0  # s; multipath changes within a few metres, sooner than what a scan sees
FACTORS = 0.003, 100.0
# At first, and at least. A map that is still being built drifts, but its scale is a sensor's.
DRIFT_FACTORS = (0.01, 0.01, 1e-4), 1e-4
GIVEN_STDS = 0.03, 0.002  # m and rad, of a frame whose place is given
START_STDS = 1.0, 0.1  # m and rad; wide, so that the reading is counted once, by its update
# m and rad. Nav2's AMCL is silent until it has moved by 0.25 m or 0.2 rad: a uniform error within
# that, and the error of the pose itself.
LATCHED_STDS = tuple(np.hypot(np.array([0.25, 0.2]) / math.sqrt(3), ERROR_STDS))
PATIENCE, PATIENT_MISSES = 5.0, 4  # s and readings, before the frame is taken to have moved
TIED_YAW_STD = math.radians(1)
MAP_SIZE = 1e3  # m between where a datum was found and where it is used, on a large site
FARTHEST_ORIGIN = 200e3  # m; it covers an MGRS square, and a plane from there is tilted by 2 deg
CHORD = 3.0  # m of travel that show a frame's yaw to 10 degrees, if the ends are good to 0.5 m
_UNIT = (0.0, 0.0, 0.0, 1.0)
_POINT_AXES = np.repeat([0.0, math.nan], 3)
_POINTS = (
    "it sends no orientation, only the unit quaternion, so its positions alone are used. Set "
    "source.{}.type: position"
)
_MOVED = (
    "it stayed {} off, as after a loop closure or a relocalization, so the filter anchored its "
    "frame again"
)
_TIED = (
    "its frame is now tied to the Earth, to within {2:.2f} m and {3:.2f} deg. To use this from "
    "the start, set source.{4}.datum: [{0}] and source.{4}.datum_yaw: {1}"
)
_MISPLACED = "it is {} off the other sensors. Check source.{}.datum and datum_yaw, or unset them"
_RELOCATED = (
    "it is {} off the track of the other sensors. The covariance covers both, and the pose follows "
    "{} if it stays there"
)


def as_pose(reading: SourcePosition) -> SourcePose | str:
    return cleaned(SourcePose(*reading, _UNIT))


def _tilt_std(pose: SourcePose) -> float:
    """A given map may be level here rather than at its origin, as one in grid coordinates is."""
    return math.hypot(*pose.position[:2]) / SEMI_MAJOR


class MapPose(Track):
    has_errors = holds_place = True

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        super().__init__(settings, layout, mount, (SCALE_STD, BEND_STD))
        self._error_time = BEACON_TIME if settings.type == "position" else ERROR_TIME
        layout.append(f"{self.name}_error", np.zeros(6), self._error_time)
        self._figures = Figure.appended_to(layout, *FACTORS), Figure.appended_to(layout, *FACTORS)
        self._drift = Drift.appended_to(layout, *DRIFT_FACTORS)
        self.is_surveyed, self._base_b = settings.datum is not None, (0.0, 0.0, 0.0)
        self.defines_map, self._is_alone = settings.is_map, False  # in giving the place
        self._pose_t, self._passed_t = -math.inf, -math.inf
        self._miss: Residual | None = None
        self._misses = 0  # in a row, in this frame
        self._is_point, self._may_be_point = settings.type == "position", True
        self._first_point: Vector | None = None
        self._chord: tuple[Vector, Vector, int] | None = None  # a point, its llh, and `turns`
        self._frame_yaw = 0.0  # that the last chord has shown

    @property
    def is_body_velocity(self) -> bool:  # type: ignore[override]
        return not (self._is_point and self.is_surveyed)

    @property
    def _is_level(self) -> bool:
        return self._is_flat or self._is_point

    def remount(self, geometry: Geometry) -> None:
        super().remount(geometry)
        self._base_b = geometry.base_b

    def placement(self, measurement: SourcePose) -> Placement | None:
        if not self.is_surveyed or measurement.is_lost:
            return None
        (_, llh, turn), (arm_b, mount) = self._given_pivot(measurement), self._mount
        if abs(llh[2]) > MAX_HEIGHT:
            return None
        attitude = multiply(multiply(turn, measurement.orientation), conjugate(mount))
        to_base_enu = rotate(attitude, add(self._base_b, arm_b, -1.0))
        stds = LATCHED_STDS if isinstance(measurement, LatchedPose) else START_STDS
        covariance = np.diag(np.square(np.repeat(stds, (3, 1))))
        covariance[2, 2] += (_tilt_std(measurement) * MAP_SIZE) ** 2
        if self._is_point:
            covariance[[0, 1], [0, 1]] += math.hypot(*to_base_enu[:2]) ** 2
            covariance[3, 3] = UNKNOWN_YAW_STD**2
        return Placement(displace(llh, to_base_enu), yaw_of(attitude), covariance, True)

    def _given_pivot(self, pose: SourcePose) -> frame.Pivot:
        datum_llh = llh_from_degrees(*self._settings.datum or (0.0, 0.0, 0.0))
        return frame.given_pivot(datum_llh, self._settings.datum_yaw or 0.0, pose.position)

    def _advance(self, pose: SourcePose, moment: Moment, bank: Bank) -> bool:
        if pose.is_lost:
            return False
        gap, self._pose_t = moment.t - self._pose_t, moment.t
        self._is_alone = self.is_surveyed and not moment.has_fixes
        self._look_for_orientation(pose, bank)
        share = -math.expm1(-2 * gap / self._error_time)
        for k, (figure, std) in enumerate(zip(self._figures, ERROR_STDS, strict=True)):
            variances = [share * figure.factor * std**2] * 3
            bank.disturb(figure.number, self._start + frame.OWN + 3 * k, variances)
        for axis in range(2 * (gap == math.inf and self._is_level)):  # it cannot bend up or down
            bank.forget(self._start + frame.BEND + axis, 0.0)
        if self.is_surveyed:
            if gap == math.inf:
                self._take_given_frame(pose, bank)
            self.needs_anchor = False
            bank.heading_shown_t = bank.heading_shown_t if self._is_point else moment.t
        else:
            self.needs_anchor |= bank.turns != self._turns
            if self.needs_anchor and self._is_point:
                return self._find_frame_yaw(pose.position, bank)
        if not self.needs_anchor:
            # A bend goes with the distance alone, and a frame whose place is given has none.
            way = 0.0 if self.is_surveyed else math.dist(self._last_point, self._pivot.point)
            self._pivot = frame.moved(self._pivot, self._last_point, way, self._start, bank)
        if not (self.needs_anchor or self.is_surveyed):
            way = way_covered(min(gap, 1.0), moment, bank)
            self._drift.apply(way, self._start, self._is_level, True, bank)
        return True

    def _look_for_orientation(self, pose: SourcePose, bank: Bank) -> None:
        """A localizer may start at the unit quaternion, but does not keep it once it has moved."""
        self._may_be_point &= pose.orientation == _UNIT
        self._first_point = self._first_point or pose.position
        has_moved = pose.position != self._first_point or self._settings.type == "position"
        if self._is_point == (is_point := self._may_be_point and has_moved):
            return
        self._is_point, self.needs_anchor = is_point, True
        if self.is_surveyed and is_point and (self._is_alone or not bank.is_aligned):
            bank.spread_out(turns_velocity=self._is_alone)
            bank.inflate(POSITION, [START_STDS[0] ** 2] * 2)  # it has turned about the antenna
            bank.heading_shown_t = -math.inf

    def _find_frame_yaw(self, point: Vector, bank: Bank) -> bool:
        """From a stretch of the way as the source and the filter saw it. False until then."""
        llh = pose_of(bank.state.tolist())[0]
        if not (self._chord and bank.is_aligned and self._chord[2] == bank.turns):
            self._chord = point, llh, bank.turns
        own = complex(*add(point, self._chord[0], -1.0)[:2])
        filters = complex(*offset_between(self._chord[1], llh)[:2])
        if max(abs(own), abs(filters)) < CHORD:
            return False
        self._chord, self._frame_yaw = None, cmath.phase(filters * own.conjugate())
        return min(abs(own), abs(filters)) > 0.5 * max(abs(own), abs(filters))  # or one has jumped

    def anchor(self, measurement: SourcePose, moment: Moment, bank: Bank) -> None:
        if self._is_point:
            sensor = multiply(pose_of(bank.state.tolist())[2], self._mount.orientation)
            in_frame = multiply(quat_from_rpy(0.0, 0.0, -self._frame_yaw), sensor)
            measurement = measurement._replace(orientation=in_frame)
        super().anchor(measurement, moment, bank)

    def observe(
        self, measurement: SourcePose, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        miss, jacobian = super().observe(measurement, moment, state, motion)
        return miss + _POINT_AXES if self._is_point else miss, jacobian

    def _take_given_frame(self, pose: SourcePose, bank: Bank) -> None:
        self._pivot, self._last_point = self._given_pivot(pose), pose.position
        for axis in range(6):
            bank.forget(self._start + axis, GIVEN_STDS[axis // 3] ** 2)
        tilt = _tilt_std(pose)
        bank.inflate(self._start + frame.ANCHOR + 2, [(tilt * MAP_SIZE) ** 2, tilt**2, tilt**2])
        bank.forget(self.log_scale, 0.0)

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        super().follow(residual, passes, is_applied, t)
        self._misses = 0 if passes else self._misses + 1
        if self._misses < 2:
            self._passed_t = t
        self._miss = None if passes else residual
        has_moved = self._misses >= PATIENT_MISSES and t - self._passed_t > PATIENCE
        if has_moved and not self.is_surveyed:
            self._tell("jump", _MOVED.format(size_of(residual)), t)
            self.needs_anchor, self._misses = True, 0

    def rivals(self, bank: Bank, t: float) -> list[Array]:
        """Without fixes, nothing tells a localizer that is lost from one that was lost before."""
        if not (self._is_alone and self._miss and self._misses >= PATIENT_MISSES):
            return []
        offset, given = np.zeros(OUT_STATES), self._miss.given
        offset[POSITION : POSITION + 3], offset[YAW] = given[:3], -given[5]
        return [offset]

    def start_over(self, residual: Residual, bank: Bank) -> None:
        super().start_over(residual, bank)
        given, self._misses = residual.given, 0
        if abs(given[5]) > 3 * residual.stds[5]:
            bank.turn_by(-given[5], START_STDS[1])
            self._turns = bank.turns
        elif self._is_point and math.hypot(*given[:2]) > START_STDS[0]:  # it may face any way
            bank.spread_out(turns_velocity=True)
        bank.inflate(POSITION, [START_STDS[0] ** 2 + miss * miss for miss in given[:3]])
        bank.moves += 1

    def review(self, bank: Bank, t: float) -> None:
        super().review(bank, t)
        self._figures = self._figures[0].after(bank), self._figures[1].after(bank)

    def _origin(self, bank: Bank) -> tuple[str, str, float, float] | None:
        """Once it is known."""
        if self.needs_anchor or math.hypot(*self._pivot.point) > FARTHEST_ORIGIN:
            return None
        if not self._settings.is_on_earth:
            return None
        std, yaw_std = frame.stds_of(self._start, bank)
        if not bank.is_aligned or yaw_std > TIED_YAW_STD:
            return None
        llh, yaw = frame.origin_of(self._pivot, self._start, bank)
        place = "{:.8f}, {:.8f}, {:.2f}".format(*degrees_from_llh(llh))
        return place, f"{yaw:.8f}", std, math.degrees(yaw_std)

    def findings(self, bank: Bank, t: float) -> list[Found]:
        found = super().findings(bank, t)
        if not self.is_surveyed and (origin := self._origin(bank)):
            found.append(Found(self.name, "tied", _TIED.format(*origin, self.name), t, OK))
        if self.is_surveyed and self._miss and self._t - self._passed_t > PATIENCE:
            text = _MISPLACED if self._settings.is_on_earth else _RELOCATED
            message = text.format(size_of(self._miss), self.name)
            found = [Found(self.name, "astray", message, self._t, is_handled=True)]
        if self._settings.type != "position" and self._is_point:
            found.append(Found(self.name, "points", _POINTS.format(self.name), self._t, OK))
        elif self._first_point:
            found.append(Found.withdrawal(self.name, "points"))
        return found

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        position, rotation = (figure.factor for figure in self._figures)
        colored = {"colored_position": position, "colored_rotation": rotation}
        return super().noise_factors(bank) | colored

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        super().restore(factors, bank)
        self._figures = (
            restored(self._figures[0], factors.get("colored_position")),
            restored(self._figures[1], factors.get("colored_rotation")),
        )

    def describe(self, bank: Bank) -> dict[str, str]:
        stds = (std * math.sqrt(f.factor) for std, f in zip(ERROR_STDS, self._figures, strict=True))
        described = {**super().describe(bank), "colored_std": "{:.2g} {:.2g}".format(*stds)}
        if origin := self._origin(bank):
            described["datum"], described["datum_yaw"] = origin[:2]
        return described
