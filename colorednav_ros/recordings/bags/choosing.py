"""Finds the topic for each role in a bag."""

from collections.abc import Mapping, Sequence

from ...errors import InputError
from ...messages.kinds import ROLES
from ...messages.topics import DATUM_OUT, FIX_OUT, GPS_FIX, ODOMETRY_OUT, UBX_VELOCITY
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
    if role in ("heading", "tf_static"):  # conventions differ, so a heading is never guessed
        return [name for name in names if f"/{name}".endswith(f"/{default.lstrip('/')}")][:1]
    others = (ODOMETRY_OUT, FIX_OUT, DATUM_OUT, "heading")
    return [name for name in names if not name.endswith(others) and "cmd_vel" not in name]


def choose_topics(
    topics: Sequence[Topic], wanted: Mapping[str, str], may_guess: bool
) -> tuple[dict[str, str], list[str]]:
    """The topic for each role, and a line for each role that had several."""
    chosen: dict[str, str] = {}
    doubts = []
    for role, (types, *_) in ROLES.items():
        names = candidates(role, topics, chosen.get("fix", ""))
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
    if doubts and not may_guess:
        raise InputError(f"the bag has several candidate topics: {'; '.join(doubts)}")
    return chosen, doubts
