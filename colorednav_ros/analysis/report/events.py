"""When each source was in use, silent, excluded or under fault isolation, read off its tests."""

from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...navigation.sensors.imu.screen import MAX_GAP
from ...navigation.sensors.screen import NAMED_OUTAGE

# summary.json has released "dispute" for a fault isolation, and "recovery" for a reset.
OUTAGE, ISOLATION, RESET = RELEASED_KINDS = "outage", "dispute", "recovery"
EXCLUSION, PRESENCE = "exclusion", "presence"  # of tests that all fail, and of any tests
SILENCE = "silence"  # of the IMU; a released "outage" is the receiver's
MAX_SPANS = 500  # of one kind and source
MIN_SILENCE, SILENT_SPACINGS = 2.0, 2.5  # s, and spacings; as the diagnostics' dead reckoning
# Chance rejects a test or two in a row, and that is no event.
MIN_EXCLUSION, MIN_EXCLUDED = 1.0, 3  # s, tests
MAX_TAIL = 256  # rejections in a row, which last longer than that at any rate
RECENT_SPACINGS = 8  # that are carried over, for a batch with too few of its own
_RECEIVER = "gnss_position"


class Event(NamedTuple):
    kind: str
    source: str
    start: float  # by the IMU's clock
    end: float


class Outcomes(NamedTuple):
    """Of one source's tests in their order, stamped by the IMU's clock."""

    t: Array
    is_rejected: Array
    is_reset: Array
    is_isolated: Array


class _Spans:
    """Beyond MAX_SPANS, the nearest are joined."""

    def __init__(self) -> None:
        self.spans: list[list[float]] = []
        self._joined_s = 0.0

    def add(self, starts_t: Array, ends_t: Array) -> None:
        for span in zip(starts_t.tolist(), ends_t.tolist(), strict=True):
            self._extend(*span)
        while len(self.spans) > MAX_SPANS:
            self._joined_s = max(1.0, 2 * self._joined_s)
            spans, self.spans = self.spans, []
            for start_t, end_t in spans:
                self._extend(start_t, end_t)

    def _extend(self, start_t: float, end_t: float) -> None:
        last = self.spans[-1] if self.spans else None
        if last and last[0] - self._joined_s <= start_t <= last[1] + self._joined_s:
            last[:] = min(last[0], start_t), max(last[1], end_t)
        else:
            self.spans.append([start_t, end_t])


def _runs(flags: Array, is_joined: Array) -> tuple[Array, Array]:
    """The first and last index of each run of flags. `is_joined` is between neighbours."""
    goes_on = flags[:-1] & flags[1:] & is_joined
    return (
        np.flatnonzero(flags & ~np.append(False, goes_on)),
        np.flatnonzero(flags & ~np.append(goes_on, False)),
    )


class _SourceLog:
    def __init__(self, first_t: float) -> None:
        self.first_t, self.silence = first_t, NAMED_OUTAGE
        self.spans = {kind: _Spans() for kind in (OUTAGE, ISOLATION, RESET, EXCLUSION, PRESENCE)}
        self._spacings = np.empty(0)
        self.tail: Outcomes | None = None  # what a run that goes on must be joined to

    def add(self, new: Outcomes) -> None:
        self.spans[RESET].add(new.t[new.is_reset], new.t[new.is_reset])
        tests = Outcomes(*map(np.append, self.tail, new)) if self.tail else new
        t, steps = tests.t, np.diff(tests.t)
        if len(spacings := np.append(self._spacings, steps[steps > 0])):
            usual = np.sort(spacings)[(len(spacings) - 1) // 2]
            self.silence = max(MIN_SILENCE, SILENT_SPACINGS * float(usual))
            self._spacings = spacings[-RECENT_SPACINGS:].copy()
        is_joined = np.abs(steps) <= self.silence

        first, last = _runs(np.ones(len(t), bool), is_joined)
        self.spans[PRESENCE].add(t[first], t[last])
        (silent,) = np.nonzero(steps > self.silence)
        self.spans[OUTAGE].add(t[silent], t[silent + 1])
        first, last = _runs(tests.is_isolated, np.abs(steps) < NAMED_OUTAGE)
        self.spans[ISOLATION].add(t[first], t[last])
        first, last = _runs(tests.is_rejected, is_joined)
        is_long = (last - first + 1 >= MIN_EXCLUDED) & (t[last] - t[first] >= MIN_EXCLUSION)
        self.spans[EXCLUSION].add(t[first[is_long]], t[last[is_long]])

        start = max(first[-1], len(t) - MAX_TAIL) if tests.is_rejected[-1] else len(t) - 1
        self.tail = Outcomes(*(column[start:].copy() for column in tests))


class ImuLog:
    """When its samples came. Two in a row count, since any one stamp may be wild."""

    def __init__(self) -> None:
        self._presence = _Spans()

    def add(self, t: Array) -> None:
        first, last = _runs(np.ones(len(t), bool), np.abs(np.diff(t)) <= MAX_GAP)
        self._presence.add(t[first[last > first]], t[last[last > first]])

    def events(self, start_t: float, end_t: float) -> list[Event]:
        """None, unless it fell silent within a solution that spans these times."""
        spans = self._presence.spans
        edges = np.concatenate([[start_t], np.ravel(spans), [end_t]]).reshape(-1, 2).tolist()
        events = [Event(SILENCE, "imu", *gap) for gap in edges if gap[1] - gap[0] > MIN_SILENCE]
        return (events + [Event(PRESENCE, "imu", *span) for span in spans]) * bool(events and spans)


class EventLog:
    def __init__(self) -> None:
        self._sources: dict[str, _SourceLog] = {}

    def add(self, source: str, outcomes: Outcomes) -> None:
        if source not in self._sources:
            self._sources[source] = _SourceLog(float(outcomes.t[0]))
        self._sources[source].add(outcomes)

    def events(self, start_t: float, end_t: float) -> list[Event]:
        """In order of time, with the outages at either end of a solution that spans these times."""
        events = [
            Event(kind, source, *span)
            for source, log in self._sources.items()
            for kind, spans in log.spans.items()
            if kind != OUTAGE or source == _RECEIVER
            for span in spans.spans
        ]
        ends, silence = [(start_t, end_t)], NAMED_OUTAGE
        if (log := self._sources.get(_RECEIVER)) and log.tail:
            ends, silence = [(start_t, log.first_t), (float(log.tail.t[-1]), end_t)], log.silence
        events += [Event(OUTAGE, _RECEIVER, *end) for end in ends if end[1] - end[0] > silence]
        return sorted(events, key=lambda event: event.start)
