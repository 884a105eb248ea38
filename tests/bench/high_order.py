"""The high-order engine against the machine's limits, on large grids and on many ranks."""
import math
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from cases import PULSE, ROTATION, TRANSLATION, Case, arguments, solve
from harness import ENV, command
from measure import Figures, Job, compare, launch, peer, ratio

EVALUATIONS = 4  # in a step of RK4
IN_CACHE = {1: 4096, 2: 128}  # points along a side
TESTING = "Weigh|Compare|StepperMeasure|StepperJudge|Lyap(Rule|Stable|Judge|Decide|Count)|Record|RunFileAddStep"
LATENCY, BANDWIDTH = 2e-6, 10e9  # of the network in the prediction


def stepping(case: Case, order: int, n: int, steps: int, *args: object, ranks: int = 1) -> Job:
    """That many steps, of a size that is given, so that all cost the same."""
    return solve(case, order, n, "-cfl", 0.3, "-ts_max_steps", steps, *args, ranks=ranks)


def fastest(jobs: dict[str, Job], repeats: int) -> list[Figures]:
    """Each job's best run, since a machine's other users only ever slow one down; "median" is that of "point"."""
    rounds = [[job() for job in jobs.values()] for _ in range(repeats)]
    return [{**min(runs, key=lambda run: run.get("seconds") or 1 / run["fma"]),
             "median": statistics.median(run.get("point", 0) for run in runs)} for runs in zip(*rounds)]


def operations(order: int, dimensions: int, reacts: bool, certified: bool) -> tuple[float, float]:
    """Multiplications and multiply-adds, and plain additions, for each point and step at an even order. They are those
    of src/balance/space/*.simd.c, for speeds that do not change along their own direction."""
    half = order // 2
    line = half * (2 * half + 1) + 1 + order, 5 * half + 2  # Weak(), and Line()'s scaling
    traces = 2 * dimensions - 1  # one in AlongLanes(), two in AcrossLanes()
    reaction = 4 * reacts, reacts  # React(), with 1 - x^2 by Horner's rule
    combination = 4, 4  # Add() and Blend()
    test = (4, 0) if certified else (10, 2)  # Weigh() or Compare()
    return (EVALUATIONS * ((dimensions * line[0] + traces * order) / order + reaction[0]) + combination[0] + test[0],
            EVALUATIONS * ((dimensions * line[1] + traces) / order + reaction[1]) + combination[1] + test[1])


def share_of_test(case: Case, order: int, n: int, steps: int) -> float:
    """The part of the steps' samples that the test and the history take; NaN without perf."""
    with tempfile.TemporaryDirectory() as folder:
        words = command("bin/advect", *arguments(case, order, n), "-cfl", 0.05, "-ts_max_steps", steps)
        record = ["perf", "record", "-q", "-o", "samples", *words]
        if not shutil.which("perf") or subprocess.run(record, cwd=folder, env=ENV).returncode:
            return math.nan
        report = subprocess.check_output(["perf", "report", "-i", "samples", "--stdio", "--sort", "dso,symbol"],
                                         cwd=folder, text=True, stderr=subprocess.DEVNULL)
    rows = [(float(share), name) for share, name in re.findall(r"(\S+)% +(?:liblyapts|advect)\S* +\[.\] (\w+)", report)]
    return sum(share for share, name in rows if re.match(TESTING, name)) / sum(share for share, _ in rows)


def kernel(repeats: int) -> None:
    """The whole high-order step in cache, against the peak of vector arithmetic; and the share of its test"""
    for case, order in ((case, order) for case in (PULSE, ROTATION) for order in (4, 8)):
        run = (case, order, IN_CACHE[case.dimensions], 6000 if case is PULSE else 2500)
        whole, limits = fastest({"": stepping(*run), "peak": peer("limits", "-arithmetic")}, 3 * repeats)
        products, additions = operations(order, case.dimensions, case is PULSE, bool(whole["certified"]))
        print(f"  {case.dimensions}-D, order {order}, for each point and step: {whole['point'] * 1e9:.2f} ns, "
              f"{products:g} multiplications and multiply-adds, {additions:g} additions; peak {limits['fma']:.3g}/s")
        ratio("share of the peak rate", (products + additions) / whole["point"] / limits["fma"], least=0.5)
        ratio("the same in the median run", (products + additions) / whole["median"] / limits["fma"])
        ratio("the same without the additions, which may have units of their own",
              products / whole["point"] / limits["fma"])
        ratio("share of the test and the history", share_of_test(*run[:3], 5 * run[3]), most=0.15)


