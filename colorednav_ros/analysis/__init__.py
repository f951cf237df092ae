"""Offline work: run, simulate, smooth, calibrate, inspect, score and report."""
