"""report.html in a real browser, and the events and the sample that it draws."""

import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from support.browser import Page, chromium
from support.drives import RTK, START_T, Drive, during
from support.shared import SHARED
from support.tracks import AMCL, LIDAR, REAR, rover

from colorednav_ros import Innovation, run
from colorednav_ros.analysis.report import events, interactive, sample
from colorednav_ros.analysis.report.page import write_report
from colorednav_ros.analysis.report.trace import Trace
from colorednav_ros.analysis.scoring.results import evaluate

MAP, STD, EAST = "North against east", "Position std", "gnss_position, east"
OUTAGE, STEP, BLUNDER = (40, 55), 80, 25  # s


def navigate_eventful_drive(folder, lateness=0.0):
    drive = Drive(duration=110, gnss=RTK)
    drive.move_fixes(BLUNDER, BLUNDER + 0.1, (500, 0, 0))
    drive.move_fixes(STEP, np.inf, (20, 0, 0))
    drive.gnss = drive.gnss[~during(drive.gnss, *OUTAGE)]
    drive.gnss[:, 0] += lateness
    (folder / "drive").mkdir()
    parameters = {**drive.parameters, "gnss.time_offset": -lateness}
    return run(drive.write_csv(folder / "drive"), folder, parameters)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Its receiver's clock is 18 s off, which must move nothing on the page."""
    navigate_eventful_drive(folder := tmp_path_factory.mktemp("eventful"), lateness=18.0)
    return folder


@pytest.fixture
def summary(result):
    return json.loads((result / "summary.json").read_text())


@pytest.fixture(scope="module")
def browser():
    if not interactive.find_library():
        pytest.skip("needs plotly, which rosdep does not give: `make test` runs it")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, result):
    yield (page := Page(browser, result / "report.html"))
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


def test_a_sound_drive_has_no_outage_or_recovery(short_drive, tmp_path):
    assert {event["kind"] for event in run(short_drive, tmp_path)["events"]} <= {"dispute"}


def fix_test(t, accepted=True, **flags):
    return Innovation(t, "gnss_position", accepted, (0.1, 0.2, 0.3), (1.0, 1.0, 1.0), **flags)


@pytest.mark.parametrize(
    ("times", "outages"),
    [([], [(0, 100)]), (range(30, 61), [(0, 30), (60, 100)]), (range(0, 100, 5), [])],
)
def test_outages_at_the_ends_count_and_slow_fixes_do_not(times, outages):
    (log := events.EventLog()).add(map(fix_test, times), 0.0)
    assert [event[2:] for event in log.events(0, 100)] == outages


def test_too_many_events_are_joined_and_none_is_lost():
    log, times = events.EventLog(), np.arange(0, 6000, 2)
    log.add([fix_test(t, recovered=t % 2 == 0 and t % 100 > 10) for t in range(6000)], 0.0)
    spans = np.array([event[2:] for event in log.events(0, 5999)])
    is_covered = ((spans[:, :1] <= times) & (times <= spans[:, 1:])).any(axis=0)
    assert len(spans) <= events.MAX_EVENTS
    assert np.array_equal(is_covered, times % 100 > 10)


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
    for kind in ("outage", "dispute", "recovery"):
        assert page.trace("Timeline", kind)["x"] and page.trace(MAP, kind)["x"]
    mark = page.trace(MAP, "outage")
    assert "outage of gnss_position at" in page.hover(MAP, mark["x"][0], mark["y"][0])
    start, end = on_page(summary, first(summary, "outage"))
    page.tap("Timeline", (start + end) / 2, 3)
    assert page.window(STD) == pytest.approx([start - 8, end + 8])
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
        {"kind": "outage", "source": text, "start": START_T + 9, "end": START_T + 30}
    ]
    write_report(tmp_path, text, summary)
    page = Page(browser, tmp_path / "report.html")
    assert page.find("h1").text == text
    assert page.find("#settings").text.count(text) == 3
    assert text in page.hover("Timeline", 20, 3)
    page.click("#next")
    assert text in page.find("#window").text
    assert page.run("return document.querySelectorAll('img, a[href], script').length") == 3
    assert page.complaints() == []


def test_a_solution_alone_is_drawn_against_truth(browser, short_drive, tmp_path):
    run(short_drive, tmp_path)
    (tmp_path / "summary.json").unlink()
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
    for title, name in ((MAP, "fix"), (EAST, "tested"), ("Gyro bias", "z"), ("Attitude", "error")):
        assert page.trace(title, name)["x"]
    assert page.complaints() == []


def test_a_summary_without_its_series_is_named(cli, short_drive, tmp_path):
    summary = run(short_drive, tmp_path)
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
    assert {"Timeline", "Position std (m)", "gnss_position, east (m)"} <= set(pictures)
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
    assert drawn("lidar, delay", "estimate")[-1] == pytest.approx(0.2, abs=0.03)
    for title in ("lidar, x", "amcl, about z", "rear, east"):
        assert len(drawn(title, "tested")) > 20
    assert page.complaints() == []
