"""Draws a run of advect: the field in space and time, profiles against the exact solution, V and the step sizes.
For a run of lyapode it draws the components and the phase plane instead of the first two.
The run may be unfinished or still going. Large runs are read thinned, to 2000 points and 2000 frames."""
import argparse
from pathlib import Path
from typing import Any

import numpy as np

from . import UserError, drawing
from .runs import Array, Run, read

PROFILES, COMPONENTS = 5, 8


def drawable(values: Array) -> Array:
    """NaN, which leaves a gap, for values so large that an axis's arithmetic would overflow."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1)
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def draw_field(axes: Any, run: Run) -> None:
    x = np.ma.masked_invalid(drawable(run.x))
    top = float(np.abs(x).filled(0).max()) or 1
    signed = x.filled(0).min() < -1e-3 * top
    mesh = axes.pcolormesh(edges(run.z), edges(run.t), x, cmap="RdBu_r" if signed else "Blues",
                           vmin=-top if signed else 0, vmax=top, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="x")
    axes.set(title="Field", xlabel="z", ylabel="t")


def draw_profiles(axes: Any, run: Run) -> None:
    shown = np.unique(np.linspace(0, len(run.t) - 1, PROFILES).round().astype(int))
    for k, colour in zip(shown, drawing.COLOURS):
        axes.plot(run.z, drawable(run.x[k]), color=colour, linewidth=2.2, label=f"t = {run.t[k]:.3g}")
    if run.exact is not None and np.isfinite(run.exact[shown]).any():
        axes.plot(run.exact_z, drawable(run.exact[shown]).T, "k--", linewidth=0.8)[0].set_label("exact")
    known = run.error is not None and np.isfinite(run.error).any()
    axes.set(title=f"Profiles (max error {np.nanmax(run.error):.2g})" if known else "Profiles", xlabel="z", ylabel="x")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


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
    if "sigma" in run.attrs and "inflow" not in run.attrs and V[0] > 0:
        axes.plot(t, V[0] * np.exp(-2 * run.attrs["sigma"] * (t - t[0])), "k--", linewidth=0.8,
                  label=r"$V(0)\,e^{-2\sigma t}$, bound for exact time stepping")
        axes.legend(loc="lower left")
    if np.nanmin(V) >= 0 and np.nanmax(V) > 0:
        axes.set_yscale("log", nonpositive="mask")
        # Once a pulse has left, V falls by hundreds of decades, which would flatten all else.
        if V[0] > 0 and np.nanmin(V) < 1e-16 * V[0] and run.z is not None:
            axes.set_ylim(1e-16 * V[0], 10 * np.nanmax(V))
    axes.set(title="Lyapunov function", xlabel="t", ylabel="V")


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
    if all(name in run.attrs for name in ("c", "n", "length")):
        unit = run.attrs["length"] / run.attrs["n"] / run.attrs["c"]
        axes.secondary_yaxis("right", functions=(lambda h: h / unit, lambda nu: nu * unit)).set_ylabel("Courant number")


def title(run: Run) -> str:
    attrs = dict(run.attrs)
    if "c" in attrs:
        attrs["c"] = attrs.get("c_expr", f"{attrs['c']:g}")
    parts = [drawing.verbatim(attrs[name]) for name in ("problem", "scheme", "ts_type") if name in attrs]
    parts += [f"{name} = {drawing.verbatim(attrs[name], 32)}" for name in ("n", "c", "b", "inflow") if attrs.get(name)]
    if attrs.get("lag", 0) > 0:
        parts.append(f"lag {attrs['lag']:.3g}")
    if not attrs.get("finished", True):
        parts.append(f"unfinished, up to t = {run.t[-1]:.3g}")
    return ",  ".join(parts)


def draw(run: Run) -> Any:
    figure, axes = drawing.panels(2, 2, 10, 6.4)
    top = (draw_components, draw_phase_plane) if run.z is None else (draw_field, draw_profiles)
    for panel, fill in zip(axes, (*top, draw_lyapunov, draw_steps)):
        fill(panel, run)
    figure.suptitle(title(run))
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", metavar="FILE", help="the run's HDF5 file")
    parser.add_argument("-o", "--output", type=Path, help="a .png, .pdf or .svg file (default: FILE as .png)")
    args = parser.parse_args()
    run = read(args.file)
    output = args.output or Path(args.file).with_suffix(".png")
    if output.exists() and output.samefile(args.file):
        raise UserError(f"the image would replace the run {args.file}; name another file with -o")
    with np.errstate(all="ignore"):
        drawing.save(draw(run), output)
    print(f"Wrote {output}")
    return 0
