"""What is in a recording, and why it will or will not work.

The faults are found by a Navigator, so the node names the same ones. What needs the whole
recording, or its times of arrival, is added here.
"""

import itertools
import math
import struct
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...messages.topics import SUBJECTS
from ...navigation.geometry import Geometry
from ...navigation.health import ERROR, WARN, Finding, Health
from ...navigation.navigator import Navigator
from ...navigation.records import Fix, ImuSamples, Mounting, Pose, Record, Velocity, WheelSpeed
from ...navigation.screening.measurement_screen import source_of
from ...parameters import Parameters
from ...recordings.csv_folder import CsvFolder
from ...recordings.recording import Recording
from ..running.offline import offline_navigator, outputs
from .clock_offset import fine_offset, opening_records
from .course_lead import MAX_SAMPLES, TurnLog
from .forward_axis import name_forward_axis

GAP = 3.0  # usual spacings
MIN_OFFSET, MAX_OFFSET_STD = 0.03, 0.05  # s
LATE = 0.05  # s


class Inspection(NamedTuple):
    topics: list[list[str]]
    timing: list[list[str]]
    facts: list[str]
    findings: list[Finding]
    can_run: bool


class _Survey:
    """Gathers the records as they pass."""

    def __init__(self) -> None:
        self.imu = [np.empty((0, 7))]
        self.stamps: dict[str, list[float]] = defaultdict(list)
        self.fixes: list[tuple[float, ...]] = []
        self.velocities: list[tuple[float, ...]] = []
        self.wheels: list[tuple[float, float]] = []
        self.mounting = Mounting()

    def note(self, record: Record) -> Record:
        if isinstance(record, ImuSamples):
            self.imu.append(record.rows)
        elif isinstance(record, Mounting):
            self.mounting = record
        elif not isinstance(record, Pose):
            self.stamps[source_of(record)].append(record.t)
            if isinstance(record, Fix) and record.has_fix:
                self.fixes.append((record.height, *record.std_enu))
            elif isinstance(record, Velocity):
                self.velocities.append((record.t, math.hypot(*record.velocity_enu[:2])))
            elif isinstance(record, WheelSpeed):
                self.wheels.append(record[:2])
        return record


def inspect(recording: Recording, parameters: Parameters) -> Inspection:
    navigator = offline_navigator(
        parameters.with_values({"output.rate": 1.0}), "wheel" in recording.chosen
    )
    survey, health = _Survey(), navigator.health
    turns = TurnLog(parameters["gnss.time_offset"])
    records = map(
        turns.note, map(survey.note, opening_records(recording, navigator.parameters, health))
    )
    has_run = sum(output.solution is not None for output in outputs(navigator, records)) > 0
    imu = np.vstack(survey.imu)
    latencies = _latencies(recording)

    facts = [*_imu_facts(imu), *_gnss_facts(survey)]
    if len(imu) > MAX_SAMPLES:
        facts.append(f"Only the first {np.ptp(imu[:, 0]):.0f} s were examined.")
    if (delay := latencies.get("fix", 0.0) - latencies.get("imu", 0.0)) > LATE:
        facts.append(
            f"Fixes arrive {delay:.2f} s after IMU samples of the same stamp. They are applied at "
            f"their stamps, up to input.max_delay ({parameters['input.max_delay']:g} s)."
        )
    if has_run:
        facts += _clock_facts(recording, parameters, turns.name_offset(health), health)
        speeds = np.array(survey.wheels or survey.velocities).reshape(-1, 2)
        name_forward_axis(
            imu, speeds, bool(survey.wheels), Geometry.of(survey.mounting, parameters), health
        )
    facts += _trial_facts(navigator, has_run)
    for loss in recording.losses:
        health.hold("recording", loss, loss)
    for role in {"imu", "fix"} - recording.chosen.keys():
        health.hold(SUBJECTS[role], "missing", f"the recording has no {role} messages", ERROR)

    roles = {topic: role for role, topic in reversed(recording.chosen.items())}
    topics = [["topic", "type", "messages", "used as"]]
    topics += [
        [t.name, t.type, str(t.count or ""), roles.get(t.name, "")] for t in recording.topics
    ]
    stamps = {
        "imu": imu[:, 0],
        **{name: np.array(values) for name, values in survey.stamps.items()},
    }
    timing = [
        ["input", "messages", "rate (Hz)", "jitter (ms)", "gaps", "longest (s)", "latency (s)"]
    ]
    for role, subject in SUBJECTS.items():
        if len(stamps.get(subject, ())) > 1:
            latency = f"{latencies[role]:.3f}" if role in latencies else ""
            timing.append([role, *_timing(stamps[subject]), latency])
    findings = sorted(health.history.values(), key=lambda finding: -finding.level)
    return Inspection(topics, timing, facts, findings, has_run)


