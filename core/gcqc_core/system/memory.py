"""Tune the C library's allocator for a service with many threads."""

import ctypes
import platform

_M_ARENA_MAX, _ARENAS = -8, 2


def share_memory_between_threads() -> None:
    """Have glibc keep two heaps. With one for each thread that draws a page, about 100 MB of them lie idle."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _ARENAS)
