#!/usr/bin/env python3
"""Times the fit of a column's four rate constants, against scipy.optimize.least_squares around CADET.

The data are the outlets of the kinetic Langmuir column with noise of 1% of their peak, and each guess is off by a
factor of 2. Each program takes the quickest of its listed settings whose outlets are right to a tenth of the noise.
Name cadet-cli in CADET, or have it on the PATH."""
import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.optimize import least_squares

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import peer_cadet as cadet  # noqa: E402
from harness import run  # noqa: E402

TRUE = {"ka": 0.1, "kb": 0.05, "da": 1.0, "db": 1.0}
GUESSES = [(2, 0.5, 0.5, 2), (0.5, 0.5, 2, 2), (2, 2, 2, 2), (0.5, 2, 2, 0.5)]
NOISE, TOLERANCE = 0.01, 1e-3
GRIDS = [(order, elements) for order in (4, 5, 6, 8) for elements in (8, 12, 16, 24, 32, 48, 64)]


def advect(folder: str, p: np.ndarray, order: int, elements: int,
           *more: object) -> tuple[dict[str, Any], np.ndarray, float]:
    """The attributes, the outlets and the seconds of the whole command."""
    begun = time.perf_counter()
    run("bin/advect", *cadet.KINETIC.options, "-define", "ra=ka*a*(10-p-q)-da*p,rb=kb*b*(10-p-q)-db*q",
        "-parameters", ",".join(f"{name}={value}" for name, value in zip(TRUE, p)), "-order", order,
        "-n", order * elements, "-frames", 1, "-o", "run.h5", "-overwrite", *more, cwd=folder)
    seconds = time.perf_counter() - begun
    with h5py.File(Path(folder, "run.h5")) as f:
        return dict(f.attrs), np.transpose([f["probes/" + name] for name in cadet.KINETIC.outlets]), seconds


def column(p: np.ndarray) -> cadet.Column:
    return replace(cadet.KINETIC, isotherm={**cadet.KINETIC.isotherm, "MCL_KA": p[:2], "MCL_KD": p[2:]})


def quickest(solve: Any, reference: np.ndarray) -> tuple[int, int]:
    """Of each order, only the fewest elements that are right count. solve() gives outlets and seconds."""
    passed: dict[int, tuple[float, int, int]] = {}
    for order, elements in GRIDS:
        if order not in passed:
            outlets, seconds = solve(order, elements)
            if cadet.distance(outlets, reference) < TOLERANCE:
                passed[order] = seconds, order, elements
    return min(passed.values())[1:]


def fit_cadet(guess: np.ndarray, grid: dict[str, Any], data: np.ndarray) -> tuple[np.ndarray, int, float]:
    """The values, the solves and the seconds within them. Differences need a step far above CADET's tolerance."""
    seconds = []

    def residual(u: np.ndarray) -> np.ndarray:
        outlets, solving, _ = cadet.solve(column(u * guess), grid, 1e-5, 1e-5)
        seconds.append(solving)
        return (outlets - data).ravel()
    found = least_squares(residual, np.ones(4), bounds=(0, np.inf), diff_step=1e-3, xtol=1e-4, ftol=1e-5)
    return found.x * guess, len(seconds), sum(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--guesses", type=int, default=2, choices=range(1, len(GUESSES) + 1))
    args = parser.parse_args()
    if not cadet.PROGRAM:
        sys.exit("cadet-cli was not found: name it in CADET")
    true = np.array(list(TRUE.values()))
    with tempfile.TemporaryDirectory() as folder:
        reference = advect(folder, true, 6, 200, "-check", 0)[1]
        data = reference + NOISE * reference.max() * np.random.default_rng(0).normal(size=reference.shape)
        np.savetxt(Path(folder, "data.csv"), np.c_[np.linspace(0, 40, cadet.TIMES), data], delimiter=",",
                   header=",".join(("t", *cadet.KINETIC.outlets)), comments="")

        def solve_ours(order: int, elements: int) -> tuple[np.ndarray, float]:
            attrs, outlets, _ = advect(folder, true, order, elements, "-check", 0)
            return outlets, attrs["steps"] * order * elements
        ours = quickest(solve_ours, reference)
        theirs = quickest(lambda p, e: cadet.solve(column(true), cadet.galerkin(p - 1, e), 1e-5, 1e-5)[:2], reference)
        print(f"advect: order {ours[0]} on {ours[1]} elements, the whole command. "
              f"CADET: degree {theirs[0] - 1} on {theirs[1]} elements, its solves alone.\n")
        print("| guess / truth | advect, s | largest deviation | CADET, s | solves | largest deviation | ratio |")
        print("| --- " * 7 + "|")
        for factors in GUESSES[:args.guesses]:
            attrs, _, seconds = advect(folder, true * factors, *ours, "-fit", ",".join(TRUE), "-fit_data", "data.csv")
            found = np.array([attrs["fit_" + name] for name in TRUE])
            other, solves, solving = fit_cadet(true * factors, cadet.galerkin(theirs[0] - 1, theirs[1]), data)
            print(f"| {', '.join(map(str, factors))} | {seconds:.2f} | {abs(found / true - 1).max():.2%} "
                  f"| {solving:.1f} | {solves} | {abs(other / true - 1).max():.2%} | {solving / seconds:.1f} |",
                  flush=True)


if __name__ == "__main__":
    main()
