"""Which figure shows which experiments."""
from pathlib import Path
from typing import Any, Callable, Dict, List, Sequence, Tuple

from .. import drawing
from . import figures, stability_figures
from .cases import OF_SCHEMES
from .spectra import Row


def draw_all(rows: List[Row], folder: Path, swept: Sequence[str]) -> List[str]:
    """Draws the figure of each experiment that has rows, and returns the files' names."""
    table: Dict[str, Tuple[str, Callable[[List[Row]], Any]]] = {
        "stability": ("stability", figures.stability), "decay": ("stability", figures.decay),
        "steps": ("rule", figures.steps), "speed": ("speed", figures.speed), "accuracy": ("accuracy", figures.accuracy),
        "order": ("order", figures.order), "spectrum": ("spectrum", stability_figures.spectrum),
        "parameter": ("parameter", lambda chosen: stability_figures.parameter(chosen, swept[0])),
        "boundary": ("boundary critical", lambda chosen: stability_figures.boundary(chosen, swept)),
        "bode": ("response", stability_figures.bode)}
    rows = [row for row in rows
            if row["experiment"] in (*OF_SCHEMES, "order") or row["outcome"] not in ("refused", "failed")]
    names = []
    for name, (experiments, draw) in table.items():
        chosen, path = [row for row in rows if row["experiment"] in experiments.split()], folder / f"{name}.png"
        if any(row["experiment"] == experiments.split()[0] for row in chosen):
            drawing.save(draw(chosen), path)
            names.append(path.name)
    return names
