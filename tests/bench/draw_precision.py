"""Draws the runs that the section precision saved: draw_precision.py RUNS.json FIGURE.png"""
import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "src/python"))
from lyapts_tools import drawing  # noqa: E402

STYLES = [(drawing.BLUE, "o", 2.2), (drawing.RED, "s", 1.4), (drawing.GREEN, "^", 1.4)]


def main(saved: Path, image: Path) -> None:
    curves = json.loads(saved.read_text())
    figure, panels = drawing.panels(1, len(curves), 9, 3.6)
    for axes, (title, programs) in zip(panels, curves.items()):
        for (name, runs), (colour, marker, width) in zip(programs.items(), STYLES):
            runs = [run for run in runs if run["error"] < 0.1]
            axes.loglog([run["error"] for run in runs], [run["seconds"] for run in runs], color=colour, marker=marker,
                        linewidth=width, label=name)
        least = min(run["error"] for runs in programs.values() for run in runs)
        axes.set(title=title, xlabel="max error", xlim=(3e-2, least / 2))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("solve time on one core (s)")
    figure.supxlabel(" ", fontsize=14)  # room for the legend
    figure.legend(*panels[0].get_legend_handles_labels(), loc="lower center", ncol=len(STYLES), fontsize=10)
    drawing.save(figure, image)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
