"""imu.csv, which may lack axes, and may hold the IMU's own orientation."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...messages.feed import COMPASS_SPACING, compass_heading
from ...messages.gravity import GravityRestorer
from ...messages.rows import ANY_IMU, IMU
from ...navigation.health import Health
from ...navigation.records import ImuSamples, Mounting, Record
from ...parameters import Parameters
from .csv_reader import CsvFile
from .tables import open_table

_GYRO = {"gx", "gy", "gz"}


def open_imu(path: Path) -> CsvFile:
    """A column that looks like a slip for an absent axis is refused, as is a file with no gyro."""
    file = open_table(ANY_IMU, path)
    is_slip = not set(IMU.columns).isdisjoint(file.misnamed.values())
    return open_table(IMU, path) if is_slip or set(file.absent) >= _GYRO else file


def with_imu_samples(
    records: Iterable[Record], parameters: Parameters, health: Health
) -> Iterator[Record]:
    """Turns the file's rows into samples, and into headings if those are wanted."""
    gravity, compass_t = GravityRestorer(parameters["imu.accel_multiplier"], health), math.inf
    for record in records:
        if not isinstance(record, ImuSamples):
            yield record
            continue
        for t, *_, x, y, z, w in record.rows.tolist() if parameters["heading.from_imu"] else ():
            if abs(t - compass_t) >= COMPASS_SPACING and not math.isnan(w):
                yield compass_heading(compass_t := t, (x, y, z, w), Mounting(), parameters)
        yield ImuSamples(gravity.restored(record.rows))
