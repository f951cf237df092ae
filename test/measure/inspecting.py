"""What `inspect -o` finds in recordings that have been spoiled in known ways."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from support.shared import recording, referee

from colorednav_ros import run
from colorednav_ros.parameter_file import read_parameter_file

MOUNT, LATE = Rotation.from_euler("xyz", (180, 0, 97), degrees=True), 0.25
DRIVES, OFFSETS = ("tokyo_rtk", "tokyo_car", "boulder_outages"), (-1.0, -0.45, 0.0, 0.3, 0.7, 1.0)


def edit(path, change):
    header = path.read_text().partition("\n")[0]
    rows = np.genfromtxt(path, delimiter=",", skip_header=1)
    change(rows)
    np.savetxt(path, rows, "%.10f", ",", header=header, comments="")


def inspected(folder, late, *flags):
    def delay(rows):
        rows[:, 0] += late

    edit(folder / "gnss.csv", delay)
    command = [sys.executable, "-m", "colorednav_ros", "inspect", folder, "-o", folder / "r.yaml"]
    subprocess.run([*command, *flags], check=True, stdout=subprocess.DEVNULL)
    return read_parameter_file(folder / "r.yaml")


def offset_error(name, late):
    folder = Path(tempfile.mkdtemp())
    for table in ("imu.csv", "gnss.csv"):
        shutil.copyfile(recording(f"drives/{name}") / table, folder / table)
    return inspected(folder, late).get("gnss.time_offset", np.nan) + late


def mower(seed):
    def turn(rows):
        rows[:, 1:] = MOUNT.apply(rows[:, 1:].reshape(-1, 3), inverse=True).reshape(-1, 6)

    maker, folder = referee("make_robot"), Path(tempfile.mkdtemp())
    maker.write_robot(maker.SCENARIOS["mower"], folder, seed)
    edit(folder / "imu.csv", turn)
    found = inspected(folder, LATE, f"--set=imu.mount_xyz={list(maker.IMU_XYZ)}")
    run(folder, folder / "out", found)
    error = referee("score").errors(folder, folder / "out", 150.0)
    return (
        1e3 * abs(found["gnss.time_offset"] + LATE),
        1e2 * np.linalg.norm(np.subtract(found["gnss.lever_arm"], maker.ANTENNA)),
        1e2 * np.sqrt(np.mean(error.e**2 + error.n**2)),
        np.sqrt(np.mean(error.yaw**2)),
    )


def inspect(pool):
    worst = np.max(pool.map(mower, (1, 2, 3), 1), axis=0)
    print(
        "`mower`, at worst: {:.0f} ms, {:.1f} cm of arm; then {:.1f} cm, {:.1f} deg".format(*worst)
    )
    for name in DRIVES:
        errors = pool.starmap(offset_error, [(name, late) for late in OFFSETS], 1)
        print(f"`{name}`: within {1e3 * np.abs(errors).max():.0f} ms")
