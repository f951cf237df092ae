"""The frame that a track is given in, as a part of the filter's state.

It is held at a pivot, a recent point of the track, so that no error has a long lever. The states
are the pivot's place in east-north-up (the anchor), the frame's tilt and yaw, the track's scale,
and the errors of the sensor's mounting. A track that drifts is one whose frame wanders.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.earth import displace, frame_turn, offset_between
from ....core.kalman import couple
from ....core.kernel import (
    Array,
    Matrix,
    Quaternion,
    Row,
    Stack,
    Vector,
    entry,
    floats,
    kernel,
    put,
)
from ....core.map_frame import MapFrame
from ....core.rotations import (
    add,
    conjugate,
    cross,
    matrix_rows,
    multiply,
    put_skew,
    quat_from_rotvec,
    quat_from_rpy,
    rotate,
    rotvec_from_quat,
    scale,
    wrap,
    yaw_of,
)
from ....core.state import POSITION, PSI, estimate_of, pose_of
from ...filter.bank import Bank
from ...filter.geometry import Mount
from ...records import SourcePose

# From the first of a track's states. BEND is the turn of its frame for each metre. Only a frame
# that stands still has the last six, the errors of a pose's position and rotation.
ANCHOR, TILT, FRAME_YAW, SCALE, MOUNT_TURN, MOUNT_SHIFT, BEND, OWN = 0, 3, 5, 6, 7, 10, 13, 16
FREE_STD = 30.0, 1.0  # m and rad, which leave it to the next reading
ORIGIN_TOLERANCE = 1e-3  # m
MOST_PASSES = 20  # every two gain the Earth's radius over the distance to the origin
_UPRIGHT, _UPSIDE_DOWN = (0.0, 0.0, 0.0, 1.0), (1.0, 0.0, 0.0, 0.0)


class Pivot(NamedTuple):
    """What the states count from. It is the same for all heading hypotheses."""

    point: Vector  # in the track's frame
    llh: Vector
    orientation: Quaternion  # of the frame, before its tilt and yaw


@kernel
def gain_of(log_scale: float) -> float:
    """The true distances over the source's own. Bounded, for a hypothesis that has run wild."""
    return math.exp(min(max(log_scale, -5.0), 5.0))


@kernel
def frame_rotation(values: Array, start: int, orientation: Quaternion) -> Quaternion:
    east, north, yaw = estimate_of(values, start + TILT)
    tilted = multiply(quat_from_rotvec((east, north, 0.0)), orientation)
    return multiply(quat_from_rotvec((0.0, 0.0, yaw)), tilted)


@kernel
def _sensor_pose(
    values: Array, start: int, arm_b: Vector, mount: Quaternion
) -> tuple[Vector, Quaternion]:
    """Its place from the IMU's, and its orientation, both in east-north-up."""
    attitude = pose_of(values)[2]
    arm_enu = rotate(attitude, add(arm_b, estimate_of(values, start + MOUNT_SHIFT), 1.0))
    turned = multiply(quat_from_rotvec(estimate_of(values, start + MOUNT_TURN)), mount)
    return arm_enu, multiply(attitude, turned)


