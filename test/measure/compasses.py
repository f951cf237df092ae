"""Real compasses, with a restart halfway, and the example of a user's own sensor."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from support import own_sensor
from support.shared import recording

from colorednav_ros.analysis.running.offline import offline_navigator, outputs
from colorednav_ros.installed_models import installed_types
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.opening import open_recording

COMPASS = {"source.magnetic.type": "magnetic"}
KNOWN_STD = 20.0  # deg


def navigate(folder, values, part=slice(None), saved=None):
    parameters = Parameters.of({**values, "output.rate": 10})
    with open_recording(folder, None, parameters=parameters) as source:
        navigator = offline_navigator(parameters, source.chosen, saved=saved)
        records = list(source.records(navigator.parameters, navigator.health))
    start, stop = (share and int(share * len(records)) for share in (part.start, part.stop))
    done = outputs(navigator, records[start:stop])
    return np.vstack([one.solution.table() for one in done if one.solution]), navigator


def turns_from(table, other):
    yaw = np.interp(table[:, 0], other[:, 0], np.unwrap(other[:, 9], period=360))
    return np.abs((table[:, 9] - yaw + 180) % 360 - 180)


def real_compass(name):
    folder = recording(name)
    (bare, _), (whole, navigator) = navigate(folder, {}), navigate(folder, COMPASS)
    saved = navigate(folder, COMPASS, slice(0.5))[1].saved_state()
    resumed = navigate(folder, COMPASS, slice(0.5, None), saved)[0]
    is_known = resumed[:, 18] < KNOWN_STD
    stds = np.hypot(resumed[:, 18], np.interp(resumed[:, 0], whole[:, 0], whole[:, 18]))
    turns = turns_from(resumed, whole)
    print(
        f"{name}: median yaw std {np.median(bare[:, 18]):.2f} deg without, "
        f"{np.median(whole[:, 18]):.2f} with, and {np.median(turns_from(whole, bare)):.1f} apart. "
        f"Restarted, known after {resumed[is_known.argmax(), 0] - resumed[0, 0]:.1f} s; at worst "
        f"{(turns / resumed[:, 18]).max():.1f} of its stds and {(turns / stds).max():.1f} of both, "
        f"{np.mean(turns < 3 * resumed[:, 18]):.1%} within 3. "
        f"Declination {navigator.estimator.describe_sources()['magnetic'].get('declination_deg')}"
    )


def ranges(seed):
    robot = own_sensor.TaggedRobot(seed)
    result = robot.drive.navigate(own_sensor.PARAMETERS, robot.records(), batch=True)
    xy = np.vstack([result.navigator.positions_in_map(one) for one in result.solutions])[:, :2]
    errors = robot.errors(result.table[:, 0], xy, result.table[:, 9])
    covered = np.mean(np.abs(errors) < 3 * result.table[:, [10, 11, 18]])
    print(f"ranges: {np.sqrt(np.mean(errors[:, :2] ** 2) * 2):.3f} m, {covered:.1%} within 3 sigma")


def compass(_):
    with tempfile.TemporaryDirectory() as folder:
        sys.path.append(str(own_sensor.install(Path(folder))))
        installed_types.cache_clear()
        for seed in range(3):
            ranges(seed)
    for name in ("flights/plane", "robots/boston_circles"):
        real_compass(name)
