"""Draws a fit: for each probe the data and the fitted model, over their residual."""
from typing import Any, Dict, Tuple

import numpy as np

from . import drawing
from .runs import Array, opened, read_attributes

PROBES, MARKED_POINTS = 9, 5000


def caption(attrs: Dict[str, Any]) -> str:
    values = [f"{drawing.verbatim(name)} = {attrs['fit_' + name]:.5g} ± {attrs[f'fit_{name}_error']:.2g}"
              for name in attrs["fit_parameters"].split(",")]
    lines = [",  ".join(values[k:k + 3]) for k in range(0, len(values), 3)]
    return "\n".join(lines) + ("" if attrs["fit_converged"] else "  (not converged)")


def draw_probe(cell: Any, name: str, tables: Dict[int, Array], curve: Tuple[Array, Array]) -> None:
    """The run itself is the first experiment, whose model is known between the data too."""
    top, bottom = cell.subgridspec(2, 1, height_ratios=[5, 2]).subplots(sharex=True)
    for number, table in tables.items():
        t, data, model = table.T
        colour = drawing.COLOURS[(number - 1) % len(drawing.COLOURS)]
        dots = {"color": colour, "markersize": 6 if len(t) < 60 else 3, "alpha": 0.7, "rasterized": True}
        shown = slice(None, None, -(-len(t) // MARKED_POINTS))
        alone = list(tables) == [1]
        top.plot(t[shown], data[shown], ".", label="data" if alone else f"experiment {number}", **dots)
        top.plot(*(curve if number == 1 and len(curve[0]) > len(t) else (t, model)),
                 color="black" if alone else colour, linewidth=1.1, label="fit" if alone else None)
        bottom.plot(t[shown], (data - model)[shown], ".", **dots)
    bottom.axhline(0, color="black", linewidth=0.6)
    top.set(ylabel=name)
    top.legend()
    bottom.set(xlabel="t", ylabel="data − fit")


def draw(path: str) -> Any:
    """The figure, or None for a run that made no fit."""
    with opened(path) as file:
        if "fit/correlation" not in file:
            return None
        probes: Dict[str, Dict[int, Array]] = {}
        for number in sorted(int(name) for name in file["fit"] if name.isdigit()):
            for name, table in file[f"fit/{number}"].items():
                probes.setdefault(name, {})[number] = table[...]
        names = list(probes)[:PROBES]
        rows = -(-len(names) // 3)
        columns = -(-len(names) // rows)
        figure = drawing.blank(3 + 3.8 * columns, 0.6 + 4 * rows)
        for cell, name in zip(figure.add_gridspec(rows, columns), names):
            values = np.asarray(file[f"probes/{name}"])
            draw_probe(cell, name, probes[name], (file["probes/t"][:len(values)], values))
        figure.suptitle(caption(read_attributes(file)))
    return figure
