"""A second run over a recording, which knows from the start what the first found out."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...core.kernel import Array
from ...core.state import POSITION, VELOCITY
from ...navigation.navigator import Navigator
from ...navigation.records import Fix, ImuSamples, Measurement, Record
from ...navigation.saved_state import SavedState
from ...navigation.sensors.gnss.position import DEFAULT_STD
from ...navigation.sensors.screen import source_of
from ...navigation.solution import Solution
from .smoother import knot_number

_RATE_ALONE = np.array([1.0] * 4 + [math.nan] * 3)  # on a sample


def lessons_of(first: Navigator) -> SavedState | None:
    """The sensors' scales, delays, signs and noise. The IMU's biases are the smoother's to find."""
    if (saved := first.saved_state()) is None:
        return None
    sensors = dict(saved.sensors)
    if imu := sensors.get("imu"):
        unknown = [[0.0] * 3, [math.inf] * 3]
        sensors["imu"] = imu._replace(errors=dict.fromkeys(imu.errors, unknown))
    return SavedState(saved.datum, None, sensors)


def has_sound_imu(first: Navigator) -> bool:
    """The second run doubts some fixes, and so has less by which to judge the IMU."""
    return first.health.history.keys().isdisjoint([("imu", "degraded"), ("imu", "excluded")])


def _unfit_sources(first: Navigator) -> set[str]:
    """Those that ended up left out, and not for a fault that came after they had proved sound."""
    estimator = first.estimator
    sources = estimator.monitor.leader.sources if estimator.monitor else {}
    return {
        name
        for name, one in sources.items()
        if estimator.checking.is_excluded(name)
        or (one.standing.is_excluded and not (one.standing.is_proven or one.defines_map))
    }


def with_hindsight(
    records: Iterable[Record], first: Navigator, moves_enu: Mapping[int, Array]
) -> Iterator[Record]:
    """Where the track had to be moved off the fixes, they claim a std of that distance."""
    unfit, parameters = _unfit_sources(first), first.parameters
    offset = parameters["gnss.time_offset"] + first.estimator.time_offset
    for record in records:
        if isinstance(record, Measurement) and source_of(record) in unfit:
            continue
        if isinstance(record, Fix) and math.isfinite(record.t):
            yield _doubted(record, moves_enu.get(knot_number(record.t + offset)))
        elif isinstance(record, ImuSamples) and first.has_left_out_force:
            yield ImuSamples(record.rows * _RATE_ALONE)
        else:
            yield record


def _doubted(fix: Fix, move_enu: Array | None) -> Fix:
    if move_enu is None:
        return fix
    stds = np.where(np.greater(fix.std_enu, 0), fix.std_enu, DEFAULT_STD)
    level = move_enu[:2].max()
    return fix._replace(std_enu=tuple(np.maximum(stds, (level, level, move_enu[2])).tolist()))


def no_surer_than(first: Iterator[Solution], second: Iterable[Solution]) -> Iterator[Solution]:
    """The second run has no readings that the first lacked, so it settles none of its doubts.

    It only meets fewer of the resets that raise them. Both are in time order.
    """
    axes = np.arange(POSITION, VELOCITY)
    floors = np.empty((0, 4))  # rows of the first's time and variances, from the second's time on
    for solution in second:
        t = solution.t
        while not (len(floors) and floors[-1, 0] >= t[-1]) and (one := next(first, None)):
            own = np.column_stack([one.t, one.blocks[one.block_of_row[:, None], axes, axes]])
            floors = np.vstack([floors, own])
        if len(floors):
            least = np.transpose([np.interp(t, floors[:, 0], own, 0, 0) for own in floors.T[1:]])
            entries = solution.block_of_row[:, None], axes, axes
            solution.blocks[entries] = np.maximum(solution.blocks[entries], least)
            floors = floors[max(np.searchsorted(floors[:, 0], t[-1]) - 1, 0) :]
        yield solution
