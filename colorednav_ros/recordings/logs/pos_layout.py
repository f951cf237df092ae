"""The forms of RTKLIB's solution file: what its header says, and its cells as fixes."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...core.earth import SEMI_MAJOR
from ...core.kernel import Array
from ..times import utc_from_gps
from .ecef import ecef_from_llh, llh_from_ecef, mats_enu_ecef

JST_AHEAD = 9 * 3600.0  # s
_SEPARATORS = str.maketrans(",;|\"'", "     ")
_HEADING = re.compile(r"\W*(GPST|UTC|JST)\W+((?:latitude|x.ecef|e.baseline).*)", re.IGNORECASE)
_BASE = re.compile(r"ref pos\s*:(.*)", re.IGNORECASE)
_DMS = ["latitude", "lat_min", "lat_s", "longitude", "lon_min", "lon_s"]
_POSITIONS = (["latitude", "longitude", "height"], _DMS[:3], [*"xyz"], [*"enu"])
_LLH_TAIL = "height q ns sdn sde sdu sdne sdeu sdun age ratio vn ve vu sdvn sdve sdvu"
_ECEF = "x y z q ns sdx sdy sdz sdxy sdyz sdzx age ratio vx vy vz sdvx sdvy sdvz sdvxy sdvyz sdvzx"
_PER_DEGREE = np.array([math.pi / 180, math.pi / 180, 1.0])


def cells_of(text: str) -> list[str]:
    if "." not in text:  # every row has decimals, so these commas are they
        text = text.replace(",", ".")
    return text.translate(_SEPARATORS).split()


def has_heading(line: str) -> bool:
    return bool(_HEADING.match(line))


def is_header(line: str) -> bool:
    return line.lstrip(" \t\"'").startswith(("%", "#")) or has_heading(line)


def names_by_look(cells: list[str]) -> list[str]:
    """For a file with no header, such as a receiver's stream. Empty where they cannot be told."""
    try:
        values = [float(cell) for cell in cells]
    except ValueError:
        return []
    decimals = len(cells[0].partition(".")[2]) if cells else 0
    if abs(math.hypot(*values[:3]) / SEMI_MAJOR - 1) < 0.02:
        names = _ECEF.split()
    elif 0 < decimals < 6:  # a baseline has 4
        return []
    else:
        names = [*(["latitude", "longitude"] if decimals else _DMS), *_LLH_TAIL.split()]
    # Any table may begin with a time and a position, so the rest must fit as well.
    row = dict(zip(names, values, strict=False))
    fits = "ratio" in row and row["q"] in range(1, 8) and row["ns"] in range(256)
    return names if fits else []


@dataclass
class Layout:
    """`names` are those of the cells after the time."""

    names: list[str]
    clock: str = "GPST"
    is_sea_level: bool = False
    base: list[str] | None = None

    def read_header(self, line: str) -> None:
        """Raises ValueError for a form that cannot be used."""
        if match := _HEADING.match(line):
            self.clock, heading = match[1].upper(), match[2].lower()
            bare = re.sub(r"\(.*?\)|.ecef|.baseline", " ", heading).replace(",", " ")
            self.names = cells_of(bare)
            if re.match(r"latitude\s*\(d'", heading):
                self.names[:2] = _DMS
            if self.names[:3] not in _POSITIONS or "q" not in self.names:
                raise ValueError("its columns do not begin with a position and Q, as RTKLIB's do")
            if "e" in self.names and not self.base:
                raise ValueError("it holds baselines, but no `% ref pos` line gives their base")
        elif match := _BASE.search(line):
            self.base = cells_of(match[1])
        elif match := re.search(r"lat/lon/height=(\w+)/(\w+)", line, re.IGNORECASE):
            if match[1].upper() != "WGS84":
                raise ValueError(f"its datum is {match[1]}: write it in WGS84")
            self.is_sea_level = match[2].lower() == "geodetic"

    def column(self, cells: Array, name: str) -> Array:
        """NaN where rows lack it: RTKLIB announces a baseline's velocity, and writes none."""
        place = self.names.index(name) if name in self.names else cells.shape[1]
        return cells[:, place] if place < cells.shape[1] else np.full(len(cells), np.nan)

    def fixes(self, clock_t: Array, cells: Array) -> Array:
        """Rows of receiver_log.COLUMNS."""
        t = {"GPST": utc_from_gps(clock_t), "UTC": clock_t, "JST": clock_t - JST_AHEAD}[self.clock]
        if "latitude" not in self.names:
            return np.column_stack([t, *self._from_cartesian(cells)])
        position = _degrees(cells[:, :7] if "lat_min" in self.names else cells[:, :3])
        return np.column_stack(
            [t, position, self._take(cells, "ve vn vu sde sdn sdu sdve sdvn sdvu")]
        )

    def _take(self, cells: Array, names: str) -> Array:
        return np.column_stack([self.column(cells, name) for name in names.split()])

    def _from_cartesian(self, cells: Array) -> list[Array]:
        if "x" in self.names:
            a, b, c = "xyz"
            origin_ecef, mat_file_ecef = np.zeros((1, 3)), np.eye(3)
        else:  # east, north and up at the base, which are not those at the rover
            a, b, c = "enu"
            base_llh = self._base_llh()
            origin_ecef, mat_file_ecef = ecef_from_llh(base_llh), mats_enu_ecef(base_llh)[0]
        llh = llh_from_ecef(origin_ecef + self._take(cells, f"{a} {b} {c}") @ mat_file_ecef)
        mats_enu_file = mats_enu_ecef(llh) @ mat_file_ecef.T
        velocity_file = self._take(cells, f"v{a} v{b} v{c}")
        parts = [llh / _PER_DEGREE, np.einsum("nij,nj->ni", mats_enu_file, velocity_file)]
        for prefix in ("sd", "sdv"):
            pairs = (a, a + b, c + a, a + b, b, b + c, c + a, b + c, c)
            roots = self._take(cells, " ".join(prefix + pair for pair in pairs)).reshape(-1, 3, 3)
            covariances = roots * np.abs(roots)  # the roots carry the covariances' signs
            variances = ((mats_enu_file @ covariances) * mats_enu_file).sum(axis=2)
            parts.append(np.sqrt(np.maximum(variances, 0.0)))
        return parts

    def _base_llh(self) -> Array:
        base = np.array([self.base], float)
        if base.shape[1] not in (3, 7) or abs(base[0, 0]) > 90:
            raise ValueError("`% ref pos` is not a latitude, longitude and height")
        return _degrees(base) * _PER_DEGREE


def _degrees(cells: Array) -> Array:
    """Latitude, longitude and height, from three cells or from seven with minutes and seconds."""
    if cells.shape[1] == 3:
        return cells
    # The sign is that of the degrees, even when they are -0.
    angles = [
        np.copysign(np.abs(cells[:, k : k + 3]) @ [1, 1 / 60, 1 / 3600], cells[:, k])
        for k in (0, 3)
    ]
    return np.column_stack([*angles, cells[:, 6]])
