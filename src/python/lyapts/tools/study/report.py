"""A study's results as a CSV file and as tables."""
import csv
import math
from pathlib import Path
from typing import Any, List, Sequence

from .cases import OF_SCHEMES
from .measure import COLUMNS
from .spectra import Row

TABLES = {
    "stability": ("Fixed steps, rule off. growth: largest V over V(0). decay: the slowest fall of ln V per unit time",
                  ("courant", "outcome", "growth", "decay_rate", "decay_bound")),
    "rule": ("Steps chosen by the rule, over one crossing time", ("outcome", "steps", "rejected")),
    "speed": ("Speed of a pulse over c, with b = 0", ("courant", "outcome", "speed")),
    "accuracy": ("Max error at the end, order against the next coarser grid, and solve time",
                 ("courant", "outcome", "steps", "error", "order", "seconds")),
    "order": ("The same at each order of the grid, by the default method. With no exact solution, it is estimated",
              ("grid_order", "outcome", "steps", "error", "order", "seconds")),
    "parameter": ("At each value of the parameter: the rightmost real part, of the equation and on the grid; and the\n"
                  "certified and the observed decay rate of sqrt(V)",
                  ("grid_order", "value", "verdict", "real_part", "on_grid", "period", "outcome", "sigma",
                   "observed", "rule")),
    "spectrum": ("The rightmost real part of the equation, and that of its first eigenvalue on each grid",
                 ("grid_order", "outcome", "real_part", "on_grid", "period", "sigma")),
    "boundary": ("The verdict at each pair of values", ("value", "value2", "outcome", "real_part", "period")),
    "critical": ("The first critical value of the first parameter", ("value2", "outcome", "critical", "kind")),
    "response": ("The largest peak gain among the probes", ("grid_order", "outcome", "peak_gain")),
}


def cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)


def write_csv(rows: List[Row], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([COLUMNS, *([cell(row.get(name, ""), 12) for name in COLUMNS] for row in rows)])


def table(rows: List[Row], columns: Sequence[str]) -> str:
    lines = [list(columns), *([cell(row.get(name, ""), 4) or "-" for name in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    return "\n".join("  ".join(text.rjust(width) for text, width in zip(line, widths)) for line in lines)


def tables(rows: List[Row]) -> str:
    parts = []
    for experiment, (heading, columns) in TABLES.items():
        chosen = [row for row in rows if row["experiment"] == experiment]
        if chosen:
            first = ("scheme", "n") if experiment in OF_SCHEMES else ("n",)
            parts.append(f"{heading}\n\n{table(chosen, (*first, *columns))}\n")
    return "\n".join(parts)
