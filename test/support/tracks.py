"""Drives with further sources, and the ways in which a test spoils their tracks."""

import numpy as np
from scipy.spatial.transform import Rotation

from colorednav_ros.analysis.simulation.further import SimulatedSource
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T

from .drives import YARD, during, robot

LIDAR = SimulatedSource("lidar", "odometry")
AMCL = SimulatedSource("amcl", "pose", mount_xyz=(0.0, 0.0, 0.0), rate=2)
REAR = SimulatedSource("rear", "fix", mount_xyz=(-0.4, 0.0, 0.4), rate=5)
BAROMETER = SimulatedSource("baro", "pressure", rate=5)
OPTICAL = (-np.pi / 2, 0.0, -np.pi / 2)
INDOORS = 60.0, 130.0


def rover(*sources, seed=0, duration=145, **changes):
    """An RTK robot that drives through a building. It is told its geometry alone."""
    changes = {"indoors": (INDOORS,), "motion": legs(YARD, 0.7), "has_wheels": False, **changes}
    drive = robot(seed, duration, sources=sources, **changes)
    for source in sources:
        drive.parameters.update(source.parameters())
    return drive


def change_steps(track, change):
    """`change(seconds, moves, turns)` alters each pose as seen from the one before, in place."""
    attitudes = Rotation.from_quat(track[:, 4:])
    moves = attitudes[:-1].inv().apply(np.diff(track[:, 1:4], axis=0))
    turns = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
    change(track[1:, 0] - START_T, moves, turns)
    attitude = attitudes[0]
    for k, (move, turn) in enumerate(zip(moves, Rotation.from_rotvec(turns), strict=True)):
        track[k + 1, 1:4] = track[k, 1:4] + attitude.apply(move)
        attitude = attitude * turn
        track[k + 1, 4:] = attitude.as_quat()
    return track


def resets(track, start):
    rows = during(track, start)
    back = Rotation.from_quat(track[rows][0, 4:]).inv()
    track[rows, 1:4] = back.apply(track[rows, 1:4] - track[rows][0, 1:4])
    track[rows, 4:] = (back * Rotation.from_quat(track[rows, 4:])).as_quat()
    return track


def closes_a_loop(track, start):
    def change(t, moves, turns):
        k = np.searchsorted(t, start)
        moves[k] += 0.4, -0.3, 0.1
        turns[k, 2] += 0.03

    return change_steps(track, change)


def holds(track, start, length=5.0):
    def change(t, moves, turns):
        rows = (t >= start) & (t < start + length)
        moves[rows] = turns[rows] = 0.0

    track = change_steps(track, change)
    rows = during(track, start, start + length)
    track[rows, 1:] = track[rows][0, 1:]
    return track


def sends_zeros(track, start, length=5.0):
    track = holds(track, start, length)
    track[during(track, start, start + length), 4:] = 0.0
    return track


def falls_silent(track, start, length=5.0):
    return holds(track, start, length)[~during(track, start, start + length)]


def loses_the_way_ahead(track, start, length=5.0):
    def change(t, moves, turns):
        moves[(t >= start) & (t < start + length), 0] *= 0.3

    return change_steps(track, change)


def runs_away(track, start, length=6.0):
    def change(t, moves, turns):
        rows = (t >= start) & (t < start + length)
        moves[rows, :2] += 0.1 * np.outer(t[rows] - start, (0.5, 0.3))

    return change_steps(track, change)
