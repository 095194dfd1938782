"""All of the set-up in the browser, from an empty site and with no shell."""

import re
import tomllib
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from browsing import PAGES
from receivers import Hook, Mailbox
from support import PASSWORD, Service, certificate, control, document, drop, eventually, sample

NOW = datetime.now(UTC).replace(microsecond=0)
SECRET = "s3cr3t-of-the-mail"


def log(*methane):
    rows = (f"{NOW - timedelta(minutes=5 * (9 - n)):%Y-%m-%d %H:%M},{x},5.0,2.0,2.0,0.3" for n, x in enumerate(methane))
    return "\n".join(["Time,CH4 mol%,C2H6 mol%,C3H8 mol%,N2 mol%,Tag 17", *rows, ""]).encode()


def link_of(service):
    return eventually(lambda: re.search(r"http://\S+/set-up\S+", service.log.read_text()))[0]


def make_admin(visitor, service):
    visitor.page.goto(link_of(service))
    visitor.page.get_by_label("Name").fill("ada")
    visitor.page.get_by_label("Password").fill(PASSWORD)
    visitor.page.get_by_label("The same again").fill(PASSWORD)
    visitor.page.get_by_role("button", name="Make the first admin").click()
    visitor.sees("Three questions set it up")


def part(visitor, name, then):
    visitor.click(visitor.main.get_by_role("radio", name=name, exact=True))
    visitor.sees(then)


def fill(visitor, **fields):
    for label, text in fields.items():
        visitor.main.get_by_label(re.compile(f"^{re.escape(label)}")).and_(
            visitor.page.locator("input:visible")
        ).first.fill(str(text))


def save(visitor, then, **fields):
    fill(visitor, **{"Why, for the audit": "as agreed"} | fields)
    visitor.press("Save", then)


def written(service):
    return tomllib.loads((service.site / "gcqc.toml").read_text("utf-8"))


def test_from_an_empty_site_to_an_alert(tmp_path, visit):
    root, site, admin = tmp_path / "share", tmp_path / "site", visit(timezone_id="UTC")
    root.mkdir()
    with Mailbox() as mailbox:
        with Service(site, "serve", "--root", root) as service:
            admin.open(service, "settings")
            admin.sees("This page opens once the site has an admin")
            make_admin(admin, service)
            assert service.ask(link_of(service).removeprefix(service.url)).status == 403
            fill(admin, Folder=root / "plant")
            admin.press("Start", "There is no folder")
            admin.press("Put in force", "There are no runs yet")
            drop(root / "plant" / "GC-1" / "log.csv", log(90.1, 90.2, 90.3))
            admin.click(admin.main.get_by_role("link", name="Open one to say"))
            admin.click(admin.main.get_by_role("link", name="log.csv"))
            admin.sees("Not read: Tag 17 (0.3)")
            admin.pick_in_grid(row=5, x=0.7, option="CO₂")
            admin.sees("CO₂")
            admin.type_in_grid(row=5, x=0.92, text="mol%")
            expect(admin.row("CO₂")).to_contain_text("0.3")
            admin.press("Use this mapping", "What is the gas doing?")
            expect(admin.plot("composition")).to_contain_text("CO₂")

            admin.turn_to("calibration")
            admin.upload(drop(tmp_path / "cert.xml", certificate()))
            admin.press("Register", "Cylinder REF-1 is registered")

            admin.turn_to("settings")
            part(admin, "Channels", "Add a channel")
            mail = {"To,": "lab@example.org", "From": "gcqc@example.org", "Mail server": "127.0.0.1"}
            admin.choose("Encryption", "none")
            save(admin, "Write a number from 1 to 65535", Port="x", **mail)
            save(admin, "Goes to", Port=re.search(r":(\d+)\?", mailbox.url)[1])
            admin.click(admin.main.get_by_role("link", name="channel-1"))
            admin.press("Send a test message", "The test message was taken")
            assert mailbox.recipients == ["lab@example.org"]

            part(admin, "Methods and limits", "no standard gives them")
            save(admin, "It must be below 100", **{"Daily raw sum": "250"})
            save(admin, "Runs to be judged again: 3", **{"Daily raw sum": "2,5"})
            assert "limits" not in written(service)
            admin.click(admin.main.get_by_role("button", name="Put in force"))
            eventually(lambda: written(service).get("limits") == {"raw_sum_percent": 2.5})

            controls = (
                control(NOW - timedelta(days=n), retention=1.05 if n < 3 else 1 + n % 3 / 1000) for n in range(30)
            )
            drop(root / "plant" / "GC-2" / "controls.xml", document(*controls))
            eventually(lambda: service.export("incidents"))
            admin.follow("retention", analyser="GC-2")
            admin.unfold("Limit preview")
            fill(admin, **{"Retention time, %": 8})
            admin.press("Show the incidents", "Not raised")
            fill(admin, Why="as agreed")
            admin.click(admin.main.get_by_role("button", name="Put in force"))
            eventually(lambda: not service.export("incidents"))
            assert written(service)["analysers"] == {"GC-2": {"limits": {"retention_time_percent": 8}}}

            admin.turn_to("settings")
            part(admin, "Users", "A viewer only looks")
            fill(admin, Name="vera", Password=PASSWORD)
            admin.press("Add a user", "vera")
            adopted = [each for each in service.export("audit") if each["action"] == "rules_adopted"][-1]
            assert (adopted["actor"], "as agreed" in str(adopted), "retention_time_percent" in str(adopted)) == (
                "ada",
                True,
                True,
            )

        with Service(site, "serve", "--root", root) as service:
            viewer = visit()
            viewer.page.goto(f"{service.url}/settings?part=users")
            viewer.sign_in("vera")
            viewer.sees("Only an admin can change the settings")
            for name in PAGES:
                viewer.follow(name)
                buttons = viewer.main.get_by_test_id("stFormSubmitButton").all_text_contents()
                assert set(buttons) <= {"Change the password", "Show the incidents", "Verify the record"}, name
            drop(root / "plant" / "GC-1" / "log.csv", log(90.1, 90.2, 90.3, 70.0))
            eventually(lambda: any("Raw sum" in each["Subject"] for each in mailbox.taken), 60)
            assert ("set-up" in service.log.read_text(), len(service.export("runs"))) == (False, 34)


