"""A Cartesian frame that is level at a datum. Its x axis is `yaw` counter-clockwise from east."""

import math

from .earth import ECCENTRICITY_SQUARED, radii
from .kernel import Quaternion, Vector, kernel
from .rotations import add, conjugate, multiply, quat_from_rpy, rotate


@kernel
def _ecef(llh: Vector) -> Vector:
    east_radius, _ = radii(llh)
    polar = east_radius - ECCENTRICITY_SQUARED * (east_radius - llh[2])
    from_axis = east_radius * math.cos(llh[0])
    return from_axis * math.cos(llh[1]), from_axis * math.sin(llh[1]), polar * math.sin(llh[0])


@kernel
def _ecef_from_enu(llh: Vector) -> Quaternion:
    return quat_from_rpy(math.pi / 2 - llh[0], 0.0, math.pi / 2 + llh[1])


@kernel
def place_in_map(
    llh: Vector, origin_ecef: Vector, map_from_ecef: Quaternion
) -> tuple[Vector, Quaternion]:
    """The position, and the rotation from the level frame there into the map."""
    position = rotate(map_from_ecef, add(_ecef(llh), origin_ecef, -1.0))
    return position, multiply(map_from_ecef, _ecef_from_enu(llh))


class MapFrame:
    """Exact at any distance: far from the datum the ground curves away below z = 0."""

    def __init__(self, datum_llh: Vector, yaw: float = 0.0) -> None:
        self.datum_llh, self.yaw = datum_llh, yaw
        self.origin_ecef = _ecef(datum_llh)
        self.map_from_ecef = conjugate(
            multiply(_ecef_from_enu(datum_llh), quat_from_rpy(0.0, 0.0, yaw))
        )

    def position(self, llh: Vector) -> Vector:
        return place_in_map(llh, self.origin_ecef, self.map_from_ecef)[0]

    def from_level(self, llh: Vector) -> Quaternion:
        """The rotation from the level frame at `llh` into the map."""
        return place_in_map(llh, self.origin_ecef, self.map_from_ecef)[1]

    def llh(self, position_map: Vector) -> Vector:
        offset_ecef = rotate(conjugate(self.map_from_ecef), position_map)
        x, y, z = add(self.origin_ecef, offset_ecef, 1.0)
        from_axis, latitude = math.hypot(x, y), self.datum_llh[0]
        for _ in range(8):  # each pass gains a factor of 150
            prime_vertical, _ = radii((latitude, 0.0, 0.0))
            shifted_z = z + ECCENTRICITY_SQUARED * prime_vertical * math.sin(latitude)
            latitude = math.atan2(shifted_z, from_axis)
        return latitude, math.atan2(y, x), math.hypot(from_axis, shifted_z) - prime_vertical
