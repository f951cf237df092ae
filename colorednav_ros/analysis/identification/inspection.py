"""What is in a recording, and why it will or will not work.

The settings that it calls for are found first. A Navigator then runs with them, so what is left
to name is what the node would name.
"""

import itertools
import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...messages.kinds import needed_roles
from ...navigation.health import ERROR, Finding, Health
from ...navigation.navigator import Navigator
from ...navigation.records import Fix, Record, Velocity
from ...navigation.sensors.imu.imu_check import axis_name
from ...navigation.sensors.screen import source_of
from ...parameters import Parameters
from ...recordings.csv.csv_folder import CsvFolder
from ...recordings.recording import Recording
from ..running.offline import offline_navigator, outputs
from .learned import settings_of
from .proposals import Proposals
from .source_candidates import candidates
from .source_check import check_sources
from .survey import Survey

GAP = 3.0  # usual spacings
LATE = 0.05  # s
_POINTER = " with `colorednav inspect`"  # the node's advice, of no use here


class Inspection(NamedTuple):
    topics: list[list[str]]
    timing: list[list[str]]
    facts: list[str]
    findings: list[Finding]
    can_run: bool  # with the proposals
    proposals: Proposals


def inspect(recording: Recording, parameters: Parameters) -> Inspection:
    survey = Survey()
    for _ in _opening(recording, parameters, Health(0.0), survey):
        pass
    proposals = Proposals(survey, parameters)
    check_sources(survey, proposals)
    trial = proposals.parameters.with_values({"output.rate": 1.0})
    navigator = offline_navigator(trial, "wheel" in recording.chosen)
    imu, health, latencies = survey.imu, navigator.health, _latencies(recording)
    records = _opening(recording, navigator.parameters, health, Survey(is_thinned=True))
    has_run = sum(output.solution is not None for output in outputs(navigator, records)) > 0

    facts = [*_imu_facts(imu), *(_gnss_facts(survey) if "fix" in recording.chosen else ())]
    facts += candidates(recording, parameters, survey)
    if survey.is_full:
        facts.append(f"Only the first {np.ptp(imu[:, 0]):.0f} s were examined.")
    if (delay := latencies.get("fix", 0.0) - latencies.get("imu", 0.0)) > LATE:
        facts.append(
            f"Fixes arrive {delay:.2f} s after IMU samples of the same stamp. They are applied at "
            f"their stamps, up to input.max_delay ({parameters['input.max_delay']:g} s)."
        )
    facts += proposals.facts + (_trial_facts(navigator, bool(proposals.values)) if has_run else [])
    for setting in settings_of(navigator):
        proposals.adopt(setting)
        health.history.pop((setting.subject, setting.cures), None)
    if proposals.learned:
        listed = ", ".join(
            f"{name}: {value:g}"
            for name, value in proposals.learned.items()
            if "turn_on" not in name
        )
        facts.append(f"The other sensors show how good the IMU is. {listed}.")
    for loss in recording.losses:
        health.hold("recording", loss, loss)
    if not has_run and not any(one.level == ERROR for one in health.history.values()):
        message = "it did not start: that takes half a second of sound IMU samples, then a fix"
        health.hold("filter", "start", message, ERROR)
    for role in set(needed_roles(parameters)) - recording.chosen.keys():
        health.hold(
            recording.sensors[role].subject,
            "missing",
            f"the recording has no {role} messages",
            ERROR,
        )

    roles = {topic: role for role, topic in reversed(recording.chosen.items())}
    topics = [["topic", "type", "messages", "used as"]]
    topics += [
        [t.name, t.type, str(t.count or ""), roles.get(t.name, "")] for t in recording.topics
    ]
    stamps = defaultdict(list, imu=imu[:, 0].tolist())
    for measurement in survey.measurements:
        stamps[source_of(measurement)].append(measurement.t)
    for name, readings in survey.source_readings.items():
        stamps[name] = [reading.t for reading in readings]
    timing = [
        ["input", "messages", "rate (Hz)", "jitter (ms)", "gaps", "longest (s)", "latency (s)"]
    ]
    for role, sensor in recording.sensors.items():
        if len(stamps.get(sensor.subject, ())) > 1:
            latency = f"{latencies[role]:.3f}" if role in latencies else ""
            timing.append([role, *_timing(np.array(stamps[sensor.subject])), latency])
    findings = sorted([*proposals.findings, *health.history.values()], key=lambda one: -one.level)
    findings = [one._replace(message=one.message.replace(_POINTER, "")) for one in findings]
    return Inspection(topics, timing, facts, findings, has_run, proposals)


def _opening(
    recording: Recording, parameters: Parameters, health: Health, survey: Survey
) -> Iterator[Record]:
    records = map(survey.note, recording.records(parameters, health))
    return itertools.takewhile(lambda _: not survey.is_full, records)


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
    return [
        f"The median acceleration is ({x:.2f}, {y:.2f}, {z:.2f}), "
        f"of norm {math.hypot(x, y, z):.2f} m/s^2: "
        f"the IMU's {axis_name(force)} is up. The largest rate is "
        f"{np.abs(imu[:, 1:4]).max():.2f} rad/s."
    ]


def _gnss_facts(survey: Survey) -> list[str]:
    facts = []
    fixes = [one for one in survey.measurements if isinstance(one, Fix) and one.has_fix]
    heights, east_stds = np.array([(fix.height, fix.std_enu[0]) for fix in fixes]).reshape(-1, 2).T
    if len(stds := east_stds[east_stds > 0]):
        facts.append(
            f"The fixes report an east std of {np.median(stds):.3g} m "
            f"({stds.min():.3g} to {stds.max():.3g})."
        )
    if len(heights := heights[np.isfinite(heights)]):
        facts.append(f"Their height spans {np.ptp(heights):.1f} m.")
    if not any(isinstance(one, Velocity) for one in survey.measurements):
        facts.append("There is no GNSS velocity. Fixes alone will do, but give a looser heading.")
    return facts


def _trial_facts(navigator: Navigator, is_changed: bool) -> list[str]:
    shares = [
        f"{100 * source.accepted / (source.accepted + source.rejected):.0f}% of {name}"
        for name, source in navigator.health.sources.items()
        if source.recent
    ]
    facts = [
        f"A trial run{' with the settings below' * is_changed} "
        f"accepted {', '.join(shares) or 'nothing'}, "
        f"and ended {navigator.statuses()[0].values['alignment']}."
    ]
    velocity = navigator.estimator.checking.check.comparisons.get("gnss_velocity")
    if velocity and velocity.misses and ("gnss_velocity", "axes") not in navigator.health.history:
        facts.append("The velocity's axes agree with the fixes.")
    return facts
