"""The topics and files of a recording that nothing uses, and that could be sources."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...declarations import TAKEN_NAMES
from ...errors import InputError
from ...messages.kinds import ROLES, SOURCE_KINDS
from ...messages.topics import OUTPUTS, SET_POSE
from ...navigation.records import Fix, WheelSpeed
from ...parameters import Parameters
from ...recordings.bags.choosing import evidence_of_wheels, named
from ...recordings.csv.csv_folder import CsvFolder
from ...recordings.csv.tables import open_table
from ...recordings.csv.unused import NO_SENSOR_FILES
from ...recordings.logs.log_files import logs_in
from ...recordings.recording import Recording
from .signals import is_moving
from .survey import Readings, Survey

COMPARED_FIXES = 50
SAMPLED_READINGS = 5000  # minutes of most sources, in which a vehicle has set off
MOST_AIR_PRESSURE = 110e3  # Pa; the weather's record is 108.5e3, and 0.9 m of water adds as much
WILD_SHARE = 0.05  # of the readings; fewer may be failed reads
_NO_SENSOR = re.compile(
    # Commands, RViz's tools, and a pitot tube, which MAVROS sends as a FluidPressure.
    "cmd_vel|goal|setpoint|target|initialpose|clicked_point|diff_pressure"
    f"|({'|'.join([SET_POSE, *OUTPUTS])})$"
)


def doubt_of_wheels(
    recording: Recording, parameters: Parameters, survey: Survey, readings: Readings
) -> str:
    """Being the only Odometry, a lidar's or a camera's may have been taken for the wheels'."""
    if isinstance(recording, CsvFolder) or "wheel" not in recording.chosen:
        return ""
    evidence = evidence_of_wheels(recording.chosen["wheel"], recording.messages_on)
    if evidence < 0 and not parameters["topics.wheel"]:
        return "it changes in height, as a lidar's or a camera's does"
    has_speed = any(isinstance(one, WheelSpeed) and one.speed for one in survey.measurements)
    return "" if has_speed or not is_moving(readings) else "it gives no speed"


def sound_inputs(recording: Recording, doubt: str) -> dict[str, str]:
    """The bag's topics by role, less wheels of which there is a doubt."""
    if isinstance(recording, CsvFolder):
        return {}
    roles = ROLES.keys() - ({"wheel"} if doubt else set())
    return {role: topic for role, topic in recording.chosen.items() if role in roles}


def candidates(
    recording: Recording, parameters: Parameters, survey: Survey, doubt: str
) -> list[str]:
    """A sentence for each, with the line to add to the parameter file. `doubt` is of the wheels."""
    if isinstance(recording, CsvFolder):
        offers = dict(_in_folder(recording, parameters)) if recording.path.is_dir() else {}
        rest = [f"{message}." for file, message in recording.unused if file not in offers]
        return [*offers.values(), *rest]
    return list(_in_bag(recording, parameters, survey, doubt))


def _free_name(text: str, taken: set[str]) -> str:
    """It is added to `taken`."""
    name = re.sub("^[^A-Za-z]+", "", re.sub("[^A-Za-z0-9]", "_", text)) or "sensor"
    while name.lower() in taken:
        name += "2"
    taken.add(name.lower())
    return name


def _taken_names(parameters: Parameters) -> set[str]:
    return {*TAKEN_NAMES, *(name.lower() for name in parameters.all_sources)}


