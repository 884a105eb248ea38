"""The paper's examples and theorems."""
import numpy as np
import pytest

from harness import LONG, run
from paper_systems import FIELDS, STIFF, TRANSFORMED, error, lyapode, phi

CONSTANT = "-ts_adapt_type none -ts_dt"
FORMULA = "-ts_type rk -ts_rk_type 1fe -ts_adapt_lyapunov_proposal formula"


def radius(r):
    return np.linalg.norm(r.x, axis=1)


@pytest.mark.parametrize("method, end, cycle", [("1fe", 200, 0.317837), ("2a", 6000, 0.031009)])
def test_false_limit_cycles(tmp_path, method, end, cycle):
    """Example 4.11. Under the rule, the same method goes on through the cycle."""
    stuck = lyapode(tmp_path, "cubic-damping", f"-ts_rk_type {method} {CONSTANT} 0.2 -ts_max_time {end}")
    assert radius(stuck)[-1] == pytest.approx(cycle, abs=1e-6)
    ruled = lyapode(tmp_path, "cubic-damping", f"-ts_rk_type {method} -ts_adapt_dt_max 0.2 -ts_max_time {end / 3}")
    assert np.all(np.diff(radius(ruled)) < 0) and radius(ruled)[-1] < 0.7 * cycle


@pytest.mark.parametrize("method, factor", [("1fe", lambda z: 1 + z), ("2a", lambda z: 1 + z + z * z / 2),
                                            ("kutta3", lambda z: 1 + z + z * z / 2 + z**3 / 6)])
def test_spiral_decays_by_the_stability_function(tmp_path, method, factor):
    r = lyapode(tmp_path, "spiral", f"-ts_rk_type {method} {CONSTANT} 0.2 -ts_max_steps 100")
    np.testing.assert_allclose(r.x @ [1, 1j], factor(0.2 * (-1 - 1j))**np.arange(101), rtol=1e-12)


def test_slow_spiral_has_no_false_cycle(tmp_path):
    r = lyapode(tmp_path, "slow-spiral", f"-ts_rk_type 1fe {CONSTANT} 0.2 -ts_max_time 500")
    assert radius(r)[-1] == pytest.approx(1001**-0.5, rel=0.01)


@pytest.mark.parametrize("method, x0, step", [
    ("1fe", "0,1", 0.5), ("2a", "0,1", 0.779930), ("2b", "0,1", 0.902527), ("kutta3", "0,1", 0.754183),
    ("1fe", "5,1", 0.5), ("2a", "5,1", 0.382147), ("2b", "5,1", 0.466418), ("kutta3", "5,1", 0.338931)])
def test_largest_step(tmp_path, method, x0, step):
    """Example 4.14."""
    out = run("bin/lyapode", "-problem", "planar", "-x0", x0, "-ts_rk_type", method, "-largest_step", cwd=tmp_path)
    assert float(out.stdout.removeprefix("largest step: ")) == pytest.approx(step, abs=1e-6)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options, step", [
    ("spiral -x0 1e-100,0 -ts_type beuler", 0.5**0.5),  # 1/(1 + 2h + 2h^2) = 1 - h
    ("cubic-damping -x0 0.01,0 -ts_type euler -ts_adapt_lyapunov_lambda 0.25", 1.5e-4 / (1 + 1e-8)),
    ("stiff -x0 1,0 -ts_type euler -ts_adapt_type none", 1000 / (1000**2 + 1)),
    ("spiral -x0 0,0", np.inf)])
def test_largest_step_against_formulas(options, step):
    out = run("bin/lyapode", "-problem", *options.split(), "-largest_step")
    assert float(out.stdout.removeprefix("largest step: ")) == pytest.approx(step, rel=1e-6)


@pytest.mark.parametrize("problem, h", [
    ("spiral", 0.5), ("cubic-damping", 0.2), ("cubic-damping", 1e3), ("slow-spiral", 1e6), ("linear", 1e2),
    ("gradient", 1), ("gradient", 1e4), ("backstepping-transformed", 50)])
def test_implicit_euler_with_convex_v(tmp_path, problem, h):
    """Theorem 4.15, Corollary 4.16, Examples 4.18 and 4.19: V(x+) <= V(x) + h L_f V(x+) for every h."""
    r = lyapode(tmp_path, problem, f"-ts_type beuler {CONSTANT} {h} -ts_max_steps 1000")
    V, LfV = r.history.V, r.history.LfV
    assert np.all(r.history.dt == h)
    assert np.all(V[1:] <= V[:-1] + h * LfV[1:] * (1 - 1e-9) + 1e-300)
    assert radius(r)[-1] < {"slow-spiral": 1e-4}.get(problem, 1e-8 if h == 0.2 else 1e-150)


