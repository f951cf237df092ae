"""Wheel odometry, and the constraints of a vehicle that stands on the ground."""
