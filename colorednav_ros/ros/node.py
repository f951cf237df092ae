"""The navigator node: messages in, the filter in the callbacks, Odometry and diagnostics out."""

import contextlib
import functools
import math
import sys
import time
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message
from std_srvs.srv import Trigger

from ..core.kernel import Engine, Vector
from ..messages import outgoing, topics
from ..messages.feed import Feed
from ..messages.kinds import needed_roles, sensors_of
from ..navigation.filter.placing import MAX_DISTANCE, NOT_A_POSE
from ..navigation.health import ERROR, OK, Status
from ..navigation.navigator import Navigator, Output
from ..navigation.records import ImuSamples, Pose, Record
from ..parameters import Parameters
from . import stalls
from .broadcaster import Broadcaster
from .conversion import interface
from .inbox import Arrival, Inbox, Queue
from .inputs import Input, input_topics, latched
from .journal import Journal
from .lifecycle import ManagedNode
from .locks import Locks
from .outputs import Outputs
from .parameters import (
    allow_changes,
    declare_parameters,
    idle_files,
    refuse_empty_values,
    usable_sensors,
)
from .polling import steady_timer
from .predictor import Predictor
from .services import serve_controls, serve_datum
from .session import run_process
from .speedup import speed_up
from .state_keeper import StateKeeper

WHEEL_WAIT = 0.21  # s; readings are averaged over about that long, and cost less in a batch
# These are in s of wall time.
STALLED_TIME = 1.5  # without a pose, before the diagnostics say so
IMU_PAUSE = 0.1  # without a sample, after which no other input waits for the next
BEHIND = 0.3  # that input may wait before work is shed; short of the age at which a pose is lost
CATCHING_UP = 3.0  # for which work is then shed, and the inputs may seem late
BACKLOG_PERIOD = 0.001  # between batches, so that the timers and services get their turn
_OF_RECEIVER = ("fix", "velocity", "heading")
_MOVING_MAP = (
    "neither datum nor state.file is set, so the map's origin is the first fix, and the map will "
    "move at the next start. To keep it, set datum: [latitude, longitude, height] or state.file"
)


