"""What a study reads from a run with -steady, -spectrum, -critical or -response, as lists that its journal can keep."""
import math
from typing import Any, Dict

from ..runs import opened, read_attributes

Row = Dict[str, Any]
SETS = ("eigenvalues", "grid_eigenvalues", "crossings")


def read_findings(path: str) -> Row:
    """Empty for a run in time."""
    with opened(path) as file:
        attrs = read_attributes(file)
        if "steady" not in attrs:
            return {}
        row = {name: file[name][:].tolist() for name in SETS if name in file}
        if "verdict" in attrs:
            frequency = attrs["growth_frequency"]
            row.update(verdict=attrs["verdict"], real_part=attrs["growth"], limit=attrs["spectrum_limit"],
                       period=2 * math.pi / frequency if 0 < frequency < math.inf else math.nan)
        if "grid_eigenvalues" in row and row["grid_eigenvalues"]:
            row["on_grid"] = row["grid_eigenvalues"][0][0]
        if "critical" in attrs:
            row.update(critical=attrs["critical"], kind=attrs["critical_kind"])
        if attrs["steady"]:
            row["probes"] = {name: float(values[-1]) for name, values in file.get("probes", {}).items() if name != "t"}
        if "response" in file:
            row["response"] = {name: values[:].tolist() for name, values in file["response"].items()}
            row["peaks"] = {name: values[:].tolist() for name, values in file["peak_gain"].items()}
            row["peak_gain"] = max(peak[0] for peak in row["peaks"].values())
        return {**row, "sigma": attrs.get("sigma", math.nan), "grid_order": attrs.get("order", math.nan)}


def join(transient: Row, findings: Row) -> Row:
    """One value of a sweep. The spectrum gives the verdict, since the slope of V may be that of a passing transient."""
    verdict = findings.get("verdict", "undecided")
    row = {**findings, **{name: value for name, value in transient.items() if value == value}, "verdict": verdict}
    if verdict == "unstable":
        return {**row, "outcome": "grows", "sigma": math.nan}
    if transient.get("outcome") in ("certified", "estimated"):
        return row
    return {**row, "outcome": "decays" if verdict == "stable" else "undecided"}
