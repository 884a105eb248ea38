#!/usr/bin/env python3
"""Times many runs of small models from Python, each with another value of a parameter, against their solve time.

Usage: tests/bench/python_runs.py [RUNS]
"""
import resource
import sys
import time
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(TOP / "src/python"))
from lyapts.tools.interpreter import require  # noqa: E402

require("numpy")
import lyapts  # noqa: E402

PIPE = dict(parameters={"k": 1}, b="-k", x0=0, inflow="sin(3*t)^2", ts_max_time=2)
CASES = {
    "pipe, order 4, n = 100": (None, dict(PIPE, order=4, n=100), "k"),
    "pipe, order 1, n = 2000": (None, dict(PIPE, n=2000), "k"),
    "pipe, order 4, diffusion": (None, dict(PIPE, order=4, n=100, diffusion=1e-3), "k"),
    "exchanger.yaml": (TOP / "problems/gallery/exchanger.yaml", {}, "k_hot"),
    "reactor.yaml": (TOP / "problems/gallery/reactor.yaml", {}, "k1"),
}


def main():
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"{'':26}{'ms a run':>10}{'solving':>10}{'ratio':>8}{'MB gained':>11}")
    for name, (path, options, parameter) in CASES.items():
        model = lyapts.load(path, **options)
        model.run()
        memory, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
        solving = sum(model.run({parameter: model.parameters[parameter] * (1 + i / runs)}).attrs["solve_seconds"]
                      for i in range(runs))
        total = time.perf_counter() - start
        gained = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) / 1024
        print(f"{name:26}{1e3 * total / runs:10.2f}{1e3 * solving / runs:10.2f}{total / solving:8.2f}{gained:11.1f}")


if __name__ == "__main__":
    main()