def _in_bag(
    recording: Recording, parameters: Parameters, survey: Survey, doubt: str
) -> Iterator[str]:
    wheel = recording.chosen.get("wheel")
    used = {topic for role, topic in recording.chosen.items() if role != "wheel" or not doubt}
    for settings in parameters.all_sources.values():
        used |= {topic.name for topic in named(settings.topic, recording.topics)}
    taken = _taken_names(parameters)
    for topic in recording.topics:
        kinds = [name for name, kind in SOURCE_KINDS.items() if topic.type in kind.types]
        if kinds and topic.name not in used and not _NO_SENSOR.search(topic.name):
            kind = max(kinds, key=lambda name: name in topic.type.lower())
            messages = recording.messages_on(topic.name)
            kind = _by_content(kind, (SOURCE_KINDS[kind].read(one, "") for one in messages))
            if kind == "fix" and _repeats_fixes(recording, topic.name, survey):
                main = recording.chosen["fix"]
                yield f"{topic.name} is not used. It repeats the fixes of {main}."
                continue
            name = topic.name.strip("/").split("/")[0]
            name = _free_name(kind if name.lower() in taken else name, taken)
            line = f"source.{name}: {{type: {kind}, topic: {topic.name}}}"
            state = (
                f"was taken for wheel odometry, though {doubt}. It" if topic.name == wheel else ""
            )
            yield _offer(topic.name, kind, "Add", line, state)


def _repeats_fixes(recording: Recording, topic: str, survey: Survey) -> bool:
    """No two receivers agree to the last digit."""
    main = {
        (one.latitude_deg, one.longitude_deg) for one in survey.measurements if isinstance(one, Fix)
    }
    messages = itertools.islice(recording.messages_on(topic), COMPARED_FIXES)
    repeats = [(one.latitude, one.longitude) in main for one in messages if abs(one.latitude) > 0]
    return 2 * sum(repeats) > len(repeats)


def _in_folder(recording: Recording, parameters: Parameters) -> Iterator[tuple[str, str]]:
    taken, logs = _taken_names(parameters), logs_in(recording.path)
    for path in sorted(recording.path.iterdir()):
        stem = path.stem.lower()
        if path in recording.files or stem in taken or stem.startswith(NO_SENSOR_FILES):
            continue
        if kind := "fix" if path in logs else _kind_of_file(path):
            name = _free_name(path.stem, taken)
            step = "Add" if name == path.stem else f"Call it {name}{path.suffix}, and add"
            line = f"source.{name}: {{type: {kind}}}"
            yield path.name, _offer(path.name, kind, step, line)


def _kind_of_file(path: Path) -> str | None:
    for name, kind in SOURCE_KINDS.items() if path.suffix.lower() == ".csv" else ():
        with contextlib.suppress(InputError):
            rows = itertools.chain.from_iterable(open_table(kind.table, path).chunks())
            shown = _by_content(name, (kind.from_row(row.tolist(), "") for row in rows))
            # A file of poses lacks the columns of a depth gauge.
            return shown if {*SOURCE_KINDS[shown].table.columns} <= {*kind.table.columns} else name
    return None


def _by_content(kind: str, readings: Iterable[Any]) -> str:
    """One message type serves several types of source, and drivers leave the rest of it fixed."""
    if kind not in ("pressure", "odometry", "pose"):
        return kind
    sample = list(filter(None, itertools.islice(readings, SAMPLED_READINGS)))
    if kind == "pressure":
        wet = sum(MOST_AIR_PRESSURE < one.pressure < math.inf for one in sample)
        return "depth" if wet > WILD_SHARE * len(sample) else kind
    poses = np.array([[*one.position, *one.orientation] for one in sample]).reshape(-1, 7)
    poses = np.nan_to_num(poses)
    x, y, z, *turns = (poses != poses[:1]).any(axis=0)
    if any(turns) or not (x or y or z):
        return kind
    return "position" if x or y else "depth"


def _offer(name: str, kind: str, step: str, line: str, state: str = "") -> str:
    alternative = {  # nothing in a pose tells whether its frame drifts
        "odometry": " Use `type: pose` instead if it is a pose in a fixed map.",
        "pose": " Use `type: odometry` instead if its frame drifts, as lidar odometry's does.",
        "position": " It must be a point in a fixed frame, as from beacons or a total station.",
        "pressure": " Use `type: depth` instead if it is under water.",
        "fix": " Do so only if it comes from a second receiver.",
    }.get(kind, "")
    return (
        f"{name} {state or 'is not used, but'} could be a source. {step} `{line}` to the parameter "
        f"file to fuse it.{alternative}"
    )
