"""Finds things on the console's pages as a user would: by their role and name."""

import re

DROP = """([name, text]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], name));
    return transfer;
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


def saved(page, trigger):
    """The name and the bytes of the file that a click downloads."""
    with page.expect_download() as download:
        trigger.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def shows(page, locator, wanted):
    """Wait until the numbers in `locator` equal `wanted`, which may be approximate."""
    for _ in range(600):
        if numbers(locator) == wanted:
            return
        page.wait_for_timeout(100)
    assert numbers(locator) == wanted