@entry
def observe(
    state: Row,
    start: int,
    pivot: tuple[Vector, Vector, Quaternion],
    mount: tuple[Vector, Quaternion],
    position: Vector,
    orientation: Quaternion,
    has_errors: bool,
) -> tuple[Array, Array]:
    """The miss of a pose, as a shift and a turn in east-north-up, and its Jacobian."""
    values, (point, pivot_llh, pivot_orientation) = floats(state), pivot
    llh, _, attitude = pose_of(values)
    arm_enu, sensor = _sensor_pose(values, start, mount[0], mount[1])
    frame, gain = (
        frame_rotation(values, start, pivot_orientation),
        gain_of(values[start + SCALE + 1]),
    )
    # The Jacobian takes the filter's own lever: the reading's noise would pass for a smaller scale.
    lever = add(add(offset_between(pivot_llh, llh), arm_enu, 1.0), estimate_of(values, start), -1.0)
    shift = add(lever, rotate(frame, add(position, point, -1.0)), -gain)
    turn = rotvec_from_quat(multiply(sensor, conjugate(multiply(frame, orientation))))

    jacobian, mat_enu_b = np.zeros((6, len(state) - 1)), matrix_rows(attitude)
    mat_level = matrix_rows(quat_from_rotvec((0.0, 0.0, values[start + FRAME_YAW + 1])))
    put_skew(jacobian, 0, PSI, arm_enu)
    for i in range(3):
        jacobian[i, POSITION + i] = jacobian[i, start + ANCHOR + i] = 1.0
        jacobian[i, start + SCALE], jacobian[3 + i, PSI + i] = lever[i], -1.0
        swing = cross((mat_level[0][i], mat_level[1][i], mat_level[2][i]), lever)
        for j in range(3):
            jacobian[j, start + TILT + i], jacobian[3 + j, start + TILT + i] = (
                swing[j],
                mat_level[j][i],
            )
            jacobian[j, start + MOUNT_SHIFT + i] = -mat_enu_b[j][i]
            jacobian[3 + j, start + MOUNT_TURN + i] = -mat_enu_b[j][i]
    miss = np.array((*shift, *turn))
    for axis in range(6 if has_errors else 0):
        miss[axis] += values[start + OWN + axis + 1]
        jacobian[axis, start + OWN + axis] = -1.0
    return miss, jacobian


@entry
def _move(
    states: Matrix,
    covariances: Stack,
    transitions: Stack,
    slopes: Stack,
    leader: int,
    start: int,
    orientation: Quaternion,
    step: Vector,
    way: float,
) -> None:
    """Carry the anchors along a `step` of the track, and turn the frames by the `way` covered."""
    size = covariances.shape[1]
    for k in range(len(states)):
        values, effect = floats(states[k]), np.zeros((6, size))
        lever = rotate(frame_rotation(values, start, orientation), step)
        gain = gain_of(values[start + SCALE + 1])
        heading = quat_from_rotvec((0.0, 0.0, values[start + FRAME_YAW + 1]))
        mat_level = matrix_rows(heading)
        from_body = multiply(conjugate(heading), pose_of(values)[2])
        mat_body = matrix_rows(from_body)
        for i in range(3):
            swing = cross((mat_level[0][i], mat_level[1][i], mat_level[2][i]), lever)
            effect[i, start + SCALE] = gain * lever[i]
            for j in range(3):
                effect[j, start + TILT + i] = gain * swing[j]
                effect[3 + j, start + BEND + i] = way * mat_body[j][i]
        turn = rotate(from_body, estimate_of(values, start + BEND))
        anchor = add(estimate_of(values, start), lever, gain)
        put(states[k], start + 1, (*anchor, *add(estimate_of(values, start + TILT), turn, way)))
        couple(covariances, transitions, slopes if k == leader else slopes[:0], k, start, effect)


def moved(pivot: Pivot, point: Vector, way: float, start: int, bank: Bank) -> Pivot:
    """The same frame, held at another point of the track."""
    bank.engine[_move](
        bank.states, bank.covariances, bank.transitions, bank.variations, bank.leader, start,
        pivot.orientation, add(point, pivot.point, -1.0), way,
    )  # fmt: skip
    # The leader's anchor and tilt go into the pivot, so that the states stay small.
    east, north, up, tilt_x, tilt_y, yaw = bank.state[start + 1 : start + 7].tolist()
    bank.states[:, start + 1 : start + 6] -= (east, north, up, tilt_x, tilt_y)
    curve = rotate(quat_from_rpy(0.0, 0.0, -yaw), frame_turn(pivot.llh, (east, north, up)))
    tilt = quat_from_rotvec(add((tilt_x, tilt_y, 0.0), curve, -1.0))
    return Pivot(point, displace(pivot.llh, (east, north, up)), multiply(tilt, pivot.orientation))


