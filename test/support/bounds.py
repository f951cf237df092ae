"""Drives the fleet, live and through the smoother. Run it with NUMBA_BOUNDSCHECK=1."""

import numpy as np
import pytest

from colorednav_ros.analysis.running.smoother import Smoother
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.core.kalman import couple

from . import fleet
from .drives import during

LATE_FIX = 60.0  # s, for every third vehicle; a heading that only the gyro holds is lost by then


def main():
    one = np.zeros((1, 2, 2))
    with pytest.raises(IndexError):  # or the kernels are not checked, and the rest shows nothing
        fastest_engine()[couple](np.zeros((2, 2, 2)), one, one[:0], 1, 0, np.zeros((1, 2)))
    for vehicle in map(fleet.draw, range(2 * len(fleet.FAULTS))):
        drive, smoother = vehicle.drive(), Smoother(fastest_engine())
        if vehicle.number % 3 == 0:
            drive.gnss = drive.gnss[during(drive.gnss, LATE_FIX)]
        records = [record for _, record in fleet.live_records(drive, vehicle.gnss_latency)]
        live, forward = drive.navigate(records=records), drive.navigate(tape=smoother)
        smooth = np.vstack([solution.table() for solution in smoother.solutions()])
        assert len(smooth) == len(forward.table), vehicle.name
        assert np.isfinite(smooth).all() and np.isfinite(live.table).all(), vehicle.name
        print(vehicle.name, flush=True)


if __name__ == "__main__":
    main()
