"""Solution separation: the subfilters' algebra, the policy by itself, and whole drives."""

import numpy as np
import pytest
from support.drives import YARD, during, robot

from colorednav_ros.analysis.running.smoother import Smoother
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.core import separation as kernels
from colorednav_ros.core.kernel import PLAIN
from colorednav_ros.core.state import GYRO_BIAS, INERTIAL_SIZE, VELOCITY, YAW
from colorednav_ros.navigation.filter.bank import Bank
from colorednav_ros.navigation.filter.layout import Layout
from colorednav_ros.navigation.health import OK
from colorednav_ros.navigation.integrity.separation import FaultMode, Separation
from colorednav_ros.parameters import Parameters

GYRO_Z, FAULT_T = 3, 70.0
MILD = FaultMode("a", 10.0, 5.0, 0.0, np.full(INERTIAL_SIZE, 1e-6), False, "mild")
GROSS = FaultMode(
    "a", 20.0, 10.0, -3.0, np.full(INERTIAL_SIZE, 1e-2), True, "gross", (GYRO_BIAS + 2,)
)


@pytest.mark.parametrize("engine", [PLAIN, fastest_engine()], ids=["plain", "fastest"])
def test_a_separation_is_the_difference_of_two_kalman_filters(engine):
    rng, size, dt = np.random.default_rng(0), 6, 0.1
    added = np.array([np.zeros(size), rng.uniform(0, 1, size)])
    states, covariances = np.zeros((2, size)), np.array([np.eye(size)] * 2)
    separations = np.zeros((2, size + 1, size + 1))
    for step in range(12):
        transition = np.diag([1, 1, 1, 0.9, 0.8, 1.0])
        transition[:3] += 0.1 * rng.normal(size=(3, size))
        kernels.advance_separations(
            separations, transition[:3].copy(), np.array([1, 1, 1, 0.9, 0.8, 1]), added, dt
        )
        states = states @ transition.T
        covariances = transition @ covariances @ transition.T + 0.01 * np.eye(size)
        covariances[1] += np.diag(added[1] * dt)

        jacobian, reading, noise = rng.normal(size=(3, size)), rng.normal(size=3), np.full(3, 0.5)
        reading[1] *= np.nan if step % 3 else 1.0
        is_applied, used = step != 5, ~np.isnan(reading)
        engine[kernels.update_separations](
            separations, covariances[0].copy(), reading - jacobian @ states[0], jacobian, noise, 0,
            is_applied, np.full(2, np.inf), 0, np.empty(0), False,
        )  # fmt: skip
        for k in (0, 1) if is_applied else (1,):
            rows = jacobian[used]
            spread = rows @ covariances[k]
            gain = np.linalg.solve(spread @ rows.T + np.diag(noise[used]), spread).T
            states[k] += gain @ (reading[used] - rows @ states[k])
            covariances[k] -= gain @ spread
    assert not separations[0].any()
    assert separations[1, :-1, :-1] == pytest.approx(covariances[1] - covariances[0], abs=1e-9)
    assert separations[1, -1, :-1] == pytest.approx(states[1] - states[0], abs=1e-9)


class Policy:
    """Sensor `a` has two modes that can be published, and `b` has one that cannot."""

    def __init__(self):
        layout, state = Layout(Parameters()), np.zeros(INERTIAL_SIZE + 1)
        state[9] = 1.0
        self.bank = Bank(state, layout, (0.0, 0.0, 0.0), PLAIN, is_taped=False)
        self.separation, self.t = Separation([MILD, GROSS], 3.0, self.bank), 0.0
        self.separation.doubting("b", self.bank)

    def run(self, seconds, sound=0.0, mild=0.0, gross=0.0, other=0.0, slack=np.inf):
        """With readings at 5 Hz of these log likelihoods. Returns the published mode's message."""
        for _ in range(round(5 * seconds)):
            self.t += 0.2
            self.separation.weigh("source", self.t, [sound, mild, gross, other], 3, slack)
            self.separation.review(self.t, self.bank)
        return self.separation.mode.message


def test_a_brief_glitch_decides_nothing_however_large():
    policy = Policy()
    assert not policy.run(1, gross=1e3)
    assert policy.run(4, gross=1e3) == "gross"


def test_the_milder_of_two_modes_that_fit_alike_is_published():
    assert Policy().run(10, mild=0.8, gross=0.8) == "mild"


def test_a_long_sound_time_does_not_delay_the_detection():
    policy = Policy()
    policy.run(600, mild=-0.3, gross=-1.0, other=-0.5)
    assert policy.run(5, gross=1.0) == "gross"


