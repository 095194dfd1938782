"""Who is let in, and under which names the service answers."""

import ipaddress
import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gcqc_core.settings.fields import Section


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
