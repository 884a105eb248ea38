"""The explicit schemes through advect: accuracy, the rule, and bits that depend on neither ranks nor blocks."""
import re
import xml.etree.ElementTree as ElementTree

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from harness import LONG, run
from transport_runs import (FIXED, ROUGH, advect, assert_rule_holds, assert_same_run, grown, literal_step, load,
                            max_error, pulse, variant)


def test_main_job(tmp_path):
    r = advect(tmp_path, "-n", 100000, ranks=64)
    assert r.x.shape == (21, 100000)
    assert (r.t == np.arange(21) / 20).all() and (r.z == np.arange(1, 100001) / 100000).all()
    assert max_error(r) <= 3e-4
    assert r.attrs["max_error"] == pytest.approx(max_error(r), rel=0.01)
    assert_rule_holds(r)
    for word in ("left", "retimed", "accepted", "rejected", "Courant", "fell", "error", "updates/s", "run.h5"):
        assert word in r.stdout
    assert_same_run(r, advect(tmp_path, "-n", 100000, name="one.h5"))
    assert sorted(p.name for p in tmp_path.iterdir()) == ["one.h5", "one.xmf", "run.h5", "run.xmf"]


def test_order_one(tmp_path):
    coarse, fine = (max_error(advect(tmp_path, "-n", n)) for n in (2000, 8000))
    assert np.log(coarse / fine) / np.log(4) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("c", ["2", "1+z"])
def test_history_is_v_of_the_frames(tmp_path, c):
    n = 3001
    r = advect(tmp_path, "-n", n, "-c", c, "-length", 3, "-x0", "sin(40*z)", "-inflow", "cos(t)", ranks=2)
    speed = 2 + 0 * r.z if c == "2" else 1 + r.z
    dz = 3 / n
    q = 1 - (r.attrs["K"] + r.attrs["sigma"]) * dz / speed
    w = speed[0] / speed * q[0] * np.cumprod(q) ** 2 / q
    for t, x in zip(r.t[:-1], r.x):
        k = list(r.history.t).index(t)
        f = speed / dz * (np.append(np.cos(t), x[:-1]) - x) + (1 - x**2) * x
        assert r.history.V[k] == pytest.approx(dz / 2 * w @ x**2, rel=1e-11)
        assert r.history.LfV[k] == pytest.approx(dz * w @ (x * f), rel=1e-9, abs=1e-11)
    assert (r.history.LfV <= -2 * r.attrs["sigma"] * r.history.V + r.history.supply).all()
    assert_rule_holds(r)


@pytest.mark.parametrize("courant", [0.1, 1, 10, 1e3, 1e6])
def test_literal_is_the_formula(tmp_path, courant):
    n, steps = 2500, 150
    r = advect(tmp_path, "-n", n, *variant("literal"), *FIXED, "-cfl", courant, "-x0", ROUGH, "-frames", 1,
               "-ts_max_steps", steps, "-ts_max_time", 1e9)
    x = r.x[0]
    for _ in range(steps):
        x = literal_step(x, courant / n, n, 1 - x**2)
    assert abs(r.x[-1] - x).max() <= 1e-12 * abs(x).max()
    assert r.attrs["lag"] == pytest.approx(r.t[-1] * courant / (1 + courant), rel=1e-10)
    assert re.search(rf"lag .* {1 / (1 + courant):.4g} c", r.stdout)


@pytest.mark.parametrize("kernel", ["avx2", "portable", None])
@pytest.mark.parametrize("text, b", [
    ("1-x^2", lambda x, z: 1 - x**2),  # the series
    ("1-4*x^2", lambda x, z: 1 - 4 * x**2),  # the series in some cells only
    ("3-x-x^6", lambda x, z: 3 - x - x**6),  # division, and a polynomial that is evaluated beforehand
    ("-1/(1+abs(x))+z", lambda x, z: -1 / (1 + abs(x)) + z),
])
def test_each_form_of_the_kernel_is_the_formula(tmp_path, kernel, text, b):
    if kernel == "avx2" and " avx2 " not in open("/proc/cpuinfo").read():
        pytest.skip("the processor has no AVX2")
    n, steps = 70001, 200
    r = advect(tmp_path, "-n", n, *FIXED, "-b", text, "-x0", f"sin(30*z)+0.01*{ROUGH}", "-inflow", "sin(900*t)",
               "-frames", 1, "-ts_max_steps", steps, *(("-transport_kernel", kernel) if kernel else ()))
    x, dt = r.x[0], 0.9 / n
    for t in r.history.t:
        x = literal_step(x, dt / (1 - n * dt), n, b(x, r.z), np.sin(900 * t))
    assert len(r.history.t) == steps and abs(r.x[-1] - x).max() <= 1e-12


