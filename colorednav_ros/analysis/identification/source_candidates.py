"""The topics and files of a recording that nothing uses, and that could be sources."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from ...declarations import TAKEN_NAMES
from ...errors import InputError
from ...messages.kinds import ROLES, SOURCE_KINDS
from ...messages.topics import OUTPUTS, SET_POSE
from ...navigation.records import Fix, WheelSpeed
from ...parameters import Parameters
from ...recordings.bags.choosing import named
from ...recordings.csv.csv_folder import CsvFolder
from ...recordings.csv.tables import open_table
from ...recordings.csv.unused import NO_SENSOR_FILES
from ...recordings.logs.log_files import logs_in
from ...recordings.recording import Recording
from .signals import is_moving
from .survey import Readings, Survey

COMPARED_FIXES = 50
_NO_SENSOR = re.compile(rf"cmd_vel|goal|initialpose|({'|'.join([SET_POSE, *OUTPUTS])})$")


def sound_inputs(recording: Recording, survey: Survey, readings: Readings) -> dict[str, str]:
    """The bag's topics by role. Odometry with no speed on a drive is not the wheels'."""
    if isinstance(recording, CsvFolder):
        return {}
    inputs = {role: topic for role, topic in recording.chosen.items() if role in ROLES}
    if not _has_speed(survey) and is_moving(readings):
        inputs.pop("wheel", None)
    return inputs


def _has_speed(survey: Survey) -> bool:
    return any(isinstance(one, WheelSpeed) and one.speed for one in survey.measurements)


def candidates(recording: Recording, parameters: Parameters, survey: Survey) -> list[str]:
    """A sentence for each, with the line to add to the parameter file."""
    if isinstance(recording, CsvFolder):
        offers = dict(_in_folder(recording, parameters)) if recording.path.is_dir() else {}
        rest = [f"{message}." for file, message in recording.unused if file not in offers]
        return [*offers.values(), *rest]
    return list(_in_bag(recording, parameters, survey))


def _free_name(text: str, taken: set[str]) -> str:
    """It is added to `taken`."""
    name = re.sub("^[^A-Za-z]+", "", re.sub("[^A-Za-z0-9]", "_", text)) or "sensor"
    while name.lower() in taken:
        name += "2"
    taken.add(name.lower())
    return name


def _taken_names(parameters: Parameters) -> set[str]:
    return {*TAKEN_NAMES, *(name.lower() for name in parameters.all_sources)}


def _in_bag(recording: Recording, parameters: Parameters, survey: Survey) -> Iterator[str]:
    # Lidar odometry has no twist. Being the only Odometry, it may have been taken for the wheels.
    has_speed = _has_speed(survey)
    used = {topic for role, topic in recording.chosen.items() if role != "wheel" or has_speed}
    for settings in parameters.all_sources.values():
        used |= {topic.name for topic in named(settings.topic, recording.topics)}
    taken = _taken_names(parameters)
    for topic in recording.topics:
        kinds = [name for name, kind in SOURCE_KINDS.items() if topic.type in kind.types]
        if kinds and topic.name not in used and not _NO_SENSOR.search(topic.name):
            kind = max(kinds, key=lambda name: name in topic.type.lower())
            if kind == "fix" and _repeats_fixes(recording, topic.name, survey):
                main = recording.chosen["fix"]
                yield f"{topic.name} is not used. It repeats the fixes of {main}."
                continue
            name = _free_name(topic.name.strip("/").split("/")[0], taken)
            line = f"source.{name}: {{type: {kind}, topic: {topic.name}}}"
            yield _offer(topic.name, kind, "Add", line)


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
            open_table(kind.table, path)
            return name
    return None


def _offer(name: str, kind: str, step: str, line: str) -> str:
    alternative = {  # nothing in a pose tells whether its frame drifts
        "odometry": " Use `type: pose` instead if it is a pose in a fixed map.",
        "pose": " Use `type: odometry` instead if its frame drifts, as lidar odometry's does.",
        "pressure": " Use `type: depth` instead if it is under water.",
        "fix": " Do so only if it comes from a second receiver.",
    }.get(kind, "")
    return (
        f"{name} is not used, but could be a source. {step} `{line}` to the parameter file to "
        f"fuse it.{alternative}"
    )
