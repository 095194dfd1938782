"""A deadline for a whole attempt. The libraries' timeouts begin anew with each byte that arrives."""

import socket
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_connections: dict[int, list[socket.socket]] = {}  # by the thread of each attempt


def within(seconds: float, attempt: Callable[[], _Result]) -> _Result:
    """Return what an attempt gives, or cut its connections and raise `TimeoutError`."""
    _note_connections()
    future, own = Future[_Result](), list[socket.socket]()

    def run() -> None:
        _connections[threading.get_ident()] = own
        try:
            future.set_result(attempt())
        except Exception as error:
            future.set_exception(error)
        finally:
            for each in _connections.pop(threading.get_ident()):
                each.close()

    threading.Thread(target=run, name="gcqc-attempt", daemon=True).start()
    try:
        return future.result(seconds)
    except TimeoutError:
        for each in list(own):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        raise


@cache
def _note_connections() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "socket.connect" and (own := _connections.get(threading.get_ident())) is not None:
            own.append(arguments[0].dup())  # TLS takes the original over

    sys.addaudithook(note)
