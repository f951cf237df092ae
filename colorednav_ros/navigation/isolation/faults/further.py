"""A localizer that has found the vehicle elsewhere on its map."""

from ...sensors.further.map_pose import MapPose
from ..branch import Branch
from ..hypotheses import Symptom
from .gnss import Step


class Relocated(Step):
    """The pose is where a source says whose frame has a given place. No fix can tell otherwise."""

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        source = branch.sources[symptom.name]
        is_surveyed = isinstance(source, MapPose) and source.is_surveyed
        return -2.0 if is_surveyed and "position" not in symptom.present else None
