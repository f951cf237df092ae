"""Writes fixes as receivers and RTKLIB do, with no help from the code under test."""

import functools
import math
import operator
from datetime import datetime, timedelta, timezone

import numpy as np

SEPARATION = 47.5  # m
LEAP_SECONDS = 18
HEADINGS = {
    "deg": "latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) "
    "sdun(m) age(s) ratio vn(m/s) ve(m/s) vu(m/s) sdvn sdve sdvu sdvne sdveu sdvun",
    "ecef": "x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m) "
    "age(s) ratio vx(m/s) vy(m/s) vz(m/s) sdvx sdvy sdvz sdvxy sdvyz sdvzx",
    "enu": "e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) sden(m) sdnu(m) "
    "sdue(m) age(s) ratio ve(m/s) vn(m/s) vu(m/s) sdve sdvn sdvu sdven sdvnu sdvue",
}
HEADINGS["dms"] = HEADINGS["deg"].replace("(deg)", "(d'\")")
VELOCITY_STD_ENU = (0.03, 0.05, 0.08)


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def _angle(degrees, width, letters):
    whole, minutes = divmod(abs(degrees) * 60, 60)
    return f"{whole:0{width}.0f}{minutes:010.7f},{letters[int(degrees < 0)]}"


def nmea_epoch(row, kinds=("RMC", "GGA", "GST"), talker="GN", quality=4, separation=SEPARATION):
    """`row` is one of gnss.csv."""
    t, latitude, longitude, height, east, north, _, std_e, std_n, std_u = row
    moment = datetime.fromtimestamp(t, timezone.utc)
    time = f"{moment:%H%M%S.%f}"[:10]
    place = f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')}"
    knots, track = math.hypot(east, north) * 3600 / 1852, math.degrees(math.atan2(east, north))
    heights = f"{height - (separation or 0):.4f},M,{separation or ''}"
    bodies = {
        "GGA": f"{time},{place},{quality},12,0.8,{heights},M,1.0,AAAA",
        "GNS": f"{time},{place},NRR,12,0.8,{heights.replace(',M', '')},,",
        "GLL": f"{place},{time},A,A",
        "RMC": f"{time},A,{place},{knots:.5f},{track % 360:.4f},{moment:%d%m%y},,,D",
        "VTG": f"{track % 360:.4f},T,,M,{knots:.5f},N,{knots * 1.852:.5f},K,D",
        "GST": f"{time},1.0,9.0,9.0,0.0,{std_n:.4f},{std_e:.4f},{std_u:.4f}",
        "ZDA": f"{time},{moment:%d,%m,%Y},00,00",
    }
    return "".join(sentence(f"{talker}{kind},{bodies[kind]}") for kind in kinds)


def nmea(rows, *arguments, **options):
    return "".join(nmea_epoch(row, *arguments, **options) for row in rows)


def _ecef(latitude_deg, longitude_deg, height):
    """The position, and the rows east, north and up."""
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    up = np.array([math.cos(longitude), math.sin(longitude), math.tan(latitude)])
    up /= np.linalg.norm(up)
    east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
    squares = np.array([6378137.0, 6378137.0, 6356752.314245]) ** 2
    foot = squares * up / math.sqrt(squares @ up**2)
    return foot + height * up, np.array([east, np.cross(up, east), up])


def _roots(mat_file_enu, std_enu):
    covariance = mat_file_enu @ np.diag(np.square(std_enu)) @ mat_file_enu.T
    terms = covariance[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    return [f"{root:.5f}" for root in np.sign(terms) * np.sqrt(np.abs(terms))]


def _dms(degrees):
    minutes, seconds = divmod(abs(degrees) * 3600, 60)
    whole = math.copysign(minutes // 60, degrees)
    return [f"{whole:.0f}", f"{minutes % 60:02.0f}", f"{seconds:08.5f}"]


def pos(rows, form="deg", clock="GPST", weeks=False, separator=" ", heights="ellipsoidal"):
    base = [rows[0][1] + 0.1, rows[0][2] - 0.2, 30.0]  # far enough for its axes to differ
    lines = [
        "% program   : RTKPOST",
        "% ref pos   : " + separator.join(f"{value:.9f}" for value in base),
        f"% (lat/lon/height=WGS84/{heights},Q=1:fix,2:float,ns=# of satellites)",
        f"%  {clock:20}" + separator + HEADINGS[form].replace(" ", separator),
    ]
    ahead = {"GPST": LEAP_SECONDS, "UTC": 0, "JST": 9 * 3600}[clock]
    for t, *llh, ve, vn, vu, std_e, std_n, std_u in rows:
        moment = datetime(1970, 1, 1) + timedelta(seconds=t + ahead)
        week, of_week = divmod((moment - datetime(1980, 1, 6)).total_seconds(), 604800)
        time = [f"{week:.0f}", f"{of_week:.3f}"] if weeks else [f"{moment:%Y/%m/%d %T.%f}"[:-3]]
        if form in ("deg", "dms"):
            angles = [[f"{angle:.9f}"] if form == "deg" else _dms(angle) for angle in llh[:2]]
            place, mat_file_enu = [*angles[0], *angles[1], f"{llh[2]:.4f}"], np.eye(3)[[1, 0, 2]]
        else:
            position, axes = _ecef(*llh)
            origin, file_axes = _ecef(*base) if form == "enu" else (0.0, np.eye(3))
            place = [f"{value:.4f}" for value in file_axes @ (position - origin)]
            mat_file_enu = file_axes @ axes.T
        cells = [
            *time,
            *place,
            "1",
            "12",
            *_roots(mat_file_enu, (std_e, std_n, std_u)),
            "0.0",
            "9.9",
        ]
        if form != "enu":  # whose heading names a velocity all the same
            cells += [f"{value:.5f}" for value in mat_file_enu @ (ve, vn, vu)]
            cells += _roots(mat_file_enu, VELOCITY_STD_ENU)
        lines.append(separator.join(cells))
    return "\r\n".join(lines) + "\r\n"
