"""Publishes the node's transforms (REP 105), and watches /tf for what they need or clash with."""

import math
from collections import deque
from collections.abc import Iterator

from ..messages.corrections import Corrections
from ..messages.frames import StaticTree, Transform
from ..messages.outgoing import Stamp
from ..messages.poses import Epoch
from ..messages.topics import TRANSFORMS
from ..messages.transforms import Link, pack_links, unpack_links
from ..navigation.health import ERROR, Health
from ..parameters import Parameters
from .conversion import interface
from .inputs import best_effort
from .odom_frame import MAX_STEP, OdomHistory
from .polling import Poller, PollingNode

MIN_SPACING = 0.018  # s; TF gains nothing above 50 Hz
ODOM_PATIENCE = 1.5  # s that a pose waits for the odometry to reach its stamp
POSE_PATIENCE, LONGEST_SPACING = 0.04, 0.1  # s that the odometry waits: these, or the poses' own
HOLD_TIME = 20.0  # s for which a robot is left to drive on the last correction
TF_DEPTH = 200
# A transform that is dated ahead can wait for this share of its lead, up to the longest period.
POLLING_SHARE, LONGEST_POLLING = 0.25, 0.1  # -, s


class Broadcaster:
    def __init__(
        self, node: PollingNode, parameters: Parameters, health: Health, tree: StaticTree
    ) -> None:
        self._mode, self._health, self._tree = parameters["tf.mode"], health, tree
        self._map, self._odom, self._base = map(parameters.frame, ("map", "odom", "base_link"))
        self._own_children = {
            "map_to_odom": [self._odom],
            "map_and_odom": [self._odom, self._base],
            "map_to_base": [self._base],
            "odom_to_base": [self._base],
        }[self._mode]
        self._cure = "Stop it, or change tf.mode or frames.*"
        if parameters.sources:
            self._cure += ". If it is a source, turn off its TF: the filter needs only its topic"
        self._needles = [f"{child}\0".encode() for child in self._own_children]
        self._offset = 0.0 if self._mode == "map_to_base" else parameters["tf.time_offset"]
        rate = parameters["output.rate"]
        self._pause = POSE_PATIENCE + min(1 / rate if rate else 0.0, LONGEST_SPACING)
        self._history, self._corrections = OdomHistory(), Corrections(self._offset)
        self._waiting: deque[tuple[int, Transform]] = deque()
        self._sent: dict[bytes, None] = {}  # the oldest first
        self._last_t, self._corrected_t, self._held_t = math.inf, -math.inf, -math.inf
        message_class = interface(TRANSFORMS)
        self._publisher = node.create_publisher(message_class, "/tf", 100)
        period = min(POLLING_SHARE * self._offset, LONGEST_POLLING)
        self._period = period if self._mode == "map_to_odom" else LONGEST_POLLING
        self._poller, self._polled_t, qos = None, -math.inf, best_effort(TF_DEPTH)
        if self._period > MIN_SPACING:
            patience = 1.5 * self._period
            self._poller = Poller(node, message_class, "/tf", qos, self._on_tf, patience)
        else:
            Poller(node, message_class, "/tf", qos, self._on_tf, patience=0.0)

    def add(self, stamp: Stamp, local: Epoch, in_map: Epoch | None) -> None:
        if 0 <= local.t - self._last_t < MIN_SPACING:
            return
        if local.t < self._last_t - MAX_STEP:  # a bag has looped
            self._corrections = Corrections(self._offset)
        self._last_t, stamp_ns = local.t, stamp[0] * 10**9 + stamp[1]
        pose = in_map and Transform(in_map.position_map, in_map.orientation)
        if self._mode != "map_to_odom":
            self._send_over_own(stamp_ns, pose, Transform(local.position_map, local.orientation))
        elif pose:
            self._waiting.append((stamp_ns, pose))
        if not self._poller:
            self._send_matched()
        elif not 0 <= local.t - self._polled_t < self._period:
            self._polled_t = local.t
            self._poller.poll()

    def check(self) -> None:
        for child in self._own_children:
            if parent := self._tree.parent_of(child):
                self._name_rival(parent, child)

    def _correct(self, stamp_ns: int, pose: Transform, base_in_odom: Transform) -> None:
        self._corrections.correct(pose, base_in_odom)
        self._corrected_t = 1e-9 * stamp_ns

    def _map_to_odom(self, stamp_ns: int, base_in_odom: Transform) -> list[Link]:
        if 1e-9 * stamp_ns - self._corrected_t > HOLD_TIME:
            return []
        dated = self._corrections.dated(stamp_ns, base_in_odom)
        return [Link(ns, self._map, self._odom, correction) for ns, correction in dated]

    def _send_over_own(
        self, stamp_ns: int, pose: Transform | None, base_in_odom: Transform
    ) -> None:
        if pose and self._mode != "odom_to_base":
            self._correct(stamp_ns, pose, base_in_odom)
        links = self._map_to_odom(stamp_ns, base_in_odom)
        if self._mode != "map_to_base":
            self._send([*links, Link(stamp_ns, self._odom, self._base, base_in_odom)])
        else:
            self._send(
                [k._replace(child=self._base, pose=k.pose.then(base_in_odom)) for k in links]
            )

    def _send_matched(self) -> None:
        waiting, odometry_ns = self._waiting, 1e9 * self._history.newest_t
        while self._poller and len(waiting) > 1 and waiting[0][0] < waiting[1][0] <= odometry_ns:
            waiting.popleft()  # the newest correction will do
        while waiting:
            stamp_ns, pose = waiting[0]
            t = 1e-9 * stamp_ns
            if base_in_odom := self._history.at(t) or self._tree.lookup(self._odom, self._base):
                self._correct(stamp_ns, pose, base_in_odom)
                self._send(self._map_to_odom(stamp_ns, base_in_odom))
                self._health.clear("tf", "odom")
            elif self._history.has_just_begun_after(t):
                pass
            elif abs(self._last_t - t) < ODOM_PATIENCE:
                return
            else:
                message = (
                    f"no transform {self._odom} -> {self._base}, so {self._map} -> {self._odom} "
                    "is not published. If the robot has no odometry, set tf.mode: map_and_odom"
                )
                self._health.hold("tf", "odom", message)
            waiting.popleft()

    def _send(self, links: list[Link]) -> None:
        if links:
            data = pack_links(links)
            self._sent[data[4:]] = None
            if len(self._sent) > 2 * TF_DEPTH:
                del self._sent[next(iter(self._sent))]
            self._publisher.publish(data)

    def _on_tf(self, messages: list[bytes]) -> None:
        odometry = [one for data in messages for one in self._odometry_in(data)]
        follows_on = False
        for stamp_ns, base_in_odom in odometry:
            t = 1e-9 * stamp_ns
            follows_on = 0 < t - self._history.newest_t < MAX_STEP
            self._history.add(t, base_in_odom)
        if odometry or self._poller:
            self._send_matched()
        # While no pose comes, the robot drives on its odometry and the last correction.
        is_due = follows_on and not 0 <= t - self._held_t < MIN_SPACING
        if is_due and t - self._corrected_t > self._pause:
            self._held_t = t
            self._send(self._map_to_odom(stamp_ns, base_in_odom))

    def _odometry_in(self, data: bytes) -> Iterator[tuple[int, Transform]]:
        """The stamps and poses of base_link in odom. Names any rival on the way."""
        # Decoding every joint of a robot would starve the IMU, so look at the bytes first.
        if not any(map(data.__contains__, self._needles)) or data[4:] in self._sent:
            return
        for stamp_ns, parent, child, pose in unpack_links(data):
            if child in self._own_children:
                self._name_rival(parent, child)
            elif parent == self._odom and (base_in_child := self._tree.lookup(child, self._base)):
                if self._mode == "map_to_odom":
                    yield stamp_ns, pose if child == self._base else pose.then(base_in_child)
                else:  # as a camera's driver does: a second way from odom to the robot
                    self._name_rival(parent, child)

    def _name_rival(self, parent: str, child: str) -> None:
        message = f"a second publisher sends {parent} -> {child}. {self._cure}"
        self._health.note("tf", f"rival for {child}", message, ERROR)
