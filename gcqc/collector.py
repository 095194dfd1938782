"""Python's garbage collector, set for this kind of work."""

import atexit
import gc


def tune_collector() -> None:
    """A batch is a few hundred thousand small objects with no cycles; looking for garbage among them is wasted time."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # a last look at every library's objects would add a fifth to a short command
