"""Runs the estimator over samples and measurements in stamp order, rewinding for late ones."""

import bisect
import math
import operator
from typing import NamedTuple

from ..core.increments import SLACK, output_schedule
from ..core.kernel import Array
from ..parameters import Parameters
from .estimation.estimator import Estimator
from .filter.buffer import ImuBuffer
from .records import Innovation, Tick
from .sensors.screen import DELAY_SLACK, RANKS, Event
from .setup import cross_check
from .solution import Solution

CHECKPOINT_SPACING, CHECKPOINT_SAMPLES = 0.4, 60  # s; a replay starts at most this far back
CLOSE_EVENTS = 0.04  # s; no checkpoint is worth making between two that are closer
JITTER = 0.01  # s by which a fix may be stamped sooner than expected
LONGEST_HOLD = 0.3  # s past the stamp of a fix that is awaited
_NEVER_HELD = ("gnss_position", "set_pose", "leap", "imu")
TICK_SPACING = 0.2  # s
MAX_LAG = 2.0  # s by which a given lag or a learned offset may move a measurement back
AFTER_EVENTS = max(RANKS.values()) + 1  # the rank of an IMU sample
_order = operator.itemgetter(0, 1)  # of an event


class _Checkpoint(NamedTuple):
    position: tuple[float, int]
    estimator: Estimator


