"""A headless Chromium, for the report."""

import contextlib
import os
import shutil

import pytest

from colorednav_ros.analysis.report import interactive

FLAGS = (
    "--headless --disable-gpu --disable-3d-apis --disable-quic --disable-dev-shm-usage "
    "--no-first-run --disable-background-networking --disable-component-update --disable-sync "
    "--no-proxy-server"
)


@contextlib.contextmanager
def chromium():
    """It has no WebGL, and reaches no host but 127.0.0.1."""
    if not interactive.find_library():
        pytest.skip("needs plotly, which rosdep does not give: `make test` runs it")
    webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium: see `make test`")
    names = ("google-chrome", "chromium", "chromium-browser")
    binary, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    if not (binary and driver):
        pytest.skip("needs Chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in [*FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]:
        options.add_argument(flag)
    if os.geteuid() == 0:  # it does not start otherwise
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


class Page:
    def __init__(self, browser, path, width=520, height=740, may_reuse=False):
        """Only the charts on screen are drawn, so a small window is a fast one."""
        self.browser, self.run = browser, browser.execute_script
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        if may_reuse and browser.current_url == path.as_uri():
            self.run("document.getElementById('whole').click()")
        else:
            browser.get(path.as_uri())
        self.settle()

    def settle(self):
        self.browser.execute_async_script(
            """const done = arguments[0], look = () =>
                 document.body.ariaBusy === "true" ? setTimeout(look, 10) : done();
               requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(look, 20)));"""
        )

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def click(self, selector):
        self.find(selector).click()
        self.settle()

    def plot(self, title):
        """The chart whose title starts so, scrolled to and drawn."""
        element = self.find(f'.drawing[aria-label^="{title}"]')
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        self.settle()
        return element

    def window(self, title):
        return self.run("return arguments[0].layout.xaxis.range", self.plot(title))

    def trace(self, title, name):
        code = "return arguments[0].data.find((trace) => trace.meta === arguments[1])"
        return self.run(code, self.plot(title), name)

    def mouse(self, kind, title, x, y=None, clicks=1):
        """At a place in the chart's own units; by default at half its height."""
        left, top = self.run(
            """const [plot, x, y] = arguments, {xaxis, yaxis} = plot._fullLayout;
               const {left, top} = plot.getBoundingClientRect();
               return [left + xaxis._offset + xaxis.d2p(x),
                       top + yaxis._offset + (y === null ? yaxis._length / 2 : yaxis.d2p(y))];""",
            self.find(f'.drawing[aria-label^="{title}"]'),
            x,
            y,
        )
        button = "none" if kind == "Hover" else "left"
        kind = "mouse" + kind.replace("Hover", "Moved")
        event = {"type": kind, "x": left, "y": top, "button": button, "clickCount": clicks}
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def drag(self, title, start, end):
        """From one x, or x and y, to another."""
        self.plot(title)
        for kind, place in (("Pressed", start), ("Moved", end), ("Released", end)):
            self.mouse(kind, title, *place)
        self.settle()

    def tap(self, title, x, y=None, times=1):
        self.plot(title)
        self.mouse("Hover", title, x, y)
        for clicks in range(1, times + 1):
            self.mouse("Pressed", title, x, y, clicks)
            self.mouse("Released", title, x, y, clicks)
        self.settle()

    def hover(self, title, x, y=None):
        """The label's text."""
        element = self.plot(title)
        self.mouse("Hover", title, x, y)
        self.browser.execute_async_script("setTimeout(arguments[0], 150)")
        return self.run("return arguments[0].querySelector('.hoverlayer').textContent", element)

    def complaints(self):
        return [entry["message"] for entry in self.browser.get_log("browser")]
