# Settings for twist_mux, not for the navigator: merge them into your twist_mux parameter file.
# A lock blocks the inputs of a lower priority, and sends no zero. The base must stop by itself when
# no commands come. All four priorities lie under 10, so a joystick at 10 or more is never blocked.
# The base must listen to twist_mux's output, cmd_vel_out.
twist_mux:
  ros__parameters:
    # As Nav2's enable_stamped_cmd_vel, which is true by default from Kilted on.
    use_stamped: false
    topics:
      # Nav2's output. If you have this input already, give it this priority, or no lock stops it.
      navigation:
        topic: cmd_vel
        timeout: 0.5
        priority: 1
      # Silent unless you start find_heading.launch.py.
      find_heading:
        topic: cmd_vel_find_heading
        timeout: 0.5
        priority: 3
    # Both come at 8 Hz, so the timeout locks if the navigator dies. Keep the decimal point.
    locks:
      pose_lost:
        topic: pose_lost
        timeout: 0.5
        priority: 2
      position_lost:
        topic: position_lost
        timeout: 0.5
        priority: 4
