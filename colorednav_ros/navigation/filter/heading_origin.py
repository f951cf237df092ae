"""Where a subfilter's heading came from, and which heading sources it has turned its back on."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..sensors.source import Residual

GIVEN_POSE = "pose"
PROOF_LENGTH, PROOF_STDS = 5.0, 8.0  # of travel in accord with the fixes: m, and their stds
DECIDING_STD = 0.1  # rad


class Exclusion(NamedTuple):
    t: float
    miss: float = math.nan  # rad; not known until the filter has a heading of its own


class HeadingOrigin(NamedTuple):
    given_by: str | None = None  # a source or GIVEN_POSE, until the fixes have borne it out
    travel: float = 0.0
    exclusions: Mapping[str, Exclusion] = {}

    def after_fix(self, travel: float, fix_std: float) -> "HeadingOrigin":
        if (travel := self.travel + travel) > max(PROOF_LENGTH, PROOF_STDS * fix_std):
            return HeadingOrigin(exclusions=self.exclusions)
        return self._replace(travel=travel)

    def excluding(self, name: str, exclusion: Exclusion) -> "HeadingOrigin":
        return self._replace(exclusions={**self.exclusions, name: exclusion})

    def after_excluded(self, name: str, residual: Residual, passes: bool) -> "HeadingOrigin":
        """It must come back: a gate that has only widened would let the same error in."""
        exclusion, (miss,) = self.exclusions[name], residual.values
        is_new = math.isnan(exclusion.miss)
        if passes and (
            residual.stds[0] < DECIDING_STD if is_new else abs(miss) < 0.5 * abs(exclusion.miss)
        ):
            return self._replace(
                exclusions={key: one for key, one in self.exclusions.items() if key != name}
            )
        return self.excluding(name, Exclusion(exclusion.t, miss)) if is_new and not passes else self
