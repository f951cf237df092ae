"""Fault isolation by hypothesis: a copy of the filter for each way in which a sensor can fail."""