@pytest.mark.parametrize("text, b, x0", [
    ("exp(-x^2)-x", lambda x: np.exp(-x**2) - x, "3*sin(9*z)^22-0.1*(z>0.8)"),
    ("-sqrt(abs(x))+cos(x)*(x<0.7)", lambda x: -np.sqrt(abs(x)) + np.cos(x) * (x < 0.7), ROUGH),  # in part no fit
    ("-exp(-((x-0.7003)/1e-5)^2)", lambda x: -np.exp(-((x - 0.7003) / 1e-5)**2), "0.7+z/1000"),  # between the checks
    ("-tanh(x*1e60)", lambda x: -np.tanh(x * 1e60), "1e-60*exp(-40*z)")])
def test_fitted_b_is_the_formula(tmp_path, text, b, x0):
    n, case = 10007, ("-n", 10007, *FIXED, "-cfl", 0.9, "-b", text, "-x0", x0, "-frames", 1, "-ts_max_steps", 100)
    r = advect(tmp_path, *case, "-ts_view")
    x, dt = r.x[0], 0.9 / n
    for _ in range(100):
        x = literal_step(x, dt / (1 - n * dt), n, b(x))
    assert "fitted in pieces" in r.stdout
    assert abs(r.x[-1] - x).max() <= (1e-10 if "1e-5" in text else 1e-13) * abs(x).max()
    if x0 == ROUGH or LONG:
        assert_same_run(r, advect(tmp_path, *case, "-transport_block", 7, ranks=3))


HALVE = ("-ts_adapt_lyapunov_proposal", "halve")
# Inflow hides the rough data from the rule at first, so that the first rejections fall inside long blocks.
FADING = ("-x0", ROUGH, "-inflow", "t<0.002 ? 900 : 0")
CASES = {
    "fading": ("-n", 70001, *FADING, "-b", "1-x^2/1e5", "-ts_max_time", 0.01, "-frames", 2),
    "halve": ("-n", 1009, "-x0", ROUGH, *HALVE, "-ts_max_time", 0.3, "-frames", 3),
    "varying": ("-n", 1009, "-x0", ROUGH, "-c", "1+z/9", "-b", "cos(x)*z", *variant("literal"), "-cfl", 5,
                "-ts_max_time", 0.3, "-frames", 3),
    "tiny": ("-n", 5, "-x0", "cos(16*z)", "-ts_max_time", 60, "-frames", 2),
}


@pytest.mark.parametrize("case", CASES)
def test_same_bits_on_any_ranks_and_blocks(tmp_path, case):
    single = advect(tmp_path, *CASES[case], "-transport_block", 1)
    assert single.attrs["rejected"] > 0
    assert_rule_holds(single)
    many = [(7, 0)] * (case in ("fading", "tiny") or LONG) + [(64, 0)] * LONG
    for ranks, block in [(1, 0), (2, 7), (3, 1000)] + many:
        assert_same_run(single, advect(tmp_path, *CASES[case], "-transport_block", block, ranks=ranks))


@pytest.mark.parametrize("data", [
    ("-x0", "abs(z-0.1)<0.05 ? sin(1e7*z*z) : 0", *HALVE),
    ("-x0", "z>0.9 ? (z-0.9)^2 : 0", "-b", "z*cos(x)"),
    ("-x0", 0, "-inflow", "sin(99*t)", "-b", "200-x^2/1e9"),
])
def test_sharing_out_the_nonzero_cells_changes_no_bit(tmp_path, data):
    case = ("-n", 30011, *data, "-ts_max_time", 0.15, "-frames", 2)
    alone = advect(tmp_path, *case)
    for ranks, block in [(2, 0), (5, 3000)]:
        shared = advect(tmp_path, *case, "-transport_block", block, ranks=ranks)
        assert_same_run(alone, shared)
        assert shared.history.V == pytest.approx(alone.history.V, rel=1e-12, abs=1e-280)


def test_monitors_see_every_step_once(tmp_path):
    plain = advect(tmp_path, *CASES["halve"])
    watched = advect(tmp_path, *CASES["halve"], "-ts_monitor", "-ts_view")
    assert_same_run(plain, watched)
    assert [int(k) for k in re.findall(r"^(\d+) TS dt", watched.stdout, re.M)] == [*range(plain.attrs["steps"] + 1)]
    assert watched.stdout.count("variant: retimed") == 1
    log = advect(tmp_path, *CASES["halve"], "-ts_adapt_monitor", "-log_view").stdout
    assert len(re.findall(r"TSAdapt .* accepted", log)) == plain.attrs["steps"]
    assert len(re.findall(r"TSAdapt .* rejected", log)) == plain.attrs["rejected"]
    assert "LyapKernel" in log


@pytest.mark.parametrize("method", ["1fe", "3bs", "4"])
def test_rule_keeps_runge_kutta_stable(tmp_path, method):
    r = advect(tmp_path, "-n", 500, "-ts_type", "rk", "-ts_rk_type", method, "-cfl", 50, "-x0", ROUGH, "-malloc_dump")
    assert r.attrs["rejected"] > 0 and abs(r.x).max() < 3 and "bytes" not in r.stdout
    assert_rule_holds(r)


