"""Where a belief's heading came from, and which heading sources it has turned its back on."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..sensors.source import Trial

GIVEN_POSE = "pose"
PROOF_LENGTH, PROOF_STDS = 5.0, 8.0  # of travel in accord with the fixes: m, and their stds
DECIDING_STD = 0.1  # rad


class Bar(NamedTuple):
    t: float
    miss: float = math.nan  # rad; not known until the filter has a heading of its own


class HeadingTrust(NamedTuple):
    given_by: str | None = None  # a source or GIVEN_POSE, until the fixes have borne it out
    travel: float = 0.0
    bars: Mapping[str, Bar] = {}

    def after_fix(self, travel: float, fix_std: float) -> "HeadingTrust":
        if (travel := self.travel + travel) > max(PROOF_LENGTH, PROOF_STDS * fix_std):
            return HeadingTrust(bars=self.bars)
        return self._replace(travel=travel)

    def barring(self, name: str, bar: Bar) -> "HeadingTrust":
        return self._replace(bars={**self.bars, name: bar})

    def after_barred(self, name: str, trial: Trial, passes: bool) -> "HeadingTrust":
        """It must come back: a gate that has only widened would let the same error in."""
        bar, (miss,) = self.bars[name], trial.values
        is_new = math.isnan(bar.miss)
        if passes and (trial.stds[0] < DECIDING_STD if is_new else abs(miss) < 0.5 * abs(bar.miss)):
            return self._replace(bars={key: one for key, one in self.bars.items() if key != name})
        return self.barring(name, Bar(bar.t, miss)) if is_new and not passes else self
