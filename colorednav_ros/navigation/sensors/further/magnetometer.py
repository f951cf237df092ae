"""A raw magnetometer, which calibrates itself.

It reads (I + soft iron) C' (Earth's field + local error) + hard iron + the vehicle's own error, in
body axes and uT. The soft iron's matrix is a full one, and so holds the error of the mounting. The
field's direction is an angle of its own, which no reading can tell from the yaw: the compass holds
a heading from its first turn on, and knows one only once other sensors have shown it.
"""

import math
from collections.abc import Mapping

import numpy as np

from ....core.kernel import Array
from ....core.rotations import matrix_rows, rotate, skew, wrap
from ....core.state import PSI, YAW, pose_of
from ....core.strapdown import true_angle
from ....parameters import SourceSettings
from ...filter.bank import ALIGNED_YAW_STD, Bank, Evidence
from ...filter.geometry import Geometry, Mount
from ...filter.layout import Layout
from ...health import OK, Found
from ...records import SourceField
from ..gnss.receiver import NONLINEAR_GAIN
from ..heading.absolute import START_STD, STEADY_RATE
from ..source import Moment, Residual, Source
from .learning import Figure, WhiteNoise, restored
from .swing import Fit, Swing

# From the first of its states. The bearing is the field's, counter-clockwise from east.
BEARING, LEVEL, UP, HARD, SOFT, LOCAL, OWN, END = 0, 1, 2, 3, 6, 15, 18, 21
MOST_FIELD, MOST_IRON = 70.0, 500.0  # uT: the Earth's, and about the range of a sensor
FIRST_SHARE, VERTICAL_STD = 0.3, 30.0  # how far a swing may be off: of the level field, and uT
SOFT_STD, DELAY_STD = 0.07, 0.05  # -, s
# As assumed at first, in uT, of which 1 turns the heading by about 3 degrees.
WHITE_STD, LOCAL_STD, OWN_STD = 0.7, 0.7, 0.7
WHITE_FACTORS, FACTORS = (0.05, 50.0), (0.05, 30.0)
LOCAL_LENGTH, OWN_TIME = 5.0, 20.0  # m, as steel in the ground is spaced, and s, as currents change
HARD_DRIFT = 0.02  # uT in a root second: 0.5 in ten minutes, as a sensor warms
BEARING_DRIFT = 1e-4  # rad in a root metre: 2 degrees in 100 km, as the declination varies
TESLA_RANGE = 1e-6, 5e-3  # no sensor for the Earth's field reads more
USUAL_FIELD = 50e-6  # T
LARGEST_DECLINATION = math.radians(45)  # but near the poles
SAVED_SHARE = 0.1  # of their stds, for restored errors whose effect `heading_std` already holds
SETTLED_TIME = 10.0  # s; a disturbance that the vehicle passes is over by then
_UNIT = (
    "its field is not in tesla but about {:.0e} times as large, so the filter converts it. A gauss "
    "is 1e4 times and a microtesla 1e6 times. Configure the driver to publish tesla"
)
_FAULTS = {
    "mirrored": "its field turns the wrong way, so it is not used. Its axes are mirrored or upside "
    "down: for a sensor whose z points down, set source.{}.mount_rpy: [3.1416, 0.0, 0.0]",
    "unfit": "its field does not turn as the vehicle does, so it is not used. Check "
    "source.{}.mount_rpy, and move it away from motors and power cables",
}
_TURNED = (
    "its north is {:.0f} deg from true north, which is more than a declination. The filter allows "
    "for this. Add about {:.2f} to the yaw in source.{}.mount_rpy"
)
_DISTURBED = (
    "its field is disturbed, as by steel or a motor nearby, and is left out until it agrees"
)
_CHANGED = "its calibration no longer held, as after a change of the load, and was made again"
_WAITING = "it is not used until the vehicle has made a quarter turn, which calibrates it"


def cleaned(reading: SourceField) -> SourceField | str:
    return reading if 1e-30 < math.hypot(*reading.field) < 1e30 else "zero or not finite"


def tesla_per_unit(size: float) -> float:
    """For a reading of that size. The power of ten need not be exact: the field is learned."""
    is_tesla = TESLA_RANGE[0] < size < TESLA_RANGE[1]
    return 1.0 if is_tesla else float(10.0 ** round(math.log10(USUAL_FIELD / size)))


def _field_enu(bearing: float, level: float, up: float) -> Array:
    return np.array([level * math.cos(bearing), level * math.sin(bearing), up])


