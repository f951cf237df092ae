"""Writes a simulated drive to disk."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from ...messages.kinds import sensors_of
from ...messages.rows import ANY_IMU
from ...navigation.records import Record
from ...parameter_file import format_parameter_file
from ...parameters import Parameters
from ...recordings.bags.serializing import raw_messages_of
from ...recordings.csv.csv_writer import CsvWriter
from ...recordings.csv.tables import SENSOR_TABLES, TABLES
from .scenarios import SCENARIOS, Scenario
from .simulator import PIECE, Simulation, Tables, records_of

PARAMETERS, TRUTH = "params.yaml", "truth.csv"
_SOURCES = sorted({source.name for one in SCENARIOS.values() for source in one.sources})
FILES = (*(f"{name}.csv" for name in (*SENSOR_TABLES, *_SOURCES)), "drive.mcap", "metadata.yaml")
_TITLE = "The true sensor errors of this simulated drive"


def is_simulated(folder: Path) -> bool:
    path = folder / PARAMETERS
    return path.is_file() and _TITLE.encode() in path.read_bytes()


def write_simulation(
    scenario: Scenario,
    seed: int,
    folder: Path,
    as_bag: bool = False,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> None:
    """`folder` gets the recording, its truth and the parameter file that fits it."""
    title = f"{_TITLE} (seed {seed})."
    (folder / PARAMETERS).write_text(format_parameter_file(scenario.parameters(), {}, title))
    parameters = Parameters(scenario.parameters())
    forms = {one.file: one.table for one in sensors_of(parameters).values()}
    if scenario.imu_kit == "gravity_removed":
        forms["imu"] = ANY_IMU
    forms = {"truth": TABLES["truth"], **({} if as_bag else forms)}
    with contextlib.ExitStack() as stack:
        writers: dict[str, CsvWriter] = {}

        def written_pieces() -> Iterator[Tables]:
            for number, tables in enumerate(Simulation(scenario, seed), 1):
                for name in tables.keys() & forms.keys():
                    if name not in writers:
                        file = stack.enter_context((folder / f"{name}.csv").open("wb"))
                        writers[name] = CsvWriter(file, forms[name].columns, forms[name].decimals)
                    writers[name].write(tables[name])
                on_progress(min(number * PIECE / scenario.duration, 1.0))
                yield tables

        if as_bag:
            _write_bag(
                (record for piece in written_pieces() for record in records_of(piece, parameters)),
                folder,
                parameters,
            )
        else:
            for _ in written_pieces():
                pass


def _write_bag(records: Iterator[Record], folder: Path, parameters: Parameters) -> None:
    from ...recordings.bags.bag_writer import bag_writer  # rosbags is slow to import

    bag, sensors = folder / "drive", sensors_of(parameters)
    with bag_writer(bag) as write:
        for arrival_ns, role, type_name, data in raw_messages_of(records):
            write(sensors[role].topic, type_name, arrival_ns, data)
    for file in bag.iterdir():  # the folder itself is the bag
        file.rename(folder / file.name)
    bag.rmdir()
