"""A run in plain sentences: whether the filter is healthy, and if not, what to change.

A warning asks the user to act, or to distrust the solution. What the filter met and handled is
information.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...navigation.health import ERROR, FAR_STAMP, LASTING, MEMORY, OK, WARN
from ...parameters import Parameters
from .events import OUTAGE
from .series import Series
from .summary import Summary

NOTABLE_REJECTED = 0.05
MIN_TESTS, MIN_EVENTS = 100, 3  # fewer show nothing
SMALL_NORMALIZED, LARGE_NORMALIZED = 0.5, 1.25
PARKED_SPEED = 0.1  # m/s, which is above the noise of a GNSS velocity
MIN_TRAVEL = 10.0  # m; less may be a vehicle that only backs out of its place
RECORDING = "recording"  # the subject of what was lost in reading it
LIMITS = (
    "These tests compare the sensors with one another, so they cannot show a steady bias in the "
    "fixes. A GNSS clock offset under a second can also pass them, and so can a larger one on a "
    "slow vehicle: `colorednav inspect` looks for one."
)
_LIMITS_WITHOUT_FORCE = (
    "These tests cannot show a steady bias in the fixes, nor a steady delay of their stamps."
)
NO_YAW = (
    "these sensors show where the vehicle goes, but not which way it faces, so do not use the yaw. "
    "That takes wheel odometry, a heading sensor or a full IMU."
)
_NO_IMU = (
    "it ran without an IMU. It assumed that the vehicle stays about level, and that its speed and "
    "turn rate change smoothly."
)
_FROM_START = (
    "the pose is counted from the start, so its error grows as the vehicle goes. It has no place "
    "on the Earth, and solution.tum holds the track."
)
_IN_MAP = "the pose is in the frame of {}, with no place on the Earth. solution.tum has the track."
_FACING = ("wheel_speed", "gnss_heading", "imu_heading")  # these can show the yaw
_MEASURED = ("gnss_position", "gnss_velocity", "wheel_speed", "gnss_heading")
_CURES = {
    "gnss_position": "Among buildings or trees, the cause is multipath. In the open, measure "
    "gnss.lever_arm on the vehicle, check the stamps with `colorednav inspect`, and then identify "
    "the receiver's noise with `colorednav calibrate`.",
    "gnss_velocity": "Unless the vehicle was among buildings, check the velocity's axes and lag "
    "with `colorednav inspect`.",
    "wheel_speed": "Unless the wheels were slipping, check imu.mount_rpy and raise "
    "wheel.speed_std.",
    "wheel_turn": "Check that the odometry gives a turn rate, in rad/s and positive to the left.",
    "gnss_heading": "Check heading.offset and heading.compass.",
    "imu_heading": "Check heading.imu_offset, or set heading.from_imu to false.",
    "no_slip": "Check imu.mount_rpy and vehicle.type, and that base_link lies on the axle that "
    "does not steer.",
}
# The IMU's mounting then plays no part, and `inspect` has nothing to hold the stamps against.
_CURES_WITHOUT_FORCE = _CURES | {
    "gnss_position": "Among buildings or trees, the cause is multipath. In the open, measure "
    "gnss.lever_arm on the vehicle, and then identify the receiver's noise with `colorednav "
    "calibrate`.",
    "gnss_velocity": "Unless the vehicle was among buildings, check the velocity's axes with "
    "`colorednav inspect`.",
    "wheel_speed": "Unless the wheels were slipping, raise wheel.speed_std.",
    "no_slip": "Check vehicle.type, and that base_link lies on the axle that does not steer.",
}
_INSPECTED = ("odometry", "pose", "twist", "fix")  # the types that `inspect` holds against the IMU
_SOURCE_CURES = {
    "magnetic": "Move it away from motors, power cables and steel, and check source.{}.mount_rpy.",
    "pressure": "Shield it from wind, propellers and sunlight.",
    "depth": "Shield it from the thrusters' flow, and measure source.{}.mount_xyz on the vehicle.",
    "position": "Measure source.{}.mount_xyz on the vehicle, and check its clock and that its "
    "beacons are in sight.",
}
_PARKED_CURE = (
    "The vehicle stood still, so it is the fixes that moved, as they do while a receiver converges "
    "or under multipath. Let the receiver settle under open sky before you drive."
)
_WHEELED = (
    "A slow vehicle may never do so briskly enough. If it has wheels that do not roll sideways, "
    "set vehicle.type to car or differential, and the way it travels then gives the heading."
)
_SOUND_JUMPS = (
    "the pose's jumps are no larger than its stds on either side explain. They are corrections, "
    "as after sparse fixes, an outage or a disagreement between sensors."
)
_WAYS = {"east": ("west", "east"), "north": ("south", "north"), "up": ("down", "up")}
_MAP_WAYS = _WAYS | {"east": ("along -x", "along x"), "north": ("along -y", "along y")}
# For findings that state a fact and no cure, by their code.
_ACTIONS = {
    "outage": "If the sky was open, check the antenna and the receiver's driver.",
    "gap": "Look for lost messages in the IMU's driver and in the recorder.",
    FAR_STAMP: "Unless the clocks differ, find what holds the messages up in the driver or the "
    "recorder, or raise input.max_delay.",
    "realignment": "Check the IMU's axes, units and stamps with `colorednav inspect`.",
}


class Note(NamedTuple):
    """`text` is in sentences, in which "it" is the subject. The first says what was seen."""

    subject: str
    level: int
    text: str


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _is_parked(series: Series) -> bool:
    """By the sensors of speed, since the solution follows the fixes."""
    speeds = [
        rows[:, 1] for name, rows in series.measured("speed").items() if name != "gnss_position"
    ]
    speed = np.concatenate([np.empty(0), *speeds])
    return len(speed) > 0 and bool(np.mean(speed < PARKED_SPEED) > 0.99)


def _cure(name: str, series: Series) -> str:
    if settings := series.parameters.sources.get(name):
        if cure := _SOURCE_CURES.get(settings.type):
            return cure.format(name)
        means = " with `colorednav inspect`" * (series.has_force and settings.type in _INSPECTED)
        return (
            f"Measure source.{name}.mount_xyz on the vehicle, and check its axes and stamps{means}."
        )
    cures = _CURES if series.has_force else _CURES_WITHOUT_FORCE
    return _PARKED_CURE if name == "gnss_position" and _is_parked(series) else cures.get(name, "")


def may_show_yaw(tested: Iterable[str], parameters: Parameters) -> bool:
    """Whether any of these sources can, without the help of an accelerometer."""
    further = [name for name, one in parameters.sources.items() if one.traits.shows_yaw]
    return not {*_FACING, *further}.isdisjoint(tested)


def _outage_cost(series: Series) -> str:
    t, std = series.track[:, 0], np.hypot(*series.track[:, 3:5].T)
    during = np.zeros(len(t), bool)
    for event in series.events:
        if event.kind == OUTAGE:
            during |= (t >= event.start) & (t <= event.end)
    return f"The horizontal std reached {std[during].max():.2f} m." if during.any() else ""


def _is_reset_often(source: dict[str, Any], series: Series) -> bool:
    return bool(source["recoveries"] > max(series.axis.duration / MEMORY, MIN_EVENTS))


def _lost_share(subject: str, reason: str | None, summary: Summary) -> float:
    """Of a source's readings. The filter goes by time instead, and a backlog is lost at once."""
    unused, source = summary.get("unused", {}).get(subject, {}), summary["sources"].get(subject)
    if not (source and reason in unused):
        return 0.0
    return float(unused[reason] / (source["accepted"] + source["rejected"] + sum(unused.values())))


