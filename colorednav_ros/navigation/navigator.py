"""The one engine behind the node and the offline commands."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.earth import degrees_from_llh, llh_from_degrees
from ..core.kernel import PLAIN, Array, Engine, Vector
from ..core.rotations import is_rotation
from ..core.state import YAW
from ..errors import InputError
from ..parameters import Parameters
from .filter.bank import Tape
from .filter.estimator import Estimator
from .filter.geometry import Geometry
from .filter.placing import placement_of
from .filter.start import llh_of_fix
from .health import ERROR, OK, WARN, Health, Status
from .plain import plain
from .records import (
    ImuSamples,
    Innovation,
    Leap,
    Measurement,
    Mounting,
    Pose,
    Record,
    SourceMounting,
)
from .sensors.imu import imu_check
from .sensors.imu.motion import WIRINGS, Wiring
from .sensors.imu.screen import ImuScreen
from .sensors.screen import RANKS, Event, MeasurementScreen
from .solution import Solution, Unplaced, concatenate
from .timeline import Timeline

MAX_SHIFT = 1.0  # s
BATCH = 10.0  # s
CHECK_SPACING = 30.0  # s between looks at the units of an IMU that has seemed sound
COSTLY_OUTAGE = 3.0  # the position std, over that of the last fix
_BAD_DATUM = (
    "the first fix, which is the datum, proved about {:.0f} m off. The map stays where it is: "
    "set datum to choose its origin"
)


class Output(NamedTuple):
    """The solution's new epochs, if any, and the tests that were made."""

    solution: Solution | None
    innovations: list[Innovation]


