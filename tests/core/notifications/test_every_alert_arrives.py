"""A fault stays with its own message or recipient, and is told."""

import json
import socket
import threading
import time
from datetime import timedelta

import pytest
from apprise.plugins.telegram import NotifyTelegram
from requests.adapters import HTTPAdapter

from gcqc.notifier import Notifier
from gcqc.server import health
from gcqc_core.notifications.channels import sending
from receivers import Hook, Mailbox
from support import NOW, eventually, said, sample

pytestmark = pytest.mark.slow

LOW, ABOVE_THE_RANGE = {"methane": 80}, {"oxygen": 0.5}


def channels(bench, *urls):
    bench.configure("".join(f'[[channels]]\nurl = "{url}"\n' for url in urls))


def later(bench, **time):
    """As after a restart, so that only what is on record counts."""
    bench.now += timedelta(**time)
    (notifier := Notifier(bench.site)).send_due()
    return notifier


def state(bench):
    return json.loads(bench.do("status", as_json=True))["channels"][0]


def test_one_dead_address_repeats_nothing_for_the_others_and_is_named(bench):
    with Mailbox() as mailbox:
        channels(bench, f"{mailbox.url},gone@example.org&cc=boss@example.org")
        for name in "AB":
            bench.add(sample(NOW, LOW), analyser=name)
        for _ in range(3):
            notifier = later(bench, minutes=10)
        assert sorted(mailbox.recipients) == ["boss@example.org"] * 2 + ["lab@example.org"] * 2
        (fault,) = notifier.faults()
        assert (fault.is_grave, fault.recipient) == (False, "gone@example.org")
        assert "gone@example.org: The mail server refused it with status 550" in state(bench)["problem"]
        for _ in range(2):
            later(bench, days=0.6)
        later(bench, minutes=10)
    assert (state(bench)["waiting"], "set aside" in state(bench)["problem"], len(mailbox.taken)) == (0, True, 4)


@pytest.mark.usefixtures("whole_method")
def test_a_refused_warning_is_set_aside_and_a_refused_action_is_tried_for_a_day(bench):
    with Hook() as hook:
        channels(bench, hook.url)
        hook.answers = [(400, {})] * 2
        bench.add(sample(NOW, ABOVE_THE_RANGE), analyser="Warning")
        assert "set aside" in state(bench)["problem"]
        bench.add(sample(NOW, LOW), analyser="Action")
        later(bench, hours=23)
    assert [each["analyser"] for each in hook.taken] == ["Action"]
    assert hook.requests[1][2]["event_id"] == hook.taken[0]["event_id"]


def test_a_refused_message_holds_up_only_those_about_its_incident(bench):
    with Hook() as hook:
        channels(bench, hook.url)
        hook.answers = [(400, {})]
        bench.add(sample(NOW - timedelta(minutes=5), LOW), analyser="A")
        bench.add(sample(NOW), analyser="A")
        bench.add(sample(NOW, LOW), analyser="B")
        later(bench, seconds=2)
    told = [(each["analyser"], each["event"]) for each in hook.taken]
    assert told == [("B", "opened"), ("A", "opened"), ("A", "resolved")]


@pytest.mark.parametrize(("seconds", "is_down"), [(299, False), (300, True)])
def test_a_channel_that_delivers_nothing_for_five_minutes_is_down(bench, seconds, is_down):
    with Hook() as hook:
        channels(bench, hook.url)
        hook.answers = [(503, {})] * 2
        bench.add(sample(NOW, LOW))
        assert [each.is_grave for each in later(bench, seconds=seconds).faults()] == [True] * is_down
        assert later(bench, minutes=1).faults() == []


def test_the_channels_that_work_are_told_of_one_that_is_down_and_of_its_return(bench, monkeypatch):
    monkeypatch.setattr(health, "_OVER_AFTER_SECONDS", 0.5)
    with Hook() as down, Hook() as working:
        channels(bench, down.url, working.url)
        down.answers = [(503, {})] * 9
        bench.add(sample(NOW, LOW))
        notifier = Notifier(bench.site)
        watch = health.Health([notifier.faults], notifier)
        bench.now += timedelta(minutes=5)
        notifier.start()
        watch.start()
        eventually(lambda: len(working.taken) == 2)
        assert "Nothing has got through to channel-1" in said(watch.problems())
        down.answers.clear()
        bench.now += timedelta(minutes=1)
        eventually(lambda: len(working.taken) == 3)
        watch.stop()
        notifier.stop()
    assert [each["event"] for each in working.taken] == ["opened", "service_fault", "service_recovered"]
    assert [each["event"] for each in down.taken] == ["opened"]


def test_a_receiver_that_answers_a_byte_at_a_time_is_cut_off(bench, monkeypatch):
    def drip():
        with server.accept()[0] as connection, pytest.raises(ConnectionError):  # noqa: PT012
            connection.sendall(b"HTTP/1.0 200 OK\r\nX-Padding: ")
            while True:
                time.sleep(0.05)
                connection.sendall(b".")

    monkeypatch.setattr(sending, "DEADLINE_SECONDS", 2)
    with socket.create_server(("127.0.0.1", 0)) as server:
        (dripping := threading.Thread(target=drip, daemon=True)).start()
        channels(bench, f"http://127.0.0.1:{server.getsockname()[1]}")
        bench.add(sample(NOW, LOW))
        eventually(lambda: not dripping.is_alive())
    assert "did not answer in 2 s" in state(bench)["problem"]


@pytest.fixture
def chat(monkeypatch):
    """A stand-in that gets what is sent to any service."""

    def send_to_it(adapter, request, **options):
        request.url = hook.url + request.path_url
        return send(adapter, request, **options)

    with Hook() as hook:
        send = HTTPAdapter.send
        monkeypatch.setattr(HTTPAdapter, "send", send_to_it)
        monkeypatch.setattr(NotifyTelegram, "notify_url", f"{hook.url}/telegram/")
        monkeypatch.setattr(NotifyTelegram, "request_rate_per_sec", 0)
        yield hook


@pytest.mark.parametrize("streams", [20, 400])
def test_a_long_chat_message_is_shortened_and_keeps_its_link(bench, chat, streams):
    channels(bench, "tgram://123456789:stand-in/1/2")
    bench.add(*(sample(NOW, LOW, stream=f"Line {number}") for number in range(streams)))
    assert sorted(each["chat_id"] for each in chat.taken) == [1, 2]
    text = chat.taken[0]["text"]
    assert (len(text) <= 4096, text.endswith("/incidents"), "…" in text) == (True, True, streams > 20)


def test_a_pasted_teams_address_gets_a_card_and_any_other_our_json(bench, chat):
    path = "workflows/abc/triggers/manual/paths/invoke?api-version=2016-06-01&sp=%2F&sv=1.0&sig=xyz"
    channels(bench, f"https://stand-in.logic.azure.invalid/{path}", "https://scada.invalid/hooks/abc")
    bench.add(sample(NOW, LOW))
    kinds = {path.split("/")[1]: ("attachments" in body, "event_id" in body) for path, _, body in chat.requests}
    assert kinds == {"workflows": (True, False), "hooks": (False, True)}


def test_after_a_restart_a_program_still_hears_of_each_analyser_at_once(bench):
    with Hook() as hook:
        channels(bench, hook.url)
        bench.restart()
        bench.add(*(sample(NOW, LOW, analyser=f"GC-{number}") for number in range(7)))
    assert len(hook.taken) == 7
