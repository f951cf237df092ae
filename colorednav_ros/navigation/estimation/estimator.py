"""The filter as a function of the input in time order. It can be copied, and so rewound."""

import math
from typing import Any

from ...core import increments as inc
from ...core.earth import llh_from_degrees
from ...core.kernel import Array, Engine, floats
from ...core.map_frame import MapFrame
from ...core.propagation import propagate, sample_rate_variance
from ...core.rotations import yaw_of
from ...core.samples import LACKS, NO_IMU
from ...core.state import GYRO_BIAS, POSITION, PSI, VELOCITY, YAW, pose_of, vector_at
from ...core.strapdown import true_angle
from ...declarations import NOWHERE
from ...parameters import Parameters
from ..filter.bank import NO_SPREAD, Bank, Tape
from ..filter.buffer import ImuBuffer
from ..filter.copying import shallow_copy
from ..filter.geometry import Geometry
from ..filter.lost_heading import LostHeading
from ..filter.manoeuvres import QUIET_RATE
from ..filter.placing import Placement, first_pose, place, placement_of
from ..filter.process import Process
from ..integrity.separation import PublishedMode
from ..isolation.branch import Branch
from ..isolation.faults import FAULTS
from ..isolation.heading_origin import GIVEN_POSE, SAVED_POSE, HeadingOrigin
from ..isolation.monitor import Monitor
from ..isolation.repeats import LIMITS, Repeats
from ..isolation.status import OUTAGE
from ..records import Fix, Heading, Innovation, LatchedPose, Spike, Velocity
from ..saved_state import SavedPose, SavedSensor, SavedState
from ..sensors.imu import glitches, marks
from ..sensors.screen import Event
from ..sensors.source import OWN_MOTION, Moment
from ..sensors.wheels import rest
from ..sensors.wheels.ground import Ground
from ..sensors.wheels.speed import scaled
from ..solution import Solution, Unplaced
from . import resuming
from .checking import Checking
from .latched import Latch
from .memory import Memory
from .pose_log import PoseLog
from .start import Starter, allow_for_unknown_place, inherit, inherit_velocity

HEIGHT_PATIENCE = 5.0  # s of fixes with no height before the filter does without
STALE_TILT_STD = 0.5  # rad; after an outage that leaves more, aligning afresh is the surer way
LOST_POSITION_STD = 1e5  # m
SPREAD_SPACING = 0.5  # s
LATE_WHEELS = 2.0  # s after a restart, within which the wheels' first reading tells of the restart
STILL_SPEED, ROLLING_SPEED = 0.2, 0.05  # m/s, without wheels and by them
DOCKED_SPEED_STD, SLOW_SPEED_STD = (
    0.05,
    0.5,
)  # m/s at a given pose; the second if a source will tell
_SHOW_REST = OWN_MOTION | {"position"}
_NEED_A_PLACE = (Fix, Velocity, Heading)


def _home_of(parameters: Parameters) -> Placement | None:
    pose = first_pose(parameters) if parameters["map.origin"] == "start" else None
    placement = pose and placement_of(pose, MapFrame(llh_from_degrees(*NOWHERE)))
    return placement if isinstance(placement, Placement) else None


