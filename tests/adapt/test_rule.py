"""The step rule with every method, form and kind of host. An audit recomputes the inequality for each step."""
import math
import random

import pytest

from harness import LONG
from rule_cases import EULER, EXPLICIT, IMPLICIT, METHODS, RK4, RK5, all_tested, check, obeys, solve

CUBIC = "-ts_max_time 2 -cubic 1 -start 2"
NO_ROLLBACK = ("-ts_type euler", "-ts_type ssp", "-ts_type glee")  # in PETSc 3.18


def in_form(method, form, mass):
    """arkimex takes a mass matrix in IMEX form only if its first stage is implicit, and then not on G."""
    extra = ""
    if "arkimex" in method and mass != "identity":
        extra = "-ts_arkimex_type l2 -outside 1" if form == "imex" else "-ts_arkimex_type l2"
    return f"{method} -form {form} -mass {mass} {extra}"


@pytest.mark.parametrize("ranks", [1, 3])
def test_methods_and_forms(ranks):
    forms = [("implicit", "identity"), ("imex", "identity"), ("implicit", "constant")]
    if ranks == 1 or LONG:
        forms += [("imex", "constant")] + [(f, mass) for f in ("implicit", "imex") for mass in ("state", "graded")]
    cases = METHODS + [in_form(m, *form) for m in IMPLICIT for form in forms]
    results = solve([f"{CUBIC} -ts_dt 2 -ts_rtol 1e-2 -ts_atol 1e-2 {case}" for case in cases], ranks=ranks)
    check(results, obeys, all_tested, lambda r: r.t == pytest.approx(2), lambda r: r.rejected > 0,
          lambda r: r.tries == r.steps + r.rejected + r.rejected_base, lambda r: r.hooks == r.steps)


def test_audit_sees_violations_without_the_rule():
    results = solve([f"{CUBIC} -ts_dt 0.5 -ts_max_steps 2 -ts_adapt_type none {m}" for m in (EULER, "-ts_type cn")])
    assert all(r.violations > 0 for r in results)


def test_equation_nonlinear_in_the_slope():
    check(solve([f"{CUBIC} -ts_dt 2 {in_form(m, 'implicit', 'nonlinear')}" for m in IMPLICIT]), obeys, all_tested)


def test_arkimex_starts_itself_with_a_clone():
    case = f"{CUBIC} -ts_type arkimex -ts_arkimex_fully_implicit -declare_implicit 1 -form implicit"
    check(solve([f"{case} -ts_dt {dt}" for dt in (0.01, 2)] + [f"{case} -start 0.1 -ts_max_time 0.01 -ts_dt 1"]),
          obeys, all_tested, lambda r: r.t == pytest.approx(2) or r.t == pytest.approx(0.01))


@pytest.mark.parametrize("ranks", [1, 3])
def test_ways_to_give_v_agree(ranks):
    kinds = ["weights", "matrix", "gradient", "derivative", "alone"]
    end = 2 if ranks == 1 or LONG else 0.1
    results = solve([f"{CUBIC} -ts_max_time {end} -ts_dt 2 -slope 3 -shift 0.7 {method} -V {kind}"
                     for method in (METHODS if ranks == 1 else [RK4]) for kind in kinds], ranks=ranks)
    for k in range(0, len(results), len(kinds)):
        check(results[k:k + len(kinds)], obeys, all_tested, lambda r: r.x0 == pytest.approx(results[k].x0, rel=1e-9))


def test_spiral_decays_where_petsc_hovers():
    stock, *ruled = solve([f"-n 2 -ts_max_time 200 {m}" for m in [f"{RK5} -ts_adapt_type basic"] + METHODS])
    assert stock.distance > 1e-6
    check(ruled, lambda r: r.distance < 1e-20, lambda r: r.steps < 2000, lambda r: r.violations <= r.untested)


