"""LyapBalance under PETSc's methods: the Jacobian, the scan, and runs against known solutions."""
import ast
import re

import pytest

from harness import LONG, run

EXPLICIT = ["rk", "rk -ts_rk_type 4", "ssp", "glee", "euler"]
IMPLICIT = ["arkimex", "rosw", "bdf", "cn", "theta", "alpha", "beuler"]
FIRST_ORDER = ["euler", "beuler"]


def runs(*cases, ranks=1, **how):
    """Each case is a model of method_models.h and options. PETSc reports leaks in bytes."""
    done = run("tests/balance/method_runs", *cases, ranks=ranks, env={"PETSC_OPTIONS": "-malloc_dump"}, **how)
    assert not done.stderr and "bytes" not in done.stdout
    return [ast.literal_eval(line) for line in done.stdout.splitlines() if line.startswith("{")]


def test_jacobian_and_scan():
    trials = 1000 if LONG else 60
    said = [run("tests/balance/jacobian", "-trials", trials, "-malloc_dump", ranks=ranks).stdout for ranks in (1, 3)]
    assert re.fullmatch(rf"{trials} trials hold, bits \w+\n", said[0]) and said[1] == said[0]


def test_each_method_is_about_as_accurate_as_the_grid():
    """The grids' own errors are 2.5e-5, 1.4e-6 and 2.6e-6."""
    methods = EXPLICIT + IMPLICIT
    models = {"pulse": 5e-5, "ramp": 2e-5, "tide": 5e-6} if LONG else {"ramp": 2e-5}
    for model, error in models.items():
        for method, r in zip(methods, runs(*(f"{model} -ts_type {method}" for method in methods)), strict=True):
            assert r["error"] < (1e-2 if method in FIRST_ORDER else error), (model, r)
            assert r["imbalance"] < (1e-6 if method in ("glee", "rosw", "bdf", "alpha", "theta") else 1e-12), (model, r)
            assert r["rule"] == ("stable" if model == "tide" else "lyapunov") and r["rejected"] < 20, (model, r)


def test_bounds_and_mass_hold_under_each_method():
    for r in runs(*(f"box -ts_type {method}" for method in EXPLICIT + IMPLICIT)):
        assert r["min"] >= 0 and 0.99 < r["max"] <= 1 and r["mass"] == pytest.approx(0.2, abs=1e-12), r
        assert r["steps"] < 20000, r


def test_a_short_dose_enters_whole():
    for r in runs(*(f"dose -ts_type {method}" for method in ["rk", "ssp", "glee", "arkimex", "rosw", "bdf", "cn"]),
                  "dose -ts_type arkimex -solve"):
        assert r["mass"] == pytest.approx(1, abs=1e-5), r


@pytest.mark.parametrize("method", ["rk", "bdf", "rosw", "arkimex -balance_assemble"] if LONG else ["arkimex"])
def test_units_do_not_matter(method):
    """Three fields that start at 0, of sizes from 1e-100 to 1e100."""
    units = ["", "-scale 1e-100 -ratio 1e100 -period 1e-25", "-scale 1e100 -ratio 1e-100 -period 1e25"]
    plain, *others = runs(*(f"series -balance_certify 0 -ts_type {method} {unit}" for unit in units))
    assert plain["error"] < 1e-5
    for r in others:
        assert r["error"] == pytest.approx(plain["error"], rel=0.02)
        assert r["steps"] == pytest.approx(plain["steps"], rel=0.02)


def test_stiff_default():
    errors = {"reactor": 2e-9, "recycle -scale 1e-60": 2e-9, "stiff -balance_n 48": 1e-8, "exchange -ratio 1e20": 5e-7}
    if LONG:
        errors["plume -balance_n 64,64"] = 1e-5
    for error, r in zip(errors.values(), runs(*errors), strict=True):
        assert r["method"] == "arkimex 4" and r["error"] < error and r["steps"] < 1000 and r["imbalance"] < 1e-6, r
    assert runs("pulse")[0]["method"] == "rk4"


def test_other_solvers_and_drivers_agree():
    base = "recycle -balance_n 40 -ts_type arkimex -ts_rtol 1e-6 "
    scan, solve, *others = runs(base, base + "-solve", base + "-balance_assemble", base + "-ksp_type gmres",
                                base + "-pc_type lu -ksp_type preonly", base + "-parts 7")
    assert solve["bits"] == scan["bits"] and scan["newton"] == scan["krylov"] and scan["error"] < 2e-5
    for r in others:
        assert r["max"] == pytest.approx(scan["max"], abs=1e-9), r


