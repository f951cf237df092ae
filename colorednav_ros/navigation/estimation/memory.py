"""What a filter has been handed by its predecessor, and how much of that it has taken up."""

import math

from ...core.state import YAW
from ..health import Found
from ..isolation.branch import Branch
from ..isolation.monitor import Monitor
from ..saved_state import SavedPose, SavedSensor, SavedState
from . import resuming
from .checking import Checking
from .resuming import MULTIPLIER
from .start import Starter

# A saved factor on the wheels within these is left to their scale error. One beyond is so far from
# none that the IMU tells which holds as soon as the vehicle sets off.
NEAR_FACTORS = 0.5, 2.0
# A turn while it was off that is too small to fail a test would pass for errors of the sensors. So
# the heading is loosened by that much once the vehicle sets off, and the fixes can show it.
NUDGE_STD, SET_OFF = math.radians(9), 0.1  # rad, m/s
_MOVED = (
    "the sensors contradict the saved pose, as if the robot was moved or turned while it was off. "
    "The filter finds the position and the heading from scratch"
)


class Memory:
    """Copied shallowly. A sensor is restored at its first reading, when its mounting is known."""

    def __init__(self, saved: SavedState | None) -> None:
        self.pose: SavedPose | None = saved.pose if saved else None  # until it is placed
        self._resumed: SavedPose | None = None  # the same, once the filter has started from it
        self.is_doubted = False  # the filter stands on that pose only until a sensor gives another
        self._has_set_off = False
        self._sensors = saved.sensors if saved else {}
        self._waiting = self._sensors
        self._heard: frozenset[str] = frozenset(["imu"])

    @property
    def imu(self) -> SavedSensor | None:
        return self._sensors.get("imu")

    def begin(self, branch: Branch, starter: Starter) -> None:
        """A filter starts that has no placed one before it."""
        self._waiting = {name: one for name, one in self._sensors.items() if name != "imu"}
        if imu := self.imu:
            resuming.restore_errors("imu", imu, starter.layout, branch.bank)
            branch.noise = branch.noise.restored(imu.factors, branch.bank)

    def note_placed(self, is_doubted: bool) -> None:
        self._resumed = self.pose
        self.pose, self.is_doubted, self._has_set_off = None, is_doubted, False

    def take_back_rest(self) -> None:
        """The vehicle was not at rest after all, so the saved pose must be placed again."""
        self.pose = self._resumed and self._resumed._replace(is_at_rest=False)

    def try_pose(
        self, t: float, old_leader: Branch, monitor: Monitor, is_at_rest: bool
    ) -> list[Found]:
        """After each event, until travel under the fixes has confirmed the saved heading."""
        leader = monitor.leader
        if leader is not old_leader:
            self.is_doubted = True
            return [Found(resuming.SUBJECT, "moved", _MOVED, t)]
        is_moving = not is_at_rest and leader.bank.sure_speed() > SET_OFF
        if is_moving and not self._has_set_off and leader.is_placed_by_fixes(t):
            self._has_set_off = True
            for branch in monitor.branches:
                branch.bank.inflate(YAW, [NUDGE_STD**2])
        return []

    def discard(self) -> None:
        """The filter has lost its way, and what it was handed may be the cause."""
        self._sensors = {
            name: one for name, one in self._waiting.items() if name not in self._heard
        }
        self._waiting, self.is_doubted = self._sensors, False

    def is_new(self, name: str) -> bool:
        return name in self._waiting or name not in self._heard

    def meet(
        self, name: str, t: float, branches: list[Branch], starter: Starter, checking: Checking
    ) -> list[Found]:
        """Before a reading of a sensor that `is_new`."""
        self._heard |= {name}
        if (saved := self._waiting.get(name)) is None:
            return []
        self._waiting = {other: one for other, one in self._waiting.items() if other != name}
        setup = resuming.setup_of(name, starter.parameters, starter.geometry)
        changed = resuming.changes(saved, setup)
        refusal = resuming.refusal(name, saved, starter.layout, t)
        if changed or refusal:
            self._sensors = {other: one for other, one in self._sensors.items() if other != name}
            self.is_doubted |= any(key in resuming.GEOMETRY for key in changed)
            return [refusal or resuming.change_found(name, changed, t)]
        for branch in branches:
            resuming.restore_errors(name, saved, starter.layout, branch.bank)
            branch.sources[name].restore(saved.factors, branch.bank)
        factor = saved.factors.get(MULTIPLIER)
        if factor and branches[0].sources[name].is_odometer and name not in checking.factors:
            checking.factors = {name: factor, **checking.factors}
            if NEAR_FACTORS[0] < factor < NEAR_FACTORS[1]:
                for branch in branches:
                    variance = (resuming.VALUE_SHARE * (factor - 1)) ** 2
                    branch.bank.inflate(starter.layout.starts["wheel_scale"], [variance])
            else:
                checking.untested = {name: 0, **checking.untested}
        return []

    def sensors(
        self, leader: Branch | None, starter: Starter, checking: Checking
    ) -> dict[str, SavedSensor]:
        """As they are known now. One that has not been heard from stays as it was saved."""
        if leader is None:
            return dict(self._sensors)
        sensors, bank = dict(self._waiting), leader.bank
        for name in sorted(self._heard - set(sensors)):
            source = leader.sources.get(name)
            factors = source.noise_factors(bank) if source else leader.noise.factors()
            if name in checking.factors:
                factors[MULTIPLIER] = checking.factors[name]
            errors = resuming.errors_of(name, starter.layout, bank)
            if errors or factors:
                setup = resuming.setup_of(name, starter.parameters, starter.geometry)
                sensors[name] = SavedSensor(setup, errors, factors)
        return sensors
