"""What a real receiver is told, and when. The bench's clock stands at NOW until a test moves it."""

import json
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from gcqc.notifier import Notifier
from gcqc_core.incidents.handling import MaintenanceWindow
from gcqc_core.model.messages import GcqcError
from gcqc_core.notifications.channels.wording import plain_line
from gcqc_ingest import pipeline
from receivers import Hook, Mailbox
from support import NOW, TESTER, control, day, document, drop, sample

HOUR = timedelta(hours=1)
LOW = {"methane": 80}
TODAY = 365  # `day(TODAY)` is 18 hours before NOW


@pytest.fixture
def hook(bench):
    with Hook() as hook:
        bench.configure(f'public_url = "https://gc.example.org/"\n[[channels]]\nurl = "{hook.url}/hook"')
        yield hook


def wait(bench, hours):
    """What the service does as time passes."""
    bench.now += hours * HOUR
    bench.site.monitor.queue_messages(lambda analyser: False)
    Notifier(bench.site).send_due()


def events(hook):
    return [" + ".join(each["event"] for each in message["incidents"]) for message in hook.taken]


def series(bench, first, *factors):
    for n, factor in enumerate(factors, first):
        bench.add(control(day(n), retention=factor))


def test_one_message_when_it_opens_gets_worse_and_resolves(bench, hook):
    bench.add(*(control(day(n)) for n in range(20)))
    series(bench, 20, {"ethane": 1.05}, {"ethane": 1.06}, 1.05, 1.05, 1, 1, 1, 1)
    assert events(hook) == ["opened", "worse", "resolved"]
    last, (exported,) = hook.taken[-1], bench.export("incidents")
    assert {field: last[field] for field in exported} == exported
    assert last["link"] == f"https://gc.example.org/incidents?incident={exported['id']}"
    assert len({each["event_id"] for each in hook.taken}) == 3
    assert "C₂H₆ is 5 % from the centre line" in hook.taken[0]["text"]


def test_the_incidents_of_one_batch_share_a_message_for_each_analyser(bench, hook):
    bench.add(*(sample(day(TODAY), LOW, stream=stream, analyser=name) for name, stream in ("A1", "A2", "B1")))
    assert sorted((each["analyser"], len(each["incidents"])) for each in hook.taken) == [("A", 2), ("B", 1)]


@pytest.mark.usefixtures("whole_method")
def test_an_action_is_repeated_daily_until_it_is_acknowledged_and_a_warning_never(bench, hook):
    bench.add(sample(day(TODAY), LOW), sample(day(TODAY), {"oxygen": 0.5}, analyser="Other"))
    for hours, count in ((23.9, 2), (0.1, 3), (23.9, 3), (0.1, 4)):
        wait(bench, hours)
        assert len(hook.taken) == count
    bench.handle(bench.export("incidents", severity="action")[0], "acknowledge")
    wait(bench, 100)
    assert events(hook) == ["opened", "opened", "reminder", "reminder"]


def test_old_history_says_nothing_of_what_is_long_over_though_it_takes_many_batches(bench, hook, monkeypatch):
    monkeypatch.setattr(pipeline, "FILES_PER_BATCH", 1)
    for n in range(7):
        drop(bench.feed / "GC" / f"{n}.xml", document(sample(day(n), {} if n % 2 else LOW)))
    bench.take(bench.feed)
    told = [each for message in hook.taken for each in message["incidents"] if each["check"] == "sum"]
    assert [(each["event"], each["opened_at"][:10]) for each in told] == [("opened", "2024-01-07")]


def test_what_came_and_went_today_in_one_file_is_told_once(bench, hook):
    bench.add(sample(day(TODAY), LOW), sample(day(TODAY, 5)))
    wait(bench, 1)
    assert events(hook) == ["opened_and_resolved"]


def test_a_check_that_keeps_coming_and_going_is_left_as_open_until_it_is_calm(bench, hook):
    for n in range(12):
        bench.now += HOUR / 10
        bench.add(sample(bench.now, {} if n % 2 else LOW))
    wait(bench, 5.9)
    assert events(hook) == ["opened", "resolved", "opened", "resolved", "opened"]
    wait(bench, 0.1)
    assert events(hook)[5:] == ["resolved"]
    assert len(bench.export("incidents")) == 3


def test_a_late_file_that_moves_the_start_is_no_news_but_a_withdrawal_is(bench, hook):
    bench.add(sample(day(TODAY, 10), LOW))
    bench.add(sample(day(TODAY), LOW))
    assert events(hook) == ["opened"]
    bench.configure(f'severities = {{ sum = "none" }}\n[[channels]]\nurl = "{hook.url}"')
    wait(bench, 0)
    assert events(hook) == ["opened", "withdrawn"]


