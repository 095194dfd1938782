"""One attempt to hand a message to a recipient, or to call the heartbeat address, within a deadline.

What it says of a failure holds no secret of the address.
"""

import logging
import os
import socket
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, TypeVar

from pydantic import SecretStr

from gcqc_core.model.messages import message
from gcqc_core.notifications.channels.wording import ChannelMessage
from gcqc_core.notifications.deliveries import SendOutcome
from gcqc_core.settings.access import VARIABLE, Channel, Heartbeat

DEADLINE_SECONDS = 20

_Result = TypeVar("_Result")
_connections: dict[int, list[socket.socket]] = {}  # by the thread of each attempt

logging.getLogger("urllib3").setLevel(logging.CRITICAL + 1)  # its log quotes addresses

# The senders are imported when they are first used, so a site pays only for its own libraries.


def send(channel: Channel, recipient: str | None, channel_message: ChannelMessage) -> SendOutcome:
    """Try once to send a message to one of a channel's recipients. A failure is returned, not raised."""

    def attempt(url: str) -> SendOutcome:
        if _is_webhook(url):
            from gcqc_core.notifications.channels import webhook

            return webhook.send(url, channel_message)
        from gcqc_core.notifications.channels import services

        return services.send(url, recipient, channel_message)

    return _attempt_at(channel.url, attempt)


def send_heartbeat(heartbeat: Heartbeat) -> SendOutcome:
    """Call the heartbeat address once with a GET, which is what most watchdog services take."""

    def attempt(url: str) -> SendOutcome:
        from gcqc_core.notifications.channels.webhook import request

        return request("GET", url) if _scheme(url) in ("http", "https") else SendOutcome(message("channel.bad_address"))

    return _attempt_at(heartbeat.url, attempt)


def recipients_of(channel: Channel) -> tuple[str | None, ...]:
    """Return the names of a channel's recipients. If it has only one, that is None."""
    return _recipients(_expand_variables(channel.url))


def is_for_people(channel: Channel) -> bool:
    """Tell mail and chat from a webhook, which may feed a program."""
    return not _is_webhook(_expand_variables(channel.url))


@lru_cache(maxsize=256)
def _recipients(url: str) -> tuple[str | None, ...]:
    if _is_webhook(url):
        return (None,)
    from gcqc_core.notifications.channels import services

    return services.recipients_of(url)


@lru_cache(maxsize=256)
def _is_webhook(url: str) -> bool:
    if _scheme(url) != "https":
        return _scheme(url) == "http"
    from gcqc_core.notifications.channels import services

    return services.service_at(url) is None


def _scheme(url: str) -> str:
    return url.partition("://")[0].lower()


def _expand_variables(address: SecretStr) -> str:
    return VARIABLE.sub(lambda found: os.environ.get(found[1], ""), address.get_secret_value())


def _attempt_at(address: SecretStr, attempt: Callable[[str], SendOutcome]) -> SendOutcome:
    if missing := [name for name in VARIABLE.findall(address.get_secret_value()) if not os.environ.get(name)]:
        return SendOutcome(message("channel.no_variable", name=missing[0]))
    try:
        return call_with_deadline(DEADLINE_SECONDS, lambda: attempt(_expand_variables(address)))
    except TimeoutError:
        return SendOutcome(message("channel.timeout", seconds=DEADLINE_SECONDS))
    except Exception as error:  # its text may quote the address
        return SendOutcome(message("channel.crashed", cause=type(error).__name__))


def call_with_deadline(seconds: float, attempt: Callable[[], _Result]) -> _Result:
    """Return what an attempt gives within `seconds`, or cut its connections and raise `TimeoutError`.

    The deadline is for the whole attempt. The libraries' timeouts begin anew with each byte that arrives.
    """
    _track_connections()
    future, sockets = Future[_Result](), list[socket.socket]()

    def run() -> None:
        _connections[threading.get_ident()] = sockets
        try:
            future.set_result(attempt())
        except Exception as error:
            future.set_exception(error)
        finally:
            for each in _connections.pop(threading.get_ident()):
                each.close()

    threading.Thread(target=run, name="gcqc-attempt", daemon=True).start()
    try:
        return future.result(seconds)
    except TimeoutError:
        for each in list(sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        raise


@cache
def _track_connections() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "socket.connect" and (own := _connections.get(threading.get_ident())) is not None:
            own.append(arguments[0].dup())  # TLS takes the original over

    sys.addaudithook(note)
