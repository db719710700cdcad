"""Headless Chromium, with no network. Tests that use it are marked slow."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET_FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
DESKTOP, PHONE = 1280, 375
MODELS = ["renewal", "pooled", "ensemble", "mem", "farrington", "epitide "]
COLOURED_PIXELS = """canvases => canvases.map(canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let coloured = 0;
    for (let i = 0; i < data.length; i += 4)
        coloured += data[i + 3] > 99 && data[i + 2] - data[i] > 99;
    return coloured;
})"""


@pytest.fixture(scope="session")
def chromium():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if path is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("there is no chromium on PATH")
    return path


@pytest.fixture
def tab(chromium):
    """Fails the test on any console message, error, dialog, or request that is not for a file."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET_FLAGS)
        page = browser.new_page(offline=True, timezone_id="America/Los_Angeles")
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("requestfailed", lambda request: faults.append(request.url))
        page.on("request", lambda r: r.url.startswith("file:") or faults.append(r.url))
        yield page
        browser.close()
    assert faults == []


def check_width(tab):
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def check_opened(tab, heading):
    """A heading shows before the page's scripts have loaded, and leaving then would cancel them."""
    expect(tab.locator("h1")).to_contain_text(heading)
    tab.wait_for_load_state()


def check_charts(tab, path):
    """Every chart draws a blue line or point or says why not, and nothing scrolls sideways."""
    tab.goto(path.as_uri())
    tab.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(tab.locator("figure canvas")).to_have_count(tab.locator("figure").count())
    canvases = tab.locator("figure:not(:has(.untold:not([hidden]))) canvas")
    assert min(canvases.evaluate_all(COLOURED_PIXELS)) > 0
    check_width(tab)


def check_first_screen(tab, index, lines):
    """At 1280 by 800, and within one scroll of a small phone."""
    for width, height, screens in ((DESKTOP, 800, 1), (PHONE, 667, 2)):
        tab.set_viewport_size({"width": width, "height": height})
        tab.goto(index)
        check_width(tab)
        assert tab.locator("#answer tbody th").all_text_contents() == lines
        box = tab.locator("#answer").bounding_box()
        assert box["y"] + box["height"] < screens * height
        for heading in ("Latest", "Level", "Trend", "Next week", "Data to"):
            expect(tab.locator(f"#answer [data-heading='{heading}']:visible")).to_have_count(
                len(lines)
            )
    opening = tab.locator("header, #unusual dl").all_inner_texts()
    assert [name for name in MODELS if name in " ".join(opening)] == []
