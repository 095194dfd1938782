"""One attempt to hand a message to a channel. What it says of a failure holds no part of the channel's address."""

import logging
import os
from collections.abc import Callable
from pkgutil import resolve_name

from pydantic import SecretStr

from gcqc.channels.wording import Letter
from gcqc_core.model.messages import message
from gcqc_core.monitor.notifications import Sent
from gcqc_core.settings.channels import VARIABLE, Channel, Heartbeat

# By the scheme of the address. Each is imported when it is first used, so a site pays only for its own libraries.
_SENDERS = {
    "http": "gcqc.channels.webhook:send",
    "https": "gcqc.channels.webhook:send",
}
_ANY_OTHER = "gcqc.channels.services:send"

for _name in ("apprise", "urllib3"):  # their logs quote addresses
    logging.getLogger(_name).setLevel(logging.CRITICAL + 1)


def send(channel: Channel, letter: Letter) -> Sent:
    def attempt(url: str) -> Sent:
        sender: Callable[[str, Letter], Sent] = resolve_name(_SENDERS.get(_scheme(url), _ANY_OTHER))
        return sender(url, letter)

    return _at(channel.url, attempt)


def beat(heartbeat: Heartbeat) -> Sent:
    """A GET, which is what most watchdog services take."""

    def attempt(url: str) -> Sent:
        from gcqc.channels.webhook import request

        return request("GET", url) if _scheme(url) in ("http", "https") else Sent(message("channel.bad_address"))

    return _at(heartbeat.url, attempt)


def _scheme(url: str) -> str:
    return url.partition("://")[0].lower()


def _at(address: SecretStr, attempt: Callable[[str], Sent]) -> Sent:
    written = address.get_secret_value()
    if missing := [name for name in VARIABLE.findall(written) if not os.environ.get(name)]:
        return Sent(message("channel.no_variable", name=missing[0]))
    try:
        return attempt(VARIABLE.sub(lambda found: os.environ[found[1]], written))
    except Exception as error:  # its text may quote the address
        return Sent(message("channel.crashed", cause=type(error).__name__))
