"""A folder of CSV files as a recording. A receiver's log may stand for gnss.csv, or alone."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...errors import InputError
from ...messages.kinds import Sensor, kind_of, role_of, sensors_of
from ...navigation.health import ERROR, Health
from ...navigation.records import ImuSamples, Record
from ...parameters import Parameters
from ..bags.serializing import Encoder, raw_messages_of, serialize
from ..logs.log_files import log_named, logs_in, open_fixes
from ..logs.receiver_log import ReceiverLog
from ..recording import RawMessage, Recording, Topic
from ..times import Span, is_near
from .csv_reader import CsvFile
from .imu_table import open_imu, with_imu_samples
from .ordering import in_time_order
from .tables import SENSOR_TABLES, merge_tables, open_table
from .unused import unused_columns, unused_files

TIME_SHIFT = 1000.0  # s; ROS has no stamps before 0, and takes 0 for "unset"
END_STAMPS = 9  # that tell where a file begins or ends, since any one may be wrong


def sensor_files(folder: Path, names: Iterable[str] = SENSOR_TABLES) -> dict[str, Path]:
    found = {path.name.lower(): path for path in sorted(folder.iterdir())}
    return {name: found[file] for name in names if (file := f"{name.lower()}.csv") in found}


def _input_files(path: Path, fix_name: str, parameters: Parameters) -> dict[str, Path]:
    """By table. `fix_name` chooses the file of fixes."""
    if not path.is_dir():
        return {"gnss": path}
    paths, taken = sensor_files(path), {name.lower() for name in parameters.all_sources}
    if fix_name not in ("", "none"):
        if not (path / fix_name).is_file():
            raise InputError(
                f"{path} has no file {fix_name}. For a folder, --fix-topic names the file of fixes"
            )
        paths["gnss"] = path / fix_name
    elif "gnss" not in paths and not fix_name:
        logs = [log for log in logs_in(path) if log.stem.lower() not in taken]
        logs = [log for log in logs if log.stem.lower() == "gnss"] or logs
        if len(logs) > 1:
            names = ", ".join(log.name for log in logs)
            raise InputError(f"{path} has several logs ({names}). Choose one with --fix-topic NAME")
        if logs:
            paths["gnss"] = logs[0]
    ordered = {name: paths[name] for name in SENSOR_TABLES if name in paths}
    return ordered | {name: _source_file(path, name, parameters) for name in parameters.sources}


def _source_file(folder: Path, name: str, parameters: Parameters) -> Path:
    kind = kind_of(parameters.sources[name])
    if path := sensor_files(folder, [name]).get(name):
        return path
    if kind.takes_logs and (log := log_named(name, folder)):
        return log
    columns = ",".join(kind.table.columns[: kind.table.required])
    raise InputError(
        f"source.{name}: {folder} has no {name}.csv. Add it, with the columns {columns}, "
        f"or set source.{name}.enabled: false"
    )


def _sound_span(stamps: Iterable[float]) -> Span:
    times = np.fromiter(stamps, float)
    return Span.of(times[is_near(times)])


def _opening_span(file: CsvFile | ReceiverLog) -> Span:
    return Span.of(next(in_time_order(file.chunks(), file.path), np.empty((0, 1)))[:, 0])


def _whole_span(file: CsvFile | ReceiverLog) -> Span:
    return Span.of(np.ravel([Span.of(rows[:, 0]) for rows in file.chunks()]))


class CsvFolder(Recording):
    def __init__(self, path: Path, wanted: Mapping[str, str], parameters: Parameters) -> None:
        self.path, self.sensors = path, sensors_of(parameters)
        self._parameters = parameters
        for role, topic in wanted.items():
            if topic != "none" and (role != "fix" or path.is_file()):
                raise InputError(
                    f"{path} is not a bag and has no topics, so --{role}-topic can only be none"
                )
        paths = _input_files(path, wanted.get("fix", ""), parameters)
        self.chosen = {
            role: paths[sensor.file].name
            for role, sensor in self.sensors.items()
            if sensor.file in paths and wanted.get(role) != "none"
        }
        self.files = list(paths.values())
        self._files: dict[str, CsvFile | ReceiverLog] = {}
        for sensor in map(self.sensors.__getitem__, self.chosen):
            if sensor.file not in self._files:
                self._files[sensor.file] = self._open(sensor, paths[sensor.file])
        kinds = {file.path: file.KIND for file in self._files.values()}
        self.topics = [Topic(file.name, kinds.get(file, "CSV"), None) for file in self.files]
        tables = [file for file in self._files.values() if isinstance(file, CsvFile)]
        unused = [one for file in tables for one in unused_columns(file)]
        if path.is_dir():
            known = {name.lower() for name in (*paths, *parameters.all_sources)}
            unused += unused_files(path, self.files, known)
        self.unused = [(one.file, one.message) for one in unused if not one.is_misnamed]
        self.losses = self._misnamed = [one.message for one in unused if one.is_misnamed]
        self._remarks: dict[Path, list[str]] = {}

    def _open(self, sensor: Sensor, path: Path) -> CsvFile | ReceiverLog:
        if sensor.record is ImuSamples:
            return open_imu(path)
        if not sensor.takes_logs:
            return open_table(sensor.table, path)
        imu = self._files.get("imu")
        file = open_fixes(
            sensor.table, path, lambda: _whole_span(imu).middle_t if imu else math.nan
        )
        self.has_date &= bool(imu) or not isinstance(file, ReceiverLog) or file.has_date
        return file

    @property
    def fraction_read(self) -> float:
        return next(iter(self._files.values())).fraction_read

    def _chunks(self, file: CsvFile | ReceiverLog) -> Iterator[Array]:
        is_empty = True
        for rows in in_time_order(file.chunks(), file.path):
            is_empty = False
            self._note(file, is_empty)  # a reader may stop before the end
            yield rows
        self._note(file, is_empty)

    def _note(self, file: CsvFile | ReceiverLog, is_empty: bool) -> None:
        remarks = file.remarks() if isinstance(file, ReceiverLog) else []
        self._remarks[file.path] = [f"{file.path.name} has no rows"] if is_empty else remarks
        self.losses = list(itertools.chain(self._misnamed, *self._remarks.values()))

    def _records(self, parameters: Parameters) -> Iterator[Record]:
        tables = {name: self._chunks(file) for name, file in self._files.items()}
        records = merge_tables(tables, parameters)
        return (record for record in records if role_of(record) in self.chosen)

    def records(self, parameters: Parameters, health: Health) -> Iterator[Record]:
        return with_imu_samples(self._checked_records(parameters, health), parameters, health)

    def _checked_records(self, parameters: Parameters, health: Health) -> Iterator[Record]:
        firsts: dict[str, list[float]] = defaultdict(list)
        lasts: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=END_STAMPS))
        for record in self._records(parameters):
            role = role_of(record)
            times: Any = record.rows[:, 0] if isinstance(record, ImuSamples) else record[:1]
            lasts[role].append(times[-1])
            if len(firsts[role]) < END_STAMPS:
                firsts[role].append(times[0])
            yield record
        spans = {
            role: Span(_sound_span(firsts[role]).first_t, _sound_span(lasts[role]).last_t)
            for role in firsts
        }
        self.has_two_clocks = "fix" in _name_missed_clocks(spans, parameters, health)

    def raw_messages(
        self, encode: Encoder = serialize, parameters: Parameters | None = None
    ) -> Iterator[RawMessage]:
        """The time offsets in `parameters` move the arrivals. The stamps are the node's to mend."""
        parameters = parameters or self._parameters
        offsets = {role: one.time_offset(parameters) for role, one in self.sensors.items()}
        openings = {name: _opening_span(file) for name, file in self._files.items()}
        if {"imu", "gnss"} <= openings.keys() and (
            openings["gnss"].shifted(offsets["fix"]).misses(openings["imu"])
        ):
            fixes = _whole_span(self._files["gnss"]).shifted(offsets["fix"])
            if fixes.misses(imu := _whole_span(self._files["imu"])):
                raise InputError(
                    f"the fixes ({fixes}) do not overlap the IMU's samples ({imu}) in time. "
                    "If their clocks differ, set gnss.time_offset"
                )
        first_t = Span.of(np.ravel(list(openings.values()))).first_t
        time_shift = TIME_SHIFT - math.floor(first_t) if first_t <= 0 else 0.0
        return raw_messages_of(self._records(parameters), time_shift, encode, offsets)


