"""The antenna's position."""

import math
from collections.abc import Mapping

import numpy as np

from ....core.earth import llh_from_degrees, offset_between, offsets_between
from ....core.kernel import Array, Row, Vector, entry, floats
from ....core.propagation import ACCELERATION
from ....core.rotations import add, cross, put_skew, rotate
from ....core.state import OUT_STATES, POSITION, PSI, pose_of, vector_at
from ...filter.bank import Bank
from ...health import Found
from ...records import Fix
from ..source import Moment, Residual
from . import height
from .errors import total_variance
from .height import HeightVeto
from .learned_position import LearnedPositionModel
from .receiver import ABSENT, DORMANT_STD, GnssSource, Indices, with_receiver
from .streams import Streams

FLOOR_STD: Vector = (0.01, 0.01, 0.02)  # m; RTK receivers claim less than they keep
DEFAULT_STD: Vector = (2.5, 2.5, 5.0)
UNKNOWN_HEIGHT_STD = 1000.0
SHARPENED = 0.04  # of the last variance: a change to a better mode
FORGOTTEN = 100.0  # times the square of a miss: a variance that leaves the reading to decide
RELEASE_STDS = 3.0  # fewer, as the learned noise has taken up a part of the evidence
SETTLING_STD, SETTLING_TIME = 0.02, 30.0  # s at each review, and for how long
LATE_STD = 0.3  # s
LIVE_TIME = 2.5  # s since its last fix
PLAIN_LATENESS, PLAIN_STDS = 0.07, 5.0  # s, -
_LATE = (
    "the stamps are {:.2f} s late (+/- {:.2f} s), and the filter compensates for this. Subtract "
    "that delay from {}.time_offset"
)
_HEIGHT = "its height is {:.0f} m from what the pressure shows, and is left out until it agrees"
_HEIGHT_USED = (
    "its height is {:.0f} m from what the pressure shows. They have disagreed for over {:.0f} s, "
    "so the filter uses this height again. Check the pressure sensor and the antenna's sky view"
)
_STREAMS = "two streams of fixes share the topic, {:.1f} m apart. Give each receiver its own topic"


def level_offsets(degrees: Array) -> Array:
    """East + north j of rows of latitude and longitude, from the first."""
    llh = np.zeros((len(degrees), 3))
    llh[:, :2] = np.radians(degrees)
    return offsets_between(llh[:1], llh) @ [1, 1j, 0]  # type: ignore[no-any-return]


def _plain_lateness(offset: float, variance: float, stds: float = PLAIN_STDS) -> float:
    return -offset if -offset > max(PLAIN_LATENESS, stds * math.sqrt(variance)) else 0.0


@entry
def _observe(
    state: Row,
    motion: Row,
    raw_rate_b: Vector,
    antenna_b: Vector,
    fix_deg: Vector,
    shift: float,
    indices: Indices,
) -> tuple[Array, Array]:
    llh, velocity_enu, attitude = pose_of(floats(state))
    arm_enu = rotate(attitude, antenna_b)
    jacobian = np.zeros((3, len(state) - 1))
    jacobian[0, POSITION] = jacobian[1, POSITION + 1] = jacobian[2, POSITION + 2] = 1.0
    put_skew(jacobian, 0, PSI, arm_enu)
    miss_enu = add(arm_enu, offset_between(llh, llh_from_degrees(*fix_deg)), -1.0)
    _, _, clock = indices
    if clock != ABSENT:  # the antenna's mean velocity over the offset
        velocity_enu = add(velocity_enu, rotate(attitude, cross(raw_rate_b, antenna_b)), 1.0)
        offset = state[clock + 1] - shift
        velocity_enu = add(velocity_enu, vector_at(motion, ACCELERATION), 0.5 * offset)
    return with_receiver(miss_enu, velocity_enu, jacobian, state, shift, indices)


