"""Why a parameter of robot_localization is not taken over."""

import re
from collections import defaultdict

from .nodes import Stack

_REASONS = {
    r"(process_noise|initial_estimate)_covariance|dynamic_process_noise_covariance":
        "the noise is learned",
    r"use_control|stamped_control|control_.*|(ac|de)celeration_(limits|gains)":
        "velocity commands are not used",
    r".*_rejection_threshold": "gate.sigma is the threshold for all sensors",
    r".*_(queue_size|nodelay)": "the queues are long, and need no setting",
    r".*_remove_gravitational_acceleration|gravitational_acceleration":
        "the filter tells from the data whether gravity is in them, and has a model of it",
    r".*_pose_use_child_frame": "a source's child frame is always looked up in static TF",
    r"sensor_timeout|predict_to_current_time|permit_corrected_publication":
        "each pose has the stamp of the newest input, and is published once",
    r"smooth_lagged_data|history_length":
        "a late measurement is always applied at its stamp, up to input.max_delay",
    r"transform_timeout": "mountings come from static TF, for which tf.wait is the wait",
    r"reset_on_time_jump": "the filter always restarts when time jumps",
    r"print_diagnostics|debug|debug_out_file": "the diagnostics are always on",
    r"publish_acceleration": "accel/filtered has no equivalent here",
    r"alpha|beta|kappa": "this is no unscented filter",
    r"frequency|delay|use_odometry_yaw|publish_filtered_gps|zero_altitude":
        "the filter takes the fixes itself, with no navsat_transform",
    r"use_local_cartesian": "the map is always a local Cartesian frame",
    r"magnetic_declination_radians|yaw_offset": "the IMU's own yaw is not used",
    r"broadcast_.*_as_parent_frame": "utm is always the map's parent",
    r"broadcast_.*|earth_frame_id": "tf.map_parent offers earth -> map or utm -> map, beside a map",
}  # fmt: skip
_UNKNOWN = "no parameter of this name is known"


def dropped_lines(stack: Stack) -> list[str]:
    """One for each reason."""
    keys: dict[str, dict[str, None]] = defaultdict(dict)
    for node in filter(None, (*stack.filters, stack.navsat)):
        for key in node.values:
            if key in node.reasons or key not in node.taken:
                known = (text for pattern, text in _REASONS.items() if re.fullmatch(pattern, key))
                keys[node.reasons.get(key) or next(known, _UNKNOWN)][key] = None
    lines = [f"{', '.join(names)}: {reason}." for reason, names in keys.items()]
    return lines + [
        f"all of {node.name}: it is a further node of its kind. One filter in odom, one in the "
        "map and one navsat_transform are read."
        for node in stack.spare
    ]
