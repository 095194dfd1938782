"""Someone puts a site right in a real browser: refused files, unregistered cylinders and unwanted incidents."""

from playwright.sync_api import expect

from support import Service, day, document, drop, eventually, injection, peak, run, sample

NAME = "![x](x.png) <b>heavies"


def test_a_file_shows_its_line_and_the_settings_that_were_tried_read_it_again(browser, visitor, tmp_path):
    peaks = peak("CH4", 99.5, extra="<flaeche>777</flaeche>"), peak(NAME.replace("<", "&lt;"), 0.5)
    drop(tmp_path / "feed" / 'GC "1"' / "a.xml", document(run("02/13/2024 10:00", *peaks)))
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        eventually(lambda: service.export("files"))
        visitor.open(service, "files")
        visitor.click(visitor.main.get_by_role("link", name="a.xml"))
        visitor.sees("Read it otherwise")
        expect(visitor.main.locator("code").first).to_contain_text(">     4  <parameters><date_time>02/13/2024")
        visitor.choose("Dates", "Month first")
        visitor.sees(NAME)
        for label, typed in {"Tags that are passed over 1": "peak_area", "Unknown names 1": "C6+"}.items():
            visitor.main.get_by_role("combobox", name=label).fill(typed)
            visitor.page.get_by_role("option", name=typed).first.click()
            visitor.sees(f'= "{typed}"')
        expect(visitor.row("777")).to_contain_text("CH₄")
        assert service.export("runs") == []

        drop(service.site / "gcqc.toml", visitor.main.locator("code").last.inner_text().encode())
        found = eventually(lambda: service.export("peaks"))
        assert {(row["time"], row["component"], row["area"]) for row in found} == {
            ("2024-02-13T10:00:00Z", "methane", 777),
            ("2024-02-13T10:00:00Z", "C6+", None),
        }
        visitor.page.reload()
        visitor.sees("Earlier readings")
        expect(visitor.row("Rejected")).to_contain_text("the other way round")


def test_a_table_shows_the_mapping_that_reads_it(browser, visitor, tmp_path):
    drop(
        tmp_path / "feed" / "GC" / "log.csv",
        "Отчет\n\nДата;Метан, % мол.;Тревога\n05.03.2024 06:00;97,25;0\n".encode("cp1251"),
    )
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        eventually(lambda: service.export("files"))
        visitor.open(service, "files")
        visitor.click(visitor.main.get_by_role("link", name="log.csv"))
        visitor.sees("A mapping for this table")
        expect(visitor.row("97.25")).to_contain_text("CH₄")
        drop(service.site / "gcqc.toml", visitor.main.locator("code").last.inner_text().encode())
        (found,) = eventually(lambda: service.export("peaks"))
        assert (found["time"], found["component"], found["mol_percent"]) == ("2024-03-05T06:00:00Z", "methane", 97.25)


def test_the_cylinders_of_several_analysers_are_registered_at_one_go(browser, visitor, tmp_path):
    for name in "ABC":
        drop(
            tmp_path / "feed" / f"GC-{name}" / "a.xml", document(*(injection(day(n), f"CAL-{name}") for n in range(5)))
        )
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        eventually(lambda: len(service.export("files")) == 3)
        visitor.open(service, "calibration")
        visitor.sees("CAL-B (GC-B)")
        for number in ("CAL-A", "CAL-C"):
            visitor.main.get_by_role("combobox", name="Or choose several").fill(number)
            visitor.page.get_by_role("option", name=number).first.click()
        visitor.page.keyboard.press("Escape")
        visitor.press("Register these", "Cylinders registered: 2. Stored runs judged again: 10.")
        kinds = {(each["cylinder"], each["kind"]) for each in service.export("runs")}
        assert kinds == {("CAL-A", "calibration"), ("CAL-B", "sample"), ("CAL-C", "calibration")}
        visitor.click(visitor.row("CAL-C").get_by_role("link"))
        expect(visitor.main).not_to_contain_text("Cylinders registered")


def test_a_withdrawn_incident_says_which_change_removed_it_and_that_no_reason_was_given(browser, visitor, tmp_path):
    drop(tmp_path / "feed" / "GC" / "a.xml", document(sample(day(0), {"methane": 80})))
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        (incident,) = eventually(lambda: service.export("incidents"))
        visitor.open(service, "incidents", incident=incident["id"])
        drop(service.site / "gcqc.toml", b'severities.sum = "none"')
        visitor.sees("Settings put in force")
        visitor.sees("Reason: None was given")
        visitor.sees('severities.sum: — → "none"')
