"""The look of all figures. They are drawn without pyplot, so no display is needed."""
from pathlib import Path
from typing import Any, Callable, Tuple

import matplotlib
from matplotlib.animation import FFMpegWriter
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from . import UserError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442")

FILMS = (".gif", ".mp4")

matplotlib.rcParams.update({"font.size": 9, "axes.titlesize": 10, "legend.fontsize": 8, "legend.frameon": False,
                            "axes.spines.top": False, "axes.spines.right": False, "lines.markersize": 4.5,
                            "axes.formatter.limits": (-3, 5)})


def blank(width: float, height: float) -> Any:
    """A figure of that size in inches."""
    figure = Figure(figsize=(width, height), constrained_layout=True)
    FigureCanvasAgg(figure)
    return figure


def panels(rows: int, columns: int, width: float, height: float, **shared: Any) -> Tuple[Any, Any]:
    """A figure, and its axes as a flat array."""
    figure = blank(width, height)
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


def save_gif(figure: Any, show: Callable[[int], None], frames: int, rate: int, path: Path) -> None:
    """Matplotlib's own writer keeps only a few colours of a colour map."""
    images = []
    for frame in range(frames):
        show(frame)
        pixels, size = figure.canvas.print_to_buffer()
        images.append(Image.frombytes("RGBA", size, pixels).convert("RGB").quantize(256))
    images[0].save(path, "GIF", save_all=True, append_images=images[1:], duration=1000 // rate, loop=0)


def save_film(figure: Any, show: Callable[[int], None], frames: int, path: Path) -> None:
    kind, rate = path.suffix.lower(), max(5, frames // 5)
    if kind not in FILMS:
        raise UserError(f"cannot tell the film format of {path}; end its name in .gif or .mp4")
    if kind == ".mp4" and not FFMpegWriter.isAvailable():
        raise UserError(f"{path} needs the program ffmpeg; install it, or write a .gif")
    # The layout is found once, so that the axes keep still.
    figure.canvas.draw()
    if hasattr(figure, "set_layout_engine"):
        figure.set_layout_engine("none")
    try:
        open(path, "ab").close()
        if kind == ".gif":
            save_gif(figure, show, frames, rate, path)
            return
        with FFMpegWriter(fps=rate).saving(figure, str(path.absolute()), dpi=100) as writer:
            for frame in range(frames):
                show(frame)
                writer.grab_frame()
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
