import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from browsing import Visitor

expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        required = os.environ.get("GCQC_TEST_BROWSER") == "required"
        (pytest.fail if required else pytest.skip)("there is no Chromium on the PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


@pytest.fixture
def visitor(browser):
    with browser.new_context(viewport={"width": 1400, "height": 1300}, locale="en-GB") as context:
        visitor = Visitor(context.new_page())
        yield visitor
        assert visitor.trouble == []
