"""The Rauch-Tung-Striebel recursion, from the last knot of a smoother's tape to the first."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core import earth
from ...core import increments as inc
from ...core.kernel import Array, Engine, Vector
from ...core.propagation import MOTION_SIZE, NO_VIBRATION, output_covariance, propagate
from ...core.rotations import add, conjugate, multiply, rotate, wrap
from ...core.state import (
    GYRO_BIAS,
    INERTIAL_SIZE,
    VELOCITY,
    YAW,
    error_between,
    pose_of,
    remove_error,
)
from ...navigation.filter.bank import NO_SPREAD
from ...navigation.integrity.separation import COVER_SHARE
from ...navigation.isolation.old_track import OldTrack
from .continuity import AXES, RATE_TIME, Stretch

SAME_TIME = 1e-4  # s
LONGEST_GAP = 60.0  # s; a restart after more, or back in time, begins a track of its own
GAP_RATES = np.array([1.0, 1.0, 0.3, 0.5])  # m/s^2 and rad/s^2 of ordinary driving


class Link(NamedTuple):
    """From one knot to the next, with an entry for each hypothesis at the next."""

    parents: Sequence[int]
    posteriors: Array
    next_priors: Array
    gains: list[Array]
    remainders: list[Array]  # the part of the posterior covariance that the future cannot reach
    increments: Array
    unseen_variance: tuple[float, ...]
    old_track: OldTrack | None
    spread: Array  # what the other hypotheses added to the variances of east, north, up and yaw
    is_heading_unknown: bool | None  # before this link; None if as after it


class End(NamedTuple):
    """The last knot before a restart, or of the recording."""

    leader: int
    state: Array
    covariance: Array
    model: Array
    is_heading_unknown: bool
    antenna_b: Vector
    base_b: Vector
    lost_track: OldTrack | None  # that the fixes left for good: either side may be the wrong one


def walk_back(engine: Engine, tape: Iterable[Link | End]) -> Iterator[Stretch]:
    later: tuple[float, Array] | None = None  # the start of the last stretch
    shown_variances = np.zeros(3)  # of the velocity before a reset, by what that changed it
    for link in tape:
        if isinstance(link, End):
            end, k, state, covariance = link, link.leader, link.state, link.covariance
            is_unknown, is_last = link.is_heading_unknown, True
            lasting = np.full(4, math.inf)  # the least spread from here on: nothing settled that
            continue
        gain, end_state = link.gains[k], state
        state = link.posteriors[link.parents[k]].copy()
        remove_error(state, gain @ error_between(link.next_priors[k], end_state))
        covariance = link.remainders[k] + gain @ covariance @ gain.T
        k = link.parents[k]
        if link.is_heading_unknown is not None:
            is_unknown = link.is_heading_unknown
        if not len(increments := link.increments):
            continue
        start_t = increments[0, inc.TIME] - increments[0, inc.DURATION]
        end_t = increments[-1, inc.TIME]
        if later and not 0 <= later[0] - end_t + SAME_TIME < LONGEST_GAP:
            later = None
        rows, reached = _mechanized(engine, state, increments, end)
        gap = later[0] - end_t if later and is_last else 0.0
        target, duration = later[1] if later else end_state, max(end_t - start_t, SAME_TIME)
        # This much is process noise. A reset of the heading has a link of its own.
        miss = error_between(reached, end_state)[VELOCITY:GYRO_BIAS]
        shown_variances *= math.exp(-duration / RATE_TIME)
        if gap <= SAME_TIME:
            miss[:3] = (reached - target)[VELOCITY : VELOCITY + 3]
            shown_variances += miss[:3] ** 2
        step = _step(reached, target, gap, end.antenna_b)
        step += np.append(0.5 * duration * miss[:3], -miss[-1])
        variances = np.abs(covariance.diagonal())
        own = np.append(variances[:3], math.inf if is_unknown else variances[YAW])
        rates = variances[[VELOCITY, VELOCITY + 1, VELOCITY + 2, GYRO_BIAS + 2]]
        rates[:3] += shown_variances
        is_step = increments[:, inc.IS_OUTPUT] == 0
        rates[3] += increments[is_step, inc.UNSEEN_TURN].sum() / (duration * RATE_TIME)
        block, arm_b = _block(state, covariance, link, end), add(end.base_b, end.antenna_b, -1.0)
        east, north, up, yaw = link.spread.tolist()
        lasting = np.minimum(lasting, (max(east, north), max(east, north), up, yaw))
        block[AXES, AXES] = np.maximum(block[AXES, AXES], lasting)
        if gap > SAME_TIME:  # the filter was starting afresh, and nothing measured the motion
            unmeasured = np.square(GAP_RATES * gap)
            yield Stretch(end_t, gap, miss, step, own + 1e6, unmeasured, rows[:0], block, arm_b)
            step = np.zeros(4)
        yield Stretch(start_t, duration, miss, step, own, rates, rows, block, arm_b)
        later, is_last = (start_t, state), False


def _block(state: Array, covariance: Array, link: Link, end: End) -> Array:
    """The covariance of the output."""
    block = output_covariance(state, covariance, link.increments[0], end.base_b)
    block[:3, :3] += np.diag(link.unseen_variance)
    if old_track := link.old_track or end.lost_track:
        way_enu = old_track.way_back_enu(link.increments[0, inc.TIME])
        block[:3, :3] += COVER_SHARE * np.outer(way_enu, way_enu)
    return 0.5 * (block + block.T)


def _mechanized(engine: Engine, state: Array, increments: Array, end: End) -> tuple[Array, Array]:
    """The output from one smoothed knot to the next, and the state that it reaches."""
    states, size = state[None].copy(), len(state) - 1
    rows, _, _ = engine[propagate](
        states,
        np.zeros((1, size, size)),
        np.zeros((1, MOTION_SIZE)),
        np.empty((0, size, size)),
        end.model,
        NO_VIBRATION,
        np.empty((0, size + 1, size)),
        np.empty(0),
        np.empty((0, size + 1, size + 1)),
        np.zeros((1, INERTIAL_SIZE)),
        increments,
        0,
        end.base_b,
        NO_SPREAD,
    )
    return rows, states[0]


def _step(reached: Array, later: Array, gap: float, antenna_b: Vector) -> Array:
    """Of the antenna and the yaw, from where the mechanization ends to the next knot."""
    (llh, velocity_enu, attitude), (later_llh, later_velocity_enu, later_attitude) = (
        pose_of(state.tolist()) for state in (reached, later)
    )
    swing_enu = add(rotate(later_attitude, antenna_b), rotate(attitude, antenna_b), -1.0)
    step_enu = add(earth.offset_between(llh, later_llh), swing_enu, 1.0)
    step_enu = add(step_enu, add(velocity_enu, later_velocity_enu, 1.0), -0.5 * gap)
    turn = multiply(later_attitude, conjugate(attitude))
    return np.array([*step_enu, wrap(2 * math.atan2(turn[2], turn[3]))])
