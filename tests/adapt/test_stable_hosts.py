"""The adaptor stable in the example hosts and in petsc4py."""
import numpy as np

from harness import run
from test_rule_hosts import GRID, python, read_states  # noqa: F401


def test_allen_cahn_without_its_energy(tmp_path):
    def final(*options):
        run("coupled/allen_cahn", *GRID, "-ts_max_time", 60, "-ts_view_solution", f"binary:{tmp_path}/u", *options)
        return read_states(tmp_path / "u")[0]

    reference = final("-ts_adapt_type", "basic", "-ts_rtol", 1e-6, "-ts_atol", 1e-6)
    rescued = final("-ts_adapt_type", "stable", "-ts_adapt_stable_base", "none", "-ts_dt", 30)
    assert np.abs(rescued - reference).max() < 1e-2


def test_stable_in_petsc4py(python):  # noqa: F811
    """x' = 100 (1 - x) by Euler, whose limit is 0.02."""
    done = python("-c", """
import gc, lyapts
from petsc4py import PETSc

x = PETSc.Vec().createSeq(1)
x.set(3)
ts = PETSc.TS().create(PETSc.COMM_SELF)
ts.setRHSFunction(lambda ts, t, x, f: f.set(100 * (1 - x.array_r[0])), x.duplicate())
ts.setType("euler"), ts.setTimeStep(0.5), ts.setMaxTime(2)
stable, tries = lyapts.Stable(ts), []
stable.set_lambda(0.4), stable.set_base("none"), stable.set_weights(x.copy()), stable.set_quiet()
stable.set_monitor(tries.append)
gc.collect()
ts.solve(x)
counts = stable.statistics()
assert abs(x[0] - 1) < 1e-6 and 0.015 < counts.limit < 0.02 and counts.rejected == 1
assert [step.accepted for step in tries] == [False] + [True] * counts.tested
assert tries[0].dt == 0.5 and abs(tries[0].speed - 200 * 3 ** 0.5) < 1e-9 and abs(tries[0].rate + 100) < 1e-9
""")
    assert not done.stderr
