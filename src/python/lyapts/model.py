"""The models of advect, loaded and run in this process.

    model = lyapts.load("case.yaml", n=400)    # keywords are options of advect, and outrank the file
    result = model.run(k=2.5)                  # keywords are parameters
    result["a"][-1]                            # the field a in the last frame

Under mpirun every rank makes the same calls, and gets the whole result.
"""
from __future__ import annotations

import contextlib
import ctypes
import itertools
import numbers
import os
import signal
import tempfile
import threading
import warnings
import weakref
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_int64, c_void_p
from typing import Any, Iterable, Iterator, Mapping

import numpy as np

from .fitting import spell_data
from .library import Error, RunWarning, check, decode, is_running, session, world
from .result import Result

_MESSAGE_FN = ctypes.CFUNCTYPE(None, c_int, c_char_p, c_void_p)
_MONITOR_FN = ctypes.CFUNCTYPE(None, c_void_p, POINTER(c_char_p), c_void_p)
_CTRL_C = b"Ctrl-C"


class _Entry(ctypes.Structure):
    """LyapResult of lyaptsrun.h. Either size of PetscBool fits in the room before the next pointer."""
    _fields_ = [("name", c_char_p), ("attribute", ctypes.c_bool), ("text", c_char_p), ("rank", c_int),
                ("shape", c_int64 * 4), ("values", c_void_p)]

    def copy(self) -> Any:
        if self.text is not None:
            return decode(self.text)
        if not self.rank:
            return c_double.from_address(self.values).value
        array = np.empty(self.shape[:self.rank])
        ctypes.memmove(array.ctypes.data, self.values, array.nbytes)
        return array


def _encode(text: Any) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise Error(f"{text!r} holds a zero byte")
    return encoded


def _spell(name: str, value: Any) -> str:
    """A value as the command line has it. repr() keeps every bit of a float."""
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, (numbers.Integral, np.bool_)):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, (list, tuple, np.ndarray)):
        return ",".join(_spell(name, item) for item in value)
    raise Error(f"{name}={value!r}: the value must be a number, a text such as a formula, or a list of them")