def large(repeats: int) -> None:
    """Time and memory for each point at high order, from in cache to far out of it"""
    planes, lines = (320, 1024, 2240, 4480), (10**5, 10**6, 2 * 10**7)
    for case, order, sides in [(ROTATION, 8, planes), (ROTATION, 4, planes[::3]), (PULSE, 4, lines)]:
        empty, sizes = stepping(case, order, 64, 1)()["memory"], (IN_CACHE[case.dimensions], *sides)
        runs = fastest({str(n): stepping(case, order, n, max(100, 10 ** 8 // n ** case.dimensions)) for n in sizes},
                       repeats)
        for m in runs:
            size = (m["memory"] - empty) / m["points"]
            print(f"  {case.dimensions}-D, order {order}, {m['points']:7.1e} points: {m['point'] * 1e9:6.3f} ns for "
                  "each point and step" + f", {size:.0f} bytes a point" * (m is not runs[0]), flush=True)
        times = [m["point"] for m in runs]
        ratio("rate on the largest grid over that in cache", times[0] / times[-1], least=0.7)
        ratio("the same in the median runs", runs[0]["median"] / runs[-1]["median"])
        ratio("slowest over fastest, from 1e5 points on", max(times[1:]) / min(times[1:]))
        ratio("bytes a point on the largest grid", size, most=128)


def ranks2d(repeats: int) -> None:
    """Two ranks against two independent runs at once, in 2-D"""
    for order, n, steps in [(8, 256, 3000), (8, 1024, 200), (4, 1024, 200)]:
        def pair(alone: Job = stepping(ROTATION, order, n, steps)) -> Figures:
            with ThreadPoolExecutor() as pool:
                runs = [pool.submit(alone) for _ in range(2)]
            return {**runs[0].result(), "seconds": 1 / sum(1 / run.result()["seconds"] for run in runs)}

        shared, apart = compare({f"2 ranks, order {order}, {n} x {n}": stepping(ROTATION, order, n, steps, ranks=2),
                                 "two runs, for one's work": pair}, 3 * repeats).values()
        ratio("efficiency", apart["seconds"] / shared["seconds"], least=0.85)


def sent(n: int, sides: list[int]) -> Figures:
    """By a rank with a box of these sides, in a step: each evaluation sends one face downstream along each cut."""
    faces = [math.prod(sides) // side for side in sides if side < n]
    return {"messages": EVALUATIONS * len(faces), "bytes": EVALUATIONS * 8 * sum(faces), "reductions": 1}


def predict(n: int, dimensions: int, ranks: int, point: float) -> str:
    sides = [n] * dimensions
    for cut in range(round(math.log2(ranks))):
        sides[-1 - cut % dimensions] //= 2
    counts, work = sent(n, sides), math.prod(sides) * point
    step = work + (counts["messages"] + math.log2(ranks)) * LATENCY + counts["bytes"] / BANDWIDTH
    return f"{counts['messages']:2.0f} messages, {counts['bytes']:8.0f} bytes, {step * 1e6:7.0f} us {work / step:4.0%}"


def traffic(repeats: int) -> None:
    """Messages, bytes and reductions for each step at high order, counted and then extended"""
    for dimensions, n, ranks in ((d, n, ranks) for d, n in [(2, 256), (3, 64)] for ranks in (2, 4, 8)):
        words = launch("tests/bench/traffic", ("-dimensions", dimensions, "-n", n), ranks, ".")[0].split()
        counted = dict(zip(words[::2], map(float, words[1::2])))
        sides = [int(counted[f"side{d}"]) for d in range(dimensions)]
        formula = sent(n, sides)
        print(f"  {n}^{dimensions} on {ranks} ranks, boxes of {' x '.join(map(str, sides))}: "
              + ", ".join(f"{counted[key]:g} {key} (formula {value})" for key, value in formula.items()), flush=True)
        if any(counted[key] != value for key, value in formula.items()):
            sys.exit("The counts differ from the formula")
    print(f"  Prediction, not measured: a step = points/p * point + (messages + log2 p) * {LATENCY * 1e6:g} us"
          f" + bytes / ({BANDWIDTH / 1e9:g} GB/s),\n  with no overlap. For each rank and step, and the efficiency:")
    for case, sample, grids in [(ROTATION, 1024, (4096, 16384)), (TRANSLATION, 128, (512, 1024))]:
        point = compare({"": stepping(case, 8, sample, 60)}, repeats, show=False)[""]["point"]
        print(f"  order 8, point = {point * 1e9:.2f} ns as measured on {sample}^{case.dimensions}")
        for ranks in (16, 64, 256, 1024, 4096):
            print(f"  p = {ranks:<5}" + "   ".join(f"{n}^{case.dimensions}: {predict(n, case.dimensions, ranks, point)}"
                                                   for n in grids))


def implicit(repeats: int) -> None:
    """An implicit run of the pulse at order 4, whose steps should not depend on n; on large grids only its start"""
    for end, powers in [(0.5, (3, 4)), (0.01, (3, 4, 5, 6))]:
        m = compare({f"to t = {end}, n = 1e{k}": solve(PULSE, 4, 10 ** k, "-ts_type", "arkimex", "-ts_max_time", end)
                     for k in powers}, 1).values()
        print("  ns for each point and step: " + ", ".join(f"{run['point'] * 1e9:.0f}" for run in m))
        ratio("most steps over fewest", max(run["steps"] for run in m) / min(run["steps"] for run in m), most=1.2)
        ratio("largest error", max(run["error"] for run in m), most=1e-6)