class NavigatorNode(ManagedNode):
    _keeper: StateKeeper | None = None  # rclpy also destroys a node that failed to start

    def __init__(self) -> None:
        try:
            super().__init__(topics.NODE_NAME, automatically_declare_parameters_from_overrides=True)
        except ValueError:
            refuse_empty_values(self)
            raise
        self._settings = given = declare_parameters(self)
        usable = usable_sensors(self, given)
        keeper = StateKeeper(given["state.file"]) if given["state.file"] else None
        engine, saved = Engine(), keeper.saved if keeper else None
        self._navigator = Navigator(
            given, engine=engine, saved=saved, room_for=usable, defers_late=True
        )
        self._health, self._keeper = self._navigator.health, keeper
        self._journal = Journal(self.get_logger(), self._health)
        self._stalls = stalls.StallWatch()
        self._inbox = Inbox(self, self._stalls, self._on_message)
        self._set_up_tf(usable)
        self._wheels: list[Arrival] = []
        self._wheels_t, self._wheel_wait = math.inf, min(WHEEL_WAIT, given["input.max_delay"] / 4)
        self._outputs = Outputs(self, self._navigator, engine, self._broadcaster, self._now)
        self._locks = Locks(self, self._outputs)

        self.create_service(Trigger, "~/reset", self._on_reset)
        serve_datum(self, self._on_datum)
        serve_controls(self, self._on_set_pose, self._on_toggle, self.start, self._reset)
        allow_changes(self, given, usable, self._on_parameters)
        self._inbox.subscribe(topics.SET_POSE, PoseWithCovarianceStamped, topics.SET_POSE, 10)
        sensors, names = sensors_of(usable), input_topics(self, usable)
        expected = ("imu", *needed_roles(given), *usable.sources)
        self._inputs = [
            Input(self, role, one._replace(topic=names[role]), role in expected, self._inbox)
            for role, one in sensors.items()
            if role != "tf_static" and (given.is_on_earth or role not in _OF_RECEIVER)
        ]
        self._backlog_timer = steady_timer(self, BACKLOG_PERIOD, self._on_backlog)
        self._predictor = Predictor(self, self._navigator, self._predict)
        steady_timer(self, stalls.PERIOD, self._on_watch)
        steady_timer(self, 1.0, self._diagnose)

        self._greet()
        self._filter_t, self._advanced_at = self._health.t, time.monotonic()
        # When the newest input was sent: of all that the feed has, and of all in the filter's pose.
        self._input_sent_at = self._pose_sent_at = self._imu_sent_at = -math.inf
        self._behind_at = self._stalled_at = -math.inf
        self._delay, self._skipped = 0.0, 0
        self._may_load = speed_up(engine, self.get_logger().info)
        if given["autostart"]:
            self.start()
        else:
            self.offer_bond()

    def _greet(self) -> None:
        logger, origin = self.get_logger(), self._navigator.origin
        logger.info(f"listening on {', '.join(each.topic for each in self._inputs)}")
        warnings, has_no_file = idle_files(self, sys.argv)
        for warning in warnings:
            if has_no_file:
                self._health.hold("filter", warning, warning)
            else:
                logger.warning(warning)
        if self._keeper:
            self._keeper.greet(self._health)
        elif origin.llh is None and not self._outputs.is_in_odom:
            logger.warning(_MOVING_MAP)

    def _set_up_tf(self, settings: Parameters) -> None:
        tf_message = interface(topics.TRANSFORMS)
        self._feed = Feed(settings, self._health, has_tf=tf_message is not None)
        self._broadcaster = None
        if tf_message is None:
            self._health.hold("tf", "off", "TF is off: tf2_msgs is not installed", OK)
            return
        self.create_subscription(tf_message, "/tf_static", self._on_static, latched(100))
        if settings["tf.mode"] != "none":
            self._broadcaster = Broadcaster(self, settings, self._health, self._feed.tree)

    def destroy_node(self) -> Any:
        if self._keeper:
            with self.guard("saving the state"):
                self._keeper.close(self._navigator)
            self._keeper = None
        return super().destroy_node()

    def _on_message(self, queue: Queue, data: bytes) -> None:
        self._collect(queue, data)
        if self._inbox.waiting and not self.sheds:
            self._handle_batch()
        self._plan_backlog()

    def _on_static(self, message: Any) -> None:
        with self.guard("a message on /tf_static"):
            self._feed.add("tf_static", message)

    def _on_backlog(self) -> None:
        self._collect()
        if self._inbox.waiting:
            self._handle_batch()
            self._skip_ahead()  # only now, so that a mere pause costs no message
        if not self._inbox.waiting:
            self._backlog_timer.cancel()

    def _plan_backlog(self) -> None:
        if self._inbox.waiting and self._backlog_timer.is_canceled():
            self._backlog_timer.reset()

    def _collect(self, woken: Queue | None = None, data: bytes = b"") -> float:
        """Returns the time."""
        now = self._note_own_stall()
        self._inbox.collect(woken, data)
        if self._inbox.waiting:
            delay = now - self._inbox.waiting[0].sent_at
            self._delay = max(self._delay, delay)
            self._behind_at = now if delay > BEHIND else self._behind_at
        self.sheds = now - self._behind_at < CATCHING_UP
        self._health.is_catching_up = self.sheds or now - self._stalled_at < CATCHING_UP
        return now

    def _skip_ahead(self) -> None:
        if skipped := self._inbox.skip_ahead(time.monotonic()):
            self._skipped += skipped
            message = (
                f"the node could not catch up, and has skipped {self._skipped} messages. The "
                "sensors are not at fault"
            )
            self._health.note("filter", "skipped", message)

    def _handle_batch(self) -> None:
        """A node that sheds work runs the filter once for it, and publishes one pose."""
        for arrival in self._inbox.next_batch():
            self._input_sent_at, role = arrival.sent_at, arrival.queue.role
            self._imu_sent_at = arrival.sent_at if role == "imu" else self._imu_sent_at
            estimator = self._navigator.estimator
            has_imu = (
                arrival.sent_at - self._imu_sent_at < IMU_PAUSE and not estimator.process.lacks
            )
            if role == "wheel" and has_imu and estimator.is_published:
                self._wheels.append(arrival)
                continue
            if not has_imu:  # they are older
                self._add_wheels()
            self._add(arrival)
            imu_t = self._feed.last_imu.row[0] if self._feed.last_imu else math.nan
            # With any other measurement, so that one replay serves both.
            if role != "imu" or not 0 <= imu_t - self._wheels_t < self._wheel_wait:
                self._wheels_t = imu_t
                self._add_wheels()
            if not (self.sheds or (has_imu and self._navigator.can_wait(imu_t))):
                self._navigate()
        if self.sheds:
            self._navigate()

    def _add(self, arrival: Arrival) -> None:
        role, data = arrival.queue.role, arrival.data
        with self.guard(f"a message of {role}"):
            if role == topics.SET_POSE or not self._feed.add_packed(role, data):
                self._feed.add(role, deserialize_message(data, arrival.queue.message_class))

    def _add_wheels(self) -> None:
        for arrival in self._wheels:
            self._add(arrival)
        self._wheels.clear()

    def _guard_filter(self) -> contextlib.AbstractContextManager[None]:
        return self.guard("the filter", self._navigator.recover)

    def _navigate(self) -> None:
        self._may_load.clear()
        navigator, outputs = self._navigator, self._outputs
        for record in self._feed.take():
            if isinstance(record, Pose) and outputs.is_in_odom:
                self._move_odom(record)
                continue
            with self._guard_filter():
                self._publish(navigator.add(record), record)
                has_moved_on = isinstance(record, ImuSamples) or navigator.is_coasting
                if has_moved_on and (output := navigator.catch_up()):
                    self._publish(output)
        with self.guard("publishing", outputs.forget):
            outputs.flush()
        self._may_load.set()
        self._predictor.follow()
        self._note_advance(self._input_sent_at)

    def _predict(self, t: float) -> None:
        now = self._collect()
        self._plan_backlog()
        if not (self._inbox.waiting or self.sheds):
            with self._guard_filter():
                self._publish(self._navigator.predict(t))
            self._note_advance(now)

    def _note_advance(self, sent_at: float) -> None:
        if self._health.t != self._filter_t:
            self._filter_t, self._advanced_at = self._health.t, time.monotonic()
            self._pose_sent_at = sent_at

    def _publish(self, output: Output, record: Record | None = None) -> None:
        with self.guard("publishing", self._outputs.forget):
            if record:
                self._outputs.note(record)
            self._outputs.publish(output, self._feed.last_imu, self.sheds)

    def _move_odom(self, pose: Pose) -> None:
        if math.hypot(pose.x, pose.y, pose.z, pose.yaw) < MAX_DISTANCE:
            self._outputs.move_odom((pose.x, pose.y, pose.z), pose.yaw)
        else:
            self._health.drop(topics.SET_POSE, NOT_A_POSE)

    def _on_set_pose(self, message: Any) -> None:
        self._feed.add(topics.SET_POSE, message)
        self._navigate()

    def _on_toggle(self, is_on: bool) -> bool:
        was_frozen, self._outputs.is_frozen = self._outputs.is_frozen, not is_on
        return was_frozen == is_on

    def _reset(self) -> None:
        self._navigate()
        with self._guard_filter():
            self._navigator.reset()
        if self._outputs.is_in_odom:
            self._outputs.move_odom((0.0, 0.0, 0.0), 0.0)

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._reset()
        response.success, response.message = True, "aligning from scratch; the datum is kept"
        return response

    def _on_datum(self, datum_deg: Vector) -> None:
        if (origin := self._settings["map.origin"]) != "earth":
            self.get_logger().error(f"datum: the request is ignored, as map.origin is {origin}")
            return
        self._navigator.move_datum(datum_deg)
        self._outputs.follow_datum()
        if self._settings["datum"]:
            self.get_logger().warning(
                "the datum parameter is set, so the map will move back to it at the next start. "
                "To keep the new origin, change the parameter"
            )

    def _on_parameters(self, settings: Parameters) -> None:
        for name in settings:
            if settings[name] != self._settings[name]:
                self.get_logger().info(f"{name} is now {str(settings[name]).lower()}")
        self._settings = settings
        self._navigator.switch(settings)

    def _now(self) -> outgoing.Stamp:
        sec, nanosec = self.get_clock().now().seconds_nanoseconds()
        return sec, nanosec

    def _note_own_stall(self) -> float:
        """Returns the time."""
        now = time.monotonic()
        if stall := self._stalls.check(now):
            self._publish_pose_lost(now)  # of the pose that the robot has had meanwhile
            self._stalled_at, self._health.is_catching_up = now, True
            self._advanced_at += stall
            for each in self._inputs:
                each.excuse(stall + stalls.PERIOD)
            message = (
                f"the node itself was held up for {stall:.1f} s and may have missed input. The "
                "computer was probably busy or suspended. The sensors are not at fault"
            )
            self._health.note("filter", "stall", message)
        return now

    def _on_watch(self) -> None:
        self._stalls.tick(now := self._collect())
        self._plan_backlog()
        if now - self._advanced_at > stalls.PERIOD:
            self._add_wheels()
            self._navigate()
        self._publish_pose_lost(time.monotonic())
        for each in self._inputs:
            each.discover(now)
        if self._keeper:
            self._keeper.follow(self._navigator)

    def _publish_pose_lost(self, now: float) -> None:
        old_cause, age = self._locks.cause, now - self._pose_sent_at
        self._locks.publish(now, age, self._navigator.estimator, self._settings)
        self._journal.follow_pose(old_cause, self._locks.cause)

    def _diagnose(self) -> None:
        now, unused = self._note_own_stall(), functools.cache(self._unused_topics)
        needs_fixes = self._needs_fixes()
        for each in self._inputs:
            each.check(now, self._health, unused, needs_fixes)
        if self._broadcaster:
            self._broadcaster.check()
        if self._keeper:
            self._keeper.report(self._health)
        self._report_delay()
        if hold := self._outputs.hold_cause:
            self._health.hold("filter", "held", hold)
        else:
            self._health.clear("filter", "held")
        statuses = [self._allow_for_silence(one, now) for one in self._statuses()]
        values = {status.name: status.values for status in statuses}
        values["filter"].update(
            delay_s=f"{self._delay:.2f}", skipped=str(self._skipped), errors=str(self.errors)
        )
        self._delay = 0.0
        for each in self._inputs:
            values.get(each.subject, {}).update(topic=each.topic, received=str(each.count))
        self._outputs.publish_statuses(statuses, bool(self._locks.cause))
        self._journal.follow(statuses)

    def _statuses(self) -> list[Status]:
        with self._guard_filter():
            return self._navigator.statuses()
        return self._navigator.statuses()  # of the new filter

    def _report_delay(self) -> None:
        if self._delay > BEHIND:
            message = (
                f"the node is up to {self._delay:.1f} s behind its input, so it publishes fewer "
                "poses. The computer is too busy, or a replay too fast"
            )
            self._health.hold("filter", "behind", message)
        elif not self.sheds:
            self._health.clear("filter", "behind")

    def _needs_fixes(self) -> bool:
        """Not if a given or saved pose has placed a robot that is not known to have a receiver."""
        estimator, saved = self._navigator.estimator, self._keeper and self._keeper.saved
        had_receiver = saved and "gnss_position" in saved.sensors
        return bool(had_receiver or estimator.log.first_fix or not estimator.is_published)

    def _unused_topics(self) -> dict[str, list[str]]:
        own = {*(each.topic for each in self._inputs), *(one.topic_name for one in self.publishers)}
        own.add(self.resolve_topic_name(topics.SET_POSE))
        return {name: types for name, types in self.get_topic_names_and_types() if name not in own}

    def _allow_for_silence(self, status: Status, now: float) -> Status:
        """The Navigator has no clock but the stamps, so it cannot know that these have stopped."""
        stall = now - self._advanced_at
        if status.name != "filter" or stall < STALLED_TIME or status.values["navigation"] == "none":
            return status
        message = f"no pose for {stall:.0f} s, since no sensor's data reaches the filter"
        values = {**status.values, "alignment": "waiting", "navigation": "none"}
        return Status(status.name, ERROR, f"{message}; before that: {status.message}", values)


def main() -> int:
    return run_process("navigator_node", NavigatorNode, NavigatorNode.report)


if __name__ == "__main__":
    sys.exit(main())
