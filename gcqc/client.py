"""Reach a site's running service through its private endpoint, and wait for other gcqc processes."""

import getpass
import http.client
import json
import socket
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from gcqc_core.model.messages import GcqcError, Message
from gcqc_core.settings.layout import ENDPOINT
from gcqc_outputs.events import Event

OPERATIONS_ROUTE = "/_gcqc/operations"
RESTART_ROUTE = "/_gcqc/restart"
STOP_ROUTE = "/_gcqc/stop"
EVENTS_MEDIA_TYPE = "application/x-gcqc-events"

WAIT_SECONDS = 60
_PAUSE_SECONDS = 0.2


@dataclass(frozen=True)
class Endpoint:
    """Where a running service listens, and the token that lets the site's owner in."""

    host: str
    port: int
    token: str

    @property
    def url(self) -> str:
        """The service's base URL, with an IPv6 address in brackets."""
        return f"http://[{self.host}]:{self.port}" if ":" in self.host else f"http://{self.host}:{self.port}"


@dataclass(frozen=True)
class StagedRestore:
    """A verified backup that lies unpacked in `staged`. What it replaces goes into `aside`."""

    staged: str
    aside: str
    has_good_settings: bool
    has_sign_in: bool


def system_user() -> str:
    """Return the name of the account that runs this process, or "unknown" if it has none."""
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        return "unknown"


def request_operation(site: Path, operation: str, arguments: Mapping[str, object]) -> Iterator[Event] | None:
    """Have a running service perform an operation, and return its events, or None if no service is running."""
    response = _ask_service(
        site, OPERATIONS_ROUTE, {"operation": operation, "actor": system_user(), "arguments": arguments}
    )
    return _events(response) if response else None


def hand_over(site: Path, restored: StagedRestore) -> bool:
    """Have a running service put a restored site in its own place, and wait for it to start again.

    Return False if no service is running.
    """
    old = read_endpoint(site)
    if not (response := _ask_service(site, RESTART_ROUTE, asdict(restored))):
        return False
    with response:
        if refusal := response.read():
            reason = Message.decode(refusal.decode())
            raise GcqcError.of(reason)
    deadline = Deadline(3 * WAIT_SECONDS)
    while read_endpoint(site) in (None, old):
        deadline.pause_or_raise(GcqcError("site.not_restarted"))
    return True


def ask_to_stop(site: Path) -> bool:
    """Tell a running service to stop. Return False if none is running."""
    if response := _ask_service(site, STOP_ROUTE, {}):
        response.close()
    return response is not None


def read_endpoint(site: Path) -> Endpoint | None:
    """Read the site's endpoint file, or return None if it is missing or unreadable.

    The file may be left over from a service that was killed.
    """
    try:
        return Endpoint(**json.loads((site / ENDPOINT).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return None


def running_service(site: Path) -> Endpoint | None:
    """Return the site's endpoint if something listens there, which `read_endpoint` does not check."""
    if endpoint := read_endpoint(site):
        with suppress(OSError), socket.create_connection((endpoint.host, endpoint.port), timeout=5):
            return endpoint
    return None


def _ask_service(site: Path, route: str, request: dict[str, object]) -> http.client.HTTPResponse | None:
    endpoint = read_endpoint(site)
    if endpoint is None:
        return None
    connection = http.client.HTTPConnection(endpoint.host, endpoint.port, timeout=5)
    try:
        connection.connect()
        stream = connection.sock
        stream.settimeout(WAIT_SECONDS)  # giving up on a busy service would mean asking it twice
        connection.request("POST", route, json.dumps(request), {"Authorization": f"Bearer {endpoint.token}"})
        response = connection.getresponse()
        if response.status == 200 and response.getheader("Content-Type") == EVENTS_MEDIA_TYPE:
            stream.settimeout(None)  # it is our service, and its work takes as long as it takes
            return response
    except (OSError, http.client.HTTPException):
        pass
    connection.close()
    return None


def _events(response: http.client.HTTPResponse) -> Iterator[Event]:
    """Yield the events of a response, and raise if it breaks off.

    The stream ends with an exit event, so one that was cut short cannot pass for a whole result.
    """
    with response:
        while True:
            try:
                event = Event.read(response)
            except (OSError, http.client.HTTPException, ValueError):
                raise GcqcError("site.service_lost") from None
            yield event
            if event.kind == "exit":
                return


class Deadline:
    """A limit on waiting for another gcqc process: one that has the site open, or a service that starts or stops."""

    def __init__(self, seconds: float = WAIT_SECONDS) -> None:
        self._at = time.monotonic() + seconds

    def pause_or_raise(self, error: Exception) -> None:
        """Sleep briefly before the caller's next try, or raise `error` if the time is up."""
        if time.monotonic() > self._at:
            raise error
        time.sleep(_PAUSE_SECONDS)
