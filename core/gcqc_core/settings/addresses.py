"""The addresses of channels as the browser gives and sees them: a secret goes in, and never comes back out."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from gcqc_core.settings.access import VARIABLE

ENCRYPTIONS = ("starttls", "ssl", "insecure")
_MAIL_PARAMETERS = {"from", "to", "smtp", "mode", "user"}
_HOST = re.compile(r"[A-Za-z0-9][A-Za-z0-9.-]*")
# What would have Apprise read this machine's files, or act on its desktop or its log.
_LOCAL_PARAMETERS = re.compile(r"template|pgp|keyfile|subfile|attach|cert|path", re.IGNORECASE)
_LOCAL_SCHEMES = {"file", "dbus", "glib", "qt", "kde", "gnome", "gio", "macosx", "windows", "syslog"}


@dataclass(frozen=True)
class MailAddress:
    """A channel that sends mail. `password` is as the address holds it: quoted, or the name of a variable."""

    server: str = ""
    port: int | None = None
    encryption: str = ENCRYPTIONS[0]
    user: str = ""
    sender: str = ""
    recipients: str = ""  # with commas between them
    password: str = ""

    @classmethod
    def of(cls, url: str) -> Self | None:
        """Take an address apart, or return None unless it is mail with nothing but these parts."""
        try:
            parts = urlsplit(url)
            query, port = dict(parse_qsl(parts.query)), parts.port
        except ValueError:
            return None
        is_plain = query.keys() <= _MAIL_PARAMETERS and not parts.path.strip("/") and not parts.fragment
        if (
            parts.scheme not in ("mailto", "mailtos")
            or not is_plain
            or query.get("smtp", parts.hostname) != parts.hostname
        ):
            return None
        if VARIABLE.search(url.replace(f":{parts.password}@", "@", 1)):
            return None
        encryption = query.get("mode", "starttls" if parts.scheme == "mailtos" else "insecure")
        user = query.get("user") or unquote(parts.username or "")
        return cls(
            parts.hostname or "",
            port,
            encryption,
            user,
            query.get("from", ""),
            query.get("to", ""),
            parts.password or "",
        )

    @property
    def url(self) -> str:
        """The address as Apprise takes it."""
        scheme = "mailto" if self.encryption == "insecure" else "mailtos"
        account = self.user and quote(self.user, safe="") + (self.password and f":{self.password}") + "@"
        query = {"smtp": self.server, "mode": self.encryption, "from": self.sender, "to": self.recipients}
        host = f"{self.server}:{self.port}" if self.port else self.server
        return f"{scheme}://{account}{host}?{urlencode(query, quote_via=quote, safe='@,')}"

    @property
    def has_host_name(self) -> bool:
        """Whether `server` is a bare host name or IP address."""
        return bool(_HOST.fullmatch(self.server))

    def with_password(self, typed: str, before: "MailAddress | None") -> "MailAddress":
        """Take a typed password, or else keep the old one, unless that would now go elsewhere or in another way."""
        if typed:
            return replace(self, password=quote(typed, safe=""))
        is_same_way = before is not None and replace(before, sender="", recipients="", password="") == replace(
            self, sender="", recipients="", password=""
        )
        return replace(self, password=before.password if before and is_same_way else "")


def shown_address(url: str) -> str:
    """Return all that may be shown of an address: its scheme, and the host of a web address."""
    scheme, found, _ = url.partition("://")
    if not found or not re.fullmatch(r"[\w+-]+", scheme):
        return "…"
    host = ""
    with suppress(ValueError):
        host = (urlsplit(url).hostname or "") if scheme.lower() in ("http", "https") and "@" not in url else ""
    return f"{scheme}://{host}{'/' * bool(host)}…"


def reaches_into_machine(url: str) -> bool:
    """Tell whether an address would have this machine's own files or desktop used."""
    scheme = url.partition("://")[0].lower()
    keys = re.findall(r"[?&;]([^=&;]*)=", unquote(url))
    is_local = scheme != "http" and any(map(_LOCAL_PARAMETERS.search, keys))
    return scheme in _LOCAL_SCHEMES or is_local
