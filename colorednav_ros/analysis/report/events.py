"""The fault isolations, recoveries and outages of a run, read off its innovation tests."""

import collections
import math
from collections.abc import Iterable
from typing import NamedTuple

from ...navigation.records import Innovation, UnderIsolation
from ...navigation.sensors.screen import NAMED_OUTAGE

MAX_EVENTS = 2000
MIN_OUTAGE, OUTAGE_SPACINGS = 2.0, 2.5  # s, and fixes' spacings; as the diagnostics' dead reckoning


class Event(NamedTuple):
    kind: str  # dispute (a fault isolation), recovery or outage
    source: str
    start: float  # by the IMU's clock
    end: float


class EventLog:
    """Beyond MAX_EVENTS, the nearest events of one kind and source are joined."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str, str], list[list[float]]] = {}
        self._joined_s = 0.0
        self._isolation_t: dict[str, float] = {}  # of each source's last test, if under isolation
        self._first_fix_t = self._fix_t = math.nan
        self._fix_spacings: collections.deque[float] = collections.deque(maxlen=8)

    def add(self, tests: Iterable[Innovation], offset_s: float) -> None:
        for test in tests:
            t, source = test.t + offset_s, test.source
            if source == "gnss_position":
                self._add_fix(t)
            if test.recovered:
                self._add_span("recovery", source, t, t)
            if isinstance(test, UnderIsolation):
                last_t = self._isolation_t.get(source, t)
                self._add_span("dispute", source, last_t if 0 < t - last_t < NAMED_OUTAGE else t, t)
                self._isolation_t[source] = t
            elif source in self._isolation_t:
                del self._isolation_t[source]

    def events(self, start_t: float, end_t: float) -> list[Event]:
        """In order of time, with the outages at either end of a solution that spans these times."""
        events = [Event(*key, *span) for key, spans in self._spans.items() for span in spans]
        ends = [(start_t, self._first_fix_t), (self._fix_t, end_t)]
        for first_t, last_t in [(start_t, end_t)] if math.isnan(self._fix_t) else ends:
            if last_t - first_t > self._outage_limit():
                events.append(Event("outage", "gnss_position", first_t, last_t))
        return sorted(events, key=lambda event: event.start)

    def _outage_limit(self) -> float:
        if not self._fix_spacings:
            return NAMED_OUTAGE
        return max(MIN_OUTAGE, OUTAGE_SPACINGS * min(self._fix_spacings))

    def _add_fix(self, t: float) -> None:
        spacing = t - self._fix_t
        if spacing > MIN_OUTAGE and spacing > self._outage_limit():
            self._add_span("outage", "gnss_position", self._fix_t, t)
        if spacing > 0:
            self._fix_spacings.append(spacing)
        elif math.isnan(spacing):
            self._first_fix_t = t
        self._fix_t = t

    def _add_span(self, kind: str, source: str, start_t: float, end_t: float) -> None:
        self._extend(self._spans.setdefault((kind, source), []), start_t, end_t)
        while sum(map(len, self._spans.values())) > MAX_EVENTS:
            self._joined_s = max(1.0, 2 * self._joined_s)
            for key, spans in list(self._spans.items()):
                self._spans[key] = []
                for span in spans:
                    self._extend(self._spans[key], *span)

    def _extend(self, spans: list[list[float]], start_t: float, end_t: float) -> None:
        if spans and abs(start_t - spans[-1][1]) <= self._joined_s:
            spans[-1] = [min(spans[-1][0], start_t), max(spans[-1][1], end_t)]
        else:
            spans.append([start_t, end_t])
