"""Runs advect's schemes over grids and steps for your own b, c and x0, and writes a table, a CSV file and figures.

  stability  fixed steps: which runs blow up, and the decay rate of V beside its proven bound
  rule       steps and rejections under the Lyapunov rule
  speed      the speed of a pulse (with b = 0) beside c/(1 + Courant number)
  accuracy   error, observed order and run time

A blow-up is a result. An interrupted study keeps its finished cases, and the same command resumes it.
Options after -- go to advect as they are. For example:

  advect-study -b '-x^2' -c 2 -x0 'sin(pi*z)^2' --grids 1e3,1e4 --launcher 'srun -n 16' -o quadratic
"""
import argparse
import hashlib
import math
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any, Callable, List, Sequence

from .. import UserError
from . import figures, report
from .cases import EXPERIMENTS, SCHEMES, Problem, plan
from .measure import add_orders
from .runner import Runner

MODEL = {"b": "reaction rate, in x and z", "c": "speed, a number or an expression in z", "x0": "initial profile, in z",
         "x0_file": "initial profile from a file", "K": "bound on b", "length": "length of the domain"}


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
    add("--schemes", type=names(list(SCHEMES)), default="euler,literal,retimed,sweep,cn", metavar="LIST",
        help=f"of {', '.join(SCHEMES)} (default: %(default)s)")
    add("--grids", type=numbers(whole), default="100,400,1600,6400", metavar="LIST", help="default: %(default)s")
    add("--courants", type=numbers(positive), default="0.5,0.9,1.1,2,10,100", metavar="LIST",
        help="steps, as c dt/dz (default: %(default)s)")
    add("--experiments", type=names(EXPERIMENTS), default=",".join(EXPERIMENTS), metavar="LIST", help="default: all")
    add("--time", type=positive, metavar="T", help="at which the error is measured (default: half a crossing time)")
    add("-o", "--output", type=Path, default="study", metavar="DIR", help="default: %(default)s")
    add = parser.add_argument_group("running").add_argument
    add("--launcher", type=shlex.split, default=[], metavar="CMD", help="such as 'mpirun -n 4' or srun (default: none)")
    add("--ranks", type=whole, metavar="N", help="adds -n N to the launcher, which is mpirun unless given")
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
    if args.ranks:
        args.launcher = [*(args.launcher or ["mpirun"]), "-n", str(args.ranks)]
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


def main() -> int:
    args = parse(sys.argv[1:])
    advect = find_advect(args.advect)
    if args.launcher and not shutil.which(args.launcher[0]):
        raise UserError(f"--launcher {args.launcher[0]}: there is no such program")
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"-o {args.output}: cannot make this folder: {error.strerror}") from None
    runner = Runner(args.launcher, advect, args.output, args.timeout)
    model = runner.probe(args.options, max(args.grids)).attrs
    problem = Problem(tuple(args.options), model["length"], model["c"], args.time or model["length"] / model["c"] / 2)
    cases = plan(problem, args.experiments, args.schemes, args.grids, args.courants)
    if not cases:
        raise UserError("no case fits these options; add a Courant number below 1 or a finer grid")
    jobs = args.jobs or (1 if args.launcher else min(4, len(os.sched_getaffinity(0))))
    rows = runner.run_all(cases, jobs, stamp(advect, args.options))

    add_orders(rows)
    tables = report.tables(rows)
    (args.output / "table.txt").write_text(tables, encoding="utf-8")
    report.write_csv(rows, args.output / "results.csv")
    written = figures.draw_all(rows, args.output)
    print(f"{tables}\nWrote table.txt, results.csv, {', '.join(written)} in {args.output}")
    for (outcome, message), same in figures.groups(rows, "outcome", "message").items():
        if outcome in ("refused", "failed"):
            example = f"{same[0]['scheme']} at n = {same[0]['n']}"
            print(f"{len(same)} {outcome}, such as {example}: {message}", file=sys.stderr)
    return int(any(row["outcome"] == "failed" for row in rows))
