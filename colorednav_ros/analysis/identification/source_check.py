"""Checks each further source against the IMU, and proposes what it is sure of."""

import math
import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from ...navigation.filter.geometry import Geometry
from ...navigation.health import WARN
from ...navigation.records import SourceFix, SourceMounting, SourcePose, SourceTwist
from ...navigation.sensors.imu.imu_check import axis_name
from ...parameters import SourceSettings
from . import signals
from . import stretch as unknown
from .clock_search import search
from .learned import Setting
from .proposals import HARMLESS_LAG, HARMLESS_TURN, LEAST_OFFSET_STD, Proposals
from .source_fit import MIN_WINDOWS, REACH, SourceFit, fit_source
from .source_motion import STEP, STRIDE, Inertial, pose_rates, twist_rates
from .survey import Readings, Survey, in_order

SURE = 4.0  # stds
MAX_OFFSET_STD = 0.05  # s
GOOD_FIT, NO_FIT = 0.75, 0.5  # correlations
PLAIN_TURNING = 0.08  # rad/s, RMS
METRIC = 1.25  # the largest ratio of scales that passes for an error of calibration


def check_sources(survey: Survey, proposals: Proposals) -> None:
    parameters = proposals.parameters
    if not survey.source_readings:
        return
    readings = survey.readings(parameters)
    if not signals.has_gravity(readings.imu):
        return
    geometry = Geometry.of(survey.mounting, parameters)
    to_base = Rotation.from_quat(geometry.imu_orientation)
    t, rate, force = np.hsplit(readings.imu, [1, 4])
    inertial = None
    if np.ptp(t) > MIN_WINDOWS * STRIDE * STEP:
        inertial = Inertial(np.hstack([t, to_base.apply(rate), to_base.apply(force)]))
    for name, own in survey.source_readings.items():
        check = _Check(parameters.sources[name], survey, proposals, geometry)
        if fixes := [one for one in own if isinstance(one, SourceFix)]:
            check.receiver(fixes, readings, to_base)
        elif isinstance(own[0], SourcePose | SourceTwist):
            rates = pose_rates([one for one in own if isinstance(one, SourcePose)])
            rates = rates or twist_rates([one for one in own if isinstance(one, SourceTwist)])
            offset, is_planar = check.settings.time_offset, check.settings.planar
            if inertial and rates:
                check.motion(fit_source(inertial, rates, offset, check.arm, is_planar))
            else:
                check.motion(None)
        else:
            proposals.facts.append(
                f"The mounting and the stamps of {name} are not checked, apart from the trial run."
            )


