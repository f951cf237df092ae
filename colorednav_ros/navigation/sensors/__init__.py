"""All that is particular to a sensor: its screening, errors, residual and ways to fail."""
