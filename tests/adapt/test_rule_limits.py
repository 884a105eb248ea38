"""The step rule at the limits of the arithmetic and the solvers, where V is wrong, and with the a-priori bound."""
import cmath
import math
import re

import pytest

from rule_cases import EULER, EXPLICIT, IMPLICIT, METHODS, RK4, RK5, all_tested, check, obeys, solve

APRIORI = "-ts_adapt_lyapunov_apriori"


def test_absolute_tolerances_of_the_solvers_end_no_run():
    levels = {"-snes_atol 1e-8": 1e-7, "-ksp_atol 1e-8": 1e-7, "-snes_atol 0": 1e-48}
    for option, level in levels.items():
        check(solve([f"-n 2 -ts_max_time 160 {m} {option}" for m in IMPLICIT]), lambda r: r.distance < level,
              lambda r: r.violations <= r.untested and r.tested + r.untested == r.steps, lambda r: r.steps < 4000)


def test_energy_with_an_unknown_minimum_far_into_the_steady_state():
    energies = ["-offset -7", "-offset 1e6 -shift 2", "-offset 5 -cancel 1", "-offset 1e4 -cancel 1 -shift 2",
                "-system sine"]
    results = solve([f"-ts_max_time 300 {energy} {m} -V {v}" for m in METHODS for energy in energies
                     for v in ("gradient", "derivative", "alone")])
    check(results, lambda r: r.distance < 1e-3, lambda r: r.steps < 1500)
    check([r for r in results if "alone" not in r.case], obeys)


def test_equilibrium_reached_to_rounding():
    kinds = ["default", "matrix", "gradient", "alone"]
    cases = [f"{m} -ts_max_time 200" for m in EXPLICIT]
    cases += [f"{m} -ts_max_time 1e6 -ts_dt 1e-6 -system heat -n 8 -rate 1.3e5 -form implicit" for m in IMPLICIT]
    check(solve([f"-shift 3.7 -cubic 1 -rate 1.3 {case} -V {v}" for case in cases for v in kinds]),
          lambda r: r.distance < 1e-10, lambda r: r.steps < 3000)


def test_residue_of_rounding_ends_no_run():
    """A forcing of 1e-15 stands for boundary values such as sin(pi): L_f V turns positive once V has all but gone."""
    check(solve([f"-n 2 -ts_max_time 100 -forcing 1e-15 {m}" for m in METHODS]), lambda r: r.distance < 2e-12,
          lambda r: r.untested > 0)


def test_v_underflows():
    check(solve([f"-ts_max_time 500 -start 1e-130 {m} -V {v}" for m in METHODS
                 for v in ("default", "matrix", "alone")]),
          lambda r: r.distance < (1e-140 if r.case.split(" -V")[0].endswith(tuple(EXPLICIT)) else 1e-129))


def test_energy_that_is_not_strict():
    """A damped oscillator: L_f V vanishes twice in each period. Only Euler's error is too large to get past that."""
    case = "-n 2 -ts_max_time 30 -system oscillator"
    check(solve([f"{case} -rate 0.5 {m}" for m in [RK5, RK4] + IMPLICIT]), obeys, lambda r: r.distance < 1e-2)
    undamped, = solve([f"{case} -rate 0 {EULER}"])
    assert "not a strict Lyapunov function" in undamped.error


def test_conserved_v_under_a_mass_matrix():
    """L_f V = 0, so the error of the mass solve must not count as a rise."""
    check(solve([f"-n 24 -system oscillator -rate 0 -form implicit -mass {mass} -ts_max_time 5 -ts_adapt_dt_max 0.1 {m}"
                 for mass in ("constant", "graded") for m in ("-ts_type beuler", "-ts_type rosw")]), obeys, all_tested)


def test_wrong_gradients_stop_the_run():
    results = solve([f"-ts_max_time 10 -offset {offset} {m} -V {v} -wrong {factor} -ts_dt {dt}" for m in METHODS
                     for v, offset, factor, dt in [("gradient", 0, 3, 1e-3), ("derivative", 0, 100, 10),
                                                   ("gradient", 1e6, 3, 0.1)]]
                    + [f"-ts_max_time 10 {RK4} -V gradient -wrong 3 -ts_dt 1e-12"])
    assert all("collapsed" in r.error and "test_gradient" in r.error and r.t < 1e-3 for r in results)
    assert all(r.gradient_error > 0.6 for r in results)


def test_right_gradients_pass_their_test():
    results = solve([f"-ts_max_steps 2 -cubic 1 -system sine -slope 1 {RK4} -V {v} -test_gradient 1 "
                     "-ts_adapt_lyapunov_test_gradient" for v in ("gradient", "derivative")])
    check(results, lambda r: r.gradient_error < 1e-8)
    assert results[0].output.count("gradient test: relative difference") == 4


