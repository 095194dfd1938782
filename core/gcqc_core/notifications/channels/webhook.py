"""A message as JSON, posted to a web address."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

import requests

from gcqc_core import __version__
from gcqc_core.model.messages import message
from gcqc_core.notifications.channels.wording import ChannelMessage
from gcqc_core.notifications.deliveries import SendOutcome
from gcqc_core.settings.access import is_loopback

_TIMEOUT_SECONDS = 15
# The receiver refuses this very message.
_REFUSAL_STATUSES = (HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.UNPROCESSABLE_ENTITY)


def send(url: str, channel_message: ChannelMessage) -> SendOutcome:
    """Post a message's payload as JSON, with its event id as the idempotency key."""
    return request("POST", url, channel_message.payload, {"Idempotency-Key": channel_message.payload["event_id"]})


def request(
    method: str, url: str, payload: dict[str, Any] | None = None, headers: dict[str, str] | None = None
) -> SendOutcome:
    """Make one HTTP request, following no redirect, and return how it went. Only a 2xx status is a success."""
    headers = (headers or {}) | {"User-Agent": f"gcqc/{__version__}"}
    try:
        with requests.Session() as session:
            session.trust_env = not is_loopback(urlsplit(url).hostname or "")  # no proxy leads back here
            # A redirect would lead to a host that the site has not named.
            with session.request(
                method, url, json=payload, headers=headers, timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True
            ) as response:
                status, pause = response.status_code, _asked_pause(response.headers.get("Retry-After", ""))
    except requests.exceptions.SSLError:
        return SendOutcome(message("channel.certificate"))
    except requests.Timeout:
        return SendOutcome(message("channel.timeout", seconds=_TIMEOUT_SECONDS))
    except requests.ConnectionError:
        return SendOutcome(message("channel.unreachable"))
    except ValueError:
        return SendOutcome(message("channel.bad_address"))
    if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
        return SendOutcome()
    is_refusal = status in _REFUSAL_STATUSES
    return SendOutcome(message("channel.refused" if is_refusal else "channel.status", status=status), is_refusal, pause)


def _asked_pause(header: str) -> timedelta | None:
    """Return the pause that a Retry-After header asks for, in seconds or as a date. None if it holds neither."""
    with suppress(ValueError, OverflowError):
        if header.strip().isdecimal():
            return timedelta(seconds=int(header))
        until = parsedate_to_datetime(header)
        return until.replace(tzinfo=until.tzinfo or UTC) - datetime.now(UTC)
    return None
