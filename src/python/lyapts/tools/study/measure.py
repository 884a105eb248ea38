"""What a study reads from one run. docs/theory/schemes.md derives the bounds."""
import math
from typing import Any, Dict, List

import numpy as np

from ..runs import Run
from .cases import Case
from .spectra import Row

COLUMNS = ("experiment", "scheme", "n", "courant", "outcome", "steps", "rejected", "growth", "decay_rate",
           "decay_bound", "speed", "error", "order", "seconds", "grid_order", "value", "sigma", "observed",
           "rule", "message", "verdict", "real_part", "on_grid", "period", "value2", "critical", "kind", "peak_gain")

BLOW_UP = 1e6   # times V(0)
FLOOR = 1e-24   # times V(0): below it, flushed subnormal numbers could show in V
ROUNDING = 1e-10


def decay_bound(scheme: str, dt: float, courant: float, K: float, sigma: float) -> float:
    """The proven least value of -ln(V+/V)/dt, or NaN for a scheme with no proof."""
    if scheme in ("literal", "retimed"):
        theta = dt / (1 + courant) if scheme == "literal" else dt
        shrink = theta * sigma / (1 - theta * K)
        return -2 * math.log1p(-shrink) / dt
    return 2 * math.log1p(dt * sigma) / dt if scheme == "sweep" else math.nan


def lyapunov_history(run: Run) -> Row:
    """The largest V over V(0), and the slowest rate at which V fell in any step."""
    V = np.append(run.history["V"], run.attrs["V_final"] if run.attrs["finished"] else [])
    if len(V) < 2 or not V[0] > 0:
        return {}
    counted = (V[:-1] > FLOOR * V[0]) & np.isfinite(V[:-1])
    rates = (np.log(V[:-1] / V[1:]) / run.history["dt"][:len(V) - 1])[counted]
    return {"growth": np.nan_to_num(V, nan=math.inf, posinf=math.inf).max() / V[0], "decay_rate": np.nanmin(rates)}


def pulse_speed(run: Run) -> float:
    """The speed of the centre of mass, over c."""
    centre = run.x @ run.z / run.x.sum(axis=1)
    return (centre[-1] - centre[0]) / (run.t[-1] - run.t[0]) / run.attrs["c"]


def observed_rate(run: Run) -> float:
    """The slope of -ln sqrt(V) by least squares, over the later half of the time for which V is above rounding."""
    t, V = run.history["t"], run.history["V"]
    counted = np.isfinite(V) & (V > FLOOR * np.fmax.accumulate(V))
    if counted.sum() < 4:
        return math.nan
    t, V = t[counted], V[counted]
    even = np.linspace(0.5, 1, 1000)
    return -np.polyfit(even, np.interp(even, (t - t[0]) / (t[-1] - t[0]), np.log(V)), 1)[0] / (t[-1] - t[0]) / 2


def measure_parameter(run: Run, overflowed: bool) -> Row:
    """The outcome is "certified" or "estimated" with a sigma; the spectrum tells the others."""
    attrs, observed = run.attrs, observed_rate(run)
    row = {"grid_order": attrs.get("order", 1), "steps": attrs["steps"], "observed": observed,
           "rule": attrs.get("rule", "lyapunov" if "lambda" in attrs else "none")}
    if overflowed or math.isnan(attrs.get("sigma", math.nan)):
        return {**row, "outcome": "undecided"}
    sampled = "an estimate" in attrs.get("certificate", "")
    return {**row, "outcome": "estimated" if sampled else "certified", "sigma": attrs["sigma"]}


def measure_order(run: Run) -> Row:
    attrs = run.attrs
    return {"outcome": "estimated" if attrs.get("error_estimated", 0) > 0 else "solved", "steps": attrs["steps"],
            "rejected": attrs["rejected"], "seconds": attrs["solve_seconds"],
            "error": math.nan if run.error is None else run.error[-1]}


def measure(case: Case, run: Run, overflowed: bool) -> Row:
    """A scheme's outcome is "stable" if V never rose, "blow-up" if it passed 1e6 V(0) or overflowed, else "V rises"."""
    attrs = run.attrs
    with np.errstate(all="ignore"):
        if case.experiment == "parameter":
            return measure_parameter(run, overflowed)
        if case.experiment == "order":
            return measure_order(run)
        row = {"steps": attrs["steps"], "rejected": attrs["rejected"], **lyapunov_history(run)}
        if overflowed or row.get("growth", 1) > BLOW_UP:
            return {"outcome": "blow-up", "growth": math.inf if overflowed else row["growth"]}
        dt = run.history["dt"].max(initial=0)
        row["outcome"] = "V rises" if row.get("decay_rate", 0) * dt < -ROUNDING else "stable"
        if case.experiment == "stability":
            if "c_expr" not in attrs and "inflow" not in attrs and dt > 0:
                row["decay_bound"] = decay_bound(case.scheme, dt, case.courant, attrs["K"], attrs["sigma"])
            return row
        row["seconds"] = attrs["solve_seconds"]
        if case.experiment == "speed":
            row["speed"] = pulse_speed(run)
        elif case.experiment == "accuracy" and run.error is not None:
            row["error"] = run.error[-1]
    return row


def known(row: Row, *names: str) -> bool:
    return all(math.isfinite(row.get(name, math.nan)) for name in names)


def add_orders(rows: List[Row]) -> None:
    """Gives each error its order against the next coarser grid with the same method and Courant number."""
    coarser: Dict[Any, Row] = {}
    for row in sorted((row for row in rows if row.get("error", 0) > 0), key=lambda row: row["n"]):
        key = row["scheme"], str(row["courant"]), row["grid_order"]
        if key in coarser:
            row["order"] = math.log(coarser[key]["error"] / row["error"]) / math.log(row["n"] / coarser[key]["n"])
        coarser[key] = row
