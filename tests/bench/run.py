#!/usr/bin/env python3
"""The benchmarks behind docs/performance.md: run.py BUILD [--repeats N] [SECTION ...]"""
import argparse
import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "src/python"))
from lyapts_tools.interpreter import require  # noqa: E402

require("h5py")
os.environ["LYAPTS_BUILD"] = sys.argv[1] if len(sys.argv) > 1 else "build"
from choice import choice  # noqa: E402
from columns import columns, columns_quick  # noqa: E402
from high_order import implicit, kernel, large, ranks2d, traffic  # noqa: E402
from measure import CORES, Figures, advect, compare, launch, peer, ratio  # noqa: E402
from plants import crowded, start, tree  # noqa: E402
from precision import precision  # noqa: E402
from shocks import shocks, shocks_quick  # noqa: E402

N = ("-n", 100000)
SHORT = (*N, "-ts_max_time", 0.25)
FED = ("-x0", "0.5+0.25*sin(pi*z)^2", "-inflow", 0.5)  # non-zero everywhere at all times, as the peers' -fed
DATA = [("pulse", (), ()), ("non-zero at the start", ("-x0", "sin(2*z)^2"), ("-filled",)),
        ("non-zero throughout", FED, ("-fed",))]
ONE = ("-frames", 1)
KERNEL_OPERATIONS = 9  # multiplications and multiply-adds for each cell and step with b = 1 - x^2


def euler(repeats: int) -> None:
    """Against plain PETSc (DMDA, TSEULER) with the same steps"""
    case = (*N, "-ts_max_time", 0.5)
    for data, ours, theirs in DATA:
        m = compare({f"advect, {data}": advect(*case, *ONE, *ours), "plain PETSc": peer("petsc", *case, *theirs),
                     "plain PETSc, subnormals flushed": peer("petsc", *case, *theirs, "-flush")}, repeats)
        fast, plain, flushed = (v["seconds"] for v in m.values())
        ratio("speed-up", plain / fast, least=8 if ours else 15)
        ratio("speed-up with subnormals flushed", flushed / fast, least=0 if ours else 6)


def ranks64(repeats: int) -> None:
    """The same on 64 ranks"""
    case = (*N, "-ts_max_time", 0.1)
    for data, ours, theirs in DATA[::2]:
        m = compare({f"advect, {data}": advect(*case, *ONE, *ours, ranks=64),
                     "plain PETSc": peer("petsc", *case, *theirs, ranks=64)}, repeats)
        fast, plain = m.values()
        ratio("speed-up", plain["seconds"] / fast["seconds"], least=15 if ours else 30)
        print(f"  blocks of {fast['block']:.0f}; for each step, {fast['messages'] / fast['steps']:.4f} messages from a "
              f"rank and {fast['reductions'] / fast['steps']:.4f} reductions")


def adaptive(repeats: int) -> None:
    """Against adaptive Runge-Kutta methods on the same grid, with subnormals flushed"""
    case = (*N, "-ts_max_time", 0.05)
    m = compare({"advect": advect(*case, *ONE), "PETSc rk 3bs": peer("petsc", *case, "-flush", "-ts_type", "rk"),
                 "ARKODE, order 2": peer("arkode", *case, "-flush"),
                 "ARKODE, order 4": peer("arkode", *case, "-flush", "-order", 4)}, repeats)
    for name in list(m)[1:]:
        ratio(f"speed-up over {name}", m[name]["seconds"] / m["advect"]["seconds"])


def rk(repeats: int) -> None:
    """advect -ts_type rk, with the rule and the history, against the same method in plain PETSc"""
    case = (*N, "-ts_max_time", 0.05, "-ts_type", "rk")
    ours, plain = compare({"advect -ts_type rk": advect(*case, *ONE, "-cfl", 10),
                           "PETSc rk 3bs": peer("petsc", *case, "-flush")}, repeats).values()
    ratio("time over PETSc's", ours["seconds"] / plain["seconds"], most=1.15)


