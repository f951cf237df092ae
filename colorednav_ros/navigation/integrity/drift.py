"""The test of a subfilter's position, for a sensor that drifts too slowly for any reading to show.

The subfilter does without that sensor. If both are sound, its distance from the
published position is within its own std.
"""

import math
from typing import NamedTuple

import numpy as np

from ..filter.bank import Bank

# In stds. A sound pair lies beyond the first a third of the time, beyond the second 4% of it, and
# beyond the third 0.03%.
CHANCE, APART, FAULTY = 1.5, 2.5, 4.0
# Times the published std. A vaguer subfilter would let its own chance errors swamp the covariance.
VAGUEST = 4.0


def is_too_vague(number: int, bank: Bank) -> bool:
    own = bank.covariance[:2, :2].trace()
    return bool(own + bank.separations[number, :2, :2].trace() > VAGUEST**2 * own)


class Drift(NamedTuple):
    distance: float  # on the level
    stds: float

    @staticmethod
    def of(number: int, bank: Bank) -> "Drift":
        separation = bank.separations[number]
        offset, covariance = separation[-1, :2], bank.covariance[:2, :2] + separation[:2, :2]
        square = offset @ np.linalg.pinv(covariance, hermitian=True) @ offset
        return Drift(math.hypot(*offset), math.sqrt(abs(square)))

    @property
    def doubt(self) -> float:
        """From 0 while chance explains it, to 1 when it does not."""
        return min(max((self.stds - CHANCE) / (APART - CHANCE), 0.0), 1.0) ** 2
