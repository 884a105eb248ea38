"""Fits from Python: what Model.fit() hands to the library, and what comes back."""
from __future__ import annotations

import os
from typing import Any, Mapping, NamedTuple

import numpy as np

from .library import Error


class Fit(NamedTuple):
    """The fitted values and their standard errors, by name."""
    values: dict[str, float]
    errors: dict[str, float]
    correlation: Any  # parameters x parameters
    residual: float  # the root mean square over all data
    converged: bool


def fit_of(attrs: Mapping[str, Any], data: Mapping[str, Any]) -> Fit | None:
    """From the attributes and data sets of a run; None if it made no fit."""
    if "fit_parameters" not in attrs:
        return None
    names = attrs["fit_parameters"].split(",")
    return Fit({name: float(attrs[f"fit_{name}"]) for name in names},
               {name: float(attrs[f"fit_{name}_error"]) for name in names},
               np.array(data["fit/correlation"]), float(attrs["fit_residual"]), bool(attrs["fit_converged"]))


def _write(table: Any, path: str) -> str:
    """An entry that is one number is a parameter of the experiment."""
    columns = {name: np.asarray(table[name], float) for name in table.keys()}
    settings = ",".join(f"{name}={float(columns.pop(name))!r}" for name in list(columns) if not columns[name].ndim)
    if "t" not in columns or any(column.shape != (columns["t"].size,) for column in columns.values()):
        raise Error("data need the times as 't', and as many values of each probe, with NaN for a gap")
    names = sorted(columns, key="t".__ne__)
    np.savetxt(path, np.transpose([columns[name] for name in names]), "%.17g", ",", header=",".join(names), comments="")
    return f"{path}({settings})" if settings else path


def spell_data(data: Any, folder: str) -> str:
    """The value of -fit_data for one experiment or a list of them. Those in memory become files in the folder."""
    return ",".join(_write(item, os.path.join(folder, f"data{k + 1}")) if hasattr(item, "keys") else os.fsdecode(item)
                    for k, item in enumerate(data if isinstance(data, (list, tuple)) else [data]))