def test_the_published_subfilter_gives_the_estimate_and_the_process_noise():
    policy = Policy()
    separation = policy.bank.separations[2]
    separation[VELOCITY, VELOCITY], separation[VELOCITY, -1], separation[-1, VELOCITY] = 4, 0.5, 0.5
    policy.run(4.4, gross=1.0)
    assert policy.bank.state[VELOCITY] == pytest.approx(-0.5)
    assert policy.bank.covariance[VELOCITY, VELOCITY] == pytest.approx(4)
    assert policy.bank.fault_noise[0] == pytest.approx(GROSS.intensities)
    assert [found[:3] for found in policy.separation.findings(0.0)] == [("a", "excluded", "gross")]


def test_where_two_sensors_may_be_wrong_both_are_covered_and_named():
    policy = Policy()
    policy.bank.separations[2:, -1, :2] = [[2.0, 0.0], [0.0, 4.0]]
    assert not policy.run(5, gross=1.0, other=0.9)
    assert policy.separation.spread(policy.bank).diagonal()[:2] == pytest.approx([1.0, 4.0])
    assert not policy.run(1.5, gross=1.0)
    assert {found.subject for found in policy.separation.findings(0.0)} == {"a", "b"}


def test_a_subfilter_that_is_turned_is_covered_across_its_offset_too():
    policy = Policy()
    policy.bank.separations[2, -1, [0, YAW]] = 10.0, 1.0
    policy.run(2, gross=1.0)
    assert policy.separation.spread(policy.bank).diagonal()[:2] == pytest.approx([31.25, 6.25])


def test_a_refuted_subfilter_does_not_widen_the_covariance():
    policy = Policy()
    policy.bank.separations[2, -1, 0] = 100.0
    policy.run(2, gross=-1.0)
    assert policy.separation.spread(policy.bank) is None


def test_a_favoured_sensor_holds_out_for_a_while():
    policy = Policy()
    assert not policy.run(15, gross=1.0, slack=0.15)
    assert policy.run(15, gross=1.0, slack=0.15) == "gross"


def test_the_lead_is_that_of_a_worse_mode_over_the_other_sensors():
    policy = Policy()
    policy.run(2, mild=0.6, gross=0.8, other=0.3)
    assert policy.separation.lead == pytest.approx(5.0, abs=0.1)
    policy.run(2, other=1.0)
    assert policy.separation.lead == 0


def drifted(distance, std):
    """The published std is 1 m, and the subfilter without `b` has these."""
    policy = Policy()
    assert policy.separation.gates_without("b", policy.bank).tolist() == [3, 3, 3, 3, 0]
    policy.bank.inflate(0, [1.0, 1.0])
    separation = policy.bank.separations[4]
    separation[0, 0] = separation[1, 1] = std**2 - 1
    separation[-1, 0] = separation[0, -1] = distance
    policy.separation.review(0.0, policy.bank)
    return policy.separation, policy.bank


def test_a_subfilter_without_a_sensor_is_covered_once_chance_cannot_explain_its_distance():
    separation, bank = drifted(distance=2.0, std=2.0)
    assert separation.spread(bank) is None and not separation.findings(0.0)
    separation, bank = drifted(distance=6.0, std=2.0)
    assert separation.spread(bank).diagonal()[:2] == pytest.approx([9.0, 0.0])
    assert not separation.findings(0.0)


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_sensor_is_named_only_when_the_subfilter_without_it_stays_apart(comes_back):
    separation, bank = drifted(distance=9.0, std=2.0)
    for t in range(1, 11):
        assert not separation.findings(t) and separation.spread(bank) is not None
        bank.separations[4, -1, 0] = 6.0 if comes_back and t == 5 else 9.0
        separation.review(t, bank)
    assert [found[:2] for found in separation.findings(10)] == [("b", "drifting")] * (
        not comes_back
    )


def test_a_vague_subfilter_starts_again_unless_it_shows_a_drift():
    assert not drifted(distance=20.0, std=10.0)[1].separations[4].any()
    assert drifted(distance=30.0, std=10.0)[1].separations[4, -1, 0] == 30


def test_an_error_of_the_turn_rate_that_nothing_shows_dies_away():
    policy = Policy()
    assert policy.run(5, gross=1.0) == "gross"
    policy.bank.state[GYRO_BIAS + 3] = 1.0
    policy.run(10)
    assert policy.bank.estimate(GYRO_BIAS + 2)[0] == 1
    policy.bank.is_aligned = False
    policy.run(10)
    assert policy.bank.estimate(GYRO_BIAS + 2)[0] == pytest.approx(np.exp(-1))


