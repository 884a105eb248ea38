"""Solve time against max error, for advect and its peers, each at its best grid, order and step."""
import importlib.util
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cases import PULSE, ROTATION, TRANSLATION, Case, solve
from harness import BUILD, ENV
from measure import Figures, Job, peer, ratio

OURS, FIFTH, WENO = "advect", "PETSc, fifth order", "PyClaw, WENO5"
SAVED = BUILD / "work-precision.json"
ERRORS = [10.0 ** -k for k in range(2, 10)]
ORDERS = (8, 7, 6, 5, 4)
REPEATED = 1.0  # seconds, up to which a run on the envelope is repeated


@dataclass(frozen=True)
class Contest:
    case: Case
    finest: float  # the least error that is sought
    elements: tuple[int, ...]  # advect's along a side, at each order
    peers: dict[str, list[tuple[int, float]]]  # each one's n and Courant number
    targets: list[tuple[str, float, float]]  # a peer, an error, and the least speed-up there


# Each Courant number gives the fewest point updates for its error. On the rotation it is the largest that is stable.
CONTESTS = [
    Contest(PULSE, 1e-9, (4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536),
            {FIFTH: [(48, 1.2), (64, 1.2), *((n, 0.85) for n in (64, 128, 256, 512, 1024, 2048, 3584, 5120, 7680))],
             WENO: [(n, 2.45) for n in (64, 128, 256, 512, 1024, 2048, 4096, 8192)]},
            [(FIFTH, 1e-4, 1), (FIFTH, 1e-5, 1), (FIFTH, 1e-6, 1), (FIFTH, 1e-7, 1), (FIFTH, 1e-8, 2), (FIFTH, 1e-9, 1),
             (WENO, 1e-4, 50), (WENO, 1e-6, 50), (WENO, 1e-7, 50)]),
    Contest(ROTATION, 1e-8, (6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40, 48, 64),
            {FIFTH: [(80, 2), (128, 2), (192, 2), (256, 2), (384, 2), (608, 1.9)],
             WENO: [(n, 4.9) for n in (96, 160, 256, 544)]},
            [(FIFTH, 1e-5, 8), (WENO, 1e-3, 50), (WENO, 1e-4, 50), (WENO, 1e-5, 50)]),
    Contest(TRANSLATION, 1e-5, (2, 3, 4, 5, 6, 7, 8, 10, 12, 16),
            {FIFTH: [(32, 1.7), (48, 1.7), (72, 1.6), (104, 1.45), (120, 1.4)]}, [(FIFTH, 1e-4, 8)])]


@dataclass
class Run:
    settings: str
    job: Job
    seconds: float
    error: float


def attempt(settings: str, job: Job) -> Run:
    figures = job()
    return Run(settings, job, figures["seconds"], figures["error"])


def pyclaw(*args: object) -> Job:
    def job() -> Figures:
        words = [sys.executable, str(Path(__file__).resolve().with_name("peer_pyclaw.py")), *map(str, args)]
        with tempfile.TemporaryDirectory() as folder:  # for its log
            said = subprocess.run(words, cwd=folder, env=ENV, text=True, stdout=subprocess.PIPE, check=True).stdout
        return {"seconds": float(said.split()[-5]), "error": float(said.split()[-1])}
    return job


@contextmanager
def no_warnings() -> Iterator[None]:
    """advect rightly warns of the coarsest grids. Standard error is shown only if a run fails."""
    with tempfile.TemporaryFile("w+") as said, open(os.dup(2), "w") as shown:
        os.dup2(said.fileno(), 2)
        try:
            yield
        except BaseException:
            said.seek(0)
            shown.writelines(said.readlines()[-20:])
            raise
        finally:
            os.dup2(shown.fileno(), 2)


def envelope(runs: list[Run]) -> list[Run]:
    """The runs that no other beats in both time and error, from the fastest on."""
    kept: list[Run] = []
    for run in sorted(runs, key=lambda r: r.seconds):
        if run.error < (kept[-1].error if kept else 1):
            kept.append(run)
    return kept


