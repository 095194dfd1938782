"""Take the README's screenshot of a running `gcqc demo`: python scripts/make_screenshot.py [ADDRESS]"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

with sync_playwright() as playwright, playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser:
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.goto(sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8501")
    page.locator("tbody tr").first.wait_for()
    page.wait_for_timeout(2000)
    page.screenshot(path=Path(__file__).parent.parent / "docs" / "fleet.png")
