"""A chemist's bad day, in Russian: a failed calibration and its repeat, a reintegration, a refill, and the report."""

import os

from playwright.sync_api import expect

from gcqc_core.i18n import Translator
from laboratory import words_of
from support import GAS, Service, balanced, calibration, day, document, drop, eventually, injection, peak, run, sample

t = Translator("ru")


def paper(number, date, gas):
    peaks = (peak(name, x) for name, x in gas.items())
    return document(run(date, *peaks, cylinder_number="REF-1", certificate_number=number))


def analysed(*propanes):
    """Beside propane, 89.0 % of methane, 5 of ethane and 3 of nitrogen."""
    return [
        sample(day(0, 120 + 10 * n), {"methane": 89.0, "propane": x}, cylinder_number="V-1")
        for n, x in enumerate(propanes)
    ]


def test_a_bad_day_ends_in_a_report_that_agrees_with_the_hand(browser, visit, tmp_path):
    def arrives(name, hour, *blocks):
        before = len(service.export("runs"))
        file = drop(tmp_path / name, document(*blocks))
        os.utime(file, (day(20, 60 * hour).timestamp(),) * 2)
        file.rename(feed / name)
        eventually(lambda: len(service.export("runs")) > before)

    def form_with(button):
        return visitor.main.get_by_test_id("stForm").filter(has=visitor.page.get_by_role("button", name=button))

    def register(button, content, expires, then):
        form = form_with(button)
        form.locator("input[type=file]").set_input_files(drop(tmp_path / "паспорт.xml", content))
        visitor.sees("паспорт.xml")
        form.get_by_label(t("calibration.expires")).fill(expires)
        visitor.click(form.get_by_role("button", name=button, exact=True))
        visitor.sees(then)

    (feed := tmp_path / "feed" / "Lab").mkdir(parents=True)
    visitor = visit(locale="ru-RU")
    drop(tmp_path / "site" / "gcqc.toml", b'time_zone = "UTC"')
    with Service(tmp_path / "site", "serve", feed.parent) as service:
        visitor.open(service, "calibration", lang="ru")
        register(t("calibration.save"), paper("A", "2023-12-01", GAS), "31.06.27", "«31.06.27»")
        form_with(t("calibration.save")).get_by_label(t("calibration.expires")).fill("30.06.27")
        visitor.press(t("calibration.save"), "30.06.2027")

        arrives("1.xml", 1, *(injection(day(0, n), area={"propane": 1 + n / 10}) for n in range(5)))
        visitor.open(service, "fleet", lang="ru")
        visitor.sees(t("term.calibration_range"))
        arrives("2.xml", 2, calibration(day(0, 60)))
        arrives("3.xml", 3, *analysed(2.00, 2.02))
        arrives("4.xml", 4, *analysed(2.10, 2.12))

        visitor.open(service, "calibration", lang="ru")
        visitor.unfold(t("calibration.refill"))
        refilled = balanced(propane=2.2)
        register(t("calibration.save_refill"), paper("B", "2024-01-08", refilled), "1.2.2028", "с 08.01.2024 00:00 UTC")
        arrives("5.xml", 5, calibration(day(8), gas=refilled))

        current = next(each for each in service.export("runs") if each["revision"] == "current")
        visitor.open(service, "history", run=current["id"], lang="ru")
        visitor.unfold(t("sample.describe"))
        typed = {t("sample.id"): "П-17", t("run.sampling_point"): "Скважина 4", t("run.sampled_at"): "1.1.24 5:30"}
        visitor.press(t("sample.save"), "01.01.2024 05:30 UTC", **typed)
        words = words_of(visitor.downloads("link", t("report.get_sample")))

        # A reason that was typed and not sent stays with its run.
        reason = form_with(t("review.reject")).get_by_role("textbox")
        reason.fill("не отправлено")
        visitor.follow("history", run=service.export("runs")[0]["id"], lang="ru")
        visitor.sees(service.export("runs")[0]["id"])
        expect(reason.first).to_have_value("")

    # By hand: propane (2.10 + 2.12) / 2 = 2.11 of a raw sum of 99.11 is 2.129 %. By table 3 its U is 0.039 x + 0.06.
    assert "2,13 ± 0,14" in words
    for each in ("П-17", "Скважина 4", "01.01.2024 05:30 UTC", f"{t('run.certificate')} A ", "01.01.2024 06:58 UTC"):
        assert each in words
    assert " ".join(t("result.revised").split()) in words
    assert t("report.is_fail") not in words