def _finding_note(finding: dict[str, Any], series: Series) -> Note | None:
    subject, level, code = finding["subject"], finding["level"], finding.get("code")
    text = finding["message"].removesuffix(".") + "."
    if code == FAR_STAMP and _lost_share(subject, code, series.summary) > LASTING:
        level = max(level, WARN)
    if code == "recovery" and (source := series.summary["sources"].get(subject)):
        if _is_reset_often(source, series):  # which the source's own warning tells
            return None
        count = _times(source["recoveries"])
        text = f"the pose was reset to it {count}, after a disagreement that lasted."
    elif ". " not in text:
        cost = _outage_cost(series) if (subject, code) == ("gnss_position", "outage") else ""
        action = _ACTIONS.get(code or "", "") if level > OK else ""
        if code == "realignment" and "imu" not in series.summary["topics"]:
            action = ""
        if code == "reset" and series.axis.jumps:
            action = "Set the computer's clock before the drivers start."
        text = " ".join(filter(None, (text, cost, action)))
    return Note(subject, level, text)


def finding_notes(findings: Iterable[dict[str, Any]], series: Series) -> list[Note]:
    """What the filter told as it went, in the words and at the level that suit a whole run."""
    return [note for finding in findings if (note := _finding_note(finding, series))]


def _source_notes(name: str, source: dict[str, Any], series: Series) -> list[Note]:
    """The symptoms share a note, since they have one cure."""
    rejected, model, symptoms = source["rejected"], source["model"], []
    share = rejected / (source["accepted"] + rejected) if rejected > MIN_EVENTS else 0.0
    is_known = name in _MEASURED and source["accepted"] >= MIN_TESTS
    size = source["normalized_rms"] if is_known else 1.0
    if float(model.get("correlated_share", 0)) > LASTING:
        symptoms.append(
            "its innovations are large and keep their sign. It wanders by more than the filter "
            "allows for, so the covariance is likely too small."
        )
    elif size > LARGE_NORMALIZED:
        noise = "Its noise or the IMU's" if series.has_force else "Its noise"
        symptoms.append(
            f"its innovations are {size:.1f} times their predicted size. {noise} is set too low, "
            "so the covariance is likely too small."
        )
    if _is_reset_often(source, series):
        symptoms.append(
            f"the pose had to be reset to it {source['recoveries']} times. Expect errors beyond "
            "the reported std, and jumps unless the track is smoothed."
        )
    level = WARN if symptoms or share > LASTING else OK
    if share > NOTABLE_REJECTED:
        symptoms.append(f"{share:.0%} of its measurements were rejected, where 1% is usual.")
    notes = []
    if symptoms:
        sentences = [symptoms[0], *map(capitalized, symptoms[1:]), _cure(name, series)]
        notes.append(Note(name, level, " ".join(sentences).strip()))
    if size < SMALL_NORMALIZED and model.get("model") == "given":
        text = (
            f"its innovations are only {size:.2f} of their predicted size, so blunders can pass "
            f"the gate. Lower {name.replace('_', '.')}.white_std, or leave the GNSS noise unset "
            "so that the filter learns it."
        )
        notes.append(Note(name, OK, text))
    return notes


