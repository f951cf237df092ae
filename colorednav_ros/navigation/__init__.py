"""The Navigator: time order, alignment, aiding sources, gate and recovery, health."""
