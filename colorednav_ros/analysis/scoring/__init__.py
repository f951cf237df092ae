"""A result against truth."""
