"""What is particular to each sensor: its screening, error states, residual and Jacobian."""
