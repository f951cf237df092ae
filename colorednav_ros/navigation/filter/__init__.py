"""The state, the bank of filters that holds it, its start, and the loop over the input."""
