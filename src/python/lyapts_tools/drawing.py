"""The look of all figures. They are drawn without pyplot, so no display is needed."""
from pathlib import Path
from typing import Any, Tuple

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from . import UserError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442")

matplotlib.rcParams.update({"font.size": 9, "axes.titlesize": 10, "legend.fontsize": 8, "legend.frameon": False,
                            "axes.spines.top": False, "axes.spines.right": False, "lines.markersize": 4.5})


def panels(rows: int, columns: int, width: float, height: float, **shared: Any) -> Tuple[Any, Any]:
    """A figure of that size in inches, and its axes as a flat array."""
    figure = Figure(figsize=(width, height), constrained_layout=True)
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def verbatim(text: Any, most: int = 60) -> str:
    """A user's text for a label: shortened, and not read as mathematics."""
    line = " ".join(str(text).split())
    return (line if len(line) <= most else line[:most - 1] + "…").replace("$", r"\$")


def remark(axes: Any, text: str) -> None:
    """Stands in for a plot that has no data."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color="gray", transform=axes.transAxes)
    axes.set_axis_off()


def save(figure: Any, path: Path) -> None:
    formats = figure.canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise UserError(f"cannot tell the image format of {path}; end its name in .png, .pdf or .svg")
    try:
        figure.savefig(path, dpi=100)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
