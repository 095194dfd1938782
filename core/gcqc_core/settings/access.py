"""Who is let in, under which host names and addresses the service answers, and where its messages go.

A channel's address holds its secrets, so it is never part of what is stored or shown.
"""

import ipaddress
import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainSerializer, SecretStr

from gcqc_core.settings.fields import Language, Section

VARIABLE = re.compile(r"\$\{(\w+)\}")
_HIDDEN = "hidden://"


def _network(written: str) -> str:
    try:
        network = ipaddress.ip_network(written)
    except ValueError:
        raise ValueError("write the proxy's IP address, such as '127.0.0.1', or a network as '10.1.2.0/28'") from None
    if network.prefixlen == 0:
        raise ValueError("that would let anyone claim any name; write the proxy's own address")
    return written


def _host(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.-]+", name):
        raise ValueError("write a host name alone, in ASCII, such as 'gcqc.plant.example'")
    return name.lower()


def _header(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9-]+", name):
        raise ValueError("write the name of an HTTP header, such as 'X-Remote-User'")
    return name


class Proxy(Section):
    """A reverse proxy that signs people in, and passes their name on."""

    header: Annotated[str, AfterValidator(_header)]
    """Where the proxy puts the person's name, in place of any that the browser sent."""
    addresses: list[Annotated[str, AfterValidator(_network)]] = Field(min_length=1)
    """The proxy's own IP addresses, or networks such as `"10.1.2.0/28"`."""
    role: Literal["viewer", "engineer", "admin", "none"] = "viewer"
    """The role of a name that is no user's. `"none"` lets only users in."""


class Access(Section):
    """See [Sign-in and roles](access.md)."""

    sign_in_hours: float = Field(default=12.0, gt=0, le=24 * 366)
    """How long a sign-in lasts."""
    hosts: list[Annotated[str, AfterValidator(_host)]] = []
    """Further host names under which the service answers."""
    proxy: Proxy | None = None
    """A reverse proxy that signs people in."""


def _address(url: SecretStr) -> SecretStr:
    if not re.match(r"[A-Za-z][\w+-]*://", url.get_secret_value()) and not VARIABLE.match(url.get_secret_value()):
        raise ValueError("write an address such as 'https://host/hook' or 'mailtos://…', or '${NAME}' of a variable")
    return url


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s?#@]+", url):
        raise ValueError("write the address at which people open gcqc, such as 'https://gcqc.example.org'")
    return url.rstrip("/")


WebAddress = Annotated[str, AfterValidator(_web_address)]

_SecretAddress = Annotated[SecretStr, Field(strict=False), AfterValidator(_address), PlainSerializer(lambda _: _HIDDEN)]


class Heartbeat(Section):
    """A sign of life for another system to watch."""

    url: _SecretAddress
    """It gets a GET for as long as `/healthz` has no problem to list. It is kept as secret as a channel's."""
    seconds: float = Field(default=60.0, ge=1, le=86_400)
    """The time between two of those."""


class Channel(Section):
    """One for each place that [messages](messages.md) go to."""

    url: _SecretAddress
    """An `http` or `https` address gets a JSON POST, unless it is a chat service's. Any other goes through Apprise.
    `${NAME}` is taken from the environment.
    """
    name: str | None = Field(default=None, min_length=1)
    """Unset, they are `channel-1` and so on. The outbox goes by the name, so give names before you reorder channels."""
    analysers: list[str] | None = Field(default=None, min_length=1)
    """It is told only of these. Unset, of all."""
    severity: Literal["warning", "action"] = "warning"
    """The least severity that it is told of."""
    language: Language | None = None
    """Unset, the site's, or else English."""


def is_loopback(host: str | None) -> bool:
    """Tell whether a host is `localhost` or a loopback IP address."""
    address = address_of(host)
    return address.is_loopback if address else host == "localhost"


def address_of(host: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """Read a host as an IP address, or return None for a name. An IPv4 address mapped into IPv6 comes back as IPv4."""
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
