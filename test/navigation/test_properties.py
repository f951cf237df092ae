"""No stream, however mangled, makes the navigator raise, publish nonsense or grow."""

import math
import pickle

import numpy as np
import pytest
from support.drives import Drive
from support.tracks import AMCL, BAROMETER, LIDAR, REAR, rover

from colorednav_ros import ImuSamples, Mounting, Navigator
from colorednav_ros.analysis.simulation.further import SimulatedSource
from colorednav_ros.analysis.simulation.simulator import records_of
from colorednav_ros.messages.poses import MapView

WILD = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e300, -2e10, 89.0, 60.0, 900.0, 1e-4]
SETTINGS = [
    {},
    {"gate.enabled": False},
    {"gnss.model": "white", "imu.mount_xyz": (0.3, 0.1, 0.2)},
    {
        "vehicle.type": "differential",
        "vehicle.detect_rest": True,
        "gnss.estimate_time_offset": True,
    },
    {
        "gnss.position.white_std": 0.0,
        "gnss.position.colored_std": 0.0,
        "imu.gyro_noise_density": 0.0,
    },
]


def corrupt(record, rng):
    value = WILD[rng.integers(len(WILD))]
    if isinstance(record, ImuSamples):
        rows = record.rows.copy()
        rows[0, rng.integers(7)] = value
        return ImuSamples(rows)
    field = record._fields[rng.integers(len(record))]
    old = getattr(record, field)
    if isinstance(old, str):
        return record
    if isinstance(old, bool):
        return record._replace(**{field: not old})
    if isinstance(old, tuple):
        value = tuple(value if rng.random() < 0.6 else entry for entry in old)
    return record._replace(**{field: value})


def mangled(records, rng):
    """Each kind of damage at a rate of its own, which is often zero."""
    rates = rng.choice([0, 0, 0.001, 0.02, 0.3], 4)
    position = 0
    for _ in records:
        if rng.random() < 0.001:  # a jump in time, either way
            position += int(rng.normal(0, 300))
        position += 1
        record = records[
            (position + int(rng.normal(0, 20)) * (rng.random() < rates[0])) % len(records)
        ]
        if rng.random() < rates[1]:
            record = corrupt(record, rng)
        yield from [record] * (int(rng.random() >= rates[2]) + int(rng.random() < rates[3]))
        if rng.random() < 0.0002:
            yield Mounting(antenna_position=tuple(rng.normal(size=3)))


@pytest.fixture(scope="module")
def drive():
    return Drive(duration=70, imu_rate=25, has_wheels=True, has_heading=True).forget_gnss_model()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(30))
def test_mangled_streams(drive, seed):
    rng = np.random.default_rng(seed)
    records = [r for r in drive.arrivals() if seed % 2 or type(r).__name__ != "Heading"]
    options = {"batch": seed % 7 == 0}
    if seed % 6 == 0:
        options["engine"] = Navigator()._engine
    assert_sound(
        drive.navigate(SETTINGS[seed % len(SETTINGS)], list(mangled(records, rng)), **options)
    )


@pytest.fixture(scope="module")
def source_drive():
    sources = LIDAR, AMCL, REAR, SimulatedSource("dvl", "twist", rate=5), BAROMETER
    return rover(*sources, duration=30, imu_rate=20, indoors=((15, 25),))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_mangled_sources(source_drive, seed):
    records = list(mangled(source_drive.arrivals(), np.random.default_rng(seed + 100)))
    place = {"source.amcl.datum": (48.2, 11.6, 520), "source.amcl.datum_yaw": 1.0}
    assert_sound(source_drive.navigate(place if seed % 2 else {}, records, batch=seed > 1))


def assert_sound(result):
    assert np.isfinite(result.table).all()
    assert len(result.navigator.statuses()) >= 3
    resets = int(result.status("filter").values["resets"])
    assert (np.diff(result.table[:, 0]) <= 0).sum() <= resets
    for solution in result.solutions[::5]:
        for epoch in MapView(result.navigator.datum, False).epochs(solution):
            assert np.isfinite([*epoch.position_map, *epoch.orientation, *epoch.velocity_b]).all()
            for covariance in epoch.covariances:
                assert np.array_equal(covariance, covariance.T)
                eigenvalues = np.linalg.eigvalsh(covariance)
                assert eigenvalues[0] > -1e-12 * eigenvalues[-1]


@pytest.mark.parametrize("has_fixes", [True, False])
def test_the_live_navigator_does_not_grow(has_fixes):
    drive, navigator, sizes = Drive(duration=400, imu_rate=10, gnss_rate=2), Navigator(), []
    tables = {"imu": drive.imu, "gnss": drive.gnss if has_fixes else drive.gnss[:20]}
    for count, record in enumerate(records_of(tables)):
        navigator.add(record)
        if count % 50 == 0:
            sizes.append(len(pickle.dumps([navigator._timeline, navigator.health])))
    half = len(sizes) // 2
    assert max(sizes[half:]) < 1.1 * max(sizes[:half])
