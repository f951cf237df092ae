"""The pose of the map in a frame of the whole Earth."""

import importlib.util
import math

from ..core.earth import degrees_from_llh
from ..core.map_frame import MapFrame
from ..core.rotations import conjugate, quat_from_rpy
from ..messages.frames import Transform

BASELINE = 10.0  # m along the map's x, whose image gives the grid's direction
NO_PYPROJ = "utm -> map is not published, as pyproj is missing. Install python3-pyproj"


def can_publish(parent: str) -> bool:
    return parent != "utm" or importlib.util.find_spec("pyproj") is not None


def map_in_earth(frame: MapFrame) -> Transform:
    return Transform(frame.origin_ecef, conjugate(frame.map_from_ecef))


def map_in_utm(frame: MapFrame) -> tuple[Transform, str]:
    """With the zone. It is exact at the datum alone, since a transform cannot carry a scale."""
    import pyproj

    latitude, longitude, height = degrees_from_llh(frame.datum_llh)
    zone, is_south = int((longitude + 180) % 360 // 6) + 1, latitude < 0
    project = pyproj.Proj(proj="utm", zone=zone, south=is_south, ellps="WGS84")
    east, north = project(longitude, latitude)
    ahead = degrees_from_llh(frame.llh((BASELINE, 0.0, 0.0)))
    ahead_east, ahead_north = project(ahead[1], ahead[0])
    turn = quat_from_rpy(0.0, 0.0, math.atan2(ahead_north - north, ahead_east - east))
    return Transform((east, north, height), turn), f"{zone} {'south' if is_south else 'north'}"
