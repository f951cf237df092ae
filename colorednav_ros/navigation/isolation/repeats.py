"""Readings that repeat bit for bit. While the vehicle moves on, they tell of the past."""

import math
from collections import Counter
from typing import Any, NamedTuple

from ...core.propagation import ACCELERATION_VARIANCE, SMOOTH_ACCELERATION
from ...core.state import VELOCITY
from ...core.strapdown import true_angle
from ..health import OK, Found
from ..sensors.source import Moment
from .branch import Branch

# For each quantity: the least rate of change that counts, and the change that convicts.
LIMITS: dict[str | None, tuple[float, float]] = {
    "position": (0.1, 0.2),
    "velocity": (0.1, 0.15),
    "heading": (0.02, 0.1),
}
NAMED_TIME, PINNED_TIME = 1.0, 10.0  # s
_FROZEN = "it is frozen at one value while the other sensors show motion, and is not used"
NAMED: dict[str | None, float] = {
    "velocity": 10.0
}  # times the limit: many receivers zero the last metre of a stop
_ZEROED = (
    "it reads exactly 0 while the other sensors show motion, and is not used. Turn off the "
    "receiver's static hold or speed threshold"
)
_PINNED = (
    "the receiver pins its fixes at rest (static hold), so they are less accurate than they look"
)


class _Run(NamedTuple):
    value: tuple[float, ...]
    start_t: float
    t: float
    change: float = 0.0  # that the other sensors have shown since


class Repeats:
    """Copied shallowly."""

    def __init__(self) -> None:
        self.withheld: Counter[str] = Counter()
        self._runs: dict[str, _Run] = {}

    def judge(
        self,
        name: str,
        measurement: Any,
        moment: Moment,
        branch: Branch,
        odometer_speed: float,
    ) -> tuple[bool, list[Found]]:
        """Whether to withhold a reading that shows one of LIMITS, and what that shows."""
        shows, t, run = branch.sources[name].shows, moment.t, self._runs.get(name)
        value = (
            measurement[1][:2]
            if shows == "velocity"
            else measurement[1 : 2 + (shows == "position")]
        )
        if run is None or value != run.value:
            self._runs = {**self._runs, name: _Run(value, t, t)}
            return False, []
        least_rate, limit = LIMITS[shows]
        if shows == "position":
            limit += 3 * math.sqrt(branch.position.errors.total[0])
        rate = _rate_of_change(shows, moment, branch, odometer_speed, has_moved=run.change > 0)
        if is_zero := shows == "velocity" and not any(value):  # which claims that the place stays
            rate = max(rate, _rate_of_change("position", moment, branch, odometer_speed, False))
        change = run.change + rate * (rate > least_rate) * min(t - run.t, 1.0)
        self._runs = {**self._runs, name: run._replace(t=t, change=change)}
        if is_withheld := change > limit or rate > least_rate:
            self.withheld = self.withheld + Counter([name])
        if change > limit * NAMED.get(shows, 1.0) and t - run.start_t > NAMED_TIME:
            return True, [Found(name, "frozen", _ZEROED if is_zero else _FROZEN, t)]
        is_pinned = shows == "position" and t - run.start_t > PINNED_TIME and not change
        return is_withheld, [Found(name, "pinned", _PINNED, t, OK)] * is_pinned


def _rate_of_change(
    shows: str | None, moment: Moment, branch: Branch, odometer_speed: float, has_moved: bool
) -> float:
    bank = branch.bank
    if shows == "heading":
        return abs(true_angle(bank.state, moment.raw_rate_b, 1.0)[2])
    if shows == "velocity":
        motion = bank.motions[bank.leader]
        acceleration = math.hypot(*motion[SMOOTH_ACCELERATION : SMOOTH_ACCELERATION + 2])
        return acceleration - 2 * math.sqrt(abs(motion[ACCELERATION_VARIANCE]))
    if moment.lacks:  # the filter's speed is then only a memory of the readings
        return odometer_speed * (not branch.slip_speed)
    # Without the readings the speed's std grows, which must not pass for having stopped.
    sure_speed = bank.speed - 2 * math.sqrt(bank.covariance[VELOCITY, VELOCITY]) * (not has_moved)
    return max(sure_speed, 0.0 if branch.slip_speed else odometer_speed)