def test_a_snooze_holds_back_until_its_end(bench, hook):
    bench.add(*(control(day(n)) for n in range(20)))
    series(bench, 20, {"ethane": 1.05})
    (incident,) = bench.export("incidents")
    with pytest.raises(GcqcError, match="needs_end"):
        bench.handle(incident, "snooze", "for ever")
    bench.handle(incident, "snooze", "parts are ordered", NOW + 48 * HOUR)
    series(bench, 21, 1.05)
    wait(bench, 47.9)
    assert events(hook) == ["opened"]
    wait(bench, 0.1)
    assert events(hook) == ["opened", "worse"]


@pytest.mark.parametrize("ends_early", [False, True])
def test_after_a_maintenance_window_only_what_is_still_open_is_told(bench, hook, ends_early):
    window = MaintenanceWindow("GC", NOW - HOUR, NOW + 4 * HOUR, "new valve")
    bench.site.monitor.add_window(window, TESTER)
    bench.add(sample(NOW, LOW, stream="1"), sample(NOW - HOUR / 2, LOW, stream="2"), sample(NOW, stream="2"))
    wait(bench, 1)
    assert (hook.taken, len(bench.export("incidents"))) == ([], 2)
    if ends_early:
        bench.site.monitor.end_window(window, TESTER)
    wait(bench, 0 if ends_early else 3)
    assert (events(hook), hook.taken[0]["stream"]) == (["opened"], "1")


@pytest.mark.usefixtures("whole_method")
def test_channels_filter_by_analyser_and_severity_and_have_their_own_language(bench, hook):
    bench.configure(
        f'[[channels]]\nurl = "{hook.url}/a"\nanalysers = ["A"]\nlanguage = "ru"\n'
        f'[[channels]]\nurl = "{hook.url}/action"\nseverity = "action"'
    )
    bench.add(sample(day(TODAY), {"oxygen": 0.5}, analyser="A"), sample(day(TODAY), LOW, analyser="B"))
    told = {path: body for path, _, body in hook.requests}
    assert sorted((path, body["analyser"]) for path, _, body in hook.requests) == [("/a", "A"), ("/action", "B")]
    assert "Хроматограф: A" in told["/a"]["text"]


def attempts_after(bench, hook, seconds):
    wait(bench, seconds / 3600)
    return len(hook.requests)


def test_retries_back_off_across_restarts_under_one_event_id_and_keep_the_order(bench, hook):
    hook.answers = [(500, {})] * 3
    bench.add(sample(day(TODAY), LOW))
    bench.add(sample(day(TODAY, 5)))
    bench.restart()
    channel = json.loads(bench.do("status", as_json=True))["channels"][0]
    assert (channel["waiting"], "HTTP status 500" in channel["problem"]) == (2, True)
    assert [attempts_after(bench, hook, seconds) for seconds in (1, 1, 3, 1, 7, 1)] == [1, 2, 2, 3, 3, 5]
    assert (events(hook), len({body["event_id"] for _, _, body in hook.requests})) == (["opened", "resolved"], 2)
    assert json.loads(bench.do("status", as_json=True))["channels"][0]["problem"] is None


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(bench, hook, as_date):
    date = format_datetime(datetime.now(UTC) + timedelta(seconds=3000), usegmt=True)
    hook.answers = [(429, {"Retry-After": date if as_date else "3000"})]
    bench.add(sample(day(TODAY), LOW))
    assert [attempts_after(bench, hook, seconds) for seconds in (2500, 500)] == [1, 2]


def test_a_redirect_is_not_followed(bench, hook):
    hook.answers = [(307, {"Location": f"{hook.url}/elsewhere"})]
    bench.add(sample(day(TODAY), LOW))
    wait(bench, 1)
    assert (events(hook), [path for path, _, _ in hook.requests]) == (["opened"], ["/hook"] * 2)


