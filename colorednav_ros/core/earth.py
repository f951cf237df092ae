"""WGS 84. A geodetic position `llh` is latitude and longitude in radians, and height in metres."""

import math

import numpy as np

from .kernel import Array, Vector, kernel
from .rotations import wrap

SEMI_MAJOR = 6378137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
EARTH_RATE = 7.292115e-5
STANDARD_GRAVITY = 9.80665


@kernel
def radii(llh: Vector) -> tuple[float, float]:
    """Radii of curvature towards east and north, height included."""
    w = 1 - ECCENTRICITY_SQUARED * math.sin(llh[0]) ** 2
    prime_vertical = SEMI_MAJOR / math.sqrt(w)
    return prime_vertical + llh[2], prime_vertical * (1 - ECCENTRICITY_SQUARED) / w + llh[2]


@kernel
def gravity(llh: Vector) -> float:
    """Normal gravity: Somigliana's formula with the free-air terms."""
    sin2 = math.sin(llh[0]) ** 2
    surface = 9.7803253359 * (1 + 1.931852652e-3 * sin2)
    surface /= math.sqrt(1 - ECCENTRICITY_SQUARED * sin2)
    up = llh[2] / SEMI_MAJOR
    return surface * (1 - 2 * (1.00344978651 + FLATTENING * (1 - 2 * sin2)) * up + 3 * up * up)


@kernel
def earth_rate_enu(llh: Vector) -> Vector:
    return 0.0, EARTH_RATE * math.cos(llh[0]), EARTH_RATE * math.sin(llh[0])


@kernel
def frame_turn(llh: Vector, offset_enu: Vector) -> Vector:
    """How the level frame turns over a short offset. Given a velocity: the transport rate."""
    east_radius, north_radius = radii(llh)
    about_north = offset_enu[0] / east_radius
    return -offset_enu[1] / north_radius, about_north, about_north * math.tan(llh[0])


@kernel
def displace(llh: Vector, offset_enu: Vector) -> Vector:
    """The position a short offset away."""
    east_radius, north_radius = radii(llh)
    return (
        llh[0] + offset_enu[1] / north_radius,
        wrap(llh[1] + offset_enu[0] / (east_radius * math.cos(llh[0]))),
        llh[2] + offset_enu[2],
    )


@kernel
def offset_between(start_llh: Vector, end_llh: Vector) -> Vector:
    """The inverse of `displace`."""
    east_radius, north_radius = radii(start_llh)
    return (
        wrap(end_llh[1] - start_llh[1]) * east_radius * math.cos(start_llh[0]),
        (end_llh[0] - start_llh[0]) * north_radius,
        end_llh[2] - start_llh[2],
    )


def metres_per_unit(llh: Array) -> Array:
    """Metres per unit of latitude, longitude and height, for (n, 3) positions."""
    w = 1 - ECCENTRICITY_SQUARED * np.sin(llh[:, 0]) ** 2
    prime_vertical = SEMI_MAJOR / np.sqrt(w)
    north = prime_vertical * (1 - ECCENTRICITY_SQUARED) / w + llh[:, 2]
    east = (prime_vertical + llh[:, 2]) * np.cos(llh[:, 0])
    return np.column_stack([north, east, np.ones(len(llh))])


def offsets_between(start_llh: Array, end_llh: Array) -> Array:
    """`offset_between` for (n, 3) positions."""
    change = end_llh - start_llh
    change[:, 1] = wrap(change[:, 1])  # type: ignore[arg-type]
    return (change * metres_per_unit(start_llh))[:, [1, 0, 2]]


def displace_all(llh: Array, offsets_enu: Array) -> Array:
    """`displace` for (n, 3) positions."""
    moved = llh + offsets_enu[:, [1, 0, 2]] / metres_per_unit(llh)
    moved[:, 1] = wrap(moved[:, 1])
    return moved


@kernel
def llh_from_degrees(latitude_deg: float, longitude_deg: float, height: float) -> Vector:
    return math.radians(latitude_deg), math.radians(longitude_deg), height


def degrees_from_llh(llh: Vector) -> Vector:
    return math.degrees(llh[0]), math.degrees(llh[1]), llh[2]
