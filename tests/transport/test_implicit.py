"""The variant sweep, and PETSc's implicit methods with the scan as their solver."""
import numpy as np
import pytest

from harness import LONG
from transport_runs import FIXED, ROUGH, advect, assert_rule_holds, sweep_step, variant

SWEEP = variant("sweep")


@pytest.mark.parametrize("ranks, n, courant", [
    (1, 20011, 0.01), (1, 20011, 1e12), (3, 20011, 200), (3, 20011, 1e5), (7, 5, 3), (7, 20011, 1e12)]
    + [(64, 20011, 300)] * LONG)
def test_sweep_is_the_serial_recurrence(tmp_path, ranks, n, courant):
    h = courant / n
    r = advect(tmp_path, "-n", n, *SWEEP, *FIXED, "-ts_dt", h, "-ts_max_time", 3 * h, "-frames", 3, "-x0", ROUGH,
               "-c", "1+z" if ranks == 3 else 1, "-inflow", 0.25 * (ranks > 1), ranks=ranks)
    a = n * (1 + r.z) if ranks == 3 else n
    assert r.attrs["steps"] == 3
    for before, after in zip(r.x, r.x[1:]):
        plain = sweep_step(before, h, a, 1 - before**2, 0.25 * (ranks > 1))
        assert abs(after - plain).max() <= 1e-12 * abs(plain).max()


def test_step_count_does_not_depend_on_the_grid(tmp_path):
    grids = [1e3, 1e4, 1e5, 1e6] + [1e7] * LONG
    runs = [advect(tmp_path, "-n", n, *SWEEP, "-ts_adapt_dt_max", 0.01, "-frames", 1) for n in grids]
    steps = [r.attrs["steps"] for r in runs]
    assert max(steps) <= 1.2 * min(steps)
    for r in runs:
        assert_rule_holds(r)


@pytest.mark.parametrize("method", ["cn", "rosw"] + ["bdf", "arkimex"] * LONG)
def test_order_in_time_at_large_courant_numbers(tmp_path, method):
    def solve(courant):
        return advect(tmp_path, "-n", 100000, "-ts_type", method, "-cfl", courant, "-ts_max_time", 0.1, "-frames", 1,
                      "-ts_adapt_lyapunov_base", "none")

    runs = [solve(courant) for courant in (400, 200, 100)]
    assert [r.attrs["steps"] for r in runs] == [25, 50, 100]
    assert np.log2(np.linalg.norm(runs[0].x - runs[1].x) / np.linalg.norm(runs[1].x - runs[2].x)) >= 1.9
    assert_rule_holds(runs[0])


def test_implicit_euler_is_sweep_for_a_constant_b(tmp_path):
    case = ("-n", 5000, "-b", 1, *FIXED, "-cfl", 100, "-x0", ROUGH)
    assert abs(advect(tmp_path, *case, "-ts_type", "beuler").x - advect(tmp_path, *case, *SWEEP).x).max() < 1e-12


@pytest.mark.parametrize("b", ["1-x^2", "cos(x)*z"])
def test_scan_is_an_exact_solver(tmp_path, b):
    case = ("-n", 3000, "-b", b, "-c", "1+z", "-ts_type", "rosw", *FIXED, "-cfl", 500, "-ts_max_time", 0.5)
    scan = advect(tmp_path, *case, "-ts_view", "-malloc_dump", ranks=3)
    direct = advect(tmp_path, *case, "-pc_type", "lu", "-ts_view")
    assert "exact scan" in scan.stdout and "aij" not in scan.stdout and "bytes" not in scan.stdout
    assert "seqaij" in direct.stdout
    assert abs(scan.x - direct.x).max() < 1e-9
    krylov = advect(tmp_path, *case, "-ksp_type", "gmres", "-ksp_rtol", 1e-10, "-ksp_converged_reason", ranks=2)
    assert {line.split()[-1] for line in krylov.stdout.splitlines() if "Linear solve" in line} == {"1"}


@pytest.mark.parametrize("method", ["beuler", "cn", "bdf", "arkimex", "rosw"])
def test_implicit_methods_finish_with_rule_and_inflow(tmp_path, method):
    r = advect(tmp_path, "-n", 10000, "-ts_type", method, "-ts_adapt_dt_max", 0.005, "-ts_max_time", 2,
               "-inflow", "t<0.3 ? sin(t*pi/0.3)^4 : 0", ranks=2)
    assert r.t[-1] == 2 and r.attrs["steps"] < 2000 and r.attrs["max_error"] < (0.7 if method == "beuler" else 0.15)
    assert_rule_holds(r)
