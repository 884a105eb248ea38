"""Runs advect over grids, orders, schemes or a parameter, and writes a table, a CSV file and figures.

  order      error against the grid and against run time, at each order
  spectrum   the rightmost eigenvalues, on each grid (-spectrum)
  parameter  the verdict, the rightmost real part, sigma and the steady probes against a parameter (--sweep)
  boundary   the stability boundary in two parameters (--sweep twice)
  response   a Bode plot (-response)

and for x_t + c x_z = b x at order 1, with your own b, c and x0:

  stability  fixed steps: which runs blow up, and the decay rate of V beside its proven bound
  rule       steps and rejections under the Lyapunov rule
  speed      the speed of a pulse (with b = 0) beside c/(1 + Courant number)
  accuracy   error, observed order and run time

A blow-up is a result. An interrupted study keeps its finished cases, and the same command resumes it.
Options after -- go to advect as they are. For example:

  advect-study -b '-x^2' -c 2 -x0 'sin(pi*z)^2' --grids 1e3,1e4 --launcher 'srun -n 16' -o quadratic
  advect-study --orders 2,4,6 -- -source '-x^2' -inflow 'sin(t)^4' -x0 0
  advect-study -options_file canal.yaml --sweep k=-1.5:1.5:13
  advect-study -options_file canal.yaml -spectrum 12 -response k
"""
import argparse
import hashlib
import math
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any, Callable, List, Sequence, Tuple

from .. import UserError
from . import report
from .cases import (EXPERIMENTS, OF_SCHEMES, ORDERS, SCHEMES, Case, Problem, Sweep, plan_boundary, plan_on_grids,
                    plan_orders, plan_schemes, plan_sweep)
from .measure import add_orders
from .runner import Runner

GRIDS = (100, 400, 1600, 6400)
SWEEP_GRIDS = (25, 100, 400)
MOST_VALUES = 10000
# The file comes first, so that the other options override it.
MODEL = {"options_file": "advect's options, in a file",
         "b": "reaction rate, in x and z", "c": "speed, a number or an expression in z", "x0": "initial profile, in z",
         "x0_file": "initial profile from a file", "K": "bound on b", "length": "length of the domain"}
STEADY = {"spectrum": "the number of eigenvalues to draw", "response": "the parameter to draw a Bode plot for",
          "frequencies": "its LOW:HIGH:COUNT"}
USUAL_EIGENVALUES = "12"


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")


def whole(text: str) -> int:
    if positive(text) % 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number")
    return int(float(text))


def order(text: str) -> int:
    if whole(text) > 8:
        raise argparse.ArgumentTypeError(f"'{text}' is not an order from 1 to 8")
    return whole(text)


def sweep(text: str) -> Sweep:
    name, _, values = (part.strip() for part in text.partition("="))
    try:
        if ":" in values:
            low, high, count = map(float, values.split(":"))
            if not 2 <= count <= MOST_VALUES or count % 1:
                raise argparse.ArgumentTypeError(f"'{text}': the count must be a whole number from 2 to {MOST_VALUES}")
            chosen = {float(f"{(low * (count - 1 - k) + high * k) / (count - 1):.12g}") for k in range(int(count))}
        else:
            chosen = set(map(float, values.split(",")))
        if name.isidentifier() and all(map(math.isfinite, chosen)):
            return Sweep(name, tuple(sorted(chosen)))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is neither NAME=LOW:HIGH:COUNT nor NAME=V1,V2,...")


def numbers(convert: Callable[[str], Any]) -> Callable[[str], List[Any]]:
    return lambda text: sorted({convert(item) for item in text.split(",")})


def names(choices: Sequence[str]) -> Callable[[str], List[str]]:
    def convert(text: str) -> List[str]:
        chosen = list(dict.fromkeys(item.strip() for item in text.split(",")))
        for name in chosen:
            if name not in choices:
                raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(choices)}")
        return chosen
    return convert


