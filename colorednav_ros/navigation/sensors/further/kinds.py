"""The filter's side of each `source.NAME.type`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ....errors import InputError
from ....parameters import Parameters, SourceSettings
from ...filter.geometry import Geometry, Mount
from ...filter.layout import Layout
from ...records import (
    Fix,
    Measurement,
    SourceField,
    SourceFix,
    SourcePose,
    SourcePosition,
    SourcePressure,
    SourceReading,
    SourceTwist,
    SourceValues,
    UnreadMessage,
)
from ..gnss.further import FurtherReceiver
from ..source import Source
from . import barometer, depth, magnetometer, map_pose, own, track, twist
from .odometry import Odometry

# A lidar's pose is often that of the scan's end, under the stamp of its start. The filter can look
# back to when a reading was taken, but not ahead.
EARLY = 0.2  # s


class Kind(NamedTuple):
    record: type
    clean: Callable[[Any], Measurement | str]  # or the reason to drop it
    source: Callable[[SourceSettings, Layout, Mount], Source[Any]]
    spacing: float  # s; faster readings add cost, and errors that are not independent
    wait: float = 0.0  # s after its stamp at which a reading is applied


KINDS = {
    "odometry": Kind(SourcePose, track.cleaned, Odometry, 0.18, EARLY),
    "pose": Kind(SourcePose, track.cleaned, map_pose.MapPose, 0.18, EARLY),
    "position": Kind(SourcePosition, map_pose.as_pose, map_pose.MapPose, 0.18, EARLY),
    "twist": Kind(SourceTwist, twist.cleaned, twist.Twist, 0.09, EARLY),
    "fix": Kind(SourceFix, lambda fix: Fix(fix.t, *fix[2:]), FurtherReceiver, 0.045),
    "pressure": Kind(SourcePressure, barometer.cleaned, barometer.Barometer, 0.18),
    "depth": Kind(SourcePressure, depth.cleaned, depth.DepthGauge, 0.18),
    "magnetic": Kind(SourceField, magnetometer.cleaned, magnetometer.Magnetometer, 0.18),
}
_OWN = Kind(SourceValues, own.cleaned, own.OwnSensor, 0.09)


def kind_of(settings: SourceSettings) -> Kind:
    return KINDS.get(settings.type, _OWN)


def cleaned(reading: SourceReading, settings: SourceSettings) -> Measurement | str:
    kind = kind_of(settings)
    if not isinstance(reading, (kind.record, UnreadMessage)):
        raise InputError(
            f"source.{settings.name}.type is {settings.type}, which takes {kind.record.__name__} "
            f"records, not {type(reading).__name__}"
        )
    return kind.clean(reading)


def sources_of(parameters: Parameters, layout: Layout, geometry: Geometry) -> list[Source[Any]]:
    sources = [
        kind_of(settings).source(settings, layout, geometry.mounts[name])
        for name, settings in parameters.sources.items()
    ]
    for source in sources:
        source.remount(geometry)
    return sources
