"""Where the heading came from, until travel in accord with the fixes has confirmed it."""

from typing import NamedTuple

GIVEN_POSE, SAVED_POSE, COASTING = "set_pose", "state_file", "gyro"
PROOF_LENGTH, PROOF_STDS = 5.0, 8.0  # m, and stds of the fixes


class HeadingOrigin(NamedTuple):
    given_by: str | None = None  # a source, GIVEN_POSE, SAVED_POSE or COASTING
    travel: float = 0.0

    def after_fix(self, travel: float, fix_std: float) -> "HeadingOrigin":
        if (travel := self.travel + travel) > max(PROOF_LENGTH, PROOF_STDS * fix_std):
            return HeadingOrigin()
        return self._replace(travel=travel)
