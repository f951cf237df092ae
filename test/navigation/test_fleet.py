"""On vehicles that nobody tuned it for, the filter is honest, calm, and blames the right sensor."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import fleet

from colorednav_ros.analysis.scoring.evaluation import Errors
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.compiler import can_compile
from colorednav_ros.navigation.health import WARN, Status

VEHICLES = [fleet.draw(number) for number in range(28)]


@pytest.mark.parametrize("vehicle", VEHICLES, ids=lambda vehicle: vehicle.name)
def test_a_vehicle(vehicle):
    complaints = fleet.navigate(vehicle).complaints()
    assert not complaints, f"{complaints} of {vehicle}"


@pytest.mark.skipif(not can_compile(), reason="uncompiled, NumPy checks every index itself")
def test_no_kernel_reaches_out_of_bounds():
    """In a process of its own, since Numba reads the setting as it is imported."""
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": path}
    command = [sys.executable, "-m", "support.bounds"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.split()) == (0, [v.name for v in VEHICLES]), done.stderr


def test_the_fleet_has_every_fault_and_every_kind_of_vehicle():
    assert {vehicle.fault for vehicle in VEHICLES} == {None, *fleet.FAULTS}
    sound = [vehicle for vehicle in VEHICLES if not vehicle.fault]
    assert {vehicle.kind for vehicle in sound} == set(fleet.MOTIONS)
    for field in ("imu", "imu_rate", "receiver", "gnss_rate", "has_velocity", "has_wheels",
                  "has_heading", "has_outage"):  # fmt: skip
        assert len({getattr(vehicle, field) for vehicle in sound}) == 2


@pytest.mark.parametrize("vehicle", VEHICLES[1::2], ids=lambda vehicle: vehicle.name)
def test_a_fault_touches_one_table(vehicle):
    faulty, sound = vehicle.drive().tables(), vehicle._replace(fault=None).drive().tables()
    assert sum(faulty[name][0].tobytes() != sound[name][0].tobytes() for name in sound) == 1


def judged(fault=None, off=(0, 0), axis=0, error=0.0, std=0.01, warned=(), duration=200):
    """The complaints about a made-up run. `warned` has a name, a message and seconds for each."""
    t = np.arange(0, duration, 0.1)
    values = np.zeros((len(t), 9))
    values[(t >= off[0]) & (t < off[1]), axis] = error
    warnings = [
        (100 + second, Status(name, WARN, message, {}))
        for name, message, seconds in warned
        for second in range(seconds)
    ]
    errors = Errors(START_T + t, values, np.full_like(values, std))
    return set(fleet.Run(VEHICLES[0]._replace(fault=fault), errors, warnings).complaints())


def test_the_judge_of_the_pose():
    assert judged(off=(20, 26), error=0.2) == {"wrong"}
    assert judged(off=(20, 26), error=np.nan) == {"wrong"}
    assert judged(off=(20, 26), axis=8, error=-4) == {"wrong"}
    assert judged("late_fixes", off=(0, 96), error=1) == {"wrong"}
    assert judged(duration=100) == {"no_pose"}
    assert not judged(off=(20, 24), error=9)
    assert not judged(off=(0, 200), error=0.14)
    assert not judged(off=(0, 200), error=4, std=1)
    assert not judged("late_fixes", off=(0, 90), error=1)


def test_the_judge_of_the_warnings():
    wheels, outage = ("wheel_speed", "slipping", 11), ("gnss_position", "no usable fix for 9 s", 40)
    assert judged(warned=[wheels]) == {"false_alarm"}
    assert judged("frozen_imu", warned=[wheels]) == {"misblamed"}
    assert judged("frozen_fixes", warned=[wheels, outage]) == {"misblamed"}
    assert not judged(warned=[("wheel_speed", "slipping", 10)])
    assert not judged(warned=[outage, ("filter", "heading unknown; dead reckoning for 3 s", 40)])
    assert not judged("frozen_imu", warned=[wheels, ("imu", "frozen", 1)])
    assert not judged("dead_wheels", warned=[wheels])
