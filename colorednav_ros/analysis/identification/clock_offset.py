"""Finds a small offset between the GNSS and IMU clocks, as a state of the filter."""

import math
from collections.abc import Iterator

from ...navigation.aiding.gnss import TIME_OFFSET
from ...navigation.health import Health
from ...navigation.records import ImuSamples, Record
from ...parameters import Parameters
from ...recordings.recording import Recording
from ..running.offline import offline_navigator, outputs
from .course_lead import MAX_SAMPLES

MAX_FINE = 1.2  # s that the passes can cover
SETTLED = 0.01  # s
PASSES = 4


def opening_records(
    recording: Recording, parameters: Parameters, health: Health
) -> Iterator[Record]:
    samples = 0
    for record in recording.records(parameters, health):
        yield record
        samples += len(record.rows) if isinstance(record, ImuSamples) else 0
        if samples > MAX_SAMPLES:
            return


def fine_offset(recording: Recording, parameters: Parameters) -> tuple[float, float]:
    """gnss.time_offset and its std, which is infinite if the filter does not settle on one."""
    offset, std = parameters["gnss.time_offset"], math.inf
    for _ in range(PASSES):  # the state is linear only about the right offset
        changes = {
            "gnss.estimate_time_offset": True,
            "gnss.time_offset": offset,
            "output.rate": 1.0,
        }
        navigator = offline_navigator(parameters.with_values(changes), "wheel" in recording.chosen)
        records = opening_records(recording, navigator.parameters, navigator.health)
        for _ in outputs(navigator, records):
            pass
        if TIME_OFFSET not in (estimates := navigator.estimates()):
            break
        change, std = (float(values[0]) for values in estimates[TIME_OFFSET])
        offset += change
        if abs(change) < max(SETTLED, std):
            return offset, std if abs(
                offset - parameters["gnss.time_offset"]
            ) < MAX_FINE else math.inf
    return offset, math.inf
