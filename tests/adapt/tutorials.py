"""PETSc's own TS tutorials, built from where they are installed and run as their TEST blocks say."""
import functools
import re
import shlex
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import harness

HOME = Path(harness.CONFIG["PETSC_HOME"])
FOLDER = next((home / "share/petsc/examples/src/ts/tutorials" for home in (HOME, Path("/usr/share/petsc/3.18"))
               if (home / "share/petsc/examples/src/ts/tutorials/ex3.c").exists()), None)
CACHE = harness.BUILD / "tutorials"
FLAG = ["-dll_append", str(harness.BUILD / "lib/liblyapts.so"), "-ts_adapt_type", "stable"]


@dataclass(frozen=True)
class Case:
    program: str
    name: str
    args: tuple
    ranks: int


@dataclass
class Run:
    states: list  # of each TSSolve()
    out: str
    err: str

    def view(self, pattern):
        """The last match in -ts_view."""
        return (re.findall(pattern, self.out) or [None])[-1]


def satisfied(word):
    configuration = (HOME / "include/petscconf.h").read_text()
    name = word.lstrip("!")
    macro = {"single": "PETSC_USE_REAL_SINGLE", "double": "PETSC_USE_REAL_DOUBLE", "complex": "PETSC_USE_COMPLEX",
             "x": "NO_WINDOWS"}.get(name, name[8:-1] if name.startswith("defined(") else f"PETSC_HAVE_{name.upper()}")
    return (f"#define {macro} " in configuration) != word.startswith("!")


def blocks(source):
    """The keys of each test, with those of its testset in front."""
    found = re.search(r"/\*TEST(.*)TEST\*/", source, re.DOTALL)
    lines = re.sub(r"(?m)^\s*#.*$", "", found[1] if found else "").replace("\\\n", " ").splitlines()
    done, stack = [], []
    for line in filter(str.strip, lines):
        depth, (key, _, value) = len(line) - len(line.lstrip()), map(str.strip, line.partition(":"))
        if key in ("test", "testset", "build"):
            stack = [(d, block) for d, block in stack if d < depth]
            if stack:
                stack[-1][1]["has tests"] = ""
            stack.append((depth, {k: v for k, v in (stack[-1][1] if stack else {}).items() if k != "has tests"}))
            if key != "build":
                done.append(stack[-1][1])
        elif stack:
            block = stack[-1][1]
            block[key] = f"{block.get(key, '')} {value}".strip() if key != "nsize" else value
    return [block for block in done if "has tests" not in block]


def cases(program):
    """Each test that can run here on up to 4 ranks, with the first value of each loop. Tests that need data files or
    a network are left out. A program with no such test runs without arguments."""
    tests, seen = blocks((FOLDER / f"{program}.c").read_text()), set()
    for number, test in enumerate(tests):
        args, ranks = (re.sub(r"{{(\S+?)[ }].*?}(?=\s|$)", r"\1", test.get(key, "")) for key in ("args", "nsize"))
        if "TODO" in test or re.search(r"\$|://|glvis|saws|socket", args) or int(ranks or 1) > 4:
            continue
        if all(map(satisfied, test.get("requires", "").split())) and (args, ranks) not in seen:
            seen.add((args, ranks))
            yield Case(program, f"{program}_{number}", tuple(shlex.split(args)), int(ranks or 1))
    if not seen:
        yield Case(program, program, (), 1)


@functools.lru_cache(maxsize=None)
def build(program):
    """Whether it builds."""
    CACHE.mkdir(exist_ok=True)
    if not (CACHE / program).exists():
        flags = shlex.split(" ".join(harness.CONFIG[key] for key in ("PETSC_INCLUDES", "PETSC_LIBS", "LAPACK_LIBS")))
        subprocess.run([*shlex.split(harness.CONFIG["BUILD_CC"]), "-O0", "-w", FOLDER / f"{program}.c", "-o",
                        CACHE / program, *flags, "-lm"], capture_output=True)
    return (CACHE / program).exists()


def programs():
    names = [path.stem for path in FOLDER.glob("*.c")] if FOLDER else []
    return sorted(names, key=lambda name: (int(re.sub(r"\D", "", name) or 1000), name))


def has_right_hand_side(program):
    return "SetRHSFunction" in (FOLDER / f"{program}.c").read_text()


def read_states(path):
    data, states, at = path.read_bytes() if path.exists() else b"", [], 0
    while at + 8 <= len(data):
        n = int.from_bytes(data[at + 4:at + 8], "big")
        states.append(np.frombuffer(data, ">f8", n, at + 8))
        at += 8 + 8 * n
    return states


def run(case, *more, timeout=60):
    """None if the program fails or does not finish."""
    env = {key: value for key, value in harness.ENV.items() if key != "DISPLAY"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "states").touch()
        words = harness.command(f"tutorials/{case.program}", *case.args, *more, "-nox", "-ts_view",
                                "-ts_view_solution", "binary:states::append", ranks=case.ranks)
        done = subprocess.run(["timeout", "-k", "5", str(timeout), *words], cwd=folder, stdin=subprocess.DEVNULL,
                              env={**env, "OMPI_MCA_orte_tmpdir_base": folder}, capture_output=True, text=True,
                              errors="replace")
        return None if done.returncode else Run(read_states(Path(folder, "states")), done.stdout, done.stderr)


def distance(state, reference, smallest=0.0):
    with np.errstate(all="ignore"):
        return np.abs(state - reference).max() / max(np.abs(reference).max(), smallest)
