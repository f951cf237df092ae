"""What is told of a run: its summary, verdict, page and figures."""
