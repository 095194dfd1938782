"""Mail, chat and the other services that Apprise knows."""

import logging
import re
from collections.abc import Iterator
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.plugins.email import NotifyEmail

from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import message
from gcqc_core.notifications.channels.wording import ChannelMessage
from gcqc_core.notifications.deliveries import SendOutcome

_ROOM_FOR_MARKUP = 0.7  # the share of a service's length that the text may take
_REFUSED_MAIL = re.compile(r"^Socket Exception: .*\((55\d), ")

# Its log quotes addresses, so it goes nowhere. Only there does it say how a mail server answered.
logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").setLevel(logging.DEBUG)


def _asset() -> AppriseAsset:
    return AppriseAsset(
        app_id="gcqc", app_desc="gcqc", app_url="", image_url_mask="", image_url_logo="", image_path_mask=False,
        async_mode=False, interpret_emojis=False, http_redirects=False,
    )  # fmt: skip


def service_at(url: str) -> Any:
    """Return Apprise's sender for an address, or None if it knows none."""
    return Apprise.instantiate(url, asset=_asset())


def recipients_of(url: str) -> tuple[str | None, ...]:
    """Return the names of the recipients in an Apprise address. Unless there are several, the only one is None."""
    names = tuple(dict.fromkeys(name for name, *_ in _targets(service_at(url))))
    return names if len(names) > 1 else (None,)


def _targets(service: Any) -> Iterator[tuple[str, str, object]]:
    """Give each recipient's name, the attribute that lists it, and its entry there. Only mail addresses are shown."""
    if isinstance(service, NotifyEmail):
        copies = [(False, address) for address in sorted(service.cc | service.bcc)]
        yield from ((target[1], "targets", target) for target in (*service.targets, *copies))
        return
    for field in ("targets", "channels"):
        if isinstance(listed := getattr(service, field, None), list) and len(listed) == len(service):
            yield from ((f"#{n} {content_id(repr(each))[:4]}", field, each) for n, each in enumerate(listed, 1))
            return


def send(url: str, recipient: str | None, channel_message: ChannelMessage) -> SendOutcome:
    """Send a message to one recipient through Apprise, shortened if a chat service needs that."""
    service, apprise = service_at(url), Apprise(asset=_asset())
    if service is None or not apprise.add(service):
        return SendOutcome(message("channel.bad_address"))
    for field, target in [(field, target) for name, field, target in _targets(service) if name == recipient][:1]:
        setattr(service, field, [target])
    if isinstance(service, NotifyEmail):
        service.cc, service.bcc, body = set(), set(), channel_message.body
        service.headers["X-Event-Id"] = channel_message.payload["event_id"]
    else:
        title = len(channel_message.title) if service.title_maxlen <= 0 or service.overflow_amalgamate_title else 0
        body = channel_message.within(int(_ROOM_FOR_MARKUP * service.body_maxlen) - title)
    kind = (
        NotifyType.SUCCESS
        if channel_message.is_over
        else NotifyType.FAILURE
        if channel_message.is_action
        else NotifyType.WARNING
    )
    log_lines: list[str] = []
    with apprise.notify(
        body, channel_message.title, kind, body_format=NotifyFormat.TEXT,
        log_callback=lambda entry, _: log_lines.append(entry.message), log_level=logging.DEBUG,
    ) as result:  # fmt: skip
        if result:
            return SendOutcome()
    if refused := next(filter(None, map(_REFUSED_MAIL.match, log_lines)), None):
        return SendOutcome(message("channel.mail_refused", status=int(refused[1])), is_refusal=True)
    return SendOutcome(message("channel.not_taken", service=str(service.service_name)))
