"""Every use case, as a viewer, an engineer and an admin. Nobody has no way to one: test_routes.py shows that."""

import inspect
from datetime import timedelta

import pytest

from chromatograph import campaign, draft
from gcqc.cli.operations import OPERATIONS, READ_ONLY, perform
from gcqc_core.accounts.throttle import TooManyAttemptsError
from gcqc_core.billing.service import statement_of
from gcqc_core.gas.parts import SampleDetails
from gcqc_core.i18n import names_in
from gcqc_core.incidents.handling import MaintenanceWindow, StepKind
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.notes import Blending, Mark, Note
from gcqc_core.model.people import Actor, NotAllowedError, Role
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunFilter
from gcqc_core.results.reviews import Decision
from gcqc_core.settings.schema import Settings
from gcqc_ingest.folders import FoundFile, read_file
from gcqc_ingest.reader import Reader
from gcqc_ingest.sources import SettingsChange
from support import NOW, PASSWORD, TESTER, control, day, document, drop, read, sample

HOUR = timedelta(hours=1)
NOTE, WINDOW = Note("GC", day(9), "repair", "a leak"), MaintenanceWindow("GC", NOW, NOW + HOUR, "service")
MARK = Mark("GC", "REF-1", "", "exclusion", day(1), day(1), "a bubble")
ENGLISH = Settings(language="en")
READ = Reader(Settings()).read_stored
DETAILS = SampleDetails("S-1")
VIEWER, ENGINEER, ADMIN = Role.VIEWER, Role.ENGINEER, Role.ADMIN


def file(number):
    return document(sample(day(number)))


def found(bench, number=22):
    return FoundFile(str(drop(bench.feed / "GC" / f"new-{number}.xml", file(number))), str(bench.feed))


def first_run(bench):
    return bench.export("runs", analyser="GC")[0]["id"]


def in_lab(bench, analyser):
    return bench.export("runs", analyser=analyser)[0]["id"]


def approve(bench, site, actor):
    site.monitor.approve_primary(Selection("GC"), draft(bench).id, actor, "so", is_applied=True)


def issue(bench, site, actor):
    with site.database.read() as snapshot:
        statement = statement_of(snapshot, site.monitor.rules(snapshot), "GC", "", day(5).date().replace(day=1), NOW)
    site.monitor.issue_statement(statement, actor)


def review(decision):
    return lambda b, s, a: s.monitor.review(Selection(), RunFilter(), decision, a, "so")


def step(kind):
    return lambda b, s, a: s.monitor.handle(b.export("incidents", check="sum")[0]["id"], kind, a, "words", NOW + HOUR)


