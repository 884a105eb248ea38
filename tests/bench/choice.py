"""What `-error EPS` costs on the gallery, against the best order, grid and Courant number that a search finds."""
import itertools
import math
import re
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import h5py

from measure import ratio
from harness import ENV, ROOT, command
from refined import distance

# The errors to ask for; and the grid of order 8 that stands in for the solution, where advect has none to compare with.
CASES = {"canal": ((1e-4, 1e-6, 1e-8), "640"), "chromatography": ((1e-2, 1e-3), "960"),
         "crystals": ((1e9, 1e7, 1e5), ""), "district_heating": ((1e-2, 1e-4, 1e-6), "640"),
         "exchanger": ((1e-2, 1e-4, 1e-6), "320"), "population": ((1, 1e-2, 1e-4), "640"),
         "reactor": ((1e-2, 1e-4, 1e-6), "320"), "swirl": ((1e-2, 1e-3, 1e-4), ""), "slotted_disc": ((3e-2, 1e-2), ""),
         "plume": ((1e-2, 1e-3), "144,88"), "puff": ((0.5, 0.1), "")}
STABLE = {8: 0.362, 7: 0.397, 6: 0.442, 5: 0.5, 4: 0.582, 3: 0.706}  # RK4's largest Courant number at each order


@dataclass
class Result:
    options: str
    sides: list[int]
    updates: float  # steps, taken or rejected, times points times fields; with those of the trials
    seconds: float  # of the whole command
    error: float


class Problem:
    """A case of the gallery, and the runs of it so far."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder, self.fine = name, folder, folder / f"{name}.h5"
        self.tried: dict[str, Result] = {}
        self.sides = self.run("-ts_max_steps 1").sides
        if CASES[name][1]:
            self.run(f"-order 8 -n {CASES[name][1]}")
            (folder / "advect.h5").rename(self.fine)

    def run(self, options: str) -> Result:
        words = command("bin/advect", "-options_file", ROOT / f"problems/gallery/{self.name}.yaml", *options.split())
        path, start = self.folder / "advect.h5", time.perf_counter()
        done = subprocess.run([*words, "-overwrite"], cwd=self.folder, env=ENV, text=True, capture_output=True)
        seconds = time.perf_counter() - start
        if done.returncode:  # too coarse a grid, or too long a step
            return Result(options, [], 0, seconds, math.inf)
        with h5py.File(path) as f:
            sides = [int(f.attrs[n]) for n in ("n1", "n2", "n3") if n in f.attrs]
            updates = (f.attrs["steps"] + f.attrs["rejected"]) * math.prod(sides) * len(f.attrs["fields"].split(","))
            error = f.attrs["max_error"]
        for chosen, trials in re.findall(r"chose (-order \d -n \S+).*, (\S+) cell updates", done.stdout)[-1:]:
            options, updates = chosen, updates + float(trials)
        return Result(options, sides, updates, seconds, distance(path, self.fine) if self.fine.exists() else error)

    def by_hand(self, order: int, elements: int, courant: float = 0) -> Result:
        """In the proportions of the case's own grid."""
        sides = [order * math.ceil(elements * n / max(self.sides) - 1e-9) for n in self.sides]
        options = f"-order {order} -n {','.join(map(str, sides))}" + f" -cfl {courant:.3f}" * (courant > 0)
        if options not in self.tried:
            self.tried[options] = self.run(options)
        return self.tried[options]

    def cheapest(self, tolerance: float) -> Result:
        """At each order, the coarsest grids that are good enough, and on each the longest steps that are."""
        def best() -> float:
            return min((r.updates for r in self.tried.values() if r.error <= tolerance), default=math.inf)

        def settles(r: Result) -> bool:
            return r.error <= tolerance or r.updates > 4 * best()

        for order in sorted(STABLE, key=lambda order: abs(order - 6.1)):
            low, high = 0, 2
            while not settles(self.by_hand(order, high)):
                low, high = high, math.ceil(1.4 * high)
            while high - low > max(1, 0.03 * high):
                middle = (low + high) // 2
                low, high = (low, middle) if settles(self.by_hand(order, middle)) else (middle, high)
            for elements in (high, math.ceil(1.07 * high)) if self.by_hand(order, high).error <= tolerance else ():
                for k in itertools.count():
                    r = self.by_hand(order, elements, STABLE[order] / 1.25 ** k)
                    if r.error <= tolerance or 1.25 * r.updates > best() or k == 12:
                        break
        return min((r for r in self.tried.values() if r.error <= tolerance), key=lambda r: r.updates)


def choice(repeats: int) -> None:
    """-error on the gallery, with its trial runs, against the best order, grid and step by hand"""
    errors, updates, plain, seconds = [], [], [], []
    print(f"  {'case':<17}{'EPS':<7}{'chosen':<24}error/EPS  {'by hand':<36}updates  no -cfl  time")
    for name, (tolerances, _) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            problem = Problem(name, Path(folder))
            for tolerance in tolerances:
                hand = problem.cheapest(tolerance)
                rounds = [(problem.run(f"-error {tolerance}"), problem.run(hand.options)) for _ in range(repeats)]
                chosen = rounds[0][0]
                errors.append(chosen.error / tolerance)
                updates.append(chosen.updates / hand.updates)
                plain.append(chosen.updates / min(r.updates for r in problem.tried.values()
                                                  if r.error <= tolerance and "-cfl" not in r.options))
                seconds.append(statistics.median(ours.seconds / theirs.seconds for ours, theirs in rounds))
                print(f"  {name:<17}{tolerance:<7.0e}{chosen.options:<24}{errors[-1]:<11.2f}{hand.options:<36}"
                      f"{updates[-1]:<9.2f}{plain[-1]:<9.2f}{seconds[-1]:.2f}", flush=True)
    ratio("largest error over EPS", max(errors), most=1)
    for what, ratios in [("cell updates", updates), ("the same with no -cfl by hand", plain),
                         ("time of the whole command", seconds)]:
        ratio(f"{what}, over the best by hand: median {statistics.median(ratios):.3g}, largest", max(ratios), most=3)
