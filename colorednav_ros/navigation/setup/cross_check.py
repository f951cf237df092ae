"""Compares the sensors' tracks with each other, outside the filter, a window at a time.

It finds what no innovation can pin down: a wrong sign or scale, mixed-up axes, and a heading that
some other explanation has hidden. A source is blamed only if no third one sides with it.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...core.kernel import Array
from .regression import Fit, Gain, Track, agrees, consensus, regress, slope

WINDOW, STRIDE, GRID_STEP = 12.0, 6.0, 0.125  # s
SHORT_CELL, LONG_CELL = 0.5, 2.4  # s: against the IMU, and for the distance covered
LEAST_SPEED_NOISE, LEAST_TURN_NOISE = 0.01, 0.003  # m/s and rad/s in a cell
WANDER = 0.3  # of a position's std: its change from one long cell to the next
JITTER = 0.1  # per s: the least that it shakes a short one by
MOVING_SPEED = 0.15  # m/s
REMEMBERED, SETTLING_COUNT = 40, 15  # windows
TELLING_STD = 0.35  # of a gain
TRUE_GAINS, LOOSE_GAINS = (0.8, 1.25), (0.2, 5.0)  # of a sensor with and without a sure scale
# Evidence is a log likelihood, weighted down since windows overlap and errors are not white.
EVIDENCE_WEIGHT, MOST_EVIDENCE, PROOF, DISPROOF = 0.25, 1.5, 4.0, -4.0
MOST_IN_A_WINDOW, SUSPICION = 2.5, 1.2
PLAIN_GAIN = 1 / 3  # of a misfit
HEADING_TURN, HEADING_STDS = math.radians(20), 5.0
LEAST_SIGNS, SAME_SIZE = 2, 0.05  # windows; of a gain
LEAST_MISSES, READMISSION, MISS = 3, 10, 0.3  # windows, and the error of a gain


class Motion(Protocol):
    """What the IMU shows, stacked by wiring. See `sensors.imu.motion`."""

    @property
    def velocity(self) -> Array: ...
    @property
    def swing(self) -> Array: ...
    @property
    def forward(self) -> Array: ...
    @property
    def turn_rate(self) -> Array: ...
    @property
    def nuisance(self) -> Array: ...


class Witness(NamedTuple):
    """A source with its tracks over one window."""

    name: str
    shows: str | None
    motion: Track | None
    turn: Track | None
    std: float  # of a position
    is_at_fault: bool  # by the filter, so that it has no say on the heading


def _added(gains: tuple[Gain, ...], fit: Fit | None) -> tuple[Gain, ...]:
    if fit is None or not (gain := fit.gain).std < 2 * TELLING_STD * max(abs(gain.value), 1.0):
        return gains
    return (*gains[1 - REMEMBERED :], gain)


class Comparison(NamedTuple):
    """What the windows so far have shown of one source."""

    by_inertia: tuple[Gain, ...] = ()
    by_position: tuple[Gain, ...] = ()
    mirrored: tuple[Gain, ...] = ()  # the same with east and north swapped
    by_gyro: tuple[Gain, ...] = ()
    misses: tuple[bool, ...] = ()
    is_excluded: bool = False

    def after_velocity(
        self, position: Track, std: float, velocity: Array, grid_t: Array
    ) -> "Comparison":
        """It is left out while most windows miss, and until many in a row have not."""
        none = np.empty((0, len(grid_t)))
        fit = against_position(position, std, velocity, none, grid_t)
        if (miss := is_miss(fit)) is None:
            return self
        misses = (*self.misses[1 - READMISSION :], miss)
        is_excluded = (
            any(misses) if self.is_excluded else sum(misses) >= max(LEAST_MISSES, len(misses) / 2)
        )
        by_position, mirrored = _added(self.by_position, fit), self.mirrored
        if miss or is_excluded:
            swapped = against_position(position, std, 1j * velocity.conj(), none, grid_t)
            mirrored = _added(mirrored, swapped)
        return Comparison((), by_position, mirrored, (), misses, is_excluded)

    def askew_angle(self, factor: float) -> float:
        """From an odometer's direction, corrected by `factor`, to the IMU's. 0 unless sure."""
        turn = consensus(self.by_inertia, LEAST_MISSES + 1)
        is_sure = turn is not None and abs(turn.value.imag) > 4 * turn.std
        return cmath.phase(turn.value * factor) if turn and is_sure else 0.0

    def factor(self, held: float) -> float:
        """That turns a speed in body axes into the true one. What is not shown stays as `held`."""
        sign, size = math.copysign(1.0, held), abs(held)
        turn = consensus(self.by_inertia, LEAST_SIGNS)
        if turn and abs(turn.value.real) > max(4 * turn.std, abs(turn.value.imag)):
            sign = math.copysign(1.0, turn.value.real)
        gain = consensus(self.by_position, LEAST_MISSES)
        if gain and not agrees(gain, size, SAME_SIZE * size):
            size = 1.0 if agrees(gain, 1.0, SAME_SIZE) else abs(gain.value)
        return sign * size


def against_inertia(witness: Witness, grid_t: Array, imu: Motion) -> list[Fit]:
    """A fit for each of the IMU's wirings, or none."""
    if (track := witness.motion) is None:
        return []
    y, to_cells = track.cells(grid_t, SHORT_CELL)
    velocity = imu.velocity
    if witness.shows != "travel":
        velocity = velocity + imu.swing
    elif (speeds := track.rates_at(grid_t)) is None:
        return []
    else:
        y = (speeds * imu.forward) @ to_cells.T
    nuisance = np.concatenate([imu.nuisance, slope(velocity)[:, None]], axis=1)  # the last: a lag
    noise_std = LEAST_SPEED_NOISE + JITTER * witness.std * track.is_integral
    return regress(y, velocity @ to_cells.T, nuisance @ to_cells.T, noise_std)


