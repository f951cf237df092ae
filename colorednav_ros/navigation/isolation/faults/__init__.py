"""The fault hypotheses, by sensor."""

from . import gnss, heading, imu, wheels
from .further import Relocated

FAULTS = (*gnss.FAULTS, *wheels.FAULTS, *heading.FAULTS, *imu.FAULTS, Relocated())
