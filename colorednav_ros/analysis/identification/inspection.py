"""What is in a recording, and why it will or will not work.

The settings that it calls for are found first. A Navigator then runs with them, so what is left
to name is what the node would name.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...messages.kinds import ROLES
from ...navigation.health import ERROR, Finding, Health
from ...navigation.navigator import Navigator
from ...navigation.records import Fix, Record, Velocity
from ...navigation.sensors.imu.imu_check import axis_name
from ...parameters import Parameters
from ...recordings.opening import lack_of, missing_roles, with_map_for
from ...recordings.recording import Recording
from ..report.verdict import NO_YAW, capitalized, may_show_yaw
from ..running.accounting import Accounts, name_idle_sources, unused_lines
from ..running.offline import NEEDS, not_started, offline_navigator, outputs
from .course_lead import name_offset
from .kit import imu_switch, kit_facts, map_choice, name_idle_turn_rate
from .learned import settings_of
from .proposals import Proposals
from .signals import has_gravity
from .source_candidates import candidates, doubt_of_wheels, sound_inputs
from .source_check import check_sources
from .survey import Survey
from .timing import Timing

_POINTER = " with `colorednav inspect`"  # the node's advice, of no use here
_GNSS_CLOCKS = [
    (one.subject, "clock") for one in ROLES.values() if one.offset == "gnss.time_offset"
]
_NOT_STARTED = f"the filter did not start. It needs {NEEDS}"
_OUT_OF_ORDER = (
    "with gnss.time_offset, the GNSS messages lie too far in the bag from the IMU samples of the "
    "same time, and are dropped. That happens when a bag is merged by stamp. Correct the stamps "
    "before merging, or export CSV files"
)


class Inspection(NamedTuple):
    topics: list[list[str]]
    timing: list[list[str]]
    facts: list[str]
    findings: list[Finding]
    refusal: str  # why it gives no pose even with the proposals, or else empty
    proposals: Proposals
    inputs: dict[str, str]  # the topics that are worth saving, by role


def inspect(recording: Recording, parameters: Parameters) -> Inspection:
    survey = Survey()
    for _ in _opening(recording, parameters, Health(0.0), survey):
        pass
    proposals = Proposals(survey, parameters)
    check_sources(survey, proposals)
    for setting in (*imu_switch(recording, parameters), *map_choice(recording, parameters)):
        proposals.adopt(setting)
    trial = with_map_for(recording, proposals.parameters).with_values({"output.rate": 1.0})
    navigator = offline_navigator(trial, recording.chosen)
    health, timing = navigator.health, Timing(recording, survey)
    records = _opening(recording, navigator.parameters, health, Survey(is_thinned=True))
    accounts = Accounts()
    trial_outputs = outputs(navigator, map(accounts.note, records))
    has_run = sum(output.solution is not None for output in trial_outputs) > 0
    has_run &= not recording.has_two_clocks
    name_idle_sources(unused := accounts.close(navigator), navigator)

    readings = survey.readings(trial, may_level=True)
    facts = _imu_facts(survey, trial, ("imu", "gravity removed") in health.history)
    facts += kit_facts(survey, parameters, health) * has_run
    facts += _gnss_facts(survey) * ("fix" in recording.chosen)
    if survey.is_full:
        facts.append(f"Only the first {survey.duration():.0f} s were examined.")
    doubt = doubt_of_wheels(recording, parameters, survey, readings)
    inputs = sound_inputs(recording, doubt)
    facts += timing.facts(trial) + candidates(recording, parameters, survey, doubt)
    is_changed = bool(proposals.values.keys() - {"imu.enabled", "map.origin"})
    facts += proposals.facts
    facts += _trial_facts(navigator, is_changed, bool(survey.imu_axes().all())) if has_run else []
    facts += unused_lines(unused) + _adopt_learned(navigator, proposals)
    _reconcile_clocks(survey, proposals, health)
    name_idle_turn_rate(survey, health)
    missing = missing_roles(recording, parameters)
    refusal = lack_of(missing[0], recording) if missing else ""
    if not (has_run or refusal):
        refusal = not_started(recording, navigator)
    for loss in recording.losses:
        health.hold("recording", loss, loss)
    for role in missing:
        message = f"the recording has no {role} messages to use"
        health.hold(recording.sensors[role].subject, "missing", message, ERROR)
    if not has_run and not any(one.level == ERROR for one in health.history.values()):
        health.hold("filter", "start", _NOT_STARTED, ERROR)

    findings = sorted([*proposals.findings, *health.history.values()], key=lambda one: -one.level)
    findings = [one._replace(message=one.message.replace(_POINTER, "")) for one in findings]
    table = _topic_table(recording)
    return Inspection(table, timing.table(), facts, findings, refusal, proposals, inputs)


def _opening(
    recording: Recording, parameters: Parameters, health: Health, survey: Survey
) -> Iterator[Record]:
    records = map(survey.note, recording.records(parameters, health))
    return itertools.takewhile(lambda _: not survey.is_full, records)


def _topic_table(recording: Recording) -> list[list[str]]:
    rows = [["topic", "type", "messages", "used as"]]
    for name, type_name, count in recording.topics:
        roles = [role for role, topic in recording.chosen.items() if topic == name]
        rows.append([name, type_name, str(count or ""), ", ".join(roles)])
    return rows


def _adopt_learned(navigator: Navigator, proposals: Proposals) -> list[str]:
    for setting in settings_of(navigator):
        if not (setting.name == "wheel.time_offset" and proposals.has_wheel_delay):
            proposals.adopt(setting)
        navigator.health.history.pop((setting.subject, setting.cures), None)
    noises = [f"{name}: {v:g}" for name, v in proposals.learned.items() if "turn_on" not in name]
    fact = f"The IMU's noise was estimated against the other sensors: {', '.join(noises)}."
    return [fact] if noises else []


def _reconcile_clocks(survey: Survey, proposals: Proposals, health: Health) -> None:
    """So that the advice on gnss.time_offset is one, and includes what `run` would say."""
    named = [key for key in _GNSS_CLOCKS if key in health.history]
    if "gnss.time_offset" in proposals.values and named:
        for key in named:
            del health.history[key]
        health.hold("recording", "order", _OUT_OF_ORDER, ERROR)
    elif not named:
        name_offset(survey, proposals.parameters, health)


def _imu_facts(survey: Survey, parameters: Parameters, is_restored: bool) -> list[str]:
    if not len(imu := survey.readings(parameters, may_level=True).imu):
        return []
    gyro = f"The gyro's largest rate is {np.abs(imu[:, 1:4]).max():.2f} rad/s."
    if not survey.imu_axes().all():
        return [gyro]
    x, y, z = force = np.median(imu[:, 4:], axis=0)
    return [
        f"{'With gravity added again, the' if is_restored else 'The'} accelerometer's median is "
        f"({x:.2f}, {y:.2f}, {z:.2f}) m/s^2, with a norm of {math.hypot(x, y, z):.2f}"
        + f", so the IMU's {axis_name(force)} axis points up" * has_gravity(imu)
        + f". {gyro}"
    ]


def _gnss_facts(survey: Survey) -> list[str]:
    facts = []
    fixes = [one for one in survey.measurements if isinstance(one, Fix) and one.has_fix]
    heights, east_stds = np.array([(fix.height, fix.std_enu[0]) for fix in fixes]).reshape(-1, 2).T
    if len(stds := east_stds[east_stds > 0]):
        facts.append(
            f"The receiver reports a standard deviation (east) of {stds.min():.3g} to "
            f"{stds.max():.3g} m, with a median of {np.median(stds):.3g} m."
        )
    if len(heights := heights[np.isfinite(heights)]):
        facts.append(f"The heights of the fixes span {np.ptp(heights):.1f} m.")
    if fixes and not any(isinstance(one, Velocity) for one in survey.measurements):
        cost = ", but finds the heading later and less exactly" * bool(survey.imu_axes().all())
        facts.append(f"There is no GNSS velocity. The filter works without it{cost}.")
    return facts


def _trial_facts(navigator: Navigator, is_changed: bool, has_force: bool) -> list[str]:
    shares = [
        f"{source.accepted} of {source.accepted + source.rejected} {name}"
        for name, source in navigator.health.sources.items()
        if source.recent
    ]
    is_aligned = navigator.statuses()[0].values["alignment"] == "aligned"
    facts = [
        f"A trial run{' with the settings below' * is_changed} accepted "
        f"{', '.join(shares) or 'no'} measurements."
    ]
    if not navigator.parameters.is_odometry_alone:
        facts[0] += f" At its end the heading was {'known' if is_aligned else 'not known'}."
    tested = [name for name, source in navigator.health.sources.items() if source.recent]
    if not (is_aligned or has_force or may_show_yaw(tested, navigator.parameters)):
        facts.append(capitalized(NO_YAW))
    velocity = navigator.estimator.checking.check.comparisons.get("gnss_velocity")
    if velocity and velocity.misses and ("gnss_velocity", "axes") not in navigator.health.history:
        facts.append("The direction of the GNSS velocity agrees with the fixes.")
    return facts
