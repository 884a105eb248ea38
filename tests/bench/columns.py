"""Chromatography columns against CADET: solve time against the error of the outlets, each program at its best setting.

The reference is advect's, on a much finer grid. CADET's errors fall to the targets only if it is right."""
import math
import statistics
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import peer_cadet as cadet
from measure import Job, launch, ratio
from precision import Run, attempt, envelope, no_warnings, time_to

ORDERS = (8, 6, 5)
WHOLE_COMMAND = 0.5  # seconds, from which on -error is held against CADET's whole command
Setting = tuple[dict[str, Any], float, float]  # CADET's grid, and its relative and absolute tolerance


@dataclass(frozen=True)
class Race:
    name: str
    column: cadet.Column
    coarsest: int  # advect's points
    reference: tuple[object, ...]
    best: dict[float, list[tuple[int, int, float, float]]]  # degrees, elements and tolerances about each error
    volumes: tuple[int, ...]


RACES = [
    Race("linear", cadet.LINEAR, 16, ("-n", 128), {
        1e-3: [(5, 4, 1e-3, 1e-4), (7, 3, 1e-4, 1e-4)],
        1e-5: [(7, 5, 1e-5, 1e-7), (5, 10, 1e-6, 1e-7)]}, (64, 128, 512)),
    Race("kinetic Langmuir", cadet.KINETIC, 64, ("-n", 640), {
        1e-3: [(5, 16, 1e-4, 1e-4), (5, 24, 1e-5, 1e-4)],
        1e-5: [(7, 32, 1e-6, 1e-6), (7, 44, 1e-7, 1e-7)]}, (256, 1024)),
    Race("Langmuir in equilibrium", cadet.LANGMUIR, 128, ("-n", 768), {
        1e-3: [(5, 44, 1e-3, 1e-3), (7, 32, 1e-4, 1e-3)],
        1e-5: [(7, 56, 1e-6, 1e-5), (7, 56, 1e-7, 1e-6)]}, (512, 1024)),
    Race("the same, D = 1e-5", cadet.SHARP, 512, ("-n", 2560), {
        1e-3: [(7, 260, 2e-5, 2e-4)]}, ()),
    Race("steric mass action", cadet.STERIC, 48, ("-n", 512, "-balance_step_tolerance", 1e-6), {
        1e-3: [(3, 24, 1e-4, 1e-5), (4, 16, 1e-4, 1e-5)],
        1e-5: [(5, 48, 1e-6, 1e-8), (5, 80, 1e-6, 1e-9)]}, (128, 256)),
    Race("recycle", cadet.RECYCLE, 16, ("-n", 128), {
        1e-3: [(5, 3, 1e-3, 1e-4), (5, 4, 1e-4, 1e-4)],
        1e-5: [(7, 5, 1e-6, 1e-6), (7, 5, 1e-6, 1e-7)]}, (64, 128, 512))]


def solve(column: cadet.Column, *args: object) -> tuple[np.ndarray, float, float]:
    """As cadet.solve()."""
    with tempfile.TemporaryDirectory() as folder, no_warnings():
        begun = time.perf_counter()
        launch("bin/advect", (*column.options, "-frames", 1, *args), 1, folder)
        whole = time.perf_counter() - begun
        with h5py.File(Path(folder, "advect.h5")) as f:
            return np.array([f["probes/" + name] for name in column.outlets]).T, f.attrs["solve_seconds"], whole


def scored(reference: np.ndarray, solver: Any, *args: object) -> Job:
    def job() -> dict[str, float]:
        outlets, seconds, whole = solver(*args)
        return {"seconds": seconds, "whole": whole, "error": cadet.distance(outlets, reference)}
    return job


def ours(race: Race, reference: np.ndarray, orders: tuple[int, ...]) -> list[Run]:
    """Each order on ever finer grids, until it reaches the least error or is far behind another."""
    runs: list[Run] = []
    for order in orders:
        for n in sorted({order * round(race.coarsest * 1.25 ** k / order) for k in range(14)}):
            grid = ("-order", order, "-n", n, "-check", 0)
            runs.append(attempt(f"-order {order} -n {n}", scored(reference, solve, race.column, *grid)))
            if runs[-1].error <= min(race.best) or runs[-1].seconds > 0.02 + 3 * time_to(runs[-1].error, runs):
                break
    return runs


