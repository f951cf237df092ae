"""Counts, findings and their levels: what diagnostics and the printed summary are made of."""

import math
from collections import Counter, deque
from typing import NamedTuple

from .records import Innovation

OK, WARN, ERROR = 0, 1, 2  # as in diagnostic_msgs
RECENT_TESTS = 50
NOTE_TIME = 10.0  # s for which a passing event colours its status
WARN_REJECTED_SHARE = 0.1  # a consistent filter rejects 0.01
WARN_NORMALIZED = 2.0
ERROR_STREAK_TIME = 5.0  # s


class Finding(NamedTuple):
    subject: str  # the name of the status that shows it
    code: str
    message: str  # the cause, and the cure if there is one
    level: int
    until_t: float


class Status(NamedTuple):
    name: str
    level: int
    message: str
    values: dict[str, str]


def _format(values: tuple[float, ...], gain: float = 1.0) -> str:
    return " ".join(f"{gain * value:.4g}" for value in values)


def innovation_values(innovation: Innovation, threshold: float) -> dict[str, str]:
    return {
        "stamp": f"{innovation.t:.3f}",
        "innovation": _format(innovation.values),
        "threshold": _format(innovation.stds, threshold),
    }


class SourceHealth:
    def __init__(self) -> None:
        self.accepted = self.rejected = self.recoveries = 0
        self.last_rejection: Innovation | None = None
        self.streak_start_t: float | None = None
        self.recent: deque[Innovation] = deque(maxlen=RECENT_TESTS)

    def add(self, innovation: Innovation) -> None:
        self.recent.append(innovation)
        self.recoveries += innovation.recovered
        if innovation.accepted:
            self.accepted, self.streak_start_t = self.accepted + 1, None
        else:
            self.rejected, self.last_rejection = self.rejected + 1, innovation
            if self.streak_start_t is None:
                self.streak_start_t = innovation.t

    def status(self, name: str, threshold: float) -> Status:
        values = {
            "accepted": str(self.accepted),
            "rejected": str(self.rejected),
            "recoveries": str(self.recoveries),
        }
        if not self.recent:
            return Status(name, OK, "nothing tested yet", values)
        squares = [z * z for test in self.recent if not test.recovered for z in test.normalized]
        normalized = math.sqrt(sum(squares) / len(squares)) if squares else 0.0
        values["recent_normalized_innovation"] = f"{normalized:.2f}"
        if self.last_rejection:
            for key, text in innovation_values(self.last_rejection, threshold).items():
                values[f"last_rejection_{key}"] = text

        rejected = sum(not test.accepted for test in self.recent)
        streak_time = (
            0.0 if self.streak_start_t is None else self.recent[-1].t - self.streak_start_t
        )
        if streak_time >= ERROR_STREAK_TIME:
            return Status(name, ERROR, f"all rejected for {streak_time:.0f} s", values)
        if rejected > WARN_REJECTED_SHARE * RECENT_TESTS:
            return Status(name, WARN, f"{rejected} of the last {len(self.recent)} rejected", values)
        if normalized > WARN_NORMALIZED and len(self.recent) > 5:
            message = f"recent innovations are {normalized:.1f} times their predicted size"
            return Status(name, WARN, message, values)
        return Status(name, OK, "consistent", values)


class Health:
    """Outlives resets. `history` keeps the latest finding of each kind, in order of first sight."""

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.t = -math.inf  # the newest IMU stamp
        self.sources = {"gnss_position": SourceHealth()}
        self.dropped: Counter[tuple[str, str]] = Counter()
        self.resets = 0
        self.has_checked_velocity = False
        self.history: dict[tuple[str, str], Finding] = {}
        self._active: dict[tuple[str, str], Finding] = {}
        self._told: set[tuple[str, str]] = set()

    def add(self, innovation: Innovation) -> None:
        if innovation.source not in self.sources:
            self.sources[innovation.source] = SourceHealth()
        source = self.sources[innovation.source]
        source.add(innovation)
        if innovation.recovered:
            message = f"yielded to a lasting disagreement ({source.recoveries} so far)"
            self.note(innovation.source, "recovery", message)

    def hold(self, subject: str, code: str, message: str, level: int = WARN) -> None:
        """A finding that stands until it is cleared."""
        self._put(Finding(subject, code, message, level, math.inf))

    def note(self, subject: str, code: str, message: str, level: int = WARN) -> None:
        """A finding that passes."""
        self._put(Finding(subject, code, message, level, self.t + NOTE_TIME))

    def _put(self, finding: Finding) -> None:
        self._active[finding[:2]] = self.history[finding[:2]] = finding

    def clear(self, subject: str, code: str) -> None:
        if self._active.pop((subject, code), None):
            self._told.discard((subject, code))

    def news(self) -> list[Finding]:
        """The findings not yet told: each kind once, and again only if it was cleared between."""
        fresh = [finding for key, finding in self._active.items() if key not in self._told]
        self._told.update(self._active)
        return fresh

    def drop(self, subject: str, reason: str) -> None:
        self.dropped[subject, reason] += 1
        self.note(subject, reason, f"{self.dropped[subject, reason]} dropped: {reason}")

    def move_clock(self, t: float) -> None:
        """Carry passing findings over to a new timeline."""
        for key, finding in self._active.items():
            if finding.until_t < math.inf and finding.until_t >= self.t:
                self._active[key] = finding._replace(until_t=t + NOTE_TIME)
            elif finding.until_t < self.t:
                self._active[key] = finding._replace(until_t=-math.inf)
        self.t = t

    def statuses(
        self, filter_status: Status, models: dict[str, dict[str, str]], withheld: Counter[str]
    ) -> list[Status]:
        """One for the filter, the IMU and each source, with the findings folded in."""
        findings = [finding for finding in self._active.values() if finding.until_t >= self.t]
        statuses = {"filter": filter_status, "imu": Status("imu", OK, "ok", {})}
        for name in (*self.sources, *(finding.subject for finding in findings)):
            if name not in statuses:
                source = self.sources.get(name) or SourceHealth()
                statuses[name] = source.status(name, self.threshold)
                statuses[name].values.update(models.get(name, {}))
        for name, status in statuses.items():
            if name != "filter":
                drops = (count for (subject, _), count in self.dropped.items() if subject == name)
                status.values["dropped"] = str(sum(drops) + withheld[name])
            if own := [finding for finding in findings if finding.subject == name]:
                first = [status.message] if status.level > OK or name == "filter" else []
                statuses[name] = status._replace(
                    level=max(status.level, *(finding.level for finding in own)),
                    message="; ".join([*first, *(finding.message for finding in own)]),
                )
        return list(statuses.values())
