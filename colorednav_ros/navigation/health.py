"""Counts, findings and their levels: what diagnostics and the printed summary are made of.

A level above OK asks the user to act or to distrust the pose. What the filter met and handled is
information, unless it goes on and on.
"""

import itertools
import math
import operator
from collections import Counter, deque
from typing import NamedTuple

from .records import Innovation

OK, WARN, ERROR = 0, 1, 2  # as in diagnostic_msgs
RECENT_TESTS = 50
NOTE_TIME = 10.0  # s for which a passing event colours its status
LASTING_TIME = 2.0  # s after which a fault is a warning: a shorter one may fall between two reports
CLOSE_TIME = 15.0  # s between events that count as one; offline they are told every 10 s
MEMORY = 60.0  # s over which a source is judged
LONGEST_STEP = 1.0  # s that one test can stand for
LASTING = 0.25  # of the time, or of the tests: more is no event, but how things are
MOST_CORRELATED = 0.3  # of the predicted variance
MOST_RECOVERIES = 2.0  # within the memory
WARN_STREAK, ERROR_STREAK = 5.0, 30.0  # s
CORRELATED = (
    "its innovations are large and keep their sign, so its error wanders more than the filter's "
    "noise model expects, and the covariance is likely too small"
)
FAR_STAMP = "stamp too far from the IMU's, or it arrived too late"
ADMITTED, THINNED, LOST = "admitted", "thinned to a lower rate", "marked as lost, or not a pose"
UNDECODED, UNMOUNTED = "cannot be decoded", "came before its mounting on TF"
TIMING_CODES = ("gap", "short gap", "clock", "jitter", "rate", "outage", FAR_STAMP)
_POSE_SOURCES = ("gnss_position", "gnss_heading")  # whose wander goes straight into the pose


class Finding(NamedTuple):
    subject: str  # the name of the status that shows it
    code: str
    message: str  # the cause, and the cure if there is one
    level: int
    until_t: float


class Found(NamedTuple):
    """A finding as the filter makes it, at its own time."""

    subject: str
    code: str
    message: str
    t: float
    level: int = WARN
    is_handled: bool = False  # an event that the filter has dealt with, and no fault to mend

    @staticmethod
    def withdrawal(subject: str, code: str) -> "Found":
        """The estimate behind that finding, if there was one, has since shown no fault."""
        return Found(subject, code, "", -math.inf, OK)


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
        self.recent: deque[list[float]] = deque(maxlen=RECENT_TESTS)  # normalized innovations
        self._t, self._last_normalized = math.inf, list[float]()
        self._time = self._streak_time = self._correlated_time = 0.0
        self._rejected_share = self._recent_recoveries = self._correlated = 0.0  # fading

    def add(self, innovation: Innovation) -> None:
        self.recent.append([] if innovation.recovered else innovation.normalized)
        step, self._t = innovation.t - self._t, innovation.t
        step = LONGEST_STEP if step > LONGEST_STEP else step if step > 0 else 0.0
        fading = step / MEMORY
        self._rejected_share += fading * ((not innovation.accepted) - self._rejected_share)
        self._recent_recoveries += innovation.recovered - fading * self._recent_recoveries
        self.recoveries += innovation.recovered
        if innovation.accepted:
            self.accepted, self._streak_time = self.accepted + 1, 0.0
        else:
            self.rejected, self.last_rejection = self.rejected + 1, innovation
            self._streak_time += step
        if innovation.source in _POSE_SOURCES:
            self._correlate(innovation, step)

    def _correlate(self, innovation: Innovation, step: float) -> None:
        """The mean product of successive normalized innovations, which is 0 in a true model.

        It is not divided by their variance: small innovations harm nothing, however smooth. Nor do
        those that were kept out.
        """
        new = self.recent[-1] if innovation.accepted else []
        product = sum(map(operator.mul, new, self._last_normalized)) / (len(new) or 1)
        self._correlated += step / MEMORY * (product - self._correlated)
        self._last_normalized, self._time = new, self._time + step
        self._correlated_time += step * (self._correlated > MOST_CORRELATED)

    def start_over(self) -> None:
        """The filter that it disagreed with is gone."""
        self._rejected_share = self._recent_recoveries = self._correlated = 0.0

    def status(self, name: str, threshold: float) -> Status:
        values = {
            "accepted": str(self.accepted),
            "rejected": str(self.rejected),
            "recoveries": str(self.recoveries),
        }
        if not self.recent:
            return Status(name, OK, "nothing tested yet", values)
        ratios = list(itertools.chain(*self.recent))
        normalized = math.hypot(*ratios) / math.sqrt(len(ratios) or 1)
        values["recent_normalized_innovation"] = f"{normalized:.2f}"
        if self._time:
            values["correlated_share"] = f"{self._correlated_time / self._time:.2f}"
        if self.last_rejection:
            for key, text in innovation_values(self.last_rejection, threshold).items():
                values[f"last_rejection_{key}"] = text
        return Status(name, *self._judge(), values)

    def _judge(self) -> tuple[int, str]:
        if self._streak_time >= WARN_STREAK:
            level = ERROR if self._streak_time >= ERROR_STREAK else WARN
            return level, f"its measurements were all rejected for {self._streak_time:.0f} s"
        if self._correlated > MOST_CORRELATED:
            return WARN, CORRELATED
        if self._rejected_share > LASTING:
            return WARN, f"{self._rejected_share:.0%} rejected in the last minute"
        if self._recent_recoveries > MOST_RECOVERIES:
            return WARN, "the pose keeps drifting from it, and has to be reset to it"
        return OK, "consistent"


