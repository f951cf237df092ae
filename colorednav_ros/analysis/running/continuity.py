"""Takes the forward filter's resets out of a smoothed track, since a vehicle does not jump.

A Rauch-Tung-Striebel pass keeps each reset as a step. This finds a correction to east, north, up
and yaw that undoes the steps. It costs to move the track against its own std, and to change the
correction faster than the velocity or the turn rate can be off. The first cost has long tails, so a
short stretch that followed wrong fixes is moved back whole, and two long ones are joined by a ramp.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core import earth
from ...core.kernel import Array, Vector
from ...core.propagation import OUT_POSE, OUT_TIME
from ...core.state import POSITION, PSI, VELOCITY, YAW
from ...navigation.filter.placing import UNKNOWN_YAW_STD
from ...navigation.integrity.separation import COVER_SHARE
from ...navigation.isolation.monitor import PLAIN_LENGTH
from ...navigation.solution import Solution

WINDOW, OVERLAP = 8000, 4000  # links in memory; 4000 are three minutes or more
BLOCK = 250  # links in one Solution, whose rows take far more memory as text
# Errors last for seconds, and count once in that time. The values are those of real receivers'
# multipath, and of the filter's velocity on the real drives.
TRACK_TIME, RATE_TIME = 10.0, 5.0  # s
LEAST_RATES = np.array([0.03, 0.03, 0.03, 1e-3])  # m/s and rad/s; real stds are no truer
PASSES, TAIL = 20, 2.0  # of reweighting, and the degrees of freedom of the Student t
FIRST_SHARES = 1.0, 1e-2, 1e-4  # of the weights: the fit has many minima, so it has several starts
AGREEMENT = 0.01  # stds
DOUBT = 100.0  # the covariance also covers the track that trusts its own stds ten times less
AXES, _VELOCITIES = [POSITION, POSITION + 1, POSITION + 2, YAW], list(range(VELOCITY, PSI))


class Stretch(NamedTuple):
    """From one knot of the smoother to the next. Arrays of four are of east, north, up and yaw."""

    start_t: float
    duration: float
    miss: Array  # of the velocity and the attitude at its end, which builds up evenly
    step: Array  # by which the next knot then still lies off
    variances: Array  # infinite for a heading that is unknown
    rate_variances: Array
    rows: Array  # of a Solution
    block: Array  # their covariance
    arm_b: Vector  # of base_link from the antenna, whose place is known under any heading


class Mended(NamedTuple):
    """Many stretches, in time order."""

    solution: Solution
    start_t: Array
    moves_enu: Array  # 0 where the track was moved by less than two of its stds


def _solve(weights: Array, stiffness: Array, steps: Array, last: float | None) -> Array:
    """Least squares for n + 1 corrections, of which the `last` may be given."""
    from scipy.linalg import solve_banded  # slow to import

    bands, forces = np.zeros((3, len(weights))), np.zeros(len(weights))
    bands[1] = weights
    for side, sign in ((slice(None, -1), 1.0), (slice(1, None), -1.0)):
        bands[1, side] += stiffness * (1 + 1e-13)  # regular with no weights too
        forces[side] += sign * stiffness * steps
    bands[0, 1:] = bands[2, :-1] = -stiffness
    if last is not None:
        bands[1, -1], bands[2, -2], forces[-1] = 1.0, 0.0, last
    return solve_banded((1, 1), bands, forces)  # type: ignore[no-any-return]


def _shares(correction: Array, variances: Array) -> Array:
    return (TAIL + 1) / (TAIL + correction**2 / variances)  # type: ignore[no-any-return]


def _robust_fit(
    weights: Array, variances: Array, stiffness: Array, steps: Array, last: float | None, share: Any
) -> tuple[Array, Array]:
    """By reweighting, from that `share` of the weights. Returns it with each knot's cost."""
    for _ in range(PASSES):
        correction = _solve(weights * share, stiffness, steps, last)
        share = _shares(correction, variances)
    costs = np.append(stiffness * (np.diff(correction) + steps) ** 2, 0.0)
    lengths = weights * np.minimum(variances, 1e12)
    return correction, costs + (TAIL + 1) * lengths * np.log1p(correction**2 / variances / TAIL)


def _best_of(fits: Array, costs: Array, variances: Array) -> Array:
    """The cheapest between each two knots at which all agree."""
    parts = np.cumsum(np.ptp(fits, axis=0) ** 2 < AGREEMENT**2 * np.minimum(variances, 1.0))
    best = np.argmin([np.bincount(parts, one) for one in costs], axis=0)
    return fits[best[parts], np.arange(len(parts))]  # type: ignore[no-any-return]


def _last_turn(window: Stretch) -> float | None:
    """The yaw's correction at the end of the recording, such that the last known heading stands.

    That one has overruled all earlier ones, on evidence.
    """
    known = np.flatnonzero(np.isfinite(window.variances[:, 3]))
    return -float(window.step[known[-1] :, 3].sum()) if len(known) else None


def _astray(window: Stretch) -> Array:
    """Between a step and one that undoes it, the square of that step: it is no coincidence."""
    steps_enu, squares = window.step[:, :3], np.zeros_like(window.step)
    sizes = np.linalg.norm(steps_enu, axis=1)
    # What the velocity's own error explains, as that of a failing IMU, is no jump of the fixes.
    is_jump = (steps_enu**2 > RATE_TIME**2 * window.rate_variances[:, :3]).any(axis=1)
    for out, back in itertools.pairwise(np.flatnonzero(sizes > PLAIN_LENGTH)):
        is_undone = np.linalg.norm(steps_enu[out] + steps_enu[back]) < 0.5 * sizes[out]
        if is_undone and is_jump[out] and is_jump[back]:
            squares[out + 1 : back + 1, :3] = steps_enu[out] ** 2
    return squares


