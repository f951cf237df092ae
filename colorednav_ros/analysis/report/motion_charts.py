"""The charts of the drive itself: track, height, speed and attitude, and how well each is known."""

import numpy as np

from ...core import earth
from ...core.kernel import Array
from ...declarations import NOWHERE
from ...messages.kinds import ENU, XYZ
from .chart import (
    AXIS_COLORS,
    BLUE,
    GREEN,
    GREY,
    OLIVE,
    PINK,
    RED,
    SKY,
    SLATE,
    Chart,
    Layer,
    Section,
)
from .readings import COURSE_SPEED
from .series import Series

SIGMAS = 3.0
_LABELS = {
    "gnss_position": "from the fixes",
    "gnss_velocity": "GNSS velocity",
    "wheel_speed": "wheels",
    "gnss_heading": "GNSS heading",
    "imu_heading": "compass",
}
_COLORS = {
    "gnss_position": GREY,
    "gnss_velocity": SLATE,
    "wheel_speed": GREEN,
    "imu_heading": OLIVE,
}
_FURTHER_COLORS = (PINK, OLIVE, SKY)
_TILT_FELT = (
    "The accelerometer shows the tilt only while the vehicle keeps its speed and direction."
)
_TILT_ASSUMED = (
    "No accelerometer measures the roll and the pitch. The filter assumes that both stay near "
    "zero, unless the other sensors show a slope."
)


def _color(series: Series, source: str) -> str:
    further = list(series.parameters.sources)
    if source in further:
        return _FURTHER_COLORS[further.index(source) % len(_FURTHER_COLORS)]
    return _COLORS.get(source, GREEN)


def _dots(series: Series, by_source: dict[str, Array]) -> list[Layer]:
    return [
        Layer("dots", rows[:, 0], rows[:, 1], _color(series, name), _LABELS.get(name, name))
        for name, rows in by_source.items()
    ]


def _bounded(t: Array, values: Array, stds: Array, measured: list[Layer]) -> list[Layer]:
    band = Layer("band", t, values + SIGMAS * stds, BLUE, "3σ", low=values - SIGMAS * stds)
    return [band, *measured, Layer("line", t, values, BLUE, "solution")]


def _angle(title: str, t: Array, values: Array, stds: Array, measured: list[Layer]) -> Chart:
    wraps = np.flatnonzero(np.abs(np.diff(values)) > 180) + 1
    t, stds = (np.insert(column, wraps, column[wraps]) for column in (t, stds))
    layers = _bounded(t, np.insert(values, wraps, np.nan), stds, measured)
    return Chart(title, layers, least_span=1.0, is_angle=True)


def _east_north(series: Series, rows: Array) -> tuple[Array, Array]:
    """Metres from the datum, of rows of t, latitude and longitude."""
    datum_llh = earth.llh_from_degrees(*series.summary["datum"] or NOWHERE)
    llh = np.column_stack([np.radians(rows[:, 1:3]), np.zeros(len(rows))])
    east, north, _ = earth.offsets_between(np.tile(datum_llh, (len(rows), 1)), llh).T
    return east, north


def _track(series: Series) -> Chart:
    fixes, rejected = series.fixes
    layers = [
        Layer("dots", *_east_north(series, fixes), GREY, "fix", fixes[:, 0]),
        Layer("line", *_east_north(series, series.track), BLUE, "solution", series.track[:, 0]),
        Layer("crosses", *_east_north(series, rejected), RED, "rejected fix", rejected[:, 0]),
    ]
    if not series.is_on_earth:
        return Chart("Track (m along the map's x and y)", layers, "map")
    degrees = series.summary["datum"]
    per_degree = np.radians(earth.metres_per_unit(np.array([earth.llh_from_degrees(*degrees)])))
    datum = (*degrees[:2], *per_degree[0, :2])
    return Chart("Track (m east and north of the datum)", layers, "map", datum=datum)


def _height(series: Series) -> Chart:
    (fixes, rejected), (t, height) = series.fixes, series.motion.T[:2]
    measured = [Layer("dots", fixes[:, 0], fixes[:, 3], GREY, "fix")]
    barometers = series.measured("pressure_height")
    for rows in barometers.values():
        if len(rows):
            rows[:, 1] += np.median(np.interp(rows[:, 0], t, height) - rows[:, 1])
    measured += _dots(series, series.measured("height") | barometers)
    layers = _bounded(t, height, series.track[:, 5], measured)
    layers.append(Layer("crosses", rejected[:, 0], rejected[:, 3], RED, "rejected fix"))
    title = "Height above the ellipsoid (m)" if series.is_on_earth else "Height in the map (m)"
    return Chart(title, layers, least_span=0.2)


