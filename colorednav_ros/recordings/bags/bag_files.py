"""The files of a bag, each opened by rosbags, or salvaged where that fails."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from ...errors import InputError
from ..recording import Topic
from . import salvage
from .bag_names import named_as_bags
from .receiver_types import ROS1_NAMES
from .salvage_sqlite import copy_database, sqlite_entries
from .serializing import learn_type, typestore


def bag_files(path: Path) -> list[Path]:
    """In the order of their numbers. The metadata file is not needed, and so cannot be wrong."""
    files = named_as_bags(path)
    names = {file.name for file in files}
    # A recorder that dies while compressing leaves both.
    files = [file for file in files if not (file.suffix.startswith(".zst") and file.stem in names)]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _type_of(connection: Any) -> str:
    return str(ROS1_NAMES.get(connection.msgtype, connection.msgtype))


class BagFile:
    def __init__(self, path: Path, scratch: Path, losses: list[str]) -> None:
        self._name, self._losses = path.name, losses
        self._reader: Any = None
        if path.suffix.startswith(".zst"):
            packed, path = path, scratch / path.stem
            with packed.open("rb") as source, path.open("wb") as target:
                salvage.unpack_zstd(source, target)
        self._is_ros1 = path.suffix == ".bag"
        journal = Path(f"{path}-wal")
        try:
            if journal.exists() and journal.stat().st_size:
                raise rosbag2.ReaderError("it was not closed")
            reader = (rosbag1.Reader if self._is_ros1 else rosbag2.Reader)(path)
            reader.open()
        except Exception as error:  # damage surfaces as any of a dozen types
            if self._is_ros1:
                raise InputError(
                    f"cannot read {path}: {str(error).rstrip('.')}. If the recorder was killed, "
                    "`rosbag reindex` may repair the bag"
                ) from None
            self._begin_salvage(path, scratch)
        else:
            self._reader = reader
            self.topics = [Topic(c.topic, _type_of(c), c.msgcount) for c in reader.connections]

    def _begin_salvage(self, path: Path, scratch: Path) -> None:
        self._entries: Callable[[Path], Iterator[salvage.Entry]] = salvage.mcap_entries
        self._path = path
        if path.suffix == ".db3":
            self._entries, self._path = sqlite_entries, copy_database(path, scratch)
        counts: Counter[tuple[str, str]] = Counter()
        first_ns = last_ns = 0
        for topic, type_name, last_ns, _ in self._entries(self._path):
            counts[topic, type_name] += 1
            first_ns = first_ns or last_ns
        self.topics = [Topic(*key, count) for key, count in counts.items()]
        self._losses.append(
            f"{self._name} is cut short or damaged: its first {sum(counts.values())} messages "
            f"({(last_ns - first_ns) * 1e-9:.1f} s) are whole, and any after them are lost"
        )

    def entries(self, topics: Collection[str]) -> Iterator[salvage.Entry]:
        """The messages on `topics` as CDR. No others are decoded."""
        if self._reader is None:
            yield from (entry for entry in self._entries(self._path) if entry[0] in topics)
            return
        connections = [c for c in self._reader.connections if c.topic in topics]
        for connection in connections:
            learn_type(_type_of(connection), connection.msgdef.data)
        count = 0
        try:
            for connection, arrival_ns, data in (
                self._reader.messages(connections) if connections else ()
            ):
                type_name = _type_of(connection)
                if self._is_ros1:
                    data = bytes(typestore().ros1_to_cdr(data, type_name))
                yield connection.topic, type_name, arrival_ns, data
                count += 1
        except Exception as error:
            self._losses.append(
                f"{self._name} is damaged ({error}), so only its first {count} messages were read"
            )

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
