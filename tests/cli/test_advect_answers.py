"""Real units, stiff rates and short pulses at first order: the right answer, or a word that it is not."""
import re

import h5py
import numpy as np
import pytest

from harness import LONG, run
from transport_runs import FIXED, advect, assert_same_run, load, variant

OTHERS = [variant("sweep")] + [("-ts_type", name) for name in
                               "euler ssp glee beuler cn alpha arkimex rosw rk bdf".split()]
SATURATING = ("-b", "200*(1-x^2)", "-x0", 0.5, "-inflow", 0.5)
PIPE = ("-length", 100, "-c", 0.01, "-x0", 0, "-inflow", 10, "-ts_max_time", 2e4)


def schemes(*usual):
    """The named ones, or all in a long campaign."""
    return pytest.mark.parametrize("scheme", [s for s in [variant("retimed"), *OTHERS] if LONG or s[1] in usual],
                                   ids=lambda s: s[1])


def mass(r):
    return r.z[0] * r.x[-1].sum()


@schemes("retimed", "sweep", "euler")
def test_stiff_reaction_keeps_the_range(tmp_path, scheme):
    r = advect(tmp_path, *SATURATING, *scheme, "-ts_adapt_dt_max", 0.01 if scheme[1] == "sweep" else 0.001,
               "-ts_max_time", 0.4)
    assert 0.5 <= r.x.min() and r.x.max() <= 1 + 1e-9 and r.x[-1, -1] == pytest.approx(1) and not r.stderr


@pytest.mark.parametrize("how", [(*FIXED, "-ts_dt", 1e-3), (*variant("literal"), *FIXED, "-ts_dt", 0.01)])
def test_fixed_steps_are_kept_with_a_warning(tmp_path, how):
    r = advect(tmp_path, *SATURATING, *how, "-quiet")
    assert r.history.dt.max() == pytest.approx(how[-1])
    assert r.stderr.count("too long for this b") == 1 and r.stderr.count("keeps it within 0.5 to 1.") == 1


def test_stiffness_that_dies_away_costs_few_steps_and_resumes(tmp_path):
    case = ("-b", "-x", "-x0", 1e16, "-ts_max_time", 0.5, "-frames", 2)
    whole = advect(tmp_path, *case, name="whole.h5")
    assert whole.x[-1, -1] == pytest.approx(2, rel=0.01) and whole.attrs["steps"] < 2000
    advect(tmp_path, *case, "-ts_max_steps", 150, "-transport_block", 1)
    run("bin/advect", "-restart", "run.h5", cwd=tmp_path)
    assert_same_run(whole, load(tmp_path / "run.h5"))


@schemes("bdf", "rk")
def test_any_scale_gives_the_same_relative_result(tmp_path, scheme):
    def relative(s):
        return advect(tmp_path, "-n", 100, "-b", -1, "-x0", s, "-inflow", f"{s}*sin(5*t)", "-ts_max_time", 0.5,
                      "-frames", 1, *scheme).x[-1] / s

    unit = relative(1)
    assert unit[-1] == pytest.approx(np.exp(-0.5), rel=0.005)
    for s in [1e-100, 1e100] + [1e-60, 1e16] * LONG:
        assert abs(relative(s) - unit).max() < 1e-12


@schemes("retimed", "bdf")
@pytest.mark.parametrize("inflow", [("-inflow", "20*(t>1)*(t<1.05)"), ("-inflow_file", "u.csv")] + [
    ("-inflow", "exp(-((t-3.01)/1e-4)^2)/1e-4/sqrt(pi)")] * LONG, ids=lambda i: i[1])
def test_pulse_shorter_than_a_step_is_let_in(tmp_path, scheme, inflow):
    (tmp_path / "u.csv").write_text("0,0\n2.01,0\n2.015,100\n2.03,0\n50,0\n")
    r = advect(tmp_path, "-b", 0, "-x0", 0, "-length", 100, "-ts_max_time", 10, "-frames", 2, *inflow, *scheme)
    assert mass(r) == pytest.approx(1, rel=1e-4 if scheme[1] in ("rk", "bdf", "glee", "arkimex", "rosw") else 1e-9)
    with h5py.File(tmp_path / "run.h5") as f:
        assert f["exact"][-1].sum() * r.z[0] == pytest.approx(1, rel=1e-5)
    assert r.attrs["max_error"] > 1 and "% of the field" in r.stderr


def test_reference_sees_what_lies_between_the_points(tmp_path):
    r = advect(tmp_path, "-n", 5000, "-b", "abs(z-0.5)<0.002 ? 50 : 0", "-x0", "(z>0.30001)*(z<0.30011)*1e4",
               "-ts_max_time", 0.4, "-frames", 1, ranks=3)
    with h5py.File(tmp_path / "run.h5") as f:
        assert f["exact_l1"][:] == pytest.approx([1, np.exp(0.2)], rel=1e-6)
    assert mass(r) == 0 and "100% of the field" in r.stderr


@pytest.mark.parametrize("b, front, content", [("x>0?-2e-3/x:0", 50, 250)] + [
    ("-2e-3/(1e-6+x)", 50, 250), ("x>0?-2e-3/sqrt(x):0", 10 * 10**0.5, 100 * 10**0.5 / 3)] * LONG)