def test_error_controller_must_accept_too():
    case = f"-n 2 -ts_max_time 2 -ts_dt 0.4 {RK5} -ts_rtol 1e-10 -ts_atol 1e-10 -ts_adapt_lyapunov_base"
    results = solve([f"{case} {base}" for base in ("basic", "dsp", "none")])
    errors = [abs(r.x0 - math.exp(-2) * math.cos(2)) for r in results]
    check(results, obeys, all_tested)
    assert errors[0] < 1e-9 and errors[1] < 1e-9 and errors[2] > 1e-7
    assert results[0].rejected_base > 0 and results[2].rejected_base == 0


def test_first_step_a_million_times_too_large():
    check(solve([f"{CUBIC} -ts_exact_final_time stepover -ts_dt 1e6 {m} -ts_adapt_lyapunov_proposal {proposal}"
                 for m in METHODS for proposal in ("predict", "halve")]), obeys, all_tested)


def test_nan_candidates_are_rejected():
    check(solve([f"-ts_max_time 50 -ts_dt 50 -domain 1.5 {m} -V {v}" for m in METHODS for v in ("default", "alone")]),
          obeys, all_tested)


def test_rule_chosen_from_c_after_the_options():
    """The adaptor meets its TS in the middle of the first step. It works, or says what to call."""
    results = solve([f"{CUBIC} -ts_dt 0.5 {m} -setup {setup} -drive {drive}" for m in METHODS
                     for setup in ("late", "check_before", "check_after", "retype") for drive in ("solve", "span")])
    refused = [r for r in results if "LyapTSUseRule" in r.error]
    assert all("ssp" in r.case or ("check_after" in r.case and ("glee" in r.case or "arkimex" in r.case))
               for r in refused)
    check([r for r in results if r not in refused], obeys, all_tested)


def test_stage_check_of_the_host():
    cases = METHODS + [f"{m} -setup {s}" for m in (RK5, "-ts_type bdf") for s in ("check_before", "check_after")]
    check(solve([f"-ts_max_time 1 -ts_dt 1 -stage_limit 0.05 {case}" for case in cases]), obeys, all_tested,
          lambda r: r.longest < 0.0500001)


def test_step_loops_and_second_solves_repeat_the_first():
    drives = ["solve", "steps", "twice", "reset", "twins"]
    results = solve([f"{CUBIC} -ts_dt 1 {m} -drive {drive}" for m in METHODS for drive in drives], "-malloc_dump")
    check(results, obeys, all_tested)
    for k in range(0, len(results), len(drives)):
        check(results[k:k + len(drives)], lambda r: (r.steps, r.x0) == (results[k].steps, results[k].x0))
    assert " bytes " not in results[0].output


def test_saved_state_resumes_bit_for_bit():
    results = solve([f"-system heat -n 12 -rate 100 -ts_max_time 1 {m} -drive {drive}"
                     for m in (EULER, RK4) for drive in ("steps", "resume")])
    for whole, resumed in zip(results[::2], results[1::2]):
        assert whole.rejected > 3
        assert (whole.steps, whole.rejected, whole.x0) == (resumed.steps, resumed.rejected, resumed.x0)


def test_host_edits_rolls_back_and_handles_events():
    able = [m for m in METHODS if m not in NO_ROLLBACK]
    cases = [f"{m} -drive edit -ts_adapt_dt_max 0.3" for m in METHODS] + [f"{m} -drive rollback" for m in able]
    check(solve([f"{CUBIC} -ts_dt 1 {case}" for case in cases]), obeys, lambda r: r.untested == 0)
    check(solve([f"{CUBIC} -ts_max_time 12 -ts_dt 1 {m} -drive event" for m in able]), obeys, lambda r: r.events >= 2)


def test_time_spans_limits_and_clip():
    check(solve([f"{CUBIC} -ts_dt 1 {m} -drive span" for m in METHODS]), obeys, lambda r: r.spans == 5 and r.t == 2)
    check(solve([f"-ts_max_time 1 -ts_dt 1 -ts_adapt_dt_max 0.03 {m}" for m in METHODS]), lambda r: r.longest < 0.0304)
    check(solve([f"-ts_max_time 1 -ts_dt 1 -cap 0.03 {m} {s}" for m in METHODS if "ssp" not in m
                 for s in ("", "-setup late")]), obeys, lambda r: r.longest < 0.030001)
    check(solve([f"-ts_max_time 3 -ts_dt 1e-3 -ts_exact_final_time stepover -ts_adapt_clip 0.5,1.05 {EULER} "
                 f"-ts_adapt_lyapunov_proposal {p}" for p in ("predict", "halve", "formula")]),
          obeys, lambda r: r.growth == pytest.approx(1.05))


