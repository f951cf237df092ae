"""A correction from an earlier run is a hypothesis, since the driver may have been mended.

Only two answers are open, the saved one and none, so the first manoeuvre decides.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.earth import displace, llh_from_degrees, offset_between
from ...core.kernel import Array, Vector
from ...core.rotations import wrap, yaw_of
from ...core.state import GYRO_BIAS, OUT_STATES, POSITION, YAW, pose_of
from ..filter.bank import Bank
from ..filter.placing import Placement
from ..isolation.branch import Branch
from ..saved_state import SavedPose
from ..sensors.source import Moment
from ..setup import cross_check
from ..setup.cross_check import LOOSE_GAINS, PLAIN_GAIN, TRUE_GAINS, Motion, Witness
from ..setup.regression import Fit

VOTES = 2  # in a row, so that no outlier decides
FITTING_STDS, CHI_SQUARE_MARGIN = 3.0, 16.0  # of the better answer, and four stds over the other
LOOK_SPACING = 0.5  # s, one cell of the cross-check
RESTART_TIME, RESTART_STD = 0.45, 0.15  # s; a new filter needs 0.35 s of samples and then an event
PARTING_SHARE = 0.1  # of the way to the other answer's pose, that is left as its error
MENDED = "the correction saved by an earlier run no longer fits, so it is dropped"


def _counted(votes: int, vote: int) -> int:
    return votes + vote if votes * vote > 0 else vote


def speed_votes(
    votes: int, name: str, reading: Any, factor: float, moment: Moment, branch: Branch
) -> int:
    """For an odometer's saved `factor` if positive. The filter must have done without it."""
    source, ratios = branch.sources[name], []
    for one in (source.corrected(reading, factor), reading):
        if (noise := source.noise(one, moment, branch.bank)) is None:
            return votes
        ratios.append(branch.test(name, one, moment, noise).residual.ratio)
    margin = ratios[1] ** 2 - ratios[0] ** 2
    is_plain = min(ratios) < FITTING_STDS and abs(margin) > CHI_SQUARE_MARGIN
    return _counted(votes, int(math.copysign(is_plain, margin)))


def _vote(fits: Sequence[Fit], gains: tuple[float, float], sign: float | None) -> int:
    """1 for the first of two fits, and -1 for the second. With no `sign`, any direction will do."""
    if not fits:
        return 0
    saved, undone = (
        fit.misfit(sign * np.clip(fit.gain.value.real / sign, *gains))
        if sign
        else fit.misfit_within(*gains)
        for fit in fits
    )
    margin = 2 * fits[0].freedom * abs(math.log(undone / saved))  # twice the log likelihood ratio
    is_plain = margin > CHI_SQUARE_MARGIN and min(saved, undone) < PLAIN_GAIN * max(saved, undone)
    return int(math.copysign(is_plain, undone - saved))


class WiringTest(NamedTuple):
    """Of the IMU's saved correction, which is in force meanwhile."""

    undo: Array  # the factors on rate and force that take it back
    votes: int = 0  # for it if positive
    looked_t: float = -math.inf
    t: float = math.nan
    llh: Vector = (0.0, 0.0, 0.0)  # the filter's at `t`, as are the yaw and its rate
    yaw: float = 0.0
    yaw_rate: float = 0.0
    gyro_bias: tuple[tuple[float, float], ...] = ()  # without the correction, as last seen at rest
    # From the filter's pose to where wheels and gyro would have led without the correction.
    turn: float = 0.0
    shift: complex = 0j  # east + north j
    velocity: complex = 0j  # there

    @property
    def is_refuted(self) -> bool:
        return self.votes <= -VOTES

    def restarted(self) -> "WiringTest":
        return self._replace(t=math.nan, turn=0.0, shift=0j)

    def at_rest(self, bank: Bank) -> "WiringTest":
        """Where a wrong correction cannot have spoilt the estimates."""
        pairs = zip(map(bank.estimate, range(GYRO_BIAS, GYRO_BIAS + 3)), self.undo, strict=False)
        return self._replace(gyro_bias=tuple((k * b, k * k * var) for (b, var), k in pairs))

    def advanced(
        self, t: float, branch: Branch, wheels_b: complex | None, is_tracked: bool
    ) -> "WiringTest":
        """`is_tracked`: another source of the pose agrees with the filter."""
        llh, velocity_enu, attitude = pose_of(branch.bank.state.tolist())
        yaw = yaw_of(attitude)
        if is_tracked or math.isnan(self.t):
            return self._replace(t=t, llh=llh, yaw=yaw, turn=0.0, shift=0j)
        if (elapsed := t - self.t) < cross_check.GRID_STEP:
            return self
        step = wrap(yaw - self.yaw)
        turn = self.turn + (self.undo[2] - 1) * step
        velocity = complex(*velocity_enu[:2]) if wheels_b is None else wheels_b * cmath.rect(1, yaw)
        velocity *= cmath.rect(1, turn)
        way = complex(*offset_between(self.llh, llh)[:2])
        shift = self.shift + 0.5 * elapsed * (self.velocity + velocity) - way
        shift *= not branch.is_placed_by_fixes(t)
        return self._replace(
            t=t,
            llh=llh,
            yaw=yaw,
            yaw_rate=step / elapsed,
            turn=turn,
            shift=shift,
            velocity=velocity,
        )

    def spread(self) -> Array:
        """What the other answer adds to the published covariance, at even odds."""
        offset = np.zeros(OUT_STATES)
        offset[[POSITION, POSITION + 1, YAW]] = self.shift.real, self.shift.imag, -wrap(self.turn)
        return 0.5 * np.outer(offset, offset)

    def after(
        self, witnesses: Sequence[Witness], factors: dict[str, float], grid_t: Array, imu: Motion
    ) -> "WiringTest":
        """`imu` is stacked with and without the correction. `factors` are the odometers'."""
        by_motion = by_turn = 0
        for one in witnesses:
            is_wheels = one.shows == "travel"
            sign = factors.get(one.name, 1.0) if is_wheels else None
            by_motion += _vote(
                cross_check.against_inertia(one, grid_t, imu), TRUE_GAINS, sign and 1 / sign
            )
            gains = LOOSE_GAINS if is_wheels else TRUE_GAINS  # wheels skid in turns
            by_turn += _vote(cross_check.against_gyro(one, grid_t, imu), gains, 1.0)
        return self._replace(votes=_counted(self.votes, int(np.sign(by_motion or by_turn))))

    def placement(self, pose: SavedPose) -> Placement:
        """Where a filter without the correction will be once it has started."""
        rate, velocity = self.undo[2] * self.yaw_rate, self.velocity
        shift = self.shift + RESTART_TIME * velocity
        std = math.hypot(PARTING_SHARE * abs(self.shift), RESTART_STD * abs(velocity))
        yaw_std = math.hypot(PARTING_SHARE * self.turn, RESTART_STD * rate)
        return Placement(
            displace(llh_from_degrees(*pose.place_deg), (shift.real, shift.imag, 0.0)),
            wrap(pose.yaw + self.turn + RESTART_TIME * rate),
            np.array(pose.covariance) + np.diag(np.square([std, std, 0.0, yaw_std])),
            True,
            self.gyro_bias,
        )
