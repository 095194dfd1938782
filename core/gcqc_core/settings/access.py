"""Who is let in, under which names the service answers, and where its messages go."""

import ipaddress
import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainSerializer, SecretStr

from gcqc_core.settings.fields import Section

VARIABLE = re.compile(r"\$\{(\w+)\}")
_HIDDEN = "hidden://"

# SECTION Who is let in, and under which names the service answers.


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
    addresses: list[Annotated[str, AfterValidator(_network)]] = Field(min_length=1)
    role: Literal["viewer", "engineer", "admin", "none"] = "viewer"  # of a name that is no user's


class Access(Section):
    sign_in_hours: float = Field(default=12.0, gt=0, le=24 * 366)
    hosts: list[Annotated[str, AfterValidator(_host)]] = []
    proxy: Proxy | None = None


# SECTION Where messages go. A channel's address holds its secrets, so it is never part of what is stored or shown.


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
    url: _SecretAddress
    seconds: float = Field(default=60.0, ge=1, le=86_400)


class Channel(Section):
    url: _SecretAddress
    name: str | None = Field(default=None, min_length=1)
    analysers: list[str] | None = Field(default=None, min_length=1)
    severity: Literal["warning", "action"] = "warning"  # the least that it is told of
    language: Literal["en", "ru"] | None = None


# SECTION Host names and IP addresses.


def is_loopback(host: str | None) -> bool:
    address = address_of(host)
    return address.is_loopback if address else host == "localhost"


def address_of(host: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None for a name."""
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
