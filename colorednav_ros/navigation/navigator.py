"""The one engine behind the node and the offline commands."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.kernel import PLAIN, Array, Engine, Vector
from ..core.samples import LACKS, NO_IMU
from ..declarations import NOWHERE
from ..errors import InputError
from ..parameters import Parameters
from .clock import Clock
from .estimation import resuming
from .estimation.estimator import Estimator
from .estimation.saved_corrections import MENDED, WiringTest
from .filter.bank import Tape
from .filter.geometry import UNUSABLE, Geometry, is_usable
from .filter.layout import Layout
from .filter.placing import Placement, first_pose, placement_of
from .health import OK, Health, Status
from .joining import Joiner
from .origin import Origin
from .plain import plain
from .readouts import filter_status, sensor_errors
from .records import (
    Fix,
    ImuSamples,
    Innovation,
    Measurement,
    Mounting,
    Pose,
    Record,
    SourceMounting,
)
from .reporting import Reporter
from .saved_state import SavedState
from .sensors.imu import imu_check
from .sensors.imu.screen import MAX_SILENCE, ImuScreen, Run
from .sensors.screen import MAX_LEAD, RANKS, Event, MeasurementScreen
from .setup.advice import ASKEW
from .setup.inertial_motion import WIRINGS, Wiring
from .setup.wiring import WiringCorrection
from .solution import Solution, Unplaced, concatenate
from .timeline import Timeline

MAX_SHIFT = 1.0  # s
BATCH = 10.0  # s
CHECK_SPACING = 30.0  # s between looks at the units of an IMU that has seemed sound
OTHER_CLOCK = "stamp too far from the other sensors', or it arrived too late"
_OTHER_SITE = (
    "the fixes are {:.0f} km from the saved datum and pose, so this is another site. The saved "
    "pose is not used, and unless datum is set a new map starts at the next fix"
)


class Output(NamedTuple):
    """The solution's new epochs, if any, and the tests that were made."""

    solution: Solution | None
    innovations: list[Innovation]


