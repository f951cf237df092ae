"""An absolute heading, from two antennas or from the IMU's own compass."""
