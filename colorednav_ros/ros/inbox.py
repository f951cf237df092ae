"""The input messages of all topics in the order in which they were sent, each with that time.

An executor serves the topics in turn, so under load the slow ones would overtake the IMU by
seconds. The stamps cannot tell how long a message has waited, since a bag or a driver has a clock
of its own. DDS's time of sending can. Its time of receipt cannot: Cyclone DDS has none, and a
process that is held up receives nothing.
"""

import bisect
import math
import operator
import struct
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile

from .polling import take_all
from .stalls import PUNCTUAL, StallWatch

LONGEST_WAIT = 2.0  # s in the inbox; then the node has had its chance to catch up
# A batch spans at most this long, in s, and so many messages: a fast replay packs them closer.
BATCH_SPAN, BATCH_SIZE = 0.2, 100
_STAMPS = struct.Struct(">4xiI"), struct.Struct("<4xiI")  # by the CDR's byte order
_sent_at = operator.attrgetter("sent_at")


class Arrival(NamedTuple):
    """Its times are of the monotonic clock."""

    sent_at: float
    taken_at: float
    queue: "Queue"
    data: bytes


def _stamp(data: bytes) -> float:
    try:
        sec, nanosec = _STAMPS[data[1] & 1].unpack_from(data)
    except (struct.error, IndexError):
        return math.nan
    return float(sec + 1e-9 * nanosec)


class Queue:
    """One subscription, to messages that begin with a header. They come as CDR bytes."""

    def __init__(
        self, role: str, message_class: Any, is_new: Callable[["Queue", bytes], bool]
    ) -> None:
        self.role, self.message_class, self._is_new = role, message_class, is_new
        self.subscription: Any = None
        self._subscribed_at = time.monotonic()
        self._offset = self._subscribed_at - time.time()  # from the publisher's clock to ours
        self._sent_at, self._data = self._subscribed_at, b""  # of the last message

    def take(self, earliest: float) -> list[tuple[float, bytes]]:
        """With their times of sending, none of which can be before `earliest`."""
        if not (taken := take_all(self.subscription)):
            return []
        now, earliest = time.monotonic(), max(earliest, self._subscribed_at)
        times = [1e-9 * info["source_timestamp"] for _, info in taken]
        # Another computer's clock may be off, and any clock may be set.
        if times[0] + self._offset < earliest or times[-1] + self._offset > now:
            self._offset = now - times[-1]
        return [
            (min(max(t + self._offset, earliest), now), data)
            for t, (data, _) in zip(times, taken, strict=True)
        ]

    def expected_at(self, data: bytes) -> float:
        """When this message was sent, if the stamps keep pace with the wall's clock."""
        step = _stamp(data) - _stamp(self._data)
        return self._sent_at + step if step >= 0 else math.inf

    def pass_on(self, sent_at: float, now: float, data: bytes, arrivals: list[Arrival]) -> None:
        self._sent_at, self._data = max(sent_at, self._sent_at), data  # a topic keeps its order
        if self._is_new(self, data):
            arrivals.append(Arrival(self._sent_at, now, self, data))


class Inbox:
    """`wake` is called when a message has come, and is to call `collect` with its arguments."""

    def __init__(
        self, node: Node, stalls: StallWatch, wake: Callable[[Queue, bytes], None]
    ) -> None:
        self._node, self._stalls, self._wake = node, stalls, wake
        self._queues: list[Queue] = []
        self._emptied_at = -math.inf
        self.waiting: list[Arrival] = []

    def subscribe(
        self,
        role: str,
        message_class: Any,
        topic: str,
        qos: QoSProfile | int,
        is_new: Callable[[Queue, bytes], bool] = lambda *_: True,
    ) -> Queue:
        """`is_new` sees each message as it is taken, and may keep it out."""
        queue = Queue(role, message_class, is_new)
        queue.subscription = self._node.create_subscription(
            message_class, topic, lambda data: self._wake(queue, data), qos, raw=True
        )
        self._queues.append(queue)
        return queue

    def unsubscribe(self, queue: Queue) -> None:
        self._queues.remove(queue)
        self._node.destroy_subscription(queue.subscription)

    def collect(self, woken: Queue | None = None, data: bytes = b"") -> None:
        """Empties all queues. The executor has taken `data` from one, and kept its time back."""
        now, earliest = time.monotonic(), self._stalls.caught_up_at
        is_punctual = self._stalls.is_punctual(now)
        if woken and is_punctual and now - self._emptied_at < PUNCTUAL:  # nothing can be old
            woken.pass_on(now, now, data, self.waiting)
            return
        taken = {queue: queue.take(earliest) for queue in self._queues}
        self._emptied_at = now = time.monotonic()
        if woken:
            if is_punctual:  # it is the one that came first
                bounds = [messages[0][0] for messages in taken.values() if messages]
            else:
                bounds = [max(woken.expected_at(data), earliest), *(t for t, _ in taken[woken][:1])]
            woken.pass_on(min([now, *bounds]), now, data, self.waiting)
        for queue, messages in taken.items():
            for sent_at, one in messages:
                queue.pass_on(sent_at, now, one, self.waiting)
        self.waiting.sort(key=_sent_at)

    def next_batch(self) -> list[Arrival]:
        end_at = self.waiting[0].sent_at + BATCH_SPAN
        count = min(bisect.bisect(self.waiting, end_at, key=_sent_at), BATCH_SIZE)
        batch, self.waiting = self.waiting[:count], self.waiting[count:]
        return batch

    def skip_ahead(self, now: float) -> int:
        """If it is overdue, keeps only the newest batch and each input's last. Counts the rest."""
        old = self.waiting
        if not old or now - old[0].taken_at < LONGEST_WAIT:
            return 0
        start = bisect.bisect(old, old[-1].sent_at - BATCH_SPAN, key=_sent_at)
        lasts = {one.queue: k for k, one in enumerate(old)}.values()
        kept = sorted({*lasts, *range(max(start, len(old) - BATCH_SIZE), len(old))})
        self.waiting = [old[k]._replace(taken_at=now) for k in kept]
        return len(old) - len(kept)
