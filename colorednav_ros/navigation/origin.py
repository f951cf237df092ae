"""The map's origin: given, saved by an earlier run, the first fix, or nowhere on the Earth."""

import math

from ..core.earth import degrees_from_llh, llh_from_degrees
from ..core.kernel import Vector
from ..core.map_frame import MapFrame
from ..parameters import Parameters
from .estimation.pose_log import PoseLog
from .estimation.resuming import CHANGED, SUBJECT
from .estimation.start import llh_of_fix
from .health import OK, Health
from .records import Fix
from .saved_state import SavedSensor, SavedState

OTHER_SITE = 10e3  # m from both the saved datum and the saved pose
FAR_FIXES, FAR_TIME = 3, 1.0  # in a row, and over that many s: one can be a blunder
_BAD_FIX = (
    "the first fix, which is the datum, proved about {:.0f} m off. The map stays where it is: "
    "set datum to choose its origin"
)
_LABEL = "filter"  # among the saved sensors; no source may have that name
_OTHER_MAP = "the state was saved under map.origin: {}, so its datum and pose are not used"


class Origin:
    def __init__(self, parameters: Parameters, health: Health) -> None:
        origin, self.is_on_earth = parameters["map.origin"], parameters.is_on_earth
        self._given: Vector | None
        self._given, self.yaw = parameters.map_place or (None, 0.0)
        self.llh = self._given and llh_from_degrees(*self._given)
        self.is_first_fix, self.error = False, 0.0  # m by which that fix proved off
        self._health, self._name = health, "earth" if self.is_on_earth else origin
        self._saved_places: list[MapFrame] = []  # until a fix has shown the site
        self._far_times: list[float] = []

    @property
    def degrees(self) -> Vector | None:
        return self.llh and degrees_from_llh(self.llh)

    @property
    def frame(self) -> MapFrame | None:
        return MapFrame(self.llh, self.yaw) if self.llh else None

    def labelled(self, sensors: dict[str, SavedSensor]) -> dict[str, SavedSensor]:
        """To be saved. Maps with no place share one datum, so their name tells them apart."""
        sensors = {name: one for name, one in sensors.items() if name != _LABEL}
        label = SavedSensor({"map.origin": self._name}, {}, {})
        return sensors if self.is_on_earth else sensors | {_LABEL: label}

    def is_at(self, datum_deg: Vector) -> bool:
        frame = MapFrame(llh_from_degrees(*datum_deg))
        return self.llh is not None and math.hypot(*frame.position(self.llh)) < 1e-3

    def give(self, datum_deg: Vector) -> None:
        self._given, self.llh = datum_deg, llh_from_degrees(*datum_deg)
        self.is_first_fix, self.error = False, 0.0

    def resume(self, saved: SavedState) -> SavedState:
        """Returns it, less a pose that is in another map."""
        label = saved.sensors.get(_LABEL)
        if (name := label.setup.get("map.origin") if label else "earth") != self._name:
            self._health.hold(SUBJECT, f"{CHANGED} map", _OTHER_MAP.format(name), OK)
            return saved._replace(pose=None)
        self.llh = self.llh or llh_from_degrees(*saved.datum)
        places = [saved.datum, *([saved.pose.place_deg] if saved.pose else [])]
        self._saved_places = [MapFrame(llh_from_degrees(*place)) for place in places]
        return saved

    def distance_from_saved_site(self, fix: Fix) -> float:
        """0 unless the fix lies at another site, and no fix has been at the saved one."""
        if not self._saved_places:
            return 0.0
        distance = min(math.hypot(*one.position(llh_of_fix(fix))) for one in self._saved_places)
        if distance < OTHER_SITE:
            self._saved_places = []
            return 0.0
        self._far_times.append(fix.t)
        return distance

    def leaves_saved_site(self) -> bool:
        """True once, when the fixes have kept away from it."""
        times = self._far_times
        if len(times) < FAR_FIXES or abs(times[-1] - times[0]) < FAR_TIME:
            return False
        self._saved_places, self._far_times = [], []
        self.llh = self._given and llh_from_degrees(*self._given)
        return True

    def follow(self, log: PoseLog) -> None:
        if self.llh is None and (fix := log.first_fix):
            self.llh, self.is_first_fix = llh_of_fix(fix), True
        if self.is_first_fix and log.first_fix_error != self.error:
            self.error = log.first_fix_error
            if self.error:
                self._health.note("filter", "datum", _BAD_FIX.format(self.error))
