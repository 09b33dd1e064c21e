"""A real browser, which fails the test if a page throws, opens a dialog or asks another host."""

import shutil

import pytest

PATIENCE = 120_000  # milliseconds; the first repair may have to compile its kernels


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def tab(browser):
    """Opens an address in a new tab."""
    context, faults = browser.new_context(permissions=["clipboard-read", "clipboard-write"]), []
    context.set_default_timeout(PATIENCE)

    def opened(address):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda sent: sent.url.startswith((address, "data:")) or faults.append(sent))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert not faults
