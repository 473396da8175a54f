"""`open_report` shows any report in headless Chromium, and fails the test if it misbehaves."""

import os
import shutil

import pytest

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


def unavailable(reason):
    if os.environ.get("MSE_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        unavailable("chromium is not on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def open_report(browser):
    """A function of (path of report.html, width in pixels) that returns a Playwright page.

    When the test ends, a console error, a dialog or a request for anything else fails it.
    """
    context, faults = browser.new_context(offline=True, has_touch=True), []
    context.set_default_timeout(120_000)

    def opened(path, width=1280):
        page, address = context.new_page(), path.resolve().as_uri()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url != address and faults.append(asked.url))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert not faults


@pytest.fixture(scope="session")
def layout_faults():
    """A function of a page that unfolds and draws it all, and lists text cut off or overlapped."""
    return lambda page: page.evaluate(
        """() => {
        document.querySelectorAll("details").forEach((each) => (each.open = true));
        document.querySelectorAll("mse-plot").forEach((each) => each.clientWidth && each.draw());
        const width = document.documentElement.clientWidth, faults = [];
        if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
        for (const each of document.querySelectorAll("th, td, h1, h3, h4, p, li"))
          if (each.clientWidth && each.scrollWidth > each.clientWidth + 1)
            faults.push(`too wide: ${each.textContent}`);
        for (const panel of document.querySelectorAll(".panel")) {
          const boxes = [...panel.querySelectorAll("mse-plot text, .up, .across")]
            .map((each) => [each.textContent, each.getBoundingClientRect()])
            .filter(([text, box]) => text && box.width);
          boxes.forEach(([text, a], at) => {
            const plot = panel.getBoundingClientRect();
            if (a.right > plot.right + 1 || a.left < plot.left - 1) faults.push(`cut off: ${text}`);
            if (a.left < 0 || a.right > width) faults.push(`off the screen: ${text}`);
            for (const [other, b] of boxes.slice(0, at))
              if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
                && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
                faults.push(`${panel.closest("figure").dataset.name}: ${text} is over ${other}`);
          });
        }
        return [...new Set(faults)];
        }"""
    )