def test_rising_v_stops_the_run_and_keeps_the_state():
    case = "-n 2 -rate -1 -ts_max_time 1"
    assert all("not a Lyapunov function" in r.error for r in solve([f"{case} {m}" for m in METHODS]))
    quiet = solve([f"{case} {m} {setup} -ts_error_if_step_fails 0" for m in METHODS if "ssp" not in m
                   for setup in ("", "-setup late")])
    assert all((r.error, r.reason, r.steps, r.x0, r.x1) == ("", -2, 0, 1, 0) for r in quiet)


def test_let_through_counts_and_goes_on():
    troubles = ["-rate -0.1", "-forcing 1 -start 0", "-V gradient -wrong 3"]
    check(solve([f"-n 2 -ts_max_time 10 {trouble} -ts_adapt_lyapunov_let_through {m}" for m in METHODS
                 for trouble in troubles]),
          lambda r: r.t == pytest.approx(10), lambda r: r.let_through > 0 and r.distance < 5,
          lambda r: r.tested + r.untested + r.let_through == r.steps)


def test_floor():
    result, = solve([f"-n 2 -ts_max_time 30 {EULER} -ts_adapt_lyapunov_floor 1e-6"])
    check([result], lambda r: r.untested > 0 and r.tested > 0 and r.distance < 1e-3)


def test_refusals_name_the_way_out():
    expected = {
        "-ts_type pseudo": "use rk, beuler",
        "-ts_type rk -ts_rk_multirate": "use plain rk",
        "-ts_adapt_lyapunov_lambda 1": "strictly between 0 and 1",
        "-ts_adapt_lyapunov_base lyapunov": "such as basic",
        f"{RK4} -ts_adapt_lyapunov_proposal formula": "explicit Euler only",
        f"{EULER} -ts_adapt_lyapunov_proposal formula -V gradient": "TSAdaptLyapunovSetHessian",
        f"{EULER} -ts_dt 1 -ts_adapt_dt_min 0.9": "-ts_adapt_dt_min is too large",
        f"{EULER} -ts_dt 1e6 -ts_max_time 1e6 -ts_max_reject 2": "DIVERGED_STEP_REJECTED",
        f"{EULER} -start 2 -domain 1": "not finite there",
        "-ts_type beuler -cubic 1 -start 100 -ts_dt 1 -snes_max_it 1 -ts_max_snes_failures 2": "NONLINEAR_SOLVE",
        "-ts_type beuler -form implicit -mass singular -start 2": "TSAdaptLyapunovSetDerivative",
        "-V weights -slope -1": "none negative",
        "-V gradient -ts_adapt_lyapunov_equilibrium_value 1": "a V of its own",
        f"{APRIORI}_tolerance 1e-3": "apriori_lipschitz is 0",
        f"{RK4} {APRIORI}_tolerance 1 {APRIORI}_lipschitz 1 {APRIORI}_decay 1 {APRIORI}_radius 1": "apriori_constant",
    }
    for result, text in zip(solve([f"-ts_max_time 1 {case}" for case in expected]), expected.values()):
        assert text in result.error, result.case


def apriori(tolerance, lipschitz):
    return f"{APRIORI}_tolerance {tolerance} {APRIORI}_lipschitz {lipschitz} {APRIORI}_decay 1 {APRIORI}_radius 1"


def test_apriori_first_step_and_warning():
    """4 (1e-3/2)^3 = 5e-10, and the integral of dt/h is 2e9."""
    result, = solve([f"-n 2 -ts_max_time 100 -ts_max_steps 3 {EULER} {apriori(1e-3, 1)}"])
    assert result.t == pytest.approx(3 * 5e-10, rel=1e-8)
    assert re.findall(r"Warning: the a-priori bound.* about (\S+) steps", result.output) == ["2.0e+09"]


@pytest.mark.parametrize("method, order, tolerance", [(EULER, 1, 0.3), (RK4, 4, 1e-3)])
def test_apriori_bounds_the_true_error(method, order, tolerance):
    """The spiral is z' = a z with |a| = sqrt 2. For h <= 1/2 the increment has L < 2, and K = |a|^(p+1)/(p+1)!."""
    constant = 2 ** ((order + 1) / 2) / math.factorial(order + 1)
    times = [0.5, 1, 2, 4, 8, 30]
    results = solve([f"-n 2 -ts_max_time {t} {method} {apriori(tolerance, 2)} {APRIORI}_constant {constant} "
                     "-ts_adapt_dt_max 0.5" for t in times])
    check(results, obeys, all_tested, lambda r: "Warning" not in r.output,
          lambda r: abs(complex(r.x0, r.x1) - cmath.exp(-(1 + 1j) * r.t)) < tolerance)
    first = (4 / constant * (tolerance / 2) ** 5) ** (1 / order)
    assert results[2].steps == pytest.approx(order * -math.expm1(-2 / order) / first, rel=0.01)
