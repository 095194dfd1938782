"""Read a large import's files in a second process, while the first one judges and stores.

It is a plain child on two pipes: it ends with its parent, however that dies, and imports none of its program.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import IO

from gcqc_core.model.files import Reading
from gcqc_core.settings.schema import Settings
from gcqc_ingest.folders import FoundFile, stamp_of
from gcqc_ingest.reader import Reader
from gcqc_ingest.sources import read_found

FEWEST_FILES = 5000  # for which a second process is worth starting
_FILES_PER_REQUEST = 400
_REQUESTS_AHEAD = 24
_LONGEST_BYTES = 2**15  # a longer file is left to the parent, which keeps what lies ahead within bounds

ReadFile = Callable[[FoundFile], Reading]


@dataclass(frozen=True)
class _Request:
    settings: Settings
    files: Sequence[FoundFile | None]  # None for those that only the parent can open
    analyser: str | None
    now: datetime


def prefetch(
    files: Sequence[FoundFile], read: ReadFile, settings: Settings, analyser: str | None, now: Callable[[], datetime]
) -> Iterator[Reading]:
    """Yield the readings of the files in order, while a child process reads ahead.

    Whatever the child does not give, for any reason, is left to `read`.
    """
    parts = deque(files[start : start + _FILES_PER_REQUEST] for start in range(0, len(files), _FILES_PER_REQUEST))
    command = [sys.executable, "-P", "-m", __name__]
    try:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, pipesize=2**20)
    except OSError:
        yield from map(read, files)
        return
    executor, pending = ThreadPoolExecutor(1), deque[tuple[Sequence[FoundFile], Future[bytes]]]()
    try:
        while parts or pending:
            while parts and len(pending) < _REQUESTS_AHEAD:
                part = parts.popleft()
                request = _Request(settings, [None if each.unpack else each for each in part], analyser, now())
                pending.append((part, executor.submit(_ask, child, pickle.dumps(vars(request)))))
            part, answer = pending.popleft()
            if not answer.done() and pending:
                pending[0][1].cancel()  # it is behind, so the next part is read here
            given = b"" if answer.cancelled() else answer.result()
            readings = pickle.loads(given) if given else [None] * len(part)
            yield from (reading or read(found) for found, reading in zip(part, readings, strict=True))
    finally:
        child.kill()
        executor.shutdown(cancel_futures=True)
        with suppress(OSError):
            child.communicate()


def _ask(child: "subprocess.Popen[bytes]", request: bytes) -> bytes:
    with suppress(OSError):
        if child.stdin and child.stdout:
            _send(child.stdin, request)
            return _receive(child.stdout)
    return b""


def _send(pipe: IO[bytes], content: bytes) -> None:
    pipe.write(len(content).to_bytes(8) + content)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    """Read one message from a pipe. It is empty if the other end has gone."""
    size = int.from_bytes(pipe.read(8))
    return content if len(content := pipe.read(size)) == size else b""


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to answer
    gc.set_threshold(200_000)
    reader = None
    while content := _receive(sys.stdin.buffer):
        request = _Request(**pickle.loads(content))
        reader = reader or Reader(request.settings)
        readings = [
            read_found(reader, each, request.analyser, request.now) if each and _is_short(each) else None
            for each in request.files
        ]
        for run in (run for reading in readings if reading for run in reading.runs):
            _ = run.id  # it is cached, and travels with the run
        try:
            _send(sys.stdout.buffer, pickle.dumps(readings, pickle.HIGHEST_PROTOCOL))
        except OSError:
            os._exit(0)


def _is_short(found: FoundFile) -> bool:
    return (stamp := stamp_of(found.path)) is not None and stamp.size <= _LONGEST_BYTES


if __name__ == "__main__":
    _serve()
