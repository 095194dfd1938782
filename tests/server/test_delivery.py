"""A real service, and real receivers on loopback."""

import json
from datetime import UTC, datetime, timedelta

from receivers import Hook, Mailbox, free_port, mail_url
from support import Service, document, drop, eventually, gcqc, sample

LOW = {"methane": 80}


def site_with(tmp_path, *urls):
    (tmp_path / "feed").mkdir()
    channels = "".join(f'[[channels]]\nurl = "{url}"\n' for url in urls)
    return drop(tmp_path / "site" / "gcqc.toml", channels.encode()).parent


def arrives(service, number, changes=LOW, analyser="GC"):
    time = datetime.now(UTC) + timedelta(seconds=number)
    count = len(service.export("runs"))
    drop(service.site.parent / "feed" / analyser / f"{number}.xml", document(sample(time, changes)))
    eventually(lambda: len(service.export("runs")) > count)


def channels(site):
    return json.loads(gcqc("status", "--json", "--site", site).stdout)["channels"]


def test_a_breach_gives_one_message_and_a_slow_channel_holds_up_nothing(tmp_path):
    with Hook() as slow, Hook() as hook, Mailbox() as mailbox:
        slow.gate.clear()
        with Service(site_with(tmp_path, slow.url, hook.url, mailbox.url), "serve", tmp_path / "feed") as service:
            for number in range(3):
                arrives(service, number)
            arrives(service, 3, {})
            eventually(lambda: len(hook.taken) == len(mailbox.taken) == 2)
            assert slow.taken == []
            slow.gate.set()
            eventually(lambda: not any(each["waiting"] for each in channels(service.site)))
    assert [each["event"] for each in hook.taken] == ["opened", "resolved"]
    assert [each["Subject"] for each in mailbox.taken] == [
        "gcqc: GC: Raw sum, action",
        "gcqc: GC: Raw sum is resolved (was action)",
    ]
    assert hook.taken[0]["link"].startswith(f"{service.url}/incidents?incident=")


def test_with_the_receivers_down_and_the_service_killed_it_still_arrives(tmp_path):
    web, mail = free_port(), free_port()
    site = site_with(tmp_path, f"http://127.0.0.1:{web}", mail_url(mail))
    with Service(site, "serve", tmp_path / "feed") as service:
        arrives(service, 0)
        eventually(lambda: all(each["problem"] for each in channels(site)))
        service.process.kill()
    with Hook(web) as hook, Mailbox(mail) as mailbox, Service(site, "serve", tmp_path / "feed"):
        eventually(lambda: not any(each["waiting"] or each["problem"] for each in channels(site)), 120)
    assert (len(hook.taken), len(mailbox.taken)) == (1, 1)


def test_a_watched_analyser_that_stopped_hours_ago_is_reported_silent(tmp_path):
    with Hook() as hook:
        site = site_with(tmp_path, hook.url)
        for n in range(10):
            time = datetime.now(UTC) - timedelta(hours=5, minutes=10 * n)
            drop(tmp_path / "feed" / "GC" / f"{n}.xml", document(sample(time, {"ethane": 5 + n / 100})))
        with Service(site, "serve", tmp_path / "feed") as service:
            eventually(lambda: hook.taken)
            arrives(service, 99, {})
            eventually(lambda: len(hook.taken) == 2)
    assert [(each["check"], each["event"]) for each in hook.taken] == [("silent", "opened"), ("silent", "resolved")]


def test_the_test_command_says_how_each_channel_fared(tmp_path):
    assert "[[channels]]" in gcqc("channel", "test", "--site", tmp_path / "empty", expect=2).stderr
    with Hook() as hook, Mailbox() as mailbox:
        site = site_with(tmp_path, hook.url, mailbox.url, f"http://127.0.0.1:{free_port()}")
        lines = gcqc("channel", "test", "--site", site, expect=1).stdout.splitlines()
        gcqc("channel", "test", "channel-1", "--site", site)
    assert lines[:2] == ["channel-1: sent.", "channel-2: sent."]
    assert lines[2].startswith("channel-3: The receiver cannot be reached.")
    assert ([each["event"] for each in hook.taken], len(mailbox.taken)) == (["test", "test"], 1)
