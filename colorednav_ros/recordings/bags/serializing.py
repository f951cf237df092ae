"""Fields as CDR bytes and back, by rosbags."""

import contextlib
import functools
import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...messages.kinds import message_type_of, sensor_messages
from ...messages.outgoing import Fields
from ...navigation.records import Record
from ..recording import RawMessage
from .receiver_types import DEFINITIONS

REORDER_TIME = 2.0  # s
Encoder = Callable[[str, Fields], bytes]


@functools.cache
def typestore() -> Any:
    """The types in use have one wire format from Humble on."""
    from rosbags.typesys import (
        Stores,
        get_types_from_msg,
        get_typestore,
    )  # slow to import, and not among apt's

    store = get_typestore(Stores.ROS2_JAZZY)
    for type_name, definition in DEFINITIONS.items():
        store.register(get_types_from_msg(definition, type_name))
    return store


def learn_type(type_name: str, definition: str) -> None:
    """One of a user's own, from the definition in a bag. Without that it cannot be decoded."""
    from rosbags.typesys import TypesysError, get_types_from_msg

    if type_name not in (known := typestore().types) and definition:
        with contextlib.suppress(TypesysError):
            types = get_types_from_msg(definition, type_name)
            typestore().register({name: one for name, one in types.items() if name not in known})


def serialize(type_name: str, fields: Fields) -> bytes:
    return bytes(typestore().serialize_cdr(_build(type_name, fields), type_name))


def _build(type_name: str, fields: Fields) -> Any:
    """A message object; the fields that are left out are zero."""
    from rosbags.interfaces import Nodetype

    values = {}
    for name, (kind, detail) in typestore().fielddefs[type_name][1]:
        value = fields.get(name)
        if kind == Nodetype.NAME:
            value = _build(detail, value or {})
        elif kind == Nodetype.BASE:
            value = ("" if detail[0] == "string" else 0) if value is None else value
        elif kind == Nodetype.ARRAY:
            value = np.zeros(detail[1]) if value is None else np.array(value, float)
        elif detail[0][0] == Nodetype.BASE:
            value = np.array(value or (), detail[0][1][0])
        else:
            value = [_build(detail[0][1], item) for item in value or ()]
        values[name] = value
    return typestore().types[type_name](**values)


def raw_messages_of(
    records: Iterable[Record],
    time_shift: float = 0.0,
    encode: Encoder = serialize,
    offsets_s: Mapping[str, float] | None = None,
) -> Iterator[RawMessage]:
    """Each message arrives at its stamp, a measurement ahead of an IMU sample that shares it.

    `offsets_s` are added to the arrivals, by role.
    """
    offsets_s = offsets_s or {}
    heap: list[tuple[float, bool, int, RawMessage]] = []
    serials, last_t = itertools.count(), -math.inf
    for record in records:
        type_name = message_type_of(record)
        for stamp_t, role, fields in sensor_messages(record, time_shift):
            t = stamp_t + offsets_s.get(role, 0.0)
            message = RawMessage(round(t * 1e6) * 1000, role, type_name, encode(type_name, fields))
            # One wild stamp must not let go of all. The IMU's are screened by their blocks.
            passed_t, last_t = t if role == "imu" else min(t, last_t) - REORDER_TIME, t
            while heap and heap[0][0] < passed_t - REORDER_TIME:
                yield heapq.heappop(heap)[-1]
            heapq.heappush(heap, (t, role == "imu", next(serials), message))
    for *_, message in sorted(heap):
        yield message
