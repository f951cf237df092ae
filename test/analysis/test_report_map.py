"""The map under the report's track, with tiles from a server of the tests' own."""

import http.server
import io
import json
import math
import threading

import numpy as np
import pytest
from PIL import Image, ImageDraw
from support.browser import Page

from colorednav_ros import run
from colorednav_ros.analysis.report import interactive
from colorednav_ros.analysis.report.page import write_report

pyproj = pytest.importorskip("pyproj")

MAP, BUTTON, STATUS = "Track", "#tiles button", "#tiles output"
SPOT = (255, 0, 255)  # no chart has this colour


class Tiles(http.server.BaseHTTPRequestHandler):
    """Grey tiles, with a spot at the server's `place`. It allows no CORS, like a bare one."""

    def do_GET(self):
        self.server.asked.append(self.path)
        if not self.path.startswith("/tiles/"):
            return self.send_error(404)
        zoom, column, row = map(int, self.path.removesuffix(".png").split("/")[2:])
        x, y = pyproj.Transformer.from_crs(4326, 3857).transform(*self.server.place)
        world_m = 2 * math.pi * 6378137
        x = 256 * ((0.5 + x / world_m) * 2**zoom - column) - 0.5  # from the first pixel's centre
        y = 256 * ((0.5 - y / world_m) * 2**zoom - row) - 0.5
        x, y = round(x), round(y)
        image = Image.new("RGB", (256, 256), (200 + 20 * ((column + row) % 2),) * 3)
        ImageDraw.Draw(image).rectangle((x - 30, y - 30, x + 30, y + 30), SPOT)
        image.save(png := io.BytesIO(), "png")
        self.send_response(200)
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(png.getvalue())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """It is also the report's default, so that no test can ask the real one."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        server.asked, server.place = [], (0.0, 0.0)
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(interactive, "TILES", server.url + "/tiles/{z}/{x}/{y}.png")
        monkeypatch.setattr(interactive, "TILES_TERMS", server.url + "/terms")
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def summary(short_drive, tmp_path_factory):
    return json.dumps(run(short_drive, tmp_path_factory.mktemp("result")))


@pytest.fixture
def opened(browser, server, summary, tmp_path):
    def open_at(datum=(48.2, 11.6, 500.0), size=1.0):
        """The drive is moved to `datum` and stretched. The spot is where it ends."""
        moved = json.loads(summary)
        for rows in map(moved["series"].get, ("track", "fixes", "rejected_fixes") * bool(datum)):
            for row in rows:
                row[1:3] = (datum[:2] + size * np.subtract(row[1:3], moved["datum"][:2])).tolist()
                row[2] = math.remainder(row[2], 360)
        server.place = moved["series"]["track"][-1][1:3]
        write_report(tmp_path, "drive", moved | {"datum": datum})
        (page := Page(browser, tmp_path / "report.html")).plot(MAP)
        return page

    return open_at


def wait_for_tiles(page):
    page.settle()
    page.browser.execute_async_script(
        "Promise.allSettled([...document.images].map((one) => one.decode())).then(arguments[0])"
    )
    page.settle()


def press(page, address=None):
    if address is not None:
        page.find("#tiles input").clear()
        page.find("#tiles input").send_keys(address)
    page.click(BUTTON)
    wait_for_tiles(page)


def spot_from_end_px(page):
    """On the screen, from the mark at the track's end to the middle of the tiles' spot."""
    wait_for_tiles(page)
    end = page.run(
        """const marks = [...arguments[0].querySelectorAll(".scatterlayer .trace")];
           const mark = marks.find((one) => one.textContent === "End").querySelector(".point");
           const {left, right, top, bottom} = mark.getBoundingClientRect();
           return [(left + right) / 2, (top + bottom) / 2];""",
        page.find(".map .drawing"),
    )
    screen = Image.open(io.BytesIO(page.browser.get_screenshot_as_png())).convert("RGB")
    red, green, blue = np.array(screen, int).T
    columns_rows = np.nonzero((red > 230) & (blue > 230) & (green < 150))
    return math.dist(end, [(one.min() + one.max() + 1) / 2 for one in columns_rows])


def zooms(server):
    asked, server.asked = server.asked, []
    return {int(path.split("/")[2]) for path in asked}


def test_nothing_is_fetched_until_the_reader_asks_or_after_the_map_is_hidden(opened, server):
    page = opened()
    assert "tells the server" in page.find("#tiles").text
    page.click("#closer")
    assert page.run("return performance.getEntriesByType('resource')") == server.asked == []
    assert not page.run("return document.querySelector('[src], [href]')")
    press(page)
    assert zooms(server) and page.find(STATUS).text.startswith("OpenStreetMap may refuse")
    assert page.find(".credit a").text == "© OpenStreetMap contributors"
    press(page)
    page.click("#whole")
    assert not server.asked and not page.find(".credit").is_displayed()
    assert page.complaints() == []


@pytest.mark.parametrize(
    ("datum", "size"),
    [((48.2, 11.6, 500.0), 1), ((-70.0, 179.9999, 3000.0), 5), ((60.0, -150.0, 0.0), 200)],
    ids=["a street", "over the antimeridian", "a province"],
)
def test_the_tiles_line_up_with_the_track_at_every_zoom(opened, server, datum, size):
    page = opened(datum, size)
    press(page)
    page.plot(MAP)
    page.click('.modebar-btn[data-title="Zoom out"]')  # the whole spot is then in view
    assert spot_from_end_px(page) < 2
    far, end = min(zooms(server)), page.trace(MAP, "End")
    (x,), (y,), reach = end["x"], end["y"], np.ptp(page.window(MAP)) / 8
    page.drag(MAP, (x - reach, y - reach), (x + reach / 2, y + reach))
    assert spot_from_end_px(page) < 2
    assert min(zooms(server)) > far


def test_the_tiles_move_with_the_track_while_it_is_dragged(opened):
    page = opened()
    press(page)
    page.plot(MAP)
    for title in ("Zoom out", "Pan"):
        page.click(f'.modebar-btn[data-title="{title}"]')
    middle, step = np.mean(page.window(MAP)), np.ptp(page.window(MAP)) / 20
    page.mouse("Pressed", MAP, middle)
    page.mouse("Moved", MAP, middle + step)
    assert spot_from_end_px(page) < 2
    page.mouse("Released", MAP, middle)
    assert spot_from_end_px(page) < 2


def test_tiles_that_fail_are_named_and_another_address_can_be_given(opened, server, monkeypatch):
    with http.server.HTTPServer(("127.0.0.1", 0), Tiles) as silent:  # as if offline, once closed
        host = f"127.0.0.1:{silent.server_port}"
    monkeypatch.setattr(interactive, "TILES", f"http://{host}/{{z}}/{{x}}/{{y}}.png")
    page = opened()
    press(page)
    assert f"did not come from {host}. You may be offline" in page.find(STATUS).text
    whole = page.window(MAP)
    page.click("#closer")
    assert page.window(MAP) != whole
    for address in ("tiles/{z}/{x}/{y}", server.url + "/{z}/{x}", server.url + "/{s}/{z}/{x}/{y}"):
        press(page, address)
        assert "must start with http" in page.find(STATUS).text and not server.asked
    press(page, server.url + "/absent/{z}/{x}/{y}.png")
    assert "did not come" in page.find(STATUS).text
    press(page, server.url + "/tiles/{z}/{x}/{y}.png")
    assert page.find(STATUS).text == ""
    assert page.find(".credit").text == f"Map tiles from 127.0.0.1:{server.server_port}"
    assert all("Failed to load resource" in one for one in page.complaints())


def test_near_the_pole_it_says_that_there_are_no_tiles(opened, server):
    press(page := opened((88.0, 0.0, 0.0)))
    assert "near the pole" in page.find(STATUS).text and not server.asked


def test_a_result_with_no_place_on_the_earth_has_no_map(opened):
    page = opened(None)
    assert not page.browser.find_elements("css selector", "#tiles, .tiles")
    assert "http" not in page.find("meta[http-equiv]").get_attribute("content")