def against_gyro(witness: Witness, grid_t: Array, imu: Motion) -> list[Fit]:
    if witness.turn is None:
        return []
    y, to_cells = witness.turn.cells(grid_t, SHORT_CELL)
    return regress(y, imu.turn_rate @ to_cells.T, np.ones((1, len(y))), LEAST_TURN_NOISE)


def against_position(
    position: Track, std: float, velocity: Array, nuisance: Array, grid_t: Array
) -> Fit | None:
    """The position's rate on a velocity. None at rest."""
    y, to_cells = position.cells(grid_t, LONG_CELL)
    x, noise_std = to_cells @ velocity, LEAST_SPEED_NOISE + WANDER * std / LONG_CELL
    if not len(y) or np.abs(x if x.any() else y).mean() < MOVING_SPEED:
        return None
    return _first(regress(y, x[None], nuisance @ to_cells.T, noise_std))


def _first(fits: Sequence[Fit]) -> Fit | None:
    return fits[0] if fits else None


def _evidence(fits: Sequence[Fit], count: int, gains: tuple[float, float]) -> Array:
    """By how much each wiring fits better than the first."""
    if len(fits) < 2:
        return np.zeros(count)
    misfits = np.array([fit.misfit_within(*gains) for fit in fits])
    if misfits.min() > PLAIN_GAIN * misfits[0]:  # to be a little less bad shows nothing
        misfits = np.maximum(misfits, misfits[0])
    costs = fits[0].freedom * np.log(misfits)
    losses = np.minimum(EVIDENCE_WEIGHT * (costs - costs.min()), MOST_EVIDENCE)
    return losses[0] - losses  # type: ignore[no-any-return]


def is_miss(fit: Fit | None) -> bool | None:
    """Whether a velocity is far from the position's rate. None if the window cannot tell."""
    if fit is None:
        return None
    # A position also moves by multipath, so only a velocity of exactly 0 is held to that.
    if fit.xx < 1e-9:
        return True if fit.yy > 2 * fit.least_square else None
    if (gain := fit.gain).std > TELLING_STD * max(abs(gain.value), 1.0):
        return None
    return abs(gain.value - 1) > MISS + gain.std


