"""Marks as `long` what `make test` leaves to `make test-long`."""

import re

import pytest

# Monte Carlo runs, hours of driving, whole real recordings, and others that take many seconds.
WHOLE = re.compile(
    r"test_recordings\.py|_real_(aircraft|bag|car|drive|receiver|track)|two_hours_parked|twenty_kills"
    r"|a_day_of_fixes|cut_the_drift_and_stay_honest|stated_uncertainties|good_gyro_is_left_alone"
    r"|white_is_not\[(?!outages)|smoother_bridges_outages|blunders_are_caught|gps_time_is_found"
    r"|reaches_out_of_bounds|test_node_overload\.py|test_hindsight\.py::(?!test_the_second_run)"
    r"|test_consistency\.py::test_colored|the_demo_shows|drives_through_a_building|wander_stays_in"
    r"|never_had_an_imu|latched_before|latched_pose_comes_once|killed_at_rest|unplugged"
    r"|holds_the_yaw_at_rest|does_not_cost_the_gyro|extreme_values_on|earlier_run_found_sound"
    r"|late_and_pausing_clock|each_publisher_is_heard|slow_rover_is_judged|with_everything_wrong"
    r"|follows_a_change_of_subfilter|late_wheels_in_other_units|answers_alike_while_compiling"
)
# Families whose cases take one path with other seeds, sizes or sensors. The first case stays.
FAMILIES = re.compile(
    r"test_(alignment|faults|fleet|imu_learning|nav2|recovery|timing|trust)\.py|mangled_"
    r"|agrees_with_the_offline_run|tape_measure_survives|shows_any_mounting|logs_calibrate"
    r"|the_relay_leaves_out|does_not_grow|the_drift_is_learned|is_wired_wrongly|a_wrong_pose"
    r"|without_turns_cannot_show|the_smoother_knows|datum_that_is_offered"
    r"|as_long_as_its_fault|each_kit_is_played|smoother_takes_each_kit"
    r"|cannot_be_used_is_named|tiles_line_up|gap_of_any_length|data_contradict|four_anchors"
    r"|test_(separation|odometry|cross_check|aiding)\.py|passes_through_every|give_the_same_track"
    r"|a_disturbed_one|wrong_units_and_axes|they_start_the_filter"
)


def pytest_configure(config):
    config.addinivalue_line("markers", "long: run by `make test-long`, and not by `make test`")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        family = item.nodeid.partition("[")[0]
        if WHOLE.search(item.nodeid) or (family in seen and FAMILIES.search(family)):
            item.add_marker(pytest.mark.long)
        seen.add(family)