def test_inflow_has_order_one_and_costs_no_steps(tmp_path):
    errors = []
    for n in (2000, 8000):
        r = advect(tmp_path, "-n", n, "-inflow", "sin(6*t)^2")
        exact = [np.where(r.z < t, grown(np.sin(6 * (t - r.z)) ** 2, r.z), grown(pulse(r.z - t), t)) for t in r.t]
        errors.append(abs(r.x - exact).max())
    assert np.log(errors[0] / errors[1]) / np.log(4) == pytest.approx(1, abs=0.1)
    assert r.attrs["steps"] <= 1.2 * advect(tmp_path, "-n", 8000).attrs["steps"]
    assert r.attrs["max_error"] == pytest.approx(errors[1], rel=0.02)


def test_speed_and_b_that_depend_on_z(tmp_path):
    """With c = 1 + z, the characteristic through (t, z) starts at (1 + z) exp(-t) - 1."""
    t, errors = 0.4, []
    for n in (2000, 8000):
        r = advect(tmp_path, "-n", n, "-c", "1+z", "-b", "z*cos(x)", "-ts_max_time", t, "-frames", 1)
        foot = (1 + r.z) * np.exp(-t) - 1
        exact = solve_ivp(lambda s, x: ((1 + foot) * np.exp(s) - 1) * np.cos(x) * x, (0, t), pulse(foot),
                          rtol=1e-10, atol=1e-12).y[:, -1]
        errors.append(abs(r.x[-1] - exact).max())
    assert np.log(errors[0] / errors[1]) / np.log(4) == pytest.approx(1, abs=0.1)
    assert r.attrs["max_error"] == pytest.approx(errors[1], rel=0.02)


@pytest.mark.parametrize("K, beta", [(1, 1), (1, 1e6), (100, 0), (100, 100), (-5000, 0)])
def test_characteristics_are_followed_for_stiff_b(tmp_path, K, beta):
    advect(tmp_path, "-n", 1000, "-b", f"{K}-{beta}*x^2", "-frames", 4)
    with h5py.File(tmp_path / "run.h5") as f:
        for t, exact in zip(f["t"], f["exact"]):
            p = pulse(f["exact_z"][:] - t)
            formula = p * np.exp(K * t) / np.sqrt(1 + beta * p**2 * np.expm1(2 * K * t) / K)
            assert exact[p > 1e-20] == pytest.approx(formula[p > 1e-20], rel=1e-5, abs=1e-25)


@pytest.mark.parametrize("b, K", [("1-x^2", 1), ("-x^2", 0), ("-x", 0), ("2*sin(3*x)", 2), ("3*x*(1-x)", 0.75)])
def test_bound_is_found(tmp_path, b, K):
    assert advect(tmp_path, "-n", 200, "-b", b).attrs["K"] == pytest.approx(K, abs=1e-12)


def test_coefficients_and_files_give_the_same_run(tmp_path):
    typed = advect(tmp_path, "-n", 400, "-b", "1-x/2-x^2", "-inflow", "t/2", name="typed.h5")
    np.savetxt(tmp_path / "x0.txt", typed.x[0], fmt="%.17g")
    (tmp_path / "u.csv").write_text("t,u\n0,0\n2,1\n")
    read = advect(tmp_path, "-n", 400, "-b_poly", "1,-0.5,-1", "-x0_file", "x0.txt", "-inflow_file", "u.csv", ranks=3)
    assert abs(read.x - typed.x).max() < 1e-14
    assert read.attrs["max_error"] == pytest.approx(typed.attrs["max_error"], rel=0.05)


def test_short_inflow_table_is_held_with_a_warning(tmp_path):
    (tmp_path / "u.csv").write_text("0,0\n0.1,0.5\n")
    done = run("bin/advect", "-n", 100, "-b", 0, "-inflow_file", "u.csv", "-ts_max_time", 3, ranks=2, cwd=tmp_path)
    assert done.stderr.count("covers t = 0 to 0.1") == 1
    assert load(tmp_path / "advect.h5").x[-1] == pytest.approx(0.5)


def test_names_stay_text(tmp_path):
    folder = tmp_path / ("d" * 200) / ("e" * 200)
    folder.mkdir(parents=True)
    name = "a <b> & 'c' %s $(d).h5"
    run("bin/advect", "-n", 50, "-frames", 3, "-o", folder / name, ranks=2, cwd=tmp_path)
    tree = ElementTree.parse((folder / name).with_suffix(".xmf"))
    assert [float(t.get("Value")) for t in tree.iter("Time")] == [0, 1 / 3, 2 / 3, 1]
    assert all(d.get("Format") or d.get("ItemType") for d in tree.iter("DataItem"))  # or ParaView's Xdmf3 readers abort
    assert {d.text.split("|")[0] for d in tree.iter("DataItem") if d.get("Format") == "HDF"} == {
        name + ":/z", name + ":/x"}
