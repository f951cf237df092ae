"""A ROS 1 or ROS 2 bag as a recording."""

import contextlib
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ...errors import InputError
from ...messages.feed import Feed
from ...messages.kinds import sensors_of
from ...navigation.health import UNDECODED, Health
from ...navigation.records import Record
from ...parameters import Parameters
from ..recording import RawMessage, Recording, Topic
from .bag_files import BagFile
from .choosing import choose_topics
from .salvage import unpack_message
from .serializing import typestore

MAX_BLOCK = 200  # messages


class Bag(Recording):
    def __init__(
        self,
        path: Path,
        files: list[Path],
        wanted: Mapping[str, str],
        may_guess: bool,
        parameters: Parameters,
    ) -> None:
        self.path, self.files, self.losses = path, files, _missing_parts(path, files)
        self.sensors = sensors_of(parameters)
        with contextlib.ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="colorednav")))
            self._parts = [
                stack.enter_context(contextlib.closing(BagFile(file, scratch, self.losses)))
                for file in files
            ]
            counts: Counter[tuple[str, str]] = Counter()
            for topic in (topic for part in self._parts for topic in part.topics):
                counts[topic.name, topic.type] += topic.count or 0
            self.topics = [Topic(*key, count) for key, count in sorted(counts.items()) if count]
            if not self.topics:
                raise InputError(f"{path} holds no messages. {' '.join(self.losses)}".strip())
            choice = choose_topics(self.topics, wanted, may_guess, parameters, self.messages_on)
            self.chosen, self.doubts = choice.topics, choice.doubts
            self.losses += choice.losses
            self._cleanup = stack.pop_all()
        self._total = sum(t.count or 0 for t in self.topics if t.name in self.chosen.values())
        self._count = 0

    @property
    def fraction_read(self) -> float:
        return self._count / max(self._total, 1)

    def raw_messages(self) -> Iterator[RawMessage]:
        self._count = 0
        roles: dict[tuple[str, str], list[str]] = {}
        for role, topic in self.chosen.items():
            for type_name in self.sensors[role].types:
                roles.setdefault((topic, type_name), []).append(role)
        self._count = 0
        for part in self._parts:
            for topic, type_name, arrival_ns, data in part.entries(set(self.chosen.values())):
                self._count += 1
                for role in roles.get((topic, type_name), ()):
                    yield RawMessage(arrival_ns, role, type_name, _unpacked(data))

    def records(self, parameters: Parameters, health: Health) -> Iterator[Record]:
        if "velocity" not in self.chosen:  # then it is not wanted of a GPSFix either
            parameters = parameters.with_values({"gnss.velocity.enabled": False})
        feed = Feed(parameters, health, has_tf="tf_static" in self.chosen)
        for count, (_, role, type_name, data) in enumerate(self.raw_messages()):
            if not feed.add_packed(role, data):
                try:
                    message = typestore().deserialize_cdr(data, type_name)
                except Exception:  # rosbags raises whatever its generated code runs into
                    health.drop(self.sensors[role].subject, UNDECODED)
                    continue
                feed.add(role, message)
            elif role == "imu" and count % MAX_BLOCK:
                continue
            yield from feed.take()
        yield from feed.take(is_last=True)

    def messages_on(self, topic: str) -> Iterator[Any]:
        """Of any topic whose type is known, chosen or not. Broken ones are left out."""
        for part in self._parts:
            for _, type_name, _, data in part.entries({topic}):
                try:
                    message = typestore().deserialize_cdr(_unpacked(data), type_name)
                except Exception:
                    continue
                yield message

    def close(self) -> None:
        self._cleanup.close()


def _unpacked(data: bytes) -> bytes:
    if data[:1] != b"\0":
        with contextlib.suppress(Exception):  # then it fails to decode, and is counted
            return unpack_message(data)
    return data


def _missing_parts(path: Path, files: list[Path]) -> list[str]:
    try:
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        listed = [
            Path(name).name
            for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        ]
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []
    present = {name for file in files for name in (file.name, f"{file.name}.zstd")}
    return [
        f"{name} is listed in metadata.yaml but missing" for name in listed if name not in present
    ]