# The least role, and the call with the bench, its site and the actor. In this order, each has something to work on.
ACTIONS = {
    "monitor.take_in": (ENGINEER, lambda b, s, a: s.monitor.take_in([read(file(-20))], a)),
    "pipeline.take_uploads": (ENGINEER, lambda b, s, a: s.pipeline.take_uploads([("1.xml", file(-21))], "GC", a)),
    "pipeline.store": (ENGINEER, lambda b, s, a: s.pipeline.store([s.pipeline.read(found(b, -23), read_file)], a)),
    "pipeline.take_files": (ENGINEER, lambda b, s, a: list(s.pipeline.take_files([found(b)], a, "Other"))),
    **{f"monitor.handle {kind}": (ENGINEER, step(kind)) for kind in StepKind},
    "monitor.add_window": (ENGINEER, lambda b, s, a: s.monitor.add_window(WINDOW, a)),
    "monitor.end_window": (ENGINEER, lambda b, s, a: s.monitor.end_window(WINDOW, a)),
    "monitor.add_mark": (ENGINEER, lambda b, s, a: s.monitor.add_mark(MARK, a)),
    "monitor.withdraw_mark": (ENGINEER, lambda b, s, a: s.monitor.withdraw_mark(MARK, a, "wrong")),
    "monitor.add_note": (ENGINEER, lambda b, s, a: s.monitor.add_note(NOTE, a)),
    "monitor.withdraw_note": (ENGINEER, lambda b, s, a: s.monitor.withdraw_note(NOTE, a, "wrong")),
    "monitor.register": (ENGINEER, lambda b, s, a: s.monitor.register(Cylinder("C", Kind.CONTROL), None, a)),
    "pipeline.connect_cylinder": (ENGINEER, lambda b, s, a: s.pipeline.connect_cylinder("C", "GC", NOW, a)),
    "pipeline.withdraw_connections": (
        ENGINEER,
        lambda b, s, a: s.pipeline.withdraw_connections("C", "GC", None, a, "so"),
    ),
    "monitor.connect_cylinder": (ENGINEER, lambda b, s, a: s.monitor.connect_cylinder("C", "GC", NOW, a, READ)),
    "monitor.withdraw_connections": (
        ENGINEER,
        lambda b, s, a: s.monitor.withdraw_connections("C", "GC", NOW, a, "so", READ),
    ),
    "monitor.withdraw_cylinder": (ENGINEER, lambda b, s, a: s.monitor.withdraw_cylinder("C", a, "wrong")),
    "monitor.exclude_injection": (ENGINEER, lambda b, s, a: s.monitor.exclude_injection(first_run(b), a, "a spike")),
    "monitor.approve_primary": (ENGINEER, approve),
    "monitor.withdraw_primary": (ENGINEER, lambda b, s, a: s.monitor.withdraw_primary(draft(b).id, a, "wrong")),
    "monitor.choose_revision": (ENGINEER, lambda b, s, a: s.monitor.choose_revision(first_run(b), a, "so")),
    "monitor.mark_blended": (ENGINEER, lambda b, s, a: s.monitor.mark_blended(Blending("GC", "", day(1)), a)),
    "monitor.issue_statement": (VIEWER, issue),
    "monitor.record_pack": (VIEWER, lambda b, s, a: s.monitor.record_pack({}, 0, a)),
    "monitor.describe_sample": (ENGINEER, lambda b, s, a: s.monitor.describe_sample(in_lab(b, "A"), DETAILS, a)),
    "monitor.join_sample": (ENGINEER, lambda b, s, a: s.monitor.join_sample(in_lab(b, "A"), in_lab(b, "B"), a, "so")),
    "monitor.separate_sample": (ENGINEER, lambda b, s, a: s.monitor.separate_sample(in_lab(b, "B"), a, "wrong")),
    **{f"monitor.review {each}": (ENGINEER, review(each)) for each in Decision},
    "accounts.add_user": (ADMIN, lambda b, s, a: s.accounts.add_user("new", Role.ADMIN, None, a)),
    "accounts.set_role": (ADMIN, lambda b, s, a: s.accounts.set_role("old", Role.ADMIN, a)),
    "accounts.set_password": (ADMIN, lambda b, s, a: s.accounts.set_password("old", PASSWORD, a)),
    "accounts.issue_token": (ADMIN, lambda b, s, a: s.accounts.issue_token("old", "", None, a)),
    "accounts.revoke": (ADMIN, lambda b, s, a: s.accounts.revoke(s.accounts.listed(TESTER)[1][0].id, a)),
    "accounts.remove_user": (ADMIN, lambda b, s, a: s.accounts.remove_user("old", a)),
    "monitor.note_new_secret": (ADMIN, lambda b, s, a: s.monitor.note_new_secret("mail", a, "so")),
    "pipeline.adopt": (ADMIN, lambda b, s, a: s.pipeline.adopt(Settings(language="ru"), a)),
    "monitor.adopt": (ADMIN, lambda b, s, a: s.monitor.adopt(ENGLISH, SettingsChange(ENGLISH, ENGLISH), a)),
}  # fmt: skip


@pytest.mark.parametrize("role", Role)
def test_every_action_as_each_role(bench, role):
    bench.add(*(control(day(n)) for n in range(4)), sample(day(5), {"methane": 70}))
    campaign(bench, (1, 5, 9), start=10)
    for analyser in "AB":
        bench.add(sample(day(6), cylinder_number="V-1"), analyser=analyser)
    bench.site.accounts.add_user("old", Role.VIEWER, None, TESTER)
    bench.site.accounts.issue_token("old", "", None, TESTER)
    actor, outcomes = Actor("somebody", role), {}
    for name, (_, act) in ACTIONS.items():
        (before,) = bench.sql("SELECT max(sequence) FROM audit")[0]
        try:
            act(bench, bench.site, actor)
        except NotAllowedError:
            outcomes[name] = "refused", bench.sql(f"SELECT DISTINCT actor FROM audit WHERE sequence > {before}")
        else:
            outcomes[name] = "done", bench.sql(f"SELECT DISTINCT actor FROM audit WHERE sequence > {before}")
    allowed = (VIEWER, *{"viewer": (), "engineer": (ENGINEER,), "admin": (ENGINEER, ADMIN)}[role])
    assert outcomes == {
        name: ("done", [("somebody",)]) if least in allowed else ("refused", []) for name, (least, _) in ACTIONS.items()
    }
    assert {action for (action,) in bench.sql("SELECT action FROM audit")} <= names_in("trail")