@pytest.fixture
def set_up(tmp_path, visitor):
    """A site with a commented settings file and some runs, whose admin is on the Settings page."""
    drop(tmp_path / "site" / "gcqc.toml", b'# Ours.\ngas_day_start = "06:00"  # by contract\n')
    runs = (sample(NOW - timedelta(hours=n), {"Hexanes and up": 0.05, "methane": 87}) for n in range(3))
    drop(tmp_path / "feed" / "GC" / "1.xml", document(*runs))
    with Service(tmp_path / "site", "serve", tmp_path / "feed") as service:
        eventually(lambda: service.export("runs"))
        make_admin(visitor, service)
        visitor.follow("settings")
        yield service


def test_two_editors_keep_each_others_changes_and_the_comments(set_up, visitor):
    file = set_up.site / "gcqc.toml"
    file.write_text(file.read_text().replace("06:00", "07:00"))
    save(visitor, "someone else has changed gas_day_start", **{"A gas day": "08:00"})
    fill(visitor, **{"A gas day": "06:00", "Address of gcqc": "https://gcqc.example.org", "Why,": "for links"})
    visitor.click(visitor.main.get_by_role("button", name="Save"))
    eventually(lambda: "public_url" in written(set_up))
    assert file.read_text().startswith('# Ours.\ngas_day_start = "07:00"  # by contract\n')


def test_a_comma_between_thousands_is_asked_about_and_so_is_a_reset(set_up, visitor):
    part(visitor, "Analysers", "Method profile")
    visitor.unfold("Billing")
    save(visitor, "no comma between thousands", **{"Steady flow": "12,000"})
    save(visitor, "Reset all of these", **{"Steady flow": "12 000"})
    assert written(set_up)["analysers"] == {"GC": {"billing": {"flow_m3_h": 12_000}}}
    visitor.press("Reset all of these", "This removes: Billing", Why="not ours")
    assert "analysers" in written(set_up)
    visitor.click(visitor.main.get_by_role("button", name="Put in force"))
    eventually(lambda: "analysers" not in written(set_up))


def test_a_folder_outside_the_roots_is_refused_at_its_field(set_up, visitor, tmp_path):
    part(visitor, "Folders", "Add a folder")
    fill(visitor, Folder=tmp_path / "feed" / ".." / "site")
    save(visitor, "Nothing was saved")
    expect(visitor.main.locator(".gcqc-problem")).to_contain_text("Choose a folder below")