class Navigator:
    """Give it records as they arrive; it gives back the solution as far as the IMU has come.

    With `batch`, output is held back until no late measurement can change it, and comes in long
    blocks: call `finish` for the last. `engine` and `tape` are for the package's own use.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        batch: bool = False,
        engine: Engine = PLAIN,
        tape: Tape | None = None,
    ) -> None:
        self.parameters = Parameters.of(parameters)
        self._is_batch, self._engine, self._tape = batch, engine, tape
        self._health = Health(self.parameters["gate.sigma"])
        for warning in self.parameters.warnings:
            self._health.hold("filter", warning, warning)
        self._imu_screen = ImuScreen(self.parameters, engine, self._health)
        self._imu_check = imu_check.ImuCheck(self._health)
        self._screen = MeasurementScreen(self.parameters, self._health)
        datum = self.parameters["datum"]
        datum = datum or next(
            (one.datum for one in self.parameters.sources.values() if one.datum), None
        )
        self._datum_llh = llh_from_degrees(*datum) if datum else None
        self._solutions: list[Solution] = []
        self._tests: list[Innovation] = []
        self._motions: list[Solution] = []
        self._past_realignments, self._past_jumps, self._longest_outage = 0, 0, 0.0
        self._is_datum_first_fix, self._datum_error = False, 0.0
        self._pose: Pose | None = None  # that waits for the first samples
        self._imu_factors: Array = np.ones(6)  # that undo a wrong wiring
        self._source_mountings: dict[str, SourceMounting] = {}
        self._mount(Mounting())
        self._begin_timeline(is_start=True)

    @property
    def datum(self) -> Vector | None:
        """Latitude and longitude in degrees, and height, of the map's origin, once there is one."""
        return self._datum_llh and degrees_from_llh(self._datum_llh)

    @property
    def health(self) -> Health:
        return self._health

    @property
    def motions(self) -> list[Solution]:
        """The epochs of the last `add`, with those that have no place yet. For the node."""
        return self._motions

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
        return self._take_output()

    def finish(self) -> Output:
        """Process all that is held back."""
        self._screen.count_early()
        self._run(self._timeline.buffer.newest_t)
        return self._take_output()

    def reset(self) -> None:
        """Forget the state and align afresh. The datum and the counts stay."""
        self._restart("a reset was asked for")
        self._begin_timeline(is_start=False)

    def statuses(self) -> list[Status]:
        """What the node puts on /diagnostics."""
        estimator = self._timeline.estimator
        values = {
            "resets": str(self._health.resets),
            "realignments": str(self._past_realignments + estimator.log.realignments),
            "pose_jumps": str(self._past_jumps + estimator.log.jumps),
            "navigation": "none",
        }
        if self._datum_error:
            values["datum_error_m"] = f"{self._datum_error:.1f}"
        if (bank := estimator.bank) is None or estimator.monitor is None:
            state, level, message = "waiting", ERROR, "waiting for sound IMU samples and a fix"
        else:
            yaw_variance = bank.covariance[YAW, YAW] + bank.spread((0.0, 0.0, 0.0))[YAW, YAW]
            values["yaw_std_deg"] = f"{math.degrees(math.sqrt(yaw_variance)):.2f}"
            state, level, message = "aligned", OK, "aligned"
            if not bank.is_aligned:
                state, level = "aligning", WARN
                message = "heading unknown until the vehicle speeds up, slows down or turns"
            fix_t, newest_t = estimator.monitor.fix_t(), self._timeline.position[0]
            age = newest_t - max(fix_t, estimator.log.placed_t)
            is_reckoning = fix_t == -math.inf or age > self._screen.longest_fix_spacing
            values["navigation"] = "dead_reckoning" if is_reckoning else "fixes"
            values["dead_reckoning_s"] = f"{age * is_reckoning:.1f}"
            message += f"; dead reckoning for {age:.0f} s" * is_reckoning
        status = Status("filter", level, message, {"alignment": state, **values})
        return self._health.statuses(
            status, estimator.describe_sources(), estimator.repeats.withheld
        )

    @property
    def estimator(self) -> Estimator:
        """For the package's own use."""
        return self._timeline.estimator

    def estimates(self) -> dict[str, tuple[Array, Array]]:
        """The sensor errors by name, such as `gyro_bias`, each with its stds."""
        estimator = self._timeline.estimator
        if estimator.bank is None:
            return {}
        values, stds = estimator.bank.state[1:], np.sqrt(np.abs(np.diag(estimator.bank.covariance)))
        starts = estimator.starter.layout.starts
        ends = [*list(starts.values())[1:], len(values)]
        return {
            name: (values[start:end].copy(), stds[start:end])
            for (name, start), end in zip(starts.items(), ends, strict=True)
        }

    def _add_samples(self, rows: Array) -> None:
        rows = np.ascontiguousarray(rows, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != 7:
            raise InputError(f"IMU samples are rows of t, rate and force: (n, 7), not {rows.shape}")
        for run, jump, leap in self._imu_screen.sort(rows, self._transform):
            if jump:
                way = f"back {-jump:.1f} s" if jump < 0 else f"{jump:.1f} s ahead"
                self._restart(f"the IMU's stamps jumped {way}")
                self._begin_timeline(is_start=jump < 0 or self._timeline.buffer.end == 0)
            self._extend_timeline(run, leap)

    def _extend_timeline(self, rows: Array, leap: Leap | None) -> None:
        timeline = self._timeline
        if leap:
            timeline.buffer.fault_t = float(rows[-1, 0])
            timeline.add_event(Event(leap.t, RANKS["leap"], "leap", leap))
        if leap and leap.is_gap:
            for t, measurement in self._screen.release(leap.t - leap.length, float(rows[-1, 0])):
                if event := self._screen.admit(measurement, t):
                    timeline.add_event(event)
        if timeline.buffer.end == 0:
            first_t = float(rows[0, 0])
            self._health.move_clock(first_t)
            self._check_t, self._batch_t = first_t + imu_check.WINDOW, first_t
            for measurement in self._screen.restart(first_t):
                if event := self._screen.admit(measurement, first_t):
                    timeline.add_event(event)
            if self._pose:
                self._place(self._pose, first_t)
        self._screen.count_early()
        timeline.add_samples(rows)
        newest_t = timeline.buffer.newest_t
        elapsed, self._health.t = newest_t - self._health.t, newest_t
        if (outage := newest_t - self._screen.newest_fix_t) > self._screen.outage_limit:
            self._name_outage(outage, min(elapsed, outage - self._screen.outage_limit))
        if newest_t >= self._check_t and timeline.buffer.is_sound(newest_t, imu_check.WINDOW):
            window = timeline.buffer.window(newest_t, imu_check.WINDOW)
            is_clean = self._imu_check.check(window, self._geometry.imu_orientation)
            self._check_t = newest_t + (CHECK_SPACING if is_clean else imu_check.WINDOW)
        if not self._is_batch:
            self._run(newest_t)
        elif newest_t - timeline.reach >= self._batch_t + BATCH:
            self._batch_t = newest_t - timeline.reach
            self._run(self._batch_t)

    def _name_outage(self, length: float, elapsed: float) -> None:
        """It is mere information for as long as the pose is about as good as the fixes were."""
        self._longest_outage, level = max(self._longest_outage, length), WARN
        if monitor := self._timeline.estimator.monitor:
            covariance, fix = monitor.leader.bank.covariance, monitor.leader.position.errors.total
            if covariance[0, 0] + covariance[1, 1] < COSTLY_OUTAGE**2 * (fix[0] + fix[1]):
                level = OK
        message = f"no usable fix for {length:.0f} s (the longest: {self._longest_outage:.0f} s)"
        self._health.meet("gnss_position", "outage", message, level, elapsed)

    def _add_measurement(self, measurement: Measurement) -> None:
        if event := self._screen.admit(measurement, self._timeline.buffer.newest_t):
            self._timeline.add_event(event)

    def _add_mounting(self, mounting: Mounting) -> None:
        old = self._geometry
        if (new := Geometry.of(mounting, self.parameters, *self._source_mountings.values())) == old:
            return
        # The antenna's frame comes with the first fix, which may be long after the start.
        if new._replace(antenna_b=old.antenna_b) == old and self._screen.newest_fix_t == math.inf:
            self._mount(mounting)
            for estimator in self._timeline.estimators():
                estimator.remount(new)
            return
        is_start = not self._health.sources["gnss_position"].accepted
        self._restart("the sensors' mounting changed")
        self._mount(mounting)
        self._begin_timeline(is_start)

    def _add_source_mounting(self, mounting: SourceMounting) -> None:
        if not (np.isfinite(mounting.position).all() and is_rotation(mounting.orientation)):
            self._health.drop(mounting.source, "its mounting is not finite, or no rotation")
            return
        self._source_mountings[mounting.source] = mounting
        self._geometry = Geometry.of(
            self._mounting, self.parameters, *self._source_mountings.values()
        )
        for estimator in self._timeline.estimators():
            estimator.remount(self._geometry)

    def _rewire(self, wiring: Wiring) -> None:
        """All that the filter had learned rested on these samples."""
        self._imu_factors = self._imu_factors * wiring.factors
        self._health.clear("imu", "wiring")
        if (self._imu_factors != 1).any():
            message = (
                f"{wiring.fault}, as the other sensors show, which is allowed for. {wiring.cure}"
            )
            self._health.hold("imu", "wiring", message)
        self._restart("the IMU's readings were corrected")
        self._transform = self._geometry.sample_transform(self.parameters, self._imu_factors)
        self._begin_timeline(is_start=False)

    def _add_pose(self, pose: Pose) -> None:
        """It applies at its stamp if that is recent, and else now: tools often send none."""
        buffer = self._timeline.buffer
        if buffer.end == 0:
            self._pose = pose
        else:
            is_recent = 0 <= buffer.newest_t - pose.t <= self.parameters["input.max_delay"]
            self._place(pose, pose.t if is_recent else buffer.newest_t)

    def _place(self, pose: Pose, t: float) -> None:
        self._pose, placement = None, placement_of(pose, self._datum_llh)
        if isinstance(placement, str):
            self._health.drop("set_pose", placement)
        else:
            self._timeline.add_event(Event(t, RANKS["set_pose"], "set_pose", placement))

    def _run(self, until_t: float) -> None:
        timeline, known_tests = self._timeline, len(self._tests)
        realignments, known = timeline.estimator.log.realignments, timeline.estimator.log.findings
        timeline.run(until_t, self._solutions, self._tests)
        log, in_force = timeline.estimator.log, timeline.estimator.starter.parameters
        if len(self._tests) > known_tests:
            self._screen.learned_offset = max(round(timeline.estimator.time_offset, 2), -MAX_SHIFT)
        for test in self._tests[known_tests:]:
            self._health.add(test)
        if log.findings is not known:
            for kind, found in log.findings.items():
                if found != known.get(kind):
                    tell = self._health.meet if found.is_handled else self._health.note
                    tell(found.subject, found.code, found.message, found.level)
        if log.realignments > realignments:
            message = "the filter had lost its way, and aligned afresh"
            self._health.note("filter", "realignment", message)
            for source in self._health.sources.values():
                source.start_over()
        if (
            in_force is not self.parameters
            and in_force["imu.gyro_turn_on_bias_std"] > self.parameters["imu.gyro_turn_on_bias_std"]
        ):
            message = "its biases may exceed those given, so the default turn-on biases apply"
            self._health.hold("imu", "biases", message, OK)
        if self._datum_llh is None and (fix := log.first_fix):
            self._datum_llh = llh_of_fix(fix)
            self._is_datum_first_fix = True
        if self._is_datum_first_fix and log.first_fix_error != self._datum_error:
            self._datum_error = log.first_fix_error
            if self._datum_error:
                self._health.note("filter", "datum", _BAD_DATUM.format(self._datum_error))

    def _take_output(self) -> Output:
        if not (self._solutions or self._tests):
            self._motions = []
            return Output(None, [])
        placed = [part for part in self._solutions if not isinstance(part, Unplaced)]
        output = Output(concatenate(placed), self._tests)
        self._motions, self._solutions, self._tests = self._solutions, [], []
        return output

    def _restart(self, reason: str) -> None:
        self._run(self._timeline.buffer.newest_t)
        estimator = self._timeline.estimator
        self._past_realignments += estimator.log.realignments
        self._past_jumps += estimator.log.jumps + estimator.is_placed
        self._is_datum_first_fix = False
        for source, count in estimator.repeats.withheld.items():
            self._health.dropped[source, "repeated"] += count
        if estimator.log.placed_t < math.inf:
            self._health.resets += 1
            self._health.note("filter", "reset", f"reset {self._health.resets}: {reason}")

    def _mount(self, mounting: Mounting) -> None:
        self._mounting, self._imu_factors = mounting, np.ones(6)
        self._geometry = Geometry.of(mounting, self.parameters, *self._source_mountings.values())
        self._transform = self._geometry.sample_transform(self.parameters, self._imu_factors)

    def _begin_timeline(self, is_start: bool) -> None:
        """`is_start`: the vehicle is where it was switched on."""
        if is_start and self._pose is None and (pose := self.parameters["initial_pose"]):
            self._pose = Pose(math.nan, *pose)
        yaw = 0.0 if is_start else self._timeline.estimator.yaw
        estimator = Estimator(self.parameters, self._geometry, self._engine, self._tape, yaw)
        self._timeline: Timeline = Timeline(
            estimator, self.parameters, can_rewind=not self._is_batch
        )
        self._check_t = self._batch_t = math.inf