class _Check:
    def __init__(
        self, settings: SourceSettings, survey: Survey, proposals: Proposals, geometry: Geometry
    ) -> None:
        self.settings, self._name, self._proposals = settings, settings.name, proposals
        from_tf = survey.source_mountings.get(settings.name, SourceMounting(settings.name))
        self.arm = np.add(settings.mount_xyz or from_tf.position, geometry.base_b)
        self._mount = Rotation.from_quat(from_tf.orientation)
        if settings.mount_rpy:
            self._mount = Rotation.from_euler("xyz", settings.mount_rpy)
        self._borne_out: list[str] = []
        self._unseen: list[str] = []

    def receiver(self, fixes: list[SourceFix], readings: Readings, to_base: Rotation) -> None:
        table = np.array([(fix.t, *fix[2:5], *fix.std_enu) for fix in fixes if fix.has_fix], float)
        rows = in_order(table.reshape(-1, 7), 3)
        rows = rows[(np.abs(rows[:, 1]) < 90) & rows[:, 1:3].any(axis=1)]
        rows[:, 4:] = np.where(rows[:, 4:] > 0, rows[:, 4:], np.nan)
        alone = Readings(readings.imu, rows, readings.velocities[:0], readings.wheels[:0])
        as_main = self._proposals.parameters.with_values(
            {"gnss.time_offset": self.settings.time_offset}
        )
        coarse, fit = search(alone, [], as_main, to_base.apply(self.arm, inverse=True))
        if fit and fit.is_sound:
            self._clock(coarse + fit.values[unknown.OFFSET], fit.std(unknown.OFFSET))
        else:
            self._unseen.append("lag")
        self._conclude()

    def motion(self, fit: SourceFit | None) -> None:
        if fit and fit.turn_rate > PLAIN_TURNING and fit.turn_fit < NO_FIT:
            self._warn(
                f"the turns of {self._name} do not match the gyro's, about any axes or with a "
                f"delay of up to {REACH:g} s. Check its clock, and that its quaternion is in the "
                "order x, y, z, w and gives the sensor's orientation in the fixed frame"
            )
            return
        has_travel = fit is not None and fit.travel_fit > GOOD_FIT
        if fit and (has_travel or fit.turn_fit > GOOD_FIT):
            self._clock(fit.offset, fit.offset_std)
            self._axes(fit, has_travel)
        else:
            self._unseen += ["lag", "axes"]
        if fit and has_travel:
            self._scale(*fit.scales)
        else:
            self._unseen.append("scale")
        self._conclude()

    def _clock(self, offset: float, std: float) -> None:
        change, std = offset - self.settings.time_offset, math.hypot(std, LEAST_OFFSET_STD)
        if abs(change) > max(SURE * std, HARMLESS_LAG) and std < 2 * MAX_OFFSET_STD:
            side = "late" if offset < 0 else "early"
            cause = f"the stamps of {self._name} are {abs(offset):.3f} +/- {std:.3f} s {side}"
            self._set("time_offset", round(float(offset), 3), cause)
        elif std < MAX_OFFSET_STD:
            self._borne_out.append(f"a lag of {-change:+.3f} +/- {std:.3f} s")
        else:
            self._unseen.append("lag")

    def _axes(self, fit: SourceFit, has_travel: bool) -> None:
        miss = float((self._mount.inv() * fit.mount).magnitude())
        shown, standing = fit.mount.apply(fit.best_axis), self._mount.apply(fit.best_axis)
        axis_miss = math.acos(np.clip(shown @ standing, -1, 1))
        is_off = miss > max(SURE * fit.mount_std, HARMLESS_TURN)
        is_shown = has_travel and fit.mount_std < HARMLESS_TURN
        degrees = f"{math.degrees(miss):.1f} +/- {math.degrees(fit.mount_std):.1f} deg"
        if is_shown and is_off:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of gimbal lock, where any of the answers will do
                rpy = fit.mount.as_euler("xyz")
            forward, _, up = map(axis_name, fit.mount.as_matrix())
            optical = ", as in a camera's optical frame" * ((forward, up) == ("+z", "-y"))
            cause = (
                f"the {forward} axis of {self._name} points forward and its {up} axis up{optical}, "
                f"which is {degrees} away from the mounting that is set"
            )
            self._set("mount_rpy", [round(angle, 4) + 0.0 for angle in rpy.tolist()], cause)
        elif is_shown:
            self._borne_out.append(f"axes that are {degrees} off")
        elif axis_miss > max(SURE * fit.best_axis_std, 2 * HARMLESS_TURN):
            self._warn(
                f"the {axis_name(fit.best_axis)} axis of {self._name} lies along base_link's "
                f"{axis_name(shown)} axis, {math.degrees(axis_miss):.0f} deg from where its "
                "mounting puts it. The drive does not show the other two axes, so measure "
                f"source.{self._name}.mount_rpy on the vehicle"
            )
        else:
            self._unseen.append("full orientation")

    def _scale(self, low: float, high: float) -> None:
        ratio = 1 / math.sqrt(low * high)
        if high < 1 / METRIC or low > METRIC:
            self._warn(
                f"{self._name} has no metric scale: it reads about {ratio:.2g} times the distance "
                "that the IMU measures. A single camera cannot know the scale, so give its "
                "odometry depth, stereo or an IMU"
            )
        else:
            self._borne_out.append("a metric scale")

    def _conclude(self) -> None:
        facts = self._proposals.facts
        if self._borne_out:
            shown = ", ".join(self._borne_out)
            facts.append(f"Compared with the IMU, {self._name} has {shown}. That needs no setting.")
        if self._unseen:
            facts.append(
                f"This drive does not show {self._name}'s {' or '.join(self._unseen)}. To have "
                "that checked, record a minute or more of brisk starts, stops and turns."
            )

    def _set(self, key: str, value: float | list[float], cause: str) -> None:
        name = f"source.{self._name}.{key}"
        self._proposals.adopt(Setting(name, value, cause, self._name, WARN))

    def _warn(self, message: str) -> None:
        self._proposals.warn(self._name, message)
