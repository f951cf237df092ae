"""Earth-centred, Earth-fixed coordinates, for the files that use them. All take (n, 3) rows."""

import numpy as np

from ...core.earth import ECCENTRICITY_SQUARED, SEMI_MAJOR
from ...core.kernel import Array


def _prime_vertical(latitude: Array) -> Array:
    return SEMI_MAJOR / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)


def ecef_from_llh(llh: Array) -> Array:
    radius = _prime_vertical(llh[:, 0])
    position_ecef = (radius + llh[:, 2])[:, None] * mats_enu_ecef(llh)[:, 2]
    position_ecef[:, 2] -= ECCENTRICITY_SQUARED * radius * np.sin(llh[:, 0])
    return position_ecef


def llh_from_ecef(position_ecef: Array) -> Array:
    x, y, z = position_ecef.T
    from_axis = np.hypot(x, y)
    latitude = np.arctan2(z, from_axis * (1 - ECCENTRICITY_SQUARED))
    for _ in range(5):  # each pass gains two digits
        radius = _prime_vertical(latitude)
        above_foot = z + ECCENTRICITY_SQUARED * radius * np.sin(latitude)
        latitude = np.arctan2(above_foot, from_axis)
    return np.column_stack([latitude, np.arctan2(y, x), np.hypot(from_axis, above_foot) - radius])


def mats_enu_ecef(llh: Array) -> Array:
    """(n, 3, 3), whose rows are east, north and up."""
    (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(llh[:, :2].T), np.cos(llh[:, :2].T)
    rows = [
        [-sin_lon, cos_lon, np.zeros(len(llh))],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
    ]
    return np.moveaxis(np.array(rows), 2, 0)
