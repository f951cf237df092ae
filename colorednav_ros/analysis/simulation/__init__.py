"""Synthetic drives with truth, and the paper's experiments on them."""
