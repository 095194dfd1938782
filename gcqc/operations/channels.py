"""Try the channels, and tell them what a command has brought about."""

import secrets
from collections.abc import Iterator

from gcqc.notifier import Notifier
from gcqc.site import Site
from gcqc_core.fleet.queries import data_periods
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor
from gcqc_core.notifications.channels.sending import recipients_of, send
from gcqc_core.notifications.channels.wording import compose_test_message
from gcqc_core.settings.fields import suggestion
from gcqc_outputs.events import REJECTED, Event


def send_without_service(site: Site) -> None:
    if site.channels and not site.served_at:
        site.monitor.queue_messages(is_loading=lambda analyser: False)
        Notifier(site).send_due()


def test_channels(site: Site, actor: Actor, names: list[str]) -> Iterator[Event]:
    if not site.channels:
        raise GcqcError("channel.none")
    if unknown := [name for name in names if name not in site.channels]:
        raise GcqcError("channel.no_such", name=unknown[0], names=", ".join(site.channels))
    with site.database.read() as snapshot:
        known, failed = set(data_periods(snapshot)), False
    for name in names or site.channels:
        channel = site.channels[name]
        language = channel.language or site.monitor.settings.language or "en"
        letter = compose_test_message(secrets.token_hex(10), language, site.address)
        problems = {each: send(channel, each, letter).problem for each in recipients_of(channel)}
        failed |= any(problems.values())
        for analyser in sorted(set(channel.analysers or ()) - known):
            yield Event(
                "remark", f"{name} is for {analyser!r}, which has sent no runs{suggestion(analyser, known) or '.'}"
            )
        for recipient, problem in problems.items():
            whom = f"{name}, {recipient}" if recipient else name
            yield Event("output", f"{whom}: {ENGLISH.say(problem) if problem else 'sent.'}\n")
    yield Event("exit", done=REJECTED if failed else 0)
