# For find_heading.launch.py, which drives the robot. docs/nav2.md says when and how.
/**/find_heading:
  ros__parameters:
    distance: 2.0  # m ahead of where it is parked; negative to reverse, as out of a dock
    speed: 0.3  # m/s
    drives: 8  # at most; out and back count as two
    repeat: false  # true: also when the heading is lost again later

/**/find_heading_behaviors:
  ros__parameters:
    robot_base_frame: base_link
    # Both are odom, since the map is of no use without a heading.
    local_frame: odom
    global_frame: odom
    # As twist_mux's use_stamped.
    enable_stamped_cmd_vel: false