def _yaw_note(series: Series) -> Note:
    """It is no warning where nothing that the user does with these sensors can help."""
    if not (series.has_force or may_show_yaw(series.summary["sources"], series.parameters)):
        return Note("filter", OK, NO_YAW)
    motion = "speeds up, brakes or turns" if series.has_force else "drives"
    text = (
        "the heading is not known at the end, so do not use the yaw. The filter finds it once "
        f"the vehicle {motion}, or from a heading sensor."
    )
    summary = series.summary
    is_free = summary["parameters"].get("vehicle.type", "auto") == "auto"
    is_free &= "wheel_speed" not in summary["sources"]
    if is_free and series.has_force and not _is_parked(series):
        text += f" {_WHEELED}"
    return Note("filter", WARN, text)


def _reversal_notes(series: Series) -> list[Note]:
    """Not slipping shows the vehicle's axis, but only faint accelerations show its front."""
    sources, travel = series.summary["sources"], series.summary.get("travel")
    if not travel or "no_slip" not in sources or may_show_yaw(sources, series.parameters):
        return []
    whole = travel["forward"] + travel["backward"]
    if whole < MIN_TRAVEL or travel["forward"] > LASTING * whole:
        return []
    text = (
        f"the solution travels backward for {travel['backward'] / whole:.0%} of its way. If the "
        "vehicle drove forward, the yaw is 180 deg off. Check the yaw of imu.mount_rpy, and that "
        "the IMU and the receiver stamp by the same clock."
    )
    return [Note("filter", WARN, text)]


def _unexplained(span: dict[str, Any], series: Series) -> str:
    way = (_WAYS if series.is_on_earth else _MAP_WAYS)[span["axis"]][span["moved"] > 0]
    start, end = (f"{t:.0f} s" for t in series.axis.seconds(np.array([span["start"], span["end"]])))
    when, size = f"at {end}" if start == end else f"from {start} to {end}", abs(span["moved"])
    return f"{size:.{1 + (size < 1)}f} m {way} {when} ({size / span['std']:.0f} stds)"


def _movement_notes(series: Series, others: list[Note]) -> list[Note]:
    """The cure is that of the source that places the pose, unless one of `others` has it."""
    summary = series.summary
    if not (moves := [_unexplained(one, series) for one in summary.get("contradictions", ())]):
        return []
    text = (
        f"the {'forward ' * summary['smoothed']}solution moved in a way that its velocity does not "
        f"explain, so its std is too small at times. The worst was {', and '.join(moves)}."
    )
    framed = [name for name, one in series.parameters.sources.items() if one.traits.has_frame]
    placing = [name for name in ("gnss_position", *framed) if name in summary["sources"]]
    if placing and not any(one.level and one.subject == placing[0] for one in others):
        text += f" {_cure(placing[0], series)}"
    return [Note("filter", WARN, text)]


def heading_notes(series: Series) -> list[Note]:
    is_unknown = series.summary["filter"]["alignment"] == "aligning"
    return [_yaw_note(series)] if is_unknown else _reversal_notes(series)


