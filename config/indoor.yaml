# A wheeled robot with no GNSS. The node publishes odom -> base_link from the wheels and the IMU,
# and AMCL or SLAM goes on publishing map -> odom. Switch off the base driver's own odometry TF.
/**:
  ros__parameters:
    # Choose car for Ackermann steering, or auto for a mecanum base.
    vehicle.type: differential
    vehicle.detect_rest: true
    output.planar: true
    tf.mode: odom_to_base
    map.origin: start

    # To fuse AMCL as well, set its tf_broadcast to false, and use these in place of the last two:
    # tf.mode: map_and_odom
    # tf.time_offset: 0.2
    # map.origin: amcl
    # source:
    #   amcl: {type: pose, topic: amcl_pose, planar: true}
