"""Changes to gcqc.toml from the browser: what survives, what is refused, and what goes on record."""

import stat
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcqc.site import template
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, NotAllowedError, Role
from gcqc_core.settings.addresses import MailAddress, shown_address
from gcqc_core.settings.editing import ConflictError, Edit, ItemEdit, WrongSettingsError, edited, value_at
from gcqc_dashboard.editing.file import SettingsFile
from support import TESTER, day, drop, sample

BY_HAND = """\
# Ours.
time_zone = "UTC"  # the clocks
analysers.Dotted.limits.step_percent = 1

[limits]
# Agreed.
raw_sum_percent = 3

[[channels]]
url = "https://a.example/1"  # first

[[channels]]
url = "https://a.example/2"
"""
PLACES = [
    ("language",), ("limits", "raw_sum_percent"), ("limits", "step_percent"), ("laboratory", "name"),
    ("analysers", "Dotted", "station"), ("analysers", "Dotted", "limits", "step_percent"),
    ("analysers", 'a.b "c" я', "streams", "1", "billing", "price"),
]  # fmt: skip


@pytest.mark.parametrize("text", [BY_HAND, BY_HAND.replace("\n", "\r\n"), template().decode()])
@given(st.lists(st.tuples(st.sampled_from(PLACES), st.none() | st.integers(0, 9) | st.text(max_size=4)), max_size=6))
def test_edits_set_their_values_and_leave_the_comments(text, changes):
    first_line, expected = (
        text.splitlines(keepends=True)[0],
        {place: value_at(tomllib.loads(text), place) for place in PLACES},
    )
    for place, value in changes:
        text, expected[place] = edited(text, [Edit(place, expected[place], value)]), value
    assert {place: value_at(tomllib.loads(text), place) for place in PLACES} == expected
    assert text.startswith(first_line)


def test_a_value_or_an_item_that_another_has_changed_is_a_conflict():
    for edit in (Edit(("limits", "raw_sum_percent"), 4, 5), ItemEdit("channels", {"url": "https://gone"}, None)):
        with pytest.raises(ConflictError):
            edited(BY_HAND, [edit])


def test_a_removed_channel_does_not_hand_its_name_and_its_outbox_to_the_next():
    text = edited(BY_HAND, [ItemEdit("channels", {"url": "https://a.example/1"}, None)])
    assert tomllib.loads(text)["channels"] == [{"url": "https://a.example/2", "name": "channel-2"}]


@pytest.fixture
def file(bench):
    site = bench.site
    bench.feed.mkdir()
    return SettingsFile(
        bench.directory, [str(bench.feed)], [], site.pipeline, site.settings_lock, site.take_up_settings, template
    )


def refusal(file, edit):
    with pytest.raises(WrongSettingsError) as error:
        file.save([edit], TESTER, "so")
    return [(each.place[-1], each.kind) for each in error.value.problems]


def test_a_change_is_on_record_with_who_what_and_why(bench, file):
    bench.add(sample(day(0)))
    file.save([Edit(("limits", "step_percent"), None, 2)], Actor("ada", Role.ADMIN), "agreed")
    entry = bench.export("audit", action="rules_adopted")[-1]
    assert (entry["actor"], "step_percent" in str(entry), "agreed" in str(entry)) == ("ada", True, True)
    assert bench.site.monitor.settings.limits.step_percent == 2


def test_only_an_admin_with_a_reason_changes_anything(bench, file):
    edits, engineer = [Edit(("language",), None, "ru")], Actor("eve", Role.ENGINEER)
    for attempt in (
        lambda: file.save(edits, engineer, "so"),
        lambda: file.preview(edits, engineer),
        lambda: file.written(engineer),
    ):
        with pytest.raises(NotAllowedError):
            attempt()
    with pytest.raises(GcqcError):
        file.save(edits, TESTER, " ")
    assert bench.site.monitor.settings.language is None


