"""Opens whatever a path holds as a recording."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from ..messages.kinds import ROLES, needed_roles, refuse_own_outputs
from ..parameters import Parameters
from .bags.bag_names import named_as_bags
from .csv.csv_folder import CsvFolder, sensor_files
from .csv.unused import unused_files
from .logs.log_files import is_log, logs_in
from .recording import Recording

_CSV_NAMES = {"imu": "imu.csv", "fix": "gnss.csv, NMEA log or .pos file", "wheel": "wheel.csv"}
_CURES = {
    "fix": "Without a receiver, it needs wheel odometry or a further source, and either no datum "
    "or initial_pose too",
    "wheel": "A pose that is counted from the start needs wheel odometry or a further source",
}


@contextlib.contextmanager
def open_recording(
    path: Path,
    topics: Mapping[str, str] | None = None,
    needs: Sequence[str] | None = None,
    may_guess: bool = False,
    parameters: Parameters | None = None,
) -> Iterator[Recording]:
    """`topics` names the topic for a role, such as "imu", or says "none".

    `parameters` name the further sources. By default it `needs` what the filter does.
    """
    if unknown := [role for role in topics or {} if role not in ROLES]:
        raise InputError(f"there is no input called {unknown[0]}: they are {', '.join(ROLES)}")
    parameters = Parameters.of(parameters)
    refuse_own_outputs(parameters, lambda topic: topic.lstrip("/"))
    topics = {**(topics or {}), **({} if parameters["imu.enabled"] else {"imu": "none"})}
    with contextlib.closing(_open(path, topics, may_guess, parameters)) as recording:
        for role in missing_roles(recording, parameters) if needs is None else needs:
            if role not in recording.chosen:
                raise InputError(lack_of(role, recording))
        yield recording


def missing_roles(recording: Recording, parameters: Parameters) -> list[str]:
    """An IMU is optional, but not one that was asked for by name."""
    parameters = with_map_for(recording, parameters)
    roles = ["imu"] * _is_named("imu", recording) + list(needed_roles(parameters))
    if not _has_aid(recording, parameters) and parameters.is_odometry_alone:
        roles.append("wheel")
    return [role for role in roles if role not in recording.chosen]


def with_map_for(recording: Recording, parameters: Parameters) -> Parameters:
    """With `map.origin` chosen, if nothing in them or in the recording has a place on the Earth."""
    sources = parameters.sources.values()
    has_receiver = "fix" in recording.chosen or any(one.type == "fix" for one in sources)
    has_place = parameters["datum"] or any(one.datum for one in sources)
    is_placed = parameters["initial_pose"] or any(one.datum for one in sources)
    if parameters["tf.mode"] == "odom_to_base" and parameters["map.origin"] == "earth":
        if has_receiver or is_placed:
            return parameters
        parameters = parameters.with_values({"datum": None, "tf.map_parent": None})
    elif "map.origin" in parameters.given or has_receiver or has_place:
        return parameters
    elif _is_named("fix", recording) or parameters["tf.map_parent"] != "none":
        return parameters  # it is meant for outdoors
    if not _has_aid(recording, parameters):
        return parameters
    origin = next((one.name for one in sources if one.traits.has_frame), "start")
    return parameters.with_values({"map.origin": origin})


def _has_aid(recording: Recording, parameters: Parameters) -> bool:
    """Whether anything holds the IMU's drift on the level."""
    roles = ["wheel"] * parameters["wheel.enabled"] + ["fix"] * parameters.is_on_earth
    roles += [name for name, one in parameters.sources.items() if one.traits.shows_travel]
    return any(role in recording.chosen for role in roles)


def _is_named(role: str, recording: Recording) -> bool:
    """By `topics.*`, as a topic that the recording lacks."""
    return any(loss.startswith(f"topics.{role} ") for loss in recording.losses)


def lack_of(role: str, recording: Recording) -> str:
    path, is_csv = recording.path, isinstance(recording, CsvFolder)
    if _is_named(role, recording):
        return ". ".join(recording.losses)
    what = _CSV_NAMES[role] if is_csv else f"{ROLES[role].types[0]} topic"
    names = ", ".join(topic.name for topic in recording.topics)
    cures = [_CURES[role]] if role in _CURES else []
    return ". ".join([f"{path} has no {what} to use (it has: {names})", *recording.losses, *cures])


def _open(
    path: Path, topics: Mapping[str, str], may_guess: bool, parameters: Parameters
) -> Recording:
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.is_dir() and sensor_files(path):
        return CsvFolder(path, topics, parameters)
    if path.name == "metadata.yaml":
        path = path.parent
    if named_as_bags(path):
        from .bags.bag import Bag  # rosbags is slow to import
        from .bags.bag_files import bag_files

        return Bag(path, bag_files(path), topics, may_guess, parameters)
    has_sources = path.is_dir() and sensor_files(path, parameters.sources)
    if has_sources or (logs_in(path) if path.is_dir() else is_log(path)):
        return CsvFolder(path, topics, parameters)
    lack = (
        f"{path} is neither a bag (.mcap, .db3, .bag), a folder with gnss.csv or imu.csv, "
        "an NMEA log nor an RTKLIB .pos file"
    )
    unused = unused_files(path, (), ()) if path.is_dir() else ()
    raise InputError(". ".join([lack, *(one.message for one in unused if one.is_misnamed)]))
