"""A stack of filters that differ in heading. Once the heading is known it holds just one."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from ...core import earth, kalman
from ...core.kernel import Array, Engine, Vector
from ...core.propagation import (
    BODY_AID_TIME,
    INTENSITY,
    INVERSE_TAU,
    LAST_BODY_AID,
    LAST_MANOEUVRE,
    MOTION_SIZE,
    NO_VIBRATION,
)
from ...core.rotations import (
    add,
    cross,
    matrix_rows,
    multiply,
    quat_from_rotvec,
    rotate,
    skew,
)
from ...core.sensitivity import FIGURES, update_with_slopes
from ...core.separation import update_separations
from ...core.state import (
    GYRO_BIAS,
    INERTIAL_SIZE,
    OUT_STATES,
    POSITION,
    PSI,
    VELOCITY,
    YAW,
    offset_between_states,
    pose_of,
    put_pose,
    remove_error,
)
from ...core.strapdown import true_angle
from .copying import shallow_copy
from .layout import Layout
from .observability import NO_SCALE, carry_places, carry_velocity

HYPOTHESES = 8
HYPOTHESIS_YAW_STD = math.pi / HYPOTHESES
ALIGNED_YAW_STD = math.radians(12)
LOST_YAW_STD = math.radians(35)  # beyond this one linear filter no longer holds
EVIDENCE_WEIGHT = 0.5  # under 1, since no real sensor keeps to the model
EVIDENCE_CAP = 4.0  # per measurement, so that no outlier settles the heading
EVIDENCE_TIME = 10.0  # s for which a manoeuvre goes on showing in the fixes
PLAUSIBLE_LOG_WEIGHT, HELD_LOG_WEIGHT = -7.0, -4.0
MOVING_SPEED, SWING_SPEED = 0.3, 0.1  # m/s
CREEPING_SPEED = 0.05  # m/s, the least that Nav2's controller drives at as it nears a goal
NO_SPREAD = np.zeros((OUT_STATES, OUT_STATES))


# What a reading can teach of the noise figures. A source that works out the motion itself may do so
# with this same IMU, so its evidence is kept apart.
Evidence = Literal["independent", "derived"] | None


class Track(Protocol):
    """Takes down what a smoother needs of one bank. See `analysis.running.smoother`."""

    def add_increments(self, increments: Array) -> None: ...
    def link(self, parents: Sequence[int] | None = None) -> None: ...
    def mark(self) -> None: ...
    def fork(self, bank: "Bank") -> "Track": ...
    def lead(self, is_alone: bool, old_track: Any, spread: Array) -> None: ...


class Tape(Protocol):
    has_sound_imu: bool  # as an earlier run over the same recording has shown

    def begin(self, bank: "Bank", base_b: Vector) -> Track: ...


class SubfilterUse(NamedTuple):
    """How the subfilters take a reading. See `update_separations`."""

    is_applied: bool
    gates: Array
    doubting: int = 0
    error_states: Array = np.empty(0)
    only_misses: bool = False


class SetAside(NamedTuple):
    """An error of the gyro, while its state stands for a rate of the vehicle."""

    value: float
    variance: float
    t: float


class Bank:
    """States and covariances have one row for each hypothesis.

    `leader` is the one that is published. It stays until the evidence has ruled it out, since a
    controller cannot steer by a heading that flips with each fix. `spread` covers the difference.
    """

    def __init__(
        self, state: Array, layout: Layout, antenna_b: Vector, engine: Engine, is_taped: bool
    ) -> None:
        self.size, self.antenna_b, self.engine = layout.size, antenna_b, engine
        self.track: Track | None = None
        self.states = state[None].copy()
        self.covariances = np.diag(layout.prior_variance)[None]
        self.motions = np.zeros((1, MOTION_SIZE))
        self.motions[:, [LAST_MANOEUVRE, LAST_BODY_AID]] = -np.inf
        self.transitions = np.tile(np.eye(self.size), (int(is_taped), 1, 1))
        self.model = np.array([layout.inverse_tau, layout.intensity])
        self.lacks = 0.0  # as the samples do: see core.kinematics
        self.set_aside: Mapping[int, SetAside] = {}
        self.log_weights = np.zeros(1)
        self.leader, self.is_aligned = 0, True
        self.heading_shown_t = -math.inf
        self.vibration = NO_VIBRATION
        # The leader's `slopes`, and then its `separations`: a change of variables acts on both.
        self.variations = np.zeros((layout.figures, self.size + 1, self.size + 1))
        self._figures, self._published = layout.figures, 0
        self.fault_noise = np.zeros((1, INERTIAL_SIZE))  # see `propagate`
        self.is_learned: Array = np.zeros(FIGURES)  # of the IMU's
        # What the slopes have shown since it was last cleared.
        self.evidence, self.derived_evidence = np.zeros((2, layout.figures + 1, layout.figures))
        self._anchors = np.array(layout.anchors, float)
        # How often the heading, the position and the height were set afresh.
        self.turns = self.moves = self.lifts = 0
        # Of a constant position error. No measurement shows it, so it needs no state.
        self.unseen_variance: tuple[float, ...] = (0.0, 0.0, 0.0)

    def copy(self) -> "Bank":
        twin = shallow_copy(self)
        twin.states, twin.covariances = self.states.copy(), self.covariances.copy()
        twin.motions, twin.transitions = self.motions.copy(), self.transitions.copy()
        twin.model, twin.log_weights = self.model.copy(), self.log_weights.copy()
        twin.variations, twin.evidence = self.variations.copy(), self.evidence.copy()
        twin.derived_evidence = self.derived_evidence.copy()
        return twin

    @property
    def slopes(self) -> Array:
        """See core.sensitivity."""
        return self.variations[: self._figures]

    @property
    def separations(self) -> Array:
        """See core.separation. The kinematic model runs no subfilters."""
        return self.variations[len(self.variations) if self.lacks else self._figures :]

    @property
    def state(self) -> Array:
        return self.states[self.leader]

    @property
    def covariance(self) -> Array:
        return self.covariances[self.leader]

    @property
    def speed(self) -> float:
        """Over the ground."""
        value, k = self.states.item, self.leader
        return math.hypot(value(k, VELOCITY), value(k, VELOCITY + 1))

    def sure_speed(self) -> float:
        """Two stds under that."""
        level = slice(VELOCITY, VELOCITY + 2)
        (east, north), speed = self.state[level].tolist(), self.speed
        (ee, en), (_, nn) = self.covariance[level, level].tolist()
        weighted = east * east * ee + 2 * east * north * en + north * north * nn
        return speed - 2 * math.sqrt(abs(weighted)) / speed if speed else 0.0

    def estimate(self, index: int) -> tuple[float, float]:
        """Of a sensor's error, with its variance."""
        k = self.leader
        return self.states.item(k, index + 1), self.covariances.item(k, index, index)

    def sensor_errors(self) -> tuple[Array, Array]:
        """The leader's estimates and their stds, by error state."""
        values, variances = self.state[1:].copy(), self.covariance.diagonal().copy()
        for index, (value, variance, _) in self.set_aside.items():
            values[index], variances[index] = value, variance
        return values, np.sqrt(np.abs(variances))

    @contextlib.contextmanager
    def between_knots(self) -> Iterator[None]:
        """For a change of the state that the smoother must not spread over a step."""
        if self.track:
            self.track.link()
        yield
        if self.track:
            self.track.link()

    def plausible(self) -> list[int]:
        """The hypotheses still in the running, the likeliest first."""
        if self.is_aligned:
            return [0]
        order = np.argsort(-self.log_weights, kind="stable").tolist()
        return [k for k in order if self.log_weights[k] > PLAUSIBLE_LOG_WEIGHT]

    def update(
        self,
        t: float,
        observations: Sequence[tuple[Array, Array]],
        noise: Array,
        is_body: bool,
        evidence: Evidence,
        log_scale: int = NO_SCALE,
    ) -> None:
        """Apply each hypothesis's innovation and Jacobian. `is_body`: a motion in body axes.

        `log_scale` is the state of its source's scale, where only the IMU may show that.
        """
        if self.track:
            self.track.link()
        if is_body:
            for k in range(len(observations)):
                self.motions[k, LAST_BODY_AID] = t
            if self.speed > MOVING_SPEED:
                self.heading_shown_t = t
        is_body_aided = is_body or t - self.motions.item(0, LAST_BODY_AID) <= BODY_AID_TIME
        # Under a heading that may be far off, a manoeuvre's misfit says nothing of the noise.
        is_telling = evidence and (self.is_aligned or not self.has_heading_evidence(t))
        gathered = self.derived_evidence if evidence == "derived" else self.evidence
        gathered = gathered if is_telling else gathered[:0]
        old_states, likelihoods = self.states.copy(), []
        for k, (innovation, jacobian) in enumerate(observations):
            slopes = self.slopes if k == self.leader else self.slopes[:0]
            likelihoods.append(
                self.engine[update_with_slopes](
                    self.states[k],
                    self.covariances[k],
                    innovation,
                    jacobian,
                    noise,
                    slopes,
                    gathered,
                )
            )
        if not self.is_aligned:
            self._weigh(t, np.array(likelihoods))
        if self.track:
            self.track.mark()
        matrices = self.covariances, self.transitions, self.separations, self.leader
        stack = old_states, self.states, matrices, is_body, log_scale
        if is_body_aided:
            self.engine[carry_velocity](*stack)
        if len(self._anchors):
            self.engine[carry_places](*stack, self._anchors)

    def add_subfilter(self, intensities: Array) -> None:
        """One that starts from the leader, and adds this to the inertial errors' process noise."""
        self.variations = np.concatenate([self.variations, np.zeros_like(self.variations[:1])])
        self.fault_noise = np.vstack([self.fault_noise, intensities - self.fault_noise[0]])

    def take_noise_of(self, subfilter: int) -> None:
        """That one is published from now on."""
        own, change = self.fault_noise[0], self.fault_noise[1 + subfilter]
        self.fault_noise = np.vstack([own + change, self.fault_noise[1:] - change])
        self._published, self.slopes[:] = subfilter, 0.0

    def update_subfilters(
        self, observation: tuple[Array, Array], noise: Array, use: SubfilterUse
    ) -> list[float]:
        """Call before `update`, with the leader's. Returns the log likelihoods."""
        return self.engine[update_separations](  # type: ignore[no-any-return]
            self.separations, self.covariance, *observation, noise, self._published, *use
        ).tolist()

    def constrain(self, t: float, observations: list[tuple[Array, Array]], noise: Array) -> None:
        """Apply what holds under every fault mode, with no test."""
        if count := len(self.separations):
            use = SubfilterUse(True, np.full(count, math.inf))
            self.update_subfilters(observations[self.leader], noise, use)
        self.update(t, observations, noise, is_body=False, evidence=None)

    def swings_antenna(self, raw_rate_b: Vector) -> bool:
        """Turning on the spot shows the heading too, if the antenna is off the axis."""
        rate_b = true_angle(self.state, raw_rate_b, 1.0)
        return math.hypot(*cross(rate_b, self.antenna_b)) > SWING_SPEED

    def has_heading_evidence(self, t: float) -> bool:
        shown_t = max(self.heading_shown_t, self.motions[self.leader, LAST_MANOEUVRE])
        return bool(t - shown_t < EVIDENCE_TIME)

    def _weigh(self, t: float, likelihoods: Array) -> None:
        # Without a manoeuvre the likelihoods differ by chance, and would in time pick a winner.
        if not self.has_heading_evidence(t):
            return
        evidence = EVIDENCE_WEIGHT * (likelihoods - likelihoods.max())
        self.log_weights += np.maximum(evidence, -EVIDENCE_CAP)
        self.log_weights -= self.log_weights.max()
        if self.log_weights[self.leader] < HELD_LOG_WEIGHT:
            self.leader, self.variations[:] = int(self.log_weights.argmax()), 0.0

    def review(self, is_reckoning: bool = False) -> None:
        """Keep the likeliest alone once it has won; spread out again when the heading is lost.

        `is_reckoning`: the kinematic model has only a velocity in body axes to go by.
        """
        likeliest = 0 if self.is_aligned else int(self.log_weights.argmax())
        yaw_variance = self.covariances.item(likeliest, YAW, YAW)
        if yaw_variance > LOST_YAW_STD**2 and is_reckoning:
            self._spread_out_again()
        elif yaw_variance > LOST_YAW_STD**2:
            self.spread_out()
        elif not self.is_aligned and yaw_variance < ALIGNED_YAW_STD**2:
            weights, offsets = self._offsets(likeliest)
            is_far = np.abs(offsets[:, YAW]) > 3 * ALIGNED_YAW_STD
            spread = weights @ offsets[:, YAW] ** 2
            if yaw_variance + spread < ALIGNED_YAW_STD**2 and weights[is_far].sum() < 1e-4:
                self.leader = likeliest
                self._rebuild([0.0], None)
                self.covariances[0, YAW, YAW] += spread

    def _spread_out_again(self) -> None:
        """With nothing to measure the turns, this recurs every few seconds.

        The ways that the other headings have gone then add up in line, not as a random walk. And a
        velocity that is measured in body axes is lost with the heading, so it cannot vouch for one.
        """
        level = slice(POSITION, POSITION + 2)
        own = 0.5 * self.covariance[level, level].trace()
        others = 0.5 * self.spread((0.0, 0.0, 0.0))[level, level].trace()
        self.inflate(POSITION, [others + 2 * math.sqrt(abs(own * others))] * 2)
        self.spread_out(turns_velocity=True)

    def spread_out(self, turns_velocity: bool = False) -> None:
        """Forget the heading."""
        turns = [2 * math.pi * k / HYPOTHESES for k in range(HYPOTHESES)]
        self._rebuild(turns, HYPOTHESIS_YAW_STD, turns_velocity)

    def turn_by(self, turn: float, yaw_std: float, turns_velocity: bool = True) -> None:
        """Keep the leader alone, with a new heading and the same velocity in body axes.

        Without `turns_velocity`, as when fixes have shown it, that over the ground stays instead.
        """
        self._rebuild([turn], yaw_std, turns_velocity)

    def _rebuild(
        self, turns: list[float], yaw_std: float | None, turns_velocity: bool = False
    ) -> None:
        """Replace the stack by copies of the leader, each turned about the antenna."""
        if self.track:
            self.track.link()
        parents = [self.leader] * len(turns)
        self.states, self.covariances = self.states[parents], self.covariances[parents]
        self.motions, self.log_weights = self.motions[parents], np.zeros(len(turns))
        self.leader, self.is_aligned, self.variations[:] = 0, len(turns) == 1, 0.0
        if len(self.transitions):  # the kernels write one for each, even before the tape begins
            self.transitions = self.transitions[parents]
        if yaw_std is not None:
            self.turns += 1
            for k, turn in enumerate(turns):
                self._turn(k, turn, yaw_std, turns_velocity)
        if self.track:
            self.track.link(parents)

    def _turn(self, k: int, turn: float, yaw_std: float, turns_velocity: bool) -> None:
        llh, velocity_enu, attitude = pose_of(self.states[k])
        rotation = quat_from_rotvec((0.0, 0.0, turn))
        old_arm_enu = rotate(attitude, self.antenna_b)
        arm_enu = rotate(rotation, old_arm_enu)
        llh = earth.displace(llh, add(old_arm_enu, arm_enu, -1.0))
        turned_enu = rotate(rotation, velocity_enu) if turns_velocity else velocity_enu
        put_pose(self.states[k], llh, turned_enu, multiply(rotation, attitude))

        to_antenna, from_antenna = np.eye(self.size), np.eye(self.size)
        to_antenna[POSITION : POSITION + 3, PSI : PSI + 3] = skew(old_arm_enu)
        cosine, sine = math.cos(turn), math.sin(turn)
        to_antenna[PSI : PSI + 3, PSI : PSI + 3] = [
            [cosine, -sine, 0.0],
            [sine, cosine, 0.0],
            [0.0, 0.0, 0.0],
        ]
        from_antenna[POSITION : POSITION + 3, PSI : PSI + 3] = -skew(arm_enu)
        if turns_velocity:  # it loses the old heading's error, and gains the new one's
            to_antenna[VELOCITY:PSI, VELOCITY:PSI] = matrix_rows(rotation)
            from_antenna[VELOCITY:PSI, YAW] = skew(turned_enu)[:, YAW - PSI]
            to_antenna[VELOCITY:PSI, YAW] = -from_antenna[VELOCITY:PSI, YAW]
        change, fresh_yaw = from_antenna @ to_antenna, yaw_std * from_antenna[:, YAW]
        self.covariances[k] = change @ self.covariances[k] @ change.T + np.outer(
            fresh_yaw, fresh_yaw
        )
        if self.track:
            self.transitions[k] = change @ self.transitions[k]

    def _offsets(self, k: int) -> tuple[Array, Array]:
        """Each hypothesis's weight, and how far it lies from number `k`."""
        offset_of, state = self.engine[offset_between_states], self.states[k]
        offsets = np.array([offset_of(state, other) for other in self.states])
        weights = np.exp(self.log_weights)
        return weights / weights.sum(), offsets

    def offset_from(self, state: Array) -> Array:
        """Of the leader."""
        return self.engine[offset_between_states](state, self.states[self.leader])  # type: ignore[no-any-return]

    def spread(self, base_b: Vector) -> Array:
        """What the other hypotheses add to the leader's covariance at the point `base_b`."""
        if self.is_aligned:
            return NO_SPREAD
        weights, offsets = self._offsets(self.leader)
        if any(base_b):
            arms_enu = np.array([rotate(state[6:10], base_b) for state in self.states.tolist()])
            offsets[:, POSITION : POSITION + 3] += arms_enu - arms_enu[self.leader]
        return (offsets.T * weights) @ offsets

    def inflate(self, start: int, variances: Sequence[float] | Array) -> None:
        for index, variance in enumerate(variances, start):
            self.covariances[:, index, index] += variance

    def disturb(self, figure: int, start: int, variances: Sequence[float]) -> None:
        """As `inflate`, by noise that grows in step with a learned figure."""
        for index, variance in enumerate(variances, start):
            self.covariances[:, index, index] += variance
            self.slopes[figure, index, index] += variance

    def couple(self, k: int, start: int, effect: Array) -> None:
        """In hypothesis `k`, the errors from `start` on gain `effect` times all errors."""
        own = self.variations if k == self.leader else self.variations[:0]
        self.engine[kalman.couple](self.covariances, self.transitions, own, k, start, effect)

    def forget(self, index: int, variance: float) -> None:
        """Cut an error's ties to the past. A sensor's error also loses its estimate."""
        if index >= GYRO_BIAS:
            self.states[:, index + 1] = 0.0
        self.covariances[:, index] = self.covariances[:, :, index] = self.transitions[:, index] = 0
        self.variations[:, index] = self.variations[:, :, index] = 0.0
        self.covariances[:, index, index] = variance

    def fix_at_zero(self, index: int, t: float) -> None:
        """A sensor's error proves to be 0. The others follow, as by an exact measurement."""
        jacobian = -np.eye(1, self.size, index)
        observations = [(state[index + 1 : index + 2].copy(), jacobian) for state in self.states]
        self.constrain(t, observations, np.array([1e-12]))
        self.forget(index, 0.0)

    def without_prior(self, index: int, prior_variance: float) -> tuple[float, float]:
        """What the measurements alone say of a constant error, with its variance."""
        value, variance = self.estimate(index)
        gained = 1 - variance / prior_variance
        return (value / gained, variance / gained) if gained > 1e-12 else (0.0, math.inf)

    def drop_prior(self, index: int, prior_variance: float, variance: float) -> None:
        """Make the leader what it would be had that constant been free, and give it `variance`."""
        old, old_variance = self.estimate(index)
        effect = self.covariance[index] / old_variance
        remove_error(self.state, effect * (self.without_prior(index, prior_variance)[0] - old))
        self.covariances[self.leader] += variance * np.outer(effect, effect)

    def resize(self, index: int, old_variance: float, variance: float) -> None:
        """An error has gained or lost an independent part: let its state follow at once."""
        kept = 1.0 if variance >= old_variance else variance / old_variance
        added = variance - old_variance if kept == 1 else (1 - kept) * variance
        self.fade(index, kept, added)

    def fade(self, index: int, kept: float, added: float = 0.0) -> None:
        """A sensor's error becomes `kept` times itself, plus a new part of variance `added`."""
        self.engine[kalman.rescale](
            self.states, self.covariances, self.variations, index, kept, added
        )
        if self.track:
            self.transitions[:, index] *= kept

    def process_variance(self, index: int) -> float:
        return float(0.5 * self.model[INTENSITY, index] / self.model[INVERSE_TAU, index])

    def drive(self, index: int, variance: float, correlation_time: float) -> None:
        """Set the process of a Gauss-Markov state."""
        self.model[INVERSE_TAU, index] = 1 / correlation_time
        self.model[INTENSITY, index] = 2 * variance / correlation_time