def sweep(repeats: int) -> None:
    """Implicit upwind, 500 steps"""
    case = (*N, "-ts_max_time", 0.5, "-ts_dt", 0.001)
    beuler = ("-implicit", "-ts_type", "beuler", "-snes_type", "ksponly", "-ksp_type", "preonly", "-pc_type", "ilu")
    m = compare({"advect, sweep": advect(*case, *ONE, "-ts_smallgain_variant", "sweep"),
                 "plain PETSc beuler, one ILU solve": peer("petsc", *case, *beuler, "-flush")}, repeats)
    fast, plain = (v["seconds"] for v in m.values())
    ratio("speed-up", plain / fast, least=25)


def hardware(repeats: int) -> None:
    """Against the machine's limits, on non-zero data"""
    limits = compare({"": peer("limits")}, repeats, show=False)[""]
    print(f"  one core: {limits['fma']:.3g} multiply-adds/s, {limits['bandwidth'] / 1e9:.1f} GB/s")
    sizes = {"1e5": 40000, "1e6": 4000, "1e7": 1500}
    m = compare({n: advect("-n", n, *FED, *ONE, "-ts_max_steps", steps) for n, steps in sizes.items()}, repeats)
    empty = advect("-n", 10, *ONE)()["memory"]
    ratio("share of the peak rate", KERNEL_OPERATIONS / m["1e5"]["cell"] / limits["fma"], least=0.6)
    ratio("update rate over what streaming x in and out allows", 16 / m["1e7"]["cell"] / limits["bandwidth"])
    for n in sizes:
        size = (m[n]["memory"] - empty) / float(n)
        print(f"  n = {n}: {1e-9 / m[n]['cell']:.2f} updates/ns, {size:.0f} bytes a cell")
    ratio("update rate at n = 1e7 over that at 1e5", m["1e5"]["cell"] / m["1e7"]["cell"], least=0.8)


def avx2(repeats: int) -> None:
    """The AVX2 kernel against the peak of that width, on non-zero data"""
    peak = compare({"": peer("limits")}, repeats, show=False)[""]["fma256"]
    if not peak:
        print("  this processor has no AVX2")
        return
    m = compare({"avx2": advect(*N, *FED, *ONE, "-ts_max_steps", 40000, "-transport_kernel", "avx2")}, repeats)
    print(f"  one core: {peak:.3g} multiply-adds/s, four at a time")
    ratio("share of the peak rate", KERNEL_OPERATIONS / m["avx2"]["cell"] / peak, least=0.8)


def ranks2(repeats: int) -> None:
    """Two ranks against two independent runs at once"""
    for data, ours in [("non-zero data", FED), ("pulse", ())]:
        alone = advect(*N, *ONE, *ours)

        def pair() -> Figures:
            with ThreadPoolExecutor() as pool:
                a, b = pool.map(lambda _: alone(), range(2))
            return {**a, "seconds": 1 / (1 / a["seconds"] + 1 / b["seconds"])}

        m = compare({f"2 ranks, {data}": advect(*N, *ONE, *ours, ranks=2), "two runs, for one's work": pair}, repeats)
        together, apart = (v["seconds"] for v in m.values())
        ratio("efficiency", apart / together, least=0.9)


def typed(repeats: int) -> None:
    """Typed b and rough data, against the built-in b on smooth data"""
    limits = {"1-x^2": 1.1, "(1-x)*(0.5+x)": 1.1, "1-x-x^3": 1.1, "-1/(1+abs(x))": 3}
    m = compare({"built in": advect(*SHORT, *ONE, *FED, "-b_poly", "1,0,-1"),
                 **{b: advect(*SHORT, *ONE, *FED, "-b", b) for b in limits},
                 **{f"rough, {p}": advect(*SHORT, *ONE, "-x0", "sin(1e7*z*z)", "-inflow", "1e-100",
                                          "-ts_adapt_lyapunov_proposal", p) for p in ("predict", "halve")}}, repeats)
    for name, figures in list(m.items())[1:]:
        ratio(f"time for a step, {name} ({figures['rejected']:.0f} rejections)",
              figures["cell"] / m["built in"]["cell"], most=limits.get(name, 2))


