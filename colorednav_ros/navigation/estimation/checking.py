"""Keeps the sensors' recent tracks, has them cross-checked, and acts on what that finds."""

import math
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...core.state import YAW
from ...parameters import Parameters
from ..filter.buffer import ImuBuffer
from ..filter.gaps import learned_walks
from ..filter.process import Process
from ..health import OK, Found
from ..isolation.branch import Branch
from ..isolation.monitor import Monitor
from ..sensors.delay import plain_delay
from ..sensors.further.derived import DerivedSource
from ..sensors.source import Moment, Source
from ..sensors.wheels.speed import Wheels
from ..setup.advice import advice
from ..setup.cross_check import GRID_STEP, STRIDE, WINDOW, CrossCheck, Witness
from ..setup.inertial_motion import WIRINGS, InertialMotion, steps_of
from ..setup.regression import LONGEST_SPACING, Track
from .saved_corrections import LOOK_SPACING, MENDED, VOTES, WiringTest, speed_votes

POINT_SPACING = 0.09  # s
CALM_PAUSE = 30.0  # s
LEAST_POINTS = 6
MISWIRED_YAW_STD = 0.7  # rad, while a wrong sign of the gyro is suspected but not proved
LEAST_ASKEW = 0.17  # rad; a mounting that is less askew is left to the axis of travel's state
_Point = tuple[float, ...]  # t, two numbers of the motion, one of the turn, and a variance


