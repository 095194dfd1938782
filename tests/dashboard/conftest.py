from contextlib import ExitStack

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
def visit(browser):
    """Gives a new visitor, with these options for their browser."""
    with ExitStack() as stack:
        visitors = []

        def visit(**options):
            usual = {"viewport": {"width": 1400, "height": 1300}, "locale": "en-GB", "ignore_https_errors": True}
            visitors.append(Visitor(stack.enter_context(browser.new_context(**usual | options)).new_page()))
            return visitors[-1]

        yield visit
        assert [each for visitor in visitors for each in visitor.trouble] == []


@pytest.fixture
def visitor(visit):
    return visit()
