"""What a plant of many parts costs, what many ranks on few cores cost, and what it costs to start."""
import os
import subprocess
import tempfile
import time
from pathlib import Path

import h5py

from measure import Figures, Job, advect, compare, launch, ratio
from harness import command

PIPES = 200


def pipes(count: int, points: int, *args: object, ranks: int = 1) -> Job:
    """A binary tree of pipes of several lengths. "point" is the time for each point and step."""
    rows = [f"  p{i}: {{length: {1 + i % 7 / 10}, n: {points}, c: {1 + i % 7 / 10}, b: -0.1, x0: 1 + sin(pi*z)^2, "
            f"inflow: {f'out(p{(i - 1) // 2})' if i else 1}}}" for i in range(count)]

    def job() -> Figures:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "tree.yaml").write_text("\n".join(["order: 4", "fields:", *rows]))
            launch("bin/advect", ("-options_file", "tree.yaml", "-frames", 1, "-check", 0, "-quiet", "-cfl", 0.3,
                                  "-ts_max_steps", 1000, "-ts_max_time", 100, *args), ranks, folder)
            with h5py.File(Path(folder, "advect.h5")) as f:
                seconds, steps = f.attrs["solve_seconds"], f.attrs["steps"]
                return {"seconds": seconds, "steps": steps, "point": seconds / (steps * count * points)}
    return job


def tree(repeats: int) -> None:
    """200 pipes in a tree, against one pipe with as many points, by RK4"""
    for points in (100, 500):
        rk4 = ("-ts_type", "rk", "-ts_rk_type", 4)
        alone = advect("-order", 4, "-n", PIPES * points, "-b", -0.1, "-x0", "1 + sin(pi*z)^2", "-inflow", 1,
                       "-frames", 1, "-check", 0, "-cfl", 0.3, "-ts_max_steps", 1000)
        many, one, tiled = compare({"tree": pipes(PIPES, points, *rk4), "pipe": pipes(1, PIPES * points, *rk4),
                                    "tiled": alone}, repeats, show=False).values()
        print(f"  {points} points a pipe: {many['point'] * 1e9:.2f} ns for each point and step")
        ratio("over one pipe of a plant", many["point"] / one["point"], most=2)
        ratio("over one pipe in the tiled engine", many["point"] / tiled["cell"], most=2)


def crowded(repeats: int) -> None:
    """Order 4 on 64 ranks, against one rank"""
    case = ("-order", 4, "-n", 100000, "-frames", 1, "-check", 0, "-ts_max_steps", 2000)
    many, one = compare({"64 ranks": advect(*case, ranks=64), "1 rank": advect(*case)}, repeats).values()
    ratio("time over one rank's", many["seconds"] / one["seconds"], most=2)


def start(repeats: int) -> None:
    """The whole command on a small case, against a program that only starts and ends PETSc"""
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("OMPI_MCA", "HWLOC"))}

    def whole(program: str, *args: object) -> Job:
        def job() -> Figures:
            with tempfile.TemporaryDirectory() as folder:
                begun = time.perf_counter()
                subprocess.run(command(program, *args), cwd=folder, env=plain, check=True, capture_output=True)
                return {"seconds": time.perf_counter() - begun}
        return job

    ours, bare = (m["seconds"] for m in compare({"advect": whole("bin/advect", "-order", 4, "-n", 100),
                                                 "PETSc": whole("tests/bench/peer_idle")}, 3 * repeats, False).values())
    ratio(f"{ours:.3f} s over {bare:.3f} s", ours / bare, most=0.5)
