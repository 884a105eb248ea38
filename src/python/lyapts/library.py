"""Finding liblyapts.so, starting PETSc if nobody has, and turning its errors into exceptions. Needs no petsc4py."""
from __future__ import annotations

import atexit
import contextlib
import ctypes
import functools
import itertools
import os
import shutil
import subprocess
import threading
from ctypes import POINTER, byref, c_char_p, c_int, c_void_p
from pathlib import Path
from typing import Any, Iterator


class Error(Exception):
    """What advect would print after "error:"."""


class RunWarning(UserWarning):
    """What advect would print after "warning:"."""


def _find() -> Path:
    if os.environ.get("LYAPTS_LIBRARY"):
        return Path(os.environ["LYAPTS_LIBRARY"]).resolve()
    top = Path(__file__).resolve().parents[3]  # PREFIX/lib, or the checkout
    folders = [top, top / "build/lib"]
    if not any((folder / "liblyapts.so").exists() for folder in folders) and shutil.which("pkg-config"):
        answer = subprocess.run(["pkg-config", "--variable=libdir", "lyapts"], capture_output=True, text=True)
        folders += map(Path, answer.stdout.splitlines())
    for folder in folders:
        if (folder / "liblyapts.so").exists():
            return folder / "liblyapts.so"
    raise OSError("lyapts: found no liblyapts.so. Set LYAPTS_LIBRARY to it, or PKG_CONFIG_PATH to PREFIX/lib/pkgconfig")


@functools.lru_cache(maxsize=None)
def library() -> ctypes.PyDLL:
    """A PyDLL keeps Python's lock during calls, as petsc4py does."""
    return ctypes.PyDLL(str(_find()))


def decode(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")


def _flag(function: str) -> bool:
    value = c_int()
    getattr(library(), function)(byref(value))
    return bool(value.value)


def is_running() -> bool:
    return _flag("PetscInitialized") and not _flag("PetscFinalized")


# PETSc keeps these for as long as it runs. The signals stay Python's.
_ARGUMENTS = (c_char_p * 3)(b"python", b"-no_signal_handler", None)
_ARGC, _ARGV = c_int(2), ctypes.cast(_ARGUMENTS, POINTER(c_char_p))
_LOCK = threading.RLock()  # PETSc is not safe for threads, and they take turns during a callback
_messages: list[str] = []


def _keep_message(comm: int, line: int, function: bytes, file: bytes, code: int, is_repeat: int, text: bytes,
                  context: int) -> int:
    if not is_repeat:
        _messages.append(decode(text).strip())
    return code


_HANDLER = ctypes.CFUNCTYPE(c_int, c_void_p, c_int, c_char_p, c_char_p, c_int, c_int, c_char_p, c_void_p)(_keep_message)


def _finish(process: int) -> None:
    if os.getpid() == process and is_running():
        library().PetscFinalize()


def _environment() -> set[bytes]:
    """The names in the C library's environment, of which os.environ is only an early copy."""
    entries: Any = POINTER(c_char_p).in_dll(ctypes.CDLL(None), "environ")
    return {entry.split(b"=")[0] for entry in itertools.takewhile(lambda entry: entry is not None, entries)}


def _start() -> None:
    if _flag("PetscFinalized"):
        raise Error("PETSc has been finalized, and cannot start again")
    before, size = _environment(), c_int()
    if library().PetscInitialize(byref(_ARGC), byref(_ARGV), None, None):
        raise Error("PETSc cannot start; check PETSC_OPTIONS and .petscrc")
    atexit.register(_finish, os.getpid())
    # Open MPI marks a lone process in its environment, and an mpirun that inherits the marks exits without a word.
    library().MPI_Comm_size(world(), byref(size))
    for name in _environment() - before if size.value == 1 else ():
        os.unsetenv(name)


@contextlib.contextmanager
def session() -> Iterator[Any]:
    """Gives the library, with PETSc running and its errors kept for check()."""
    with _LOCK:
        if not is_running():
            _start()
        _messages.clear()
        library().PetscPushErrorHandler(_HANDLER, None)
        try:
            yield library()
        finally:
            library().PetscPopErrorHandler()


def check(code: int) -> None:
    """Within a session, raises the error that a function has returned."""
    if code:
        message = _messages[-1] if _messages else ""
        _messages.clear()
        raise Error(message or f"PETSc's error {code}")


def world() -> c_void_p:
    """PETSC_COMM_WORLD. An MPI_Comm is a pointer or an int, and a function reads what it needs of the one word."""
    return c_void_p(c_void_p.in_dll(library(), "PETSC_COMM_WORLD").value)