class GnssPosition(GnssSource[Fix]):
    name, shows = "gnss_position", "position"
    quantity, learned_model = "position", LearnedPositionModel
    _horizontal_variance, _streams, last_t = 0.0, Streams(), -math.inf
    veto, _holds_height = HeightVeto(), False
    _freed_t, _group = math.inf, "gnss"  # of its parameters

    last_fix: Fix | None = None

    @property
    def gives_baseline(self) -> bool:
        """Whether the line from another antenna to this one shows the heading."""
        return True

    def compare_with(self, main: "GnssPosition", fix: Fix, t: float, bank: Bank) -> None:
        """Before each fix is tested. The main receiver defines the frame."""

    def start(self, fix: Fix, moment: Moment, bank: Bank) -> None:
        """The first position is the fix itself: its error and the receiver's are one."""
        white = self.noise(fix, moment, bank)
        bank.unseen_variance, share = self.errors.constant, np.eye(bank.size)
        for start in self.errors.starts:
            share[POSITION : POSITION + 3, start : start + 3] = np.eye(3)
        if self.clock is not None:
            share[POSITION : POSITION + 3, self.clock] = pose_of(bank.state)[1]
        bank.covariances[0] = share @ bank.covariances[0] @ share.T
        bank.inflate(POSITION, white)
        if math.isnan(fix.height):
            bank.inflate(POSITION + 2, [UNKNOWN_HEIGHT_STD**2])

    def noise(self, measurement: Fix, moment: Moment, bank: Bank) -> Array:
        total = total_variance(measurement.std_enu, FLOOR_STD, DEFAULT_STD)
        white = self.errors.white_variance(total, moment, bank)
        (east, north, _), self.last_t = self.errors.total, moment.t
        self.last_fix = measurement
        self.has_sharpened = east + north < SHARPENED * self._horizontal_variance
        self._horizontal_variance = east + north
        return self.with_nonlinearity(white, self.antenna_b, bank)

    def observe(
        self, measurement: Fix, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        innovation, jacobian = moment.engine[_observe](
            state, motion, moment.raw_rate_b, self.antenna_b, measurement[1:4], moment.shift,
            self.indices,
        )  # fmt: skip
        if moment.lacks and self.clock is not None:  # only an IMU shows when the vehicle was where
            jacobian[:, self.clock] = 0.0
        return innovation, jacobian

    def trimmed(
        self, measurement: Fix, residual: Residual, moment: Moment, bank: Bank
    ) -> Fix | None:
        self._holds_height = moment.has_height and not self.has_sharpened
        if not self._holds_height or math.isnan(measurement.height):
            self.veto = HeightVeto()
            return None
        std = math.sqrt(self.errors.total[2])
        self.veto = self.veto.after(residual, self.error(bank)[2], std, moment.t)
        self._holds_height = moment.t - self.veto.since_t < height.PATIENCE
        if not (self.veto.stands and self._holds_height):
            return None
        return measurement._replace(height=math.nan)

    def track_point(self, measurement: Fix) -> Vector | None:
        return measurement.latitude_deg, measurement.longitude_deg, math.nan

    def track_values(self, pairs: Array) -> Array:
        return level_offsets(pairs)

    def learn(self, residual: Residual) -> None:
        super().learn(residual)
        self._streams = self._streams.after(residual, self.errors.total[0], self.last_t)

    def rivals(self, bank: Bank, t: float) -> list[Array]:
        apart_enu = self._streams.offset_enu(t) if self._streams.are_rivals else None
        offsets_enu = [] if apart_enu is None else [apart_enu]
        if self.veto.stands:
            offsets_enu.append(np.array([0, 0, self.veto.miss]))
        return [np.pad(one, (0, OUT_STATES - 3)) for one in offsets_enu]

    def findings(self, bank: Bank, t: float) -> list[Found]:
        found = []
        if (apart_enu := self._streams.offset_enu(t)) is not None:
            found.append(Found(self.name, "streams", _STREAMS.format(math.hypot(*apart_enu)), t))
        if (time := self.last_t - self.veto.since_t) > height.NAMED_TIME:
            text = _HEIGHT if self._holds_height else _HEIGHT_USED
            message = text.format(abs(self.veto.miss), height.PATIENCE)
            is_brief = time < height.LASTING_TIME
            code = "brief altitude" if is_brief else "altitude"
            found.append(Found(self.name, code, message, self.last_t, is_handled=is_brief))
        if self.clock is not None and (lateness := self.lateness(bank)):
            message = _LATE.format(lateness, math.sqrt(bank.estimate(self.clock)[1]), self._group)
            found.append(Found(self.name, "late", message, t))
        elif self.clock is not None and -bank.estimate(self.clock)[0] < PLAIN_LATENESS:
            found.append(Found.withdrawal(self.name, "late"))
        return found

    def lateness(self, bank: Bank, stds: float = PLAIN_STDS) -> float:
        """Of the receiver's stamps, or 0 unless it is plain."""
        return 0.0 if self.clock is None else _plain_lateness(*bank.estimate(self.clock), stds)

    def take_lateness(self, lateness: float, bank: Bank) -> None:
        """As it was learned before a realignment."""
        if lateness and self.clock is not None:
            bank.states[:, self.clock + 1] = -lateness
            bank.inflate(self.clock, [(lateness / (PLAIN_STDS + 1)) ** 2])

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        return {"lateness": self.lateness(bank)}

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        if not self.lateness(bank):
            self.take_lateness(lateness := min(factors.get("lateness", 0.0), 1.0), bank)
            if self.clock is not None:  # a mended driver stays within two stds
                bank.inflate(self.clock, [(0.5 * lateness) ** 2])

    def review_clock(self, bank: Bank, t: float) -> bool:
        """The offset is held at 0 unless the stamps are plainly late. True when that is found."""
        if not self.is_clock_on_demand or self.clock is None or bank.lacks:
            return False
        offset, variance = bank.estimate(self.clock)
        if variance > 2 * DORMANT_STD**2:
            # The first updates are linearized far from a long delay, and must not settle it.
            self._freed_t = min(self._freed_t, t)
            bank.inflate(
                self.clock, [SETTLING_STD**2 * math.exp((self._freed_t - t) / SETTLING_TIME)]
            )
            if math.sqrt(variance) - offset < 0.5 * PLAIN_LATENESS:
                bank.fix_at_zero(self.clock, t)
                bank.inflate(self.clock, [DORMANT_STD**2])
                self._freed_t = math.inf
            return False
        if bank.is_aligned and _plain_lateness(
            *bank.without_prior(self.clock, DORMANT_STD**2), RELEASE_STDS
        ):
            bank.drop_prior(self.clock, DORMANT_STD**2, LATE_STD**2)
            return True
        return False

    def is_outdone(self, bank: Bank) -> bool:
        """Whether the filter still holds a position from a finer mode than the fixes are in."""
        variance = bank.covariance[POSITION, POSITION] + bank.covariance[POSITION + 1, POSITION + 1]
        return bool(self.errors.is_coarse and variance < sum(self.errors.total[:2]))

    def start_over(self, residual: Residual, bank: Bank) -> None:
        if self.is_outdone(bank):  # then it is the fixes' error that starts over
            self.errors.allow_for(np.square(self.error(bank) - residual.given), bank)
            return
        self.errors.start_over()
        bank.moves += 1
        for axis, (value, std) in enumerate(zip(residual.values, residual.stds, strict=True)):
            if math.isnan(value) or (axis == 2 and self._holds_height):
                continue
            bank.lifts += axis == 2
            square = value * value + std * std
            for start in self.errors.starts:
                variance = bank.process_variance(start + axis)
                square += bank.state[start + axis + 1] ** 2 + variance
                bank.forget(start + axis, variance)
            bank.forget(POSITION + axis, FORGOTTEN * square)
