"""The one engine behind the node and the offline commands."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.earth import degrees_from_llh, llh_from_degrees
from ..core.engine import PLAIN, Engine
from ..core.kernel import Array, Vector
from ..core.state import YAW
from ..errors import InputError
from ..parameters import Parameters
from .bank import Tape
from .estimator import Estimator
from .geometry import Geometry
from .health import ERROR, OK, WARN, Health, Status
from .records import ImuSamples, Innovation, Measurement, Mounting, Record
from .screening import imu_check
from .screening.imu_screen import ImuScreen
from .screening.measurement_screen import MeasurementScreen
from .solution import Solution, concatenate
from .timeline import Timeline

BATCH = 10.0  # s
CHECK_SPACING = 30.0  # s between looks at the units of an IMU that has seemed sound


class Output(NamedTuple):
    """The solution's new epochs, if any, and the tests that were made."""

    solution: Solution | None
    innovations: list[Innovation]


class Navigator:
    """Give it records as they arrive; it gives back the solution as far as the IMU has come.

    With `batch`, output is held back until no late measurement can change it, and comes in long
    blocks: call `finish` for the last. `engine` and `tape` are for the package's own use.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        batch: bool = False,
        engine: Engine = PLAIN,
        tape: Tape | None = None,
    ) -> None:
        self.parameters = Parameters.of(parameters)
        self._is_batch, self._engine, self._tape = batch, engine, tape
        self._health = Health(self.parameters["gate.sigma"])
        for warning in self.parameters.warnings:
            self._health.hold("filter", warning, warning)
        self._imu_screen = ImuScreen(engine, self._health)
        self._imu_check = imu_check.ImuCheck(self._health)
        self._screen = MeasurementScreen(self.parameters, self._health)
        datum = self.parameters["datum"]
        self._datum_llh = llh_from_degrees(*datum) if datum else None
        self._solutions: list[Solution] = []
        self._tests: list[Innovation] = []
        self._past_realignments, self._past_jumps, self._longest_outage = 0, 0, 0.0
        self._mount(Mounting())
        self._begin_timeline()

    @property
    def datum(self) -> Vector | None:
        """Latitude and longitude in degrees, and height, of the map's origin, once there is one."""
        return self._datum_llh and degrees_from_llh(self._datum_llh)

    @property
    def health(self) -> Health:
        return self._health

    def add(self, record: Record) -> Output:
        if isinstance(record, ImuSamples):
            self._add_samples(record.rows)
        elif isinstance(record, Mounting):
            if Geometry.of(record, self.parameters) != self._geometry:
                self._restart("the sensors' mounting changed")
                self._mount(record)
                self._begin_timeline()
        else:
            self._add_measurement(record)
        return self._take_output()

    def finish(self) -> Output:
        """Process all that is held back."""
        self._run(self._timeline.buffer.newest_t)
        return self._take_output()

    def reset(self) -> None:
        """Forget the state and align afresh. The datum and the counts stay."""
        self._restart("a reset was asked for")
        self._begin_timeline()

    def statuses(self) -> list[Status]:
        """What the node puts on /diagnostics."""
        estimator = self._timeline.estimator
        values = {
            "resets": str(self._health.resets),
            "realignments": str(self._past_realignments + estimator.realignments),
            "pose_jumps": str(self._past_jumps + estimator.jumps),
        }
        if (bank := estimator.bank) is None:
            state, level, message = "waiting", ERROR, "waiting for sound IMU samples and a fix"
        else:
            yaw_variance = bank.covariance[YAW, YAW] + bank.spread((0.0, 0.0, 0.0))[YAW, YAW]
            values["yaw_std_deg"] = f"{math.degrees(math.sqrt(yaw_variance)):.2f}"
            state, level, message = "aligned", OK, "aligned"
            if not bank.is_aligned:
                state, level = "aligning", WARN
                message = "heading unknown until the vehicle speeds up, slows down or turns"
        status = Status("filter", level, message, {"alignment": state, **values})
        return self._health.statuses(status, estimator.describe_sources())

    def estimates(self) -> dict[str, tuple[Array, Array]]:
        """The sensor errors by name, such as `gyro_bias`, each with its stds."""
        estimator = self._timeline.estimator
        if estimator.bank is None:
            return {}
        values, stds = estimator.bank.state[1:], np.sqrt(np.abs(np.diag(estimator.bank.covariance)))
        starts = estimator.layout.starts
        ends = [*list(starts.values())[1:], len(values)]
        return {
            name: (values[start:end].copy(), stds[start:end])
            for (name, start), end in zip(starts.items(), ends, strict=True)
        }

    def _add_samples(self, rows: Array) -> None:
        rows = np.ascontiguousarray(rows, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != 7:
            raise InputError(f"IMU samples are rows of t, rate and force: (n, 7), not {rows.shape}")
        if self._transform is not None:
            with np.errstate(all="ignore"):  # the screen deals with NaN and infinity
                rows = rows @ self._transform
        for run, jump in self._imu_screen.sort(rows):
            if jump:
                way = f"back {-jump:.1f} s" if jump < 0 else f"{jump:.1f} s ahead"
                self._restart(f"the IMU's stamps jumped {way}")
                self._begin_timeline()
            self._extend_timeline(run)

    def _extend_timeline(self, rows: Array) -> None:
        timeline = self._timeline
        if timeline.buffer.end == 0:
            first_t = float(rows[0, 0])
            self._health.move_clock(first_t)
            self._check_t, self._batch_t = first_t + imu_check.WINDOW, first_t
            for measurement in self._screen.restart(first_t):
                if event := self._screen.admit(measurement, first_t):
                    timeline.add_event(event)
        timeline.add_samples(rows)
        newest_t = self._health.t = timeline.buffer.newest_t
        if (outage := newest_t - self._screen.newest_fix_t) > self._screen.outage_limit:
            self._longest_outage = max(self._longest_outage, outage)
            message = (
                f"no usable fix for {outage:.0f} s (the longest: {self._longest_outage:.0f} s)"
            )
            self._health.note("gnss_position", "outage", message)
        if newest_t >= self._check_t:
            window = timeline.buffer.window(newest_t, imu_check.WINDOW)
            is_clean = self._imu_check.check(window, self._geometry.imu_orientation)
            self._check_t = newest_t + (CHECK_SPACING if is_clean else imu_check.WINDOW)
        if not self._is_batch:
            self._run(newest_t)
        elif newest_t - timeline.reach >= self._batch_t + BATCH:
            self._batch_t = newest_t - timeline.reach
            self._run(self._batch_t)

    def _add_measurement(self, measurement: Measurement) -> None:
        if event := self._screen.admit(measurement, self._timeline.buffer.newest_t):
            self._timeline.add_event(event)

    def _run(self, until_t: float) -> None:
        timeline, known_tests = self._timeline, len(self._tests)
        realignments, known = timeline.estimator.realignments, timeline.estimator.findings
        timeline.run(until_t, self._solutions, self._tests)
        for test in self._tests[known_tests:]:
            self._health.add(test)
        if (findings := timeline.estimator.findings) is not known:
            for kind, found in findings.items():
                if found != known.get(kind):
                    self._health.note(found.subject, found.code, found.message)
        if timeline.estimator.realignments > realignments:
            message = "the filter had lost its way, and aligned afresh"
            self._health.note("filter", "realignment", message)
        if timeline.estimator.gyro_turn_on_bias_std > self.parameters["imu.gyro_turn_on_bias_std"]:
            message = "its biases may exceed those given, so the default turn-on biases apply"
            self._health.hold("imu", "biases", message, OK)
        if self._datum_llh is None and (fix := timeline.estimator.first_fix):
            height = 0.0 if math.isnan(fix.height) else fix.height
            self._datum_llh = llh_from_degrees(fix.latitude_deg, fix.longitude_deg, height)

    def _take_output(self) -> Output:
        output = Output(concatenate(self._solutions) if self._solutions else None, self._tests)
        self._solutions, self._tests = [], []
        return output

    def _restart(self, reason: str) -> None:
        self._run(self._timeline.buffer.newest_t)
        estimator = self._timeline.estimator
        self._past_realignments += estimator.realignments
        self._past_jumps += estimator.jumps + (estimator.arbiter is not None)
        if estimator.first_fix:
            self._health.resets += 1
            self._health.note("filter", "reset", f"reset {self._health.resets}: {reason}")

    def _mount(self, mounting: Mounting) -> None:
        self._geometry = Geometry.of(mounting, self.parameters)
        self._transform = self._geometry.sample_transform(self.parameters)

    def _begin_timeline(self) -> None:
        estimator = Estimator(self.parameters, self._geometry, self._engine, self._tape)
        self._timeline = Timeline(estimator, self.parameters, can_rewind=not self._is_batch)
        self._check_t = self._batch_t = math.inf