class Estimator:
    """It runs from the first samples. Until a fix or a pose places it, only its motion holds."""

    def __init__(
        self,
        parameters: Parameters,
        geometry: Geometry,
        engine: Engine,
        tape: Tape | None,
        yaw: float,
        saved: SavedState | None = None,
    ) -> None:
        self._geometry, self._engine, self._tape = geometry, engine, tape
        self._timeout, self._yaw = parameters["gate.timeout"], yaw
        self._is_gated = parameters["gate.enabled"]
        self._needs_place = parameters["tf.mode"] != "odom_to_base"
        self._is_on_earth, self._lost_heading = parameters.is_on_earth, LostHeading()
        self._home = _home_of(parameters)  # for a pose that is counted from the start
        self.monitor: Monitor | None = None
        self.is_placed, self.next_sample, self.glitches = False, 0, 0
        self.starter = Starter(parameters, geometry, engine, tape is not None)
        self.log, self.repeats, self.checking = PoseLog(), Repeats(), Checking()
        self._ground, self.process = Ground(parameters), Process(engine)
        self._memory, self._latch = Memory(saved), Latch()
        self._imu_mode = PublishedMode()  # of the last filter, while there is none
        self._placement: Placement | None = None  # that waits for the filter to start
        self._spread, self._renew_t, self._renewed_t = NO_SPREAD, math.inf, -math.inf
        self._heightless_since_t, self._lateness = math.inf, 0.0

    def copy(self) -> "Estimator":
        twin = shallow_copy(self)
        twin.monitor = self.monitor.copy() if self.monitor else None
        twin.process = self.process.copy()
        for name in ("starter", "log", "repeats", "checking", "_ground", "_memory"):
            setattr(twin, name, shallow_copy(getattr(self, name)))
        return twin

    @property
    def is_published(self) -> bool:
        """Whether it gives all that the parameters ask for: a pose in the map, or in odom alone."""
        return self.monitor is not None and (self.is_placed or not self._needs_place)

    @property
    def bank(self) -> Bank | None:
        """The one whose pose is published."""
        return self.monitor.leader.bank if self.monitor and self.is_published else None

    def describe_sources(self) -> dict[str, dict[str, str]]:
        if self.monitor is None or not self.is_published:
            return {}
        leader = self.monitor.leader
        return {name: source.describe(leader.bank) for name, source in leader.sources.items()}

    @property
    def time_offset(self) -> float:
        """Of the receiver's stamps, where it has been learned and is plain."""
        leader = self.monitor.leader if self.monitor else None
        return -leader.receivers[0].lateness(leader.bank) if leader else 0.0

    @property
    def yaw(self) -> float:
        """The last that was held. A fresh start tries it first, so that the pose need not turn."""
        yaw = yaw_of(pose_of(self.monitor.leader.bank.state)[2]) if self.monitor else self._yaw
        return yaw if math.isfinite(yaw) else 0.0

    @property
    def is_at_rest(self) -> bool:
        t, bank = self.process.t, self.bank
        if (is_still := self._ground.wheels_are_still(t)) is not None or bank is None:
            return bool(is_still)
        rate_b = true_angle(bank.state, self.process.raw_rate_b, 1.0)
        is_slow = bank.speed < STILL_SPEED and bank.sure_speed() < ROLLING_SPEED
        return bool(is_slow and abs(rate_b[2]) < QUIET_RATE)

    def to_save(self) -> tuple[SavedPose | None, dict[str, SavedSensor]]:
        if self.monitor is None or not self.is_placed:
            return self._memory.pose, self._memory.sensors(None, self.starter, self.checking)
        t, leader = self.process.t, self.monitor.leader
        base_b = self._geometry.base_b
        pose = resuming.pose_to_save(t, leader.bank, self._spread, base_b, self.is_at_rest)
        sensors = self._memory.sensors(leader, self.starter, self.checking)
        if not self.process.has_had_imu:  # its place stays, since the others' are told from there
            sensors["imu"] = sensors["imu"]._replace(errors={}, factors={})
        return pose, sensors

    def given_placement(self) -> Placement | None:
        """The pose, if a fresh filter would not get it: it was given, or no fix can show it."""
        if not (self.monitor and self.bank and self.is_placed):
            return None
        if self._is_on_earth and self.monitor.leader.heading.given_by != GIVEN_POSE:
            return None
        t, base_b = self.process.t, self._geometry.base_b
        pose = resuming.pose_to_save(t, self.bank, self._spread, base_b, True)
        return resuming.placement_from(pose, t, has_stayed=True)

    def placement_if_mended(self) -> Placement | None:
        """For a filter without the IMU's saved correction, unless fixes will place that."""
        t, test = self.process.t, self.checking.wiring_test
        if not (test and self.monitor and self.bank and self.is_placed):
            return None
        if self.monitor.leader.is_placed_by_fixes(t):
            return None
        spread, base_b = self._spread - test.spread(), self._geometry.base_b
        return test.placement(resuming.pose_to_save(t, self.bank, spread, base_b, False))

    def remount(self, geometry: Geometry) -> None:
        """For sensors whose readings have not been used yet."""
        self._geometry = self.starter.geometry = geometry
        for branch in self.monitor.branches if self.monitor else ():
            for source in branch.sources.values():
                source.remount(geometry)
            branch.bank.antenna_b = branch.position.antenna_b

    def needs_tick(self, t: float, buffer: ImuBuffer) -> bool:
        """A smoother needs knots through an outage."""
        is_wanted = self._tape is not None or self._ground.needs_tick(t) or not self.is_placed
        return is_wanted or not buffer.is_sound(t, 0.0)

    def advance(
        self, buffer: ImuBuffer, end: int, stop_t: float, schedule: Array
    ) -> list[Solution]:
        """Take in the samples before number `end`, and run on to `stop_t` if that is finite."""
        solutions: list[Solution] = []
        # The spread is renewed by the clock, so that the size of the blocks changes nothing.
        while (monitor := self.monitor) and self._renew_t < min(stop_t, buffer.newest_t):
            if (middle := buffer.number_after(self._renew_t)) >= end:
                break
            solutions += self._propagate(monitor, buffer, middle, math.inf, schedule)
            if self.monitor:
                self._renew_spread(monitor, float(buffer.storage[middle - buffer.first, 0]))
        if self.monitor:
            solutions += self._propagate(self.monitor, buffer, end, stop_t, schedule)
        self.next_sample = end
        return solutions

    def _propagate(
        self, monitor: Monitor, buffer: ImuBuffer, end: int, stop_t: float, schedule: Array
    ) -> list[Solution]:
        solutions, process = [], self.process
        while change := process.next_change(buffer, self.next_sample, end, stop_t):
            solutions += self._propagate_alike(monitor, buffer, *change, schedule)
            banks = [branch.bank for branch in monitor.branches]
            process.change(buffer.row(change[0]), banks, self.starter.layout.prior_variance)
            self._drive(change[1], monitor)
            if not self.monitor:
                return solutions
        return solutions + self._propagate_alike(monitor, buffer, end, stop_t, schedule)

    def _propagate_alike(
        self, monitor: Monitor, buffer: ImuBuffer, end: int, stop_t: float, schedule: Array
    ) -> list[Solution]:
        """Over samples that all lack the same."""
        first, self.next_sample, process = self.next_sample, end, self.process
        if buffer.fault_t >= process.t and end > first and self.is_published:
            is_standing = process.manoeuvres.is_standing
            self.log.find(marks.findings(buffer.between(first, end), is_standing))
        increments = process.increments(buffer, first, end, stop_t, schedule)
        if not len(increments):
            return []
        for branch in reversed(monitor.branches):  # the leader's output is the one that is left
            bank = branch.bank
            output = self._engine[propagate](
                bank.states, bank.covariances, bank.motions, bank.transitions, bank.model,
                bank.vibration, bank.slopes, bank.is_learned, bank.separations, bank.fault_noise,
                increments, bank.leader, self._geometry.base_b, self._spread,
            )  # fmt: skip
            if bank.track:
                bank.track.add_increments(increments)
        if not bank.covariances.item(bank.leader, POSITION, POSITION) < LOST_POSITION_STD**2:
            self._give_up()
            return []
        return [(Solution if self.is_placed else Unplaced)(*output)] if len(output[0]) else []

    def _renew_spread(self, monitor: Monitor, t: float) -> None:
        self._spread, is_changing = monitor.spread(t, self._geometry.base_b)
        if self.checking.yaw_doubt:
            self._spread = self._spread.copy()
            self._spread[YAW, YAW] += self.checking.yaw_doubt**2
        if self._lost_heading.llh:
            lost = self._lost_heading.spread(monitor.leader.bank)
            self._spread, is_changing = self._spread + lost, True
        if test := self.checking.wiring_test:
            self._spread, is_changing = self._spread + test.spread(), True
        self._renewed_t, self._renew_t = t, t + SPREAD_SPACING if is_changing else math.inf

    def apply(self, event: Event, buffer: ImuBuffer) -> list[Innovation]:
        """Call once `advance` has reached the event."""
        source, tests = event.source, []
        needs_place = isinstance(event.measurement, _NEED_A_PLACE)
        if source == "wheel_speed":
            wheels = scaled(event.measurement, self.checking.factors.get(source, 1.0))
            is_first = not self._ground.has_wheels(event.t)
            self._ground.add_wheels(event.t, wheels, self._gyro_turn_rate())
            if is_first and self._has_resumed_in_motion(event.t):
                self._memory.take_back_rest()
                self._unplace()
        if not self.is_placed or self._memory.is_doubted:
            self._follow_latch(event)
        if isinstance(event.measurement, LatchedPose):
            return []
        if self.monitor and source in self.monitor.leader.sources:
            self._meet(source, event.t, self.monitor)
            if not self.is_placed or self._memory.is_doubted:
                given = self.monitor.leader.sources[source].placement(event.measurement)
                self._placement, needs_place = self._placement or given, needs_place or bool(given)
                if self._memory.is_doubted and (given or isinstance(event.measurement, Fix)):
                    self._leave_saved_pose()
        is_fix = isinstance(event.measurement, Fix)
        if is_fix and self.checking.has_misled and self.monitor:
            self._give_up()
        if source == "set_pose":
            self._placement = event.measurement
        elif source == "imu":
            self._judge_spike(event.measurement)
        elif self.monitor and source == "leap":
            self.process.leap(event.measurement, [one.bank for one in self.monitor.branches])
        elif self.monitor and self.is_placed:
            tests = self._test(event, buffer, self.monitor)
        elif self.monitor and not needs_place:
            tests = self._test(event, buffer, self.monitor)
            tests = tests if self.is_published else []
        if self._placement or not self.is_placed:
            was_given = bool(self._placement or self._memory.pose)
            self._start(event, buffer)
            if was_given and self.is_placed and not self._placement and needs_place:
                return self.apply(event, buffer)
        return tests

    def _meet(self, name: str, t: float, monitor: Monitor) -> None:
        if self._memory.is_new(name):
            found = self._memory.meet(name, t, monitor.branches, self.starter, self.checking)
            self.log.find(found)

    def _has_resumed_in_motion(self, t: float) -> bool:
        """The wheels' topic may connect only after the IMU's has started the filter."""
        if self.monitor is None or self.monitor.leader.heading.given_by != SAVED_POSE:
            return False
        is_trusted = t - self.log.placed_t < LATE_WHEELS and not self._memory.is_doubted
        return is_trusted and self._ground.wheel_speed(t) > ROLLING_SPEED

    def _follow_latch(self, event: Event) -> None:
        is_rolling = self._ground.wheel_speed(event.t) > ROLLING_SPEED
        self._latch = Latch() if is_rolling else self._latch.after(event, bool(self.monitor))
        if self.monitor and not self._placement:
            self._placement = self._latch.placement(event.t, self.monitor.leader)

    def _leave_saved_pose(self) -> None:
        """A vehicle that is not where it was left may face any way, so it starts afresh."""
        self._memory.is_doubted = False
        self._unplace()

    def _unplace(self) -> None:
        self.log.jumps += self.is_placed
        self._imu_mode = self.monitor.leader.imu_mode if self.monitor else self._imu_mode
        self._yaw, self.monitor, self.is_placed = self.yaw, None, False

    def _gyro_turn_rate(self) -> float:
        """NaN if there is no gyro, or it is under suspicion."""
        if self.monitor is None or self.process.lacks == NO_IMU:
            return math.nan
        if self.monitor.leader.suspects_imu:
            return math.nan
        return self.process.raw_rate_b[2] - self.monitor.leader.bank.estimate(GYRO_BIAS + 2)[0]

    def _judge_spike(self, spike: Spike) -> None:
        monitor = self.monitor
        if monitor and not self.process.lacks and glitches.is_knock(spike, monitor.leader.bank):
            for branch in monitor.branches:
                glitches.apply_knock(spike, branch.bank)
        else:
            self.glitches += spike.samples

    def _drive(self, t: float, monitor: Monitor) -> None:
        """Set the kinematic model's noise, if that model is in use."""
        if self.process.lacks:
            traction, banks = monitor.leader.traction, [one.bank for one in monitor.branches]
            has_grip = traction is None or traction.has_grip
            self.process.manoeuvres.drive(
                self.process.step, t, self._ground.motion(t), has_grip, banks
            )

    def _test(self, event: Event, buffer: ImuBuffer, monitor: Monitor) -> list[Innovation]:
        t, leader, checking = event.t, monitor.leader, self.checking
        if (
            self._is_gated
            and isinstance(event.measurement, Fix)
            and monitor.silence(event.source, t) > OUTAGE
            and leader.bank.covariance[PSI, PSI] > STALE_TILT_STD**2
        ):
            self._give_up()
            return []
        self._watch(event, buffer, monitor)
        moment, old_state, tests = self._moment(event, leader), leader.bank.state.copy(), []
        for name, measurement in self._measurements(event, buffer, leader.bank):
            if self._is_gated and leader.sources[name].shows in LIMITS:
                speed = self._ground.wheel_speed(t)
                is_withheld, found = self.repeats.judge(name, measurement, moment, leader, speed)
                self.log.find(found)
                if is_withheld:
                    continue
            self._meet(name, t, monitor)
            if self._is_gated:
                checking.note(leader.sources[name], measurement, moment)
            if checking.is_excluded(name):
                continue
            if name in checking.untested and leader.sources[name].is_measured(measurement):
                self.log.find(checking.try_factor(name, measurement, moment, leader))
                continue
            if factor := checking.factors.get(name):
                measurement = leader.sources[name].corrected(measurement, factor)
            stamp = event.measurement.t if name == event.source else t
            if test := monitor.apply(name, measurement, stamp, moment):
                tests.append(test)
        if checking.wiring_test:
            checking.try_wiring(checking.wiring_test, t, buffer, monitor.leader, self.is_at_rest)
        if self._is_gated and checking.is_due(t, monitor):
            checking.run(t, buffer, monitor, self.process)
            self.log.find(checking.findings(monitor.leader, self.starter.parameters, t))
        if (self._home or not self.is_placed) and not leader.bank.track:
            old = self._lost_heading
            self._lost_heading = old.after([one.bank for one in monitor.branches])
            self._renewed_t = self._renewed_t if self._lost_heading is old else -math.inf
        monitor.review(t)
        if track := monitor.leader.bank.track:
            track.lead(monitor.isolation is None, monitor.old_track, self._spread)
        is_calm = self._renew_t == math.inf and all(test.accepted for test in tests)
        is_calm = is_calm and monitor.leader is leader and leader.bank.is_aligned
        if (
            not is_calm
            or isinstance(event.measurement, Fix)
            or t > self._renewed_t + SPREAD_SPACING
        ):
            self._renew_spread(monitor, t)
        if self.is_published:
            self.log.enter(monitor, t, old_state, leader)
        if leader.heading.given_by == SAVED_POSE:
            self.log.find(self._memory.try_pose(t, leader, monitor, self.is_at_rest))
        return tests

    def _watch(self, event: Event, buffer: ImuBuffer, monitor: Monitor) -> None:
        """Note what the IMU shows at the event's time."""
        t, leader_bank = event.t, monitor.leader.bank
        is_still = self._ground.wheels_are_still(t)
        if is_still is None:
            is_still = leader_bank.speed < STILL_SPEED and monitor.is_aided(t, _SHOW_REST)
        process = self.process
        process.manoeuvres.follow(buffer.row(self.next_sample)[3], is_still, leader_bank)
        self._drive(t, monitor)
        if event.source != "tick":
            process.heard_t = t
        knows_turn = process.lacks != NO_IMU or not math.isnan(self._ground.turn_rate(t))
        for branch in monitor.branches:
            bank = branch.bank
            if bank.track and event.source == "tick":
                bank.track.link()
            if not bank.is_aligned and (
                self._ground.wheel_speed(t) > ROLLING_SPEED
                or (knows_turn and bank.swings_antenna(process.raw_rate_b))
            ):
                bank.heading_shown_t = t

    def _measurements(self, event: Event, buffer: ImuBuffer, bank: Bank) -> list[tuple[str, Any]]:
        """The sources that `event` feeds, each with its measurement."""
        t, ground, lacks = event.t, self._ground, self.process.lacks
        measurements = [] if event.source == "tick" else [(event.source, event.measurement)]
        if event.source == "tick" and not self.is_placed and not ground.has_wheels(t):
            measurements.append(("tilt_hold", None))
        may_stand_in = ground.has_turned and len(bank.separations) > 0
        turn = ground.turn(t, event.shift) if lacks == NO_IMU or may_stand_in else None
        if turn and event.source == "wheel_speed":
            measurements.insert(0, ("wheel_turn", turn))
        if isinstance(event.measurement, Fix):
            if not math.isnan(event.measurement.height):
                self._heightless_since_t = math.inf
            elif self._has_waited_for_height(t):
                measurements.append(("height_hold", event.measurement))
        elif event.source in ("tick", "wheel_speed") and ground.is_due(t, bool(lacks)):
            if (sideways_speed := ground.sideways_speed(t)) is not None:
                measurements.append(("no_slip", sideways_speed))
            may_rest = ground.detects_rest(t) and ground.wheels_are_still(t) is not False
            sees_turns = lacks != NO_IMU or turn is not None
            if may_rest and sees_turns and buffer.is_even(t, rest.WINDOW, lacks):
                window = buffer.marked_window(t, rest.WINDOW)
                if stillness := rest.detect_rest(window, ground.wheels_are_still(t), bank):
                    measurements += [("zero_velocity", stillness), ("zero_rate", stillness)]
        return measurements

    def _has_waited_for_height(self, t: float) -> bool:
        self._heightless_since_t = min(self._heightless_since_t, t)
        return t - self._heightless_since_t >= HEIGHT_PATIENCE

    def _moment(self, event: Event, branch: Branch) -> Moment:
        step, bank = floats(self.process.step), branch.bank
        rate_b, lacks = vector_at(step, inc.RATE), step[inc.LACKS]
        return Moment(
            event.t,
            rate_b,
            sample_rate_variance(bank.model, step, bank.vibration),
            branch.position.errors.degradation,
            lacks,
            event.shift,
            self._engine,
            self.process.history,
            branch.is_placed_by_fixes(event.t),
            self._ground.has_wheels(event.t),
            branch.has_height(event.t),
            branch.receivers[0].veto.stands,
            -bank.estimate(GYRO_BIAS + 2)[0] if lacks == NO_IMU else rate_b[2],
            branch.heading.given_by == SAVED_POSE,
        )

    def _give_up(self) -> None:
        if self.is_placed:
            self.log.realignments += 1
        self._lateness = -self.time_offset
        self._unplace()
        self.checking.has_misled = False
        self._memory.discard()
        self._placement = self._home

    def _start(self, event: Event, buffer: ImuBuffer) -> None:
        """From the pose that was given, or else from a fix, or else from nowhere."""
        t, placement, old = event.t, self._placement, self.monitor
        fix: Fix | None = None
        saved = None if placement else self._memory.pose
        if saved:
            has_stayed = saved.is_at_rest and not self._ground.wheel_speed(t) > ROLLING_SPEED
            placement = resuming.placement_from(saved, t, has_stayed)
        if placement is None and isinstance(event.measurement, Fix):
            fix = event.measurement
            if math.isnan(event.measurement.height) and not self._has_waited_for_height(t):
                return
        elif placement is None and (old or event.source != "tick"):
            return
        has_own_motion = old is not None and old.is_aided(t, OWN_MOTION)
        has_speed = has_own_motion or self._ground.has_wheels(t)
        elder = old.leader.bank if old and (self.is_placed or has_speed) else None
        window = self.starter.window(t, buffer, is_needed=not (elder and placement))
        if window is None:
            return
        branch = self.starter.branch(fix or placement, window, self.yaw, event.source)
        bank = branch.bank
        branch.resume(old.leader.imu_mode if old and self.is_placed else self._imu_mode)
        if self._tape and self._tape.has_sound_imu:
            branch.keep_imu()
        if not self.is_placed:
            self._memory.begin(branch, self.starter)
        if elder:
            inherit(branch, elder, self.is_placed, is_moved=placement is not None)
            if old and self.is_placed:
                branch.keep_sensors_of(old.leader)
        else:
            lacks = buffer.row(buffer.number_at(t))[LACKS]
            self.process.start(window, t, lacks, bank, self.starter.layout.prior_variance)
            if not (self._is_on_earth or lacks):
                allow_for_unknown_place(bank)
        if saved and has_stayed:
            resuming.level_at_rest(self._memory.imu, window, bank)
        if placement:
            if not (elder or has_speed or (saved and not has_stayed)):
                will_know = any(one.shows in OWN_MOTION for one in branch.sources.values())
                for index in range(VELOCITY, PSI):
                    bank.forget(index, (SLOW_SPEED_STD if will_know else DOCKED_SPEED_STD) ** 2)
            place(
                bank, placement, self._geometry.base_b, self.is_placed and not placement.has_height
            )
            if not self._home:  # or else it is right by definition
                branch.heading = HeadingOrigin(SAVED_POSE if saved else GIVEN_POSE)
            self._memory.note_placed(is_doubted=bool(saved and not has_stayed))
            if saved or placement.covariance[3, 3] > (0.5 * math.pi) ** 2:
                bank.review()  # before a reading meets a heading that may be anything
        elif fix:
            branch.rest_on(branch.receiver_of(event.source), t)
            branch.receivers[0].take_lateness(self._lateness, bank)
            branch.position.start(fix, self._moment(event, branch), bank)
        if fix or placement:
            self.log.start(t, fix, is_jump=self.is_placed)
            self.is_placed, self._placement = True, None
            self._latch = self._latch if self._memory.is_doubted else Latch()
            if self._tape:
                bank.track = self._tape.begin(bank, self._geometry.base_b)
        if fix:
            self._memory.note_placed(is_doubted=False)
            bank.spread_out()
            if elder and has_own_motion:
                inherit_velocity(bank, elder)
        if test := self.checking.wiring_test:
            self.checking.wiring_test = test.restarted()
        self._lost_heading = LostHeading()
        self.monitor = Monitor(branch, FAULTS, t if fix else -math.inf, self._timeout)
        self._drive(t, self.monitor)
        self._renew_spread(self.monitor, t)
