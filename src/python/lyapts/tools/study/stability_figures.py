"""The figures of a stability study: the spectrum, a sweep, the boundary in two parameters, and a Bode plot."""
from typing import Any, List, Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from .. import drawing
from .figures import groups, nth_style, values
from .spectra import Row

VERDICTS = {"stable": drawing.SKY, "unstable": drawing.RED, "undecided": "#cccccc"}
MOST_PROBES = 4
BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def column(rows: List[Row], name: str) -> Any:
    """With NaN for what is missing or infinite."""
    numbers = np.array([row.get(name, np.nan) for row in rows], float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def grid_name(row: Row) -> str:
    return f"order {row['grid_order']:g}, n = {row['n']}" if np.isfinite(row["grid_order"]) else f"n = {row['n']}"


def by_grid(rows: List[Row]) -> List[List[Row]]:
    return list(groups([{**row, "grid": grid_name(row)} for row in rows], "grid").values())


def scale_of(swept: Sequence[float]) -> str:
    swept = sorted(set(swept))
    wide = len(swept) > 2 and swept[0] > 0 and swept[-1] >= 100 * swept[0] and swept[len(swept) // 2] < swept[-1] / 4
    return "log" if wide else "linear"


def pairs(row: Row, name: str) -> Any:
    """Real and imaginary parts."""
    return np.reshape(row.get(name, []), (-1, 2)).T


def spectrum(rows: List[Row]) -> Any:
    figure, (axes,) = drawing.panels(1, 1, 7, 4.2)
    last = rows[-1]
    if not last.get("eigenvalues") and not np.isfinite(last.get("limit", np.nan)):
        drawing.remark(axes, f"No eigenvalue stays in place as the grid is refined: {last['outcome']}")
        return figure
    for k, row in enumerate(rows):
        axes.plot(*pairs(row, "grid_eigenvalues"), linestyle="", markerfacecolor="none", markersize=max(4, 10 - 2 * k),
                  label=grid_name(row), **nth_style(k))
    axes.plot(*pairs(last, "eigenvalues"), "k+", markersize=6, label="the equation")
    if np.isfinite(last["limit"]):
        axes.axvline(last["limit"], color="gray", linestyle="--", linewidth=0.8, label="limit at high frequency")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(title=f"The rightmost eigenvalues: {last['outcome']}", xlabel="real part", ylabel="imaginary part")
    axes.legend(**BESIDE)
    return figure


def draw_rates(axes: Any, grids: List[List[Row]]) -> None:
    finest = grids[-1]
    axes.plot(values(finest, "value"), column(finest, "real_part"), "k-", linewidth=1.5, label="the equation")
    about_zero = not any(value for row in finest for value in row.get("probes", {}).values())
    for k, line in enumerate(grids):
        style, swept = nth_style(k), values(line, "value")
        kind = "estimated" if "estimated" in values(line, "outcome") else "certified"
        for numbers, label, look in (
                (column(line, "on_grid"), "eigenvalue", {**style, "linestyle": "", "markerfacecolor": "none",
                                                         "markersize": max(3, 8 - 2 * k)}),
                (-column(line, "sigma"), f"−σ, {kind}", {"color": style["color"], "marker": ".", "linestyle": "--"}),
                (-column(line, "observed") if line is finest and about_zero else [np.nan],
                 "slope of ln √V", {"color": "gray", "marker": "x", "linestyle": ""})):
            if np.isfinite(numbers).any():
                axes.plot(swept, numbers, linewidth=1, label=f"{label}, {line[0]['grid']}", **look)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(title="The rightmost real part; above 0 the steady state is unstable", ylabel="rate of growth")
    axes.legend(**BESIDE)


def parameter(rows: List[Row], name: str) -> Any:
    """Below the rates, each probe that is not 0 throughout."""
    probes = list(dict.fromkeys(probe for row in rows for probe, value in row.get("probes", {}).items() if value))
    probes = probes[:MOST_PROBES]
    figure, axes = drawing.panels(1 + len(probes), 1, 8, 3.8 + 1.5 * len(probes), sharex=True,
                                  gridspec_kw={"height_ratios": [2.4] + [1] * len(probes)})
    grids = by_grid(rows)
    draw_rates(axes[0], grids)
    for panel, probe in zip(axes[1:], probes):
        for k, line in enumerate(grids):
            panel.plot(values(line, "value"), [row.get("probes", {}).get(probe, np.nan) for row in line], linewidth=1,
                       markerfacecolor="none", markersize=max(3, 8 - 2 * k), **nth_style(k))
        panel.set_ylabel(drawing.verbatim(f"steady {probe}"))
    axes[-1].set(xlabel=drawing.verbatim(name), xscale=scale_of(values(rows, "value")))
    return figure


def boundary(rows: List[Row], names: Sequence[str]) -> Any:
    """The verdict at each pair of values, and the crossings that -critical finds along each row."""
    figure, (axes,) = drawing.panels(1, 1, 7, 4.2)
    cells = {(row["value"], row["value2"]): row.get("verdict", "undecided")
             for row in rows if row["experiment"] == "boundary"}
    across, up = (sorted({key[k] for key in cells}) for k in (0, 1))
    axes.pcolormesh(across, up, [[list(VERDICTS).index(cells.get((a, b), "undecided")) for a in across] for b in up],
                    shading="nearest", cmap=ListedColormap(list(VERDICTS.values())), vmin=-0.5, vmax=2.5, alpha=0.55)
    crossings = [(value, row["value2"], frequency)
                 for row in rows for value, _, frequency, _ in row.get("crossings", [])]
    for label, marker, belongs in (("Hopf point", "o", lambda w: 0 < w < np.inf),
                                   ("real eigenvalue", "s", lambda w: w == 0),
                                   ("high frequency", "^", np.isinf)):
        chosen = [at[:2] for at in crossings if belongs(at[2])]
        if chosen:
            axes.plot(*zip(*chosen), color="black", marker=marker, linestyle="", label=label)
    patches = [Patch(color=colour, alpha=0.55, label=name)
               for name, colour in VERDICTS.items() if name in cells.values()]
    axes.set(title="The stability boundary", xlabel=drawing.verbatim(names[0]), ylabel=drawing.verbatim(names[1]),
             xscale=scale_of(across), yscale=scale_of(up))
    axes.legend(handles=[*patches, *axes.lines], **BESIDE)
    return figure


def phases(real: Any, imaginary: Any) -> Any:
    """In degrees, for as long as the frequencies are close enough to count the turns."""
    angle = np.unwrap(np.arctan2(imaginary, real))
    fast = abs(np.diff(angle, prepend=angle[0])) > np.pi / 2
    return np.where(np.cumsum(fast & np.append(fast[1:], False)) > 0, np.nan, np.degrees(angle))


def bode(rows: List[Row]) -> Any:
    """The finest grid as a line, and the others faintly."""
    figure, (gain, phase) = drawing.panels(2, 1, 8, 5, sharex=True)
    finest = rows[-1]
    for k, probe in enumerate([name for name, peak in finest["peaks"].items() if peak[0] > 0][:2 * MOST_PROBES]):
        peak, frequency, _ = finest["peaks"][probe]
        colour = nth_style(k)["color"]
        for row in rows:
            omega, (real, imaginary) = row["response"]["omega"], pairs(row["response"], probe)
            look: Row = {"label": drawing.verbatim(f"{probe}, peak {peak:.4g}")} if row is finest else {"alpha": 0.25}
            gain.loglog(omega, np.hypot(real, imaginary), color=colour, linewidth=1.2, **look)
            phase.semilogx(omega, phases(real, imaginary), color=colour, linewidth=1.2, **look)
        gain.plot(frequency, peak, "o", color=colour)
    gain.set(title=f"Response about the steady state, which is {finest['outcome']}", ylabel="gain")
    phase.set(xlabel="angular frequency", ylabel="phase (degrees)")
    if gain.lines:
        gain.legend(title=grid_name(finest), **BESIDE)
    return figure
