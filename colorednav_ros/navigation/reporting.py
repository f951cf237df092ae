"""Tells `Health` what the filter has met, each thing once, however often it is replayed."""

from ..parameters import Parameters
from .estimation.estimator import Estimator
from .health import OK, WARN, Found, Health
from .records import Innovation
from .sensors.imu.glitches import GLITCH

COSTLY_OUTAGE = 3.0  # the position std, over that of the last fix
_WIDE_BIASES = (
    "its biases may exceed those given in the parameters, so the filter uses the default turn-on "
    "biases instead"
)


class Reporter:
    def __init__(self, parameters: Parameters, health: Health) -> None:
        self._parameters, self._health = parameters, health
        self._longest_outage, self._glitches, self._realignments = 0.0, 0, 0
        self._known: dict[tuple[str, str], Found] = {}

    def restart(self) -> None:
        """For a new estimator."""
        self._glitches = 0

    def before_run(self, estimator: Estimator) -> None:
        self._realignments, self._known = estimator.log.realignments, estimator.log.findings

    def after_run(self, estimator: Estimator, tests: list[Innovation]) -> None:
        health, log, in_force = self._health, estimator.log, estimator.starter.parameters
        for test in tests:
            health.add(test)
        if log.findings is not self._known:
            for kind, found in log.findings.items():
                if found != self._known.get(kind):
                    health.tell(found)
        while self._glitches < estimator.glitches:
            self._glitches += 1
            health.drop("imu", GLITCH)
        if log.realignments > self._realignments:
            message = "the filter had diverged, so it aligned again from scratch"
            health.note("filter", "realignment", message)
            for source in health.sources.values():
                source.start_over()
        name = "imu.gyro_turn_on_bias_std"
        if in_force is not self._parameters and in_force[name] > self._parameters[name]:
            health.hold("imu", "biases", _WIDE_BIASES, OK)

    def name_outage(self, estimator: Estimator, length: float, elapsed: float) -> None:
        """It is mere information for as long as the pose is about as good as the fixes were."""
        self._longest_outage, level = max(self._longest_outage, length), WARN
        if monitor := estimator.monitor:
            covariance, fix = monitor.leader.bank.covariance, monitor.leader.position.errors.total
            if covariance[0, 0] + covariance[1, 1] < COSTLY_OUTAGE**2 * (fix[0] + fix[1]):
                level = OK
        message = f"no usable fix for {length:.0f} s (the longest: {self._longest_outage:.0f} s)"
        self._health.meet("gnss_position", "outage", message, level, elapsed)
