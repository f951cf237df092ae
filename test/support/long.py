"""Marks as `long` what `make test` leaves to `make test-long`."""

import re

import pytest

# Monte Carlo runs, hours of driving, and whole real recordings.
WHOLE = re.compile(
    r"test_recordings\.py|_real_(aircraft|bag|car|drive|receiver|track)|two_hours_parked|twenty_kills"
    r"|a_day_of_fixes|cut_the_drift_and_stay_honest|stated_uncertainties|good_gyro_is_left_alone"
    r"|white_is_not\[(?!outages)|smoother_bridges_outages|blunders_are_caught|gps_time_is_found"
    r"|reaches_out_of_bounds"
)
# Families whose cases take one path with other seeds, sizes or sensors. The first case stays.
FAMILIES = re.compile(
    r"test_(alignment|faults|fleet|imu_learning|nav2|recovery|timing|trust)\.py|mangled_"
    r"|agrees_with_the_offline_run|tape_measure_survives|shows_any_mounting|logs_calibrate"
    r"|unplugged|the_relay_leaves_out|does_not_grow|the_drift_is_learned|is_wired_wrongly|a_wrong_pose"
    r"|without_turns_cannot_show|the_smoother_knows|datum_that_is_offered"
    r"|as_long_as_its_fault|each_kit_is_played|test_node_overload\.py"
    r"|test_hindsight\.py|a_disturbed_one|wrong_units_and_axes|they_start_the_filter"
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
