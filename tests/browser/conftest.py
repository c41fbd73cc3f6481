"""The system's Chromium. Playwright is imported late, since `make test` does not install it."""

import shutil

import pytest

TIMEOUT = 90_000  # milliseconds
ARGUMENTS = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "These tests need chromium on the path."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=ARGUMENTS)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=TIMEOUT)
    return expect


@pytest.fixture
def visit(browser):
    """Opens an address of a service in a new profile.

    The test fails on a script's error, a breach of the policy, or a request to another host.
    """
    faults, contexts = [], []

    def on_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def open_page(client, address="", **options):
        def on_request(request):
            if not request.url.removeprefix("blob:").startswith(f"{client.url}/"):
                faults.append(f"Asked for {request.url}")

        defaults = {"viewport": {"width": 1440, "height": 900}, "timezone_id": "Asia/Tokyo"}
        contexts.append(context := browser.new_context(**defaults | options))
        context.set_default_timeout(TIMEOUT)
        context.on("request", on_request)
        page = context.new_page()
        page.on("console", on_message)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.goto(f"{client.url}/{address}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