def _name_missed_clocks(
    spans: Mapping[str, Span], parameters: Parameters, health: Health
) -> list[str]:
    """Returns their roles. Files have no time of arrival, so only a total miss shows it."""
    missed = []
    clock, seen = spans.get("imu", Span(math.nan, math.nan)), {""}
    what, whose = "the IMU's samples", "the IMU's"
    if "imu" not in spans and "fix" in spans:
        clock, what = spans["fix"].shifted(parameters["gnss.time_offset"]), "the fixes"
        whose, seen = "those", {"", "gnss.time_offset"}
    first_t, last_t = clock
    for role, sensor in sensors_of(parameters).items():
        name, noun = sensor.offset, "fixes" if role == "fix" else f"{role} readings"
        if name in seen or role not in spans or not sensor.is_enabled(parameters):
            continue
        seen.add(name)  # those that share a clock are named once
        own = spans[role].shifted(parameters[name])
        if own.first_t > last_t >= first_t or own.first_t <= own.last_t < first_t:
            lead = own.first_t - first_t
            message = (
                f"the {noun} do not overlap {what} in time. They span {own}, and {whose} "
                f"span {clock}. If both recordings began together, "
                f"set {name}: {parameters[name] - lead:.2f}"
            )
            health.hold(sensor.subject, "clock", message, ERROR)
            missed.append(role)
    return missed