def anchored(
    pose: SourcePose, is_level: bool, mount: Mount, start: int, bank: Bank, pasts: list[Array]
) -> Pivot:
    """A frame that puts this pose where each hypothesis had the sensor, and is free to move.

    `pasts` are the bank's states at the time of the pose.
    """
    for axis in range(6):
        bank.forget(start + axis, 0.0)
    values = pasts[bank.leader].tolist()
    llh, frame = pose_of(values)[0], _sensor_pose(values, start, *mount)[1]
    frame = multiply(frame, conjugate(pose.orientation))
    if is_level:
        frame = _UPRIGHT if rotate(frame, (0.0, 0.0, 1.0))[2] > 0 else _UPSIDE_DOWN
    to_sensor = conjugate(multiply(frame, pose.orientation))
    for state, past in zip(bank.states, pasts, strict=True):
        arm_enu, sensor = _sensor_pose(values := past.tolist(), start, *mount)
        state[start + 1 : start + 4] = add(offset_between(llh, pose_of(values)[0]), arm_enu, 1.0)
        state[start + FRAME_YAW + 1] = yaw_of(multiply(sensor, to_sensor))
    # It shares the vehicle's errors, or its own variance would pass for knowledge of the place.
    for k, yaw in enumerate(bank.states[:, start + FRAME_YAW + 1].tolist()):
        effect = np.zeros((6, bank.size))
        effect[:3, POSITION : POSITION + 3] = -np.eye(3)
        effect[3:, PSI : PSI + 3] = matrix_rows(quat_from_rpy(0.0, 0.0, -yaw))
        effect[TILT:FRAME_YAW] *= not is_level
        bank.couple(k, start, effect)
    shift, turn = np.square(FREE_STD)
    bank.inflate(start, [shift, shift, shift, turn * (not is_level), turn * (not is_level), turn])
    return Pivot(pose.position, llh, frame)


def given_pivot(datum_llh: Vector, yaw: float, point: Vector) -> Pivot:
    """Of a Cartesian frame that is level at its origin, and turned there by `yaw` from east."""
    origin, turn = MapFrame(datum_llh), quat_from_rpy(0.0, 0.0, yaw)
    llh = origin.llh(rotate(turn, point))
    return Pivot(point, llh, multiply(conjugate(origin.from_level(llh)), turn))


def origin_of(pivot: Pivot, start: int, bank: Bank) -> tuple[Vector, float]:
    """The datum and the yaw from which `given_pivot` puts the pivot where the filter has it.

    North at a distant origin is not north here, nor is its level plane this one.
    """
    values = bank.state.tolist()
    llh = displace(pivot.llh, estimate_of(values, start))
    yaw = yaw_here = yaw_of(frame_rotation(values, start, pivot.orientation))
    datum_llh = MapFrame(llh).llh(rotate(quat_from_rpy(0.0, 0.0, yaw), scale(pivot.point, -1.0)))
    for _ in range(MOST_PASSES):
        given = given_pivot(datum_llh, yaw, pivot.point)
        miss_enu, turn = offset_between(given.llh, llh), wrap(yaw_here - yaw_of(given.orientation))
        if math.hypot(*miss_enu, turn * math.hypot(*pivot.point)) < ORIGIN_TOLERANCE:
            break
        datum_llh, yaw = displace(datum_llh, miss_enu), wrap(yaw + turn)
    return datum_llh, yaw


def stds_of(start: int, bank: Bank) -> tuple[float, float]:
    """Of the frame's level place at the pivot, and of its yaw."""
    east, north, *_, yaw = bank.covariance.diagonal()[start : start + FRAME_YAW + 1].tolist()
    return math.sqrt(east + north + sum(bank.unseen_variance[:2])), math.sqrt(yaw)
