"""Runs advect and its peers in turn, and keeps the medians."""
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import h5py

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from harness import ENV, command  # noqa: E402

Figures = dict[str, float]
Job = Callable[[], Figures]
CORES = len(os.sched_getaffinity(0))


def launch(program: str, args: tuple[object, ...], ranks: int, folder: str) -> tuple[str, float]:
    """The output, and the peak memory in bytes. Ranks that have a core each do not yield it."""
    env = {**ENV, "OMPI_MCA_mpi_yield_when_idle": str(int(ranks > CORES))}
    with subprocess.Popen(command(program, *args, ranks=ranks), cwd=folder, env=env, text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as job:
        assert job.stdout
        said = job.stdout.read()
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        sys.exit(f"{program} {' '.join(map(str, args))} failed")
    return said, 1024.0 * usage.ru_maxrss


def peer(name: str, *args: object, ranks: int = 1) -> Job:
    def job() -> Figures:
        words = launch(f"tests/bench/peer_{name}", args, ranks, ".")[0].split()
        return dict(zip(words[::2], map(float, words[1::2])))
    return job


def advect(*args: object, ranks: int = 1) -> Job:
    def job() -> Figures:
        with tempfile.TemporaryDirectory() as folder:
            said, memory = launch("bin/advect", (*args, "-ts_view"), ranks, folder)
            with h5py.File(Path(folder, "advect.h5")) as f:
                figures = {"seconds": f.attrs["solve_seconds"], "steps": f.attrs["steps"], "error": f["error"][-1],
                           "rejected": f.attrs["rejected"], "memory": memory}
                figures["cell"] = figures["seconds"] / (f.attrs["n"] * figures["steps"])
        for name, pattern in [("output", r"(\S+) s writing"), ("block", r"up to (\d+)"),
                              ("messages", r"(\d+) messages"), ("reductions", r"(\d+) reductions")]:
            figures[name] = float(next(iter(re.findall(pattern, said)), "nan"))
        return figures
    return job


def compare(jobs: dict[str, Job], repeats: int, show: bool = True) -> dict[str, Figures]:
    """The jobs take turns, so that a drift in the machine's speed meets all alike."""
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(repeats)]
    medians = {name: {key: statistics.median(r[name][key] for r in rounds) for key in rounds[0][name]} for name in jobs}
    for name, m in medians.items() if show else ():
        times = [r[name]["seconds"] for r in rounds]
        print(f"  {name:<38} {m['seconds']:8.4f} s  spread {(max(times) - min(times)) / m['seconds']:4.0%}"
              f"  {m['steps']:7.0f} steps  error {m['error']:.2e}", flush=True)
    return medians


def ratio(what: str, value: float, least: float = 0, most: float = 0) -> None:
    target = f"target >= {least:g}" if least else f"target <= {most:g}" if most else ""
    missed = value < least or value > most > 0
    print(f"  => {what}: {value:.3g}  {target}{'  MISSED' * missed}", flush=True)
