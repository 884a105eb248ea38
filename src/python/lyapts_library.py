"""Finding liblyapts.so, and calling it with the objects of petsc4py."""
from __future__ import annotations

import ctypes
import functools
import os
import shutil
import subprocess
from ctypes import c_char_p, c_void_p, py_object
from pathlib import Path
from typing import Any

from petsc4py import PETSc

PETSC_ERR_USER = 83


def _find_library() -> Path:
    if os.environ.get("LYAPTS_LIBRARY"):
        return Path(os.environ["LYAPTS_LIBRARY"]).resolve()
    here = Path(__file__).resolve().parent
    folders = [here.parent.parent, here.parent.parent / "build/lib"]
    if shutil.which("pkg-config"):
        answer = subprocess.run(["pkg-config", "--variable=libdir", "lyapts"], capture_output=True, text=True)
        folders += map(Path, answer.stdout.splitlines())
    for folder in folders:
        if (folder / "liblyapts.so").exists():
            return folder / "liblyapts.so"
    raise OSError("lyapts: found no liblyapts.so. Set LYAPTS_LIBRARY to it, or PKG_CONFIG_PATH to PREFIX/lib/pkgconfig")


@functools.lru_cache(maxsize=None)
def library() -> ctypes.PyDLL:
    """A PyDLL keeps Python's lock during calls, as petsc4py does."""
    path = _find_library()
    ours, petsc4py = ctypes.PyDLL(str(path)), ctypes.PyDLL(PETSc.__file__)
    if ctypes.cast(ours.TSCreate, c_void_p).value != ctypes.cast(petsc4py.TSCreate, c_void_p).value:
        raise OSError(f"lyapts: {path} and petsc4py use different builds of PETSc. Build lyapts with petsc4py's")
    return ours


@functools.lru_cache(maxsize=None)
def wrap(kind: str) -> Any:
    """The function of petsc4py's C interface that wraps a handle as a "Vec", a "TS" and so on."""
    capsule = PETSc.__pyx_capi__[f"PyPetsc{kind}_New"]
    name = ctypes.PYFUNCTYPE(c_char_p, py_object)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    get_pointer = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.PYFUNCTYPE(py_object, c_void_p)(get_pointer(capsule, name))


def call(name: str, *arguments: Any) -> None:
    code = getattr(library(), name)(*arguments)
    if code:
        raise PETSc.Error(code)


def handle(thing: PETSc.Object | None) -> c_void_p:
    return c_void_p(None if thing is None else thing.handle)
