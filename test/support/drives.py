"""Simulated drives that a test can tamper with and then navigate."""

import dataclasses
from typing import NamedTuple

import numpy as np

from colorednav_ros import ImuSamples, Navigator
from colorednav_ros.analysis.scoring.evaluation import errors_of, llh_of, score
from colorednav_ros.analysis.simulation.motions import ramp
from colorednav_ros.analysis.simulation.scenarios import SCENARIOS, receiver
from colorednav_ros.analysis.simulation.simulator import START_T, Simulation
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.core import earth
from colorednav_ros.messages.kinds import sensors_of
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.csv.csv_writer import CsvWriter
from colorednav_ros.recordings.csv.tables import (
    SENSOR_TABLES,
    measurements_in,
    merge_tables,
)

RTK = {**receiver("position", 0.015, 0.01, 60.0), **receiver("velocity", 0.01, 0.02, 60.0)}
YARD = [(6, 0, 0), (20, 1.5, 0), (6, 0.8, 0.26), (14, 1.2, 0), (6, 0.8, -0.26), (4, 0, 0)]


def scenario(name="car", **changes):
    return dataclasses.replace(SCENARIOS[name], **changes)


def motion(velocity_b=(0, 0, 0), yaw=0.0, yaw_rate=0.0, pitch=0.0, start=10.0):
    """At rest until `start`, then up to speed within 4 s; turning all along."""

    def at(t):
        rpy = np.column_stack([0 * t, pitch + 0 * t, yaw + yaw_rate * t])
        return rpy, np.outer(ramp((t - start) / 4), velocity_b)

    return at


class Drive:
    """`imu`, `gnss`, `truth` and so on are arrays with the columns of the CSV files."""

    def __init__(self, name="car", seed=0, duration=150, imu_rate=50, **changes):
        self.scenario = scenario(name, duration=duration, imu_rate=imu_rate, **changes)
        self.simulation = Simulation(self.scenario, seed)
        pieces = list(self.simulation)
        for table in pieces[0]:
            setattr(
                self, table, np.concatenate([piece[table] for piece in pieces if table in piece])
            )
        self.parameters = self.scenario.parameters()

    def forget_gnss_model(self):
        groups = ("gnss.position", "gnss.velocity")
        self.parameters = {k: v for k, v in self.parameters.items() if not k.startswith(groups)}
        return self

    def move_fixes(self, start, end, offset_enu):
        rows = during(self.gnss, start, end)
        offsets = np.broadcast_to(np.array(offset_enu, float), (rows.sum(), 3))
        llh = earth.displace_all(llh_of(self.gnss[rows]), offsets)
        self.gnss[rows, 1:4] = llh * [180 / np.pi, 180 / np.pi, 1]

    def tables(self):
        names = *SENSOR_TABLES, *self.simulation.sources
        return {name: [getattr(self, name)] for name in names if hasattr(self, name)}

    @property
    def sensors(self):
        return sensors_of(Parameters(self.scenario.parameters()))

    def write_csv(self, folder):
        forms = {sensor.file: sensor.table for sensor in self.sensors.values()}
        for name, (rows,) in self.tables().items():
            with (folder / f"{name}.csv").open("wb") as file:
                CsvWriter(file, forms[name].columns, forms[name].decimals).write(rows)
        return folder

    def arrivals(self, delays=None):
        """Single samples and measurements as a live node gets them; `delays` by table name."""
        timed = [(row[0], 1, ImuSamples(row[None])) for row in getattr(self, "imu", ())]
        for name, chunks in self.tables().items():
            if name != "imu":
                delay = (delays or {}).get(name, 0.0)
                timed += [
                    (record.t + delay, 0, record)
                    for record in measurements_in(name, chunks, self.sensors)
                ]
        return [record for *_, record in sorted(timed, key=lambda entry: entry[:2])]

    def navigate(self, changes=None, records=None, **options):
        """Offline; or, given `records`, as the node does."""
        parameters = {"output.rate": 10, **self.parameters, **(changes or {})}
        options = {"engine": fastest_engine(), "batch": records is None, **options}
        navigator = Navigator(parameters, **options)
        if records is None:
            records = merge_tables(self.tables(), navigator.parameters)
        outputs = [*map(navigator.add, records), navigator.finish()]
        solutions = [output.solution for output in outputs if output.solution]
        tests = [test for output in outputs for test in output.innovations]
        table = np.vstack([np.empty((0, 19)), *(solution.table() for solution in solutions)])
        return Result(navigator, solutions, table, tests, self.truth)


def robot(seed=0, duration=200, **changes):
    """Told its geometry alone."""
    drive = Drive("mower", seed, duration, **{"modes": (), "slips": (), **changes})
    drive.parameters = {"gnss.lever_arm": drive.scenario.lever_arm}
    return drive


def with_wheels_at(drive, rate):
    t = np.arange(drive.wheel[0, 0], drive.wheel[-1, 0], 1 / rate)
    drive.wheel = np.column_stack([np.interp(t, drive.wheel[:, 0], one) for one in drive.wheel.T])
    return drive


def during(table, start, end=np.inf):
    t = table[:, 0] - START_T
    return (t >= start - 1e-4) & (t < end - 1e-4)


class Result(NamedTuple):
    navigator: Navigator
    solutions: list
    table: np.ndarray
    tests: list
    truth: np.ndarray

    def errors(self, start=0.0, end=np.inf):
        errors = errors_of([self.table], self.truth)
        return errors.where(during(errors.t[:, None], start, end))

    def score(self, start=0.0, end=np.inf):
        return score(self.errors(start, end))

    def worst_sigma(self, start=0.0, end=np.inf, axes=slice(None)):
        _, values, stds = self.errors(start, end)
        return np.abs(values / stds)[:, axes].max()

    def worst_level(self, start=0.0, end=np.inf):
        return np.hypot(*self.errors(start, end).values[:, :2].T).max()

    def level_rms(self, start=0.0, end=np.inf):
        return np.hypot(*self.score(start, end)["position"]["actual"][:2])

    def covered(self, start=0.0, end=np.inf):
        """The share of epochs with east, north and yaw within three stds."""
        _, values, stds = self.errors(start, end)
        return (np.abs(values / stds)[:, [0, 1, 8]] <= 3).all(axis=1).mean()

    def accepted(self, source, start=0.0, end=np.inf):
        """The share of this source's tests."""
        rows = np.array([(test.t, test.accepted) for test in self.tests if test.source == source])
        return rows[during(rows, start, end), 1].mean()

    def status(self, name):
        return next(status for status in self.navigator.statuses() if status.name == name)

    @property
    def findings(self):
        return " | ".join(finding.message for finding in self.navigator.health.history.values())
