"""Noise-free mechanization, against python-ins and against known motions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from colorednav_ros.analysis.simulation.motions import figure_eight, follow
from colorednav_ros.core import earth, increments
from colorednav_ros.core.map_frame import MapFrame
from colorednav_ros.core.samples import SAMPLE_COLUMNS
from colorednav_ros.core.state import pose_of, put_pose
from colorednav_ros.core.strapdown import mechanize


def dead_reckon(samples, llh, velocity_enu, attitude):
    """From the second sample to the last."""
    state = np.zeros(22)
    put_pose(state, llh, velocity_enu, attitude)
    integrator = increments.start_integrator(samples, samples[1, 0])
    never = np.array([0.0, np.inf, np.inf])
    marked = np.pad(samples, ((0, 0), (0, SAMPLE_COLUMNS - 7)))
    for step in increments.integrate(
        integrator,
        marked,
        2,
        len(samples) - 1,
        samples[-1, 0],
        never,
        increments.MOST_WALKS,
        increments.NO_HISTORY.copy(),
    ):
        put_pose(state, *mechanize(state.tolist(), step.tolist()))
    return pose_of(state)


def misses(samples, llh, velocity_enu, attitudes):
    end = dead_reckon(samples, llh[1], velocity_enu[1], attitudes[1].as_quat())
    return (
        np.linalg.norm(earth.offset_between(llh[-1], end[0])),
        np.linalg.norm(end[1] - velocity_enu[-1]),
        (Rotation.from_quat(end[2]) * attitudes[len(llh) - 1].inv()).magnitude(),
    )


@pytest.mark.parametrize("origin", [(30.0, 114.0, 25.0), (-70.0, 179.99, 3000.0)])
def test_agrees_with_python_ins(origin):
    sim = pytest.importorskip("pyins.sim")
    t = np.arange(30001) / 100
    rph = np.column_stack([5 * np.sin(t / 3), 4 * np.sin(t / 5), 60 + 40 * np.sin(t / 11)])
    velocity_ned = np.column_stack([20 + 8 * np.sin(t / 7), 30 * np.cos(t / 40), np.sin(t / 9)])
    path, imu = sim.generate_imu(t, origin, rph, velocity_ned)

    samples = np.column_stack([t, imu.to_numpy() * [1, -1, -1, 1, -1, -1]])
    llh = path[["lat", "lon", "alt"]].to_numpy() * [np.pi / 180, np.pi / 180, 1]
    attitudes = Rotation.from_euler("xyz", rph * [1, -1, -1] + [0, 0, 90], degrees=True)
    position, velocity, angle = misses(
        samples, llh, velocity_ned[:, [1, 0, 2]] * [1, 1, -1], attitudes
    )
    # Over 10 km. At 3000 m most of it is python-ins leaving out gravity's higher terms in height.
    assert position < (0.1 if origin[2] < 100 else 1.5)
    assert velocity < (1e-3 if origin[2] < 100 else 1e-2)
    assert angle < 1e-6


def coning_and_sculling(t):
    phase = 2 * np.pi * 3 * t
    rpy = np.column_stack([0.03 * np.sin(phase), 0.03 * np.cos(phase), 0.5 + 0 * t])
    return rpy, np.column_stack([0 * t, 0.2 * np.cos(phase), 0 * t])


@pytest.mark.parametrize(
    ("motion", "rate", "limits"),
    [
        (figure_eight(15.0, 1.0), 100, (0.02, 1e-3, 1e-6)),
        (coning_and_sculling, 800, (1.0, 0.03, 2e-4)),
    ],
)
def test_follows_the_simulator(motion, rate, limits):
    """The second cones by 0.5 rad in all, and sculls by 3 m/s."""
    t = np.arange(25 * rate, 85 * rate) / rate
    path = follow(motion, t, (0.9, 0.2, 100.0))
    samples = np.column_stack([t, path.rate_b, path.force_b])
    assert np.less(misses(samples, path.llh, path.velocity_enu, path.attitude), limits).all()


def test_gravity_at_the_equator_and_the_pole():
    assert earth.gravity((0.0, 0.0, 0.0)) == pytest.approx(9.7803253359, abs=1e-9)
    assert earth.gravity((np.pi / 2, 0.0, 0.0)) == pytest.approx(9.8321849378, abs=1e-8)


@pytest.mark.parametrize("datum", [(0.0, 0.0, 0.0), (1.4, 3.14, 500.0), (-0.6, -1.2, -30.0)])
def test_map_frame_round_trip_and_curvature(datum):
    frame = MapFrame(datum)
    assert frame.position(frame.llh((7e4, -7e4, 12.0))) == pytest.approx(
        (7e4, -7e4, 12.0), abs=1e-6
    )
    assert frame.position(earth.displace(datum, (3.0, 4.0, 5.0))) == pytest.approx(
        (3, 4, 5), abs=1e-4
    )
    assert frame.position(earth.displace(datum, (0.0, 1e5, 0.0)))[2] == pytest.approx(-785, abs=5)
