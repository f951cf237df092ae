"""Finds the topic for each role in a bag."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import InputError
from ...messages.kinds import ROLES, kind_of
from ...messages.topics import DATUM_OUT, FIX_OUT, GPS_FIX, ODOMETRY_OUT, UBX_VELOCITY
from ...parameters import Parameters, refuse_main_receiver
from ..recording import Topic

SAMPLED = 100  # messages; a lidar's or a camera's noise shows in height at once, even at rest
_OF_WHEELS = re.compile("wheel|encoder|diff_?drive|_controller")  # the last, by ros2_control


class Choice(NamedTuple):
    topics: dict[str, str]  # by role, and by the name of each source
    doubts: dict[str, list[str]]  # all that fit, for each role that was guessed among several
    losses: list[str]  # of the topics that the parameters name and the bag lacks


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


def evidence_of_wheels(topic: str, messages_on: Callable[[str], Iterable[Any]]) -> int:
    """1 if an Odometry is named for wheels, or else -1 if its height changes, or else 0.

    Wheels cannot measure a change of height, and lidars and cameras always find some.
    """
    if _OF_WHEELS.search(topic):
        return 1
    messages = list(itertools.islice(messages_on(topic), SAMPLED))
    heights = {z for one in messages if math.isfinite(z := one.pose.pose.position.z)}
    return -(len(heights) > 1 or any(abs(one.twist.twist.linear.z) > 0 for one in messages))


def named(name: str, topics: Sequence[Topic]) -> list[Topic]:
    """A relative name may also lie in a namespace, as it would on the node."""
    exact = [topic for topic in topics if topic.name.lstrip("/") == name.lstrip("/")]
    return exact or [t for t in topics if name[0] != "/" and t.name.endswith(f"/{name}")]


def source_topics(topics: Sequence[Topic], parameters: Parameters) -> dict[str, str]:
    """By the source's name."""
    chosen = {}
    for name, settings in parameters.sources.items():
        types, own = kind_of(settings).types, named(settings.topic, topics)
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
            cause = f"the bag has no messages on {settings.topic}. {_those_that_fit(types, topics)}"
        raise InputError(f"source.{name}.topic: {cause}")
    return chosen


def _those_that_fit(types: Sequence[str], topics: Sequence[Topic]) -> str:
    if names := ", ".join(topic.name for topic in topics if topic.type in types):
        return f"It has messages of the right type on {names}"
    return f"No topic in it has the type {' or '.join(types)}"


def choose_topics(
    topics: Sequence[Topic],
    wanted: Mapping[str, str],
    may_guess: bool,
    parameters: Parameters | None = None,
    messages_on: Callable[[str], Iterable[Any]] = lambda topic: (),
) -> Choice:
    """`wanted` comes first, then the parameters `topics.*`, then whatever fits.

    Where the bag lacks the topic of a parameter, that input is silent, as it would be on the node.
    No other takes its place, since the file's mounting and offsets are those of the one it names.
    """
    parameters = Parameters.of(parameters)
    of_sources = source_topics(topics, parameters)
    # Also of those that are off: to turn a lidar off must not make it the wheels.
    taken = [t for one in parameters.all_sources.values() for t in named(one.topic, topics)]
    free = [topic for topic in topics if topic not in taken]
    chosen, doubts, losses = choice = Choice({}, {}, [])
    for role, sensor in ROLES.items():
        name = wanted.get(role) or parameters.get(f"topics.{role}")
        if name is None:
            names = candidates(role, free, chosen.get("fix", ""))
            if role == "wheel" and names[1:]:
                names.sort(key=lambda name: -evidence_of_wheels(name, messages_on))
        else:
            fitting = [topic for topic in topics if topic.type in sensor.types]
            names = list(dict.fromkeys(topic.name for topic in named(name, fitting)))
        if names:
            chosen[role] = names[0]
        elif name not in (None, "none"):
            lack = f"{name}, on which the bag has no {role} messages. "
            lack += _those_that_fit(sensor.types, topics)
            if role in wanted:
                raise InputError(f"--{role}-topic names {lack}")
            if sensor.is_enabled(parameters):
                cure = f". To use one of those, add --{role}-topic TOPIC" * bool(fitting)
                losses.append(f"topics.{role} names {lack}{cure}")
        if len(names) > 1 and sensor.is_enabled(parameters):
            doubts[role] = names
    _refuse_double_use(choice, of_sources, wanted, topics, parameters)
    if doubts and not may_guess:
        options = [
            f"one of {', '.join(names)}{' (or none)' * (role not in ('imu', 'fix'))} "
            f"with --{role}-topic"
            for role, names in doubts.items()
        ]
        raise InputError(
            f"several topics in the bag fit the same input. Choose {', and '.join(options)}. "
            "Or let `colorednav inspect BAG -o robot.yaml` choose, and add --params robot.yaml"
        )
    return choice._replace(topics=chosen | of_sources)


def _refuse_double_use(
    choice: Choice,
    of_sources: Mapping[str, str],
    wanted: Mapping[str, str],
    topics: Sequence[Topic],
    parameters: Parameters,
) -> None:
    # Unless told otherwise, the node would take the usual topic for the main receiver's.
    is_told = "fix" in wanted or parameters["topics.fix"]
    usual = [] if is_told else [topic.name for topic in named(ROLES["fix"].topic, topics)]
    for main in [choice.topics["fix"]] if "fix" in choice.topics else usual:
        refuse_main_receiver(parameters, of_sources, main)
    # A lidar's Odometry may have been saved as the wheels' before it was made a source.
    for name, topic in of_sources.items() if "wheel" not in wanted else ():
        if topic == choice.topics.get("wheel") and parameters["wheel.enabled"]:
            raise InputError(
                f"topics.wheel and source.{name}.topic both name {topic}, so each message would "
                "count twice. Unless it is the wheel odometry, delete topics.wheel"
            )
