"""TFMessages to and from CDR bytes. Message objects would cost more than the filter does."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from .frames import Transform, frame_name

_POSE = "7d"
_LITTLE_ENDIAN_CDR = b"\0\1\0\0"


class Link(NamedTuple):
    stamp_ns: int
    parent: str
    child: str
    pose: Transform


def pack_links(links: Sequence[Link]) -> bytes:
    body = bytearray(struct.pack("<I", len(links)))
    for stamp_ns, parent, child, (translation, rotation) in links:
        body += struct.pack("<iI", *divmod(stamp_ns, 10**9))
        for name in (parent.encode(), child.encode()):
            body += bytes(-len(body) % 4) + struct.pack("<I", len(name) + 1) + name + b"\0"
        body += bytes(-len(body) % 8) + struct.pack(f"<{_POSE}", *translation, *rotation)
    return _LITTLE_ENDIAN_CDR + body


def unpack_links(data: bytes) -> list[Link]:
    """Those that hold a rigid transform."""
    order, body, at, links = "<" if data[1] & 1 else ">", data[4:], 4, []
    for _ in range(*struct.unpack_from(f"{order}I", body)):
        sec, nanosec = struct.unpack_from(f"{order}iI", body, at)
        at, names = at + 8, []
        for _ in range(2):
            at += -at % 4 + 4
            (size,) = struct.unpack_from(f"{order}I", body, at - 4)
            names.append(frame_name(body[at : at + size].rstrip(b"\0").decode(errors="replace")))
            at += size
        at += -at % 8 + 56
        values = struct.unpack_from(order + _POSE, body, at - 56)
        if pose := Transform.checked(values[:3], values[3:]):
            links.append(Link(sec * 10**9 + nanosec, names[0], names[1], pose))
    return links