class Timeline:
    """One unbroken stretch of time.

    With `holds_back`, events that a late fix would undo wait for it, as on a delayed horizon.
    """

    def __init__(
        self, estimator: Estimator, parameters: Parameters, can_rewind: bool, holds_back: bool
    ) -> None:
        self.estimator = estimator
        self.buffer = ImuBuffer()
        self.reach = parameters["input.max_delay"] + DELAY_SLACK + MAX_LAG  # s into the past
        self.position = (-math.inf, AFTER_EVENTS)  # all up to this stamp and rank is done
        self._schedule = output_schedule(parameters["output.rate"])
        self._next_tick: int | None = None
        self._events: list[Event] = []
        self._next_event = 0
        self.late: list[Event] = []  # until `rewind` takes them in
        self._held: list[Event] = []
        self._hold_time = LONGEST_HOLD if holds_back else -math.inf
        self._fix_t = self._expected_t = -math.inf  # the second: of the next, while they are late
        self._reported: set[tuple[float, int]] = set()
        self._checkpoints = [_Checkpoint(self.position, estimator.copy())] if can_rewind else []

    def estimators(self) -> list[Estimator]:
        """The present one, and those that a late measurement may bring back."""
        return [self.estimator, *(checkpoint.estimator for checkpoint in self._checkpoints)]

    @property
    def due_t(self) -> float:
        """No sample before this is output."""
        period, due_t, _ = self._schedule.tolist()
        return float(due_t - SLACK * period)

    def take_over_from(self, old: "Timeline", t: float) -> None:
        """With its measurements after `t`. No epoch that it has put out comes again."""
        self._schedule = old._schedule
        for event in (*old._events, *old.late, *old._held):
            if event.t > t and event.source != "tick":
                self.add_event(event)

    def add_samples(self, rows: Array) -> None:
        self.buffer.append(rows, self.oldest_t - cross_check.WINDOW - 1)
        if self._next_tick is None:
            self._next_tick = math.floor(rows[0, 0] / TICK_SPACING) + 1
        while (t := self._next_tick * TICK_SPACING) <= self.buffer.newest_t:
            self.add_event(Event(t, RANKS["tick"], "tick", Tick(t)))
            self._next_tick += 1
        if self._held and not self._awaits_fix():
            self._release()

    def add_event(self, event: Event) -> None:
        is_late = bool(self._checkpoints) and event[:2] <= self.position
        if event.source == "gnss_position":
            self._expected_t = 2 * event.t - self._fix_t - JITTER if is_late else -math.inf
            self._fix_t = event.t
            self._release()
        if event.t > self._expected_t and self._awaits_fix() and event.source not in _NEVER_HELD:
            self._held.append(event)
        elif is_late:
            self.late.append(event)
        else:
            bisect.insort(self._events, event, key=_order)
            self._next_event += event[:2] <= self.position

    def _awaits_fix(self) -> bool:
        """Without a whole IMU, the pose cannot do without the other sensors meanwhile."""
        return self.buffer.newest_t < self._expected_t + self._hold_time and not self.buffer.lacks

    def _release(self) -> None:
        held, self._held = self._held, []
        for event in held:
            self.add_event(event)

    @property
    def oldest_t(self) -> float:
        """What is stamped later can still be changed."""
        return (self._checkpoints[0].position if self._checkpoints else self.position)[0]

    def retract(self, t: float) -> None:
        """Take back the rows after that at `t`, for real samples that have come after all."""
        self.buffer.cut(t)
        if self.position[0] >= t:
            self._go_back((t, -1))

    def rewind(self) -> None:
        """Go back to before the late events, so that the next `run` applies them."""
        if self.late:
            self._go_back(self.position)

    def _go_back(self, position: tuple[float, int]) -> None:
        earliest = min([position, *map(_order, self.late)])
        for event in self.late:
            bisect.insort(self._events, event, key=_order)
        self.late = []
        while len(self._checkpoints) > 1 and self._checkpoints[-1].position >= earliest:
            self._checkpoints.pop()
        self.position, self.estimator = self._checkpoints[-1]
        before_t = self._checkpoints[-2].position[0] if len(self._checkpoints) > 1 else -math.inf
        if self.position[0] - before_t < 0.5 * CHECKPOINT_SPACING:
            self._checkpoints.pop()  # the one before will do, and a copy is spared
        else:
            self.estimator = self.estimator.copy()
        self._next_event = bisect.bisect(self._events, self.position, key=_order)

    def run(self, until_t: float, solutions: list[Solution], tests: list[Innovation]) -> None:
        """Process all that is stamped up to `until_t`. A test is reported only the first time."""
        buffer, events, is_unsaved = self.buffer, self._events, False
        while self._next_event < len(events) and events[self._next_event].t <= until_t:
            event = events[self._next_event]
            self._next_event += 1
            if event.source == "tick" and not self.estimator.needs_tick(event.t, buffer):
                continue
            if event.t != self.position[0]:
                if is_unsaved:
                    self._save(is_needed=event.t > self.position[0] + CLOSE_EVENTS)
                end = buffer.number_at(event.t)
                solutions += self.estimator.advance(buffer, end, event.t, self._schedule)
            results = self.estimator.apply(event, buffer)
            self.position = event[:2]
            if not self._checkpoints:
                tests += results
                continue
            if results and self.position not in self._reported:
                self._reported.add(self.position)
                tests += results
            is_unsaved = True
        # Late fixes come at a steady rate, and the next one will rewind to one of these points.
        if is_unsaved or self.position[0] < self._expected_t <= until_t:
            self._save(is_needed=self.position > self._checkpoints[-1].position)
        end = buffer.end if until_t == buffer.newest_t else buffer.number_after(until_t)
        solutions += self.estimator.advance(buffer, end, math.inf, self._schedule)
        self.position = (until_t, AFTER_EVENTS)
        if not self._checkpoints:
            self._forget_events(self._next_event)
            return
        self._save(
            is_needed=end - self._checkpoints[-1].estimator.next_sample >= CHECKPOINT_SAMPLES
        )
        oldest_t = -math.inf if self.late or self._held else until_t - self.reach
        while len(self._checkpoints) > 1 and self._checkpoints[1].position[0] < oldest_t:
            del self._checkpoints[0]
            self._forget_events(bisect.bisect(events, self._checkpoints[0].position, key=_order))

    def _save(self, is_needed: bool) -> None:
        if is_needed or self.position[0] - self._checkpoints[-1].position[0] >= CHECKPOINT_SPACING:
            self._checkpoints.append(_Checkpoint(self.position, self.estimator.copy()))

    def _forget_events(self, count: int) -> None:
        if self._reported:
            self._reported.difference_update(map(_order, self._events[:count]))
        del self._events[:count]
        self._next_event -= count
