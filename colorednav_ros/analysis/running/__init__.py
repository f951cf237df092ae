"""A recording through the Navigator, and the smoother."""