def test_another_adaptor_takes_over():
    """Two steps of 1 with no rule, which Euler does not survive."""
    result, = solve([f"-n 2 -ts_max_time 2 {EULER} -drive switch"])
    assert not result.error and result.t == 4 and result.violations == 2


def test_subcommunicators_and_empty_ranks():
    cases = [f"{CUBIC} -ts_dt 1 -ts_max_time 1 {case} {layout}" for layout in ("-n 2", "-n 2 -split 1")
             for case in (RK5, f"{RK4} -V matrix", f"{RK4} -V alone -offset 3",
                          "-ts_type beuler -form imex -mass graded")]
    results = solve(cases, "-malloc_dump", ranks=3)
    check(results, obeys, all_tested)
    assert [r.steps for r in results[:4]] == [r.steps for r in results[4:]]
    assert " bytes " not in results[0].output


def test_formula_is_the_largest_step_for_a_quadratic_v():
    """On the spiral |f|^2 = 2 |x|^2 = -2 L_f V, so the largest step is 1 - lambda."""
    kinds = ["", "-V weights -slope 2", "-V matrix -slope 2", "-V gradient -hessian 1", "-V gradient -bound 1"]
    check(solve([f"-ts_dt 10 -ts_max_steps 40 {m} {kind} -ts_adapt_lyapunov_proposal formula "
                 "-ts_adapt_lyapunov_lambda 0.6" for m in (EULER, "-ts_type euler") for kind in kinds]),
          obeys, all_tested, lambda r: r.t == pytest.approx(16, rel=1e-12), lambda r: r.rejected == 0)


def test_formula_with_a_curved_v():
    check(solve([f"-system sine -start 2.5 -ts_dt 1 -ts_adapt_dt_max 2 -ts_max_time 10 {EULER} -V gradient {how} 1 "
                 "-ts_adapt_lyapunov_proposal formula" for how in ("-hessian", "-bound")]),
          obeys, all_tested, lambda r: r.distance < 1e-3, lambda r: r.rejected <= ("hessian" in r.case))


def test_supply_admits_forcing():
    check(solve([f"-n 2 -ts_max_time 20 -forcing 1 -supply 1 {m}" for m in METHODS]), obeys, all_tested)


def test_stop_at_a_steady_state():
    case = f"-n 2 -ts_max_time 100 {RK4} -ts_adapt_dt_max 0.1 -ts_adapt_lyapunov"
    value, rate = solve([f"{case}_stop_value 5e-9", f"{case}_stop_rate 1e-8 -ts_dt 1e-18"])
    check([value, rate], lambda r: r.reason == 3, lambda r: 0.8e-4 < r.distance < 1e-4)


def test_random_cases():
    rng = random.Random(3)
    cases = []
    for _ in range(3000 if LONG else 150):
        method = rng.choice(METHODS)
        kind = rng.choice(["default", "weights", "matrix", "gradient", "derivative", "alone"])
        form = "rhs" if method in EXPLICIT else rng.choice(["rhs", "implicit", "imex"])
        mass = "identity" if form == "rhs" else rng.choice(["identity", "constant", "graded"])
        cases.append(f"{in_form(method, form, mass)} -V {kind} -system {rng.choice(['spiral', 'heat'])} "
                     f"-n {rng.choice([2, 6])} -rate {10 ** rng.uniform(-1, 0.5)} -cubic {rng.choice([0, 1])} "
                     f"-start {10 ** rng.uniform(-1, 0.7)} -shift {rng.choice([0, -2.3])} -ts_max_time 1 "
                     f"-ts_dt {10 ** rng.uniform(-6, 1)} -ts_adapt_lyapunov_lambda {rng.uniform(0.05, 0.95)} "
                     f"-ts_adapt_lyapunov_proposal {rng.choice(['predict', 'halve'])}")
    check(solve(cases), obeys, all_tested)
