"""What has happened to the published pose: its jumps, and what was found on the way."""

import math

import numpy as np

from ...core.kernel import Array
from ...core.state import YAW
from ..health import Found
from ..isolation.branch import Branch
from ..isolation.heading_origin import GIVEN_POSE
from ..isolation.monitor import PLAIN_LENGTH, PLAIN_TURN, Monitor
from ..records import Fix

# For how long after the first fix a reset to the fixes tells against that one: at rest, and at all.
YOUTH, INFANCY = 90.0, 10.0  # s
_WRONG_POSE = (
    "the pose that was given (initial_pose or set_pose) is wrong according to {}, and was "
    "overruled. The filter follows the sensors instead"
)
FINDING_SPACING = 0.5  # s
FIRST_FIX_STDS, MOVING = 4.0, 0.2  # -, m/s


class PoseLog:
    """Copied shallowly."""

    def __init__(self) -> None:
        self.realignments = self.jumps = 0
        self.findings: dict[tuple[str, str], Found] = {}  # the latest of each kind
        self.first_fix: Fix | None = None
        self.first_fix_error = 0.0  # m, where it has proved worse than it said
        self.placed_t = math.inf
        self._identified_t = self._asked_t = -math.inf
        self._youth_t, self._reset_enu = -math.inf, np.zeros(3)

    def start(self, t: float, fix: Fix | None, is_jump: bool) -> None:
        self.jumps += is_jump
        self.placed_t, self._youth_t = t, -math.inf
        if fix and self.first_fix is None:
            self.first_fix, self._youth_t = fix, t + YOUTH

    def find(self, found: list[Found]) -> None:
        """A filter withdraws only its own findings: one that starts afresh has yet to look."""
        if found := [one for one in found if one.message or one[:2] in self.findings]:
            self.findings = {**self.findings, **{one[:2]: one for one in found}}

    def enter(self, monitor: Monitor, t: float, old_state: Array, old_leader: Branch) -> None:
        """After the measurements of one event."""
        bank = monitor.leader.bank
        move = bank.offset_from(old_state)
        square, turn = move.item(0) ** 2 + move.item(1) ** 2, abs(move.item(YAW))
        if square > PLAIN_LENGTH**2 or turn > PLAIN_TURN:  # seldom, so the rest costs nothing
            variances = bank.covariance.diagonal()
            self.jumps += bool(
                square > max(variances[0] + variances[1], PLAIN_LENGTH**2)
                or turn**2 > max(variances[YAW], PLAIN_TURN**2)
            )
        is_young = self.placed_t + INFANCY < t < self._youth_t
        if is_young and (bank.sure_speed() > MOVING or t - monitor.fix_t() > 3 * INFANCY):
            self._youth_t = -math.inf  # it may now go astray by itself
        if monitor.leader is not old_leader and t < self._youth_t:
            self._reset_enu = self._reset_enu + move[:3]
            limits = np.maximum(
                FIRST_FIX_STDS * np.sqrt(old_leader.bank.covariance.diagonal()[:3]), 1.0
            )
            is_bad = (np.abs(self._reset_enu) > limits).any()
            self.first_fix_error = float(np.linalg.norm(self._reset_enu)) * bool(is_bad)
        if t - self._asked_t >= FINDING_SPACING:
            self._asked_t = t
            self.find(monitor.findings(t))
        if monitor.identified and monitor.identified[0] > self._identified_t:
            self._identified_t, fault, symptom = monitor.identified
            is_refuted = fault.is_realignment or symptom.shows in ("position", "heading")
            if symptom.given_by == GIVEN_POSE and is_refuted and not fault.blames(symptom):
                self.find([Found("filter", "pose", _WRONG_POSE.format(symptom.name), t)])
            else:
                self.find(fault.findings(symptom, t))
            self.realignments += fault.is_realignment
