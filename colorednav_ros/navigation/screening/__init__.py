"""Checks what comes in, before the filter sees it."""
