"""Python functions as the terms of a LyapBalance. A function's parameters name what it depends on."""
from __future__ import annotations

import ctypes
import inspect
import numbers
from ctypes import POINTER, c_double, c_int, c_uint64, c_void_p
from typing import Any, Callable, Sequence, Union

import numpy as np
from petsc4py import PETSc

from .petsc import PETSC_ERR_USER

Coefficient = Union[float, Callable[..., Any]]

PetscInt: Any = np.ctypeslib.as_ctypes_type(PETSc.IntType)
PetscBool: Any = ctypes.c_bool if PETSc.Sys.getVersion() >= (3, 24) else c_int

# The bits of LyapTerm.ignores beyond those of the fields.
BITS = {"t": 1 << 32, "z": 1 << 33, "z1": 1 << 33, "z2": 1 << 34, "z3": 1 << 35, "out": 1 << 36, "integral": 1 << 37}


class Points(ctypes.Structure):
    """LyapPoints of lyaptsbalance.h."""
    _fields_ = [("n", PetscInt), ("t", c_double), ("z", c_void_p * 3), ("x", POINTER(c_void_p)),
                ("outlet", POINTER(c_double)), ("integral", POINTER(c_double))]


_POINTS_FN = ctypes.CFUNCTYPE(c_int, POINTER(Points), c_void_p, c_void_p)


class Term(ctypes.Structure):
    """LyapTerm of lyaptsbalance.h."""
    _fields_ = [("function", _POINTS_FN), ("derivative", c_void_p), ("ctx", c_void_p), ("value", c_double),
                ("ignores", c_uint64), ("affine", PetscBool)]


def _view(address: int, n: int) -> Any:
    return np.frombuffer((c_double * n).from_address(address))


def arguments_of(function: Callable[..., Any], allowed: Sequence[str], what: str) -> list[str]:
    """Those of `allowed` that the function takes: all, if it has **keywords. Its other parameters need defaults."""
    if not callable(function):
        raise TypeError(f"lyapts: {what} must be a number or a function, not {type(function).__name__}")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        raise TypeError(f"lyapts: {what} has no named parameters; wrap it, as in lambda z: f(z)") from None
    for p in parameters:
        named = p.name in allowed and p.kind != p.POSITIONAL_ONLY
        if not named and p.default is p.empty and p.kind != p.VAR_KEYWORD:
            raise TypeError(f"lyapts: {what} has the parameter '{p}', but may depend only on {', '.join(allowed)}")
    if any(p.kind == p.VAR_KEYWORD for p in parameters):
        return list(allowed)
    return [p.name for p in parameters if p.name in allowed]


def store(values: Any, result: Any, what: str) -> None:
    """Fills values from a number or an array that fits them."""
    try:
        np.copyto(values, result)
    except (TypeError, ValueError) as error:
        raise TypeError(f"lyapts: {what} must give real numbers in the shape {values.shape}, or one: {error}") from None


class Callbacks:
    """The C functions of one LyapBalance, which must outlive its TS, and the first exception that one of them met.

    An exception cannot cross C. On one rank it becomes an error code. On several, the others would wait for ever for
    a rank that left early, so the term gives NaN instead, on which all ranks stop together."""

    def __init__(self, fields: Sequence[str], alone: bool) -> None:
        self.fields, self.alone = list(fields), alone
        self.integrals: list[str] = []
        self.exception: BaseException | None = None
        self.kept: dict[Any, Any] = {}

    def guard(self, body: Callable[[], None]) -> int:
        """Runs body unless an exception is waiting, and returns the code for C."""
        if self.exception is None:
            try:
                body()
            except BaseException as exception:
                self.exception = exception
        return PETSC_ERR_USER if self.exception is not None and self.alone else 0

    def _read(self, points: Points, name: str, own: int) -> Any:
        """Arrays are copies, so that a function may keep or change them."""
        if name == "t":
            return points.t
        if name == "out":
            return dict(zip(self.fields, points.outlet[:len(self.fields)])) if points.outlet else {}
        if name == "integral":
            return dict(zip(self.integrals, points.integral[:len(self.integrals)])) if points.integral else {}
        if name in BITS:
            return _view(points.z[int(name[1:] or 1) - 1], points.n).copy()
        return _view(points.x[self._index(name, own)], points.n).copy()

    def _index(self, name: str, own: int) -> int:
        return self.fields.index(name) if name in self.fields else own

    def term(self, coefficient: Coefficient, allowed: Sequence[str], what: str, own: int = 0,
             affine: bool = False) -> Term:
        """`own` is the field that x stands for."""
        if isinstance(coefficient, numbers.Real):
            return Term(value=float(coefficient))
        function: Any = coefficient
        names = arguments_of(function, allowed, what)

        def evaluate(pointer: Any, address: int, _: None) -> int:
            points = pointer[0]
            if not points.n:
                return 0
            values = _view(address, points.n)
            code = self.guard(lambda: store(values, function(**{n: self._read(points, n, own) for n in names}), what))
            if self.exception is not None:
                values[:] = np.nan
            return code

        uses = sum({BITS[name] if name in BITS else 1 << self._index(name, own) for name in names})
        return Term(function=_POINTS_FN(evaluate), ignores=~uses % 2**64, affine=bool(affine))
