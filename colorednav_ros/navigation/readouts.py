"""What a user can read of the filter besides its solution."""

import math

import numpy as np

from ..core.kernel import Array
from ..core.state import YAW
from ..parameters import Parameters
from .estimation.estimator import Estimator
from .health import ERROR, OK, WARN, Status

_UNALIGNED = "heading unknown until the vehicle speeds up, slows down or turns"
_UNALIGNED_WITHOUT_IMU = (
    "heading unknown until the vehicle drives, with wheel odometry or another source of its own "
    "motion, or a heading is given"
)
_UNALIGNED_IN_MAP = (
    "heading unknown until the localizer or set_pose gives it, or the vehicle drives"
)


def _awaited(parameters: Parameters, is_coasting: bool) -> str:
    if parameters.is_odometry_alone:
        return "wheel odometry or another source" if is_coasting else "valid IMU samples"
    place = "a fix" if parameters.is_on_earth else f"a pose from {parameters['map.origin']}"
    return place if is_coasting else f"valid IMU samples and {place}"


def filter_status(
    estimator: Estimator,
    newest_t: float,
    longest_fix_spacing: float,
    is_coasting: bool,
    counts: dict[str, str],
) -> Status:
    values, parameters = {**counts, "navigation": "none"}, estimator.starter.parameters
    if (bank := estimator.bank) is None or estimator.monitor is None:
        message = f"waiting for {_awaited(parameters, is_coasting)}"
        return Status("filter", ERROR, message, {"alignment": "waiting", **values})
    yaw_variance = bank.covariance[YAW, YAW] + bank.spread((0.0, 0.0, 0.0))[YAW, YAW]
    values["yaw_std_deg"] = f"{math.degrees(math.sqrt(yaw_variance)):.2f}"
    state, level, message = "aligned", OK, "aligned"
    if parameters.is_odometry_alone:
        state = "aligned" if bank.is_aligned or not estimator.log.first_fix else "aligning"
        message = "counting the pose from the start"
    elif not bank.is_aligned:
        state, level = "aligning", WARN
        message = _UNALIGNED_WITHOUT_IMU if bank.lacks else _UNALIGNED
        message = message if parameters.is_on_earth else _UNALIGNED_IN_MAP
    values["process_model"] = "kinematic" if bank.lacks else "strapdown"
    monitor, origin = estimator.monitor, parameters["map.origin"]
    fix_t = monitor.fix_t()
    age = newest_t - max(fix_t, min(estimator.log.placed_t, newest_t))
    is_reckoning = fix_t == -math.inf or age > longest_fix_spacing
    values["navigation"] = "dead_reckoning" if is_reckoning else "fixes"
    if is_reckoning and origin in parameters.sources:
        age = newest_t - max(monitor.agreed_t(origin), estimator.log.placed_t)
        if not monitor.leader.sources[origin].standing.is_excluded:  # it may be silent at rest
            values["navigation"], is_reckoning = "map", False
    values["dead_reckoning_s"] = f"{age * is_reckoning:.1f}"
    if is_reckoning and not parameters.is_odometry_alone:
        message += f"; dead reckoning for {age:.0f} s"
    return Status("filter", level, message, {"alignment": state, **values})


def covariance_given_heading(estimator: Estimator) -> Array | None:
    """Of east and north, were the heading known, while it is not. An antenna's offset adds none."""
    if (bank := estimator.bank) is None or bank.is_aligned:
        return None
    level, swing = bank.covariance[:2, :2], bank.covariance[:2, YAW]
    given = level - np.outer(swing, swing) / bank.covariance[YAW, YAW]
    return given + np.diag(bank.unseen_variance[:2])  # type: ignore[no-any-return]


def unmeasured_time(estimator: Estimator) -> float:
    """For which no sensor has shown the motion on the level. A localizer's silence shows rest."""
    if (monitor := estimator.monitor) is None:
        return math.inf
    further = estimator.starter.parameters.sources
    silences = [
        (monitor.silence(name, estimator.process.t), source.holds_place)
        for name, source in monitor.leader.sources.items()
        if source.is_odometer
        or source.shows in {"position", "velocity"}
        or (source.name in further and further[source.name].traits.shows_travel)
    ]
    return min(0.0 if is_map and time < math.inf else time for time, is_map in silences)


def sensor_errors(estimator: Estimator) -> dict[str, tuple[Array, Array]]:
    if estimator.bank is None:
        return {}
    values, stds = estimator.bank.sensor_errors()
    starts = estimator.starter.layout.starts
    ends = [*list(starts.values())[1:], len(values)]
    return {
        name: (values[start:end], stds[start:end])
        for (name, start), end in zip(starts.items(), ends, strict=True)
    }
