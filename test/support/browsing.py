"""Real headless Chromium."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
PATIENCE_MS = 120_000  # of a busy machine

expect.set_options(timeout=PATIENCE_MS)


@contextlib.contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextlib.contextmanager
def visiting(browser, url, **options):
    """Afterwards, the page must have thrown nothing, and fetched nothing from elsewhere."""
    page, trouble = browser.new_page(**{"viewport": {"width": 1200, "height": 800}, **options}), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and trouble.append(message.text))
    page.on("request", lambda request: request.url.startswith((url, "data:")) or trouble.append(request.url))
    page.goto(url)
    try:
        yield page
    finally:
        page.close()
    assert trouble == []


def pixel_of(page, point):
    box, (left, top) = page.locator("#moving").bounding_box(), page.evaluate("point => toScreen(...point)", list(point))
    return box["x"] + left, box["y"] + top


def use(page, tool, *points):
    page.get_by_role("button", name=tool).click()
    for point in points:
        page.mouse.click(*pixel_of(page, point))


def drag(page, start, end):
    page.mouse.move(*pixel_of(page, start))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, end), steps=3)
    page.mouse.up()


def row(page, title, text):
    return page.get_by_role("list", name=title).get_by_role("listitem").filter(has_text=text)
