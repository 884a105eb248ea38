"""Calling the library with the objects of petsc4py."""
from __future__ import annotations

import ctypes
import functools
from ctypes import c_char_p, c_void_p, py_object
from typing import Any

from petsc4py import PETSc

from .library import library as any_library

PETSC_ERR_USER = 83


@functools.lru_cache(maxsize=None)
def library() -> ctypes.PyDLL:
    """The library, once it is known to share petsc4py's PETSc."""
    ours, petsc4py = any_library(), ctypes.PyDLL(PETSc.__file__)
    if ctypes.cast(ours.TSCreate, c_void_p).value != ctypes.cast(petsc4py.TSCreate, c_void_p).value:
        raise OSError(f"lyapts: {ours._name} and petsc4py use different builds of PETSc. Build lyapts with petsc4py's")
    return ours


def _address(function: str) -> int:
    """Of a function in petsc4py's C interface."""
    capsule = PETSc.__pyx_capi__[function]
    name = ctypes.PYFUNCTYPE(c_char_p, py_object)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    return ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name)


@functools.lru_cache(maxsize=None)
def wrap(kind: str) -> Any:
    """The function that wraps a handle as a "Vec", a "TS" and so on."""
    return ctypes.PYFUNCTYPE(py_object, c_void_p)(_address(f"PyPetsc{kind}_New"))


def communicator(comm: Any) -> c_void_p:
    """The MPI_Comm of a communicator of petsc4py or mpi4py."""
    library()
    return c_void_p(ctypes.PYFUNCTYPE(c_void_p, py_object)(_address("PyPetscComm_Get"))(PETSc.Comm(comm)))


def call(name: str, *arguments: Any) -> None:
    code = getattr(library(), name)(*arguments)
    if code:
        raise PETSc.Error(code)


def handle(thing: PETSc.Object | None) -> c_void_p:
    return c_void_p(None if thing is None else thing.handle)
