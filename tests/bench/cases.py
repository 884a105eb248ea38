"""The smooth problems of the high-order benchmarks, as a user types them, and advect's figures for a run of one."""
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py

from measure import Figures, Job, launch


@dataclass(frozen=True)
class Case:
    title: str
    dimensions: int
    options: tuple[object, ...]
    exact: str  # at the start and the end; it gives the error at every point, and does not change the solve


def returning(title: str, dimensions: int, x0: str, *flow: object) -> Case:
    """A profile that is back in its place at t = 1."""
    return Case(title, dimensions, ("-b", 0, "-x0", x0, *flow, "-ts_max_time", 1), x0)


CARRIED = "((abs(z-t-0.2)<0.15)*cos(pi*(z-t-0.2)/0.3)^4)"
PULSE = Case("pulse with growth, 1-D", 1, ("-b", "1-x^2", "-ts_max_time", 0.5),
             f"{CARRIED}*exp(t)/sqrt(1+{CARRIED}^2*(exp(2*t)-1))")
ROTATION = returning("rotating Gaussian, 2-D", 2, "exp(-((z1-0.5)^2+(z2-0.7)^2)/0.0036)",
                     "-c1", "-2*pi*(z2-0.5)", "-c2", "2*pi*(z1-0.5)")
TRANSLATION = returning("translated Gaussian, 3-D", 3, "exp(-((z1-0.5)^2+(z2-0.5)^2+(z3-0.5)^2)/0.02)",
                        "-c1", 1, "-c2", 1, "-c3", 1, "-periodic")


def arguments(case: Case, order: int, n: int) -> tuple[object, ...]:
    return (*case.options, "-order", order, "-n", ",".join([str(n)] * case.dimensions), "-frames", 1, "-quiet")


def solve(case: Case, order: int, n: int, *args: object, ranks: int = 1) -> Job:
    """advect with n points along each side. "point" is the time for each point and step."""
    words = (*arguments(case, order, n), *args)

    def job() -> Figures:
        with tempfile.TemporaryDirectory() as folder:
            memory = launch("bin/advect", words, ranks, folder)[1]
            with h5py.File(Path(folder, "advect.h5")) as f:
                seconds, steps = float(f.attrs["solve_seconds"]), float(f.attrs["steps"])
                points = math.prod(float(f.attrs[f"n{d + 1}"]) for d in range(case.dimensions))
                return {"seconds": seconds, "steps": steps, "error": float(f["error"][-1]), "memory": memory,
                        "rejected": float(f.attrs["rejected"]), "points": points, "point": seconds / (points * steps),
                        "certified": float("lyapunov" in str(f.attrs["rule"]))}
    return job