def time_to(error: float, runs: list[Run]) -> float:
    """On the envelope, linear in the logarithms; NaN if no run reaches the error."""
    kept = envelope(runs)
    for coarse, fine in zip([None, *kept], kept):
        if fine.error <= error:
            share = math.log(error / fine.error) / math.log(coarse.error / fine.error) if coarse else 0
            return fine.seconds * ((coarse or fine).seconds / fine.seconds) ** share
    return math.nan


def refine(contest: Contest) -> list[Run]:
    """Each order on ever finer grids, until it reaches the least error or is far behind another."""
    runs: list[Run] = []
    for order in ORDERS:
        for n in (order * elements for elements in contest.elements):
            run = attempt(f"-order {order} -n {n}", solve(contest.case, order, n, "-exact", contest.case.exact))
            runs.append(run)
            if run.error <= contest.finest or run.seconds > 0.02 + 3 * time_to(run.error, runs):
                break
    return runs


def run_all(contest: Contest, repeats: int) -> dict[str, list[Run]]:
    runs, dimensions = {OURS: refine(contest)}, contest.case.dimensions
    for name, grids in contest.peers.items():
        if name == WENO and not importlib.util.find_spec("clawpack"):
            print("  PyClaw is skipped: clawpack is not installed")
            continue
        runs[name] = [attempt(f"-n {n} -cfl {cfl}", pyclaw(dimensions, n, cfl) if name == WENO else
                              peer("fifth", "-dimensions", dimensions, "-n", n, "-cfl", cfl)) for n, cfl in grids]
    # The envelope is timed anew, so that it does not select the lucky runs.
    runs = {name: envelope(tried) for name, tried in runs.items()}
    short = [run for kept in runs.values() for run in kept if run.seconds < REPEATED]
    for run, times in zip(short, zip(*([run.job()["seconds"] for run in short] for _ in range(repeats)))):
        run.seconds = statistics.median(times)
    return {name: envelope(kept) for name, kept in runs.items()}


def report(contest: Contest, runs: dict[str, list[Run]]) -> None:
    wins = []
    print("  error  " + "".join(f"{name:<25}" for name in runs) + "advect's first run to reach it")
    for error in (e for e in ERRORS if e >= contest.finest):
        times = {name: time_to(error, kept) for name, kept in runs.items()}
        cells = ["" if math.isnan(t) else f"{t:.3g} s" + f" ({t / times[OURS]:.3g}x)" * (name != OURS)
                 for name, t in times.items()]
        print(f"  {error:.0e}  " + "".join(f"{cell:<25}" for cell in cells)
              + next((run.settings for run in runs[OURS] if run.error <= error), ""))
        wins += [f"{name} at {error:.0e}" for name, t in times.items() if t < times[OURS]]
    print(f"  a peer wins: {'; '.join(wins) or 'nowhere'}")
    for name, error, least in (target for target in contest.targets if target[0] in runs):
        gain = time_to(error, runs[name]) / time_to(error, runs[OURS])
        if math.isnan(gain):
            print(f"  => speed-up over {name} to {error:.0e}: unknown, as one did not reach that error")
        else:
            ratio(f"speed-up over {name} to {error:.0e}", gain, least=least)


def precision(repeats: int) -> None:
    """Time to a given error, against fifth-order differences in plain PETSc and PyClaw's WENO5"""
    curves = {}
    for contest in CONTESTS:
        print(f" {contest.case.title}", flush=True)
        with no_warnings():
            runs = run_all(contest, repeats)
        report(contest, runs)
        curves[contest.case.title] = {name: [{"settings": r.settings, "seconds": r.seconds, "error": r.error}
                                             for r in kept] for name, kept in runs.items()}
        SAVED.write_text(json.dumps(curves, indent=1))
    print(f"  The runs are in {SAVED}, which `make precision` draws.")
