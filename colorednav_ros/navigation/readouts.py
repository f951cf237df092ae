"""What a user can read of the filter besides its solution."""

import math

from ..core.kernel import Array
from ..core.state import YAW
from .estimation.estimator import Estimator
from .health import ERROR, OK, WARN, Status


def filter_status(
    estimator: Estimator,
    newest_t: float,
    longest_fix_spacing: float,
    is_coasting: bool,
    counts: dict[str, str],
) -> Status:
    values = {**counts, "navigation": "none"}
    if (bank := estimator.bank) is None or estimator.monitor is None:
        awaited = "a fix" if is_coasting else "valid IMU samples and a fix"
        state, level, message = "waiting", ERROR, f"waiting for {awaited}"
    else:
        yaw_variance = bank.covariance[YAW, YAW] + bank.spread((0.0, 0.0, 0.0))[YAW, YAW]
        values["yaw_std_deg"] = f"{math.degrees(math.sqrt(yaw_variance)):.2f}"
        state, level, message = "aligned", OK, "aligned"
        if not bank.is_aligned:
            state, level = "aligning", WARN
            message = "heading unknown until the vehicle speeds up, slows down or turns"
            if bank.lacks:
                message = (
                    "heading unknown until the vehicle drives, with wheel odometry or another "
                    "source of its own motion, or a heading is given"
                )
        values["process_model"] = "kinematic" if bank.lacks else "strapdown"
        fix_t = estimator.monitor.fix_t()
        age = newest_t - max(fix_t, estimator.log.placed_t)
        is_reckoning = fix_t == -math.inf or age > longest_fix_spacing
        values["navigation"] = "dead_reckoning" if is_reckoning else "fixes"
        values["dead_reckoning_s"] = f"{age * is_reckoning:.1f}"
        message += f"; dead reckoning for {age:.0f} s" * is_reckoning
    return Status("filter", level, message, {"alignment": state, **values})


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