def test_backstepping_with_the_bounded_step(tmp_path):
    """The step is 2 (1 - lambda) sigma V / (p |f|^2) for a p that bounds V'' within r |f| of x."""
    r = lyapode(tmp_path, "backstepping", f"{FORMULA} -ts_adapt_dt_max 0.1 -ts_max_time 10")
    assert r.attrs["rejected"] == 0 and r.attrs["V_final"] < 1.5 * np.exp(-10)
    np.testing.assert_allclose(r.history.LfV, -2 * r.history.V, rtol=1e-10)
    random = np.random.default_rng(6)
    for k in random.integers(len(r.t) - 3, size=40):
        speed = np.linalg.norm(FIELDS["backstepping"](r.x[k]))
        direction = random.normal(size=3)
        y = r.x[k] + 0.1 * speed * direction / np.linalg.norm(direction)
        hessian = [[sum(sign * (phi(y + sign * 1e-5 * a + 1e-30j * b)**2).sum().imag for sign in (1, -1)) / 4e-35
                    for a in np.eye(3)] for b in np.eye(3)]
        assert r.history.dt[k] <= 2 * r.history.V[k] / (np.linalg.norm(hessian, 2) * speed**2)


def test_transformed_system_is_the_closed_loop(tmp_path):
    r = lyapode(tmp_path, "backstepping-transformed", f"-ts_type beuler {CONSTANT} 3 -ts_max_steps 5")
    np.testing.assert_allclose(r.x[1:] @ (np.eye(3) - 3 * TRANSFORMED).T, r.x[:-1], atol=1e-11)
    assert list(r.x[0]) == list(phi(np.array([1, -1, -1])))


def test_stiff_steps_are_the_formula(tmp_path):
    """Example 5.1."""
    r = lyapode(tmp_path, "stiff", f"{FORMULA} -ts_adapt_lyapunov_lambda 0.9 -ts_max_steps 500")
    x, f = r.x[:-1], r.x[:-1] @ STIFF.T
    assert len(x) == 500 and r.attrs["rejected"] == 0
    np.testing.assert_allclose(r.history.dt, np.minimum(-0.2 * (x * f).sum(axis=1) / (f * f).sum(axis=1), 1), rtol=1e-9)


@pytest.mark.parametrize("share, printed, median, low, high", [(0.6, 12.71372, 11.85, 8.2, 15.9),
                                                               (0.9, 3.798454, 3.94, 3.0, 5.0)])
def test_stiff_time_after_500_steps(share, printed, median, low, high):
    out = run("tests/linear/stiff_spread", "-starts", 20000 if LONG else 600, "-ts_adapt_lyapunov_lambda", share,
              timeout=600)
    times = np.array(out.stdout.split(), dtype=float)
    print(share, np.percentile(times, [1, 50, 99]), "printed value at", np.mean(times < printed))
    assert np.median(times) == pytest.approx(median, rel=0.03)
    assert np.percentile(times, [1, 99]) == pytest.approx([low, high], rel=0.08)
    assert 0.1 < np.mean(times < printed) < 0.9


@pytest.mark.parametrize("options", ["", FORMULA])
def test_nlp_finds_the_minimum(tmp_path, options):
    r = lyapode(tmp_path, "nlp", f"{options} -ts_max_time 100")
    a, b = np.sinh(0.75), np.sinh(0.25)
    np.testing.assert_allclose(r.x[-1], [0.75, 0.25, 0.75, 0.25, -(a + b) / 2, -(a - b) / 2], atol=1e-12)


def test_smallgain_has_order_one(tmp_path):
    errors = [error(lyapode(tmp_path, "cascade", f"-ts_type smallgain {CONSTANT} {h} -ts_max_time 1"))
              for h in (2e-3, 1e-3)]
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("ranks", [1, 3])
def test_library(ranks):
    assert "passed" in run("tests/smallgain/cascade", "-seeds", 50 if LONG else 1, ranks=ranks, timeout=600).stdout
    assert "passed" in run("tests/optimize/minimize", ranks=ranks).stdout
    assert "passed" in run("tests/global/global", ranks=ranks).stdout