def test_each_relapse_makes_the_recovery_take_longer():
    policy, times = Policy(), []
    for _ in range(3):
        assert policy.run(5, gross=1.0) == "gross"
        start_t = policy.t
        while policy.run(0.2, sound=0.5):
            pass
        times.append(policy.t - start_t)
    assert times[0] < 5 and times[1] > 3 * times[0] and times[2] > 3 * times[1]


def yard(seed=0, duration=170):
    return robot(seed, duration, motion=legs(YARD, 1.0))


def warned(result):
    return {one.subject for one in result.navigator.health.history.values() if one.level > OK}


def reading_zero(imu):
    imu[during(imu, FAULT_T), GYRO_Z] = 0.0


def clipping(imu):
    rows = during(imu, FAULT_T)
    noise = np.random.default_rng(0).normal(0, 1e-3, rows.sum())
    imu[rows, GYRO_Z] = np.clip(imu[rows, GYRO_Z], -0.1, 0.1) + noise


def doubling(imu):
    imu[during(imu, FAULT_T), GYRO_Z] *= 2


@pytest.mark.parametrize("spoil", [reading_zero, clipping, doubling])
def test_a_gyro_that_fails_is_named_and_the_wheels_give_the_turns(spoil):
    drive = yard()
    spoil(drive.imu)
    result = drive.navigate()
    assert "its turn rate contradicts the other sensors" in result.findings
    assert "imu" in warned(result) and not warned(result) & {"gnss_position", "gnss_velocity"}
    assert result.covered(20) > 0.95
    assert result.level_rms(110) < 0.1
    assert np.median(np.abs(result.errors(110).values[:, 8])) < 3


@pytest.mark.parametrize(("column", "step"), [(4, 0.6), (5, -0.8)])
def test_a_step_of_the_accelerometer_is_laid_on_the_imu(column, step):
    drive = yard()
    drive.imu[during(drive.imu, FAULT_T), column] += step
    result = drive.navigate()
    assert "a fault of the IMU explains that best" in result.findings
    assert result.worst_level(20) < 0.5
    assert result.covered(20) > 0.95


def test_a_gyro_whose_axes_leak_does_not_carry_the_pose_off():
    drive = yard()
    rows = during(drive.imu, FAULT_T)
    drive.imu[rows, 1] += 0.4 * drive.imu[rows, GYRO_Z]
    result = drive.navigate()
    assert result.worst_level(20) < 1.0
    assert result.covered(20) > 0.9


def test_an_imu_that_recovers_is_used_again():
    drive = yard(duration=230)
    drive.imu[during(drive.imu, FAULT_T, 110), GYRO_Z] = 0.0
    result = drive.navigate()
    assert "its turn rate contradicts" in result.findings
    assert result.status("imu").level == OK
    assert result.score(210)["attitude"]["actual"][2] < 1


@pytest.mark.parametrize("factor", [0.0, -1.0, 3.0])
def test_a_wrong_turn_rate_of_the_wheels_does_not_cost_the_gyro(factor):
    drive = yard()
    sound = drive.navigate()
    drive.wheel[during(drive.wheel, FAULT_T), -1] *= factor
    result = drive.navigate()
    assert "its turn rate contradicts" not in result.findings
    assert result.errors(20).values == pytest.approx(sound.errors(20).values, abs=0.01)


def test_the_subfilters_leave_a_sound_run_alone():
    result = yard().navigate()
    _, values, stds = result.errors(30)
    assert 0.3 < np.sqrt(np.mean((values / stds)[:, [0, 1, 8]] ** 2)) < 1.3
    assert not warned(result)


def test_an_imu_that_an_earlier_run_found_sound_is_kept():
    drive = yard()
    doubling(drive.imu)
    result = drive.navigate(tape=Smoother(fastest_engine(), has_sound_imu=True))
    assert ("imu", "excluded") in drive.navigate().navigator.health.history
    assert ("imu", "excluded") not in result.navigator.health.history


def test_the_smoother_follows_a_change_of_subfilter():
    drive, smoother = yard(), Smoother(fastest_engine())
    reading_zero(drive.imu)
    forward = drive.navigate(tape=smoother)
    smoothed = forward._replace(table=np.vstack([one.table() for one in smoother.solutions()]))
    assert smoothed.level_rms(20) < 1.1 * forward.level_rms(20)
    assert smoothed.covered(20) > 0.9