class CrossCheck(NamedTuple):
    evidence: Array  # for each wiring of the IMU: from motions, and from turns alone
    comparisons: Mapping[str, Comparison] = {}
    heading_error: Gain | None = None  # as a turn, where the last window showed one
    proven_wiring: int = 0
    manoeuvres: int = 0  # the windows that showed one

    @staticmethod
    def of(wiring_count: int) -> "CrossCheck":
        return CrossCheck(np.zeros((2, wiring_count)))

    @property
    def open_wirings(self) -> list[int]:
        """The first is the one in force."""
        return np.flatnonzero(self.evidence[0] > DISPROOF).tolist()  # type: ignore[no-any-return]

    @property
    def suspects_wiring(self) -> bool:
        return bool(self.evidence[0].max() > SUSPICION)

    @property
    def is_settled(self) -> bool:
        """Whether the sensors have been seen to agree, and still do."""
        is_excluding = any(one.is_excluded for one in self.comparisons.values())
        is_amiss = is_excluding or self.suspects_wiring or self.is_heading_wrong(0.0)
        return self.manoeuvres >= SETTLING_COUNT and not is_amiss

    def after(self, witnesses: Sequence[Witness], grid_t: Array, imu: Motion) -> "CrossCheck":
        """`imu` has the motions of `open_wirings`."""
        evidence, wirings = self.evidence.copy(), self.open_wirings
        comparisons, fits, gained = dict(self.comparisons), {}, np.zeros((2, len(wirings)))
        for witness in witnesses:
            own = comparisons.get(witness.name, Comparison())
            by_inertia = against_inertia(witness, grid_t, imu)
            by_gyro = against_gyro(witness, grid_t, imu)
            own = own._replace(by_gyro=_added(own.by_gyro, _first(by_gyro)))
            if not own.is_excluded:
                gains = LOOSE_GAINS if witness.shows == "travel" else TRUE_GAINS
                gained[0] += _evidence(by_inertia, len(wirings), gains)
                gained[1] += _evidence(by_gyro, len(wirings), gains)
                if (fit := _first(by_inertia)) and witness.shows != "travel":
                    fits[witness.name] = fit
                elif fit and abs(fit.gain.value) > 5 * fit.gain.std:  # the speed did change
                    own = own._replace(by_inertia=_added(own.by_inertia, fit))
            comparisons[witness.name] = own
        evidence[:, wirings] += np.clip(gained, -MOST_IN_A_WINDOW, MOST_IN_A_WINDOW)
        evidence[1] = np.clip(evidence[1], DISPROOF, PROOF)
        comparisons.update(_by_position(witnesses, comparisons, fits, grid_t, imu))
        sound = [fits.get(one.name) for one in witnesses if not one.is_at_fault]
        turns = [fit.gain for fit in sound if fit and _is_confirmed(fit)]
        least = min(turns, key=lambda one: abs(cmath.phase(one.value)) + one.std, default=None)
        # A turn alone is one word against another. In a motion, the accelerometer is a third.
        totals = evidence[0] + np.minimum(evidence[1], 0.5 * PROOF)
        alike = np.flatnonzero(totals > totals.max() - MOST_EVIDENCE)  # the commonest fault first
        proven = int(alike[0]) if totals.max() > PROOF * (1 if len(alike) == 1 else 2.5) else 0
        return CrossCheck(evidence, comparisons, least, proven, self.manoeuvres + bool(turns))

    def is_heading_wrong(self, yaw_std: float) -> bool:
        if (turn := self.heading_error) is None:
            return False
        limit = max(HEADING_TURN, HEADING_STDS * turn.std / abs(turn.value), 3 * yaw_std)
        return abs(cmath.phase(turn.value)) > limit


def _is_confirmed(fit: Fit) -> bool:
    """Whether the IMU shows the same manoeuvre, in whatever direction."""
    return fit.gain.std < TELLING_STD and 0.6 < abs(fit.gain.value) < 1.6


def _by_position(
    witnesses: Sequence[Witness],
    comparisons: Mapping[str, Comparison],
    by_inertia: Mapping[str, Fit],
    grid_t: Array,
    imu: Motion,
) -> dict[str, Comparison]:
    """Each velocity, over the ground or in body axes, against the finest position."""
    positions = [one for one in witnesses if one.shows == "position"]
    finest = min(positions, key=lambda one: one.std, default=None)
    if finest is None or finest.motion is None:
        return {}
    changed = {}
    for name, shows, track, *_ in witnesses:
        if track is None or track.is_integral or (rates := track.rates_at(grid_t)) is None:
            continue
        own = comparisons[name]
        fit, rival = by_inertia.get(name), by_inertia.get(finest.name)
        is_refuted = rival and rival.gain.std < TELLING_STD and not _is_confirmed(rival)
        if fit and _is_confirmed(fit) and is_refuted:
            continue  # the IMU sides with it
        if shows == "travel":  # the heading may be off, so only the size of this gain counts
            velocity, swing = rates * imu.forward[0], imu.nuisance[0, :1]
            fit = against_position(finest.motion, finest.std, velocity, swing, grid_t)
            size = fit and fit._replace(xy=abs(fit.xy))
            changed[name] = own._replace(by_position=_added(own.by_position, size))
        else:
            changed[name] = own.after_velocity(finest.motion, finest.std, rates, grid_t)
    return changed
