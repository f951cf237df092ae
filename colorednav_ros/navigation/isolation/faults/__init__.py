"""The fault hypotheses, by sensor."""

from ....parameters import Parameters
from ..hypotheses import Fault
from . import gnss, heading, imu, wheels
from .further import Astray, Relocated


def faults_of(parameters: Parameters) -> tuple[Fault, ...]:
    built_in = *gnss.FAULTS, *wheels.FAULTS, *heading.FAULTS, *imu.FAULTS
    return *built_in, Relocated(), *map(Astray, parameters.sources)