def parse(argv: List[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
                                     usage="%(prog)s [options] [-- advect's options]", allow_abbrev=False)
    model = parser.add_argument_group("the problem (default: advect's)")
    for name, meaning in MODEL.items():
        model.add_argument(f"-{name}", f"--{name}", metavar="V", help=meaning)
    add = parser.add_argument_group("the study").add_argument
    for name, meaning in STEADY.items():
        add(f"-{name}", f"--{name}", metavar="V", help=meaning)
    add("--schemes", type=names(list(SCHEMES)), default="euler,literal,retimed,sweep,cn", metavar="LIST",
        help=f"of {', '.join(SCHEMES)} (default: %(default)s)")
    add("--grids", type=numbers(whole), metavar="LIST",
        help="points along the first direction (default: 100,400,1600,6400; 25,100,400 for stability; in 2-D and 3-D, "
             "a quarter, half and all of the problem's)")
    add("--orders", type=numbers(order), default=[], metavar="LIST",
        help="default: 1,2,4,6; for a sweep, the problem's")
    add("--sweep", type=sweep, action="append", default=[], metavar="NAME=VALUES",
        help="a constant of the formulas, and its values as LOW:HIGH:COUNT or as a list; twice for a boundary")
    add("--courants", type=numbers(positive), default="0.5,0.9,1.1,2,10,100", metavar="LIST",
        help="steps, as c dt/dz (default: %(default)s)")
    add("--experiments", type=names(EXPERIMENTS), metavar="LIST",
        help="default: those that --sweep, -spectrum and -response ask for; else order with --orders; else all others")
    add("--time", type=positive, metavar="T",
        help="the end of the runs for accuracy, order and parameter (default: the problem's; for the error of "
             "x_t + c x_z = b x, half a crossing time)")
    add("-o", "--output", type=Path, default="study", metavar="DIR", help="default: %(default)s")
    add = parser.add_argument_group("running").add_argument
    add("--launcher", type=shlex.split, default=[], metavar="CMD", help="such as 'mpirun -n 4' or srun (default: none)")
    add("--ranks", type=whole, metavar="N",
        help="adds -n N to the launcher, which is mpirun unless given; a sweep runs N small cases at once instead")
    add("--jobs", type=whole, metavar="N", help="untimed cases at once (default: 1 with a launcher, else up to 4)")
    add("--timeout", type=positive, metavar="S", help="seconds after which a case is given up (default: none)")
    add("--advect", metavar="PATH", help="the program (default: the one built or installed with this script)")

    split = argv.index("--") if "--" in argv else len(argv)
    words: List[str] = []
    for word in argv[:split]:
        # Joined to its option, a value such as -x^2 is not taken for another option.
        if words and words[-1].startswith("-") and words[-1].lstrip("-") in MODEL:
            word = f"--{words.pop().lstrip('-')}={word}"
        words.append(word)
    args = parser.parse_args(words)
    args.options = [word for name in MODEL if vars(args)[name] is not None for word in (f"-{name}", vars(args)[name])]
    args.options += argv[split + 1:]
    args.sweep = list({each.name: each for each in args.sweep}.values())
    if len(args.sweep) > 2:
        parser.error("--sweep takes at most two parameters")
    for count, name in enumerate(("parameter", "boundary"), 1):
        if args.experiments and (name in args.experiments) != (len(args.sweep) == count):
            parser.error(f"the experiment {name} and --sweep{' twice' * (count - 1)} need each other")
    if args.ranks:
        args.launcher = args.launcher or ["mpirun"]
    return args


def find_advect(given: str) -> str:
    script = Path(sys.argv[0]).resolve()
    usual = [str(script.with_name("advect")), str(script.parents[1] / "build/bin/advect"), "advect"]
    for candidate in [given] if given else usual:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    raise UserError(f"--advect {given}: there is no such program" if given else
                    "advect was not found; build it with make, or name it with --advect")


def stamp(advect: str, options: Sequence[str]) -> str:
    """Changes with the program and with any file that the options name, so that stale results are not reused."""
    digest = hashlib.sha256()
    library = Path(advect).resolve().parents[1] / "lib/liblyapts.so"
    for word in (advect, str(library), *options):
        for path in {word, word.rpartition(":")[0]}:  # FILE:DATASET names a file too
            if os.path.isfile(path):
                digest.update(f"{os.path.getsize(path)} {os.path.getmtime(path)}".encode())
    return digest.hexdigest()[:16]


def probe(runner: Runner, args: argparse.Namespace) -> Tuple[Problem, str]:
    """The user's problem, and the options that advect took from it."""
    own_grid = any(word in ("-n", "-options_file", "-c1", "-c2", "-c3") for word in args.options)
    run = runner.probe([*args.options, *(word for each in args.sweep for word in each.options(each.values[0])),
                        *(() if own_grid else ("-n", str(max(args.grids or GRIDS))))],
                       bool(args.sweep or args.spectrum or args.response))
    attrs, taken = run.attrs, run.attrs["options"]
    points = tuple(int(attrs[name]) for name in ("n1", "n2", "n3") if name in attrs) or (int(attrs.get("n", 1)),)
    length, speed = (attrs["length"], attrs["c"]) if attrs["format_version"] == 1 else (math.nan, math.nan)
    for name in (each.name for each in args.sweep):
        if not re.search(rf"(?m)^\S+ .*(?<![\w.]){name}\b(?!\s*=[^=])", taken):
            raise UserError(f"--sweep {name}: no formula of this problem uses {name}; name one of its -parameters")
    for name in STEADY:  # they may have come after --, or from the file
        if vars(args)[name] is None and (given := re.search(rf"(?m)^-{name} (.*)$", taken)):
            setattr(args, name, given[1])
    return Problem(tuple(args.options), points, length, speed, args.time), taken


def plan(problem: Problem, args: argparse.Namespace) -> List[Case]:
    paper = not math.isnan(problem.speed)
    asked = [name for name, wanted in (("spectrum", args.spectrum), ("parameter", len(args.sweep) == 1),
                                       ("boundary", len(args.sweep) == 2), ("response", args.response)) if wanted]
    experiments = args.experiments or asked or (["order"] if args.orders or not paper else [*OF_SCHEMES, "order"])
    if "response" in experiments and not args.response:
        raise UserError("--experiments response: name the parameter with -response")
    if not paper and set(experiments) & set(OF_SCHEMES):
        raise UserError(f"--experiments {','.join(experiments)}: the schemes solve only x_t + c x_z = b x at order 1; "
                        "this problem has the other experiments")

    def grids(on_line: Sequence[int]) -> Sequence[int]:
        own = sorted({max(1, problem.points[0] // share) for share in (4, 2, 1)})
        return args.grids or (on_line if len(problem.points) == 1 else own)

    cases = plan_schemes(problem, experiments, args.schemes, grids(GRIDS), args.courants)
    if "order" in experiments:
        cases += plan_orders(problem, args.orders or ORDERS, grids(GRIDS))
    if "spectrum" in experiments:
        cases += plan_on_grids(problem, "spectrum", ("-spectrum", args.spectrum or USUAL_EIGENVALUES), args.orders,
                               grids(SWEEP_GRIDS))
    if "parameter" in experiments:
        cases += plan_sweep(problem, args.sweep[0], args.orders, grids(SWEEP_GRIDS))
    if "boundary" in experiments:
        cases += plan_boundary(problem, args.sweep[0], args.sweep[1], args.orders, grids(SWEEP_GRIDS[1:2])[-1])
    if "response" in experiments:
        band = ("-frequencies", args.frequencies) if args.frequencies else ()
        cases += plan_on_grids(problem, "response", ("-response", args.response, *band), args.orders,
                               grids(SWEEP_GRIDS[1:]))
    return cases


def count_jobs(args: argparse.Namespace) -> Tuple[int, int]:
    """How many cases run at once, and how many small ones. Only srun spreads separate runs over the nodes."""
    cores = len(os.sched_getaffinity(0))
    jobs = args.jobs or (1 if args.launcher else min(4, cores))
    if args.jobs or not args.ranks:
        return jobs, jobs
    return jobs, args.ranks if Path(args.launcher[0]).name == "srun" else min(args.ranks, cores)


def main() -> int:
    args = parse(sys.argv[1:])
    advect = find_advect(args.advect)
    if args.launcher and not shutil.which(args.launcher[0]):
        raise UserError(f"--launcher {args.launcher[0]}: there is no such program")
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"-o {args.output}: cannot make this folder: {error.strerror}") from None
    runner = Runner(args.launcher, args.ranks, advect, args.output, args.timeout)
    problem, taken = probe(runner, args)
    cases = plan(problem, args)
    if not cases:
        raise UserError("no case fits these options; add a Courant number below 1 or a finer grid")
    rows = runner.run_all(cases, *count_jobs(args),
                          stamp(advect, [*args.options, *re.findall(r"(?m)_file (.*)$", taken)]))

    from . import draw, figures  # Matplotlib takes a second to load, which an error need not wait for
    add_orders(rows)
    tables = report.tables(rows)
    (args.output / "table.txt").write_text(tables, encoding="utf-8")
    report.write_csv(rows, args.output / "results.csv")
    written = draw.draw_all(rows, args.output, [each.name for each in args.sweep])
    print(f"{tables}\nWrote table.txt, results.csv, {', '.join(written)} in {args.output}")
    if any(row["experiment"] == "parameter" and row.get("steps") and "observed" not in row for row in rows):
        print("Some runs show no rate, since V is 0 or they took too few steps; give a profile with -x0 and a longer "
              "--time", file=sys.stderr)
    for (outcome, message), same in figures.groups(rows, "outcome", "message").items():
        if outcome in ("refused", "failed", "undecided") and message:
            example = f"{same[0]['scheme']} at n = {same[0]['n']}"
            print(f"{len(same)} {outcome}, such as {example}: {message}", file=sys.stderr)
    return int(any(row["outcome"] == "failed" for row in rows))
