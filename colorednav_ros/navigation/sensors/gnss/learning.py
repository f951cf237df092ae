"""What innovations say about a sensor's noise."""

import math

from ..source import Residual

CLIP = 3.0  # stds; an outlier counts as a large innovation, not as a huge one
POOLED = 0.5  # trouble comes on all axes at once, so each learns half from the others


def clip(value: float, limits: tuple[float, float]) -> float:
    low, high = limits
    return high if value > high else low if value < low else value


def surprises(residual: Residual) -> list[tuple[float, float]]:
    """For each axis: the normalized innovation, and by how much its square exceeds 1."""
    normalized = [
        clip(v / s, (-CLIP, CLIP)) for v, s in zip(residual.values, residual.stds, strict=True)
    ]
    squares = [z * z for z in normalized if not math.isnan(z)]
    shared = POOLED * sum(squares) / max(len(squares), 1) - 1
    return [(0.0, 0.0) if math.isnan(z) else (z, shared + (1 - POOLED) * z * z) for z in normalized]
