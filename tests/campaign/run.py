#!/usr/bin/env python3
"""Scores advect's reported error on seeded problems whose solutions it is not told.

Each problem is run on its own grid, and again with -error. The table gives offenders over runs judged, and is followed
by each offender's command. The exit status is 1 unless every target is reached.
"""
import argparse
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy is loaded
sys.path.insert(1, str(Path(__file__).resolve().parents[1]))

import score  # noqa: E402
from families import FAMILIES, GROUPS  # noqa: E402
from workers import run_all  # noqa: E402


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="problems, taken from the families in turn (1000)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0, help="the number of each family's first problem (0)")
    parser.add_argument("--family", choices=FAMILIES, action="append", help="only this one; may be repeated")
    parser.add_argument("--mode", choices=["grid", "error"], help="only this one")
    parser.add_argument("--group", choices=GROUPS, action="append", help="only its families; may be repeated")
    parser.add_argument("--jobs", type=int, default=1, help="processes (1)")
    parser.add_argument("--limit", type=float, default=2, help="seconds of processor time for a run (2)")
    parser.add_argument("--only-report", action="store_true", help="exit with 0 whatever the score")
    args = parser.parse_args()
    if min(args.count, args.jobs, args.limit) <= 0:
        parser.error("--count, --jobs and --limit must be positive")
    names = [name for name, family in FAMILIES.items()
             if name in (args.family or []) or family.group in (args.group or ([] if args.family else GROUPS))]

    tasks = [(names[k % len(names)], args.first + k // len(names), mode) for k in range(args.count)
             for mode in ([args.mode] if args.mode else ["grid", "error"])]
    runs = []
    for run in run_all(tasks, args.seed, args.limit, args.jobs):
        runs.append(run)
        if sys.stderr.isatty():
            print(f"{len(runs)}/{len(tasks)}", end="\r", file=sys.stderr)
    runs.sort(key=lambda run: (names.index(run.family), run.number, run.mode))
    print(f"{args.count} problems, seed {args.seed}", *score.table(runs),
          *score.offenders(runs), sep="\n")
    return 0 if args.only_report or score.all_reached(runs) else 1


if __name__ == "__main__":
    sys.exit(main())