class Magnetometer(Source[SourceField]):
    shows, left_out = "other", _DISTURBED

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        name = self.name = settings.name
        self._orientation, self._is_on_earth = mount.orientation, settings.is_on_earth
        field_stds = math.pi, MOST_FIELD, MOST_FIELD
        self._start = layout.append(f"{name}_field", field_stds, math.inf, name)
        layout.append(f"{name}_hard_iron", [MOST_IRON] * 3, math.inf, name)
        layout.append(f"{name}_soft_iron", [SOFT_STD] * 9, math.inf, name)
        layout.append(f"{name}_local_error", np.zeros(3), math.inf)
        self.error_states = layout.append(f"{name}_error", np.zeros(3), OWN_TIME) + np.arange(3.0)
        self.delay = layout.append(f"{name}_delay", DELAY_STD, math.inf, name)
        self._local, self._own = (Figure.appended_to(layout, *FACTORS) for _ in range(2))
        self._white, self._swing = WhiteNoise(*WHITE_FACTORS), Swing()
        self._t = self._used_t = self._missed_t = -math.inf
        self._unit, self._field_b = 1.0, np.zeros(3)
        self._is_calibrated = self._has_resumed = False
        self._heading_std = math.inf  # of the calibration, as other sensors have proved it
        self._turns, self._event = 0, list[Found]()

    def remount(self, geometry: Geometry) -> None:
        self._orientation = geometry.mounts[self.name].orientation

    def _own_states(self, state: Array) -> Array:
        return state[self._start + 1 : self._start + END + 1]

    @property
    def _knows_heading(self) -> bool:
        return self._heading_std < ALIGNED_YAW_STD

    def noise(self, measurement: SourceField, moment: Moment, bank: Bank) -> Array | None:
        if tesla_per_unit((size := math.hypot(*measurement.field)) * self._unit) != 1:
            self._unit = tesla_per_unit(size)
        self._field_b = 1e6 * self._unit * np.array(rotate(self._orientation, measurement.field))
        elapsed, self._t = moment.t - self._t, moment.t
        if not self._is_calibrated or moment.t - self._missed_t < SETTLED_TIME:
            attitude = pose_of(bank.state.tolist())[2]
            turn_b = true_angle(bank.state, moment.raw_rate_b, 1.0)
            turn = rotate(attitude, turn_b)[2] * min(elapsed, 1.0)
            self._swing = self._swing.after(turn, attitude, self._field_b)
        else:
            self._swing = Swing()
        if self._swing.fit and moment.t - self._used_t > SETTLED_TIME:
            self._calibrate(self._swing.fit, bank)
        if not self._is_calibrated:
            return None
        self._wander(elapsed, bank)
        if self._knows_heading:
            self._give_heading(moment, bank)
        else:
            self.needs_anchor |= bank.turns != self._turns
        self._turns, self._has_resumed = bank.turns, False
        return np.full(3, self._white.factor * WHITE_STD**2 + self._nonlinearity(bank))

    def _nonlinearity(self, bank: Bank) -> float:
        """An attitude that is far off moves the field along an arc, not along H's straight line."""
        if self.needs_anchor:
            return 0.0
        own, covariance, bearing = self._own_states(bank.state), bank.covariance, self._start
        turn = covariance[YAW, YAW] + covariance[bearing, bearing] - 2 * covariance[YAW, bearing]
        tilt = covariance[PSI, PSI] + covariance[PSI + 1, PSI + 1]
        bend = 0.5 * (turn * own[LEVEL] + tilt * math.hypot(own[LEVEL], own[UP]))
        return float(NONLINEAR_GAIN * bend**2)

    def _calibrate(self, fit: Fit, bank: Bank) -> None:
        if self._is_calibrated:
            self._event = [Found(self.name, "calibrated", _CHANGED, self._t, is_handled=True)]
        level_std = FIRST_SHARE * fit.level
        stds = level_std, VERTICAL_STD, level_std, level_std, VERTICAL_STD, *[SOFT_STD] * 9
        for index, std in enumerate(stds, self._start + LEVEL):
            bank.forget(index, std**2)
        for state in bank.states:
            self._own_states(state)[LEVEL:SOFT] = fit.level, fit.up, *fit.hard_iron_b
        self._is_calibrated, self._heading_std, self._swing = True, math.inf, Swing()
        self.needs_anchor, self._used_t = True, self._t

    def _wander(self, elapsed: float, bank: Bank) -> None:
        start, way = self._start, min(elapsed, OWN_TIME) * bank.speed
        kept = math.exp(-way / LOCAL_LENGTH) if elapsed < math.inf else 0.0
        for index in range(start + LOCAL, start + OWN):
            bank.fade(index, kept)
        local = (1 - kept * kept) * self._local.factor * LOCAL_STD**2
        own = -math.expm1(-2 * elapsed / OWN_TIME) * self._own.factor * OWN_STD**2
        bank.disturb(self._local.number, start + LOCAL, [local] * 3)
        bank.disturb(self._own.number, start + OWN, [own] * 3)
        bank.inflate(start + HARD, [min(elapsed, OWN_TIME) * HARD_DRIFT**2] * 3)
        bank.inflate(start + BEARING, [way * BEARING_DRIFT**2])

    def _seen_enu(self, state: Array) -> Array:
        """The reading, calibrated and turned by that state's attitude."""
        own = self._own_states(state)
        field_b = np.linalg.solve(
            np.eye(3) + own[SOFT:LOCAL].reshape(3, 3), self._field_b - own[HARD:SOFT]
        )
        return np.array(matrix_rows(pose_of(state.tolist())[2])) @ field_b  # type: ignore[no-any-return]

    def _give_heading(self, moment: Moment, bank: Bank) -> None:
        """Where the filter has none, or only the one that it was switched off with."""
        if bank.is_aligned and not (self._has_resumed and moment.has_saved_heading):
            return
        own, (east, north, up) = self._own_states(bank.state), self._seen_enu(bank.state)
        std = math.hypot(self._heading_std * own[LEVEL], self._error_std)
        if abs(math.hypot(east, north, up) - math.hypot(own[LEVEL], own[UP])) > 3 * std:
            return  # the field is disturbed
        if bank.covariance[PSI, PSI] * own[UP] ** 2 > (START_STD * own[LEVEL]) ** 2:
            bank.heading_shown_t = moment.t  # a wrong tilt passes for a turn, so weigh each heading
            return
        turn = wrap(own[BEARING] - math.atan2(north, east))
        if not bank.is_aligned or abs(turn) * own[LEVEL] > 2 * std:
            bank.turn_by(turn, START_STD, turns_velocity=not moment.has_fixes)
        else:
            bank.inflate(YAW, [turn * turn])

    @property
    def _error_std(self) -> float:
        """On each axis, of what changes with the place and the time."""
        return math.sqrt(self._local.factor * LOCAL_STD**2 + self._own.factor * OWN_STD**2)

    def anchor(self, measurement: SourceField, moment: Moment, bank: Bank) -> None:
        self.needs_anchor, self._heading_std, start = False, math.inf, self._start
        bank.forget(start + BEARING, 1.0)
        for axis in range(3):
            bank.forget(start + LOCAL + axis, self._local.factor * LOCAL_STD**2)
            bank.forget(start + OWN + axis, self._own.factor * OWN_STD**2)
        for k, state in enumerate(bank.states):
            east, north, _ = self._seen_enu(state)
            self._own_states(state)[BEARING] = math.atan2(north, east)
            bank.couple(k, start + BEARING, np.eye(1, bank.size, YAW))  # it shares the yaw's error

    def suspect(self, variance: float, bank: Bank) -> None:
        """The heading that it gave has proved wrong."""
        self.needs_anchor, self._heading_std = True, math.inf

    def _predict(self, own: Array, mat_b_enu: Array) -> tuple[Array, Array]:
        """The reading, and its derivatives by the own states."""
        soft = np.eye(3) + own[SOFT:LOCAL].reshape(3, 3)
        earth_enu, gain = _field_enu(*own[:HARD]), soft @ mat_b_enu
        field_b, slopes = mat_b_enu @ (earth_enu + own[LOCAL:OWN]), np.zeros((3, END))
        slopes[:, BEARING] = gain @ (-earth_enu[1], earth_enu[0], 0.0)
        slopes[:, LEVEL], slopes[:, UP] = gain @ _field_enu(own[BEARING], 1.0, 0.0), gain[:, 2]
        slopes[:, LOCAL:OWN] = gain
        for axis in range(3):
            slopes[axis, HARD + axis] = slopes[axis, OWN + axis] = 1.0
            slopes[axis, SOFT + 3 * axis : SOFT + 3 * axis + 3] = field_b
        return soft @ field_b + own[HARD:SOFT] + own[OWN:], slopes

    def observe(
        self, measurement: SourceField, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        own, jacobian = self._own_states(state), np.zeros((3, len(state) - 1))
        field_b, slopes = self._predict(own, np.array(matrix_rows(pose_of(state.tolist())[2])).T)
        jacobian[:, self._start : self._start + END] = -slopes
        jacobian[:, PSI : PSI + 3] = -slopes[:, LOCAL:OWN] @ skew(tuple(_field_enu(*own[:HARD])))
        return field_b - self._field_b, jacobian

    def is_steady(self, moment: Moment, motion: Array, delay: float) -> bool:
        return math.hypot(*moment.raw_rate_b[:2], moment.turn_rate) < STEADY_RATE

    def evidence(self, measurement: SourceField) -> Evidence:
        return "derived"

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        self._used_t = t if is_applied else self._used_t
        self._missed_t = self._missed_t if is_applied else t
        if not passes and self.standing.is_drifting and not self.standing.is_proven:
            self._own = self._own.doubted()

    def learn(self, residual: Residual) -> None:
        if not self.standing.is_excluded:
            self._white = self._white.after(residual.values, residual.stds)

    def review(self, bank: Bank, t: float) -> None:
        self._local, self._own = self._local.after(bank), self._own.after(bank)
        if self._is_calibrated and bank.is_aligned and not self.needs_anchor:
            self._heading_std = self._calibration_std(bank)

    def _calibration_std(self, bank: Bank) -> float:
        """Of the heading that a level vehicle would get, facing the worst of the four quarters."""
        own, span = self._own_states(bank.state), slice(self._start, self._start + LOCAL)
        variances = []
        for cosine, sine in ((1, 0), (0, 1), (-1, 0), (0, -1)):
            mat_b_enu = np.array([[cosine, sine, 0.0], [-sine, cosine, 0.0], [0.0, 0.0, 1.0]])
            slopes = self._predict(own, mat_b_enu)[1][:, :LOCAL]
            effect = slopes[:, BEARING] @ slopes / (slopes[:, BEARING] @ slopes[:, BEARING])
            variances.append(effect @ bank.covariance[span, span] @ effect)
        return math.sqrt(abs(max(variances)))

    def _declination(self, bank: Bank) -> float:
        """East of true north, with the mounting's yaw, which level driving cannot tell from it."""
        return wrap(math.pi / 2 - self._own_states(bank.state)[BEARING])

    def findings(self, bank: Bank, t: float) -> list[Found]:
        name, found = self.name, list(self._event)
        if self._t == -math.inf:
            return []
        if self._unit != 1:
            found.append(Found(name, "unit", _UNIT.format(1 / self._unit), self._t))
        if not self._is_calibrated and not self._swing.fault:
            return [*found, Found(name, "axes", _WAITING, self._t, OK)]
        turn = self._declination(bank) if self._knows_heading and self._is_on_earth else 0.0
        if not self._is_calibrated:
            found.append(Found(name, "axes", _FAULTS[self._swing.fault].format(name), self._t))
        elif abs(turn) > LARGEST_DECLINATION + 3 * self._heading_std:
            message = _TURNED.format(abs(math.degrees(turn)), turn, name)
            found.append(Found(name, "axes", message, self._t))
        else:
            found.append(Found.withdrawal(name, "axes"))
        return found

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        factors = {"white": self._white.factor, "local": self._local.factor}
        factors |= {"colored": self._own.factor, "unit": min(self._unit, 1.0)}
        is_proved = self._knows_heading and not self.standing.is_excluded
        up_std = math.sqrt(bank.estimate(self._start + UP)[1])
        return factors | ({"heading_std": self._heading_std, "up_std": up_std} if is_proved else {})

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        self._white = restored(self._white, factors.get("white"))
        self._local = restored(self._local, factors.get("local"))
        self._own = restored(self._own, factors.get("colored"))
        own, std = self._own_states(bank.state).copy(), factors.get("heading_std", math.inf)
        if not (std < ALIGNED_YAW_STD and own[LEVEL] > 0):
            return
        # The file holds no correlations. Half of what they leave of the heading turns with the
        # vehicle, as the hard iron's error does, and half does not.
        share, iron = std / math.sqrt(2), max(std * own[LEVEL] / math.sqrt(2), OWN_STD)
        stds = share, iron, iron, iron, iron, iron, *[SAVED_SHARE * SOFT_STD] * 9
        for index, value in enumerate(stds, self._start):
            bank.forget(index, value**2)
        # Level driving shows only the sum of the two vertical parts.
        bank.inflate(self._start + UP, [factors.get("up_std", VERTICAL_STD) ** 2])
        for k, state in enumerate(bank.states):
            self._own_states(state)[:] = own
            bank.couple(k, self._start + HARD + 2, -np.eye(1, bank.size, self._start + UP))
        self._heading_std, self._unit = std, factors.get("unit") or 1.0
        self._is_calibrated = self._has_resumed = True

    def describe(self, bank: Bank) -> dict[str, str]:
        if not self._is_calibrated:
            return {"calibration": "none"}
        own = self._own_states(bank.state)
        described = {
            "calibration": "absolute" if self._knows_heading else "relative",
            "hard_iron_ut": "{:.1f} {:.1f} {:.1f}".format(*own[HARD:SOFT]),
            "level_field_ut": f"{own[LEVEL]:.1f}",
            "colored_std_ut": f"{self._error_std:.2g}",
        }
        if self._knows_heading:
            std = math.hypot(self._heading_std, self._error_std / own[LEVEL])
            described["heading_std_deg"] = f"{math.degrees(std):.1f}"
        if self._knows_heading and self._is_on_earth:
            described["declination_deg"] = f"{math.degrees(self._declination(bank)):.1f}"
        return described