def settings(race: Race, quick: bool) -> list[Setting]:
    """The best that were found. Unless it is quick, also their neighbours, and finite volumes."""
    best = [setting for about in race.best.values() for setting in about]
    found = [(cadet.galerkin(degree, elements), rtol, atol) for degree, elements, rtol, atol in best]
    for degree, elements, rtol, atol in () if quick else (about[-1] for about in race.best.values()):
        found += [(cadet.galerkin(degree, elements), factor * rtol, factor * atol) for factor in (0.1, 10)]
        found += [(cadet.galerkin(other, round(elements * (degree / other) ** 1.3)), rtol, atol)
                  for other in (degree - 2, degree + 2)]
        found.append((cadet.galerkin(degree, elements, exact=True), rtol, atol))
    return found + [(cadet.volumes(cells), *best[0][2:]) for cells in (() if quick else race.volumes)]


def theirs(race: Race, reference: np.ndarray, quick: bool) -> list[Run]:
    return [attempt(", ".join(str(v) for v in (*list(grid.values())[:4 if "NELEM" in grid else 2], rtol, atol)),
                    scored(reference, cadet.solve, race.column, grid, rtol, atol))
            for grid, rtol, atol in settings(race, quick)]


def timed_anew(runs: list[Run], repeats: int) -> list[Run]:
    """The envelope, which then does not select the lucky runs."""
    kept = envelope(runs)
    for run in kept:
        if run.seconds < 1:
            run.seconds = statistics.median(run.job()["seconds"] for _ in range(repeats))
    return envelope(kept)


def first_to(error: float, runs: list[Run]) -> Run | None:
    return next((run for run in runs if run.error <= error), None)


def report(race: Race, reference: np.ndarray, runs: dict[str, list[Run]]) -> list[float]:
    """The speed-ups."""
    gains = []
    for name, kept in runs.items():
        print(f"  {race.name}, {name}: " + ", ".join(f"{run.error:.1e} in {run.seconds:.3g} s" for run in kept))
    for target in race.best:
        error = max(target, runs["CADET"][-1].error)  # the least that it has reached
        first = [first_to(error, kept) for kept in runs.values()]
        if not (first[0] and first[1]):
            print(f"  => advect has not reached {error:.2g}  MISSED")
            continue
        mine, other = (time_to(error, kept) for kept in runs.values())
        gains.append(other / mine)
        ratio(f"speed-up at {error:.2g}, {mine:.3g} s ({first[0].settings}) against {other:.3g} s "
              f"({first[1].settings})", gains[-1], least=5)
    rival = first_to(1e-3, runs["CADET"])
    if rival and rival.seconds > WHOLE_COMMAND:
        outlets, _, whole = solve(race.column, "-error", "0.1%", "-error_of", "probes")
        error = cadet.distance(outlets, reference)
        ratio(f"speed-up of the whole command under -error 0.1%, {whole:.3g} s for {error:.1e}",
              rival.job()["whole"] / whole, least=1)
    return gains


def race_all(repeats: int, quick: bool) -> None:
    if not cadet.PROGRAM:
        print("  skipped: cadet-cli is not on the PATH, and CADET does not name it")
        return
    gains = []
    for race in RACES:
        reference = solve(race.column, "-order", 8, "-check", 0, *race.reference)[0]
        runs = {"advect": ours(race, reference, ORDERS[:1] if quick else ORDERS),
                "CADET": theirs(race, reference, quick)}
        gains += report(race, reference, {name: timed_anew(tried, repeats) for name, tried in runs.items()})
    ratio("geometric mean", math.prod(gains) ** (1 / len(gains)), least=10)


def columns(repeats: int) -> None:
    """Chromatography columns against CADET's DG and finite volumes, at equal error of the outlets"""
    race_all(repeats, quick=False)


def columns_quick(repeats: int) -> None:
    """The same at order 8, and at only the best settings that were found for CADET"""
    race_all(repeats, quick=True)
