"""A run in plain sentences: is the filter healthy, and if not, what to change.

Advice is for what needs action or distrust. What the filter met and handled is a remark.
"""

from typing import Any

from ...navigation.health import CORRELATED, LASTING, MEMORY, OK
from .summary import Summary

NOTABLE_REJECTED = 0.05
MIN_TESTS, MIN_EVENTS = 100, 3  # fewer show nothing
SMALL_NORMALIZED, LARGE_NORMALIZED = 0.5, 1.25
_MEASURED = ("gnss_position", "gnss_velocity", "wheel_speed", "gnss_heading")
_CURES = {
    "gnss_position": "Among buildings that is multipath. In the open, check gnss.lever_arm and the "
    "stamps with `colorednav inspect`, then the noise with `colorednav calibrate`.",
    "gnss_velocity": "Away from buildings, check its axes and lag with `colorednav inspect`.",
    "wheel_speed": "Unless the wheels slip, check imu.mount_rpy and raise wheel.speed_std.",
    "gnss_heading": "Check heading.offset and heading.compass.",
    "imu_heading": "Check heading.imu_offset, or turn heading.from_imu off.",
    "no_slip": "Check imu.mount_rpy, vehicle.type, and that base_link lies on the fixed axle.",
}


def _cure(name: str, summary: Summary) -> str:
    if f"source.{name}.type" in summary["parameters"]:
        return f"Check source.{name}.mount_xyz, then its axes and stamps with `colorednav inspect`."
    return _CURES.get(name, "")


def _rejected_share(source: dict[str, Any]) -> float:
    rejected = source["rejected"]
    return rejected / (source["accepted"] + rejected) if rejected > MIN_EVENTS else 0.0


def _size(name: str, source: dict[str, Any]) -> float:
    """Of the innovations over what was predicted, or 1 where that says nothing."""
    is_known = name in _MEASURED and source["accepted"] >= MIN_TESTS
    return source["normalized_rms"] if is_known else 1.0


def _source_advice(name: str, source: dict[str, Any], duration: float, cure: str) -> list[str]:
    """One line, since its symptoms have one cure."""
    symptoms = []
    if float(source["model"].get("correlated_share", 0)) > LASTING:
        symptoms.append(CORRELATED)
    elif (size := _size(name, source)) > LARGE_NORMALIZED:
        symptoms.append(
            f"its innovations are {size:.1f} times their predicted size, so its noise or the IMU's "
            "is set too low, and the covariance is likely too small"
        )
    if (share := _rejected_share(source)) > LASTING:
        symptoms.append(f"{share:.0%} rejected, where 1% is usual")
    if source["recoveries"] > max(duration / MEMORY, MIN_EVENTS):
        symptoms.append(
            f"the pose had to be reset to it {source['recoveries']} times, so it "
            "jumps, and may be further off than its std says"
        )
    return [f"{name}: {'; '.join(symptoms)}. {cure}".strip()] if symptoms else []


def _source_remarks(name: str, source: dict[str, Any], cure: str) -> list[str]:
    lines = []
    if NOTABLE_REJECTED < (share := _rejected_share(source)) <= LASTING:
        lines.append(f"{name}: {share:.0%} rejected, where 1% is usual. {cure}".strip())
    if (size := _size(name, source)) < SMALL_NORMALIZED and source["model"].get("model") == "given":
        lines.append(
            f"{name}: innovations are only {size:.2f} of their predicted size, so blunders can "
            "pass. Lower its white_std, or leave the GNSS noise unset to have it learned."
        )
    return lines


def advice(summary: Summary) -> list[str]:
    """Empty for a healthy run."""
    lines = [f"{f['subject']}: {f['message']}." for f in summary["findings"] if f["level"] > OK]
    lines += [f"{loss}." for loss in summary["losses"]]
    if summary["filter"]["alignment"] == "aligning":
        lines.append(
            "The heading is not known at the end. Speed up, brake or turn, or add a heading."
        )
    if summary["parameters"].get("gnss.model") == "white":
        lines.append(
            "gnss.model is white, which takes correlated errors for noise, and so claims far less "
            "error than it has. Use colored."
        )
    for name, source in summary["sources"].items():
        duration = summary["final"]["t"] - summary["start"]
        lines += _source_advice(name, source, duration, _cure(name, summary))
    return lines


def headline(summary: Summary) -> str:
    if count := len(advice(summary)):
        return f"{count} {'thing needs' if count == 1 else 'things need'} a look:"
    return "The filter is healthy: nothing in its tests speaks against its covariance."


def remarks(summary: Summary) -> list[str]:
    lines = [f"{f['subject']}: {f['message']}." for f in summary["findings"] if f["level"] == OK]
    for name, source in summary["sources"].items():
        lines += _source_remarks(name, source, _cure(name, summary))
    if "fix" not in summary["topics"]:
        return lines
    return [
        *lines,
        "No test can show a steady bias in the fixes. A clock offset under a second can hide too: "
        "`colorednav inspect` finds that.",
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
