"""The adaptors lyapunov and stable, for petsc4py, through ctypes.

    lyapts.Stable(ts)                         # needs no V; after ts.setType(), before ts.setFromOptions()

    rule = lyapts.Rule(ts)                    # after ts.setType(), before ts.setFromOptions()
    rule.set_function(energy, gradient=grad)  # energy(t, x) -> float; grad(t, x, g) fills the Vec g

Everything else is set by the options -ts_adapt_lyapunov_* and -ts_adapt_stable_*.
"""
from __future__ import annotations

import ctypes
import traceback
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_int64, c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from .petsc import PETSC_ERR_USER, call, handle, wrap

Scalar = Callable[[float, PETSc.Vec], float]
Gradient = Callable[[float, PETSc.Vec, PETSc.Vec], None]

_SCALAR = ctypes.CFUNCTYPE(c_int, c_void_p, c_double, c_void_p, POINTER(c_double), c_void_p)
_GRADIENT = ctypes.CFUNCTYPE(c_int, c_void_p, c_double, c_void_p, c_void_p, c_void_p)


class Statistics(ctypes.Structure):
    """LyapStatistics of lyaptsadapt.h."""
    _fields_ = [("tested", c_int64), ("untested", c_int64), ("let_through", c_int64), ("rejected", c_int64),
                ("rejected_base", c_int64), ("min_margin", c_double)]


class StableStatistics(ctypes.Structure):
    """LyapStableStatistics of lyaptsstable.h."""
    _fields_ = [("tested", c_int64), ("untested", c_int64), ("cut", c_int64), ("rejected", c_int64),
                ("rejected_base", c_int64), ("evaluations", c_int64), ("limit", c_double)]


class StableStep(ctypes.Structure):
    """LyapStableStep of lyaptsstable.h."""
    _fields_ = [("t", c_double), ("dt", c_double), ("speed", c_double), ("next", c_double), ("bound", c_double),
                ("rate", c_double), ("accepted", ctypes.c_bool)]


_STABLE_MONITOR = ctypes.CFUNCTYPE(c_int, c_void_p, POINTER(StableStep), c_void_p)


def _reporting(body: Callable[..., None]) -> Callable[..., int]:
    """A callback that gives body its arguments between the TS and the context. An exception cannot cross C. It is
    printed, and the solve ends with a PETSc.Error."""
    def callback(*arguments: Any) -> int:
        try:
            body(*arguments[1:-1])
        except BaseException:
            traceback.print_exc()
            return PETSC_ERR_USER
        return 0
    return callback


def _scalar(function: Scalar) -> Any:
    def body(t: float, x: int, result: Any) -> None:
        result[0] = function(t, wrap("Vec")(x))
    return _SCALAR(_reporting(body))


def _gradient(function: Gradient) -> Any:
    return _GRADIENT(_reporting(lambda t, x, g: function(t, wrap("Vec")(x), wrap("Vec")(g))))


class _Adaptor:
    def __init__(self, ts: PETSc.TS, use: str) -> None:
        self.ts = ts
        self._adapt()
        call(use, handle(ts), None)

    def _adapt(self) -> c_void_p:
        if not self.ts.handle:
            raise ValueError("lyapts: the TS has not been created, or has been destroyed")
        adapt = c_void_p()
        call("TSGetAdapt", handle(self.ts), byref(adapt))
        return adapt


class Stable(_Adaptor):
    """Gives a TS the adaptor stable, which cuts the step of an explicit method only where it is unstable."""

    def __init__(self, ts: PETSc.TS) -> None:
        super().__init__(ts, "LyapTSUseStable")

    def set_lambda(self, share: float) -> None:
        """The share of the equation's rate of contraction that the steps must keep."""
        call("TSAdaptStableSetLambda", self._adapt(), c_double(share))

    def set_base(self, controller: str | None) -> None:
        """The error controller that must accept too; None for the method's own."""
        call("TSAdaptStableSetBase", self._adapt(), c_char_p(controller.encode() if controller else None))

    def set_weights(self, weights: PETSc.Vec | None) -> None:
        """Measures with |v|^2 = sum w v^2; None returns to the tolerances of the TS."""
        call("TSAdaptStableSetWeights", self._adapt(), handle(weights))

    def set_quiet(self, quiet: bool = True) -> None:
        """Leaves out the line which says that steps were cut."""
        call("TSAdaptStableSetQuiet", self._adapt(), c_int(bool(quiet)))

    def set_monitor(self, monitor: Callable[[StableStep], None] | None) -> None:
        """Calls monitor for each try; None removes it."""
        def body(step: Any) -> None:
            if monitor:
                monitor(StableStep.from_buffer_copy(step[0]))

        callback = _STABLE_MONITOR(_reporting(body)) if monitor else None
        call("TSAdaptStableSetMonitor", self._adapt(), callback, None)
        self.ts.setAttr("lyapts StableMonitor", callback)  # it must live as long as the TS

    def statistics(self) -> StableStatistics:
        """The counts of steps and tries since step 0."""
        result = StableStatistics()
        call("TSAdaptStableGetStatistics", self._adapt(), byref(result))
        return result


class Rule(_Adaptor):
    """Gives a TS the rule, with V = |x|^2 / 2. Callbacks are collective and return the same number on each rank."""

    def __init__(self, ts: PETSc.TS) -> None:
        super().__init__(ts, "LyapTSUseRule")

    def _set_callback(self, name: str, callback: Any) -> None:
        call(f"TSAdaptLyapunovSet{name}", self._adapt(), callback, None)
        self.ts.setAttr(f"lyapts {name}", callback)  # it must live as long as the TS

    def set_function(self, function: Scalar, gradient: Gradient | None = None,
                     derivative: Scalar | None = None) -> None:
        """V, with its gradient or with L_f V. With neither, L_f V comes from differences of V."""
        self._set_callback("Function", _scalar(function))
        if gradient:
            self._set_callback("Gradient", _gradient(gradient))
        if derivative:
            self._set_callback("Derivative", _scalar(derivative))

    def set_supply(self, supply: Scalar) -> None:
        """s in V+ <= V + lambda h L_f V + h s."""
        self._set_callback("Supply", _scalar(supply))

    def set_cap(self, cap: Scalar) -> None:
        """The largest step from a state."""
        self._set_callback("Cap", _scalar(cap))

    def set_weights(self, weights: PETSc.Vec | None) -> None:
        """V = sum w e^2 / 2 with e = x - equilibrium."""
        call("TSAdaptLyapunovSetWeights", self._adapt(), handle(weights))

    def set_matrix(self, matrix: PETSc.Mat) -> None:
        """V = e'Pe with e = x - equilibrium."""
        call("TSAdaptLyapunovSetMatrix", self._adapt(), handle(matrix))

    def set_equilibrium(self, equilibrium: PETSc.Vec | None) -> None:
        """The point at which a quadratic V vanishes."""
        call("TSAdaptLyapunovSetEquilibrium", self._adapt(), handle(equilibrium))

    def statistics(self) -> Statistics:
        """The counts of steps and tries since step 0."""
        result = Statistics()
        call("TSAdaptLyapunovGetStatistics", self._adapt(), byref(result))
        return result
