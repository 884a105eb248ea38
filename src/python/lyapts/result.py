"""What a run returns: the contents of its HDF5 file, as arrays."""
from __future__ import annotations

import math
from typing import Any, Iterator, Mapping, NamedTuple, Sequence

import numpy as np

from .fitting import fit_of

Array = Any


class Certificate(NamedTuple):
    """The root of V decays at the rate sigma, apart from what the inflow supplies."""
    found: bool
    sigma: float  # NaN if none was found
    basis: str  # what it rests on, or why there is none
    t: Array  # the start of each recorded step
    V: Array  # at those times


class Result(Mapping[str, Array]):
    """result[NAME] is a field as frames x points, a probe, or another data set of the file, such as "history/out_a"."""

    def __init__(self, fields: Sequence[str], data: dict[str, Array], attrs: dict[str, Any],
                 parameters: dict[str, float], summary: str, warnings: list[str]) -> None:
        self._names, self._data = fields, data
        self.attrs = attrs  # the file's root attributes
        self.fit = fit_of(attrs, data)  # None unless the run made one
        self.parameters = {**parameters, **(self.fit.values if self.fit else {})}  # as this run had them
        self.summary, self.warnings = summary, warnings  # what advect prints; on rank 0

    def __getitem__(self, name: str) -> Array:
        key = f"probes/{name}" if name != "t" and f"probes/{name}" in self._data else name
        if key not in self._data:
            raise KeyError(f"the result has no {name}; it has {', '.join(self._data) or 'nothing'}")
        return self._data[key]

    def _group(self, group: str) -> dict[str, Array]:
        start = group + "/"
        return {key[len(start):]: value for key, value in self._data.items()
                if key.startswith(start) and key != start + "t"}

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
    def probes(self) -> dict[str, Array]:
        """Each at probe_times."""
        return self._group("probes")

    @property
    def probe_times(self) -> Array:
        return self._data.get("probes/t", np.empty(0))

    @property
    def probe_error(self) -> dict[str, Array]:
        """The reported error of each probe at probe_times."""
        return self._group("probe_error")

    @property
    def _axes(self) -> list[str]:
        return [name for name in ("z", "z1", "z2", "z3") if name in self._data]

    def _axes_of(self, field: str) -> list[str]:
        return [f"z_{field}"] if f"z_{field}" in self._data else self._axes

    def points(self, field: str) -> Array:
        """The same as z for one field, which may be on a line of its own."""
        if field not in self._names:
            raise KeyError(f"{field} is not a field; the result has {', '.join(self._names) or 'none'}")
        return self._data.get(f"z_{field}", self.z)

    @property
    def z(self) -> Array:
        """The points of a line; in a box, a tuple of those along z1, z2 and z3."""
        return self["z"] if "z" in self else tuple(self[name] for name in self._axes)

    @property
    def error(self) -> Array:
        """The largest reported error in each frame; NaN where it is unknown."""
        return self._data["error"]

    @property
    def field_error(self) -> Array:
        """The same as frames x fields."""
        return self._data.get("field_error", self.error[:, None][:, :len(self._names)])

    @property
    def certificate(self) -> Certificate:
        sigma = self.attrs.get("sigma", math.nan)
        return Certificate(not math.isnan(sigma), sigma, self.attrs.get("certificate", ""),
                           self.get("history/t", np.empty(0)), self.get("history/V", np.empty(0)))

    def to_xarray(self) -> Any:
        """The fields, their errors, masses and weights, V and the probes, as an xarray.Dataset of these arrays."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray() needs xarray: install python3-xarray, or pip install xarray") from None
        data = self._data

        def unused(name: str) -> str:
            """A field or a probe may have any name."""
            return unused(name + "_") if name in self else name

        field, probe_t = unused("field"), unused("probe_t")
        axes = sorted({axis for name in self._names for axis in self._axes_of(name)})
        shapes = {"error": ["t"], "error_l1": ["t"], "lyapunov": ["t"], "mass": ["t", field],
                  **{f"d{axis}": [axis] for axis in axes},
                  **{name: ["t", *self._axes_of(name)[::-1]] for name in self._names}}
        variables = {unused(name) if name in self.probes else name: (shape, data[name])
                     for name, shape in shapes.items() if name in data and (self._names or field not in shape)}
        if self._names:
            variables["field_error"] = (["t", field], self.field_error[:, :len(self._names)])
        variables.update({name: ([probe_t], values) for name, values in self.probes.items()})
        variables.update({unused(f"{name}_error"): ([probe_t], values) for name, values in self.probe_error.items()})
        coordinates = {**{name: data[name] for name in ("t", *axes)}, field: list(self._names),
                       **({probe_t: self.probe_times} if self.probes else {})}
        parameters = {f"parameter_{name}": value for name, value in self.parameters.items()}
        return xarray.Dataset(variables, coordinates, {**self.attrs, **parameters})
