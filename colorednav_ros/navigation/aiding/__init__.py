"""One module for each kind of measurement: its residual, Jacobian and noise."""
