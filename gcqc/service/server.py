"""Start the service, and stop it cleanly."""

import json
import logging
import os
import secrets
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path

import streamlit as st
from starlette.middleware import Middleware

from gcqc.channels.notifier import Notifier
from gcqc.client import Endpoint, read_endpoint, system_user
from gcqc.layout import ENDPOINT
from gcqc.service.guard import LoopbackOnly, is_loopback
from gcqc.service.routes import routes
from gcqc.service.worker import Worker
from gcqc.site import Site, tune_collector
from gcqc_core.model.messages import GcqcError
from gcqc_core.store.database import DatabaseBusyError
from gcqc_dashboard import app
from gcqc_dashboard.view import Backend

_USUAL_PORTS = range(8501, 8521)


def run_service(
    directory: Path,
    folders: Sequence[str],
    host: str,
    port: int | None,
    *,
    feed: Callable[[Site], AbstractContextManager[object]] | None = None,
) -> None:
    """Serve until interrupted. `feed` is the demo's: it runs for as long as the service does."""
    if not is_loopback(host):
        raise GcqcError("site.not_loopback", host=host)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    tune_collector()
    with _opened(directory) as site:
        site.refresh(system_user())
        endpoint = Endpoint(host, _free_port(host, port), secrets.token_urlsafe(32))
        site.served_at = endpoint.url
        worker, notifier = Worker(site, folders), Notifier(site)

        @asynccontextmanager
        async def lifespan(_: st.App) -> AsyncIterator[None]:
            with feed(site) if feed else nullcontext():
                worker.start()
                notifier.start()
                try:
                    _publish(endpoint, directory / ENDPOINT)
                    watched = ", ".join(worker.watcher.roots) or "no folder; name one after `gcqc serve`"
                    print(f"Watching {watched}\ngcqc is at {endpoint.url} (Ctrl+C stops it)", flush=True)
                    yield
                finally:
                    (directory / ENDPOINT).unlink(missing_ok=True)
                    worker.stop()
                    notifier.stop()

        backend = Backend(site.pipeline, worker.watcher, lambda: worker.problems, system_user(), simulated=bool(feed))
        service = st.App(
            app.entry_point(backend),
            lifespan=lifespan,
            routes=routes(site, worker, endpoint.token),
            middleware=[Middleware(LoopbackOnly)],
        )
        # The server shuts down in good order on these, and then raises the signal again.
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, lambda *_: sys.exit(0))
        where = {"server.address": host, "server.port": endpoint.port, "browser.serverAddress": host}
        service.run(config=app.STREAMLIT_CONFIG | where)


def _opened(directory: Path) -> Site:
    try:
        return Site(directory)
    except DatabaseBusyError:
        if running := read_endpoint(directory):
            raise GcqcError("site.already_serving", url=running.url) from None
        raise


def _free_port(host: str, wanted: int | None) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in _USUAL_PORTS if wanted is None else [wanted]:
        try:
            with socket.create_server((host, port), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = os.strerror(error.errno or 0)
    raise GcqcError("site.port_taken", host=host, port=port, cause=cause)


def _publish(endpoint: Endpoint, file: Path) -> None:
    """Only the site's owner may read the token."""
    file.unlink(missing_ok=True)
    with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as stream:
        json.dump(asdict(endpoint), stream)
