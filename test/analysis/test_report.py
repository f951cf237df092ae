"""report.html in a real browser, and the events and the sample that it draws."""

import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from support.browser import Page
from support.drives import RTK, START_T, Drive, during
from support.shared import SHARED
from support.tracks import AMCL, LIDAR, REAR, rover

from colorednav_ros import Fix, ImuSamples, Innovation, Velocity, run
from colorednav_ros.analysis.report import (
    events,
    imu_trace,
    interactive,
    markup,
    motion_charts,
    readings,
    sample,
    verdict,
)
from colorednav_ros.analysis.report.chart import LOOKS
from colorednav_ros.analysis.report.page import write_report
from colorednav_ros.analysis.report.series import Series
from colorednav_ros.analysis.report.time_axis import TimeAxis
from colorednav_ros.analysis.report.trace import Trace
from colorednav_ros.analysis.scoring.results import evaluate
from colorednav_ros.parameters import Parameters

MAP, STD, EAST = "Track", "Position std", "gnss_position, east"
OUTAGE, STEP, BLUNDER = (40, 55), 80, 25  # s


@pytest.fixture(scope="module")
def drive():
    """Its receiver's clock is 18 s off, which must move nothing on the page."""
    drive = Drive(duration=110, gnss=RTK)
    drive.move_fixes(BLUNDER, BLUNDER + 0.1, (500, 0, 0))
    drive.move_fixes(STEP, np.inf, (20, 0, 0))
    drive.gnss = drive.gnss[~during(drive.gnss, *OUTAGE)]
    drive.gnss[:, 0] += 18.0
    drive.parameters["gnss.time_offset"] = -18.0
    return drive