def test_decay_of_low_order(tmp_path, b, front, content):
    r = advect(tmp_path, *PIPE, "-b", b)
    assert r.z[r.x[-1] > 1e-3].max() == pytest.approx(front, abs=1.0) and mass(r) == pytest.approx(content, rel=0.005)
    assert r.x.min() == 0 and not r.stderr


@pytest.mark.parametrize("case, outlet, tolerance", [
    (("-length", 100, "-c", 50, "-b", "0.8*(100-x)/x", "-x0", 25, "-inflow", 25, "-ts_max_time", 5),
     100 - 75 * np.exp(-1.6), 5e-4),
    ((*PIPE, "-b", "-1e-3/(0.5+x)", "-n", 200, "-ts_type", "beuler"), 1.1026, 0.01),  # x + ln(x/10)/2 = 0
    (("-b", "z<0.01?400:0", "-x0", 0, "-inflow", 1, "-n", 4000, "-ts_max_time", 2), 0.9**-39, 1e-9)])
def test_bound_counts_only_what_the_run_can_reach(tmp_path, case, outlet, tolerance):
    r = advect(tmp_path, *case, "-frames", 2)
    assert r.x[-1, -1] == pytest.approx(outlet, rel=tolerance) and "certifie" not in r.stderr
    assert (r.history.LfV <= -2 * r.attrs["sigma"] * r.history.V + r.history.supply).all()


def test_saturating_growth_runs_and_says_what_is_not_certified(tmp_path):
    r = advect(tmp_path, "-b", "400*(1-x)", "-x0", 0.01, "-inflow", 0.01, "-n", 4000, "-ts_max_time", 0.2)
    assert 0.01 <= r.x.min() and r.x.max() <= 1 + 1e-12 and r.x[-1, -1] == pytest.approx(1)
    assert r.stderr.count("warning") == 1 and "not certified" in r.stderr and "not certified" in r.stdout


def test_summary_gives_the_l1_error(tmp_path):
    r = advect(tmp_path, "-b", 0, "-x0", "z>0.2003", "-ts_max_time", 0.5, "-frames", 1)
    error = abs(r.x[-1] - (r.z > 0.7003)).mean()
    assert float(re.search(r"(\S+) in L1", r.stdout)[1]) == pytest.approx(error, rel=1e-3)
    assert r.attrs["max_error"] > 0.4 and not r.stderr


def bernoulli(x, age, k, m, p):
    """The solution of x' = (k - m x^p) x, which for p < 0 may reach 0 and stay there."""
    with np.errstate(all="ignore"):
        y = x**-p * np.exp(-p * k * age) + m * (-np.expm1(-p * k * age) / k if k else p * age)
        return np.where((x > 0) & (y > 0), y**(-1 / p), 0)


@pytest.mark.parametrize("seed", range(400 if LONG else 10))
def test_random_runs_are_right_or_say_so(tmp_path, seed):
    """The L1 error is at most 12% of the field, or there is a warning; and a warning means at least 5%."""
    rng = np.random.default_rng(seed)
    n, scheme = rng.choice([100, 400, 1500]), OTHERS[rng.integers(len(OTHERS))] if seed % 3 else variant("retimed")
    size, length, c = 10 ** rng.uniform([-60, -4, -4], [60, 4, 4])
    p = rng.choice([-1, -0.5, 1, 2, 4] if seed % 3 == 0 else [1, 2, 4])
    k, m = rng.choice([0, -1, 1] if p > 0 else [0]) * 10 ** rng.uniform(-1, 1.8), 10 ** rng.uniform(-2, 2)
    level, height, begin, width = rng.choice([0, 0.5]), *10 ** rng.uniform([-1, -1.5, -3.7], [0.3, -0.5, -0.5])
    end, time = rng.uniform(0.4, 1.5), length / c
    b = f"({k}-{m}*(x/{size})^({p}))/{time}"
    r = advect(tmp_path, "-n", n, "-length", length, "-c", c, "-b", b if p > 0 else f"x>0?{b}:0", *scheme,
               "-x0", f"{size * level}*(1+sin(3*z/{length}))", "-ts_max_time", end * time, "-frames", 4, "-inflow",
               f"{size}*({level}+{height}*(t>{begin * time})*(t<{(begin + width) * time}))")

    def exact(z, t):
        inflow = level + height * (t - z > begin) * (t - z < begin + width)
        return bernoulli(np.where(z > t, level * (1 + np.sin(3 * (z - t))), inflow), np.minimum(z, t), k, m, p)

    z, t = r.z / length, r.t[:, None] / time
    points, means = exact(z, t), np.mean([exact(z - (j + 0.5) / 100 / n, t) for j in range(100)], axis=0)
    shares = [abs(r.x / size - x).sum(axis=1) / max(x.sum(axis=1).max(), 1e-300) for x in (points, means)]
    if "% of the field" in r.stderr or "is 0 at all points" in r.stderr:
        last = abs(r.x[-1] / size - points[-1]).sum() / max(points[-1].sum(), 1e-300)
        assert max(np.max(shares), last) > 0.05
    else:
        assert min(share.max() for share in shares) <= 0.12 or "unknown" in r.stderr
    if scheme[1] in ("retimed", "sweep", "euler", "ssp"):
        assert r.x.min() >= 0 and "keeps it within" not in r.stderr
