"""A chemist who reads only Russian: a cylinder, a calibration that fails and is repeated, a sample and its report."""

import io
import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect
from pypdf import PdfReader

from gcqc.client import system_user
from support import GAS, Service, balanced, certificate, document, drop, injection, sample

MORNING = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=90)
NAMES = {"gcqc", "UTC", "ISO", "PDF", "SHA", "XML", "EWMA", "CUSUM", "neo", system_user()}


def at(minutes):
    return MORNING + timedelta(minutes=minutes)


def english_in(text):
    """Words in Latin letters, but for names, paths, ids, settings and formulas."""
    return set(re.findall(r"\b[A-Za-z]{3,}\b", re.sub(r"\S*[/\d_]\S*|\S+\.(xml|toml)|\[\w+\]", "", text))) - NAMES


def test_a_day_in_the_laboratory(visit, tmp_path):
    (folder := tmp_path / "выгрузка" / "Кристалл").mkdir(parents=True)

    def reads(text):
        chemist.sees(text)
        assert english_in(chemist.shown_text()) == set()

    with Service(tmp_path / "site", "serve", folder.parent) as service:
        chemist = visit(locale="ru-RU")
        chemist.page.goto(service.url)
        reads("Измерений пока нет")
        chemist.turn_to("calibration", "ru")
        passport = certificate("Б-1024", uncertainties={name: x / 1000 for name, x in GAS.items()})
        chemist.upload(drop(tmp_path / "паспорт.xml", passport))
        chemist.press("Зарегистрировать", "Баллон Б-1024 зарегистрирован")
        reads("Молярная доля, %")

        for number, factor in enumerate([1, 1.1, 0.9, 1.1, 1]):
            drop(folder / f"{number}.xml", document(injection(at(5 * number), "Б-1024", area={"ethane": factor})))
        chemist.turn_to("fleet", "ru")
        reads("Размах градуировочных коэффициентов")
        chemist.click(chemist.row("Кристалл").get_by_role("link", name="Кристалл"))
        reads("C₂H₆: размах по любым трём последовательным вводам из 5")
        chemist.click(chemist.main.get_by_role("link", name="Приемлемость"))
        reads(f"Градуировка · {at(0):%d.%m.%Y %H:%M} UTC · Не соответствует")
        failed = chemist.row("Размах градуировочных коэффициентов").filter(has_text="Не соответствует")
        expect(failed).to_have_count(1)
        expect(failed).to_contain_text(re.compile(r"C₂H₆ 20,067 %.*ГОСТ Р 57975\.1-2017"))  # K: 1, 1/1.1 and 1/0.9

        for number in range(5, 8):
            drop(folder / f"{number}.xml", document(injection(at(5 * number + 10), "Б-1024")))
        reads(f"Градуировка · {at(35):%d.%m.%Y %H:%M} UTC · Соответствует")

        for number, ethane in ((8, 5.0), (9, 5.1)):
            result = sample(at(7 * number), balanced(ethane=ethane, CO2=0), cylinder_number="П-7")
            drop(folder / f"{number}.xml", document(result))
        chemist.click(chemist.main.get_by_role("radio", name="Пробы"))
        reads("5,05 ± 0,26")
        pages = PdfReader(io.BytesIO(chemist.downloads("link", "Протокол"))).pages
        report = " ".join(" ".join(page.extract_text() for page in pages).split())
        wanted = ("Протокол испытаний", "Молярная доля", "5,05 ± 0,26", "П-7", "Б-1024", f"{at(56):%d.%m.%Y}")
        assert [words for words in wanted if words not in report] == []
        assert english_in(report) == set()

        chemist.turn_to("fleet", "ru")
        reads("Открытых инцидентов нет")