class Navigator:
    """Give it records as they arrive; it gives back the solution as far as time has come.

    The IMU's samples move time. While there are none, the other sensors' stamps do.

    With `batch`, output is held back until no late measurement can change it, and comes in long
    blocks: call `finish` for the last. The other options are for the package's own use:
    the state has `room_for` the sensors of those parameters, so that they can be switched on, and
    with `defers_late` a late measurement waits for `catch_up`, so that the pose goes out first.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        batch: bool = False,
        engine: Engine = PLAIN,
        tape: Tape | None = None,
        saved: SavedState | None = None,
        room_for: Parameters | None = None,
        defers_late: bool = False,
    ) -> None:
        given = Parameters.of(parameters)
        self.parameters = room_for or given
        self._is_batch, self._engine, self._tape = batch, engine, tape
        self._defers_late = defers_late
        self._health = Health(self.parameters["gate.sigma"])
        for warning in self.parameters.warnings:
            self._health.hold("filter", warning, warning)
        self._imu_screen = ImuScreen(self.parameters, engine, self._health)
        self._imu_check = imu_check.ImuCheck(self._health)
        self._screen = MeasurementScreen(self.parameters, self._health)
        self._clock = Clock(self.parameters["input.max_delay"], batch)
        self.switch(given)
        self.origin = Origin(given, self._health)
        self._saved = saved and self.origin.resume(saved)
        self._solutions: list[Solution] = []
        self._tests: list[Innovation] = []
        self._motions: list[Solution] = []
        self._past_realignments = self._past_jumps = 0
        self._reporter = Reporter(self.parameters, self._health)
        self._has_left_site = False
        self._pose: Pose | Placement | None = None  # that waits for time to begin
        self._source_mountings: dict[str, SourceMounting] = {}
        self._geometry: Geometry
        self._mount(Mounting())
        self._begin_timeline(is_start=True)

    @property
    def datum(self) -> Vector | None:
        """Latitude and longitude in degrees, and height, of the map's origin, once there is one.

        A map with no place on the Earth has none, and a solution's `llh` then means nothing.
        """
        return self.origin.degrees if self.origin.is_on_earth else None

    def positions_in_map(self, solution: Solution) -> Array:
        """(n, 3) of x, y and z, for a solution that this Navigator gave."""
        if (frame := self.origin.frame) is None:
            raise InputError("the map has no origin yet, so no solution can be in it")
        return np.array([frame.position(llh) for llh in solution.llh.tolist()])

    @property
    def health(self) -> Health:
        return self._health

    @property
    def motions(self) -> list[Solution]:
        """The epochs of the last `add`, with those that have no place yet. For the node."""
        return self._motions

    @property
    def is_coasting(self) -> bool:
        """Whether the other sensors move time, for want of samples. For the node."""
        return self._clock.is_coasting

    @property
    def heard_t(self) -> float:
        """The newest stamp of a measurement that was on time. For the node."""
        return self._clock.heard_t

    def can_wait(self, imu_t: float) -> bool:
        """Whether input up to this sample brings no output, and may come with the next."""
        return self._health.t <= imu_t < self._timeline.due_t

    def add(self, record: Record) -> Output:
        record = plain(record)
        if isinstance(record, ImuSamples):
            self._add_samples(record.rows)
        elif isinstance(record, Mounting):
            self._add_mounting(record)
        elif isinstance(record, SourceMounting):
            self._add_source_mounting(record)
        elif isinstance(record, Pose):
            self._add_pose(record)
        else:
            self._add_measurement(record)
        if wiring := self._timeline.estimator.checking.check.proven_wiring:
            self._rewire(WIRINGS[wiring])
        if askew := self._timeline.estimator.checking.askew_angle:
            self._leave_out_force(askew)
        if self._wiring.is_untested:
            self._follow_wiring_test()
        if self._has_left_site:
            self._leave_site()
        return self._take_output()

    def finish(self) -> Output:
        """Process all that is held back."""
        for run in self._imu_screen.flush():
            self._add_run(run)
        self._screen.count_early()
        self._run(self._timeline.buffer.newest_t)
        return self._take_output()

    def predict(self, t: float) -> Output:
        """Move time on to `t` with no measurement, if it `is_coasting`. For the node."""
        if self.is_coasting and self._timeline.buffer.end and t > self._timeline.buffer.newest_t:
            self._coast(t)
            self._go_on()
        return self._take_output()

    def catch_up(self) -> Output | None:
        """Apply the late measurements, if any wait. For the node."""
        if not self._timeline.late:
            return None
        self._run(self._timeline.buffer.newest_t)
        return self._take_output()

    def reset(self) -> None:
        """Forget the state and align afresh. The datum and the counts stay."""
        self._restart("a reset was requested")
        if self.parameters["map.origin"] not in self.parameters.sources:  # which is silent at rest
            self._pose = None
        self._saved = None
        self._mount(self._mounting)
        self._begin_timeline(is_start=False)

    def recover(self) -> None:
        """As `reset`, after an exception that can leave the state half changed. For the node."""
        self._past_jumps += self.estimator.is_placed
        self._health.resets += 1
        self._health.note("filter", "reset", f"reset {self._health.resets}: the filter failed")
        self._solutions, self._tests, self._motions = [], [], []
        self._pose = self._saved = None
        self.origin.is_first_fix = False
        self._begin_timeline(is_start=False, yaw=0.0)

    def switch(self, parameters: Parameters) -> None:
        """Use the sensors that these parameters enable. For the node."""
        self._screen.switch(parameters)
        self._clock.has_imu = parameters["imu.enabled"]

    def move_datum(self, datum_deg: Vector) -> None:
        """The vehicle keeps its place on the Earth. For the node."""
        self.origin.give(datum_deg)
        self._past_jumps += self.estimator.is_placed

    def saved_state(self) -> SavedState | None:
        """What the next Navigator should start from, once there is anything new. For the node."""
        if (datum := self.origin.degrees) is None:
            return None
        if self._saved and not self._timeline.buffer.end:
            return SavedState(datum, self._saved.pose, self.origin.labelled(self._saved.sensors))
        pose, sensors = self.estimator.to_save()
        if imu := sensors.get("imu"):
            sensors["imu"] = imu._replace(factors=imu.factors | self._wiring.to_save())
        return SavedState(datum, pose, self.origin.labelled(sensors))

    def statuses(self) -> list[Status]:
        """What the node puts on /diagnostics."""
        estimator = self._timeline.estimator
        values = {
            "resets": str(self._health.resets),
            "realignments": str(self._past_realignments + estimator.log.realignments),
            "pose_jumps": str(self._past_jumps + estimator.log.jumps),
        }
        if self.origin.error:
            values["datum_error_m"] = f"{self.origin.error:.1f}"
        newest_t, spacing = self._timeline.position[0], self._screen.longest_fix_spacing
        status = filter_status(estimator, newest_t, spacing, self.is_coasting, values)
        return self._health.statuses(
            status, estimator.describe_sources(), estimator.repeats.withheld
        )

    @property
    def estimator(self) -> Estimator:
        """For the package's own use."""
        return self._timeline.estimator

    @property
    def has_left_out_force(self) -> bool:
        """As it does for an IMU that is turned on its mount. For the package's own use."""
        return not self._imu_screen.uses_force

    def estimates(self) -> dict[str, tuple[Array, Array]]:
        """The sensor errors by name, such as `gyro_bias`, each with its stds."""
        return sensor_errors(self._timeline.estimator)

    def _add_samples(self, rows: Array) -> None:
        rows = np.ascontiguousarray(rows, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != 7:
            raise InputError(
                "IMU samples are rows of t, angular rate and acceleration, with shape (n, 7), not "
                f"{rows.shape}"
            )
        if not self._clock.has_imu:
            return
        if self._saved and not self._timeline.buffer.end:
            self._resume(self._saved, has_imu=True)
        for run in self._imu_screen.sort(rows, self._transform):
            self._add_run(run)

    def _add_run(self, run: Run) -> None:
        rows, leap, spike = run
        buffer, lateness = self._timeline.buffer, 0.0
        if self.is_coasting and buffer.end:
            if not len(rows := self._timely(rows)):
                return
            lateness = 0.0 if leap else buffer.newest_t - rows.item(0)
            old = self._timeline
            if self._start_over_for_imu(rows.item(0)):
                if self._saved:
                    self._resume(self._saved, has_imu=True)
                self._timeline.take_over_from(old, rows.item(0))
        elif leap and leap.is_gap and buffer.end and not 0 < leap.length <= MAX_SILENCE:
            self._jump("the IMU's stamps", leap.length)
        timeline, old_t = self._timeline, self._timeline.buffer.newest_t
        rows = self._joiner.joined(rows, bool(leap and leap.is_gap), self._clock.heard_t)
        self._clock.follow_imu(last_t := rows.item(-1, 0), self._imu_screen.period, lateness)
        if leap and 0 < leap.length < math.inf and timeline.buffer.end:
            timeline.buffer.fault_t = last_t
            timeline.add_event(Event(leap.t, RANKS["leap"], "leap", leap))
        if spike:
            timeline.add_event(Event(spike.t, RANKS["imu"], "imu", spike))
        self._extend_timeline(rows, old_t if leap and leap.is_gap else math.inf)
        self._go_on()

    def _timely(self, rows: Array) -> Array:
        """Of samples that come while other sensors move time, those that are on their clock."""
        now_t, first_t = self._timeline.buffer.newest_t, rows.item(0)
        timely = rows[rows[:, 0] > self._joiner.earliest_t]
        if not len(timely) or first_t > now_t + MAX_LEAD:
            if not self._clock.hear("imu", rows.item(-1, 0), now_t):
                timely = rows[:0]
            elif not 0 < first_t - now_t <= MAX_SILENCE:  # the others have stopped
                self._jump("the IMU's stamps", first_t - now_t)
                timely = rows
        for _ in range(len(rows) - len(timely)):
            self._health.drop("imu", OTHER_CLOCK)
        return timely

    def _start_over_for_imu(self, t: float) -> bool:
        """If the filter started without it and has gained little, start as if it had been there."""
        if self._joiner.has_had_samples or not self._timeline.buffer.end:
            return False
        self._joiner.cut_before(t)
        self._run(self._timeline.buffer.newest_t)
        estimator = self.estimator
        if estimator.bank and estimator.bank.is_aligned and estimator.process.manoeuvres.has_moved:
            return False
        self._restart(None)
        self._health.withdraw("imu", "outage")
        self._pose = estimator.given_placement()
        self._begin_timeline(is_start=True)
        return True

    def _coast(self, t: float) -> None:
        """Move time to `t` without samples."""
        old_t = self._timeline.buffer.newest_t
        if self._timeline.buffer.end and not 0 < t - old_t <= MAX_SILENCE:
            self._jump("the sensors' stamps", t - old_t)
        if self._saved and not self._timeline.buffer.end:
            self._resume(self._saved, has_imu=False)
        self._clock.is_coasting = True  # on a new timeline too
        rows = self._joiner.empty_rows(self._clock.since_t, t, is_fault=self._clock.has_imu)
        self._extend_timeline(rows, old_t if t - old_t > MAX_LEAD else math.inf)

    def _jump(self, stamps: str, jump: float) -> None:
        way = f"back {-jump:.1f} s" if jump < 0 else f"{jump:.1f} s ahead"
        self._restart(f"{stamps} jumped {way}")
        # A computer with no clock of its own sets its time soon after each power cut.
        is_kept = self._saved or (self.parameters["state.file"] and not self._is_batch)
        saved = self.saved_state() if is_kept else None
        self._pose = None if jump < 0 or saved else self._pose
        self._begin_timeline(is_start=jump < 0, saved=saved)
        self._saved = saved

    def _resume(self, saved: SavedState, has_imu: bool) -> None:
        """As time begins, since the IMU's mounting is known by then."""
        if (imu := saved.sensors.get("imu")) and not (has_imu and imu.errors):
            saved, imu = resuming.seen_from(saved, self._geometry), None
        setup = resuming.setup_of("imu", self.parameters, self._geometry)
        if imu and (changed := resuming.changes(imu, setup)):
            self._health.note(*resuming.change_found("imu", changed, self._health.t)[:3])
            pose = None if set(changed) & set(resuming.GEOMETRY) else saved.pose
            saved = saved._replace(pose=pose, sensors={})
        elif imu and (found := resuming.refusal("imu", imu, Layout(self.parameters), 0.0)):
            self._health.tell(found)
            saved = saved._replace(sensors={})
        if self.parameters["initial_pose"] and not self.origin.is_at(saved.datum):
            saved = saved._replace(pose=None)  # the user has laid out another map
        self._wiring = WiringCorrection(self._health)
        if imu := saved.sensors.get("imu"):
            self._wiring.restore(imu.factors)
        self._transform = self._geometry.sample_transform(self.parameters, self._wiring.factors)
        self._begin_timeline(is_start=True, saved=saved)

    def _extend_timeline(self, rows: Array, gap_t: float) -> None:
        """Measurements stamped after `gap_t` may have been set aside as too early."""
        timeline, first_t, newest_t = self._timeline, rows.item(0), rows.item(-1, 0)
        self._screen.lacks_imu = bool(lacks := rows.item(-1, LACKS))
        if timeline.buffer.end == 0:
            self._health.move_clock(first_t)
            self._check_t, self._batch_t = first_t + imu_check.WINDOW, first_t
            for t, measurement in self._screen.restart(first_t, newest_t):
                self._admit(measurement, t)
            if pose := self._pose or self._initial_pose:
                self._place(pose, first_t)
        elif gap_t < math.inf:
            for t, measurement in self._screen.release(gap_t, newest_t):
                self._admit(measurement, t)
        self._screen.count_early()
        timeline.add_samples(rows)
        elapsed, self._health.t = max(newest_t - self._health.t, 0.0), max(newest_t, self._health.t)
        outage = newest_t - self._screen.newest_fix_t
        if outage > self._screen.outage_limit:
            elapsed = min(elapsed, outage - self._screen.outage_limit)
            self._reporter.name_outage(timeline.estimator, outage, elapsed)
        is_due = newest_t >= self._check_t and lacks != NO_IMU
        if is_due and timeline.buffer.is_even(newest_t, imu_check.WINDOW, lacks):
            window = timeline.buffer.window(newest_t, imu_check.WINDOW)
            is_clean = self._imu_check.check(window, self._geometry.imu_orientation)
            self._check_t = newest_t + (CHECK_SPACING if is_clean else imu_check.WINDOW)

    def _go_on(self) -> None:
        """Run as far as time has come, or in a batch as far as no late measurement reaches."""
        timeline, newest_t = self._timeline, self._timeline.buffer.newest_t
        if not self._is_batch:
            self._run(newest_t, rewinds=not self._defers_late)
        elif newest_t - timeline.reach >= self._batch_t + BATCH:
            self._batch_t = newest_t - timeline.reach
            self._run(self._batch_t)

    def _add_measurement(self, measurement: Measurement) -> None:
        source, t = self._screen.time_of(measurement)
        moves_time = math.isfinite(t) and self._clock.hear(
            source, t, self._timeline.buffer.newest_t
        )
        if moves_time:
            self._coast(t)
        self._admit(measurement, self._timeline.buffer.newest_t)
        if moves_time:
            self._go_on()

    def _admit(self, measurement: Measurement, imu_t: float) -> None:
        if (event := self._screen.admit(measurement, imu_t)) is None:
            return
        fix = event.measurement
        if not (isinstance(fix, Fix) and (distance := self.origin.distance_from_saved_site(fix))):
            self._timeline.add_event(event)
        elif self.origin.leaves_saved_site():
            self._health.note(resuming.SUBJECT, resuming.SITE, _OTHER_SITE.format(distance / 1e3))
            self._has_left_site = True

    def _leave_site(self) -> None:
        self._restart("the robot is at another site")
        saved = SavedState(NOWHERE, None, self.estimator.to_save()[1])
        self._saved, self._has_left_site = None, False
        self._begin_timeline(is_start=False, saved=saved)

    def _add_mounting(self, mounting: Mounting) -> None:
        if not is_usable(*mounting):
            self._health.drop("tf", UNUSABLE)
            return
        old = self._geometry
        if (new := Geometry.of(mounting, self.parameters, *self._source_mountings.values())) == old:
            return
        # The antenna's frame comes with the first fix, which may be long after the start.
        if new._replace(antenna_b=old.antenna_b) == old and self._screen.newest_fix_t == math.inf:
            self._mounting, self._geometry = mounting, new
            for estimator in self._timeline.estimators():
                estimator.remount(new)
            return
        is_start = self._start_over_for_imu(math.inf)
        is_start |= not self._health.sources["gnss_position"].accepted
        self._restart("the sensors' mounting changed")
        self._mount(mounting)
        self._saved = self._saved if is_start else None
        self._begin_timeline(is_start)

    def _add_source_mounting(self, mounting: SourceMounting) -> None:
        if not is_usable(mounting.orientation, mounting.position):
            self._health.drop(mounting.source, UNUSABLE)
            return
        self._source_mountings[mounting.source] = mounting
        self._geometry = Geometry.of(
            self._mounting, self.parameters, *self._source_mountings.values()
        )
        for estimator in self._timeline.estimators():
            estimator.remount(self._geometry)

    def _rewire(self, wiring: Wiring) -> None:
        """All that the filter had learned rested on these samples."""
        self._wiring.add(wiring)
        self._saved = None
        self._restart("the IMU's readings were corrected")
        self._transform = self._geometry.sample_transform(self.parameters, self._wiring.factors)
        self._begin_timeline(is_start=False)

    def _leave_out_force(self, angle: float) -> None:
        """The turn rate is all that an IMU's yaw on its mount leaves true."""
        self._health.hold("wheel_speed", "axes", ASKEW.format(math.degrees(angle)))
        self._imu_screen.uses_force, self._saved = False, None
        self._restart("the IMU is turned on its mount")
        self._begin_timeline(is_start=False)

    def _follow_wiring_test(self) -> None:
        test = self.estimator.checking.wiring_test
        self._wiring.is_untested = test is not None
        if not (test and test.is_refuted):
            return
        self._run(t := self._timeline.buffer.newest_t)
        placement, old = self.estimator.placement_if_mended(), self.estimator.checking
        self._rewire(Wiring(tuple(test.undo), ""))
        self._health.note("imu", "mended", MENDED, OK)
        for estimator in self._timeline.estimators():  # the wheels' correction is another matter
            estimator.checking.factors, estimator.checking.untested = old.factors, old.untested
        if placement:
            self._timeline.add_event(Event(t, RANKS["set_pose"], "set_pose", placement))

    def _add_pose(self, pose: Pose) -> None:
        """It applies at its stamp if that is recent, and else now: tools often send none."""
        buffer = self._timeline.buffer
        if buffer.end == 0:
            self._pose = pose
        else:
            is_recent = 0 <= buffer.newest_t - pose.t <= self.parameters["input.max_delay"]
            self._place(pose, pose.t if is_recent else buffer.newest_t)

    def _place(self, pose: Pose | Placement, t: float) -> None:
        self._pose = None
        placement = placement_of(pose, self.origin.frame) if isinstance(pose, Pose) else pose
        if isinstance(placement, str):
            self._health.drop("set_pose", placement)
        else:
            self._timeline.add_event(Event(t, RANKS["set_pose"], "set_pose", placement))

    def _run(self, until_t: float, rewinds: bool = True) -> None:
        timeline, known_tests = self._timeline, len(self._tests)
        if rewinds:
            timeline.rewind()
        self._reporter.before_run(estimator := timeline.estimator)
        timeline.run(until_t, self._solutions, self._tests)
        if tests := self._tests[known_tests:]:
            self._screen.learned_offset = max(round(estimator.time_offset, 2), -MAX_SHIFT)
        self._reporter.after_run(estimator, tests)
        self.origin.follow(estimator.log)

    def _take_output(self) -> Output:
        if not (self._solutions or self._tests):
            self._motions = []
            return Output(None, [])
        placed = [part for part in self._solutions if not isinstance(part, Unplaced)]
        output = Output(concatenate(placed), self._tests)
        self._motions, self._solutions, self._tests = self._solutions, [], []
        return output

    def _restart(self, reason: str | None) -> None:
        """With no `reason`, it is part of starting up."""
        self._run(self._timeline.buffer.newest_t)
        estimator = self._timeline.estimator
        self._past_realignments += estimator.log.realignments
        self._past_jumps += estimator.log.jumps + estimator.is_placed
        self.origin.is_first_fix = False
        if not self.origin.is_on_earth:  # no fix will tell the next filter where it is
            self._pose = self._pose or estimator.given_placement()
        for source, count in estimator.repeats.withheld.items():
            self._health.dropped[source, "repeated"] += count
        if reason and estimator.log.placed_t < math.inf:
            self._health.resets += 1
            self._health.note("filter", "reset", f"reset {self._health.resets}: {reason}")

    def _mount(self, mounting: Mounting) -> None:
        self._mounting, self._wiring = mounting, WiringCorrection(self._health)
        self._imu_screen.uses_force = True
        self._health.clear("wheel_speed", "axes")
        self._geometry = Geometry.of(mounting, self.parameters, *self._source_mountings.values())
        self._transform = self._geometry.sample_transform(self.parameters, self._wiring.factors)

    def _begin_timeline(
        self, is_start: bool, saved: SavedState | None = None, yaw: float | None = None
    ) -> None:
        """`is_start`: the vehicle is where it was switched on."""
        is_unknown = is_start and not (saved and saved.pose)
        is_counted_afresh = self.parameters["map.origin"] == "start" and not (saved and saved.pose)
        self._initial_pose = (
            first_pose(self.parameters) if is_unknown or is_counted_afresh else None
        )
        if yaw is None:
            yaw = 0.0 if is_start else self._timeline.estimator.yaw
        estimator = Estimator(self.parameters, self._geometry, self._engine, self._tape, yaw, saved)
        if self._wiring.is_untested:
            estimator.checking.wiring_test = WiringTest(1 / self._wiring.factors)
        self._timeline: Timeline = Timeline(
            estimator, self.parameters, can_rewind=not self._is_batch, holds_back=self._defers_late
        )
        self._joiner = Joiner(self._timeline, self.parameters["output.rate"], self._health)
        self._check_t = self._batch_t = math.inf
        self._reporter.restart()
        self._clock.restart()
