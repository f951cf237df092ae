"""The tables of a CSV recording, and their rows as records."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...errors import InputError
from ...messages.kinds import ROLES, Sensor, sensors_of
from ...messages.rows import Table
from ...navigation.records import ImuSamples, Measurement, Record
from ...navigation.solution import POSE_COLUMNS, STD_COLUMNS
from ...parameters import Parameters
from .csv_reader import CsvFile

RUN = 0.9  # s of IMU samples in a block
LOOKAHEAD, LOOKAHEAD_RUNS = 2000, 30
JUMP = 1.0  # s
MAX_IMU_SPACING = 1.5  # s
STEP = 0.09  # s by which the files take turns where no IMU paces them: less than any may be late

_POSE_DECIMALS = (6, 9, 9, 4, 4, 4, 4, 5, 5, 5)
TABLES = {
    **{sensor.file: sensor.table for sensor in ROLES.values() if sensor.file},
    "truth": Table(POSE_COLUMNS, 4, _POSE_DECIMALS),
    "solution": Table((*POSE_COLUMNS, *STD_COLUMNS), 19, (*_POSE_DECIMALS, 4, 4, 4, *[5] * 6)),
}
SENSOR_TABLES = tuple(dict.fromkeys(sensor.file for sensor in ROLES.values() if sensor.file))


def open_table(table: str | Table, path: Path) -> CsvFile:
    columns, required, _ = TABLES[table] if isinstance(table, str) else table
    return CsvFile(path, columns, required)


def measurements_in(
    name: str, chunks: Iterable[Array], sensors: Mapping[str, Sensor] = ROLES
) -> Iterator[Measurement]:
    """Of each sensor whose file has this name."""
    readers = [sensor.from_row for sensor in sensors.values() if sensor.file == name]
    for row in itertools.chain.from_iterable(chunk.tolist() for chunk in chunks):
        for reader in readers:
            if measurement := reader(row):
                yield measurement


class _Queue:
    """One file's measurements, released as the IMU's time passes. No wild stamps can block it."""

    def __init__(self, measurements: Iterator[Measurement], time_offset: float) -> None:
        self._measurements, self._time_offset = measurements, time_offset
        self._ahead = deque(itertools.islice(measurements, LOOKAHEAD))
        self._released_t = -math.inf
        self._awaited: Measurement | None = None
        self._first_wild_t = math.nan  # of the wild stamps in a row, until they have been paused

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
                self._released_t, self._first_wild_t = head_t, math.nan
            elif head_t > t and math.isnan(self._first_wild_t):
                self._first_wild_t = head_t
            elif head_t > t and head_t > self._first_wild_t + JUMP:
                self._first_wild_t, self._awaited = math.inf, None
                return  # or they would seem to show that time goes on while the IMU is silent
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

    @property
    def next_t(self) -> float:
        return self._ahead[0].t + self._time_offset if self._ahead else math.inf


def _by_turns(queues: list[_Queue], t: float, end_t: float) -> Iterator[Measurement]:
    """What the files hold from `t` to `end_t`, in the order of time."""
    while (t := max(t + STEP, min((one.next_t for one in queues), default=math.inf))) < end_t:
        for queue in queues:
            yield from queue.until(t, will_loop=False)


def _runs(chunks: Iterable[Array]) -> Iterator[tuple[float, Array]]:
    """Blocks of IMU samples, each with a middle time that no single stamp can upset."""
    for chunk in chunks:
        steps = np.diff(chunk[:, 0])
        spacing = np.median(steps[steps > 0]) if (steps > 0).any() else RUN
        if spacing > MAX_IMU_SPACING and len(steps) > 10:
            raise InputError(
                f"the times in imu.csv are {spacing:g} apart, which is too slow for an IMU. "
                "The column t must be in seconds"
            )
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
    tables: Mapping[str, Iterable[Array]], parameters: Mapping[str, Any] | None = None
) -> Iterator[Record]:
    """Blocks of IMU samples, each after the measurements that fall within it."""
    checked = Parameters.of(parameters)
    sensors = sensors_of(checked)
    offsets = {one.file: one.time_offset(checked) for one in sensors.values() if one.offset}
    queues = [
        _Queue(measurements_in(name, tables[name], sensors), offset)
        for name, offset in offsets.items()
        if name in tables
    ]
    runs = _runs(tables.get("imu", ()))
    ahead, t = deque(itertools.islice(runs, LOOKAHEAD_RUNS)), -math.inf
    while ahead:
        middle_t, run = ahead.popleft()
        ahead.extend(itertools.islice(runs, 1))
        will_loop = any(later_t < middle_t - JUMP for later_t, _ in ahead)
        old_t, t = t, middle_t + 0.5 * RUN + 0.05
        if (
            t > old_t + 2 * RUN
            and any(t > one.next_t + 2 * RUN for one in queues)
            and not will_loop
        ):
            yield from _by_turns(queues, old_t, t)
        for queue in queues:
            yield from queue.until(t, will_loop)
        yield ImuSamples(run)
    yield from _by_turns(queues, t if math.isfinite(t) else -math.inf, math.inf)
    for queue in queues:
        yield from queue.until(math.inf, will_loop=False)
