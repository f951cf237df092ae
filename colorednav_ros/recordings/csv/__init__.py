"""CSV files, and a folder of them as a recording."""
