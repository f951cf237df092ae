"""A pressure gauge under water. It is a barometer in a medium that is 800 times as dense."""

from ....core.earth import STANDARD_GRAVITY
from ...records import SourcePressure
from .barometer import SEA_PRESSURE, Barometer, Errors

# Pa/m, midway between fresh water and the sea. The scale's state takes up the 1.2% to either.
WATER_WEIGHT = 1012.0 * STANDARD_GRAVITY
LOWEST, HIGHEST = 50e3, 1.2e8  # Pa, on the highest lakes and in the deepest trench


def cleaned(reading: SourcePressure) -> SourcePressure | str:
    if LOWEST < reading.pressure < HIGHEST:
        return reading
    return "not an absolute pressure in Pa, which is about 101325 at the surface"


def water_height(pressure: float) -> float:
    """Negative under the surface."""
    return (SEA_PRESSURE - pressure) / WATER_WEIGHT


class DepthGauge(Barometer):
    # The stream is waves, and the weather is the tide: 0.2 m in ten minutes. Gauges for 30 bar are
    # specified to a few mbar, or cm, over their range of temperature.
    errors = Errors(white_std=0.03, stream_std=0.05, weather_drift=0.008, warming_std=0.05)
    step_cause = ""

    def _read(self, pressure: float) -> float:
        return water_height(pressure)
