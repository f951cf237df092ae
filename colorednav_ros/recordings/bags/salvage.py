"""Reads the whole part of an MCAP or zstd file that was cut short. rosbags needs its end."""

import contextlib
import io
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Entry = tuple[str, str, int, bytes]  # topic, type, arrival in ns, data
MCAP_MAGIC, ZSTD_MAGIC = b"\x89MCAP0\r\n", b"\x28\xb5\x2f\xfd"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_PIECE = 1 << 16


def unpack_zstd(source: BinaryIO, target: BinaryIO) -> bool:
    """Decompress as much as there is. Returns whether that was all."""
    try:
        with zstd.open(source) as stream:
            while piece := stream.read1(_PIECE):
                target.write(piece)
    except (EOFError, zstd.ZstdError):
        return False
    return True


def unpack_message(data: bytes) -> bytes:
    """rosbag2 can compress each message on its own."""
    return bytes(zstd.decompress(data)) if data[:4] == ZSTD_MAGIC else data


def mcap_entries(path: Path) -> Iterator[Entry]:
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with path.open("rb") as file, contextlib.suppress(struct.error, RuntimeError, ValueError):
        file.seek(len(MCAP_MAGIC))
        for opcode, body in _mcap_records(file, path.stat().st_size):
            if opcode == _SCHEMA:
                types[struct.unpack_from("<H", body)[0]] = _string(body, 2)
            elif opcode == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                channels[channel] = _string(body, 4), types.get(schema, "")
            elif opcode == _MESSAGE:
                channel, arrival_ns = struct.unpack_from("<H4xQ", body)
                if channel in channels:
                    yield *channels[channel], arrival_ns, body[22:]


def _string(body: bytes, start: int) -> str:
    (length,) = struct.unpack_from("<I", body, start)
    return body[start + 4 : start + 4 + length].decode()


def _mcap_records(stream: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    while len(head := stream.read(9)) == 9 and head[0] not in (0, _DATA_END):
        opcode, length = struct.unpack("<BQ", head)
        body = stream.read(min(length, size))
        if opcode == _CHUNK:
            compression = _string(body, 28)
            content = _unpack_chunk(compression, body[40 + len(compression) :])
            yield from _mcap_records(io.BytesIO(content), len(content))
        elif len(body) == length:
            yield opcode, body


def _unpack_chunk(compression: str, data: bytes) -> bytes:
    if compression == "zstd":
        content = io.BytesIO()
        unpack_zstd(io.BytesIO(data), content)
        return content.getvalue()
    if compression == "lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data))
    return data
