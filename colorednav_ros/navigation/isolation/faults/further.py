"""The ways in which a further source fails, where its own tests cannot see it."""

from ...sensors.further.derived import DerivedSource
from ...sensors.further.map_pose import MapPose
from ..branch import Branch
from ..hypotheses import Fault, Symptom
from .gnss import Step
from .imu import loosen


class Astray(Fault):
    """The source has gone wrong by degrees, and taken the filter along."""

    def __init__(self, name: str) -> None:
        self._name = name

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        source = branch.sources[self._name]
        is_in_use = isinstance(source, DerivedSource) and source.is_in_use(symptom.t)
        is_witness = symptom.shows not in ("travel", "heading") and symptom.name != self._name
        return -3.0 if is_in_use and is_witness and not symptom.is_jump else None

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        loosen(symptom, branch)
        source = branch.sources[self._name]
        if isinstance(source, DerivedSource):
            source.distrust(symptom.t, branch.bank)


class Relocated(Step):
    """The pose is where a source says whose frame has a given place. No fix can tell otherwise."""

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        source = branch.sources[symptom.name]
        is_surveyed = isinstance(source, MapPose) and source.is_surveyed
        return -2.0 if is_surveyed and "position" not in symptom.present else None
