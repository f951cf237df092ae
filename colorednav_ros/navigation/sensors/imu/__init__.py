"""The inertial measurement unit."""
