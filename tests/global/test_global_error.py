"""The global error: the estimate of -global_tol against true errors, and the a-priori bound."""
import numpy as np
import pytest

from harness import LONG
from paper_systems import EXPONENTIAL, error, lyapode

campaign = pytest.mark.skipif(not LONG, reason="set LYAPTS_LONG=1")
MOST_STEPS = 2**16
METHODS = {"1fe": 1, "2a": 2, "2b": 2, "kutta3": 3, "3bs": 3, "4": 4, "5dp": 5, "8vr": 8,
           "beuler": 1, "cn": 2, "ssp": 2, "rosw": 3, "arkimex": 3}


def method_options(method):
    return f"-ts_rk_type {method}" if method[0].isdigit() or method == "kutta3" else f"-ts_type {method}"


def solve(folder, problem, method, tol, options=""):
    r = lyapode(folder, problem, f"{method_options(method)} -global_tol {tol} {options}", timeout=600)
    r.error = error(r)
    assert r.error < tol
    return r


@pytest.mark.parametrize("problem", EXPONENTIAL)
@pytest.mark.parametrize("method, tol", [("1fe", 1e-2), ("4", 1e-8)])
def test_error_is_below_the_tolerance_and_near_it(tmp_path, problem, method, tol):
    assert solve(tmp_path, problem, method, tol).error > tol / 4


@pytest.mark.parametrize("problem, method, tol", [("stiff", "rosw", 1e-6), ("planar", "cn", 1e-4),
                                                  ("cascade", "smallgain", 1e-2), ("cubic-damping", "3bs", 1e-4)])
def test_other_methods(tmp_path, problem, method, tol):
    solve(tmp_path, problem, method, tol)


def test_steps_grow_as_the_solution_settles(tmp_path):
    short, long = (solve(tmp_path, "spiral", "2a", 1e-6, f"-ts_max_time {end}") for end in (20, 200))
    assert long.t[-1] == 200 and len(long.t) < 1.2 * len(short.t) and long.history.dt[-5] > 300 * long.history.dt[5]
    assert np.linalg.norm(long.x[-1]) < 1e-40  # the rule still holds


def test_limits_on_steps_hold(tmp_path):
    r = solve(tmp_path, "spiral", "4", 1e-4, "-ts_max_steps 70 -ts_adapt_dt_max 0.3")
    assert len(r.history.dt) == 70 and r.history.dt.max() == pytest.approx(0.3)


def test_a_priori_bound(tmp_path):
    """For the spiral, L = sqrt(2), sigma = 1 and a = 1."""
    constants = {"tolerance": 0.2, "lipschitz": 2**0.5, "decay": 1, "radius": 1}
    options = " ".join(f"-ts_adapt_lyapunov_apriori_{name} {value}" for name, value in constants.items())
    r = lyapode(tmp_path, "spiral", f"-ts_rk_type 1fe {options}")
    assert np.all(r.history.dt <= (1 + 1e-9) * 4 / 2**0.5 * np.exp(r.history.t) * 0.1**(1 + 2 * 2**0.5))
    assert r.t[-1] == 20 and error(r) < 0.2


@campaign
@pytest.mark.parametrize("problem", EXPONENTIAL)
@pytest.mark.parametrize("method", METHODS)
def test_every_tolerance(tmp_path, problem, method):
    for digits in range(2, 5 if METHODS[method] == 1 else 9):
        r = solve(tmp_path, problem, method, 10.0**-digits)
        print(f"\nerror/tolerance {problem} {method} 1e-{digits}: {r.error * 10**digits:.3f}")


def fewest_constant_steps(folder, problem, method, tol, end):
    """To 2%. Beyond MOST_STEPS the count is scaled from there by the order, and marked with a star."""
    def error_of(steps):
        options = f"{method_options(method)} -ts_adapt_type none -ts_dt {end / steps} -ts_max_time {end}"
        try:
            with np.errstate(over="ignore"):
                return error(lyapode(folder, problem, options))
        except AssertionError as failure:
            assert "overflowed" in str(failure)
            return np.inf

    low, high = 1, 2**11
    while (reached := error_of(high)) > tol:
        needed = high * (reached / tol)**(1 / METHODS[method]) if reached < 1 else 4 * high
        if high == MOST_STEPS:
            return f"{needed:.0f}*"
        low, high = max(high, round(needed / 2)), min(round(1.01 * needed), MOST_STEPS)
    if reached > tol / 1.02**METHODS[method]:
        return str(high)
    low = 1 if high == 2**11 or error_of(low) <= tol else low
    while high > max(1.02 * low, low + 1):
        middle = max(round((low * high)**0.5), low + 1)
        low, high = (low, middle) if error_of(middle) <= tol else (middle, high)
    return str(high)


@campaign
@pytest.mark.parametrize("problem", EXPONENTIAL)
def test_steps_beside_the_best_constant_step(tmp_path, problem):
    cells = []
    for method, tol in ("1fe", 1e-2), ("1fe", 1e-4), ("2a", 1e-2), ("2a", 1e-8), ("4", 1e-2), ("4", 1e-8):
        r = solve(tmp_path, problem, method, tol)
        constant = fewest_constant_steps(tmp_path, problem, method, tol, r.t[-1])
        assert tol > 1e-4 or len(r.t) < int(constant.rstrip("*"))
        cells.append(f"{len(r.t) - 1} / {constant}")
    print(f"\n| `{problem}` | " + " | ".join(cells) + " |")
