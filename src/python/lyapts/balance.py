"""LyapBalance for petsc4py: x_t + c . grad x = D div grad x + b x + s for several fields, on a line or a box.

    pipe = lyapts.Balance(n=200, length=10, fields=["water", "wall"])
    pipe.set_speed("water", 0.5)
    pipe.set_source("water", lambda water, wall: 0.1 * (wall - water))
    pipe.set_inflow("water", lambda t: np.sin(t) ** 2)
    pipe.advance(30)

A term is a number, or a function whose parameters name what it depends on: t; z, or z1, z2 and z3; the fields, and x
for the term's own; and in an inflow the dictionaries `out` and `integral`. Coordinates and fields are numpy arrays of
points. Methods are collective, and an exception in a function comes out of the method that called it.
"""
from __future__ import annotations

import bisect
import ctypes
import keyword
import math
import operator
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_int64, c_void_p
from typing import Any, Callable, Iterable, NamedTuple, Sequence

import numpy as np
from petsc4py import PETSc

from .petsc import call, handle, wrap
from .terms import BITS, Callbacks, Coefficient, PetscBool, PetscInt, Term, arguments_of, store


class Certificate(NamedTuple):
    """V = sum of weights (x - equilibrium)^2 / 2, whose root decays at the rate sigma; see LyapCertificate."""
    found: bool
    proven: bool
    sigma: float
    span: float
    weights: PETSc.Vec | None
    equilibrium: PETSc.Vec | None
    basis: str


class Budget(NamedTuple):
    """In conservative form, mass = initial + entered - left + produced + clipped."""
    mass: float
    initial: float
    entered: float
    left: float
    produced: float
    clipped: float


class Step(NamedTuple):
    """An accepted step; V, L_f V and the outlets are those at its start."""
    t: float
    dt: float
    V: float
    LfV: float
    supply: float
    out: dict[str, float]


class Info(ctypes.Structure):
    """LyapBalanceInfo of lyaptsbalance.h."""
    _fields_ = [("dimensions", PetscInt), ("fields", PetscInt), ("order", PetscInt), ("n", PetscInt * 3),
                ("first", PetscInt * 3), ("count", PetscInt * 3), ("length", c_double * 3), ("courant_rate", c_double),
                ("max_dt", c_double), ("_method", c_char_p), ("_rule", c_char_p), ("_kernel", c_char_p),
                ("evaluations", c_int64), ("messages", c_int64), ("bytes", c_int64), ("reductions", c_int64)]
    method: str
    rule: str
    kernel: str


class _Certificate(ctypes.Structure):
    _fields_ = [("found", PetscBool), ("proven", PetscBool), ("sigma", c_double), ("span", c_double),
                ("weights", c_void_p), ("equilibrium", c_void_p), ("basis", c_char_p)]


class _Step(ctypes.Structure):
    _fields_ = [("numbers", c_double * 5), ("outlet", POINTER(c_double))]


_RECORDER = ctypes.CFUNCTYPE(c_int, POINTER(_Step), c_void_p)
_BREAK = ctypes.CFUNCTYPE(c_int, c_double, POINTER(c_double), c_void_p)


def _address(array: Any) -> c_void_p:
    return c_void_p(array.ctypes.data)


def _communicator(thing: PETSc.Object) -> Any:
    """An MPI_Comm, which is a pointer or an int; a word holds either."""
    comm = c_void_p()
    call("PetscObjectGetComm", handle(thing), byref(comm))
    return comm