def test_a_secret_comes_from_the_environment_and_shows_nowhere(bench, hook, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    address = hook.url.replace("//", "//user:in-the-file@")
    bench.configure(f'[[channels]]\nurl = "{address}/${{TOKEN}}"\n[[channels]]\nurl = "nonsense://in-the-file"')
    bench.add(sample(day(TODAY), LOW))
    assert "environment variable TOKEN" in bench.do("status", as_json=False)
    monkeypatch.setenv("TOKEN", "in-the-environment")
    wait(bench, 1)
    ((path, headers, _),) = hook.requests
    assert (path, headers["Authorization"]) == ("/in-the-environment", "Basic dXNlcjppbi10aGUtZmlsZQ==")
    tables = [bench.sql(f"SELECT t::VARCHAR FROM {name} t") for (name,) in bench.sql("SHOW TABLES")]
    assert "in-the-" not in f"{tables} {caplog.text} {bench.do('status', as_json=True)}"
    with pytest.raises(GcqcError) as refusal:
        bench.configure('[[channels]]\nurl = "in-the-file"')
    assert ("channels[1].url" in str(refusal.value), "in-the-" in str(refusal.value)) == (True, False)


def test_text_from_a_file_adds_no_header_markup_or_mention(bench):
    text = "x&#10;Bcc: other@example.org&#13;&#10;&#10;&lt;b&gt;@everyone &lt;!channel&gt; [a](http://b.org) *c* _d_"
    with Mailbox() as mailbox:
        bench.configure(f'[[channels]]\nurl = "{mailbox.url}"')
        bench.add(sample(day(TODAY), LOW, analyser=text, stream=text))
    (mail,) = mailbox.taken
    assert (mailbox.recipients, mail["Bcc"]) == (["lab@example.org"], None)
    for part in (mail["Subject"], *(each.get_content() for each in mail.walk() if not each.is_multipart())):
        assert "everyone" in part
        assert [
            each for each in ("<b>", "@", "<!channel", "[a]", "http://b", "b.org", "*c*", "_d_") if each in part
        ] == []


def test_ordinary_names_and_numbers_are_left_alone():
    line = "GC_1-North (Line 2): C6+ is -3.1 % at 06:00, in /data/a.xml. Check it."
    assert plain_line(line) == line


def test_a_fault_that_spreads_is_news_once_a_day_and_says_where_to(bench, hook):
    bench.add(*(control(day(n)) for n in range(20)))
    series(bench, 20, {"ethane": 1.05}, {"ethane": 1.05, "propane": 1.05}, 1.05)
    assert events(hook) == ["opened", "worse"]
    wait(bench, 24)
    assert [each["added_components"] for each in hook.taken] == [[], ["propane"], ["methane", "nitrogen"]]


def test_the_resolution_of_an_incident_whose_start_moved_names_the_id_that_was_told(bench, hook):
    for minutes, changes in ((10, LOW), (0, LOW), (20, {})):
        bench.add(sample(day(TODAY, minutes), changes))
    assert (events(hook), hook.taken[1]["replaces"]) == (["opened", "resolved"], [hook.taken[0]["id"]])


def test_a_fault_that_came_and_went_during_an_outage_is_told_when_its_files_arrive(bench, hook):
    bench.configure(f'[analysers.GC]\nsilent_after_hours = 2\n[[channels]]\nurl = "{hook.url}"')
    bench.add(sample(NOW))
    bench.now += 72 * HOUR
    bench.site.monitor.notice_silence([str(bench.feed)], lambda analyser: False)
    bench.add(sample(NOW + 9 * HOUR, LOW), sample(NOW + 10 * HOUR), sample(bench.now))
    told = [(each["check"], each["event"]) for message in hook.taken for each in message["incidents"]]
    assert ("sum", "opened_and_resolved") in told


def failing(bench, numbers):
    bench.add(*(sample(bench.now, LOW, analyser=f"GC-{number}") for number in numbers))


@pytest.mark.parametrize(("analysers", "mails"), [(5, 5), (6, 1)])
def test_news_of_many_analysers_is_one_mail_but_a_program_hears_of_each(bench, hook, analysers, mails):
    with Mailbox() as mailbox:
        bench.configure(f'[[channels]]\nurl = "{mailbox.url}"\n[[channels]]\nurl = "{hook.url}"')
        failing(bench, range(analysers))
    assert (len(mailbox.taken), len(hook.taken)) == (mails, analysers)


def test_a_fleet_that_fails_one_by_one_sends_five_mails_and_ten_minutes_later_a_list_of_the_rest(bench):
    with Mailbox() as mailbox:
        bench.configure(f'[[channels]]\nurl = "{mailbox.url}"')
        for number in range(11):
            failing(bench, [number])
        wait(bench, 599 / 3600)
        assert len(mailbox.taken) == 5
        wait(bench, 1 / 3600)
        wait(bench, 1)
    (last,) = mailbox.taken[5:]
    assert last["Subject"] == "gcqc: 6 analysers: Raw sum, action (and 5 more)"
    assert last.get_body(["plain"]).get_content().splitlines()[:4] == [
        "Raw sum, action", "GC-10, GC-5, GC-6, GC-7, GC-8, GC-9", "", "http://127.0.0.1:8501/incidents",
    ]  # fmt: skip
