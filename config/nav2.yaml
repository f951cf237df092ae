# Settings for Nav2, not for the navigator: merge them into your Nav2 parameter file.
controller_server:
  ros__parameters:
    # With tf.mode: map_and_odom the robot has no odometry of its own, and this is odometry/local.
    odom_topic: odom
    FollowPath:
      # How long a cycle may wait for map -> odom. The default, 0.1, aborts the goal on a busy host.
      # Lyrical reads only the local costmap's value, below. Jazzy and Kilted use both.
      transform_tolerance: 0.5

bt_navigator:
  ros__parameters:
    global_frame: map
    odom_topic: odom  # as above

global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      # There is no map frame until the first fix, and by default Nav2 gives up after 60 s.
      initial_transform_timeout: 900.0
      # Outdoors there is no map, and a static layer would wait for one for ever, so that no plan is
      # made. This costmap follows the robot instead. Each goal must lie within half of its size.
      # If you do have a map, leave out the rest of this section.
      plugins: [obstacle_layer, inflation_layer]
      rolling_window: true
      width: 50
      height: 50
      resolution: 0.1
      track_unknown_space: false

local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      transform_tolerance: 0.5  # as the controller's
      # The controller aborts when the pose is over half of this from the path. Until the heading is
      # known, single-point fixes can put it metres off, and nav2_bringup's 3 m is too small.
      width: 10
      height: 10
