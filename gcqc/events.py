"""What an operation tells the command that called it, in this process or across the service's endpoint."""

import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal

REJECTED = 1
WRONG_USAGE = 2


@dataclass(frozen=True)
class Event:
    """`output` is the result, `remark` is for the person at the terminal, and `exit` carries the status in `done`."""

    kind: Literal["output", "remark", "progress", "exit"]
    text: str = ""
    done: int = 0
    total: int = 0


def show(events: Iterable[Event], write: Callable[[str], object]) -> int:
    """Returns the exit status."""
    status = 0
    with ExitStack() as stack:
        advance = None
        for event in events:
            if event.kind == "output":
                stack.close()
                write(event.text)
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
