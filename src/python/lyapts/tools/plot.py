"""Draws a run of advect. In one dimension: each field in space and time, its profiles and its outlet. In two: maps at
four times. In three: the same on slices. Below them come the probes, V and the step sizes. With --animate, the
fields as a film. Of a fit it draws the data, the model and the residual, or with --fields the run.
For a run of lyapode it draws the components and the phase plane.
The run may be unfinished or still going. Large runs are read thinned, to 2000 points and 2000 frames, to maps of
500 by 500 points, and to films of 100 frames."""
import argparse
import re
from pathlib import Path
from typing import Any, Callable, Dict, List, Tuple

import numpy as np

from . import UserError, drawing, fitplot
from .runs import Array, Plane, Run, read

PROFILES, COMPONENTS, ROWS, PROBES, FILM_FRAMES = 5, 8, 9, 12, 100


def drawable(values: Array) -> Array:
    """NaN, which leaves a gap, for values so large that an axis's arithmetic would overflow."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1)
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def limits(values: Array) -> Tuple[float, float]:
    known = np.ma.masked_invalid(drawable(values)).compressed()
    return (float(known.min()), float(known.max())) if known.size else (0, 0)


def colours(values: Array) -> Dict[str, Any]:
    """White is 0, unless the field keeps well away from it, as a temperature does."""
    low, high = limits(values)
    top = max(-low, high) or 1
    if low < high and (low > 0.1 * top or high < -0.1 * top):
        return {"cmap": "viridis", "vmin": low, "vmax": high}
    signed = low < -0.02 * top
    return {"cmap": "RdBu_r" if signed else "Blues", "vmin": -top if signed else 0, "vmax": top}


def paint(axes: Any, across: Array, up: Array, values: Array, scale: Dict[str, Any]) -> Any:
    return axes.pcolormesh(edges(across), edges(up), np.ma.masked_invalid(drawable(values)), rasterized=True, **scale)


def draw_field(axes: Any, run: Run, name: str) -> None:
    mesh = paint(axes, run.points[name], run.t, run.fields[name], colours(run.fields[name]))
    axes.figure.colorbar(mesh, ax=axes, label=name)
    axes.set(title="Field" if name == "x" else f"Field {name}", xlabel="z", ylabel="t")


def draw_profiles(axes: Any, run: Run, name: str) -> None:
    shown = np.unique(np.linspace(0, len(run.t) - 1, PROFILES).round().astype(int))
    for k, colour in zip(shown, drawing.COLOURS):
        axes.plot(run.points[name], drawable(run.fields[name][k]), color=colour, linewidth=2.2,
                  label=f"t = {run.t[k]:.3g}")
    if run.exact is not None and np.isfinite(run.exact[shown]).any():
        axes.plot(run.exact_z, drawable(run.exact[shown]).T, "k--", linewidth=0.8)[0].set_label("exact")
    known = run.error is not None and np.isfinite(run.error).any() and run.attrs["format_version"] == 1
    axes.set(title=f"Profiles (max error {np.nanmax(run.error):.2g})" if known else "Profiles", xlabel="z", ylabel=name)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def outlet(run: Run, name: str) -> Tuple[Array, Array]:
    """At each step, or else at the times of the probes."""
    if f"out_{name}" in run.history:
        return run.history["t"], drawable(run.history[f"out_{name}"])
    return run.probe_times, drawable(run.probes.get(f"out_{name}", np.empty(0)))


def other_probes(run: Run) -> List[str]:
    """Those that are not drawn beside their field."""
    outlets = {f"out_{name}" for name in list(run.fields)[:ROWS]}
    return [name for name in run.probes if name not in outlets]


def draw_probes(figure: Any, area: Any, run: Run, names: List[str]) -> None:
    rows = -(-len(names) // 3)
    for cell, name in zip(area.subgridspec(rows, -(-len(names) // rows)), names):
        axes = figure.add_subplot(cell)
        axes.plot(run.probe_times, drawable(run.probes[name]), color=drawing.RED,
                  marker="." if len(run.probe_times) < 50 else "")
        axes.set(title=f"Probe {name}", xlabel="t", ylabel=name)


def draw_outlet(axes: Any, run: Run, name: str) -> None:
    t, values = outlet(run, name)
    if not np.isfinite(values).any():
        drawing.remark(axes, f"no outlet of {name}")
        return
    axes.plot(t, values, color=drawing.BLUE)
    axes.set(title="Outlet", xlabel="t", ylabel=f"out({name})")


def draw_map(axes: Any, plane: Plane, name: str, frame: int) -> Any:
    """To scale, unless the box is slender."""
    mesh = paint(axes, *plane.points, plane.fields[name][frame], colours(plane.fields[name]))
    width, height = plane.lengths
    axes.set(xlabel=plane.names[0], ylabel=plane.names[1], aspect="equal" if 0.5 <= width / height <= 5 else "auto")
    return mesh


def label(plane: Plane, name: str) -> str:
    return f"{name} at {plane.place}" if plane.place else name


def maps(run: Run) -> List[Tuple[Plane, str]]:
    return [(plane, name) for name in run.planes[0].fields for plane in run.planes]


def draw_components(axes: Any, run: Run) -> None:
    for k, component in enumerate(drawable(run.x.T[:COMPONENTS])):
        axes.plot(run.t, component, label=f"$x_{k + 1}$")
    axes.set(title="Components", xlabel="t")
    axes.legend()


def draw_phase_plane(axes: Any, run: Run) -> None:
    if run.x.shape[1] < 2:
        drawing.remark(axes, "one unknown: no phase plane")
        return
    axes.plot(*drawable(run.x.T[:2]), ".-", color=drawing.BLUE, linewidth=0.8, markersize=2)
    axes.set(title="Phase plane", xlabel="$x_1$", ylabel="$x_2$")


def draw_lyapunov(axes: Any, run: Run) -> None:
    t, V = run.history["t"], drawable(run.history["V"])
    if not np.isfinite(V).any():
        drawing.remark(axes, "no history of V")
        return
    axes.plot(t, V, color=drawing.BLUE, marker="." if len(t) < 100 else "", label="V")
    # A certificate for the difference of two solutions says nothing of V itself.
    forced = np.any(run.history.get("supply", 0)) or "difference of any two" in str(run.attrs.get("certificate"))
    if np.isfinite(run.attrs.get("sigma", np.nan)) and not forced and V[0] > 0:
        axes.plot(t, V[0] * np.exp(-2 * run.attrs["sigma"] * (t - t[0])), "k--", linewidth=0.8,
                  label=r"$V(0)\,e^{-2\sigma t}$, bound for exact time stepping")
        axes.legend(loc="lower left")
    if np.nanmin(V) >= 0 and np.nanmax(V) > 20 * np.nanmin(V):
        axes.set_yscale("log", nonpositive="mask")
        # Once a pulse has left, V falls by hundreds of decades, which would flatten all else.
        if V[0] > 0 and np.nanmin(V) < 1e-16 * V[0] and "problem" not in run.attrs:
            axes.set_ylim(1e-16 * V[0], 10 * np.nanmax(V))
    certified = run.attrs["format_version"] == 1 or "sigma" in run.attrs
    axes.set(title="Lyapunov function" if certified else "Energy (no certificate)", xlabel="t", ylabel="V")


def draw_steps(axes: Any, run: Run) -> None:
    t, dt = run.history["t"], drawable(run.history["dt"])
    if not (dt > 0).any():
        drawing.remark(axes, "no history of steps")
        return
    axes.plot(t, dt, ".", color=drawing.BLUE, markersize=3, rasterized=True)
    axes.set(title=f"Steps ({run.attrs.get('steps', '?')} accepted, {run.attrs.get('rejected', '?')} rejected)",
             xlabel="t", ylabel="Δt")
    if np.nanmax(dt) > 30 * dt[dt > 0].min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.15 * np.nanmax(dt))
    if run.attrs["format_version"] == 1 and all(name in run.attrs for name in ("c", "n", "length")):
        unit = run.attrs["length"] / run.attrs["n"] / run.attrs["c"]
        axes.secondary_yaxis("right", functions=(lambda h: h / unit, lambda nu: nu * unit)).set_ylabel("Courant number")


def title(run: Run) -> str:
    attrs = dict(run.attrs)
    if "c" in attrs and not isinstance(attrs["c"], str):
        attrs["c"] = attrs.get("c_expr", f"{attrs['c']:g}")
    if "method" in attrs:
        attrs["scheme"] = attrs["method"]
    if "n2" in attrs:
        attrs["n"] = " × ".join(str(attrs[name]) for name in ("n1", "n2", "n3") if name in attrs)
    parts = [drawing.verbatim(attrs[name]) for name in ("problem", "scheme", "ts_type") if name in attrs]
    parts += [f"{name} = {drawing.verbatim(attrs[name], 32)}"
              for name in ("order", "n", "c", "b", "inflow") if attrs.get(name)]
    if attrs.get("lag", 0) > 0:
        parts.append(f"lag {attrs['lag']:.3g}")
    if not attrs.get("finished", True):
        parts.append(f"unfinished, up to t = {run.t[-1]:.3g}")
    return ",  ".join(parts)


def count_rows(run: Run) -> int:
    return len(maps(run) if run.planes else run.fields)


def draw_lines(figure: Any, area: Any, run: Run) -> None:
    names = list(run.fields)[:ROWS]
    kinds = [draw_field, draw_profiles] + [draw_outlet] * any(outlet(run, name)[1].size for name in names)
    grid = area.subgridspec(len(names), len(kinds))
    for row, name in enumerate(names):
        for column, fill in enumerate(kinds):
            fill(figure.add_subplot(grid[row, column]), run, name)


def draw_maps(figure: Any, area: Any, run: Run) -> None:
    shown = maps(run)[:ROWS]
    grid = area.subgridspec(len(shown), len(run.t))
    for row, (plane, name) in enumerate(shown):
        panels = [figure.add_subplot(grid[row, k]) for k in range(len(run.t))]
        for k, axes in enumerate(panels):
            mesh = draw_map(axes, plane, name, k)
            axes.set_title(f"t = {run.t[k]:.3g}")
            if k:
                axes.set(ylabel="", yticklabels=[])
        figure.colorbar(mesh, ax=panels, label=label(plane, name), shrink=0.85)


def draw(run: Run) -> Any:
    rows, probes = min(count_rows(run), ROWS), other_probes(run)[:PROBES]
    heights = [rows, -(-len(probes) // 3), 1]
    wide = run.planes or run.probes or any(name.startswith("out_") for name in run.history)
    figure = drawing.blank(12.5 if wide else 10, 0.8 + 2.8 * sum(heights))
    areas = iter(figure.add_gridspec(np.count_nonzero(heights), 1, height_ratios=[h for h in heights if h]))
    top, middle, bottom = (next(areas) if height else None for height in heights)
    if probes:
        draw_probes(figure, middle, run, probes)
    if run.planes:
        draw_maps(figure, top, run)
    elif run.z is not None:
        draw_lines(figure, top, run)
    elif run.fields:
        for cell, fill in zip(top.subgridspec(1, 2), (draw_components, draw_phase_plane)):
            fill(figure.add_subplot(cell), run)
    for cell, fill in zip(bottom.subgridspec(1, 2), (draw_lyapunov, draw_steps)):
        fill(figure.add_subplot(cell), run)
    figure.suptitle(title(run))
    return figure


def moving_profile(axes: Any, run: Run, name: str) -> Callable[[int], None]:
    line, = axes.plot(run.points[name], drawable(run.fields[name][0]), color=drawing.BLUE)
    low, high = limits(run.fields[name])
    margin = 0.05 * (high - low or abs(high) or 1)
    axes.set(xlabel="z", ylabel=name, ylim=(low - margin, high + margin))
    return lambda k: line.set_ydata(drawable(run.fields[name][k]))


def moving_map(axes: Any, plane: Plane, name: str) -> Callable[[int], None]:
    mesh = draw_map(axes, plane, name, 0)
    axes.figure.colorbar(mesh, ax=axes, label=label(plane, name))
    return lambda k: mesh.set_array(np.ma.masked_invalid(drawable(plane.fields[name][k])).ravel())


def film(run: Run) -> Tuple[Any, Callable[[int], None]]:
    """A figure, and what makes it show a frame."""
    if run.z is None and not run.planes:
        raise UserError("this run has no field to animate; leave out --animate, and write a .png")
    count = min(count_rows(run), ROWS)
    columns = min(count, 3)
    rows = -(-count // columns)
    figure, panels = drawing.panels(rows, columns, 1 + 4 * columns, 0.4 + 3.6 * rows)
    if run.planes:
        movers = [moving_map(axes, *one) for axes, one in zip(panels, maps(run))]
    else:
        movers = [moving_profile(axes, run, name) for axes, name in zip(panels, run.fields)]
    for axes in panels[count:]:
        axes.set_axis_off()
    heading = figure.suptitle("t")

    def show(frame: int) -> None:
        heading.set_text(f"t = {run.t[frame]:.4g}")
        for move in movers:
            move(frame)
    return figure, show


def parse_slice(text: str) -> Tuple[int, float]:
    match = re.fullmatch(r"z([123]) *= *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)", text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a slice; write it like z3=0.5")
    return int(match[1]) - 1, float(match[2])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", metavar="FILE", help="the run's HDF5 file")
    parser.add_argument("-o", "--output", type=Path,
                        help="a .png, .pdf or .svg file, or a .gif or .mp4 for a film (default: FILE as .png or .gif)")
    parser.add_argument("--fields", metavar="A,B", type=lambda text: text.replace(",", " ").split(), default=[],
                        help="the fields to draw (default: all)")
    parser.add_argument("--slice", metavar="z3=0.5", type=parse_slice, action="append", default=[],
                        help="a slice of a 3-D run; may be repeated (default: three, through the last frame's centre)")
    parser.add_argument("--animate", action="store_true", help="make a film")
    args = parser.parse_args()
    output = args.output or Path(args.file).with_suffix(".gif" if args.animate else ".png")
    animate = args.animate or output.suffix.lower() in drawing.FILMS
    sizes = {"frames": FILM_FRAMES, "maps": FILM_FRAMES, "side": 300} if animate else {}
    run = read(args.file, fields=args.fields, slices=args.slice, **sizes)
    if output.exists() and output.samefile(args.file):
        raise UserError(f"the image would replace the run {args.file}; name another file with -o")
    with np.errstate(all="ignore"):
        if animate:
            drawing.save_film(*film(run), len(run.t), output)
        else:
            drawing.save((not args.fields and fitplot.draw(args.file)) or draw(run), output)
    more = count_rows(run) > ROWS
    probes = 0 if animate else len(other_probes(run))
    print(f"Wrote {output}" + f", with the first {ROWS} of {count_rows(run)} views; choose with --fields" * more
          + f", with the first {PROBES} of {probes} probes" * (probes > PROBES))
    return 0