def test_a_secret_never_comes_back_and_stays_with_its_host(set_up, visitor):
    frames = []
    visitor.page.on("websocket", lambda socket: socket.on("framereceived", frames.append))
    part(visitor, "Channels", "Add a channel")
    mail = {"To,": "lab@example.org", "From": "gcqc@example.org", "Mail server": "127.0.0.1", "Account": "lab"}
    save(visitor, "cannot be named from the browser", **mail | {"Its password": "${HOME}"})
    save(visitor, "Goes to", **{"Its password": SECRET})
    visitor.page.reload()
    visitor.click(visitor.main.get_by_role("link", name="channel-1"))
    visitor.sees("Send a test message")
    save(visitor, "other@example.org", **{"To,": "other@example.org"})
    assert SECRET in written(set_up)["channels"][0]["url"]
    visitor.click(visitor.main.get_by_role("link", name="channel-1"))
    visitor.sees("Send a test message")
    save(visitor, "Mail", **{"Mail server": "localhost"})
    eventually(lambda: SECRET not in (set_up.site / "gcqc.toml").read_text())
    assert frames
    assert not any(SECRET.encode() in each for each in frames)
    assert SECRET not in str(set_up.export("audit"))


def test_a_webhook_is_tested_and_a_token_is_shown_once(set_up, visitor):
    part(visitor, "Channels", "Add a channel")
    part(visitor, "Chat or webhook", "It is never shown again")
    with Hook() as hook:
        save(visitor, "http://127.0.0.1/…", Address=f"{hook.url}/{SECRET}", Name="Control room")
        visitor.click(visitor.main.get_by_role("link", name="Control room"))
        hook.answers.append((500, {}))
        visitor.press("Send a test message", "HTTP status 500")
    part(visitor, "Users", "API tokens")
    visitor.press("Issue a token", "Copy the token now", **{"What it is for": "SCADA"})
    token = visitor.main.get_by_test_id("stCode").inner_text().strip()
    assert set_up.ask("/api/v1/runs", Authorization=f"Bearer {token}").status == 200
    visitor.click(visitor.main.get_by_role("link", name="ada"))
    visitor.press("Remove", "no admin who can sign in")
    expect(visitor.main).not_to_contain_text(token)


def test_everyone_changes_their_own_password(set_up, visitor):
    part(visitor, "My password", "A change ends all your sign-ins")
    new = "another long one"
    fill(visitor, **{"Present": "not this one", "New password": new, "The same again": new})
    visitor.press("Change the password", "The present password is wrong")
    fill(visitor, Present=PASSWORD)
    visitor.main.get_by_role("button", name="Change the password").click()
    expect(visitor.page.get_by_role("button", name="Sign in")).to_be_visible()
    visitor.sign_in("ada", new)
    visitor.arrives("settings")


def test_an_unknown_component_is_named_where_it_is_reported(set_up, visitor):
    visitor.follow("analyser", analyser="GC")
    visitor.unfold("Name the unknown components (1)")
    visitor.type_option("Unknown names", "C6+", pick="· C6+")
    visitor.press("Use these names", "Files to be read again: 1")
    visitor.click(visitor.main.get_by_role("button", name="Put in force"))
    expect(visitor.main).not_to_contain_text("Name the unknown components")
    assert written(set_up)["aliases"] == {"components": {"Hexanes and up": "C6+"}}


def test_a_profile_of_ones_own_shows_the_verdicts_that_it_would_alter(set_up, visitor):
    part(visitor, "Methods and limits", "no standard gives them")
    part(visitor, "Own method profiles", "Add a profile")
    save(visitor, "Not in force yet", Name="tight", **{"Raw sum": "0,5"})
    visitor.press("Put in force", "tight")
    part(visitor, "Analysers", "Method profile")
    visitor.choose("Method profile", "tight")
    save(visitor, "Not in force yet", Station="North")
    expect(visitor.row("Fail")).to_have_text(re.compile(r"Runs\s+Fail\s+0\s+3"))
    visitor.click(visitor.main.get_by_role("button", name="Put in force"))
    eventually(lambda: {each["verdict"] for each in set_up.export("runs")} == {"fail"})
    visitor.follow("fleet", station="North")
    expect(visitor.row("North")).to_contain_text("Raw sum")