def _speeds(series: Series) -> list[Chart]:
    t, _, speed, climb, _, _, _, speed_std, climb_std, *_ = series.motion.T
    measured = series.measured("speed")
    if len(measured) > 1:  # the difference of two fixes is the noisiest of all
        measured.pop("gnss_position", None)
    layers = _bounded(t, speed, speed_std, _dots(series, measured))
    layers[0] = layers[0]._replace(low=np.maximum(speed - SIGMAS * speed_std, 0.0))
    climbs = _bounded(t, climb, climb_std, _dots(series, series.measured("climb")))
    return [
        Chart("Speed over the ground (m/s)", layers, least_span=0.1),
        Chart("Climb rate (m/s)", climbs, least_span=0.1),
    ]


def _attitude(series: Series) -> list[Chart]:
    t, _, speed, _, roll, pitch, yaw, _, _, roll_std, pitch_std = series.motion.T
    tilt, courses = series.timed("imu", "tilt", width=3), series.measured("course")
    rolls, pitches = ([Layer("dots", tilt[:, 0], a, GREY, "accelerometer")] for a in tilt.T[1:])
    course = courses.get("gnss_velocity", courses.get("gnss_position", np.empty((0, 2))))
    course = course[np.interp(course[:, 0], t, speed) > COURSE_SPEED]
    yaws = [Layer("dots", course[:, 0], course[:, 1], GREY, "GNSS course")]
    yaws += _dots(series, series.measured("yaw"))
    zero = "east" if series.is_on_earth else "the map's x"
    return [
        _angle("Roll (deg)", t, roll, roll_std, rolls),
        _angle("Pitch (deg)", t, pitch, pitch_std, pitches),
        _angle(f"Yaw (deg from {zero})", t, yaw, series.track[:, 6], yaws),
    ]


def drive(series: Series) -> list[Section]:
    has_motion = len(series.motion) > 0
    reading = (
        "The line is the solution for `base_link`, the band is three standard deviations, and the "
        "dots are raw measurements."
    )
    reading += " Fixes are of the antenna, so they lie a lever arm away." * series.is_on_earth
    if series.measured("pressure_height"):
        reading += " A height from a pressure is shifted by a constant to meet the solution."
    attitude = _TILT_FELT if series.has_force else _TILT_ASSUMED
    attitude += series.is_on_earth * (
        " The GNSS course is the direction of travel, which differs from the yaw in reverse, in a "
        "skid or in a crosswind. Yaw counts counterclockwise, so north is 90 degrees."
    )
    charts = [_track(series), *([_height(series), *_speeds(series)] if has_motion else [])]
    return [
        Section("Track, height and speed", reading, charts, columns=2),
        Section("Attitude", attitude, _attitude(series) if has_motion else []),
    ]


def _reported_stds(series: Series) -> list[Chart]:
    layers: dict[str, list[Layer]] = {}
    for axis, color in zip(ENU, AXIS_COLORS, strict=True):
        for name, rows in series.measured(f"std_{axis}").items():
            layers.setdefault(name, []).append(Layer("line", rows[:, 0], rows[:, 1], color, axis))
    names = {"gnss_position": "the receiver"}
    return [
        Chart(f"Std from {names.get(name, name)} (m)", own, is_log=True)
        for name, own in layers.items()
    ]


def uncertainty(series: Series) -> list[Section]:
    def chart(title: str, t: Array, stds: dict[str, Array]) -> Chart:
        lines = zip(stds.items(), AXIS_COLORS, strict=False)
        return Chart(title, [Layer("line", t, y, c, name) for (name, y), c in lines], is_log=True)

    t, _, _, *position, yaw = series.track.T
    axes = ENU if series.is_on_earth else XYZ
    charts = [chart("Position std (m)", t, dict(zip(axes, position, strict=True)))]
    charts += (reported := _reported_stds(series))
    attitude = {"yaw": yaw}
    if len(series.motion):
        level, up, roll, pitch = series.motion.T[7:]
        charts.append(chart("Velocity std (m/s)", t, {"horizontal": level, "up": up}))
        attitude = {"roll": roll, "pitch": pitch, **attitude}
    reading = (
        "These are the standard deviations that the filter reports. They grow while a sensor is "
        "missing or in doubt."
    )
    reading += " That of the yaw stays large until the heading has been found." * series.is_on_earth
    reading += bool(reported) * (
        " A receiver's std is what it claimed for its fixes, whether or not they were used. It "
        "rises when RTK is lost or the sky is hidden."
    )
    return [Section("Uncertainty", reading, [*charts, chart("Attitude std (deg)", t, attitude)])]
