"""A study's figures. A scheme has the same colour and marker in all of them."""
from typing import Any, Dict, List, Set, Tuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from .. import drawing
from .cases import RULE_MAX_STEP, SCHEMES, allowed
from .measure import known
from .spectra import Row

OUTCOMES = {"stable": drawing.SKY, "V rises": drawing.YELLOW, "blow-up": drawing.RED, "refused": "#888888",
            "failed": "black", "no such step": "#eeeeee"}
STYLES = {scheme: {"color": colour, "marker": marker} for scheme, colour, marker in zip(
    SCHEMES, (drawing.RED, drawing.ORANGE, drawing.BLUE, drawing.GREEN, "gray", drawing.SKY, drawing.PINK, "black",
              "brown", "olive"), "xsoD+v^<>p")}


def values(rows: List[Row], name: str) -> List[Any]:
    return [row[name] for row in rows]


def groups(rows: List[Row], *names: str) -> Dict[Any, List[Row]]:
    """The rows by their values of the named columns, in order of appearance."""
    grouped: Dict[Any, List[Row]] = {}
    for row in rows:
        grouped.setdefault(tuple(row[name] for name in names), []).append(row)
    return grouped


def stability(rows: List[Row]) -> Any:
    grids, courants = sorted(set(values(rows, "n"))), sorted(set(values(rows, "courant")))
    schemes = groups(rows, "scheme")
    figure, axes = drawing.panels(1, len(schemes), 1.6 + 1.7 * len(schemes), 2.9, sharey=True)
    seen: Set[str] = set()
    for panel, ((scheme,), cases) in zip(axes, schemes.items()):
        found = {(row["courant"], row["n"]): row["outcome"] for row in cases}
        cells = [[found[nu, n] if allowed(scheme, nu) else "no such step" for n in grids] for nu in courants]
        seen.update(*cells)
        panel.pcolormesh([[list(OUTCOMES).index(cell) for cell in line] for line in cells], edgecolors="white",
                         cmap=ListedColormap(list(OUTCOMES.values())), vmin=-0.5, vmax=len(OUTCOMES) - 0.5)
        panel.set(title=scheme, xlabel="n", xticks=np.arange(len(grids)) + 0.5, yticks=np.arange(len(courants)) + 0.5)
        panel.set_xticklabels(grids, rotation=45)
    axes[0].set_yticklabels([f"{nu:g}" for nu in courants])
    axes[0].set_ylabel("Courant number ν")
    axes[-1].legend(handles=[Patch(color=colour, label=name) for name, colour in OUTCOMES.items() if name in seen],
                    loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def decay(rows: List[Row]) -> Any:
    rows = [row for row in rows if row["outcome"] == "stable" and row.get("decay_rate", 0) > 0]
    rows = [row for row in rows if known(row, "decay_bound")] or rows
    grids = groups(rows, "n")
    figure, axes = drawing.panels(1, max(1, len(grids)), 1.6 + 2.1 * max(1, len(grids)), 3.2, sharey=True)
    if not rows:
        drawing.remark(axes[0], "V fell in no run")
        return figure
    for panel, ((n,), cases) in zip(axes, sorted(grids.items())):
        for (scheme,), line in groups(cases, "scheme").items():
            panel.loglog(values(line, "courant"), values(line, "decay_rate"), linestyle="", markerfacecolor="none",
                         label=f"{scheme}, measured", **STYLES[scheme])
            if known(line[0], "decay_bound"):
                panel.loglog(values(line, "courant"), values(line, "decay_bound"), color=STYLES[scheme]["color"],
                             marker="_", linewidth=1, label=f"{scheme}, proven")
        panel.set(title=f"n = {n}", xlabel="Courant number ν")
    axes[0].set_ylabel("slowest decay rate of V")
    axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def steps(rows: List[Row]) -> Any:
    figure, axes = drawing.panels(1, 2, 9, 3.4)
    for panel, name, title in zip(axes, ("steps", "rejected"), ("Accepted steps", "Rejected steps")):
        for (scheme,), line in groups([row for row in rows if known(row, name)], "scheme").items():
            panel.plot(values(line, "n"), values(line, name), label=scheme, markerfacecolor="none", **STYLES[scheme])
        panel.set(title=title, xlabel="n", xscale="log")
    axes[0].set_yscale("log")
    axes[1].set_yscale("symlog", linthresh=1)
    axes[1].set_ylim(-0.2, 2 * max(5, *(row.get("rejected", 0) for row in rows)))
    if axes[0].lines:
        axes[0].legend()
    figure.suptitle(f"Under the rule, with steps up to {RULE_MAX_STEP:g} L/c")
    return figure


def speed(rows: List[Row]) -> Any:
    figure, (axes,) = drawing.panels(1, 1, 5.5, 3.4)
    nu = np.geomspace(min(values(rows, "courant")) / 1.5, max(values(rows, "courant")) * 1.5)
    axes.loglog(nu, np.ones_like(nu), "k-", linewidth=0.8, label="the equation: 1")
    axes.loglog(nu, 1 / (1 + nu), "k--", linewidth=0.8, label="1/(1 + ν)")
    for (scheme,), line in groups([row for row in rows if known(row, "speed")], "scheme").items():
        axes.loglog(values(line, "courant"), values(line, "speed"), linestyle="", markerfacecolor="none", markersize=7,
                    label=scheme, **STYLES[scheme])
    axes.set(title=f"Speed of a pulse, b = 0, n = {rows[0]['n']}", xlabel="Courant number ν", ylabel="speed / c")
    axes.legend()
    return figure


def errors(lines: List[Tuple[List[Row], Dict[str, Any]]], meaning: str) -> Any:
    """Each line is its rows and its style."""
    figure, axes = drawing.panels(1, 2, 10, 3.8, sharey=True)
    for line, style in lines:
        for panel, name in zip(axes, ("n", "seconds")):
            panel.loglog(values(line, name), values(line, "error"), markerfacecolor="none", **style)
    axes[0].set(title="Error against the grid", xlabel="n", ylabel=meaning)
    axes[1].set(title="Error against run time", xlabel="solve time (s)")
    if lines:
        axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def accuracy(rows: List[Row]) -> Any:
    lines = []
    for (scheme, nu), line in groups([row for row in rows if row.get("error", 0) > 0], "scheme", "courant").items():
        seen = f", order {round(line[-1]['order'], 2) + 0:.2f}" if known(line[-1], "order") else ""
        lines.append((line, {"linestyle": "-" if nu <= 1 else "--", "label": f"{scheme}, ν = {nu:g}{seen}",
                             **STYLES[scheme]}))
    return errors(lines, "max error")


def nth_style(k: int) -> Dict[str, Any]:
    return {"color": (*drawing.COLOURS[:6], "black", "gray")[k % 8], "marker": "osD^v<>p"[k % 8]}


def order(rows: List[Row]) -> Any:
    lines = groups([row for row in rows if row.get("error", 0) > 0], "grid_order")
    return errors([(line, {"label": f"order {p:g}", **nth_style(k)}) for k, ((p,), line) in enumerate(lines.items())],
                  "max error, estimated" if "estimated" in values(rows, "outcome") else "max error")