def _corrections(window: Stretch, last: Array | None) -> Array:
    """At each knot, the one to apply and the one to cover: (n + 1, 2, 4)."""
    durations = np.reshape(window.duration, (-1, 1))
    variances = window.variances + _astray(window) + 1e-12
    variances = np.vstack([variances, variances[-1]])
    weights = np.vstack([durations, 0.0]) / TRACK_TIME / variances
    stiffness = 1 / ((window.rate_variances + LEAST_RATES**2) * RATE_TIME * durations)
    found = np.zeros((len(weights), 2, 4))
    for axis in range(4):
        own, wide = (None, None) if last is None else last[:, axis]
        if last is None and axis == 3:
            own = wide = _last_turn(window)
        links = stiffness[:, axis], window.step[:, axis]
        found[:, 1, axis] = _solve(weights[:, axis] / DOUBT, *links, wide)
        fits = [
            _robust_fit(weights[:, axis], variances[:, axis], *links, own, share)
            for share in FIRST_SHARES
        ]
        best = _best_of(np.array(fits)[:, 0], np.array(fits)[:, 1], variances[:, axis])
        shares = _shares(best, variances[:, axis])  # one more pass closes the seams
        found[:, 0, axis] = _solve(weights[:, axis] * shares, *links, own)
    return found


def _mended(part: Stretch, corrections: Array, yaw_stds: Array) -> Mended:
    from scipy.spatial.transform import Rotation

    rows, blocks = np.concatenate(part.rows), part.block
    owner = np.repeat(np.arange(len(blocks)), [len(own) for own in part.rows])
    starts, durations = corrections[:-1, 0], np.reshape(part.duration, (-1, 1))
    changes = corrections[1:, 0] + part.step - starts
    rates_enu, start_t = changes[:, :3] / durations, np.asarray(part.start_t)
    if len(rows):
        shares = (rows[:, OUT_TIME] - start_t[owner])[:, None] / durations[owner]
        moves, misses = starts[owner] + shares * changes[owner], part.miss[owner]
        moves[:, :3] -= 0.5 * shares**2 * durations[owner] * misses[:, :3]
        llh, velocity_enu, quats = np.split(rows[:, OUT_POSE : OUT_POSE + 10], [3, 6], axis=1)
        old, arms_b = Rotation.from_quat(quats), np.asarray(part.arm_b)[owner]
        turned = Rotation.from_rotvec(shares * misses[:, 3:]) * old
        new = Rotation.from_rotvec(moves[:, 3:] * [0, 0, 1]) * turned
        quats[:] = new.as_quat()
        llh[:] = earth.displace_all(llh, moves[:, :3] + new.apply(arms_b) - old.apply(arms_b))
        velocity_enu += rates_enu[owner] - shares * misses[:, :3]
    blocks[:, AXES, AXES] += COVER_SHARE * np.square(corrections[:-1]).max(axis=1)
    blocks[:, _VELOCITIES, _VELOCITIES] += np.square(rates_enu)
    is_unknown = np.isinf(part.variances[:, 3])
    blocks[is_unknown, YAW, YAW] = np.minimum(yaw_stds[is_unknown], UNKNOWN_YAW_STD) ** 2
    turns = np.where(is_unknown, yaw_stds**2, COVER_SHARE * starts[:, 3] ** 2)
    swings = np.minimum(turns, 1.0) * np.square(part.arm_b).sum(axis=1)
    blocks[:, AXES[:2], AXES[:2]] += swings[:, None]
    is_moved = COVER_SHARE * starts[:, :3] ** 2 > part.variances[:, :3]
    return Mended(Solution(rows, blocks, owner), start_t, starts[:, :3] * is_moved)


def _columns(backward: list[Stretch]) -> Stretch:
    """Each field holds those of all the stretches, in time order. The rows stay apart."""
    columns = zip(Stretch._fields, zip(*backward[::-1], strict=True), strict=True)
    return Stretch._make(one if name == "rows" else np.array(one) for name, one in columns)


def continuous(backward: Iterable[Stretch]) -> Iterator[Mended]:
    """Both run from the end of the recording to its start."""
    stretches, window, last, yaw_std = iter(backward), list[Stretch](), None, np.inf
    while window := window + list(itertools.islice(stretches, WINDOW - len(window))):
        count = WINDOW - OVERLAP if len(window) == WINDOW else len(window)
        corrections = _corrections(_columns(window), last)[-count - 1 :]
        done, window, last, yaw_stds = window[:count], window[count:], corrections[0], []
        for one in done:  # an unknown heading is the later one, less what the gyro has turned by
            yaw_std += one.duration * (one.rate_variances[3] + LEAST_RATES[3] ** 2) ** 0.5
            yaw_std = one.variances[3] ** 0.5 if one.variances[3] < np.inf else yaw_std
            yaw_stds.append(yaw_std)
        for first in range(0, count, BLOCK):
            block, stds = done[first : first + BLOCK], yaw_stds[first : first + BLOCK]
            own = corrections[count - first - len(block) : count - first + 1]
            yield _mended(_columns(block), own, np.array(stds[::-1]))