@pytest.mark.parametrize(
    "path", ["/", ".", "..", "../feed/../site", "../feed/link", "../feed-other", "~", "incoming/../x", "a\0"]
)
def test_no_folder_outside_the_roots_can_be_chosen(bench, file, path):
    (bench.feed / "link").symlink_to(bench.directory)
    assert refusal(file, ItemEdit("folders", None, {"path": path})) == [("path", "outside_roots")]
    assert refusal(file, Edit(("backups", "folder"), None, path)) == [("folder", "outside_roots")]


def test_a_folder_below_a_root_is_made(bench, file):
    file.save(
        [ItemEdit("folders", None, {"path": each}) for each in ("incoming/a", str(bench.feed / "b"))], TESTER, "so"
    )
    assert ((bench.directory / "incoming" / "a").is_dir(), (bench.feed / "b").is_dir()) == (True, True)


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        (Edit(("access", "hosts"), None, ["x"]), ("access", "closed")),
        (ItemEdit("channels", None, {"url": "https://a.example/${HOME}"}), ("url", "variable")),
        (Edit(("heartbeat", "url"), None, "${HOME}"), ("url", "variable")),
        (ItemEdit("channels", None, {"url": "msteams://a/b/c?template=/etc/passwd"}), ("url", "local_address")),
        (Edit(("limits", "step_percent"), None, 100), ("step_percent", "less_than")),
        (Edit(("analysers", "GC", "profile"), None, "nobody's"), ("profile", "value_error")),
    ],
)
def test_what_is_wrong_or_closed_is_named_and_nothing_is_written(bench, file, edit, problem):
    assert refusal(file, edit) == [problem]
    assert not (bench.directory / "gcqc.toml").exists()


def test_a_secret_makes_the_file_private_and_only_its_change_is_on_record(bench, file):
    drop(bench.directory / "gcqc.toml", b"# open").chmod(0o644)
    file.save([ItemEdit("channels", None, {"url": "https://a.example/s3cret"})], TESTER, "so")
    assert stat.S_IMODE((bench.directory / "gcqc.toml").stat().st_mode) == 0o600
    assert (len(bench.export("audit", action="address_changed")), "s3cret" in str(bench.export("audit"))) == (1, False)


def test_the_sites_own_files_and_backups_are_never_read_whatever_a_mapping_claims(bench):
    bench.configure('[tables.all]\nfiles = "*"\ncolumns = { Time = "time", CH4 = "methane in mol%" }')
    for name in ("gcqc.toml", "service.json", "gcqc-scheduled-1.zip", "log.dat"):
        drop(bench.feed / "GC" / name, b"Time,CH4\n2024-01-01 00:00,100\n" * (not name.endswith("zip")))
    (bench.feed / "GC" / "gcqc-scheduled-1.zip").write_bytes(bench.file("backup"))
    bench.take(bench.feed)
    assert [each["path"].rpartition("/")[2] for each in bench.export("files")] == ["log.dat"]


OLD = MailAddress("mail.example", 587, "starttls", "lab", "a@example.org", "b@example.org", "p%40ss")


@pytest.mark.parametrize(
    ("change", "password"),
    [
        ({"recipients": "c@example.org"}, "p%40ss"),
        ({"server": "other.example"}, ""),
        ({"port": 25}, ""),
        ({"encryption": "insecure"}, ""),
    ],
)
def test_a_mails_password_goes_only_the_way_that_it_was_given_for(change, password):
    new = MailAddress(**vars(OLD) | {"password": ""} | change).with_password("", MailAddress.of(OLD.url))
    assert MailAddress.of(new.url).password == password


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://a.example/key?k=1", "https://a.example/…"),
        ("tgram://1:key/2", "tgram://…"),
        ("https://u:p@a.example", "https://…"),
        ("${URL}", "…"),
    ],
)
def test_an_address_is_shown_without_its_secret(url, shown):
    assert shown_address(url) == shown
