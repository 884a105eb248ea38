"""The step rule as a guest: hosts that edit, hide f or fix their step, and equations that end."""
import re

from harness import run
from rule_cases import EULER, IMPLICIT, METHODS, RK4, RK5, all_tested, check, obeys, solve


def test_forms_edits_and_spans():
    for program in ("rule_forms", "rule_guest"):
        assert run(f"tests/adapt/{program}", ranks=2, timeout=60).stdout == "passed\n"


def test_time_at_which_f_ends_is_named():
    cases = [(f"{m} -ts_adapt_lyapunov_proposal {p}", wall) for m in METHODS for p in ("predict", "halve")
             for wall in (0.7, 0.003)]
    cases += [(f"{m} -form implicit -ts_max_snes_failures -1", 0.7) for m in IMPLICIT]
    results = solve([f"-n 2 -ts_max_time 20 -wall {wall} {case}" for case, wall in cases])
    for r, (_, wall) in zip(results, cases):
        assert f"not finite after t = {wall}," in r.error and r.steps + r.rejections < 600, r.case + r.error
    assert all(abs(float(re.search(r"after t = (\S+),", r.error)[1])) < 1e-19
               for r in solve([f"-n 2 -ts_max_time 20 -wall 0 {m}" for m in METHODS]))
    check(solve([f"-n 2 -ts_max_time 0.75 -wall 0.7500001 {m}" for m in METHODS]), obeys, all_tested)


def test_state_at_which_f_ends_stops_the_run():
    for r in solve([f"-n 2 -edge {edge} -ts_max_time 9 {m}" for m in METHODS for edge in (0.5, 0.999)]):
        assert "not finite" in r.error and "gradient" not in r.error and r.steps + r.rejections < 400, r.case + r.error


def test_controller_without_an_estimate_is_ignored():
    case = "-n 2 -ts_max_time 5 -ts_dt 1e-5 -ts_adapt_lyapunov_growth_warning 0"
    methods = ["-ts_type euler", "-ts_type ssp", EULER, RK4, "-ts_type arkimex -ts_arkimex_type ars443"]
    results = solve([f"{case} {m} -ts_adapt_lyapunov_base {base}" for m in methods
                     for base in ("none", "basic", "dsp")])
    for k in range(0, len(results), 3):
        check(results[k:k + 3], lambda r: (r.steps, r.x0) == (results[k].steps, results[k].x0))
    assert results[0].output.count("has no error estimate") == 2 * len(methods)


def test_growth_of_a_fixed_step_is_warned_of_once():
    case = "-n 2 -ts_max_time 1 -ts_dt 0.013"
    loud = [RK4, "-ts_type beuler", f"{RK4} -drive twice", f"{RK4} -setup late", f"{RK5} -ts_adapt_lyapunov_base none"]
    assert solve([f"{case} {c}" for c in loud])[0].output.count("grows the step beyond the 0.013 ") == len(loud)
    quiet = [RK5, "-ts_type cn -ts_adapt_lyapunov_base basic", f"{RK4} -ts_adapt_dt_max 0.013",
             f"{RK4} -ts_adapt_lyapunov_growth_warning 0", f"{EULER} -ts_dt 1"]
    assert "Warning" not in solve([f"{case} {c}" for c in quiet])[0].output


def test_fixed_step_never_grows_before_an_adjoint():
    case = "-n 2 -ts_max_time 1 -ts_dt 0.013 -ts_save_trajectory -ts_trajectory_type memory"
    results = solve([f"{case} {m} -ts_adapt_type {adaptor}" for m in (RK4, "-ts_type cn")
                     for adaptor in ("none", "lyapunov")])
    for fixed, ruled in zip(results[::2], results[1::2]):
        check([ruled], all_tested, lambda r: (r.steps, r.x0) == (fixed.steps, fixed.x0),
              lambda r: "Warn" not in r.output)


def test_start_at_zero_is_a_rise_of_v():
    for r in solve([f"-n 2 -ts_max_time 1 -start 0 -forcing 1 {m}" for m in METHODS]):
        assert "V rises" in r.error and "-ts_adapt_type stable" in r.error, r.case + r.error
    own, = solve([f"-n 2 -ts_max_time 1 -start 0 -forcing 1 -V gradient {RK4}"])
    assert "V rises" in own.error and "stable" not in own.error


def test_steps_do_not_creep_towards_a_rise_of_v():
    """Forcing turns L_f V positive along the way, and the steps of a first-order method never get there."""
    for r in solve([f"-n 2 -ts_max_time 20 -forcing 1 -start 3 {m}" for m in (EULER, "-ts_type euler")]):
        assert "V rises" in r.error and r.steps < 60 and r.shortest > 1e-7, r.case + r.error
