"""Skips the tests that need what rosdep does not give: rosbags, or Numba's speed."""

import importlib.util
import re

import pytest

# Those whose need does not show as a failed import, by a pattern of their ids.
UNSEEN_NEEDS = {
    "rosbags": "test_a_real_bag_played",
    # Uncompiled, these would take an hour, and they add no code path.
    "numba": r"test_(handover|recordings|recovery|trust)\.py|test_faults\.py::test_a_(good_)?gyro"
    r"|test_run\.py::test_the_demo|honest|blunders|covariances_are|heading_error|two_hours_parked"
    r"|test_cross_check\.py::(?!test_a_(regr|passing|gyro.*factors0)|test_late_wheels.*0\.5)"
    r"|test_imu_learning\.py::(?!test_the_score|test_figures)"
    r"|test_odometry\.py::(?!test_it_carries|test_a_twist|test_a_reading)|test_handover\.py"
    r"|test_map_pose\.py::(?!test_a_map_with)|test_second_receiver\.py::(?!test_two_rtk.*0\.4)"
    r"|test_barometer\.py::(?!test_the_standard|test_a_receiver)|mangled_sources\[[1-9]"
    r"|test_fleet\.py::test_a_vehicle\[(?![01]-)",
}
MISSING = [name for name in UNSEEN_NEEDS if importlib.util.find_spec(name) is None]


def reason(package):
    return f"needs {package}, which rosdep does not give: `make test` runs it"


def pytest_collection_modifyitems(items):
    for package in MISSING:
        for item in items:
            if re.search(UNSEEN_NEEDS[package], item.nodeid):
                item.add_marker(pytest.mark.skip(reason=reason(package)))


def skip_if_import_failed(report, path):
    for package in MISSING:
        if report.failed and f"No module named '{package}'" in report.longreprtext:
            report.outcome, report.longrepr = "skipped", (str(path), 0, reason(package))


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    skip_if_import_failed((yield).get_result(), collector.nodeid)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    skip_if_import_failed((yield).get_result(), item.location[0])
