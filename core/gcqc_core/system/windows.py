"""The calls of Windows that Python does not offer: share modes and access control lists. Import it only there."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, wintypes
from functools import cache
from typing import Any

assert sys.platform == "win32"

import msvcrt  # noqa: E402

_GENERIC_READ, _GENERIC_WRITE = 0x80000000, 0x40000000
_SHARE_READ_WRITE_DELETE = 7
_CREATE_NEW, _OPEN_EXISTING = 1, 3
_PROTECTED_DACL = 0x80000004
_TOKEN_QUERY, _TOKEN_USER, _THIS_PROCESS = 8, 1, wintypes.HANDLE(-1)
_SDDL_REVISION, _SHARING_VIOLATION = 1, 32

_kernel, _security = (ctypes.WinDLL(name, use_last_error=True) for name in ("kernel32", "advapi32"))
_kernel.CreateFileW.restype = ctypes.c_ssize_t
_kernel.CreateFileW.argtypes = (
    wintypes.LPCWSTR, wintypes.DWORD, wintypes.DWORD, wintypes.LPVOID, wintypes.DWORD, wintypes.DWORD, wintypes.HANDLE,
)  # fmt: skip


DISK_FULL_TEXTS = [ctypes.FormatError(code).strip(" .\r\n") for code in (39, 112, 1295)]  # in Windows' own language


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (("length", wintypes.DWORD), ("descriptor", wintypes.LPVOID), ("is_inherited", wintypes.BOOL))


def _check(has_succeeded: object, path: str | None = None) -> None:
    if not has_succeeded:
        code = ctypes.get_last_error()
        raise OSError(None, ctypes.FormatError(code).strip(), path, code)


@cache
def _own_account() -> str:
    """Return the security identifier of the account that runs this process."""
    token, user, text = wintypes.HANDLE(), (wintypes.LPVOID * 32)(), wintypes.LPWSTR()
    _check(_security.OpenProcessToken(_THIS_PROCESS, _TOKEN_QUERY, byref(token)))
    try:
        _check(_security.GetTokenInformation(token, _TOKEN_USER, user, ctypes.sizeof(user), byref(wintypes.DWORD())))
    finally:
        _kernel.CloseHandle(token)
    _check(_security.ConvertSidToStringSidW(wintypes.LPVOID(user[0]), byref(text)))
    account = str(text.value)
    _kernel.LocalFree(text)
    return account


@contextmanager
def _private_descriptor(*, is_folder: bool) -> Iterator[wintypes.LPVOID]:
    """Yield a list that lets in this account, the system and administrators, and inherits nothing."""
    entries = "".join(f"(A;{'OICI' * is_folder};FA;;;{who})" for who in ("SY", "BA", _own_account()))
    convert, descriptor = _security.ConvertStringSecurityDescriptorToSecurityDescriptorW, wintypes.LPVOID()
    _check(convert(f"D:P{entries}", _SDDL_REVISION, byref(descriptor), None))
    try:
        yield descriptor
    finally:
        _kernel.LocalFree(descriptor)


def _open(path: str, access: int, attributes: Any, creation: int, flags: int) -> int:
    handle = _kernel.CreateFileW(path, access, _SHARE_READ_WRITE_DELETE, attributes, creation, 0, None)
    _check(handle != -1, path)
    return msvcrt.open_osfhandle(handle, flags | os.O_NOINHERIT)


def open_shared(path: str) -> int:
    """Open a file for reading so that others may still write, rename and delete it, and return its descriptor."""
    return _open(path, _GENERIC_READ, None, _OPEN_EXISTING, os.O_RDONLY)


def was_held(path: str) -> bool:
    """Tell whether a file that would not open was held by another process: it still is, or it opens now."""
    handle = _kernel.CreateFileW(
        path, _GENERIC_READ | _GENERIC_WRITE, _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, 0, None
    )
    if handle == -1:
        return ctypes.get_last_error() == _SHARING_VIOLATION
    _kernel.CloseHandle(wintypes.HANDLE(handle))
    return True


def create_private(path: str) -> int:
    """Create a file that is private from its first moment, and return its descriptor for writing."""
    with _private_descriptor(is_folder=False) as descriptor:
        attributes = _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), descriptor, False)
        return _open(path, _GENERIC_WRITE, byref(attributes), _CREATE_NEW, os.O_WRONLY)


def make_private(path: str) -> None:
    """Give a file or a folder the private list. What is created in a folder afterwards inherits it."""
    with _private_descriptor(is_folder=os.path.isdir(path)) as descriptor:
        _check(_security.SetFileSecurityW(path, wintypes.DWORD(_PROTECTED_DACL), descriptor), path)