def _latencies(recording: Recording) -> dict[str, float]:
    """The median time from stamp to recording, for each role."""
    delays = defaultdict(list)
    if not isinstance(recording, CsvFolder):
        for arrival_ns, role, _, data in itertools.islice(recording.raw_messages(), 20000):
            if role != "tf_static" and len(data) >= 12:
                sec, nanosec = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
                delays[role].append((arrival_ns - sec * 10**9 - nanosec) * 1e-9)
    return {role: float(np.median(values)) for role, values in delays.items()}


def _timing(stamps: Array) -> list[str]:
    steps = np.diff(stamps[np.isfinite(stamps)])
    if not (steps > 0).any():
        return [str(len(stamps)), "", "", "", ""]
    is_gap = steps > GAP * np.percentile(steps[steps > 0], 90)
    usual = steps[~is_gap & (steps >= 0)]
    figures = (
        f"{1 / usual.mean():.1f}",
        f"{1e3 * usual.std():.1f}",
        str(is_gap.sum()),
        f"{steps.max():.2f}",
    )
    return [str(len(stamps)), *figures]


def _imu_facts(imu: Array) -> list[str]:
    imu = imu[np.isfinite(imu).all(axis=1)]
    if not len(imu):
        return []
    x, y, z = force = np.median(imu[:, 4:], axis=0)
    axis = int(np.abs(force).argmax())
    return [
        f"The median acceleration is ({x:.2f}, {y:.2f}, {z:.2f}), "
        f"of norm {math.hypot(x, y, z):.2f} m/s^2: "
        f"the IMU's {'+' if force[axis] > 0 else '-'}{'xyz'[axis]} is up. The largest rate is "
        f"{np.abs(imu[:, 1:4]).max():.2f} rad/s."
    ]


def _gnss_facts(survey: _Survey) -> list[str]:
    facts = []
    heights, east_stds, _, _ = np.array(survey.fixes).reshape(-1, 4).T
    if len(stds := east_stds[east_stds > 0]):
        facts.append(
            f"The fixes report an east std of {np.median(stds):.3g} m "
            f"({stds.min():.3g} to {stds.max():.3g})."
        )
    if len(heights := heights[np.isfinite(heights)]):
        facts.append(f"Their height spans {np.ptp(heights):.1f} m.")
    if not survey.velocities:
        facts.append("There is no GNSS velocity. Fixes alone will do, but give a looser heading.")
    return facts


def _clock_facts(
    recording: Recording, parameters: Parameters, coarse: float | None, health: Health
) -> list[str]:
    start = parameters if coarse is None else parameters.with_values({"gnss.time_offset": coarse})
    offset, std = fine_offset(recording, start)
    if std > MAX_OFFSET_STD:
        return ["This drive does not pin down a small offset between the GNSS and IMU clocks."]
    change = offset - parameters["gnss.time_offset"]
    if abs(change) > max(MIN_OFFSET, 3 * std):
        side = "late" if change < 0 else "early"
        message = (
            f"the GNSS stamps are {abs(change):.3f} s {side} (+/- {std:.3f}). "
            f"Set gnss.time_offset: {offset:.3f}"
        )
        health.hold("gnss_position", "clock", message, WARN if coarse is None else ERROR)
        return []
    return [f"The GNSS and IMU clocks agree: the offset is {change:+.3f} +/- {std:.3f} s."]


def _trial_facts(navigator: Navigator, has_run: bool) -> list[str]:
    if not has_run:
        return []
    shares = [
        f"{100 * source.accepted / (source.accepted + source.rejected):.0f}% of {name}"
        for name, source in navigator.health.sources.items()
        if source.recent
    ]
    facts = [
        f"A trial run accepted {', '.join(shares) or 'nothing'}, "
        f"and ended {navigator.statuses()[0].values['alignment']}."
    ]
    if (
        navigator.health.has_checked_velocity
        and ("gnss_velocity", "axes") not in navigator.health.history
    ):
        facts.append("The velocity's axes agree with the fixes.")
    return facts