def test_the_users_step_and_tolerance_win():
    dt, cfl, loose, unstable = runs("pulse -ts_type cn -ts_dt 0.001", "pulse -ts_type ssp -balance_cfl 0.2",
                                    "pulse -ts_type cn -ts_rtol 1e-3", "pulse -ts_type rk -ts_rk_type 4 -ts_dt 0.1")
    assert dt["steps"] == 400 and cfl["steps"] == 480 and loose["steps"] < 300 and unstable["error"] < 3e-5


@pytest.mark.parametrize("method", EXPLICIT + IMPLICIT if LONG else ["rk", "bdf"])
def test_a_term_that_ends_stops_the_run_there(method):
    said = run("tests/balance/method_runs", f"ending -ts_type {method}", fails=True).stderr
    assert float(re.search(r"At t = (\S+) no step", said)[1]) == pytest.approx(0.5, abs=1e-3)


def test_steps_do_not_depend_on_n():
    sizes = [1000, 10000, 100000, 1000000] if LONG else [1000, 4000]
    done = runs(*(f"pulse -balance_n {n} -ts_type arkimex" for n in sizes), timeout=1200)
    steps = [r["steps"] for r in done]
    assert max(steps) < 1.1 * min(steps) and all(r["error"] < 1e-6 for r in done), done


def test_ranks_change_no_bit():
    """The last has two elements, so that one rank has none."""
    cases = ["series -ts_type rk", "box -ts_type ssp", "box -ts_type arkimex", "recycle -ts_type arkimex", "exchange",
             "plume -ts_type rk", "reactor -balance_n 8 -ts_type bdf"]
    cases = [f"{case} -ts_max_steps {1000 if LONG else 25}" for case in cases]
    assert [r["bits"] for r in runs(*cases)] == [r["bits"] for r in runs(*cases, ranks=3)]


def test_a_certificate_that_a_step_refutes_is_withdrawn():
    methods = ("rk", "bdf", "arkimex", "rosw", "cn")
    start, *done = runs("band -ts_type rk -ts_max_steps 1", *(f"band -ts_type {m}" for m in methods))
    assert start["certified"] and start["rule"] == "lyapunov"
    for r in done:
        assert not r["certified"] and r["rule"] == "stable" and r["t"] == 2 and r["error"] < 1e-9, r


@pytest.mark.parametrize("ranks", [1, 3] if LONG else [2])
def test_adjoints_signs_and_a_change_of_method_in_a_host(ranks):
    assert run("tests/balance/method_hosts", ranks=ranks).stdout == "passed\n"


@pytest.mark.parametrize("methods, tolerances", [(["balance", "rk -ts_rk_type 5dp", "arkimex -ts_arkimex_type 4"],
                                                  [1e-6, 1e-9, 1e-12]),
                                                 (["rosw", "bdf", "cn", "ssp", "rk -ts_rk_type 4"], [1e-3, 1e-6]),
                                                 (["beuler", "euler"], [1e-2, 1e-3])])
def test_one_tolerance_governs_every_method(methods, tolerances):
    """The field's largest value is 3, and the grid has no error."""
    asked = [(method, tolerance) for method in methods for tolerance in tolerances]
    done = runs(*(f"swing -ts_type {method} -balance_step_tolerance {tolerance}" for method, tolerance in asked))
    for (method, tolerance), r in zip(asked, done, strict=True):
        assert r["error"] < 3 * tolerance and r["steps"] < 20000, (method, r)


def test_a_tiny_element_does_not_set_the_step():
    """Its neighbour is twice as wide as the rest, which multiplies the error by up to 16."""
    for model in "ramp", "sheet":
        even, *narrow = runs(model, f"{model} -window 1e-5", f"{model} -window 1e-7")
        for r in narrow:
            assert r["steps"] < 2 * even["steps"] and r["error"] < 16 * even["error"], r


def test_a_second_run_follows_the_steps_of_the_first():
    said = [run("tests/balance/inner_follow", ranks=ranks).stdout for ranks in (1, 3)]
    assert said[0].endswith("passed\n") and said[1] == said[0]