class Health:
    """Outlives resets."""

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.t = -math.inf  # the newest IMU stamp
        self.sources = {"gnss_position": SourceHealth()}
        self.dropped: Counter[tuple[str, str]] = Counter()
        self.screened: Counter[tuple[str, str]] = Counter()  # what became of those not dropped
        self.resets = 0
        self.switched_off: dict[str, str] = {}  # the parameter that does it, by source
        self.is_catching_up = False  # after a stall of the caller, which makes inputs seem late
        self._history: dict[tuple[str, str], Finding] = {}
        self._handled_times: dict[tuple[str, str], float] = {}  # s that each kind has taken up
        self._start_t = math.inf  # of the run, as if it were all on today's timeline
        self._active: dict[tuple[str, str], Finding] = {}
        self._told: dict[tuple[str, str], int] = {}  # the level

    @property
    def history(self) -> dict[tuple[str, str], Finding]:
        """The latest finding of each kind, in order of first sight, at its level for the run."""
        for key, time in self._handled_times.items():
            level = OK if time < LASTING * (self.t - self._start_t) else WARN
            self._history[key] = self._history[key]._replace(level=level)
        return self._history

    def add(self, innovation: Innovation) -> None:
        if innovation.source not in self.sources:
            self.sources[innovation.source] = SourceHealth()
        source = self.sources[innovation.source]
        source.add(innovation)
        if innovation.recovered:
            message = (
                f"the pose was reset to it, because the two kept disagreeing ({source.recoveries} "
                "so far)"
            )
            self.note(innovation.source, "recovery", message, OK)

    def hold(self, subject: str, code: str, message: str, level: int = WARN) -> None:
        """A finding that stands until it is cleared."""
        self._put(Finding(subject, code, message, level, math.inf))

    def note(self, subject: str, code: str, message: str, level: int = WARN) -> None:
        """A finding that passes."""
        self._put(Finding(subject, code, message, level, self.t + NOTE_TIME))

    def meet(
        self, subject: str, code: str, message: str, level: int = WARN, time: float | None = None
    ) -> None:
        """A passing event that the filter handles. For the run it is information, unless it lasts.

        `time` is what it has taken up since the last call. By default, events that follow closely
        take up the time between them.
        """
        if self._is_excused(code):
            return
        key = subject, code
        if time is None:
            last = self._active.get(key)
            time = self.t + NOTE_TIME - last.until_t if last else 0.0
            time = time if 0 < time <= CLOSE_TIME else 0.0
        self._handled_times[key] = self._handled_times.get(key, 0.0) + time
        self.note(subject, code, message, level)

    def tell(self, found: Found) -> None:
        if not found.message:  # its status lets it pass, so that it cannot flicker in the log
            self._history.pop(found[:2], None)
        else:
            (self.meet if found.is_handled else self.note)(*found[:3], found.level)

    def _put(self, finding: Finding) -> None:
        if not self._is_excused(finding.code):
            self._active[finding[:2]] = self._history[finding[:2]] = finding

    def _is_excused(self, code: str) -> bool:
        return self.is_catching_up and code in TIMING_CODES

    def clear(self, subject: str, code: str) -> None:
        if self._active.pop((subject, code), None):
            self._told.pop((subject, code), None)

    def withdraw(self, subject: str, code: str) -> None:
        """As `clear`, and it leaves no trace in the history."""
        self.clear(subject, code)
        self._history.pop((subject, code), None)
        self._handled_times.pop((subject, code), None)

    def news(self) -> list[Finding]:
        """The findings not yet told: each kind once, and again if it was cleared or got worse."""
        fresh = [one for key, one in self._active.items() if one.level > self._told.get(key, -1)]
        self._told.update((finding[:2], finding.level) for finding in fresh)
        return fresh

    def standing(self) -> list[Finding]:
        return [
            finding
            for finding in self._active.values()
            if finding.until_t >= self.t and finding.subject not in self.switched_off
        ]

    def drop(self, subject: str, reason: str) -> None:
        self.dropped[subject, reason] += 1
        tell = self.note if subject == "set_pose" else self.meet  # no next message makes up for it
        tell(subject, reason, f"{self.dropped[subject, reason]} dropped: {reason}")

    def move_clock(self, t: float) -> None:
        """Carry passing findings over to a new timeline."""
        for key, finding in self._active.items():
            if finding.until_t < math.inf and finding.until_t >= self.t:
                self._active[key] = finding._replace(until_t=t + NOTE_TIME)
            elif finding.until_t < self.t:
                self._active[key] = finding._replace(until_t=-math.inf)
        self._start_t = t - max(self.t - self._start_t, 0.0)
        self.t = t

    def statuses(
        self, filter_status: Status, models: dict[str, dict[str, str]], withheld: Counter[str]
    ) -> list[Status]:
        """One for the filter, the IMU and each source, with the findings folded in."""
        findings = self.standing()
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
            if switch := self.switched_off.get(name):
                statuses[name] = status._replace(level=OK, message=f"switched off by {switch}")
            elif own := [finding for finding in findings if finding.subject == name]:
                first = [status.message] if status.level > OK or name == "filter" else []
                level = max(status.level, *(finding.level for finding in own))
                own = [
                    one for one in own if one.level or not level
                ]  # a warning says only its cause
                statuses[name] = status._replace(
                    level=level,
                    message="; ".join([*first, *(finding.message for finding in own)]),
                )
        return list(statuses.values())
