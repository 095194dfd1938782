"""A person at a real browser."""

import re
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlencode, urlsplit

from playwright.sync_api import expect

from gcqc_core.i18n import Translator
from support import PASSWORD

PAGES = (
    "fleet",
    "composition",
    "comparisons",
    "averages",
    "retention",
    "response",
    "acceptance",
    "incidents",
    "history",
    "calibration",
    "files",
    "audit",
    "analyser",
    "settings",
)

PHONE = {
    "viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True,
    "user_agent": "Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 Chrome/140.0.0.0 Mobile Safari/537.36",
}  # fmt: skip

_BRING_TO_REST = """async element => {
    await Promise.allSettled(element.closest("details")?.getAnimations().map(each => each.finished) ?? []);
    element.scrollIntoView({block: "center", behavior: "instant"});
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
}"""
_SHOWN_TEXT = """() => {
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), shown = [];
    while (texts.nextNode()) {
        const parent = texts.currentNode.parentElement, box = parent.getBoundingClientRect();
        const isSeen = parent.checkVisibility() && box.width > 1 && getComputedStyle(parent).fontSize != "0px";
        if (isSeen && !parent.closest("[data-testid=stIconMaterial]")) shown.push(texts.currentNode.data);
    }
    return shown.join(" ");
}"""


class Visitor:
    """`trouble` gathers script errors, and requests to other hosts, which are not let out."""

    def __init__(self, page):
        self.page, self.trouble = page, []
        self.main = page.get_by_test_id("stMain")
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: self.trouble.append(str(error)))
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), self._refuse)

    def _refuse(self, route):
        self.trouble.append(route.request.url)
        route.abort()

    def open(self, service, name="fleet", **choices):
        self.page.goto(f"{service.url}/{name}?{urlencode(choices, doseq=True)}")
        self.arrives(name, choices.get("lang", "en"))

    def follow(self, name, **choices):
        """As one of our links does, without loading the app again."""
        script = "address => { history.pushState({}, '', address); dispatchEvent(new PopStateEvent('popstate')); }"
        with self.redrawn():
            self.page.evaluate(script, f"{name}?{urlencode(choices)}")
        self.arrives(name, choices.get("lang", "en"))

    @contextmanager
    def redrawn(self):
        """Waits for the drawing that the block asks for. The server may take it up late, and until it has finished, old
        widgets stand beside the new."""
        self._rests()
        before = self.main.locator(".gcqc-watch").last.get_attribute("data-begun")
        yield
        expect(self.main.locator(f'.gcqc-watch:not([data-begun="{before}"])').first).to_be_attached()
        self._rests()

    def click(self, control):
        """For a link, a button or a switch that draws the page again."""
        with self.redrawn():
            control.click()

    def sign_in(self, name, password=PASSWORD):
        self.page.get_by_label("Name").fill(name)
        self.page.get_by_label("Password").fill(password)
        self.page.get_by_role("button", name="Sign in").click()

    def press(self, button, then, **fields):
        for label, text in fields.items():
            self.main.get_by_role("textbox", name=re.compile(f"^{re.escape(label)}")).first.fill(text)
        self.click(self.main.get_by_role("button", name=button, exact=True).first)
        self.sees(then)

    def downloads(self, role, name):
        with self.page.expect_download() as download:
            self.main.get_by_role(role, name=name).first.click()
        return download.value.path().read_bytes()

    def turn_to(self, name, language="en"):
        if name == "analyser":  # it is not in the menu
            self.follow(name, **dict(parse_qsl(urlsplit(self.page.url).query)))
            return
        self.click(self.page.get_by_test_id("stTopNavLink").filter(has_text=Translator(language)(f"page.{name}")).first)
        self.arrives(name, language)

    def arrives(self, name, language="en"):
        t = Translator(language)
        self.sees(t(f"page.{name}_question"))
        expect(self.main).not_to_contain_text(t("page.crashed"))
        expect(self.page.get_by_test_id("stException")).to_have_count(0)
        expect(self.page.get_by_role("dialog")).to_have_count(0)
        assert urlsplit(self.page.url).path.strip("/") in (name, "")

    def sees(self, text):
        """And waits until the page is drawn to its end, since until then the old one's widgets are still there."""
        expect(self.main).to_contain_text(text)
        self._rests()

    def _rests(self):
        expect(self.page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
        expect(self.main.locator("[data-stale=true]")).to_have_count(0)

    def choose(self, label, option):
        """Scrolling closes an open list, and its event comes a frame late. So the box is first brought to rest."""
        box = self.main.get_by_role("combobox", name=label)
        box.evaluate(_BRING_TO_REST)
        box.click()
        self.page.get_by_role("option", name=option).first.click()

    def type_option(self, label, text, pick=None):
        box = self.main.get_by_role("combobox", name=label).first
        box.evaluate(_BRING_TO_REST)
        box.click()
        box.fill(text)
        self.page.get_by_role("option", name=pick or text).first.click()

    def _open_cell(self, row, x):
        """A grid is drawn on a canvas, so a cell is found by its row and its share of the width."""
        grid = self.main.locator("[data-testid=stDataFrame]:visible").first
        for share in (0.2, x):  # by way of another cell, since a click on the chosen one opens it
            grid.click(position={"x": grid.bounding_box()["width"] * share, "y": 33 * (row + 1.5)})
            self.page.wait_for_timeout(600)
        self.page.keyboard.press("Enter")

    def type_in_grid(self, row, x, text):
        self._open_cell(row, x)
        editor = self.page.locator("#portal textarea")
        editor.fill(text)
        editor.press("Enter")
        expect(editor).to_have_count(0)
        self.page.wait_for_timeout(400)  # the grid hands its edits on after a pause

    def pick_in_grid(self, row, x, option):
        self._open_cell(row, x)
        self.page.locator("#portal").get_by_role("option", name=option, exact=True).click()

    def answer(self, text):
        """Choose a radio button once it has come to rest, since a click misses one that is still unfolding."""
        label = self.main.get_by_text(text)
        label.evaluate(_BRING_TO_REST)
        label.click()
        expect(self.main.get_by_role("radio", name=text)).to_be_checked()

    def upload(self, file):
        self.main.locator("input[type=file]").first.set_input_files(file)
        self.sees(file.name)

    def shown_text(self):
        """What the eye meets: not icons' names, nor words that the style sheet has replaced."""
        return self.page.evaluate(_SHOWN_TEXT)

    def type_date(self, label, written):
        self.main.get_by_test_id("stDateInput").filter(has_text=label).get_by_role("spinbutton").first.click()
        self.page.keyboard.type(written.replace("-", ""))
        self.page.keyboard.press("Escape")
        self.main.get_by_role("heading").first.click()

    def unfold(self, title):
        self.main.get_by_text(title).first.click()

    def row(self, text):
        return self.main.locator(".gcqc-table tbody tr").filter(has_text=text)

    def plot(self, key):
        """While a page is drawn again, the old chart can stand beside the new one for a moment."""
        return self.main.locator(f".st-key-{key} .js-plotly-plot").first
