"""Which hypotheses an isolation needs, and how likely each is beforehand."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ...core.propagation import HEAVE_SQUARE
from ..filter.subfilter import Subfilter
from ..sensors.source import Residual
from .hypotheses import DRIFTS, LOG_PRIORS, Cause
from .status import OUTAGE, SourceStatus

MEMORY = 90.0  # s for which a slip or a drift counts against the wheels or the heading
RELAPSE, UNPROVEN_SLIP = -0.5, -4.0  # log priors: after another, and under an untried heading
HEAVE = 0.25  # m/s^2; few vehicles keep that up, so it may be vibration that has aliased
VOUCHING_TIME = 1.5  # s since a velocity passed


def is_vouched_for(
    name: str, t: float, subfilter: Subfilter, statuses: Mapping[str, SourceStatus]
) -> bool:
    """A wrong attitude shows in the receiver's velocity before it does in its fixes."""
    is_fix = subfilter.sources[name].shows == "position"
    return is_fix and t - statuses[subfilter.velocity.name].agreed_t < VOUCHING_TIME


class Priors(NamedTuple):
    """Remembers the recent verdicts."""

    slip_t: float = -math.inf
    drift_times: tuple[float, float] = (-math.inf, -math.inf)

    def after(self, cause: Cause, t: float) -> "Priors":
        if cause in DRIFTS:
            return self._replace(drift_times=(self.drift_times[1], t))
        return self._replace(slip_t=t) if cause == "slip" else self

    def log_priors(
        self,
        name: str,
        residual: Residual,
        t: float,
        subfilter: Subfilter,
        statuses: Mapping[str, SourceStatus],
    ) -> dict[Cause, float]:
        shows, bank, position = subfilter.sources[name].shows, subfilter.bank, subfilter.position
        if shows == "heading":
            return {"step": LOG_PRIORS["step"]}
        present = {subfilter.sources[n].shows for n, own in statuses.items() if t - own.t < OUTAGE}
        has_slipped, is_manoeuvring = t - self.slip_t < MEMORY, bank.has_heading_evidence(t)
        # Wheels accuse the IMU only with fixes to bear them out, and not if they have just lied.
        may_drift = shows != "travel" or ("position" in present and not has_slipped)
        # No heading explains a miss in height.
        is_level = shows == "travel" or 2 * abs(residual.given[2]) < math.hypot(*residual.given[:2])
        may_turn = may_drift and is_level and not is_vouched_for(name, t, subfilter, statuses)
        is_chronic = t - self.drift_times[0] < MEMORY
        is_heaving = bank.motions[bank.leader, HEAVE_SQUARE] > HEAVE**2
        is_untried = subfilter.heading.given_by is not None and is_manoeuvring and may_drift
        is_fine = shows != "travel" and not (position.errors.is_coarse or position.has_sharpened)
        may_be_late = (
            is_fine and position.is_clock_on_demand and (is_chronic or not subfilter.delay)
        )
        offered: dict[Cause, bool] = {
            "step": shows == "position",
            "slip": "travel" in present,
            "drift": may_drift,
            "turn": may_turn,
            "lost": may_turn and is_chronic and bank.is_aligned,
            "shaken": is_heaving and bank.imu_noise[0] > 0,
            "misled": is_untried,
            "late": is_manoeuvring and is_level and may_be_late,
        }
        priors = {cause: LOG_PRIORS[cause] for cause, is_offered in offered.items() if is_offered}
        if "slip" in priors and (has_slipped or is_untried):
            priors["slip"] = UNPROVEN_SLIP if is_untried else RELAPSE
        return priors