def test_the_table_has_every_use_case_that_takes_an_actor(bench):
    taking = {
        f"{part}.{name}"
        for part in ("monitor", "pipeline", "accounts")
        for name, method in inspect.getmembers(getattr(bench.site, part), inspect.ismethod)
        if not name.startswith("_") and "actor" in inspect.signature(method).parameters
    }
    others = {"accounts.listed", "monitor.preview", "accounts.change_own_password"}  # the last is for every role
    assert taking - {name.split()[0] for name in ACTIONS} == others
    with pytest.raises(NotAllowedError):
        bench.site.monitor.preview(ENGLISH, SettingsChange(ENGLISH, ENGLISH), Actor("somebody", ENGINEER))
    with pytest.raises(NotAllowedError):
        bench.site.accounts.listed(Actor("somebody", ENGINEER))


def test_commands_are_for_an_admin(bench):
    for operation in OPERATIONS | READ_ONLY:
        remark, ending = perform(bench.site, operation, Actor("somebody", ENGINEER), {})
        assert ("needs the admin role" in remark.text, ending.done) == (True, 2)


@pytest.fixture
def accounts(bench):
    bench.site.accounts.add_user("Смена й", ENGINEER, PASSWORD + "й", TESTER)
    return bench.site.accounts


def test_a_sign_in_outlives_a_restart_and_then_expires(bench, accounts):
    secret = accounts.sign_in(" смена и\u0306", PASSWORD + "и\u0306", "127.0.0.1", 12 * HOUR)
    bench.restart()
    bench.now += 12 * HOUR - timedelta(seconds=1)
    assert bench.site.accounts.holder(secret, is_sign_in=True) == Actor("Смена й", ENGINEER)
    assert bench.site.accounts.holder(secret, is_sign_in=False) is None
    bench.now += timedelta(seconds=1)
    assert bench.site.accounts.holder(secret, is_sign_in=True) is None


def test_no_secret_is_stored(bench, accounts):
    _, secret = accounts.issue_token("Смена й", "", None, TESTER)
    stored = str([bench.sql(f"FROM {table}") for table in ("users", "tokens", "audit")])
    assert ("$argon2id$" in stored, secret in stored, PASSWORD in stored) == (True, False, False)


def test_a_user_who_is_added_again_does_not_get_the_old_tokens(accounts):
    _, secret = accounts.issue_token("Смена й", "", None, TESTER)
    accounts.remove_user("Смена й", TESTER, may_be_the_last=True)
    accounts.add_user("Смена й", ADMIN, None, TESTER)
    assert accounts.holder(secret, is_sign_in=False) is None


def test_one_address_cannot_try_many_names_until_time_has_passed(bench, accounts):
    for number in range(20):
        with pytest.raises(GcqcError, match="wrong_password"):
            accounts.sign_in(f"name {number}", PASSWORD, "127.0.0.2", HOUR)
    with pytest.raises(TooManyAttemptsError):
        accounts.sign_in("Смена й", PASSWORD + "й", "127.0.0.2", HOUR)
    assert accounts.sign_in("Смена й", PASSWORD + "й", "127.0.0.3", HOUR)
    bench.now += timedelta(minutes=5)
    assert accounts.sign_in("Смена й", PASSWORD + "й", "127.0.0.2", HOUR)


@pytest.mark.parametrize(
    ("name", "password", "cause"),
    [("СМЕНА Й", None, "already"), ("GCQC", None, "other than"), ("new", "short", "at least 10")],
)
def test_a_user_that_cannot_be_added_is_told_why(bench, accounts, name, password, cause):
    assert cause in bench.do("add_user", 2, name=name, role="viewer", password=password)
    assert len(accounts.listed(TESTER)[0]) == 1
