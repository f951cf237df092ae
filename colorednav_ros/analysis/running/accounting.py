"""Accounts for each row or message of a recording that the filter did not use."""

import math
from collections import Counter, defaultdict

from ...navigation.filter.geometry import UNUSABLE
from ...navigation.health import ADMITTED, FAR_STAMP, OK, UNDECODED, UNMOUNTED, Health
from ...navigation.navigator import Navigator
from ...navigation.records import Measurement, Record
from ...navigation.sensors.screen import MAX_LEAD, source_of

TOO_EARLY = "came before the filter's time began"
UNTESTED = "not tested, as at the start"  # also a reading that anchors a source's frame
NOTABLE_SHARE = 0.05  # as for rejections: more is not the odd wild stamp
_AVERAGED = "wheel_speed"  # several readings make one test
# These never reached the screen, or were counted there as admitted.
_NOT_SCREENED = (UNDECODED, UNMOUNTED, UNUSABLE, "repeated")


class Accounts:
    def __init__(self) -> None:
        self._received: Counter[str] = Counter()
        self._last_t: dict[str, float] = defaultdict(lambda: -math.inf)
        self._steps_back: dict[str, tuple[float, float]] = {}  # the first, from and to

    def note(self, record: Record) -> Record:
        if isinstance(record, Measurement):
            source = source_of(record)
            self._received[source] += 1
            if record.t < self._last_t[source] - MAX_LEAD:
                self._steps_back.setdefault(source, (self._last_t[source], record.t))
            self._last_t[source] = record.t
        return record

    def close(self, navigator: Navigator) -> dict[str, dict[str, int]]:
        """By source, the count for each reason. A loss that the user can mend becomes a finding."""
        health = navigator.health
        unused: dict[str, Counter[str]] = defaultdict(Counter)
        for (source, reason), count in (health.dropped + health.screened).items():
            unused[source][reason] += count
        for source, count in self._received.items():
            own, switch = unused[source], health.switched_off.get(source)
            # The screen counts nothing of a sensor that is off, or while it has no IMU stamp.
            screened = sum(own[reason] for reason in own if reason not in _NOT_SCREENED)
            own[f"switched off by {switch}" if switch else TOO_EARLY] = count - screened
            own["repeated"] += navigator.estimator.repeats.withheld[source]
            tests = health.sources.get(source)
            tested = tests.accepted + tests.rejected if tests else 0
            admitted = own.pop(ADMITTED, 0)
            if not (source == _AVERAGED and tested):
                own[UNTESTED] = admitted - tested - own["repeated"]
            self._name_disorder(source, own[FAR_STAMP] + own[TOO_EARLY], health)
        return {source: dict((+own).most_common()) for source, own in unused.items() if +own}

    def _name_disorder(self, source: str, lost: int, health: Health) -> None:
        if source in self._steps_back and lost > NOTABLE_SHARE * self._received[source]:
            before_t, after_t = self._steps_back[source]
            message = (
                f"its stamps are out of order ({after_t:.3f} follows {before_t:.3f}), and {lost} "
                f"of its {self._received[source]} readings were not used. Sort them by time"
            )
            health.hold(source, "order", message)


def name_idle_sources(unused: dict[str, dict[str, int]], navigator: Navigator) -> None:
    """Further sources that were never tested, unless a warning gives the cause already."""
    health = navigator.health
    warned = {one.subject for one in health.history.values() if one.level > OK}
    for source in navigator.parameters.sources:
        if source in unused and source not in health.sources and source not in warned:
            message = f"none of its readings was used: {_listed(unused[source])}"
            health.hold(source, "unused", message)


def unused_lines(unused: dict[str, dict[str, int]]) -> list[str]:
    return [f"Unused readings of {source}: {_listed(own)}." for source, own in unused.items()]


def _listed(reasons: dict[str, int]) -> str:
    """Without the cures, which the findings give."""
    return ", ".join(f"{count} ({reason.partition('. ')[0]})" for reason, count in reasons.items())
