"""The parameters that a recording calls for: units, axes, clocks and geometry."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.kernel import Array
from ...navigation.filter.geometry import Geometry
from ...navigation.health import ERROR, OK, WARN, Finding
from ...navigation.sensors.delay import PLAIN_DELAY
from ...navigation.sensors.gnss.position import DEFAULT_STD
from ...navigation.sensors.imu.imu_check import axis_name
from ...parameters import Parameters
from . import mounting, signals
from . import stretch as unknown
from .clock_search import COARSE_STD, MAX_OFFSET_STD, search
from .joint_fit import SIGNIFICANT, Fit, fit_travel
from .learned import LAG, Setting
from .survey import Readings, Survey
from .wheel_delay import wheel_delay

LEAST_OFFSET_STD = 0.004  # s
LEAST_OFFSET = 0.025  # s; the sensors' own filters delay them by about as much
HARMLESS_LAG, HARMLESS_TURN = 0.15, math.radians(3)  # s, rad; less is set, but not warned of
_DEGREES = "the gyro reads in deg/s, not rad/s"
_STOPS = "a few minutes of driving forward with brisk starts, stops and turns"
_PARKED = (
    "The vehicle neither turns nor changes its speed, so this recording cannot show the clock "
    f"offset, the yaw of imu.mount_rpy or gnss.lever_arm. To find those, record {_STOPS}."
)
_PARKED_INDOORS = (
    "The vehicle neither turns nor changes its speed, so this recording cannot show the yaw of "
    f"imu.mount_rpy. To find it, record {_STOPS}."
)
_INCONCLUSIVE = (
    "The motion that the IMU measures could not be matched closely to the fixes. A short or "
    "shaky drive has that effect, and so do clocks that are many seconds apart."
)
_UNFIT = (
    "the motion that the IMU measures contradicts the fixes, so the mounting and the clock offset "
    "could not be estimated. Check the signs and the scale of the gyro's axes, and whether the "
    "two clocks are many seconds apart"
)
_ASTRAY = (
    "the vehicle seems to travel {:.0f} deg away from its x axis, but the lever arm confirms the "
    "IMU's mounting, so neither is changed. Check the sign of wheel.multiplier, or record a drive "
    "that goes mostly forward"
)
_SWUNG = (
    "the measured lever arm has the length of gnss.lever_arm but points another way, so either "
    "that or the yaw of imu.mount_rpy is wrong. Neither is changed: check both on the vehicle"
)
_NO_OFFSET = (
    "This drive does not show whether the GNSS and IMU stamps agree (gnss.time_offset). Check that "
    "both drivers stamp by the same clock, or record a few minutes of brisk starts, stops and "
    "turns with a fix about every second, best with RTK or the receiver's velocity."
)
_NO_YAW = (
    "This drive does not show the yaw of imu.mount_rpy. Check on the vehicle which way the IMU's "
    f"x axis points, or record {_STOPS}."
)
_NO_ARM = (
    "This drive does not show gnss.lever_arm. Unless static TF gives the antenna's position in "
    "base_link, measure it with a tape, or record several turns each way with RTK."
)
_NO_HEIGHT = (
    "This drive does not show the height of gnss.lever_arm, so that is left as it was. Measure it "
    "with a tape, or record slopes or bumps with RTK."
)


def _listed(values: Array, decimals: int) -> list[float]:
    return [round(value, decimals) + 0.0 for value in values.tolist()]


def _stds(stds: Array, decimals: int, names: tuple[str, str, str], unit: str) -> str:
    """Of those that are shown."""
    pairs = zip(names, stds.tolist(), strict=True)
    shown = (f"{name} +/- {std:.{decimals}f}" for name, std in pairs if std < math.inf)
    return f"{', '.join(shown)} {unit}"


class Proposals:
    """`parameters` are the given ones with `values` over them. A +/- is one std."""

    def __init__(self, survey: Survey, given: Parameters) -> None:
        self.values: dict[str, Any] = {}
        self.learned: dict[str, Any] = {}  # worth writing down, though nothing is wrong
        self.comments: dict[str, str] = {}  # on what was found or borne out
        self.facts: list[str] = []  # with what the drive does not show
        self.findings: list[Finding] = []
        self.measured: set[str] = set()  # over the whole drive, which a trial run cannot better
        self.unseen: list[str] = []  # the parameters that the drive does not show
        self._fact_on: dict[str, str] = {}  # that a parameter is unseen or needs no change
        self._survey, self._given = survey, given
        self._standing = Geometry.of(survey.mounting, given)
        readings = self._with_signals_mended()
        if not len(readings.imu):
            self._check_lone_gyro()
        if not signals.has_gravity(readings.imu):
            return
        self._is_moving = signals.is_moving(readings)
        if not self._is_moving:
            self.facts.append(_PARKED if len(readings.fixes) else _PARKED_INDOORS)
        self._propose_wheel_clock(readings)
        mount = Rotation.from_quat(self._standing.imu_orientation)
        arm_imu = mount.apply(self._standing.antenna_b, inverse=True)
        coarse, receiver = search(readings, survey.fix_leads, given, arm_imu)
        if receiver and not receiver.is_sound:
            if receiver.is_refuted:
                self.warn("imu", _UNFIT)
            else:
                self.facts.append(_INCONCLUSIVE)
            readings, receiver = readings._replace(wheels=readings.wheels[:0]), None
        if len(readings.fixes):
            self._propose_clock(receiver, coarse)
        self._propose_geometry(readings.shifted(coarse), receiver, mount)

    @property
    def parameters(self) -> Parameters:
        return self._given.with_values(self.values)

    def adopt(self, setting: Setting) -> None:
        name, value, cause, subject, level = setting
        if level is not None:
            self._set(name, value, subject, cause, level)
        elif name not in self._given.given:
            self.learned[name], self.comments[name] = value, f"{cause[0].upper()}{cause[1:]}."

    def _set(self, name: str, value: Any, subject: str, cause: str, level: int) -> None:
        self.withdraw(name)
        self.measured.add(name)
        if name in self._given.given:
            old = self._given[name]
            cause += f", which contradicts the given {list(old) if isinstance(old, tuple) else old}"
        self.values[name], self.comments[name] = value, f"{cause[0].upper()}{cause[1:]}."
        text = str(value).lower() if isinstance(value, bool) else value
        self.findings.append(
            Finding(subject, name, f"{cause}. Set {name}: {text}", level, math.inf)
        )

    def withdraw(self, name: str) -> None:
        """Takes back that the drive does not show that parameter, or that it needs no change."""
        self.unseen = [one for one in self.unseen if one != name]
        if name in self._fact_on:
            self.facts.remove(self._fact_on.pop(name))
            self.comments.pop(name, None)

    def warn(self, subject: str, message: str) -> None:
        self.findings.append(Finding(subject, message, message, WARN, math.inf))

    def _bear_out(self, name: str, fact: str) -> None:
        self.facts.append(fact)
        self.comments[name] = self._fact_on[name] = fact

    def _cannot_show(self, name: str, fact: str) -> None:
        self.unseen.append(name)
        if self._is_moving:  # or else one sentence has said it all
            self.facts.append(fact)
            self._fact_on[name] = fact

    def _propose_wheel_clock(self, readings: Readings) -> None:
        name = "wheel.time_offset"
        if not self._given["wheel.enabled"]:
            return
        delay, std = wheel_delay(readings, self._survey.turn_rates()) or (0.0, math.inf)
        least = max(SIGNIFICANT * std, PLAIN_DELAY)
        # A turn rate that is on time may be the gyro's own, and tells nothing of the speed.
        if abs(delay) <= least:
            return
        self.measured.add(name)
        if abs(delay + self._given[name]) > least:
            cause = (
                f"the wheel odometry shows each turn {abs(delay):.2f} +/- {std:.2f} s "
                f"{'later' if delay > 0 else 'earlier'} than the gyro does"
            )
            self._set(name, round(-delay, 2), "wheel_speed", cause, OK)

    def _rescale(self, sensor: str, factor: float, cause: str) -> None:
        name = f"imu.{sensor}_multiplier"
        self._set(name, float(f"{factor * self._given[name]:.6g}"), "imu", cause, ERROR)

    def _check_lone_gyro(self) -> None:
        readings = self._survey.readings(self._given, may_level=True)
        if not len(readings.imu):
            return
        if (factor := signals.gyro_factor(readings.imu, has_force=False)) != 1:
            self._rescale("gyro", factor, _DEGREES)
        self._propose_wheel_clock(readings)

    def _with_signals_mended(self) -> Readings:
        readings = self._survey.readings(self._given)
        for sensor, columns, factor_of, cause in (
            ("accel", slice(4, 7), signals.accel_factor, "gravity does not read as 9.8 m/s^2"),
            ("gyro", slice(1, 4), signals.gyro_factor, _DEGREES),
        ):
            if (factor := factor_of(readings.imu)) != 1:
                readings.imu[:, columns] *= factor
                self._rescale(sensor, factor, cause)
        if signals.has_swapped_velocity(readings):
            other = "ned" if self._given["gnss.velocity.axes"] == "enu" else "enu"
            cause = "the velocity has east and north swapped, compared with the fixes"
            self._set("gnss.velocity.axes", other, "gnss_velocity", cause, WARN)
            readings = self._survey.readings(self.parameters)
        if not signals.has_sound_velocity(readings):
            return readings._replace(velocities=readings.velocities[:0])
        return readings

    def _propose_geometry(self, readings: Readings, receiver: Fit | None, mount: Rotation) -> None:
        has_wheels = len(readings.wheels) > 0
        travel = fit_travel(readings, receiver) if has_wheels else None
        # Without wheels, the way it travels is taken as forward.
        if not mounting.travels(travel) and self._given["vehicle.type"] != "omnidirectional":
            travel = fit_travel(readings._replace(wheels=readings.wheels[:0]), receiver)
        is_wheeled = has_wheels or self._given["vehicle.type"] in ("car", "differential")
        turned = mounting.orientation(readings.imu, travel, is_wheeled, mount)
        kept = mounting.Shown(mount.as_quat(), turned.stds, 0.0)
        fix_stds = np.nan_to_num(readings.fixes[:, 4], nan=DEFAULT_STD[0])
        fix_std = float(np.median(fix_stds)) if len(fix_stds) else math.inf
        standing_b = np.array(self._standing.antenna_b)
        arm, kept_arm = (mounting.arm(receiver, one, standing_b, fix_std) for one in (turned, kept))
        if arm.miss and not kept_arm.miss and max(kept_arm.stds[:2]) < math.inf:
            self.warn("imu", _ASTRAY.format(math.degrees(turned.miss)))  # the tape is a witness
            return
        self._propose_orientation(turned)
        stretch = abs(math.hypot(*arm.value[:2]) - math.hypot(*standing_b[:2]))
        is_only_turned = (
            stretch < SIGNIFICANT * max(arm.stds[:2]) < math.dist(arm.value[:2], standing_b[:2])
        )
        if is_only_turned and turned.stds[2] == math.inf:
            self.warn("gnss_position", _SWUNG)
        elif len(readings.fixes):
            self._propose_arm(arm, is_harmful=arm.miss > 0.5 * fix_std)

    def _propose_clock(self, receiver: Fit | None, coarse: float) -> None:
        name, offset, std = "gnss.time_offset", coarse, math.inf
        is_moved = coarse != self._given[name]
        if receiver and receiver.std(unknown.OFFSET) < (COARSE_STD if is_moved else MAX_OFFSET_STD):
            offset += receiver.values[unknown.OFFSET]
            std = math.hypot(receiver.std(unknown.OFFSET), LEAST_OFFSET_STD)
        elif is_moved:
            std = COARSE_STD
        change = offset - self._given[name]
        is_plain = abs(change) > max(SIGNIFICANT * std, LEAST_OFFSET) or abs(change) > 1
        std = math.hypot(std, receiver.offset_doubt if receiver else 0.0)
        if std == math.inf:
            self._cannot_show(name, _NO_OFFSET)
        elif is_plain:
            side = "later" if offset < 0 else "earlier"
            cause = (
                f"the GNSS stamps are {abs(offset):.3f} +/- {std:.3f} s {side} than the IMU's "
                "for the same motion"
            )
            level = ERROR if abs(change) > 1 else WARN
            self._set(name, round(float(offset), 3), "gnss_position", cause, level)
        else:
            agreed = (
                f"The drive shows no reason to change {name}: the offset measured is "
                f"{offset:+.3f} +/- {std:.3f} s."
            )
            self._bear_out(name, agreed)
        if receiver:
            self._propose_lag_and_drift(receiver)

    def _propose_lag_and_drift(self, receiver: Fit) -> None:
        lag = receiver.values[unknown.LAG]
        if receiver.is_free(unknown.LAG) and LAG.low < lag < LAG.high:
            std = math.hypot(receiver.std(unknown.LAG), LEAST_OFFSET_STD)
            cause = f"the velocity lags the fixes by {lag:.3f} +/- {std:.3f} s"
            level = WARN if abs(lag) > HARMLESS_LAG else OK
            self._set("gnss.velocity.lag", round(float(lag), 3), "gnss_velocity", cause, level)
        if receiver.is_free(unknown.DRIFT):
            drift, std = 6e4 * receiver.values[unknown.DRIFT], 6e4 * receiver.std(unknown.DRIFT)
            message = (
                f"the IMU's clock {'gains' if drift > 0 else 'loses'} {abs(drift):.0f} ms a minute "
                f"(+/- {std:.1f}) against the receiver's, so gnss.time_offset holds at the start "
                "only. Have both drivers stamp their messages by the same clock"
            )
            self.warn("imu", message)

    def _propose_orientation(self, shown: mounting.Shown) -> None:
        name, mount = "imu.mount_rpy", Rotation.from_quat(shown.value)
        stds = _stds(np.degrees(shown.stds), 1, ("roll", "pitch", "yaw"), "deg")
        if shown.stds[2] == math.inf:
            self._cannot_show(f"the yaw of {name}", _NO_YAW)
        if not shown.miss:
            if shown.stds[2] < math.inf:
                self._bear_out(name, f"The drive confirms the IMU's mounting ({stds}).")
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of gimbal lock, where any of the answers will do
            rpy = mount.as_euler("xyz")
        rpy[np.isclose(rpy, -math.pi, atol=1e-4)] = math.pi
        forward, _, up = mount.as_matrix()
        cause = f"the IMU's {axis_name(up)} axis points up"
        if shown.stds[2] < math.inf:
            cause += f" and its {axis_name(forward)} axis points in the direction of travel"
        angles = f"{_listed(np.degrees(rpy), 1)} deg ({stds})"
        if shown.stds[2] < math.inf:
            cause += f". It is mounted at {angles}"
        else:
            cause += f". The yaw is a guess, and with that it is mounted at {angles}"
        if name not in self._given.given and self._survey.mounting.imu_orientation[3] != 1:
            cause += f", which contradicts TF by {math.degrees(shown.miss):.0f} deg"
        self._set(name, _listed(rpy, 4), "imu", cause, WARN if shown.miss > HARMLESS_TURN else OK)
        self.comments[name] += " The value is in radians."

    def _propose_arm(self, shown: mounting.Shown, is_harmful: bool) -> None:
        name, stds = "gnss.lever_arm", _stds(shown.stds, 3, ("x", "y", "z"), "m")
        if math.inf in shown.stds[:2]:
            self._cannot_show(f"the antenna's place ({name})", _NO_ARM)
        elif shown.stds[2] == math.inf and self._is_moving:
            self.facts.append(_NO_HEIGHT)
        if not shown.miss:
            if max(shown.stds[:2]) < math.inf:
                arm = _listed(shown.value, 3)
                self._bear_out(name, f"The drive confirms the lever arm of {arm} m ({stds}).")
            return
        cause = f"the lever arm from the IMU to the antenna is {_listed(shown.value, 3)} m ({stds})"
        imu_b, given = -np.array(self._standing.base_b), self._given.given
        place = imu_b + shown.value
        if name in given and not any(given[name]):  # base_link is the antenna by choice
            name, place = "imu.mount_xyz", -shown.value
        elif name not in given and any(self._survey.mounting.antenna_position):
            cause += f", which contradicts TF by {shown.miss:.2f} m"
        self._set(name, _listed(place, 3), "gnss_position", cause, WARN if is_harmful else OK)
