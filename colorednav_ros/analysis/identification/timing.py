"""The rate, jitter, gaps and latency of each input of a recording."""

import itertools
import struct
from collections import defaultdict

import numpy as np

from ...core.kernel import Array
from ...navigation.sensors.screen import source_of
from ...parameters import Parameters
from ...recordings.csv.csv_folder import CsvFolder
from ...recordings.recording import Recording
from ...recordings.times import DAY, is_near
from .survey import Survey

GAP = 3.0  # of the longer usual spacings, where the stamps keep to no beat
BEAT_SHARE = 0.2  # of a period; stamps at random would lie up to 0.5 from the beat
LATE, OTHER_CLOCK = 0.05, 60.0  # s
MAX_MESSAGES = 20000
_HEAD = ["input", "messages", "rate (Hz)", "jitter (ms)", "gaps", "longest step (s)", "latency (s)"]


class Timing:
    """A latency is the time from a message's stamp to its being recorded. Only bags have it."""

    def __init__(self, recording: Recording, survey: Survey) -> None:
        self._latencies = _latencies(recording)
        self._usual = {role: float(np.median(own)) for role, own in self._latencies.items()}
        stamps = defaultdict(list, imu=survey.imu[:, 0].tolist())
        for measurement in survey.measurements:
            stamps[source_of(measurement)].append(measurement.t)
        for name, readings in survey.source_readings.items():
            stamps[name] = [reading.t for reading in readings]
        self._stamps = {
            role: np.array(stamps[sensor.subject])
            for role, sensor in recording.sensors.items()
            if len(stamps[sensor.subject]) > 1
        }

    def table(self) -> list[list[str]]:
        rows = [_HEAD]
        for role, stamps in self._stamps.items():
            latency = f"{self._usual[role]:.3f}" if role in self._usual else ""
            rows.append([role, str(len(stamps)), *_figures(stamps[is_near(stamps)]), latency])
        return rows if self._usual else [row[:-1] for row in rows]

    def facts(self, parameters: Parameters) -> list[str]:
        facts, limit = [], parameters["input.max_delay"]
        for role, stamps in self._stamps.items():
            if count := int((~is_near(stamps)).sum()):
                facts.append(
                    f"The table leaves out {count} of the {role} stamps, which are missing or "
                    "more than a day from the others."
                )
        clock, whose = ("imu", "the IMU's") if "imu" in self._usual else ("fix", "the fixes'")
        if abs(latency := self._usual.get(clock, 0.0)) > OTHER_CLOCK:
            span = (
                f"{abs(latency) / DAY:.1f} days" if abs(latency) > DAY else f"{abs(latency):.0f} s"
            )
            facts.append(
                f"The bag was written {span} {'after' if latency > 0 else 'before'} {whose} "
                "stamps, as when a bag is played and recorded again. The filter goes by the stamps."
            )
        delay = self._usual.get("fix", -np.inf) - self._usual.get("imu", np.inf)
        if LATE < delay < limit:
            facts.append(
                f"Fixes arrive {delay:.2f} s after the IMU samples with the same stamp. The filter "
                f"allows for a delay of up to input.max_delay, which is {limit:g} s."
            )
        others = "the IMU's samples" if clock == "imu" else "the other sensors' messages"
        for role, latencies in self._latencies.items():
            excess = latencies[is_near(latencies)] - self._usual[role]
            if role != "imu" and (count := int((excess > limit).sum())):
                facts.append(
                    f"The recorder got {count} of the {role} messages late, by up to "
                    f"{excess.max():.0f} s. Those that come more than input.max_delay "
                    f"({limit:g} s) after {others} are dropped, as on the node."
                )
        return facts


def _latencies(recording: Recording) -> dict[str, Array]:
    delays = defaultdict(list)
    if not isinstance(recording, CsvFolder):
        for arrival_ns, role, _, data in itertools.islice(recording.raw_messages(), MAX_MESSAGES):
            if role != "tf_static" and len(data) >= 12:
                sec, nanosec = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
                delays[role].append((arrival_ns - sec * 10**9 - nanosec) * 1e-9)
    return {role: np.array(values) for role, values in delays.items()}


def _longest_usual(steps: Array) -> float:
    """Where the stamps keep to a beat, each one that is missing is a gap, and is not jitter."""
    period = float(np.median(steps))
    beats = steps / period
    is_steady = np.percentile(np.abs(beats - beats.round().clip(1)), 95) < BEAT_SHARE
    # Bursts keep to a beat too, but leave most of it empty.
    if is_steady and beats.mean() < 2:
        return 1.5 * period
    return GAP * float(np.percentile(steps, 90))


def _figures(stamps: Array) -> list[str]:
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return [""] * 4
    is_gap = steps > _longest_usual(steps[steps > 0])
    usual = steps[~is_gap & (steps >= 0)]
    rate, jitter_ms = 1 / usual.mean(), 1e3 * usual.std()
    rate_text = f"{rate:.{1 + (rate < 0.95)}f}"
    return [rate_text, f"{jitter_ms:.1f}", str(is_gap.sum()), f"{steps.max():.3f}"]
