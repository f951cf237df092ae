"""The last pose of a localizer that speaks only when the robot moves, as AMCL does."""

from typing import NamedTuple

from ..filter.placing import Placement
from ..isolation.branch import Branch
from ..records import LatchedPose, SourcePose
from ..sensors.screen import Event

SILENCE = 1.0  # s; a localizer that follows a moving robot has spoken again by then


class Latch(NamedTuple):
    """The poses that could not be used at their own time, one for each source."""

    events: tuple[Event, ...] = ()

    def after(self, event: Event, is_running: bool) -> "Latch":
        """Any pose replaces its source's last."""
        others = tuple(one for one in self.events if one.source != event.source)
        is_unused = isinstance(event.measurement, LatchedPose) or (
            isinstance(event.measurement, SourcePose) and not is_running
        )
        return Latch(others + (event,) * is_unused)

    def placement(self, t: float, branch: Branch) -> Placement | None:
        """From a source whose silence since then says that the robot has stayed."""
        placements = (
            branch.sources[one.source].placement(LatchedPose(*one.measurement))
            for one in self.events
            if t - one.t >= SILENCE
        )
        return next(filter(None, placements), None)
