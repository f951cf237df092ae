"""Bags and CSV files: reading them as records, and writing results."""