@pytest.fixture(scope="module")
def result(drive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("eventful")
    run(drive.write_csv(tmp_path_factory.mktemp("input")), folder, drive.parameters)
    return folder


@pytest.fixture(scope="module")
def sound_result(short_drive, tmp_path_factory):
    run(short_drive, folder := tmp_path_factory.mktemp("sound"))
    return folder


@pytest.fixture
def summary(result):
    return json.loads((result / "summary.json").read_text())


@pytest.fixture
def page(browser, result):
    """Loading plotly.js takes longer than most tests, so a page that is still open is reused."""
    yield (page := Page(browser, result / "report.html", may_reuse=True))
    assert page.complaints() == []


def first(summary, kind, after=0.0):
    """Its start and end, in seconds of the drive."""
    own = [e for e in summary["events"] if (e["kind"], e["source"]) == (kind, "gnss_position")]
    spans = np.array([(event["start"], event["end"]) for event in own]) - START_T
    return spans[spans[:, 0] >= after][0]


def on_page(summary, t):
    return t + START_T - summary["start"]


def test_the_events_are_where_they_happened(summary):
    assert first(summary, "outage") == pytest.approx(OUTAGE, abs=1.1)
    start, end = first(summary, "dispute", STEP - 1)
    assert STEP <= start < STEP + 2
    recoveries = [event for event in summary["events"] if event["kind"] == "recovery"]
    assert start <= recoveries[0]["start"] - START_T <= end < 105
    assert len(recoveries) == sum(source["recoveries"] for source in summary["sources"].values())


def test_a_sound_drive_has_nothing_to_mark(sound_result):
    series = Series(json.loads((sound_result / "summary.json").read_text()))
    assert not [event for event in series.events if LOOKS[event.kind].is_notable]


def fix_test(t, accepted=True, **flags):
    return Innovation(t, "gnss_position", accepted, (0.1, 0.2, 0.3), (1.0, 1.0, 1.0), **flags)


def spans_of(kind, t, is_flagged=False, batch=None, end_t=100):
    """`is_flagged` tests are rejected, reset and under isolation all at once."""
    log, t = events.EventLog(), np.array(t, float)
    flags = np.broadcast_to(is_flagged, t.shape)
    for start in range(0, len(t), batch := batch or len(t) + 1):
        part = slice(start, start + batch)
        log.add("gnss_position", events.Outcomes(t[part], *3 * [flags[part]]))
    return [event[2:] for event in log.events(0, end_t) if event.kind == kind]


@pytest.mark.parametrize(
    ("times", "outages"),
    [([], [(0, 100)]), (range(30, 61), [(0, 30), (60, 100)]), (range(0, 100, 5), [])],
)
def test_outages_at_the_ends_count_and_slow_fixes_do_not(times, outages):
    assert spans_of(events.OUTAGE, times) == outages


@pytest.mark.parametrize("batch", [1, 7, None])
def test_events_do_not_depend_on_where_the_batches_end(batch):
    t = np.append(np.arange(0, 40, 0.25), np.arange(70, 100.1, 0.25))
    is_rejected = (t == 5) | ((t >= 10) & (t <= 10.5)) | ((t >= 20) & (t <= 30))
    assert spans_of(events.EXCLUSION, t, is_rejected, batch) == [(20, 30)]
    assert spans_of(events.ISOLATION, t, is_rejected, batch) == [(5, 5), (10, 10.5), (20, 30)]
    assert spans_of(events.PRESENCE, t, is_rejected, batch) == [(0, 39.75), (70, 100)]
    assert spans_of(events.OUTAGE, t, is_rejected, batch) == [(39.75, 70)]


def test_too_many_events_are_joined_and_none_is_lost():
    t = np.arange(6000)
    spans = np.array(spans_of(events.RESET, t, (t % 2 == 0) & (t % 100 > 10), end_t=5999))
    is_covered = ((spans[:, :1] <= t[::2]) & (t[::2] <= spans[:, 1:])).any(axis=0)
    assert len(spans) <= events.MAX_SPANS
    assert np.array_equal(is_covered, t[::2] % 100 > 10)


def traced_imu(rows, block=1000, **parameters):
    trace = Trace({})
    for start in range(0, len(rows), block):
        trace.note(ImuSamples(rows[start : start + block]))
    return trace.imu.tables(Parameters(parameters), (0.0, 0.0, 0.0, 1.0)), trace.imu.tally()


def resting_imu(seconds, rate=200):
    rows = np.random.default_rng(0).normal(0, 0.02, (seconds * rate, 7))
    rows[:, 0], rows[:, 6] = START_T + np.arange(len(rows)) / rate, rows[:, 6] + 9.8
    return rows


def test_the_imus_envelope_is_bounded_and_keeps_one_spike_and_one_gap():
    rows = np.delete(resting_imu(1000), range(150_000, 150_010), axis=0)
    rows[123_456, 4] = 50.0
    tables, tally = traced_imu(rows)
    t, highest_x, longest = tables["signals"][:, [0, 11, 14]].T
    assert imu_trace.MAX_BINS / 2 <= len(t) <= imu_trace.MAX_BINS
    assert (highest_x.max(), t[highest_x.argmax()]) == pytest.approx(
        (50, rows[123_456, 0]), abs=0.4
    )
    assert longest.max() == pytest.approx(0.055, abs=1e-4)
    assert tally == {"messages": len(rows), "rate": pytest.approx(200, abs=0.1)}


def test_vibration_spectrum_and_tilt_are_in_si_units():
    rows = resting_imu(200)
    rows[:, 5] += 9.8 * np.tan(np.radians(10))
    rows[:, 4] += np.sin(2 * np.pi * 37.5 * (rows[:, 0] - START_T))
    rows[:, 4:] /= 9.8
    tables, _ = traced_imu(rows, **{"imu.accel_multiplier": 9.8})
    frequency, x, _, z = tables["spectrum"][:, [0, 4, 5, 6]].T
    assert frequency[x.argmax()] == pytest.approx(37.5, abs=0.4)
    assert np.median(z) == pytest.approx(0.02 / np.sqrt(100), rel=0.05)
    assert np.median(tables["vibration"][:, 6]) == pytest.approx(0.02, rel=0.05)
    assert np.median(tables["tilt"][:, 1:], axis=0) == pytest.approx([10, 0], abs=0.1)


@pytest.mark.parametrize("block", [1, 1000])
def test_junk_from_the_imu_is_left_out_of_its_charts(block):
    rows = resting_imu(5)
    rows[[0, 500], 0], rows[100, 2], rows[200, 5], rows[300, 1:] = 0.0, np.nan, np.inf, 0.0
    signals = traced_imu(rows, block)[0]["signals"]
    assert np.isfinite(signals).all() and np.ptp(signals[:, 0]) < 5
    assert signals[:, 6].min() > 9.7 and signals[:, 14].max() < 0.011


def test_raw_measurements_are_bounded_and_in_the_solutions_axes():
    trace = Trace({})
    for t in np.arange(20_000) / 5:
        trace.note(Velocity(t, (3.0, 0.0, -1.0)))
        trace.note(Fix(t, 48 + 3 * t / 111_200, 11.0, 500.0, has_fix=t > 100))
    found = trace.readings.quantities(Parameters({"gnss.velocity.axes": "ned"}))
    assert (
        readings.MAX_READINGS / 2 <= len(found["speed"]["gnss_velocity"]) <= readings.MAX_READINGS
    )
    assert found["speed"]["gnss_position"][0, 0] > 100
    for quantity, value in (("speed", 3), ("course", 90), ("climb", 1)):
        for rows in found[quantity].values():
            assert rows[:, 1] == pytest.approx(value, abs=0.01)
    assert trace.readings.tallies()["gnss_position"] == {
        "messages": 20_000,
        "rate": pytest.approx(5),
    }


def test_a_receiver_s_std_is_kept_only_where_it_gave_one_with_a_fix():
    trace, given = Trace({}), (0.02, 0.03, 2000.0)
    for t, stds in enumerate([given, (0, 0, 0), (-1, np.inf, np.nan), given, (5, 5, 5)]):
        trace.note(Fix(t, 48.0, 11.0, 500.0, stds, has_fix=t < 4))
    found = trace.readings.quantities(Parameters({}))
    for axis, std in zip(("east", "north", "up"), given, strict=True):
        assert found[f"std_{axis}"]["gnss_position"].tolist() == [[0, std], [3, std]]


def test_the_receiver_s_std_is_drawn_at_its_time(browser, tmp_path):
    drive = Drive(duration=40, gnss=RTK)
    drive.gnss[:, 7:10] = np.where(during(drive.gnss, 20, 30)[:, None], [0.4, 0.5, 0.9], 0.02)
    drive.gnss[:, 0] += 18.0
    parameters = drive.parameters | {"gnss.time_offset": -18.0}
    summary = run(drive.write_csv(tmp_path), tmp_path / "out", parameters)
    page = Page(browser, tmp_path / "out" / "report.html")
    for axis, std in (("east", 0.4), ("north", 0.5), ("up", 0.9)):
        line = page.trace("Std from the receiver", axis)
        t, stds = np.array(line["x"], float), np.array(line["y"], float)
        assert (stds.min(), stds.max()) == pytest.approx((0.02, std))
        assert t[stds > 0.1][0] == pytest.approx(on_page(summary, 20), abs=0.3)


def test_the_drive_is_charted_as_it_was_driven(drive, summary):
    charts = [chart for part in motion_charts.drive(Series(summary)) for chart in part.charts]
    t, _, _, height, east, north, up, roll, pitch, yaw = drive.truth[:, :10].T
    antenna_up = drive.scenario.lever_arm[2]
    truths = height, np.hypot(east, north), up, roll, pitch, yaw
    for chart, truth, scatter in zip(charts[1:], truths, (0.1, 0.1, 0.1, 0.5, 0.5, 1), strict=True):
        band, dots, line = (
            next(a for a in chart.layers if a.kind == kind) for kind in ("band", "dots", "line")
        )
        expected = np.interp(line.x, t - summary["start"], truth)
        assert np.mean((band.low <= expected) & (expected <= band.y)) > 0.9, chart.title
        misses = dots.y - np.interp(dots.x, t - summary["start"], truth)
        misses -= antenna_up * chart.title.startswith("Height")
        share = 10 if dots.label == "accelerometer" else 50  # it shows the tilt only at rest
        assert np.percentile(np.abs(misses), share) < scatter, chart.title


@pytest.mark.parametrize(
    ("stretches", "end_s"),
    [
        ([(0, 5), (START_T, START_T + 60)], 69),
        ([(START_T, START_T + 60), (0, 5), (START_T + 200, START_T + 210)], 83),
        ([(START_T, START_T + 600), (START_T, START_T + 300)], 600),
    ],
)
def test_the_time_axis_leaves_out_what_the_clock_skipped(stretches, end_s):
    t = np.concatenate([np.arange(first, last + 0.5) for first, last in stretches])
    seconds = (axis := TimeAxis(t)).seconds(t)
    assert (seconds[0], seconds.max(), axis.end_s) == (0, end_s, end_s)
    assert np.isnan(axis.seconds(np.array([1e6]))).all()


def test_a_week_that_was_thinned_has_no_jumps():
    assert not TimeAxis(np.append(np.arange(0, 1000, 0.1), np.arange(1000, 6e5, 400))).jumps


@pytest.mark.parametrize("unset", ["one stamp", "the first seconds"])
def test_stamps_from_1970_flatten_no_chart(unset, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(interactive, "find_library", lambda: tmp_path)
    monkeypatch.setattr(interactive, "scripts", lambda _, *given: drawn.extend(given) or [])
    drive = Drive(duration=40, imu_rate=20)
    for table in (drive.imu, drive.gnss):
        table[[0] if unset == "one stamp" else during(table, 0, 8), 0] -= START_T - 1
    summary = run(drive.write_csv(tmp_path), tmp_path / "out", drive.parameters)
    charts, spans, end_s = drawn
    assert (summary["start"] < 10) == (unset != "one stamp")
    assert 35 < end_s < 45
    for chart in (chart for chart in charts if chart.along == "time"):
        t = np.concatenate([layer.x for layer in chart.layers])
        assert t.min() > -2 and 30 < t.max() < 47, chart.title
    assert events.OUTAGE not in {span.kind for span in spans}
    assert int(re.search(r"over (\d+) s", verdict.figures(summary)[0])[1]) < 41
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert ("The clock jumped by" in page) == (unset != "one stamp")


@pytest.mark.parametrize(
    ("text", "html"),
    [
        ("Run `a <b>`.", "Run <code>a &lt;b&gt;</code>."),
        ("Set imu.mount_rpy: [3.1, 0], or", "Set <code>imu.mount_rpy: [3.1, 0]</code>, or"),
        ("Set wheel.time_offset: -0.1.", "Set <code>wheel.time_offset: -0.1</code>."),
        ("Check the wheel. Then /my/imu.data", "Check the wheel. Then /my/imu.data"),
    ],
)
def test_commands_and_parameters_are_set_as_code(text, html):
    assert markup.prose(text) == html


@pytest.mark.parametrize("rejection_spacing", [1000, 3])
def test_ten_hours_are_bounded_and_whole_around_their_events(rejection_spacing):
    trace, table = Trace({}), np.ones((1000, 19))
    for start in range(0, 36000, 100):
        table[:, 0] = start + np.arange(1000) / 10
        trace.add_table(table)
        seconds = range(start, start + 100)
        trace.add_tests(
            [fix_test(t, t % rejection_spacing > 0, recovered=t == 1700) for t in seconds]
        )
        assert len(trace.track.times()) <= 2 * sample.MAX_ROWS + 1000
    trace.flush()
    t = trace.track.rows(trace.marks())[:, 0]
    assert len(t) <= sample.MAX_ROWS
    assert np.sum(np.abs(t - 1700) < 9.95) == 199
    assert np.diff(t).max() < 30
    if rejection_spacing == 1000:
        assert np.sum(np.abs(t - 5000) < 1.95) == 39
    rejections = trace.sources["gnss_position"].rejections.rows(trace.marks())
    assert len(rejections) == 36000 / rejection_spacing


def test_every_chart_is_drawn_and_nothing_is_fetched(page):
    titles = page.run("return [...document.querySelectorAll('.drawing')].map((e) => e.ariaLabel)")
    assert len(titles) > 12
    for title in titles:
        assert page.plot(title).find_elements("css selector", ".scatterlayer path"), title
    assert page.run("return performance.getEntriesByType('resource')") == []


def test_the_track_has_a_start_an_end_and_arrows_that_point_forward(page):
    track, arrows = page.trace(MAP, "solution"), page.trace(MAP, "direction")
    places = np.array(track["x"], float) + 1j * np.array(track["y"], float)
    for word, place in (("Start", places[0]), ("End", places[-1])):
        mark = page.trace(MAP, word)
        assert complex(*mark["x"], *mark["y"]) == pytest.approx(place, abs=3)
    corners = (np.array(arrows["x"], float) + 1j * np.array(arrows["y"], float)).reshape(-1, 4)
    assert len(corners) > 2
    for tip, left, right, _ in corners:
        k = np.argmin(np.abs(places - (2 * tip + left + right) / 4))
        assert abs(np.angle((tip - (left + right) / 2) / (places[k] - places[k - 1]))) < 1


def test_the_sensors_lead_and_a_warning_stands_out_from_information(browser, summary, tmp_path):
    summary["findings"] = [
        {"subject": "gnss_position", "level": 0, "message": "all is well"},
        {"subject": "gnss_position", "level": 1, "message": "it is late. Run `colorednav inspect`"},
        {"subject": "imu", "level": 2, "message": "it is silent"},
    ]
    summary["contradictions"] = []
    write_report(tmp_path, "drive", summary)
    page = Page(browser, tmp_path / "report.html")
    assert page.find("#verdict").text.startswith("1 error and 1 warning need")
    assert page.find("#sensors").location["y"] < page.find(".drawing").location["y"]
    states = {"imu": "Error", "gnss_position": "Warning", "gnss_velocity": "OK"}
    assert {name: page.find(f"[data-subject={name}] .state").text for name in states} == states
    warning, information = (page.find(f"li.{kind}") for kind in ("warning", "information"))
    assert (warning.text, information.text) == (
        "It is late. Run colorednav inspect.",
        "All is well.",
    )
    assert len({li.value_of_css_property("background-color") for li in (warning, information)}) == 2
    assert "`" not in page.find("body").text


def test_a_fault_isolation_that_finds_nothing_colours_no_chart(browser, sound_result, tmp_path):
    summary = json.loads((sound_result / "summary.json").read_text())
    span = {"source": "gnss_position", "start": START_T + 10, "end": START_T + 60}
    summary["events"] = [{"kind": "dispute", **span}]
    write_report(tmp_path, "drive", summary)
    page = Page(browser, tmp_path / "report.html")
    assert page.trace("Timeline", "dispute")["x"]
    assert not page.trace(STD, "dispute") and not page.trace(MAP, "dispute")
    assert "is healthy" in page.find("#verdict.ok").text


def test_a_drag_zooms_every_chart_and_a_double_click_returns(page):
    whole, whole_map = page.window(STD), np.ptp(page.window(MAP))
    page.drag(STD, [70], [90])
    for title in ("Timeline", STD, EAST, "Gyro bias"):
        assert page.window(title) == pytest.approx([70, 90], abs=0.5)
    assert np.ptp(page.window(MAP)) < 0.7 * whole_map
    page.tap(EAST, 75, times=2)
    assert page.window(STD) == whole


def test_the_track_zooms_by_itself_and_a_click_on_it_goes_to_that_time(page):
    whole, track = page.window(STD), page.trace(MAP, "solution")
    k = int(np.searchsorted(track["customdata"], 65))
    east, north = track["x"][k], track["y"][k]
    page.drag(MAP, (east - 20, north - 20), (east + 20, north + 20))
    low, high = page.window(MAP)
    assert low < east < high < low + 100
    assert page.window(STD) == whole
    page.tap(MAP, east, north)
    assert np.mean(page.window(STD)) == pytest.approx(65, abs=1)


def test_hovering_tells_the_value_even_of_a_rejection_off_the_scale(page, summary):
    label = page.hover(EAST, on_page(summary, BLUNDER)).replace("\N{MINUS SIGN}", "-")
    assert float(label.split("rejected ")[1].split()[0]) == pytest.approx(-500, abs=1)


def test_events_are_marked_on_the_timeline_and_the_track(page, summary):
    for kind in ("outage", "exclusion", "recovery"):
        assert page.trace("Timeline", kind)["x"] and page.trace(MAP, kind)["x"]
    start, end = on_page(summary, first(summary, "outage"))
    page.tap("Timeline", (start + end) / 2, 0)
    assert page.window(STD) == pytest.approx([start - 8, end + 8])
    mark = page.trace(MAP, "outage")
    assert "outage of gnss_position at" in page.hover(MAP, mark["x"][0], mark["y"][0])
    page.click("#next")
    assert page.window(STD)[0] > start
    page.click("#previous")
    assert "outage of gnss_position" in page.find("#window").text


def test_a_phone_needs_no_sideways_scrolling(browser, result):
    page = Page(browser, result / "report.html", width=360, height=740)
    assert page.plot(EAST).size["width"] > 300
    assert page.run("return document.documentElement.scrollWidth") <= 360


def test_text_stays_text(browser, summary, tmp_path):
    text = "</script><!--<script><img src=x onerror=alert(1)> <a href='x'>%{x}</a> &amp; é"
    summary["topics"]["imu"] = summary["parameters"][text] = text
    summary["findings"].append({"subject": text, "level": 1, "message": text})
    summary["events"] = [
        {"kind": "outage", "source": text, "start": START_T + 33, "end": START_T + 38}
    ]
    write_report(tmp_path, text, summary)
    page = Page(browser, tmp_path / "report.html")
    assert page.find("h1").text == text
    assert page.find("#settings").text.count(text) == 3
    mark = page.trace(MAP, "outage")
    assert text in page.hover(MAP, mark["x"][0], mark["y"][0])
    assert page.find("#sensors").text.count(text) == 3
    page.click("#next")
    assert text in page.find("#window").text
    assert page.run("return document.querySelectorAll('img, a[href], script').length") == 3
    assert page.complaints() == []


def test_a_solution_alone_is_drawn_against_truth(browser, sound_result, short_drive, tmp_path):
    shutil.copy(sound_result / "solution.csv", tmp_path)
    evaluate(tmp_path, short_drive / "truth.csv")
    page = Page(browser, tmp_path / "report.html")
    assert "error" in page.hover("Position, east", 30)
    assert page.complaints() == []


def test_a_released_summary_is_drawn_whole(browser, tmp_path):
    if not (release := SHARED / "released" / "a1a77ac").exists():
        pytest.skip("the released files are absent: set COLOREDNAV_SHARED")
    for name in ("summary.json", "solution.csv"):
        shutil.copyfile(release / "result" / name, tmp_path / name)
    evaluate(tmp_path, release / "drive" / "truth.csv")
    page = Page(browser, tmp_path / "report.html")
    for title, name in ((MAP, "fix"), (EAST, "tested"), ("Gyro bias", "z"), ("Attitude,", "error")):
        assert page.trace(title, name)["x"]
    assert page.complaints() == []


def test_a_summary_without_its_series_is_named(cli, sound_result, summary, short_drive, tmp_path):
    shutil.copy(sound_result / "solution.csv", tmp_path)
    del summary["series"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    status, text = cli("evaluate", tmp_path, "--truth", short_drive / "truth.csv")
    assert (status, "summary.json has no 'series'" in text) == (2, True)


def test_without_plotly_the_charts_are_pictures(summary, tmp_path, monkeypatch):
    monkeypatch.setattr(interactive, "find_library", lambda: None)
    write_report(tmp_path, name := "<img src=x> & <script>", summary)
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    pictures = {attributes["alt"]: attributes["src"] for tag, attributes in tags if tag == "img"}
    assert {"Timeline", "Roll (deg)", "Gyro (deg/s)", "gnss_position, east (m)"} <= set(pictures)
    assert len(set(pictures.values())) == len(pictures)
    assert all(source.startswith("data:image/png") for source in pictures.values())
    assert "script" not in dict(tags)
    assert {name, "sudo apt install python3-plotly"} <= set(texts)


def test_a_further_source_has_charts_of_its_innovations_scale_and_delay(browser, tmp_path):
    drive = rover(LIDAR, AMCL, REAR, duration=70)
    drive.lidar = drive.lidar * [1, 1.04, 1.04, 1.04, 1, 1, 1, 1] + np.eye(8)[0] * 0.2
    summary = run(drive.write_csv(tmp_path), tmp_path / "out", drive.parameters)
    states = [name.partition("_") for name in summary["series"]["estimates"]]
    assert {state for name, _, state in states if name in drive.simulation.sources} == {
        "scale",
        "delay",
    }
    page, model = (
        Page(browser, tmp_path / "out" / "report.html"),
        summary["sources"]["lidar"]["model"],
    )

    def drawn(title, name):
        code = "return Array.from(arguments[0].data.find((one) => one.meta === arguments[1]).y)"
        return page.run(code, page.plot(title), name)

    scale_error = 100 * (float(model["scale"]) - 1)
    assert drawn("lidar, scale error", "estimate")[-1] == pytest.approx(scale_error, abs=0.2)
    assert drawn("lidar, remaining delay", "estimate")[-1] == pytest.approx(0.2, abs=0.03)
    for title in ("lidar, x", "amcl, about z", "rear, east"):
        assert len(drawn(title, "tested")) > 20
    assert np.median(drawn("Speed", "lidar")) == pytest.approx(
        np.median(drawn("Speed", "solution")), abs=0.2
    )
    assert len(drawn("Height", "rear")) > 20
    assert len(drawn("Std from rear", "up")) > 20
    for name in ("lidar", "amcl", "rear"):
        assert f"{name}.csv" in page.find(f"[data-subject={name}]").text
    assert page.complaints() == []