def _flatten(options: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Dictionaries nest as the maps of a YAML file do. None leaves an option out."""
    for key, value in options.items():
        name = prefix + key
        if not isinstance(value, Mapping):
            if value is not None:
                yield name, _spell(name, value)
        elif name in ("parameters", "define", "tables", "probes"):
            yield name, ",".join(f"{item}={_spell(item, value[item])}" for item in value)
        elif name in ("fields", "states"):
            yield name, ",".join(value)
            yield from _flatten(value)
        else:
            yield from _flatten(value, name + "_")


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """An exception cannot cross C, so Ctrl-C is noted in the list, and raised at the end."""
    noted: list[int] = []
    ours = (threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler)
    if ours:
        signal.signal(signal.SIGINT, lambda number, frame: noted.append(number))
    try:
        yield noted
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if noted:
        raise KeyboardInterrupt


def _destroy(handle: c_void_p) -> None:
    if is_running():
        with session() as lib:
            check(lib.LyapModelDestroy(byref(handle)))


class Model:
    """A LyapModel. load() makes one."""

    def __init__(self, options: Iterable[tuple[str, Any]], comm: Any = None) -> None:
        self._handle, self._options, self._comm = c_void_p(), list(options), comm
        if comm is not None:
            from .petsc import communicator
            comm = communicator(comm)
        with session() as lib:
            check(lib.LyapModelCreate(world() if comm is None else comm, byref(self._handle)))
            weakref.finalize(self, _destroy, self._handle)
            for name, value in self._options:
                check(lib.LyapModelSetOption(self._handle, _encode(name), _encode(value)))
            check(lib.LyapModelSetUp(self._handle))
            self.fields = tuple(self._names(lib.LyapModelGetFieldName))
            self._defaults = self._get_parameters(lib, self._names(lib.LyapModelGetParameterName))

    @property
    def parameters(self) -> dict[str, float]:
        """Their values as loaded. A run leaves them so."""
        return dict(self._defaults)

    def __repr__(self) -> str:
        return f"<lyapts.Model of {', '.join(self.fields) or 'states alone'}, with the parameters {self._defaults}>"

    def _names(self, getter: Any) -> Iterator[str]:
        name = c_char_p()
        for k in itertools.count():
            check(getter(self._handle, c_int64(k), byref(name)))
            if name.value is None:
                return
            yield decode(name.value)

    def _get_parameters(self, lib: Any, names: Iterable[str]) -> dict[str, float]:
        values, value = {}, c_double()
        for name in names:
            check(lib.LyapModelGetParameter(self._handle, name.encode(), byref(value)))
            values[name] = value.value
        return values

    def _set_parameters(self, lib: Any, values: Mapping[str, Any]) -> None:
        check(lib.LyapModelResetParameters(self._handle))
        for name, value in values.items():
            if name not in self._defaults:
                raise Error(f"the model has no parameter {name}; it has {', '.join(self._defaults) or 'none'}. "
                            "Options, such as n, go to load()")
            if not isinstance(value, numbers.Real) and not (isinstance(value, np.ndarray) and not value.ndim):
                raise Error(f"{name}={value!r}: a parameter must be one real number")
            check(lib.LyapModelSetParameter(self._handle, name.encode(), c_double(float(value))))

    def run(self, parameters: Mapping[str, float] | None = None, /, *, output: str | os.PathLike[str] | None = None,
            **values: float) -> Result:
        """Solves from the start, with these values of the parameters and the loaded values of the others. `output`
        names an HDF5 file to write as well. The dictionary is for names that cannot be keywords, such as lambda."""
        messages: tuple[list[str], list[str]] = ([], [])  # by LyapRunMessage: the report, and warnings
        try:
            with session() as lib, _deferred_interrupt() as interrupts:
                self._set_parameters(lib, {**(parameters or {}), **values})
                data, attributes = self._solve(lib, output, messages, interrupts)
                used = self._get_parameters(lib, self._defaults)
        finally:
            for text in messages[1]:
                warnings.warn(text, RunWarning, stacklevel=2)
        return Result(self.fields, data, attributes, used, "".join(messages[0]), messages[1])

    def fit(self, names: str | Iterable[str], data: Any, /, *, output: str | os.PathLike[str] | None = None,
            **values: float) -> Result:
        """Fits parameters, named as for -fit, and returns the run with them; result.fit has the rest. `data` is a
        file, a dictionary of "t" and probes, or a list of such experiments. The keywords are parameters, and so first
        guesses."""
        listed = names if isinstance(names, str) else ",".join(names)
        with tempfile.TemporaryDirectory() as folder:
            asked = [("fit", listed), ("fit_data", spell_data(data, folder))]
            return Model(self._options + asked, self._comm).run(values, output=output)

    def _solve(self, lib: Any, output: Any, messages: tuple[list[str], list[str]],
               interrupts: list[int]) -> tuple[dict[str, Any], dict[str, Any]]:
        def watch(progress: int, stop: Any, context: int) -> None:
            if interrupts:
                stop[0] = _CTRL_C

        handler, monitor = _MESSAGE_FN(lambda kind, text, _: messages[kind].append(decode(text))), _MONITOR_FN(watch)
        run, cause, entry = c_void_p(), c_char_p(), POINTER(_Entry)()
        found: tuple[dict[str, Any], dict[str, Any]] = ({}, {})  # data sets and attributes
        check(lib.LyapRunCreate(self._handle, byref(run)))
        try:
            if output is not None:
                check(lib.LyapRunSetOutput(run, _encode(output)))
            check(lib.LyapRunSetMessageHandler(run, handler, None))
            check(lib.LyapRunSetMonitor(run, monitor, None))
            check(lib.LyapRunSolve(run))
            check(lib.LyapRunGetStop(run, byref(cause), byref(c_double()), None))
            if cause.value == _CTRL_C:  # on any rank
                raise KeyboardInterrupt
            for k in itertools.count():
                check(lib.LyapRunListResult(run, c_int64(k), byref(entry)))
                if not entry:
                    break
                item = entry[0]
                found[item.attribute][decode(item.name)] = item.copy()
        finally:
            lib.LyapRunDestroy(byref(run))
        return found


def load(path: str | os.PathLike[str] | None = None, /, *, comm: Any = None, **options: Any) -> Model:
    """The model of an options file, of the options, or of both. `comm` is a communicator of petsc4py, by default
    PETSc's world."""
    return Model([*([] if path is None else [("options_file", path)]), *_flatten(options)], comm)