class Checking:
    """Copied shallowly. It outlasts a realignment."""

    def __init__(self) -> None:
        self.check = CrossCheck.of(len(WIRINGS))
        self.factors: dict[str, float] = {}  # that the sources' readings are corrected by
        self.untested: dict[str, int] = {}  # the votes on those factors that were saved
        self.wiring_test: WiringTest | None = None
        self.has_misled = False  # a faulty sensor has had a part in the filter's estimate
        self.yaw_doubt = 0.0  # rad; the std that covers a wrong wiring of the IMU
        self.askew_angle = 0.0  # from the wheels' direction to the IMU's, once that is sure
        self._points: dict[str, tuple[_Point, ...]] = {}
        self._due_t, self._is_settled, self._wrong_windows = -math.inf, False, 0

    def note(self, source: Source[Any], measurement: Any, moment: Moment) -> None:
        t = (
            moment.t if source.delay is None else moment.t - moment.shift
        )  # a delay counts from that
        points = self._points.get(source.name, ())
        if points and t - points[-1][0] < POINT_SPACING:
            return
        if point := source.track_point(measurement):
            self._points = {**self._points, source.name: (*points, (t, *point, source.variance))}

    def is_excluded(self, name: str) -> bool:
        return name in self.check.comparisons and self.check.comparisons[name].is_excluded

    def try_factor(self, name: str, reading: Any, moment: Moment, leader: Branch) -> list[Found]:
        """With a reading of a source in `untested`, which is not to be fused until it is out."""
        votes = speed_votes(self.untested[name], name, reading, self.factors[name], moment, leader)
        self.untested = {**self.untested, name: votes}
        if abs(votes) < VOTES:
            return []
        del self.untested[name]
        if votes > 0:
            return []
        self.factors = {other: one for other, one in self.factors.items() if other != name}
        return [Found(name, "mended", MENDED, moment.t, OK)]

    def try_wiring(
        self, test: WiringTest, t: float, buffer: ImuBuffer, leader: Branch, is_at_rest: bool
    ) -> None:
        is_tracked = any(
            isinstance(one, DerivedSource) and one.shows == "displacement" and one.is_in_use(t)
            for one in leader.sources.values()
        )
        test = test.advanced(t, leader, self._wheels_b(t, leader), is_tracked)
        if is_at_rest:
            test = test.at_rest(leader.bank)
        elif t - test.looked_t >= LOOK_SPACING and not test.is_refuted:
            test, samples = test._replace(looked_t=t), buffer.window(t, WINDOW)
            first_t = min((points[0][0] for points in self._points.values() if points), default=t)
            count = int((t - max(samples[0, 0], first_t)) / GRID_STEP)
            if count > LEAST_POINTS and buffer.is_sound(t, WINDOW):
                grid_t, bank = t + GRID_STEP * np.arange(-count, 1), leader.bank
                steps = steps_of(samples, grid_t, bank.state)
                wired, antenna_b = np.array([steps, steps * test.undo]), bank.antenna_b
                imu = InertialMotion.of(wired, grid_t, bank.state, antenna_b, bank.engine)
                witnesses = [
                    one
                    for one in self._witnesses(grid_t, leader)
                    if not (one.name in self.untested or self.is_excluded(one.name))
                ]
                test = test.after(witnesses, self.factors, grid_t, imu)
        self.wiring_test = test if test.votes < VOTES else None

    def _wheels_b(self, t: float, leader: Branch) -> complex | None:
        """The last velocity from an odometer, as forward + left j."""
        for name, points in self._points.items():
            is_usable = leader.sources[name].is_odometer and name not in self.untested
            if is_usable and points and t - points[-1][0] < LONGEST_SPACING:
                return complex(*points[-1][1:3]) * self.factors.get(name, 1.0)
        return None

    def _witnesses(self, grid_t: Array, leader: Branch) -> list[Witness]:
        return [
            _witness(leader.sources[name], np.array(points), grid_t, leader)
            for name, points in self._points.items()
            if len(points) >= LEAST_POINTS
        ]

    def is_due(self, t: float, monitor: Monitor) -> bool:
        """Once the set-up is borne out, and while nothing is amiss, it looks less often."""
        if self._due_t == -math.inf:
            self._due_t = t + WINDOW
        if t < self._due_t:
            return False
        if not self._is_settled or t > self._due_t + CALM_PAUSE:
            return True
        leader = monitor.leader
        is_calm = leader.bank.is_aligned and not monitor.has_identified_since(t - 5 * WINDOW)
        return not is_calm or leader.slip_speed > 0

    def run(self, t: float, buffer: ImuBuffer, monitor: Monitor, process: Process) -> None:
        leader = monitor.leader
        is_troubled = monitor.has_identified_since(t - WINDOW) or leader.slip_speed > 0
        self._due_t, bank, old = t + STRIDE, leader.bank, self.check
        wrong_windows, self._wrong_windows = self._wrong_windows, 0
        grid_t = t + GRID_STEP * np.arange(-round(WINDOW / GRID_STEP), 1)
        self._points = {
            name: tuple(point for point in points if point[0] > grid_t[0])
            for name, points in self._points.items()
        }
        samples = buffer.window(t, WINDOW + GRID_STEP)
        if np.diff(samples[:, 0], prepend=grid_t[0]).max() > 0.3 or not buffer.is_sound(t, WINDOW):
            self.check = old._replace(heading_error=None)
            return
        steps = steps_of(samples, grid_t, bank.state)
        process.walks = learned_walks(process.walks, steps, GRID_STEP)
        antenna_b = leader.receivers[0].antenna_b
        wired = steps * np.array([[WIRINGS[k].factors] for k in old.open_wirings])
        imu = InertialMotion.of(wired, grid_t, bank.state, antenna_b, bank.engine)
        self.check = old.after(self._witnesses(grid_t, leader), grid_t, imu)
        self._is_settled = self.check.is_settled
        self.yaw_doubt = MISWIRED_YAW_STD * self.check.suspects_wiring
        for name, own in self.check.comparisons.items():
            if own.is_excluded and not (
                name in old.comparisons and old.comparisons[name].is_excluded
            ):
                self.has_misled = True
            held = self.factors.get(name, 1.0)
            if leader.sources[name].is_odometer and (factor := own.factor(held)) != held:
                self.factors, self.has_misled = {**self.factors, name: factor}, True
                self.untested = {other: v for other, v in self.untested.items() if other != name}
            if abs(angle := own.askew_angle(self.factors.get(name, 1.0))) > LEAST_ASKEW:
                self.askew_angle = angle
        # One window can be an outlier, so it takes a fault that may be this one, or enough windows
        # in a row that the last shares no samples with the first.
        yaw_std = math.sqrt(bank.covariance[YAW, YAW])
        is_judged = bank.is_aligned and not leader.excludes_imu  # the check rests on the IMU
        is_wrong = is_judged and self.check.is_heading_wrong(yaw_std)
        self._wrong_windows = wrong_windows + 1 if is_wrong else 0
        self.has_misled |= is_wrong and (is_troubled or wrong_windows * STRIDE >= WINDOW)

    def findings(self, leader: Branch, parameters: Parameters, t: float) -> list[Found]:
        return [
            found
            for name, own in self.check.comparisons.items()
            if name not in self.untested
            for found in advice(
                leader.sources[name], own, self.shown_factor(name, leader), parameters, t
            )
        ]

    def shown_factor(self, name: str, leader: Branch) -> float:
        """That turns a source's readings into the truth, as far as the other sensors show it."""
        source, held = leader.sources[name], self.factors.get(name, 1.0)
        if isinstance(source, Wheels) and leader.has_had_distances:
            return source.factor(held, leader.bank)
        return held


def _witness(source: Source[Any], points: Array, grid_t: Array, leader: Branch) -> Witness:
    t = points[:, 0] - plain_delay(source, leader.bank)
    points, t = points[t > grid_t[0]], t[t > grid_t[0]]
    motion = turn = None
    if len(t) >= LEAST_POINTS and not np.isnan(points[:, 1]).any():
        motion = Track(t, source.track_values(points[:, 1:3]), source.shows == "position")
    if len(t) >= LEAST_POINTS and not np.isnan(points[:, 3]).any():
        is_angle = source.shows == "heading"
        turn = Track(t, np.unwrap(points[:, 3]) if is_angle else points[:, 3], is_angle)
    std = math.sqrt(points[:, 4].max(initial=0.0))
    return Witness(source.name, source.shows, motion, turn, std, leader.is_at_fault(source.name))
