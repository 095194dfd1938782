"""One attempt to hand a message to a channel. What it says of a failure holds no part of the channel's address."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from pydantic import SecretStr

from gcqc import __version__
from gcqc.addresses import is_loopback
from gcqc.channels.wording import Letter
from gcqc_core.model.messages import message
from gcqc_core.monitor.notifications import Sent
from gcqc_core.settings.channels import VARIABLE, Channel, Heartbeat

_TIMEOUT_SECONDS = 15
# The receiver refuses this very message. Waiting for it would hold up all that follow.
_HOPELESS = (HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.UNPROCESSABLE_ENTITY)

for _name in ("apprise", "urllib3"):  # their logs quote addresses
    logging.getLogger(_name).setLevel(logging.CRITICAL + 1)


def send(channel: Channel, letter: Letter) -> Sent:
    def attempt(url: str) -> Sent:
        if not _is_web(url):
            return _through_apprise(url, letter)
        return _request("POST", url, letter.payload, {"Idempotency-Key": letter.payload["event_id"]})

    return _at(channel.url, attempt)


def beat(heartbeat: Heartbeat) -> Sent:
    """A GET, which is what most watchdog services take."""
    return _at(
        heartbeat.url,
        lambda url: _request("GET", url, None, {}) if _is_web(url) else Sent(message("channel.bad_address")),
    )


def _is_web(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def _at(address: SecretStr, attempt: Callable[[str], Sent]) -> Sent:
    written = address.get_secret_value()
    if missing := [name for name in VARIABLE.findall(written) if not os.environ.get(name)]:
        return Sent(message("channel.no_variable", name=missing[0]))
    try:
        return attempt(VARIABLE.sub(lambda found: os.environ[found[1]], written))
    except Exception as error:  # its text may quote the address
        return Sent(message("channel.crashed", cause=type(error).__name__))


def _request(method: str, url: str, payload: dict[str, Any] | None, headers: dict[str, str]) -> Sent:
    import requests  # only a site with channels pays for these imports

    headers = headers | {"User-Agent": f"gcqc/{__version__}"}
    try:
        with requests.Session() as session:
            session.trust_env = not is_loopback(urlsplit(url).hostname or "")  # no proxy leads back here
            # A redirect would lead to a host that the site has not named.
            with session.request(
                method, url, json=payload, headers=headers, timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True
            ) as response:
                status, pause = response.status_code, _asked_pause(response.headers.get("Retry-After", ""))
    except requests.exceptions.SSLError:
        return Sent(message("channel.certificate"))
    except requests.Timeout:
        return Sent(message("channel.timeout", seconds=_TIMEOUT_SECONDS))
    except requests.ConnectionError:
        return Sent(message("channel.unreachable"))
    except ValueError:
        return Sent(message("channel.bad_address"))
    if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
        return Sent()
    can_retry = status not in _HOPELESS
    return Sent(message("channel.status" if can_retry else "channel.refused", status=status), can_retry, pause)


def _asked_pause(header: str) -> timedelta | None:
    """Retry-After holds seconds or a date."""
    with suppress(ValueError, OverflowError):
        if header.strip().isdecimal():
            return timedelta(seconds=int(header))
        return parsedate_to_datetime(header).replace(tzinfo=UTC) - datetime.now(UTC)
    return None


def _through_apprise(url: str, letter: Letter) -> Sent:
    from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

    asset = AppriseAsset(
        app_id="gcqc", app_desc="gcqc", app_url="", image_url_mask="", image_url_logo="", image_path_mask=False,
        async_mode=False, interpret_emojis=False, http_redirects=False,
    )  # fmt: skip
    service, apprise = Apprise.instantiate(url, asset=asset), Apprise(asset=asset)
    if service is None or not apprise.add(service):
        return Sent(message("channel.bad_address"))
    kind = NotifyType.SUCCESS if letter.is_over else NotifyType.FAILURE if letter.is_action else NotifyType.WARNING
    with apprise.notify(letter.body, letter.title, kind, body_format=NotifyFormat.TEXT) as result:
        return Sent() if result else Sent(message("channel.not_taken", service=str(service.service_name)))
