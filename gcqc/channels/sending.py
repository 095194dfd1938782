"""One attempt to hand a message to a recipient. What it says of a failure holds no secret of the address."""

import logging
import os
from collections.abc import Callable
from functools import lru_cache

from pydantic import SecretStr

from gcqc.channels.deadline import within
from gcqc.channels.wording import Letter
from gcqc_core.model.messages import message
from gcqc_core.quality.deliveries import Sent
from gcqc_core.settings.channels import VARIABLE, Channel, Heartbeat

DEADLINE_SECONDS = 20

logging.getLogger("urllib3").setLevel(logging.CRITICAL + 1)  # its log quotes addresses

# The senders are imported when they are first used, so a site pays only for its own libraries.


def send(channel: Channel, recipient: str | None, letter: Letter) -> Sent:
    def attempt(url: str) -> Sent:
        if _is_webhook(url):
            from gcqc.channels import webhook

            return webhook.send(url, letter)
        from gcqc.channels import services

        return services.send(url, recipient, letter)

    return _at(channel.url, attempt)


def beat(heartbeat: Heartbeat) -> Sent:
    """A GET, which is what most watchdog services take."""

    def attempt(url: str) -> Sent:
        from gcqc.channels.webhook import request

        return request("GET", url) if _scheme(url) in ("http", "https") else Sent(message("channel.bad_address"))

    return _at(heartbeat.url, attempt)


def recipients_of(channel: Channel) -> tuple[str | None, ...]:
    """Name a channel's recipients. Its only one is None."""
    return _recipients(_filled_in(channel.url))


def is_for_people(channel: Channel) -> bool:
    """Tell mail and chat from a webhook, which may feed a program."""
    return not _is_webhook(_filled_in(channel.url))


@lru_cache(maxsize=256)
def _recipients(url: str) -> tuple[str | None, ...]:
    if _is_webhook(url):
        return (None,)
    from gcqc.channels import services

    return services.recipients_of(url)


@lru_cache(maxsize=256)
def _is_webhook(url: str) -> bool:
    if _scheme(url) != "https":
        return _scheme(url) == "http"
    from gcqc.channels import services

    return services.service_at(url) is None


def _scheme(url: str) -> str:
    return url.partition("://")[0].lower()


def _filled_in(address: SecretStr) -> str:
    return VARIABLE.sub(lambda found: os.environ.get(found[1], ""), address.get_secret_value())


def _at(address: SecretStr, attempt: Callable[[str], Sent]) -> Sent:
    if missing := [name for name in VARIABLE.findall(address.get_secret_value()) if not os.environ.get(name)]:
        return Sent(message("channel.no_variable", name=missing[0]))
    try:
        return within(DEADLINE_SECONDS, lambda: attempt(_filled_in(address)))
    except TimeoutError:
        return Sent(message("channel.timeout", seconds=DEADLINE_SECONDS))
    except Exception as error:  # its text may quote the address
        return Sent(message("channel.crashed", cause=type(error).__name__))
