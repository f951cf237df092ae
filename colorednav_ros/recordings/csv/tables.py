"""The tables of a CSV recording, and their rows as records."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...errors import InputError
from ...navigation.records import (
    UNKNOWN,
    Fix,
    Heading,
    ImuSamples,
    Measurement,
    Record,
    Velocity,
    WheelSpeed,
)
from ...navigation.solution import POSE_COLUMNS, STD_COLUMNS
from .csv_reader import CsvFile

RUN = 0.9  # s of IMU samples in a block
LOOKAHEAD, LOOKAHEAD_RUNS = 2000, 30
JUMP = 1.0  # s
MAX_IMU_SPACING = 1.5  # s


class Table(NamedTuple):
    columns: tuple[str, ...]
    required: int
    decimals: tuple[int, ...]


_POSE_DECIMALS = (6, 9, 9, 4, 4, 4, 4, 5, 5, 5)
TABLES = {
    "imu": Table(("t", "gx", "gy", "gz", "ax", "ay", "az"), 7, (6, 10, 10, 10, 8, 8, 8)),
    "gnss": Table((*POSE_COLUMNS[:7], *STD_COLUMNS[:3]), 3, (*_POSE_DECIMALS[:7], 4, 4, 4)),
    "wheel": Table(("t", "speed", "std", "sideways", "turn_rate"), 2, (6, 4, 4, 4, 5)),
    "heading": Table(("t", "yaw", "std"), 2, (6, 4, 4)),
    "truth": Table(POSE_COLUMNS, 4, _POSE_DECIMALS),
    "solution": Table((*POSE_COLUMNS, *STD_COLUMNS), 19, (*_POSE_DECIMALS, 4, 4, 4, *[5] * 6)),
}
SENSOR_TABLES = ("imu", "gnss", "wheel", "heading")


def open_table(name: str, path: Path) -> CsvFile:
    return CsvFile(path, TABLES[name].columns, TABLES[name].required)


def measurements_in(name: str, chunks: Iterable[Array]) -> Iterator[Measurement]:
    for t, *values in itertools.chain.from_iterable(chunk.tolist() for chunk in chunks):
        if name == "wheel":
            yield WheelSpeed(t, *values)
        elif name == "heading":
            yield Heading(t, math.radians(values[0]), math.radians(values[1]))
        else:
            latitude, longitude, height, east, north, up, *stds = values
            has_velocity = not (math.isnan(east) and math.isnan(north))
            if not (has_velocity and math.isnan(latitude) and math.isnan(longitude)):
                yield Fix(t, latitude, longitude, height, (stds[0], stds[1], stds[2]))
            if has_velocity:
                yield Velocity(t, (east, north, up), tuple(stds[3:]) or UNKNOWN)  # a log has more


class _Queue:
    """One file's measurements, released as the IMU's time passes. No wild stamps can block it."""

    def __init__(self, measurements: Iterator[Measurement], time_offset: float) -> None:
        self._measurements, self._time_offset = measurements, time_offset
        self._ahead = deque(itertools.islice(measurements, LOOKAHEAD))
        self._released_t = -math.inf
        self._awaited: Measurement | None = None

    def until(self, imu_t: float, will_loop: bool) -> Iterator[Measurement]:
        """`will_loop`: the IMU's stamps are about to start over."""
        ahead, t = self._ahead, imu_t - self._time_offset
        if t < self._released_t - JUMP:  # they have: first the rest of the pass before
            while ahead and abs(ahead[0].t - self._released_t) < 2 * RUN:
                yield self._pop()
            self._released_t, self._awaited = -math.inf, None
        while ahead:
            head_t = ahead[0].t
            if head_t > t and not self._is_wild(t):
                return
            if will_loop and head_t < min(self._released_t, t - RUN) - JUMP:
                return
            if t - 2 * RUN < head_t <= t:
                self._released_t = head_t
            yield self._pop()

    def _pop(self) -> Measurement:
        self._ahead.extend(itertools.islice(self._measurements, 1))
        return self._ahead.popleft()

    def _is_wild(self, t: float) -> bool:
        """Whether the first lies in the future by mistake: later rows carry on where it left."""
        head = self._ahead[0]
        if head is self._awaited:
            return False
        self._awaited = head
        reach = LOOKAHEAD if head.t > t + 2 * JUMP else 4
        for later in itertools.islice(self._ahead, reach):
            if later.t < head.t:
                return later.t > self._released_t - JUMP
        return False

    def rest(self) -> Iterator[Measurement]:
        return itertools.chain(self._ahead, self._measurements)


def _runs(chunks: Iterable[Array]) -> Iterator[tuple[float, Array]]:
    """Blocks of IMU samples, each with a middle time that no single stamp can upset."""
    for chunk in chunks:
        steps = np.diff(chunk[:, 0])
        spacing = np.median(steps[steps > 0]) if (steps > 0).any() else RUN
        if spacing > MAX_IMU_SPACING and len(steps) > 10:
            raise InputError(f"the IMU's times are {spacing:g} apart: t must be in seconds")
        # Bursts make the median too short, and gaps the mean too long.
        usual = steps[(steps >= 0) & (steps < RUN)]
        count = max(int(RUN / max(usual.mean(), 1e-4)), 1) if len(usual) else 1
        # What was measured in a gap must come before the samples that end it.
        gap_ends = np.flatnonzero(steps > JUMP) + 1
        is_borne_out = np.abs(np.append(steps, 0.0)[gap_ends]) + np.abs(steps[gap_ends - 2]) < JUMP
        for run in np.split(
            chunk, np.union1d(range(count, len(chunk), count), gap_ends[is_borne_out]).astype(int)
        ):
            times = sorted(run[:: max(len(run) // 4, 1), 0].tolist())
            yield times[len(times) // 2], run


def merge_tables(
    tables: Mapping[str, Iterable[Array]], gnss_time_offset: float, wheel_time_offset: float = 0.0
) -> Iterator[Record]:
    """Blocks of IMU samples, each after the measurements that fall within it."""
    offsets = {"gnss": gnss_time_offset, "wheel": wheel_time_offset, "heading": gnss_time_offset}
    queues = [
        _Queue(measurements_in(name, tables[name]), offset)
        for name, offset in offsets.items()
        if name in tables
    ]
    runs = _runs(tables.get("imu", ()))
    ahead = deque(itertools.islice(runs, LOOKAHEAD_RUNS))
    while ahead:
        middle_t, run = ahead.popleft()
        ahead.extend(itertools.islice(runs, 1))
        will_loop = any(later_t < middle_t - JUMP for later_t, _ in ahead)
        for queue in queues:
            yield from queue.until(middle_t + 0.5 * RUN + 0.05, will_loop)
        yield ImuSamples(run)
    for queue in queues:
        yield from queue.rest()