def fitted(repeats: int) -> None:
    """A b with an exponential, against the built-in b"""
    for data, ours, _ in DATA[::2]:
        built_in, typed = compare({f"built in, {data}": advect(*SHORT, *ONE, *ours, "-b_poly", "1,0,-1"),
                                   "exp(-x^2)-x": advect(*SHORT, *ONE, *ours, "-b", "exp(-x^2)-x")}, repeats).values()
        ratio("time for a step", typed["cell"] / built_in["cell"], most=3.5)


def output(repeats: int) -> None:
    """The default run with its 21 frames and its history"""
    for name, m in compare({f"{r} rank(s)": advect(*N, ranks=r) for r in (1, 2, 64)}, repeats).items():
        ratio(f"share of output, {name}", m["output"] / (m["output"] + m["seconds"]), most=0.1)


def rule(repeats: int) -> None:
    """The rule in any PETSc program"""
    print(launch("tests/bench/rule_cost", (), 1, ".")[0], end="")


def scaling(repeats: int) -> None:
    """The model  step = (n/p + k/2) cell + book + reduction/k,  checked here and then extended"""
    def step(n: int, p: int, k: int, steps: int) -> float:
        case = ("-n", n, "-b", "(1-x^2)/1e9", "-x0", 0.5, "-inflow", 0.5, "-ts_max_time", 1e6, *ONE)
        job = advect(*case, "-ts_max_steps", steps, "-transport_block", k, ranks=p)
        m = compare({"": job}, repeats if p < 64 else 1, False)[""]
        return m["seconds"] / m["steps"]

    cell, book = step(100000, 1, 256, 20000) / 1e5, step(16, 1, 256, 500000)
    print(f"  cell = {cell * 1e9:.3f} ns, book = {book * 1e9:.0f} ns")
    for p, cases in [(2, [(100000, 256), (4000, 128), (4000, 16)]), (8, [(100000, 256)]), (64, [(100000, 390)])]:
        turns = max(p / CORES, 1)
        reduction = 4 * (step(16 * p, p, 4, 2000) - book * turns)  # blocks with next to no work
        for n, k in cases:
            model = ((n / p + k / 2) * cell + book) * turns + reduction / k
            print(f"  n = {n:<7} p = {p:<3} k = {k:<4} reduction {reduction * 1e6:6.1f} us, a step: model "
                  f"{model * 1e6:6.2f} us, measured {step(n, p, k, 20000) * 1e6:6.2f} us")
    print("  Prediction, for reduction = log2(p) (2 us + 16 k bytes at 10 GB/s), as microseconds for a step:")
    for p in (1, 16, 64, 256, 1024, 4096):
        best = [min((n / p + k / 2 * (p > 1)) * cell + book + math.log2(p) * (2e-6 + 1.6e-9 * k) / k
                    for k in range(16, 1025)) for n in (1e5, 1e7, 1e5 * p)]
        print(f"  p = {p:<5} n = 1e5: {best[0] * 1e6:7.2f}   n = 1e7: {best[1] * 1e6:8.2f}   n = 1e5 p: "
              f"{best[2] * 1e6:7.2f}")


def main() -> None:
    every = (precision, columns, shocks, choice, kernel, large, ranks2d, traffic, implicit, tree, crowded, start,
             euler, ranks64, adaptive, rk, sweep, hardware, avx2, ranks2, typed, fitted, output, rule, scaling)
    sections = {f.__name__: f for f in (*every, columns_quick, shocks_quick)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    args = parser.parse_intermixed_args()
    for name in set(args.sections) - set(sections):
        parser.error(f"{name} is no section: choose among {', '.join(sections)}")
    for name in args.sections or (f.__name__ for f in every):
        print(f"{name}: {sections[name].__doc__}", flush=True)
        sections[name](args.repeats)


if __name__ == "__main__":
    main()
