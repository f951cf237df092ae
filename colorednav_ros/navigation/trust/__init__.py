"""Whom to believe when the sensors disagree. No other part of the filter decides that."""
