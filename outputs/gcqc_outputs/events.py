"""The events that an operation sends to the command that called it, and how a terminal shows them.

They pass within this process, or across the service's endpoint.
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from io import BufferedIOBase
from typing import Literal, Self

REJECTED = 1
WRONG_USAGE = 2


@dataclass(frozen=True)
class Event:
    """One thing that an operation tells its command.

    `output` is the result, and `data` a piece of a file. `remark` is for the person at the terminal, and `exit`
    carries the status in `done`.
    """

    kind: Literal["output", "data", "remark", "progress", "exit"]
    text: str = ""
    done: int = 0
    total: int = 0
    data: bytes = b""

    def encode(self) -> bytes:
        """Encode the event as a line of JSON, followed by its data."""
        return json.dumps([self.kind, self.text, self.done, self.total, len(self.data)]).encode() + b"\n" + self.data

    @classmethod
    def read(cls, stream: BufferedIOBase) -> Self:
        """Read the next event, as `encode` wrote it, from a stream."""
        kind, text, done, total, size = json.loads(stream.readline())
        return cls(kind, text, done, total, stream.read(size) if size else b"")


def data_events(pieces: Iterable[bytes]) -> Iterator[Event]:
    """Wrap each piece of a file in a `data` event."""
    return (Event("data", data=piece) for piece in pieces)


def show_events(events: Iterable[Event], write: Callable[[bytes], object]) -> int:
    """Show the events in the terminal, pass their data to `write`, and return the exit status."""
    status = 0
    with ExitStack() as stack:
        advance = None
        for event in events:
            if event.kind == "output":
                stack.close()
                print(event.text, end="", flush=True)
            elif event.kind == "data":
                write(event.data)
            elif event.kind == "remark":
                print(event.text, file=sys.stderr)
            elif event.kind == "progress":
                advance = advance or _progress(stack, event)
                advance(event.done)
            else:
                status = max(status, event.done)
    return status


def _progress(stack: ExitStack, first: Event) -> Callable[[int], None]:
    if not sys.stderr.isatty():
        return lambda done: print(f"{first.text}: {done} of {first.total}", file=sys.stderr)
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
    task = bar.add_task(first.text, total=first.total)
    return lambda done: bar.update(task, completed=done)


def table_lines(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """Lay out rows as lines of text, in columns that are aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
