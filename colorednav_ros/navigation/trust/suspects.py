"""Which answers a dispute needs, and how likely each is beforehand."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..aiding.source import Trial
from ..belief import Belief
from .answers import DRIFTS, LOG_PRIORS, Cause
from .standing import OUTAGE, Standing

MEMORY = 90.0  # s for which a slip or a drift counts against the wheels or the heading
RELAPSE, UNPROVEN_SLIP = -0.5, -4.0  # log priors: after another, and under an untried heading
LAPSES, SHAKEN_MEMORY = 3, 20.0  # so many drifts or slips within so many s suggest vibration
VOUCHING_TIME = 1.5  # s since a velocity passed


def is_vouched_for(name: str, t: float, belief: Belief, standings: Mapping[str, Standing]) -> bool:
    """A wrong attitude shows in the receiver's velocity before it does in its fixes."""
    is_fix = belief.sources[name].shows == "position"
    return is_fix and t - standings[belief.velocity.name].agreed_t < VOUCHING_TIME


class Suspects(NamedTuple):
    """Remembers the recent verdicts."""

    slip_t: float = -math.inf
    drift_times: tuple[float, float] = (-math.inf, -math.inf)

    lapse_times: tuple[float, ...] = (-math.inf,) * LAPSES

    def after(self, cause: Cause, t: float) -> "Suspects":
        return Suspects(
            t if cause == "slip" else self.slip_t,
            (self.drift_times[1], t) if cause in DRIFTS else self.drift_times,
            (*self.lapse_times[1:], t) if cause in (*DRIFTS, "slip") else self.lapse_times,
        )

    def log_priors(
        self, name: str, trial: Trial, t: float, belief: Belief, standings: Mapping[str, Standing]
    ) -> dict[Cause, float]:
        shows, bank, position = belief.sources[name].shows, belief.bank, belief.position
        if shows == "heading":
            return {"step": LOG_PRIORS["step"]}
        present = {belief.sources[n].shows for n, own in standings.items() if t - own.t < OUTAGE}
        has_slipped, is_manoeuvring = t - self.slip_t < MEMORY, bank.has_heading_evidence(t)
        # Wheels accuse the IMU only with fixes to bear them out, and not if they have just lied.
        may_drift = shows != "travel" or ("position" in present and not has_slipped)
        # No heading explains a miss in height.
        is_level = shows == "travel" or 2 * abs(trial.given[2]) < math.hypot(*trial.given[:2])
        is_vouched = is_vouched_for(name, t, belief, standings)
        may_turn = may_drift and is_level and not is_vouched
        is_restless = t - self.lapse_times[0] < SHAKEN_MEMORY and bank.imu_noise[0] > 0
        is_untried = belief.heading.given_by is not None and is_manoeuvring and may_drift
        is_fine = shows != "travel" and not (position.errors.is_coarse or position.has_sharpened)
        may_be_late = is_fine and position.may_be_late(bank)
        offered: dict[Cause, bool] = {
            "step": shows == "position",
            "slip": "travel" in present,
            "drift": may_drift,
            "turn": may_turn,
            "lost": may_turn and t - self.drift_times[0] < MEMORY and bank.is_aligned,
            "shaken": is_restless and not (is_vouched or position.errors.is_coarse),
            "misled": is_untried,
            "late": is_manoeuvring and is_level and may_be_late,
        }
        priors = {cause: LOG_PRIORS[cause] for cause, is_offered in offered.items() if is_offered}
        if "slip" in priors and (has_slipped or is_untried):
            priors["slip"] = UNPROVEN_SLIP if is_untried else RELAPSE
        return priors
