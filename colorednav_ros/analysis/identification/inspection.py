"""What is in a recording, and why it will or will not work.

The settings that it calls for are found first. The filter then runs with them, so what is left
to name is what the node or `colorednav run` would name.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...messages.kinds import ROLES
from ...navigation.health import ERROR, Finding, Health
from ...navigation.navigator import Navigator
from ...navigation.records import Fix, Velocity
from ...navigation.sensors.imu.glitches import GLITCH
from ...navigation.sensors.imu.imu_check import axis_name
from ...parameters import Parameters
from ...recordings.csv.csv_folder import CsvFolder
from ...recordings.opening import lack_of, missing_roles
from ...recordings.recording import Recording
from ..report.verdict import NO_YAW, capitalized, may_show_yaw
from ..running.accounting import unused_lines
from ..running.offline import NEEDS, not_started
from .course_lead import name_offset
from .kit import imu_switch, kit_facts, map_choice, name_idle_turn_rate
from .learned import settings_of
from .proposals import Proposals
from .signals import has_gravity
from .source_candidates import candidates, doubt_of_wheels, sound_inputs
from .source_check import check_sources
from .survey import Survey
from .timing import Timing
from .trial import Trial, opening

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
    for _ in opening(recording, parameters, Health(0.0), survey):
        pass
    proposals = Proposals(survey, parameters)
    check_sources(survey, proposals)
    for setting in (*imu_switch(recording, parameters), *map_choice(recording, parameters)):
        proposals.adopt(setting)
    trial, timing = _tried(recording, proposals), Timing(recording, survey)
    navigator, health, has_run = trial.navigator, trial.health, trial.has_run
    if "wheel.time_offset" in proposals.measured:
        health.history.pop(("wheel_speed", "late"), None)

    readings = survey.readings(trial.parameters, may_level=True)
    facts = _imu_facts(readings.imu, bool(survey.imu_axes().all()), proposals, health)
    facts += kit_facts(survey, parameters, health) * has_run
    facts += _gnss_facts(survey) * ("fix" in recording.chosen)
    if survey.is_full:
        facts.append(f"Only the first {survey.duration():.0f} s were examined.")
    doubt = doubt_of_wheels(recording, parameters, survey, readings)
    inputs = sound_inputs(recording, doubt)
    facts += timing.facts(trial.parameters) + candidates(recording, parameters, survey, doubt)
    is_changed = bool(proposals.values.keys() - {"imu.enabled", "map.origin"})
    _reconcile_clocks(survey, proposals, health)
    facts += proposals.facts
    facts += _trial_facts(navigator, is_changed, bool(survey.imu_axes().all())) if has_run else []
    facts += unused_lines(trial.unused) + _noise_facts(proposals)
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

    findings = sorted([*proposals.findings, *trial.findings()], key=lambda one: -one.level)
    findings = [one._replace(message=one.message.replace(_POINTER, "")) for one in findings]
    table = _topic_table(recording, survey)
    return Inspection(table, timing.table(), facts, findings, refusal, proposals, inputs)


def _topic_table(recording: Recording, survey: Survey) -> list[list[str]]:
    rows = [["topic", "type", "messages", "used as"]]
    # A file or a message of fixes may or may not hold the velocity too.
    is_blank = recording.chosen.get("velocity") == recording.chosen.get("fix")
    is_blank &= not any(isinstance(one, Velocity) for one in survey.measurements)
    for name, type_name, count in recording.topics:
        roles = [role for role, topic in recording.chosen.items() if topic == name]
        roles = [role for role in roles if not (role == "velocity" and is_blank)]
        rows.append([name, type_name, str(count or ""), ", ".join(roles)])
    if isinstance(recording, CsvFolder):  # whose files are not counted
        rows = [["file", "type", "used as"], *(row[:2] + row[3:] for row in rows[1:])]
    return rows


def _tried(recording: Recording, proposals: Proposals) -> Trial:
    """Adopts what a trial learns. The one that is returned ran with all that will be written."""
    trial = Trial(recording, proposals.parameters)
    settings = [
        one
        for one in settings_of(trial.navigator)
        if one.level is not None and one.name not in proposals.measured
    ]
    for setting in settings:
        proposals.adopt(setting)
    if settings:
        trial = Trial(recording, proposals.parameters)
    # The filter takes any disagreement for the IMU's noise, such as that of an unseen clock offset.
    if not trial.is_consistent or "gnss.time_offset" in proposals.unseen:
        return trial
    for setting in settings_of(trial.navigator):
        if setting.level is None:
            proposals.adopt(setting)
    if proposals.learned:
        fixed = Trial(recording, proposals.parameters.with_values(proposals.learned))
        if fixed.count_warnings() <= trial.count_warnings():
            return fixed
        proposals.learned.clear()  # the filter does better if it goes on learning
    return trial


def _noise_facts(proposals: Proposals) -> list[str]:
    noises = [f"{name}: {v:g}" for name, v in proposals.learned.items() if "turn_on" not in name]
    fact = "The IMU's noise was estimated against the other sensors. Values on the safe side are"
    return [f"{fact} {', '.join(noises)}."] if noises else []


def _reconcile_clocks(survey: Survey, proposals: Proposals, health: Health) -> None:
    """So that the advice on gnss.time_offset is one, and includes what `run` would say."""
    named = [key for key in _GNSS_CLOCKS if key in health.history]
    if "gnss.time_offset" in proposals.values and named:
        for key in named:
            del health.history[key]
        health.hold("recording", "order", _OUT_OF_ORDER, ERROR)
    elif not named:
        name_offset(survey, proposals.parameters, health)
    if any(key in health.history for key in (*_GNSS_CLOCKS, ("gnss_position", "late"))):
        proposals.withdraw("gnss.time_offset")


def _imu_facts(imu: Array, has_force: bool, proposals: Proposals, health: Health) -> list[str]:
    """`imu` is as the filter takes it, so each sentence says what was done to it."""
    if not len(imu):
        return []

    def the(sensor: str, *steps: str) -> str:
        name = f"imu.{sensor}_multiplier"
        done = [f"{name} applied"] * (proposals.parameters[name] != 1) + [*filter(None, steps)]
        return f"With {' and '.join(done)}, the" if done else "The"

    cut = "glitches left out" * bool(health.dropped["imu", GLITCH])
    gyro = f"{the('gyro', cut)} gyro's largest rate is {np.abs(imu[:, 1:4]).max():.2f} rad/s."
    if not has_force:
        return [gyro]
    restored = "gravity added again" * (("imu", "gravity removed") in health.history)
    x, y, z = force = np.median(imu[:, 4:], axis=0)
    return [
        f"{the('accel', restored)} accelerometer's median is "
        f"({x:.2f}, {y:.2f}, {z:.2f}) m/s^2, with a norm of {math.hypot(x, y, z):.2f}"
        + f", so the IMU's {axis_name(force)} axis points up" * has_gravity(imu)
        + f". {gyro}"
    ]


def _gnss_facts(survey: Survey) -> list[str]:
    facts = []
    fixes = [one for one in survey.measurements if isinstance(one, Fix) and one.has_fix]
    heights, east_stds = np.array([(fix.height, fix.std_enu[0]) for fix in fixes]).reshape(-1, 2).T
    if len(stds := east_stds[east_stds > 0]):
        low, usual, high = (f"{std:.3g}" for std in np.percentile(stds, [0, 50, 100]))
        span = "throughout" if low == high else f"at the median, and {low} to {high} m in all"
        facts.append(f"The receiver reports a standard deviation (east) of {usual} m {span}.")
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
