"""A study's results as a CSV file and as tables."""
import csv
import math
from pathlib import Path
from typing import Any, List, Sequence

from .measure import COLUMNS, Row

TABLES = {
    "stability": ("Fixed steps, rule off. growth: largest V over V(0). decay: the slowest fall of ln V per unit time",
                  ("courant", "outcome", "growth", "decay_rate", "decay_bound")),
    "rule": ("Steps chosen by the rule, over one crossing time", ("outcome", "steps", "rejected")),
    "speed": ("Speed of a pulse over c, with b = 0", ("courant", "outcome", "speed")),
    "accuracy": ("Max error at the end, order against the next coarser grid, and solve time",
                 ("courant", "outcome", "steps", "error", "order", "seconds")),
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
            parts.append(f"{heading}\n\n{table(chosen, ('scheme', 'n', *columns))}\n")
    return "\n".join(parts)
