"""Earth, rotations, strapdown, error model and Kalman algebra.

Frames: `_b` is the body (forward-left-up axes at the IMU), `_enu` the local level frame.
Quaternions are x, y, z, w and turn body vectors into east-north-up.
"""
