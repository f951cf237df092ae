"""Writes an MCAP bag."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer

from .serializing import typestore

WriteMessage = Callable[[str, str, int, bytes], None]  # topic, type, arrival in ns, CDR


@contextlib.contextmanager
def bag_writer(path: Path) -> Iterator[WriteMessage]:
    connections: dict[str, Any] = {}
    # Version 9 changed how the metadata writes QoS, which older distributions cannot read.
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:

        def write(topic: str, type_name: str, arrival_ns: int, data: bytes) -> None:
            if topic not in connections:
                name = f"/{topic.lstrip('/')}"
                connections[topic] = writer.add_connection(name, type_name, typestore=typestore())
            writer.write(connections[topic], arrival_ns, data)

        yield write
