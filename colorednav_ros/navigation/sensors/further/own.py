"""Runs a user's sensor model, and trusts nothing that it returns."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ....core.earth import displace, llh_from_degrees, offset_between
from ....core.kernel import Array, Vector
from ....core.map_frame import MapFrame
from ....core.rotations import add, cross, matrix_rows, multiply, quat_from_rotvec, rotate, skew
from ....core.state import OUT_STATES, POSITION, PSI, VELOCITY, pose_of
from ....core.strapdown import true_angle
from ....installed_models import FAILURES, Nonsense, describe_failure
from ....parameters import SourceSettings
from ....sensor_model import SensorState
from ...filter.bank import Bank, Evidence
from ...filter.geometry import Geometry, Mount
from ...filter.layout import Layout
from ...filter.placing import MAX_DISTANCE, MAX_HEIGHT, UNKNOWN_YAW_STD, Placement
from ...health import ERROR, LASTING_TIME, Found
from ...records import SourceValues, UnreadMessage
from ..source import Moment, Residual, Source
from .learning import CLIP, WhiteNoise, restored
from .map_pose import PATIENCE, START_STDS

STEP = 1e-6  # m, m/s, rad and stds; 1e-16 of a position 10 km out leaves six digits of a slope
JACOBIAN_TOLERANCE = 0.05  # of the largest slope in a row, so that small terms may be left out
LARGEST = 1e12  # of a residual or a slope, so that no square overflows
WHITE_FACTORS = 1.0, 100.0  # its noise may be larger than the model says, but not smaller
_TURNS = [np.array(matrix_rows(quat_from_rotvec(tuple(row)))) for row in STEP * np.eye(3)]
_FAILED = "its model is switched off, and the other sensors go on. It failed: {}"
_NO_PLACE = ". The position is NaN, as the map has no known place: set datum, or map.origin"
_AXIS = "axis {} of its residual contradicts the others, and is left out until it agrees"
_LOST = (
    "it puts the vehicle {:.1f} m from the track of the other sensors. The covariance covers both, "
    "and the pose follows it if it stays there"
)


def cleaned(reading: SourceValues | UnreadMessage) -> SourceValues | str:
    if isinstance(reading, UnreadMessage):
        return f"its model cannot read the message: {reading.reason}"
    values = tuple(value if math.isfinite(value) else math.nan for value in reading.values)
    return "no value is finite" if all(map(math.isnan, values)) else reading._replace(values=values)


def _checked(result: Any, what: str, shape: tuple[int, ...]) -> Array:
    values = np.array(result, float)
    if values.shape != shape:
        raise Nonsense(f"{what} has the shape {values.shape}, not {shape}")
    if (np.abs(values) > LARGEST).any():
        raise Nonsense(f"{what} is infinite, or over {LARGEST:.0e}")
    return values


class OwnSensor(Source[SourceValues]):
    shows = "other"

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        assert settings.model is not None
        name, self._mount, self._base_b = settings.name, mount, (0.0, 0.0, 0.0)
        self.name, self._model, self._start = name, settings.model, layout.size
        for error in self._model.errors:
            saved_as = name if error.correlation_time == math.inf else ""
            layout.append(f"{name}_model_{error.name}", error.std, error.correlation_time, saved_as)
        self._errors = slice(self._start + 1, layout.size + 1)
        self._error_steps = [STEP * error.std for error in self._model.errors]
        self._variances = np.square(np.array(self._model.noise_stds, float))
        axes = len(self._variances)
        self._fault = layout.append(f"{name}_fault", np.zeros(axes), math.inf)
        self.error_states = self._fault + np.arange(float(axes))
        datum_deg, yaw = settings.frame or (None, 0.0)
        self._frame = datum_deg and MapFrame(llh_from_degrees(*datum_deg), yaw)
        self._white, self._failure, self._is_checked = WhiteNoise(*WHITE_FACTORS), "", False
        self._t = self._passed_t = -math.inf
        self._left_out, self._left_out_t = np.zeros(axes), np.full(axes, math.inf)
        self._place: Placement | None = None  # where it puts the vehicle, while it misses

    def remount(self, geometry: Geometry) -> None:
        self._mount, self._base_b = geometry.mounts[self.name], geometry.base_b

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """None, from its first failure on."""
        try:
            with np.errstate(all="ignore"):
                return None if self._failure else call(*arguments)
        except FAILURES as error:
            self._failure = describe_failure(error)
            return None

    def placement(self, measurement: SourceValues) -> Placement | None:
        return self._guarded(self._locate, self._frame, measurement) if self._frame else None

    def _locate(self, frame: MapFrame, reading: SourceValues) -> Placement | None:
        if (found := self._model.locate(self._values(reading))) is None:
            return None
        x, y, z = _checked(found, "the position", (3,)).tolist()
        llh = frame.llh((x, y, 0.0 if math.isnan(z) else z))
        if not (math.hypot(x, y) < MAX_DISTANCE and abs(llh[2]) < MAX_HEIGHT):
            return None
        arm_b = add(self._mount.position_b, self._base_b, -1.0)
        level_std = math.hypot(START_STDS[0], *arm_b[:2])
        stds = level_std, level_std, START_STDS[0], UNKNOWN_YAW_STD
        llh = llh if math.isnan(z) else displace(llh, (0.0, 0.0, -arm_b[2]))
        return Placement(llh, frame.yaw, np.diag(np.square(stds)), not math.isnan(z))

    def _values(self, reading: SourceValues) -> Array:
        return _checked(reading.values, "the reading", (len(self._model.columns),))

    def noise(self, measurement: SourceValues, moment: Moment, bank: Bank) -> Array | None:
        self._t, self._left_out = moment.t, np.zeros(len(self._variances))
        self._passed_t = moment.t if self._passed_t == -math.inf else self._passed_t
        is_missing = moment.t - self._passed_t > LASTING_TIME and not moment.has_fixes
        self._place = self.placement(measurement) if is_missing else None
        if self._place and moment.t - self._passed_t > PATIENCE:
            self._relocate(self._place, bank)
        if not self._is_checked:
            self._guarded(self._check_jacobian, measurement, moment, bank.state)
        return None if self._failure else self._white.factor * self._variances

    def _offset_enu(self, place: Placement, bank: Bank) -> Vector:
        east, north, up = offset_between(pose_of(bank.state.tolist())[0], place.llh)
        return east, north, up * place.has_height

    def _relocate(self, place: Placement, bank: Bank) -> None:
        """The residual may be far from linear, so the filter is moved there before its update."""
        offset_enu = self._offset_enu(place, bank)
        with bank.between_knots():
            for state in bank.states:
                state[:3] = displace(pose_of(state.tolist())[0], offset_enu)
            for axis in range(2 + place.has_height):
                bank.forget(POSITION + axis, place.covariance[axis, axis])
        bank.spread_out(turns_velocity=True)
        bank.moves, self._place, self._passed_t = bank.moves + 1, None, self._t

    def _sensor(self, state: Array, moment: Moment) -> tuple[SensorState, Array]:
        """With the derivatives of its position, velocity and rotation by the navigation errors."""
        (llh, velocity_enu, attitude), (arm_b, mount) = pose_of(state.tolist()), self._mount
        rate_b = true_angle(state, moment.raw_rate_b, 1.0)
        arm_enu, swing_enu = rotate(attitude, arm_b), rotate(attitude, cross(rate_b, arm_b))
        position, to_map = np.full(3, math.nan), np.eye(3)
        if self._frame:
            position = np.array(self._frame.position(displace(llh, arm_enu)))
            to_map = np.array(matrix_rows(self._frame.from_level(llh)))
        slopes = np.zeros((9, PSI + 3))
        slopes[:3, POSITION:VELOCITY] = slopes[3:6, VELOCITY:PSI] = to_map
        slopes[:, PSI:] = np.vstack([to_map @ skew(arm_enu), to_map @ skew(swing_enu), -to_map])
        sensor = SensorState(
            position,
            to_map @ add(velocity_enu, swing_enu, 1.0),
            to_map @ matrix_rows(multiply(attitude, mount)),
            rate_b @ np.array(matrix_rows(mount)),
        )
        return sensor, slopes

    def _residual(self, values: Array, sensor: SensorState, errors: Array) -> Array:
        """Of copies, in case the model writes to them."""
        copied = SensorState(*(part.copy() for part in sensor))
        residual = self._model.residual(values.copy(), copied, errors.copy())
        return _checked(residual, "the residual", self._variances.shape)

    def _differences(self, values: Array, sensor: SensorState, errors: Array) -> Array:
        position, velocity, orientation, _ = sensor
        near = [sensor._replace(position=position + step) for step in STEP * np.eye(3)]
        near += [sensor._replace(velocity=velocity + step) for step in STEP * np.eye(3)]
        near += [sensor._replace(orientation=turn @ orientation) for turn in _TURNS]
        moved = [self._residual(values, one, errors) for one in near]
        moved += [
            self._residual(values, sensor, errors + one) for one in np.diag(self._error_steps)
        ]
        changes = np.array(moved) - self._residual(values, sensor, errors)
        return changes.T / [*[STEP] * len(near), *self._error_steps]

    def _check_jacobian(self, reading: SourceValues, moment: Moment, state: Array) -> None:
        given = self._values(reading), self._sensor(state, moment)[0], state[self._errors].copy()
        self._is_checked, found = True, self._differences(*given)
        if (own := self._model.jacobian(*given)) is not None:
            misses = np.abs(_checked(own, "the Jacobian", found.shape) - found)
            if (
                misses > JACOBIAN_TOLERANCE * np.abs(found).max(axis=1, keepdims=True) + STEP
            ).any():
                raise Nonsense("the Jacobian is not that of the residual")

    def _observe(self, reading: SourceValues, moment: Moment, state: Array) -> tuple[Array, Array]:
        values, (sensor, slopes) = self._values(reading), self._sensor(state, moment)
        residual = self._residual(values, sensor, errors := state[self._errors].copy())
        if np.isnan(residual).all() and not np.isnan(values).any():
            raise Nonsense("the residual is NaN on every axis" + _NO_PLACE * (not self._frame))
        if (own := self._model.jacobian(values.copy(), sensor, errors)) is None:
            own = self._differences(values, sensor, errors)
        own = _checked(own, "the Jacobian", (len(residual), 9 + len(errors)))
        own[np.isnan(residual)] = 0.0
        if np.isnan(own).any():
            raise Nonsense("the Jacobian is NaN where the residual is not")
        jacobian = np.zeros((len(residual), len(state) - 1))
        jacobian[:, : PSI + 3] = own[:, :9] @ slopes
        jacobian[:, self._start : self._fault] = -own[:, 9:]
        return residual, jacobian

    def observe(
        self, measurement: SourceValues, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        axes = np.arange(len(self._variances))
        nothing = np.full(len(axes), math.nan), np.zeros((len(axes), len(state) - 1))
        residual, jacobian = self._guarded(self._observe, measurement, moment, state) or nothing
        jacobian[axes, self._fault + axes] = -1.0  # only the subfilter that doubts it uses these
        return residual + self._left_out, jacobian

    def trimmed(
        self, measurement: SourceValues, residual: Residual, moment: Moment, bank: Bank
    ) -> SourceValues | None:
        """Less the axes that miss, if they are a minority, as the range to a hidden anchor is."""
        ratios = np.abs(residual.values) / residual.stds
        is_off = ratios > CLIP
        self._left_out_t = np.where(is_off, np.minimum(self._left_out_t, moment.t), math.inf)
        if not 0 < 2 * is_off.sum() < np.isfinite(ratios).sum():
            return None
        self._left_out = np.where(is_off, math.nan, 0.0)
        return measurement

    def evidence(self, measurement: SourceValues) -> Evidence:
        return "derived"

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        self._passed_t = t if passes else self._passed_t

    def learn(self, residual: Residual) -> None:
        self._white = self._white.after(residual.values, residual.stds)

    def rivals(self, bank: Bank, t: float) -> list[Array]:
        if not self._place or t - self._t > LASTING_TIME:
            return []
        return [np.pad(self._offset_enu(self._place, bank), (0, OUT_STATES - 3))]

    def findings(self, bank: Bank, t: float) -> list[Found]:
        if self._failure:
            return [Found(self.name, "failed", _FAILED.format(self._failure), t, ERROR)]
        lasting = np.flatnonzero(np.isnan(self._left_out) & (self._left_out_t < t - LASTING_TIME))
        message = _AXIS.format(", ".join(map(str, lasting))) if len(lasting) else ""
        if self._place:
            message = _LOST.format(math.hypot(*self._offset_enu(self._place, bank)))
        return [Found(self.name, "astray", message, self._t, is_handled=True)] * bool(message)

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        return {"white": self._white.factor}

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        self._white = restored(self._white, factors.get("white"))

    def describe(self, bank: Bank) -> dict[str, str]:
        errors = zip(self._model.errors, bank.state[self._errors].tolist(), strict=True)
        described = {f"model_{error.name}": f"{value:.4g}" for error, value in errors}
        return {"noise_factor": f"{math.sqrt(self._white.factor):.2g}", **described}
