import pytest
from playwright.sync_api import expect, sync_playwright

from browsing import Visitor
from support import needs_program

expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser():
    path = needs_program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


@pytest.fixture
def visitor(browser):
    with browser.new_context(
        viewport={"width": 1400, "height": 1300}, locale="en-GB", ignore_https_errors=True
    ) as context:
        visitor = Visitor(context.new_page())
        yield visitor
        assert visitor.trouble == []
