# The simulated rover of demo.launch.py. Only its geometry is given; all noise is left at the defaults.
/**:
  ros__parameters:
    gnss.lever_arm: [0.2, 0.0, 0.5]
    vehicle.type: car
    vehicle.detect_rest: true
    tf.mode: map_and_odom
