"""Start the service, and stop it cleanly."""

import json
import logging
import os
import secrets
import socket
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager, nullcontext, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from starlette.middleware import Middleware

from gcqc import __version__
from gcqc.client import Deadline, Endpoint, running_service, system_user
from gcqc.notifier import Notifier, try_channel
from gcqc.server.authentication import Authenticator
from gcqc.server.backups import BackupSchedule
from gcqc.server.first_admin import FirstAdminLink
from gcqc.server.health import Health, Heartbeat
from gcqc.server.logs import announce, start_logging
from gcqc.server.middleware import AccessMiddleware
from gcqc.server.routes import OperationRunner, routes
from gcqc.server.shutdown import Restart, ShutdownTimeout
from gcqc.server.worker import Worker
from gcqc.site import Site, make_directory, template
from gcqc_core.db.database import DatabaseBusyError
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor, Role
from gcqc_core.settings.access import is_loopback
from gcqc_core.settings.layout import ENDPOINT, LOG
from gcqc_core.system.memory import share_memory_between_threads
from gcqc_dashboard import app
from gcqc_dashboard.editing.file import SettingsFile
from gcqc_dashboard.live import news_route
from gcqc_dashboard.streamlit_compat import serve, silence_page_logs
from gcqc_dashboard.view import Backend
from gcqc_outputs.atomic_write import atomic_write, clear_scratch

Feed = Callable[[Site], AbstractContextManager[object]]

_USUAL_PORTS = range(8501, 8521)
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}

log = logging.getLogger(__name__)


def run_service(
    directory: Path,
    folders: Sequence[str],
    host: str,
    port: int | None,
    perform: OperationRunner,
    *,
    roots: Sequence[str] = (),
    feed: Feed | None = None,
    logs_to_file: bool = False,
) -> None:
    """Serve until interrupted.

    Admins may choose folders below `folders` and `roots`. `feed` is the demo's: it runs as long as the service.
    """
    share_memory_between_threads()
    if logs_to_file:
        make_directory(directory)
    start_logging(directory / LOG if logs_to_file else None, is_quiet=feed is not None)
    restart = Restart(directory, host)
    with _logging_refusal(logs_to_file), _open_site(directory) as site:
        clear_scratch(directory)
        site.take_up_settings(Actor(system_user(), Role.ADMIN))
        if not is_loopback(host) and not site.has_sign_in:
            raise GcqcError("site.not_loopback", host=host)
        endpoint = Endpoint(_LOOPBACK_OF.get(host, host), _free_port(host, port), secrets.token_urlsafe(32))
        _check_disk_space(directory)
        _serve(site, directory, folders, roots, host, endpoint, perform, feed, restart)
    restart.carry_out(endpoint.port)


@contextmanager
def _logging_refusal(is_wanted: bool) -> Iterator[None]:
    """Log why the service cannot start, which otherwise only its console is told."""
    try:
        yield
    except GcqcError as error:
        if is_wanted:
            log.error("%s", ENGLISH.say(error.message))
        raise


def _serve(
    site: Site,
    directory: Path,
    folders: Sequence[str],
    roots: Sequence[str],
    host: str,
    endpoint: Endpoint,
    perform: OperationRunner,
    feed: Feed | None,
    restart: Restart,
) -> None:
    site.served_at = (replace(endpoint, host=socket.gethostname()) if host in _LOOPBACK_OF else endpoint).url
    worker, notifier, auth = Worker(site, folders), Notifier(site), Authenticator(site, host, endpoint)
    first_admin = FirstAdminLink(auth)
    timeout, backups = ShutdownTimeout(), BackupSchedule(site, directory)
    health = Health([worker.faults, notifier.faults, backups.faults], notifier)
    threads = (health, worker, notifier, backups, Heartbeat(site, health.problems))

    @asynccontextmanager
    async def lifespan(_: object) -> AsyncIterator[None]:
        with feed(site) if feed else nullcontext():
            for each in threads:
                each.start()
            log.info("gcqc %s is starting on the site %s", __version__, directory)
            try:
                timeout.watch_signals()
                _write_endpoint(endpoint, directory / ENDPOINT)
                watched = ", ".join(worker.watcher.roots) or "no folder yet"
                lines = [f"Watching {watched}", f"gcqc is at {endpoint.url} (Ctrl+C stops it)"]
                lines += [ENGLISH("user.first_link", url=endpoint.url + first_admin.path)] if first_admin.path else []
                lines += [] if is_loopback(host) else [ENGLISH("site.on_the_network", url=site.served_at or "")]
                announce(lines)
                yield
            finally:
                timeout.end()
                with suppress(OSError):  # on Windows a command may be reading it, and one that stays is harmless
                    (directory / ENDPOINT).unlink()
                for each in threads:
                    each.stop()
                silence_page_logs()
                log.info("gcqc has stopped")

    file = SettingsFile(directory, folders, roots, site.pipeline, site.settings_lock, site.take_up_settings, template)
    backend = Backend(
        site.pipeline,
        worker.watcher,
        health.problems,
        site.accounts,
        file,
        partial(try_channel, site),
        simulated=bool(feed),
    )
    own_routes = [*routes(auth, worker.watcher, health, restart, perform), *first_admin.routes(), news_route(backend)]
    serve(
        app.entry_point(backend), lifespan, own_routes,
        Middleware(AccessMiddleware, auth), host=host, port=endpoint.port, own_host=endpoint.host,
    )  # fmt: skip


def _open_site(directory: Path) -> Site:
    """Open the site, unless a service already runs on it.

    A command that has the site is waited for, as commands wait for each other.
    """
    deadline = Deadline()
    while True:
        try:
            return Site(directory)
        except DatabaseBusyError as busy:
            if running := running_service(directory):
                raise GcqcError("site.already_serving", url=running.url) from None
            deadline.pause_or_raise(busy)


def _free_port(host: str, wanted: int | None) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in _USUAL_PORTS if wanted is None else [wanted]:
        try:
            with socket.create_server((host, port), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            is_unknown_host = isinstance(error, socket.gaierror)
            cause = str(error.strerror) if is_unknown_host else os.strerror(error.errno or 0)
    raise GcqcError("site.port_taken", host=host, port=port, cause=cause)


def _check_disk_space(directory: Path) -> None:
    """Raise if the disk is full, while that can still be said plainly."""
    try:
        with tempfile.TemporaryFile(dir=directory, buffering=0) as trial:
            for _ in range(2):  # the first may be cut short without an error
                trial.write(bytes(4096))
    except OSError as error:
        raise GcqcError("site.storage", path=str(directory), cause=str(error.strerror)) from None


def _write_endpoint(endpoint: Endpoint, file: Path) -> None:
    """Write the endpoint file. Only the site's owner may read it, since it holds the token."""
    with atomic_write(file, 0o600) as stream:
        stream.write(json.dumps(asdict(endpoint)).encode())
