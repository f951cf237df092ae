"""Keeps the covariance from learning what no reading shows.

Turn the whole path, and a motion in body axes stays the same. Stretch it at a steady speed, along
with a track's scale, and the track does. The covariance must keep those directions as the estimate
moves, or the next such reading passes for a compass or a ruler.
"""

import math

import numpy as np

from ...core.earth import offset_between
from ...core.kernel import Array, Matrix, Row, Stack, Vector, add_to, entry, floats, kernel
from ...core.rotations import add, scale
from ...core.state import POSITION, VELOCITY, YAW, estimate_of, vector_at

SMALL_CORRECTION = 0.5  # m/s, or m; a larger one by another kind of reading is left alone
NO_SCALE = -1


@kernel
def _add_row(
    covariances: Array, transitions: Array, k: int, row: int, other: int, gain: float
) -> None:
    add_to(covariances[k, row], covariances[k, other], gain)
    add_to(covariances[k, :, row], covariances[k, :, other], gain)
    if len(transitions):
        add_to(transitions[k, row], transitions[k, other], gain)


@kernel
def _carry_in(
    covariances: Array, transitions: Array, k: int, start: int, change: Vector, log_scale: int
) -> None:
    """Add to three errors what those of the yaw and the scale make of a correction."""
    _add_row(covariances, transitions, k, start, YAW, -change[1])
    _add_row(covariances, transitions, k, start + 1, YAW, change[0])
    for axis in range(0 if log_scale == NO_SCALE else 3):
        _add_row(covariances, transitions, k, start + axis, log_scale, change[axis])


@kernel
def _carry(
    matrices: tuple[Array, Array, Array, int], k: int, start: int, change: Vector, log_scale: int
) -> None:
    """`matrices` are the covariances, the transitions, the separations, and the leader's number."""
    covariances, transitions, separations, leader = matrices
    _carry_in(covariances, transitions, k, start, change, log_scale)
    for subfilter in range(len(separations) if k == leader else 0):
        _carry_in(separations, transitions[:0], subfilter, start, change, log_scale)


@entry
def carry_velocity(
    old_states: Matrix,
    states: Matrix,
    matrices: tuple[Stack, Stack, Stack, int],
    is_body: bool,
    log_scale: int,
) -> None:
    changes = old_states[:, VELOCITY : VELOCITY + 3] - states[:, VELOCITY : VELOCITY + 3]
    if not np.abs(changes[:, :2]).max() < (math.inf if is_body else SMALL_CORRECTION):
        return
    for k in range(len(states)):
        _carry(matrices, k, VELOCITY, vector_at(floats(changes[k]), 0), log_scale)


@entry
def carry_places(
    old_states: Matrix,
    states: Matrix,
    matrices: tuple[Stack, Stack, Stack, int],
    is_body: bool,
    log_scale: int,
    anchors: Row,
) -> None:
    """A reading of the place on Earth may show the heading, but not by the way to an anchor."""
    for k in range(len(states)):
        old, new = floats(old_states[k]), floats(states[k])
        move = offset_between(vector_at(old, 0), vector_at(new, 0))
        if is_body:
            _carry(matrices, k, POSITION, scale(move, -1.0), log_scale)
        for anchor in anchors:
            own = add(estimate_of(new, int(anchor)), estimate_of(old, int(anchor)), -1.0)
            change = own if is_body else add(own, move, -1.0)
            if is_body or math.hypot(change[0], change[1]) < SMALL_CORRECTION:
                _carry(matrices, k, int(anchor), change, log_scale)
