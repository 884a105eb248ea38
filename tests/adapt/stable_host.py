"""Runs many cases of tests/adapt/stable_host.c in one process."""
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import harness

FLAG = "-ts_adapt_type stable"


def parse(line):
    fields = dict(word.split("=") for word in line.split()[1:])
    x = np.array([float.fromhex(word) for word in fields.pop("x").split(",")[:-1]])
    reals = ("t", "largest_step", "limit")
    return SimpleNamespace(x=x, **{k: float.fromhex(v) if k in reals else int(v) for k, v in fields.items()})


def launch(cases, *args, **keywords):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cases").write_text("".join(f"{case}\n" for case in cases))
        return harness.run("tests/adapt/stable_host", "-cases", "cases", *args, cwd=folder, **keywords)


def solve(cases, *args, ranks=1, leaks=False):
    """The result of each case, by its line of options."""
    cases = list(dict.fromkeys(cases))
    done = launch(cases, *args, *(["-malloc_dump"] if leaks else []), ranks=ranks)
    assert "bytes" not in done.stdout + done.stderr, "memory was not freed"
    return dict(zip(cases, map(parse, (line for line in done.stdout.splitlines() if line.startswith("result")))))


def error(result, reference):
    return np.abs(result.x - reference.x).max() / np.abs(reference.x).max()
