"""A run in plain sentences: is the filter healthy, and if not, what to change."""

import math
from typing import Any

from ...navigation.health import OK
from .summary import Summary

MAX_REJECTED = 0.05
MIN_TESTS = 100
SMALL_NORMALIZED, LARGE_NORMALIZED = 0.5, 1.25
MAX_CORRELATION = 0.25
_MEASURED = ("gnss_position", "gnss_velocity", "wheel_speed", "gnss_heading")
_CURES = {
    "gnss_position": "Among buildings that is multipath being kept out. In the open, check "
    "gnss.lever_arm and the stamps with `colorednav inspect`, then the noise "
    "with `colorednav calibrate`.",
    "gnss_velocity": "Away from buildings, check its axes and lag with `colorednav inspect`.",
    "wheel_speed": "Unless the wheels slip, check imu.mount_rpy and raise wheel.speed_std.",
    "gnss_heading": "Check heading.offset and heading.compass.",
    "imu_heading": "Check heading.imu_offset, or turn heading.from_imu off.",
    "no_slip": "Check imu.mount_rpy, vehicle.type, and that base_link lies on the fixed axle.",
}


def _source_advice(name: str, source: dict[str, Any]) -> list[str]:
    advice, tests = [], source["accepted"] + source["rejected"]
    if source["rejected"] > max(MAX_REJECTED * tests, 3):
        share = 100 * source["rejected"] / tests
        advice.append(f"{name}: {share:.0f}% rejected, where 1% is usual. {_CURES.get(name, '')}")
    if tests < MIN_TESTS or name not in _MEASURED:
        return advice
    size, correlation = source["normalized_rms"], max(source["autocorrelation"][:3])
    if size > LARGE_NORMALIZED:
        advice.append(
            f"{name}: innovations are {size:.1f} times their predicted size, so the covariance is "
            "too small. Raise its noise or the IMU's, or measure them with `colorednav calibrate`."
        )
    elif size < SMALL_NORMALIZED and source["model"].get("model") in ("given", "white"):
        advice.append(
            f"{name}: innovations are only {size:.2f} of their predicted size, so blunders can "
            "pass. Lower its white_std, or leave the GNSS noise unset to have it learned."
        )
    if correlation > MAX_CORRELATION + 3 / math.sqrt(max(source["samples"], 1)):
        advice.append(
            f"{name}: successive innovations are correlated ({correlation:.2f}), so an error "
            "wanders that the model takes for white, and the covariance is likely too small."
        )
    return advice


def advice(summary: Summary) -> list[str]:
    """Empty for a healthy run."""
    lines = [f"{f['subject']}: {f['message']}." for f in summary["findings"] if f["level"] > OK]
    lines += [f"{loss}." for loss in summary["losses"]]
    if summary["filter"]["alignment"] == "aligning":
        lines.append(
            "The heading is not known at the end. Speed up, brake or turn, or add a heading."
        )
    if summary["parameters"].get("gnss.model") == "white":
        lines.append("gnss.model is white, which claims far less error than it has. Use colored.")
    for name, source in summary["sources"].items():
        lines += _source_advice(name, source)
    return lines


def headline(summary: Summary) -> str:
    if count := len(advice(summary)):
        return f"{count} {'thing needs' if count == 1 else 'things need'} a look:"
    return "The filter is healthy: its innovations are as large and as white as it predicts."


def remarks(summary: Summary) -> list[str]:
    lines = [f"{f['subject']}: {f['message']}." for f in summary["findings"] if f["level"] == OK]
    return [
        *lines,
        "A clock offset under a second can hide from this: `colorednav inspect` finds it.",
    ]


def figures(summary: Summary) -> list[str]:
    final = summary["final"]
    kind = "smoothed epochs" if summary["smoothed"] else "epochs"
    lines = [
        f"{summary['epochs']} {kind} over {final['t'] - summary['start']:.0f} s. At the end "
        f"the std is {final['std_e']:.2f} / {final['std_n']:.2f} / {final['std_u']:.2f} m "
        f"(east / north / up) and {final['std_yaw']:.2f} deg in yaw."
    ]
    if jumps := int(summary["filter"].get("pose_jumps", 0)):
        lines.append(f"The pose jumped {'once' if jumps == 1 else f'{jumps} times'}.")
    for name, source in summary["sources"].items():
        share = 100 * source["accepted"] / (source["accepted"] + source["rejected"])
        lines.append(
            f"{name}: {source['accepted']} accepted ({share:.1f}%), {source['rejected']} rejected, "
            f"{source['recoveries']} recoveries."
        )
    return lines