def consistency_notes(series: Series) -> list[Note]:
    """How well the solution and each source kept to the stds that were reported for them."""
    sources = series.summary["sources"].items()
    notes = [note for name, source in sources for note in _source_notes(name, source, series)]
    notes = _movement_notes(series, notes) + notes
    is_sound = "contradictions" in series.summary and not any(note.level for note in notes)
    if is_sound and _jumps(series.summary) > MIN_EVENTS:
        notes.append(Note("filter", OK, _SOUND_JUMPS))
    return notes


def _setup_notes(series: Series) -> list[Note]:
    summary, notes = series.summary, []
    if "imu" not in summary["topics"]:
        notes.append(Note("filter", OK, _NO_IMU))
    if not series.is_on_earth:
        origin = summary["parameters"].get("map.origin", "start")
        notes.append(
            Note("filter", OK, _FROM_START if origin == "start" else _IN_MAP.format(origin))
        )
    notes += heading_notes(series)
    if summary["parameters"].get("gnss.model") == "white":
        text = (
            "gnss.model is white, which treats correlated errors as noise. The reported std is "
            "therefore far too small. Set gnss.model to colored."
        )
        notes.append(Note("gnss_position", WARN, text))
    told = {finding["subject"] for finding in summary["findings"]}  # which gives the cause
    for name in series.parameters.sources.keys() & summary["topics"].keys():
        if not summary["sources"].get(name, {}).get("accepted"):
            cure = " Check it with `colorednav inspect`." * (name not in told)
            notes.append(Note(name, WARN, f"none of its measurements was used.{cure}"))
    return sorted(notes)


def capitalized(text: str) -> str:
    """Unless it starts with a name, such as a parameter's or a file's."""
    is_word = text.partition(" ")[0].rstrip(",:.").replace("'", "").isalpha()
    return text[:1].upper() + text[1:] if is_word else text


def notes_of(series: Series) -> list[Note]:
    """The gravest first."""
    summary = series.summary
    notes = finding_notes(summary["findings"], series)
    notes += [Note(RECORDING, WARN, f"{loss}.") for loss in summary["losses"]]
    notes += _setup_notes(series) + consistency_notes(series)
    return sorted(notes, key=lambda note: -note.level)


def headline_of(notes: list[Note]) -> str:
    levels = [note.level for note in notes if note.level > OK]
    if levels:
        counts = {"error": levels.count(ERROR), "warning": levels.count(WARN)}
        named = " and ".join(f"{n} {word}{'s' * (n > 1)}" for word, n in counts.items() if n)
        return f"{named} {'needs' if len(levels) == 1 else 'need'} your attention."
    return "The filter is healthy: no test gives a reason to doubt the accuracy that it reports."


def _jumps(summary: Summary) -> int:
    return int(summary["filter"].get("pose_jumps", 0))


def jumps_of(summary: Summary) -> str:
    jumps, pose = _jumps(summary), "Before smoothing, the" if summary["smoothed"] else "The"
    return f"{pose} pose jumped {_times(jumps)} by more than its std." if jumps else ""


def limits(series: Series) -> list[str]:
    has_fixes = "fix" in series.summary["topics"] and series.is_on_earth
    return [LIMITS if series.has_force else _LIMITS_WITHOUT_FORCE] * has_fixes


def headline(summary: Summary) -> str:
    return headline_of(notes_of(Series(summary)))


def advice(summary: Summary) -> list[str]:
    """The warnings, of which a healthy run has none."""
    return [f"{n.subject}: {n.text}" for n in notes_of(Series(summary)) if n.level > OK]


def remarks(summary: Summary) -> list[str]:
    """The information."""
    series = Series(summary)
    lines = [f"Note on {n.subject}: {n.text}" for n in notes_of(series) if n.level == OK]
    return lines + limits(series)


def figures(summary: Summary) -> list[str]:
    final, duration = summary["final"], Series(summary).axis.duration
    kind = "smoothed solution" if summary["smoothed"] else "solution"
    x, y = ("east", "north") if summary["datum"] else ("in x", "in y")
    lines = [
        f"The {kind} has {summary['epochs']} epochs over {duration:.0f} s. {jumps_of(summary)}",
        f"At the end, the std is {final['std_e']:.2f} m {x}, {final['std_n']:.2f} m {y}, "
        f"{final['std_u']:.2f} m up and {final['std_yaw']:.2f} deg in yaw.",
    ]
    for name, source in summary["sources"].items():
        share = source["accepted"] / (source["accepted"] + source["rejected"])
        counts = f"{source['accepted']} accepted ({share:.1%}), {source['rejected']} rejected"
        lines.append(f"  {name}: {counts}")
    return [line.rstrip() for line in lines]
