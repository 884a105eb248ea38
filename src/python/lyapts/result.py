"""What a run returns: the contents of its HDF5 file, as arrays."""
from __future__ import annotations

import math
from typing import Any, Iterator, Mapping, NamedTuple, Sequence

import numpy as np

Array = Any


class Certificate(NamedTuple):
    """The root of V decays at the rate sigma, apart from what the inflow supplies."""
    found: bool
    sigma: float  # NaN if none was found
    basis: str  # what it rests on, or why there is none
    t: Array  # the start of each recorded step
    V: Array  # at those times


class Result(Mapping[str, Array]):
    """result[NAME] is a field as frames x points, or another data set of the file, such as "history/out_a"."""

    def __init__(self, fields: Sequence[str], data: dict[str, Array], attrs: dict[str, Any],
                 parameters: dict[str, float], summary: str, warnings: list[str]) -> None:
        self._names, self._data = fields, data
        self.attrs = attrs  # the file's root attributes
        self.parameters = parameters  # as this run had them
        self.summary, self.warnings = summary, warnings  # what advect prints; on rank 0

    def __getitem__(self, name: str) -> Array:
        if name not in self._data:
            raise KeyError(f"the result has no {name}; it has {', '.join(self._data) or 'nothing'}")
        return self._data[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)

    def __repr__(self) -> str:
        return f"<lyapts.Result with {', '.join(self._data)}>"

    @property
    def fields(self) -> dict[str, Array]:
        return {name: self[name] for name in self._names}

    @property
    def t(self) -> Array:
        """The times of the frames."""
        return self["t"]

    @property
    def _axes(self) -> list[str]:
        return ["z"] if "z" in self else [name for name in ("z1", "z2", "z3") if name in self]

    @property
    def z(self) -> Array:
        """The points of a line; in a box, a tuple of those along z1, z2 and z3."""
        return self["z"] if "z" in self else tuple(self[name] for name in self._axes)

    @property
    def error(self) -> Array:
        """The largest reported error in each frame; NaN where it is unknown."""
        return self["error"]

    @property
    def field_error(self) -> Array:
        """The same as frames x fields."""
        return self["field_error"] if "field_error" in self else self.error[:, None]

    @property
    def certificate(self) -> Certificate:
        sigma = self.attrs.get("sigma", math.nan)
        return Certificate(not math.isnan(sigma), sigma, self.attrs.get("certificate", ""),
                           self.get("history/t", np.empty(0)), self.get("history/V", np.empty(0)))

    def to_xarray(self) -> Any:
        """The fields, their errors, masses and weights, and V, as an xarray.Dataset. It shares these arrays."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray() needs xarray: install python3-xarray, or pip install xarray") from None
        field = "field"
        while field in self:  # a field may be called so
            field += "_"
        shapes = {**{name: ["t", *self._axes[::-1]] for name in self._names}, "error": ["t"], "error_l1": ["t"],
                  "lyapunov": ["t"], "mass": ["t", field], **{f"d{axis}": [axis] for axis in self._axes}}
        variables = {name: (shape, self[name]) for name, shape in shapes.items() if name in self}
        variables["field_error"] = (["t", field], self.field_error)
        coordinates = {**{name: self[name] for name in ("t", *self._axes)}, field: list(self._names)}
        parameters = {f"parameter_{name}": value for name, value in self.parameters.items()}
        return xarray.Dataset(variables, coordinates, {**self.attrs, **parameters})