class Balance:
    """n and length have an entry for each direction; one length serves all. A field is given by its name."""

    def __init__(self, n: int | Sequence[int] = 1000, length: float | Sequence[float] = 1.0, order: int = 4,
                 fields: Sequence[str] = ("x",), periodic: bool = False, conservative: bool = False,
                 comm: Any = None, prefix: str | None = None) -> None:
        self._handle = c_void_p()
        self.fields = fields.replace(",", " ").split() if isinstance(fields, str) else list(fields)
        for name in self.fields:
            if not name.isidentifier() or keyword.iskeyword(name) or name in BITS or self.fields.count(name) > 1:
                raise ValueError(f"lyapts: '{name}' cannot name a field: it must be a Python name, be used once, and "
                                 f"not be one of {', '.join(BITS)}")
        sizes = np.atleast_1d(n)
        if np.any(sizes != np.floor(sizes)) or np.any(np.abs(sizes) > np.iinfo(PETSc.IntType).max):
            raise ValueError(f"lyapts: n = {n} must be whole numbers that fit PETSc's integers")
        sizes, sides = sizes.astype(PETSc.IntType), np.empty(len(sizes))
        store(sides, length, "length")

        self._votes = PETSc.Vec().createMPI((1, None), comm=comm)
        self._callbacks = Callbacks(self.fields, self._votes.getSize() == 1)
        call("LyapBalanceCreate", _communicator(self._votes), byref(self._handle))
        self.ts.setAttr("lyapts Balance", self._callbacks)
        self._call("SetOptionsPrefix", c_char_p(prefix.encode() if prefix else None))
        self._call("SetGrid", PetscInt(len(sizes)), _address(sizes), _address(sides))
        self._call("SetOrder", PetscInt(operator.index(order)))
        self._call("SetFieldCount", PetscInt(len(self.fields)))
        self._call("SetPeriodic", c_int(bool(periodic)))
        self._call("SetConservative", c_int(bool(conservative)))
        self._coordinates = ["z", "z1"] if len(sizes) == 1 else ["z1", "z2", "z3"][:len(sizes)]
        self._dimensions = len(sizes)

    def destroy(self) -> None:
        """Frees the object; so does the end of a `with` block and, on one rank, the garbage collector."""
        if self._handle:
            call("LyapBalanceDestroy", byref(self._handle))
            self._votes.destroy()

    def __enter__(self) -> Balance:
        return self

    def __exit__(self, *_: Any) -> None:
        self.destroy()

    def __del__(self) -> None:
        if self._handle and self._callbacks.alone and PETSc is not None and not PETSc.Sys.isFinalized():
            self.destroy()

    def _call(self, name: str, *arguments: Any) -> None:
        if not self._handle:
            raise ValueError("lyapts: the Balance has been destroyed")
        call("LyapBalance" + name, self._handle, *arguments)

    def _raise_together(self) -> None:
        """Raises what a function of the user's has raised on any rank."""
        exception, self._callbacks.exception = self._callbacks.exception, None
        self._votes.array[0] = exception is not None
        if self._votes.sum():
            self.terms_changed()
            raise exception or RuntimeError("lyapts: a function raised an exception on another rank")

    def _run(self, name: str, *arguments: Any) -> None:
        """For C functions that may call the user's."""
        try:
            self._call(name, *arguments)
        except PETSc.Error as error:
            failure: Exception | None = error
        else:
            failure = None
        self._raise_together()
        if failure is not None:
            raise failure

    def _field(self, field: str) -> Any:
        if field not in self.fields:
            raise ValueError(f"lyapts: there is no field {field!r}, only {', '.join(self.fields)}")
        return PetscInt(self.fields.index(field))

    def _set_term(self, name: str, field: str, coefficient: Coefficient, variables: Sequence[str], affine: bool = False,
                  direction: int | None = None) -> None:
        index, what = self._field(field), f"the {name.lower()} of {field}"
        allowed = list(dict.fromkeys(["t", *self._coordinates, *variables]))
        term = self._callbacks.term(coefficient, allowed, what, index.value, affine)
        self._call("Set" + name, index, *([] if direction is None else [PetscInt(direction)]), byref(term))
        self._callbacks.kept[name, field, direction] = term

    def set_speed(self, field: str, *components: Coefficient) -> None:
        """c, with a component in t and z for each direction."""
        if len(components) != self._dimensions:
            raise ValueError(f"lyapts: the speed needs {self._dimensions} components, not {len(components)}")
        for direction, c in enumerate(components):
            self._set_term("Speed", field, c, [], direction=direction)

    def set_velocity(self, field: str, velocity: PETSc.Vec) -> None:
        """c from a global Vec on the host's DMDA, which may change between advances; see LyapBalanceSetVelocity()."""
        if not isinstance(velocity, PETSc.Vec) or not velocity.handle:
            raise TypeError("lyapts: the velocity must be a PETSc.Vec that exists; set_speed() takes functions")
        self._call("SetVelocity", self._field(field), handle(velocity))

    def set_growth(self, field: str, b: Coefficient, affine: bool = False) -> None:
        """b. Declaring a term affine in the fields, outlets and integrals lets the certificate be a proof."""
        self._set_term("Growth", field, b, ["x", *self.fields], affine)

    def set_source(self, field: str, s: Coefficient, affine: bool = False) -> None:
        """s, in the fields, z and t."""
        self._set_term("Source", field, s, ["x", *self.fields], affine)

    def set_inflow(self, field: str, u: Coefficient, affine: bool = False) -> None:
        """The value wherever the flow enters. It may use integral["name"] and, on a line, out["field"]."""
        self._set_term("Inflow", field, u, ["integral", "out"] if self._dimensions == 1 else ["integral"], affine)

    def set_integrands(self, integrands: dict[str, Coefficient], affine: bool = False) -> None:
        """Terms in the fields, z and t, whose integrals over the domain the inflows receive under these names."""
        allowed = ["t", *self._coordinates, *self.fields]
        terms = [self._callbacks.term(f, allowed, f"the integrand {name}", 0, affine) for name, f in integrands.items()]
        self._call("SetIntegrands", PetscInt(len(terms)), (Term * len(terms))(*terms))
        self._callbacks.kept["Integrands"], self._callbacks.integrals = terms, list(integrands)

    def set_diffusion(self, field: str, diffusion: float, dirichlet: bool = False) -> None:
        """D >= 0. The inflow sets the total flux, or with dirichlet the value."""
        self._call("SetDiffusion", self._field(field), c_double(diffusion), c_int(bool(dirichlet)))

    def set_bounds(self, field: str, low: float = -math.inf, high: float = math.inf) -> None:
        """Keeps the field within them, and keeps its mass."""
        self._call("SetBounds", self._field(field), c_double(low), c_double(high))

    def set_breaks(self, times: Iterable[float]) -> None:
        """The times at which a term jumps or bends. Without them, a pulse shorter than a step may be missed."""
        breaks = [*sorted(map(float, times)), math.inf]

        def following(t: float, result: Any, _: None) -> int:
            result[0] = breaks[bisect.bisect_right(breaks, t, hi=len(breaks) - 1)]
            return 0

        self._set_callback("SetBreaks", _BREAK(following))

    def set_recorder(self, recorder: Callable[[Step], None] | None) -> None:
        """Calls recorder for each accepted step. It must not communicate, nor change the model."""
        callbacks, function = self._callbacks, recorder

        def record(pointer: Any, _: None) -> int:
            step = pointer[0]
            t, dt, v, derivative, supply = step.numbers
            out = dict(zip(callbacks.fields, step.outlet)) if step.outlet else {}
            return callbacks.guard(lambda: function(Step(t, dt, v, derivative, supply, out)) if function else None)

        self._set_callback("SetRecorder", _RECORDER(record) if recorder else None)

    def _set_callback(self, name: str, callback: Any) -> None:
        self._call(name, callback, None)
        self._callbacks.kept[name] = callback

    def terms_changed(self) -> None:
        """Says that the functions now give other values, for instance since a variable that they read has changed."""
        self._call("TermsChanged")

    def set_from_options(self) -> None:
        """Reads -balance_* and the options of the TS. Call it before asking for points or fields."""
        self._call("SetFromOptions")
        if self.info().dimensions != self._dimensions:
            raise ValueError(f"lyapts: -balance_n must have {self._dimensions} entries, as n had")

    @property
    def ts(self) -> PETSc.TS:
        """The time stepper, for its type, time and monitors."""
        return self._get_object("GetTS", "TS")

    @property
    def solution(self) -> PETSc.Vec:
        """All fields, laid out as in C. It may be changed between advances."""
        return self._get_object("GetSolution", "Vec")

    def _get_object(self, name: str, kind: str) -> Any:
        pointer = c_void_p()
        self._call(name, byref(pointer))
        return wrap(kind)(pointer)

    def info(self) -> Info:
        """The grid, this rank's box and the counts; after the first advance also the method and the rule."""
        info = Info()
        self._call("GetInfo", byref(info))
        info.method, info.rule, info.kernel = (text.decode() for text in (info._method, info._rule, info._kernel))
        return info

    def points(self, direction: int = 0) -> tuple[Any, Any]:
        """The points of this rank's box along a direction, and their quadrature weights."""
        info = self.info()
        z, dz = np.empty((2, info.count[direction]))
        self._call("GetPoints", PetscInt(direction), PetscInt(info.first[direction]), PetscInt(len(z)), _address(z),
                   _address(dz))
        return z, dz

    def _new_box(self) -> Any:
        return np.empty(self.info().count[:self._dimensions][::-1])

    def get_field(self, field: str) -> Any:
        """A copy of the field on this rank's box; the last index is along z1."""
        values = self._new_box()
        self._call("GetField", self._field(field), _address(values))
        return values

    def set_field(self, field: str, profile: Any) -> None:
        """From a number, a function of z and t, or an array like that of get_field()."""
        index, values, what = self._field(field), self._new_box(), f"the profile of {field}"
        axes = [self.points(d)[0] for d in reversed(range(self._dimensions))]

        def evaluate() -> Any:
            names = arguments_of(profile, ["t", *self._coordinates], what)
            z = np.meshgrid(*axes, indexing="ij")[::-1]
            known = dict(zip(("z1", "z2", "z3"), z), z=z[0], t=self.ts.getTime())
            return profile(**{name: known[name] for name in names})

        self._callbacks.guard(lambda: store(values, evaluate() if callable(profile) else profile, what))
        self._raise_together()
        self._call("SetField", index, _address(values))

    def set_up(self) -> None:
        """Checks the model, seeks the certificate and chooses the method. The methods below call it when needed."""
        self._run("SetUp")

    def advance(self, t: float) -> None:
        """Advances to exactly time t, unless the TS stops sooner."""
        self._run("Advance", c_double(t))

    def _get_numbers(self, name: str, count: int, *arguments: Any) -> list[float]:
        numbers = (c_double * count)()
        self._run(name, *arguments, numbers)
        return list(numbers)

    def outlet(self, field: str) -> float:
        """The value at the end of a line where the field leaves."""
        return self._get_numbers("GetOutlet", 1, self._field(field))[0]

    def budget(self, field: str) -> Budget:
        """The field's integral, and what has changed it."""
        return Budget(*self._get_numbers("GetBudget", len(Budget._fields), self._field(field)))

    def range(self, field: str) -> tuple[float, float]:
        """The field's smallest and largest value."""
        low, high = c_double(), c_double()
        self._run("GetRange", self._field(field), byref(low), byref(high))
        return low.value, high.value

    def estimate_error(self, field: str) -> float:
        """An estimate of the grid's largest error, from the top modes; no bound."""
        return self._get_numbers("EstimateError", 1, self._field(field))[0]

    def lyapunov(self) -> float:
        """V of the solution."""
        return self._get_numbers("GetLyapunov", 1)[0]

    def certificate(self) -> Certificate:
        """The Lyapunov function that was found on this grid, or why there is none."""
        c = _Certificate()
        self._run("GetCertificate", byref(c))
        weights, equilibrium = (wrap("Vec")(pointer) if pointer else None for pointer in (c.weights, c.equilibrium))
        return Certificate(bool(c.found), bool(c.proven), c.sigma, c.span, weights, equilibrium, c.basis.decode())
