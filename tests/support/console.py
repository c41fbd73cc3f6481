"""Finds things on the console's pages as a user would: by their role and name."""

import json
import re
from contextlib import contextmanager, suppress

import numpy as np

from tests.support.client import TINY
from tests.support.waiting import wait_until

DROP = """([name, text]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], name));
    return transfer;
}"""
# A line's points, and each axis as pairs of a tick's pixel and its value.
PLOT = """(chart, line) => {
    const ticks = (selector, axis, shift) => [...chart.querySelectorAll(selector)].map((tick) => [
        tick.getAttribute(axis) - shift,
        parseFloat(tick.textContent.replaceAll("−", "-").replaceAll(",", "")),
    ]);
    const points = chart.querySelector(line).getAttribute("points");
    return [points, ticks('text[class=""]', "x", 0), ticks("text.end", "y", 4)];
}"""


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def card(page, title):
    return page.get_by_role("region", name=title)


def box(page, feature):
    return page.get_by_role("spinbutton", name=feature, exact=True)


def figure(page, term):
    """One of the figures above the density."""
    return page.locator(".figures-slot dt", has_text=term).locator("+ dd")


def numbers(locator):
    text = locator.inner_text().replace("−", "-").replace(",", "")
    return [float(number) for number in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", text)]


def drop(page, name, text):
    transfer = page.evaluate_handle(DROP, [name, text])
    page.get_by_text("Drop a table here").dispatch_event("drop", {"dataTransfer": transfer})


def fit(page, params=TINY, **lists):
    """Submit a dataset's form, with a choice in any of the `lists` of its further settings."""
    for part in ("Forecasts and series", "More settings"):
        page.get_by_text(part).click()
    for label, value in lists.items():
        page.get_by_label(label, exact=True).select_option(value)
    page.get_by_label("Parameters").fill(json.dumps(params))
    button(page, "Fit model").click()


def plotted(chart, line):
    """A line's points in the units of its chart's axes, which are read off their ticks."""
    points, *axes = chart.evaluate(PLOT, line)
    pixels = np.array([point.split(",") for point in points.split()], dtype=float).T
    scales = (np.polyfit(*np.transpose(ticks), 1) for ticks in axes)
    return [np.polyval(scale, each) for scale, each in zip(scales, pixels, strict=True)]


def point_at(chart, values):
    """Move the pointer to where a chart's axes have these two values."""
    _, *axes = chart.evaluate(PLOT, "text")
    scales = (np.polyfit(*np.transpose(ticks)[::-1], 1) for ticks in axes)
    x, y = (float(np.polyval(scale, each)) for scale, each in zip(scales, values, strict=True))
    chart.hover(position={"x": x, "y": y})


def enter_key(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def saved(page, trigger):
    """The name and the bytes of the file that a click downloads."""
    with page.expect_download() as download:
        trigger.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def drawn(page):
    """Wait until a model's page has its first answer in every card, and so stops moving."""
    page.locator(".explorer:not(:has(.waiting, .skeleton, .stale))").wait_for()


@contextmanager
def held(page, address):
    """Keep the first request to an address from the service until the block ends."""
    routes = []
    page.route(address, lambda route: route.continue_() if routes else routes.append(route))
    yield
    until(page, lambda: routes)
    routes[0].continue_()


def until(page, condition):
    """Wait for a condition while Playwright goes on delivering the page's events."""
    wait_until(lambda: page.wait_for_timeout(0) or condition())


def shows(locator, wanted):
    """Wait until the numbers in `locator` equal `wanted`, which may be approximate."""
    with suppress(AssertionError):  # The last line says what was shown instead.
        wait_until(lambda: numbers(locator) == wanted)
        return
    assert numbers(locator) == wanted
