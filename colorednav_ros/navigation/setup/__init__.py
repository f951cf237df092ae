"""Cross-checks of sign, scale and axes, outside the filter. They propose corrections."""
