"""A barometer. It knows no height, but holds one to a few metres for many minutes."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....core.earth import STANDARD_GRAVITY
from ....core.kernel import Array
from ....core.rotations import rotate, skew
from ....core.state import POSITION, PSI, VELOCITY, pose_of
from ....parameters import SourceSettings
from ...filter.bank import Bank, Evidence
from ...filter.geometry import Geometry, Mount
from ...filter.layout import Layout
from ...health import OK, Found
from ...records import SourcePressure
from ..source import Moment, Residual, Source
from .learning import Figure, WhiteNoise, restored

# The standard atmosphere.
SEA_PRESSURE, LAPSE, EXPONENT = 101325.0, 2.25577e-5, 5.25588  # Pa, 1/m, -
LOWEST, HIGHEST = 20e3, 125e3  # Pa
UNITS = {1.0: "Pa", 100.0: "hPa", 1000.0: "kPa", 0.01: "hundredths of a Pa"}  # by their Pa
# From the first of its states: the weather's offset, the stream's error, the error of the scale
# that the temperature makes, the share of the dynamic pressure that reaches the sensor, and the
# error that passes as the sensor warms up.
OFFSET, STREAM, SCALE, DYNAMIC, WARMING = range(5)
SCALE_STD, DYNAMIC_STD, DELAY_STD, FREE_STD = 0.04, 0.2, 0.1, 100.0  # -, -, s, m
STREAM_TIME = 20.0  # s
WARMING_TIME = 200.0  # s; a circuit board settles within about ten minutes
WHITE_FACTORS, STREAM_FACTORS = (0.01, 100.0), (0.1, 3.0)
STREAM_SHARE = 0.1  # of the dynamic pressure
PATIENCE = 3.0  # s of misses, after which the pressure is taken to have stepped
_STEP = "it stepped by {:.1f} m{}, so the filter anchored it again at the present height"
_UNIT = (
    "its pressure is not in Pa, but looks like {}, so the filter converts it. Configure the "
    "driver to publish Pa"
)


class Errors(NamedTuple):
    """In metres of the medium, as assumed at first."""

    white_std: float
    stream_std: float
    weather_drift: float  # in a root second
    warming_std: float


def _unit_of(pressure: float) -> float | None:
    return next((unit for unit in UNITS if LOWEST < unit * pressure < HIGHEST), None)


def cleaned(reading: SourcePressure) -> SourcePressure | str:
    if _unit_of(reading.pressure):
        return reading
    if reading.pressure > HIGHEST:
        return "too high for the air, which has about 101325 Pa. Under water, set its type to depth"
    return "not in Pa, where the air has about 101325"


def pressure_altitude(pressure: float) -> float:
    """NaN for what no air has, in any unit."""
    pascals = (_unit_of(pressure) or math.nan) * pressure
    return float(1 - (pascals / SEA_PRESSURE) ** (1 / EXPONENT)) / LAPSE


def _head(state: Array) -> float:
    """The dynamic pressure, as a height of the medium."""
    return math.hypot(*state[VELOCITY : VELOCITY + 3]) ** 2 / (2 * STANDARD_GRAVITY)


class Barometer(Source[SourcePressure]):
    shows, needs_anchor = "height", True
    # Data sheets of MEMS barometers give about 1 Pa, or 8 cm, for each K, and a board warms by 20.
    errors = Errors(white_std=0.5, stream_std=0.5, weather_drift=0.06, warming_std=1.6)
    step_cause = ", as when a door shuts or a fan starts"

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        self.name = name = settings.name
        self._arm_b = mount.position_b
        self._start = layout.append(f"{name}_offset", 0.0, math.inf)
        self.error_states = np.array([float(self._start + OFFSET)])
        layout.append(f"{name}_error", 0.0, STREAM_TIME)
        layout.append(f"{name}_scale", SCALE_STD, math.inf)
        layout.append(f"{name}_dynamic", DYNAMIC_STD, math.inf, self.name)
        layout.append(f"{name}_warming", 0.0, WARMING_TIME)
        self._figure, self._white = (
            Figure.appended_to(layout, *STREAM_FACTORS),
            WhiteNoise(*WHITE_FACTORS),
        )
        self._t = self._passed_t = -math.inf
        self._unit, self._altitude, self._anchored_altitude, self._lifts = 1.0, 0.0, 0.0, 0
        self._event: Found | None = None

    def remount(self, geometry: Geometry) -> None:
        self._arm_b = geometry.mounts[self.name].position_b

    def _height(self, state: Array) -> tuple[float, Array]:
        """Of the sensor, and its Jacobian."""
        llh, _, attitude = pose_of(state.tolist())
        arm_enu, jacobian = rotate(attitude, self._arm_b), np.eye(1, len(state) - 1, POSITION + 2)
        jacobian[0, PSI : PSI + 3] = skew(arm_enu)[2]
        return llh[2] + arm_enu[2], jacobian

    def _read(self, pressure: float) -> float:
        """As a height, from any zero."""
        self._unit = _unit_of(pressure) or 1.0
        return pressure_altitude(pressure)

    def noise(self, measurement: SourcePressure, moment: Moment, bank: Bank) -> Array:
        self._altitude, errors = self._read(measurement.pressure), self.errors
        if self._t == -math.inf:
            bank.forget(self._start + WARMING, errors.warming_std**2)
        elapsed, self._t = moment.t - self._t, moment.t
        self.needs_anchor |= bank.lifts != self._lifts
        stream = errors.stream_std**2 + (STREAM_SHARE * _head(bank.state)) ** 2
        stream *= self._figure.factor * -math.expm1(-2 * elapsed / STREAM_TIME)
        bank.disturb(self._figure.number, self._start + STREAM, [stream])
        if not self.needs_anchor:
            bank.inflate(self._start + OFFSET, [elapsed * errors.weather_drift**2])
        lagging = DELAY_STD * bank.state[VELOCITY + 2]
        return np.array([self._white.factor * errors.white_std**2 + lagging**2])

    def anchor(self, measurement: SourcePressure, moment: Moment, bank: Bank) -> None:
        self.needs_anchor, self._passed_t, self._lifts = False, moment.t, bank.lifts
        self._anchored_altitude = self._altitude
        bank.forget(self._start + OFFSET, 0.0)
        for k, state in enumerate(bank.states):
            height, effect = self._height(state)  # it shares the height's error
            state[self._start + OFFSET + 1] = self._altitude - height
            bank.couple(k, self._start + OFFSET, effect)
        bank.inflate(self._start + OFFSET, [FREE_STD**2])

    def observe(
        self, measurement: SourcePressure, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        (height, jacobian), own = self._height(state), slice(self._start, self._start + 5)
        # The climb is the filter's own: the reading's noise would pass for a scale error.
        climb = height + state[self._start + OFFSET + 1] - self._anchored_altitude
        gains = [1.0, 1.0, climb, _head(state), 1.0]
        jacobian[0, own] = np.negative(gains)
        return np.array([height + state[1:][own] @ gains - self._altitude]), jacobian

    def evidence(self, measurement: SourcePressure) -> Evidence:
        return "derived"

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        if passes:
            self._passed_t = t
        elif t - self._passed_t > PATIENCE:
            message = _STEP.format(abs(residual.values[0]), self.step_cause)
            self.needs_anchor, self._event = True, Found(self.name, "jump", message, t, OK, True)

    def learn(self, residual: Residual) -> None:
        self._white = self._white.after(residual.values, residual.stds)

    def review(self, bank: Bank, t: float) -> None:
        self._figure = self._figure.after(bank)

    def findings(self, bank: Bank, t: float) -> list[Found]:
        found = [self._event] if self._event else []
        if self._unit != 1:
            found.append(Found(self.name, "unit", _UNIT.format(UNITS[self._unit]), self._t))
        return found

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        return {"white": self._white.factor, "colored": self._figure.factor}

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        self._white = restored(self._white, factors.get("white"))
        self._figure = restored(self._figure, factors.get("colored"))

    def describe(self, bank: Bank) -> dict[str, str]:
        return {
            "white_std": f"{self.errors.white_std * math.sqrt(self._white.factor):.2g}",
            "colored_std": f"{self.errors.stream_std * math.sqrt(self._figure.factor):.2g}",
        }
