"""Finds the topic for each role in a bag."""

from collections.abc import Mapping, Sequence

from ...errors import InputError
from ...messages.kinds import ROLES, SOURCE_KINDS
from ...messages.topics import DATUM_OUT, FIX_OUT, GPS_FIX, ODOMETRY_OUT, UBX_VELOCITY
from ...parameters import Parameters, refuse_main_receiver
from ..recording import Topic


def candidates(role: str, topics: Sequence[Topic], fix: str = "") -> list[str]:
    """The topics that could serve without being named, the busiest first.

    Drivers send their own types beside the standard ones, so those serve only in their absence.
    `fix` is the topic that was chosen for the fixes.
    """
    own = [topic for topic in topics if topic.type in (GPS_FIX, UBX_VELOCITY)]
    if names := _fitting(role, [topic for topic in topics if topic not in own]):
        return names
    names = _fitting(role, own)
    if role != "velocity":
        return names
    if any(topic.name == fix for topic in own):
        return [fix]
    # Another namespace may be another receiver, such as the base station.
    return [name for name in names if name.rpartition("/")[0] == fix.rpartition("/")[0]][:1]


def _fitting(role: str, topics: Sequence[Topic]) -> list[str]:
    default, types = ROLES[role].topic, ROLES[role].types
    names = [
        t.name
        for t in sorted(topics, key=lambda t: (-(t.count or 0), len(t.name)))
        if t.type in types
    ]
    usual = [name for name in names if f"/{name}".endswith(f"/{default.lstrip('/')}")]
    if role in ("heading", "tf_static"):  # conventions differ, so a heading is never guessed
        return usual[:1]
    if role == "wheel":  # any other Odometry may well be a lidar's
        names.sort(key=lambda name: name not in usual)
    others = (ODOMETRY_OUT, FIX_OUT, DATUM_OUT, "heading")
    return [name for name in names if not name.endswith(others) and "cmd_vel" not in name]


def named(name: str, topics: Sequence[Topic]) -> list[Topic]:
    """A relative name may also lie in a namespace, as it would on the node."""
    exact = [topic for topic in topics if topic.name.lstrip("/") == name.lstrip("/")]
    return exact or [t for t in topics if name[0] != "/" and t.name.endswith(f"/{name}")]


def source_topics(topics: Sequence[Topic], parameters: Parameters) -> dict[str, str]:
    """By the source's name."""
    chosen = {}
    for name, settings in parameters.sources.items():
        types, own = SOURCE_KINDS[settings.type].types, named(settings.topic, topics)
        fitting = list(dict.fromkeys(topic.name for topic in own if topic.type in types))
        if len(fitting) == 1:
            chosen[name] = fitting[0]
            continue
        if fitting:
            cause = f"{settings.topic} could be {' or '.join(fitting)}, so give its full name"
        elif own:
            cause = (
                f"{own[0].name} carries {own[0].type}, "
                f"and a source of type {settings.type} takes {' or '.join(types)}"
            )
        else:
            others = ", ".join(topic.name for topic in topics if topic.type in types)
            cause = f"the bag has no messages on {settings.topic} (these fit: {others or 'none'})"
        raise InputError(f"source.{name}.topic: {cause}")
    return chosen


def choose_topics(
    topics: Sequence[Topic],
    wanted: Mapping[str, str],
    may_guess: bool,
    parameters: Parameters | None = None,
) -> tuple[dict[str, str], list[str]]:
    """The topic for each role and source, and a line for each role that had several."""
    parameters = Parameters.of(parameters)
    of_sources = source_topics(topics, parameters)
    # Also of those that are off: to turn a lidar off must not make it the wheels.
    taken = [t for one in parameters.all_sources.values() for t in named(one.topic, topics)]
    free = [topic for topic in topics if topic not in taken]
    chosen: dict[str, str] = {}
    doubts = []
    for role, (types, *_) in ROLES.items():
        names = candidates(role, free, chosen.get("fix", ""))
        if role in wanted:
            fitting = [topic.name for topic in topics if topic.type in types]
            names = [name for name in fitting if name.lstrip("/") == wanted[role].lstrip("/")]
            if not names and wanted[role] != "none":
                raise InputError(
                    f"--{role}-topic: the bag has no {' or '.join(types)} messages"
                    f" on {wanted[role]}"
                    f" (it has them on: {', '.join(fitting) or 'no topic'})"
                )
        if len(names) > 1:
            optional = "" if role in ("imu", "fix") else " (or none)"
            doubts.append(f"choose one of {', '.join(names)}{optional} with --{role}-topic")
        if names:
            chosen[role] = names[0]
    # Unless told otherwise, the node would take the usual topic for the main receiver's.
    usual = [] if "fix" in wanted else [topic.name for topic in named(ROLES["fix"].topic, topics)]
    for main in [chosen["fix"]] if "fix" in chosen else usual:
        refuse_main_receiver(parameters, of_sources, main)
    if doubts and not may_guess:
        raise InputError(f"the bag has several candidate topics: {'; '.join(doubts)}")
    return chosen | of_sources, doubts
