"""A folder of CSV files as a recording."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..errors import InputError
from ..navigation.health import ERROR, Health
from ..navigation.records import Fix, ImuSamples, Record, Velocity
from ..parameters import Parameters
from .recording import RawMessage, Recording, Topic
from .serializing import Encoder, raw_messages_of, serialize
from .tables import SENSOR_TABLES, merge_tables, open_table

_TABLE_OF_ROLE = {
    "imu": "imu",
    "fix": "gnss",
    "velocity": "gnss",
    "wheel": "wheel",
    "heading": "heading",
}
TIME_SHIFT = 1000.0  # s; ROS has no stamps before 0, and takes 0 for "unset"


def sensor_files(folder: Path) -> dict[str, Path]:
    found = {path.name.lower(): path for path in sorted(folder.iterdir())}
    return {name: found[f"{name}.csv"] for name in SENSOR_TABLES if f"{name}.csv" in found}


class CsvFolder(Recording):
    def __init__(self, path: Path, wanted: Mapping[str, str]) -> None:
        self.path, self.losses = path, []
        paths = sensor_files(path)
        for role, topic in wanted.items():
            if topic != "none":
                raise InputError(f"--{role}-topic: a CSV folder has no topics; only 'none' applies")
        self.chosen = {
            role: paths[name].name
            for role, name in _TABLE_OF_ROLE.items()
            if name in paths and role not in wanted
        }
        self.files = list(paths.values())
        self.topics = [Topic(file.name, "CSV", None) for file in self.files]
        self._files = {
            name: open_table(name, file)
            for name, file in paths.items()
            if file.name in self.chosen.values()
        }

    @property
    def fraction_read(self) -> float:
        return next(iter(self._files.values())).fraction_read

    def _records(self, gnss_time_offset: float) -> Iterator[Record]:
        tables = {name: file.chunks() for name, file in self._files.items()}
        records = merge_tables(tables, gnss_time_offset)
        if "velocity" in self.chosen:
            return records
        return (record for record in records if not isinstance(record, Velocity))

    def records(self, parameters: Parameters, health: Health) -> Iterator[Record]:
        time_offset = parameters["gnss.time_offset"]
        first_imu_t = first_fix_t = last_imu_t = last_fix_t = math.nan
        for record in self._records(time_offset):
            if isinstance(record, ImuSamples):
                last_imu_t = record.rows[-1, 0]
                first_imu_t = record.rows[0, 0] if math.isnan(first_imu_t) else first_imu_t
            elif isinstance(record, Fix):
                last_fix_t = record.t + time_offset
                first_fix_t = last_fix_t if math.isnan(first_fix_t) else first_fix_t
            yield record
        # Files have no time of arrival, so only a total miss shows that the clocks differ.
        if first_fix_t > last_imu_t >= first_imu_t or first_fix_t <= last_fix_t < first_imu_t:
            lead = first_fix_t - first_imu_t
            message = (
                f"the fixes start {lead:+.2f} s from the IMU and do not overlap it. "
                f"If both began together, set gnss.time_offset: {time_offset - lead:.2f}"
            )
            health.hold("gnss_position", "clock", message, ERROR)

    def raw_messages(self, encode: Encoder = serialize) -> Iterator[RawMessage]:
        first_t = min(
            (rows[0, 0] for file in self._files.values() for rows in [next(file.chunks(), None)]
             if rows is not None),
            default=0.0,
        )  # fmt: skip
        return raw_messages_of(
            self._records(0.0), TIME_SHIFT - math.floor(first_t) if first_t <= 0 else 0.0, encode
        )
