"""Runs batches of cases of the step rule through tests/adapt/rule_cases.c, many in one process."""
import json
import tempfile
from types import SimpleNamespace

from harness import run

EXPLICIT = ["-ts_type rk -ts_rk_type 5dp", "-ts_type rk -ts_rk_type 1fe", "-ts_type rk -ts_rk_type 4",
            "-ts_type euler", "-ts_type ssp", "-ts_type glee"]
IMPLICIT = ["-ts_type beuler", "-ts_type cn", "-ts_type theta", "-ts_type alpha", "-ts_type bdf", "-ts_type arkimex",
            "-ts_type rosw"]
METHODS = EXPLICIT + IMPLICIT
RK5, EULER, RK4 = EXPLICIT[:3]


def solve(cases, *args, ranks=1):
    """One result for each string of options."""
    solver = " -pc_type redundant" if ranks > 1 else ""
    with tempfile.NamedTemporaryFile("w") as file:
        file.write("".join(f"{case}{solver}\n" for case in cases))
        file.flush()
        done = run("tests/adapt/rule_cases", file.name, *args, ranks=ranks, timeout=300)
    rows = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    assert len(rows) == len(cases), done.stdout + done.stderr
    return [SimpleNamespace(case=case, error=row.pop("error"), output=done.stdout + done.stderr,
                            **{name: float(value) for name, value in row.items()}) for case, row in zip(cases, rows)]


def check(results, *conditions):
    """Every run reached its end with no error, and meets every condition. Lists all that do not."""
    wrong = [r for r in results if r.error or r.reason < 0 or r.steps >= 20000 or not all(c(r) for c in conditions)]
    assert not wrong, "\n".join(str({k: v for k, v in vars(r).items() if v and k != "output"}) for r in wrong)


def obeys(r):
    """The audit saw steps, and each satisfies the inequality."""
    return r.audited > 0 and r.violations == 0


def all_tested(r):
    return r.tested == r.steps and r.untested == r.let_through == 0 and 0 <= r.min_margin
