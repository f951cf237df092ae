"""Fault detection, isolation and cross-checks. Nothing here names a sensor."""
