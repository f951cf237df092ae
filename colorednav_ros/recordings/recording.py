"""What every kind of recording offers."""

import abc
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..messages.kinds import Sensor
from ..navigation.health import Health
from ..navigation.records import Record
from ..parameters import Parameters


class Topic(NamedTuple):
    name: str
    type: str
    count: int | None  # type: ignore[assignment]


class RawMessage(NamedTuple):
    arrival_ns: int
    role: str
    type: str
    data: bytes  # CDR


class Recording(abc.ABC):
    path: Path
    files: list[Path]
    topics: list[Topic]
    sensors: Mapping[str, Sensor]  # that were looked for
    chosen: dict[str, str]  # the topic or file that serves each role
    losses: list[str]  # what was skipped or assumed; complete once it has been gone through
    doubts: Mapping[str, Sequence[str]] = {}  # by role, the topics among which one was guessed
    unused: Sequence[tuple[str, str]] = ()  # a file, and what of it is not read, to no harm
    has_two_clocks = False  # once gone through: no fix lies within the span of the IMU's samples
    has_date = True  # False where the stamps are only times of day

    @property
    @abc.abstractmethod
    def fraction_read(self) -> float: ...

    @abc.abstractmethod
    def records(self, parameters: Parameters, health: Health) -> Iterator[Record]:
        """In the order of arrival. What goes wrong on the way is told to `health`."""

    @abc.abstractmethod
    def raw_messages(self) -> Iterator[RawMessage]:
        """The chosen inputs as ROS 2 would carry them, in the order of arrival."""

    def messages_on(self, topic: str) -> Iterator[Any]:
        """Of a bag's topic, chosen or not. Other recordings have none."""
        return iter(())

    def close(self) -> None:  # noqa: B027
        """Release open files."""
