"""Find out who makes a request, and whether its host and origin are the service's own."""

import ipaddress
import secrets
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from gcqc.client import Endpoint, system_user
from gcqc.site import Site
from gcqc_core.accounts.service import is_usable_name
from gcqc_core.model.people import Actor, Caller, Role
from gcqc_core.settings.access import Proxy, address_of, is_loopback

_FORWARDING_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


class Authenticator:
    """The checks of a request's host, origin and caller.

    They go by the users and settings of the moment, so a change needs no restart.
    """

    def __init__(self, site: Site, listening_on: str, endpoint: Endpoint) -> None:
        self.site = site
        self.cookie = f"gcqc_{endpoint.port}"  # a browser shares cookies between the ports of a host
        self._host, self._owner_token = listening_on.lower(), endpoint.token
        self._owner, self._machine = Actor(system_user(), Role.ADMIN), socket.gethostname().lower()

    def knows_host(self, request: HTTPConnection) -> bool:
        """Tell whether the request's Host header names this service.

        Another site can point a name of its own at us. It cannot do so with a bare address.
        """
        try:
            name = urlsplit(f"//{request.headers.get('host', '')}").hostname
        except ValueError:
            return False
        if is_loopback(name) or (name and name == self._host):
            return True
        if name is None or not self.site.has_sign_in:
            return False
        settings = self.site.monitor.settings
        named = {*settings.access.hosts, urlsplit(settings.public_url or "").hostname}
        return name in named or (
            not is_loopback(self._host) and (name == self._machine or address_of(name) is not None)
        )

    def knows_origin(self, request: HTTPConnection) -> bool:
        """Tell whether the request's Origin header is absent or this service's own."""
        host, public = request.headers.get("host", ""), urlsplit(self.site.monitor.settings.public_url or "")
        own = {None, f"http://{host}", f"https://{host}"}
        if public.netloc and self.site.has_sign_in:  # a proxy may have put another host in its place
            own.add(f"{public.scheme}://{public.netloc.lower()}")
        return request.headers.get("origin") in own

    def is_owner(self, request: HTTPConnection) -> bool:
        """Tell whether the request bears the token of the endpoint file, which only the site's owner can read."""
        return secrets.compare_digest(_bearer(request).encode(), self._owner_token.encode())

    def caller(self, request: HTTPConnection) -> Caller | None:
        """Return who makes the request, by a token, the sign-in proxy or a cookie, or None if nobody known does.

        On a site with no sign-in, a direct request to a service on a loopback address counts as the owner's.
        """
        accounts = self.site.accounts
        if self.is_owner(request):
            return Caller(self._owner)
        if not self.site.has_sign_in:
            is_direct = is_loopback(self._host) and not any(name in request.headers for name in _FORWARDING_HEADERS)
            return Caller(self._owner) if is_direct else None
        if actor := accounts.holder(_bearer(request), is_sign_in=False) or self._through_proxy(request):
            return Caller(actor)
        actor = accounts.holder(request.cookies.get(self.cookie, ""), is_sign_in=True)
        return Caller(actor, is_signed_in=True) if actor else None

    def source(self, request: HTTPConnection) -> str:
        """Return the address that sign-in attempts are counted by.

        Behind a proxy of ours, that is the address that the proxy saw.
        """
        peer = _peer(request)
        forwarded = ",".join(request.headers.getlist("x-forwarded-for")).rpartition(",")[2].strip()
        return forwarded if (is_loopback(peer) or self._proxy_at(peer)) and address_of(forwarded) else peer

    def _proxy_at(self, peer: str) -> Proxy | None:
        proxy, address = self.site.monitor.settings.access.proxy, address_of(peer)
        return proxy if proxy and address and any(address in ipaddress.ip_network(n) for n in proxy.addresses) else None

    def _through_proxy(self, request: HTTPConnection) -> Actor | None:
        proxy = self._proxy_at(_peer(request))
        names = request.headers.getlist(proxy.header) if proxy else []
        if proxy is None or len(names) != 1:  # a second one may be the client's own
            return None
        name = names[0]
        with suppress(UnicodeError):
            name = name.encode("latin-1").decode()
        if user := self.site.accounts.named(name):
            return user
        return Actor(name, Role(proxy.role)) if proxy.role != "none" and is_usable_name(name) else None


def _peer(request: HTTPConnection) -> str:
    return request.client.host if request.client else ""


def _bearer(request: HTTPConnection) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""
