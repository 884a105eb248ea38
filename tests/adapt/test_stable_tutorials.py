"""The flag -ts_adapt_type stable on PETSc's TS tutorials. With -s, a row for each program."""
import re

import numpy as np
import pytest

import harness
import tutorials

pytestmark = pytest.mark.skipif(not harness.LONG or not tutorials.FOLDER,
                                reason="needs LYAPTS_LONG and PETSc's examples")

# How far each method's region of stability reaches along the negative real axis.
REACH = {"1fe": 2, "2b": 2, "3bs": 2.513, "4": 2.785}
UNLIMITED = ["-ts_max_steps", "1000000"]
TIMES = ["-ts_monitor_cancel", "0", "-ts_monitor"]


def end_time(run):
    return float(re.findall(r"\d+ TS dt \S+ time (\S+)", run.out)[-1].rstrip("."))


def stock_error(case, run):
    """The distance from the same program at tight tolerances and small steps, at the time where the run ended."""
    end = end_time(run)
    tight = tutorials.run(case, *UNLIMITED, "-ts_max_time", end, "-ts_exact_final_time", "matchstep", "-ts_rtol", 1e-9,
                          "-ts_atol", 1e-9, "-ts_dt", end / 2000, "-ts_adapt_dt_max", end / 2000, timeout=300)
    return tutorials.distance(run.states[-1], tight.states[-1])


@pytest.mark.parametrize("program", tutorials.programs())
def test_no_harm(program):
    if not tutorials.build(program):
        pytest.skip("does not build")
    outcomes = []
    for case in tutorials.cases(program):
        stock = tutorials.run(case, timeout=20)
        if not stock or not stock.states:
            continue
        guarded = tutorials.run(case, *tutorials.FLAG)
        assert guarded, f"{case} stops"
        if len(guarded.states) == len(stock.states) and all(map(np.array_equal, guarded.states, stock.states)):
            outcomes.append("aside" if "stands aside" in guarded.out or "type: stable" not in guarded.out else "same")
            continue
        errors = [stock_error(case, tutorials.run(case, *TIMES, *flag)) for flag in ([], tutorials.FLAG)]
        outcomes.append("{}: {:.1e} -> {:.1e}".format(case.name, *errors))
        assert errors[1] <= 2 * errors[0], outcomes[-1]
    if not outcomes:
        pytest.skip("none of its tests runs here")
    print(f"\nharm | {program} | {' | '.join(f'{outcomes.count(o)} {o}' for o in dict.fromkeys(outcomes))}")


def explicit(case, method, step, end, *flag):
    return tutorials.run(case, *UNLIMITED, "-ts_type", "rk", "-ts_rk_type", method, "-ts_dt", step, "-ts_max_time", end,
                         "-ts_exact_final_time", "matchstep", "-ts_monitor_cancel", "-ts_adapt_type", "none", *flag,
                         timeout=40)


def evaluations(run):
    return int(run.view(r"RHS function evaluations=(\d+)"))


def largest_fixed_step(case, guess, end, error):
    """For RK4 without the library, to 4%: the largest step that ends within 10% of the reference."""
    low, high, best = guess / 1.5, guess * 6, None
    for _ in range(6):
        middle = (low * high) ** 0.5
        run = explicit(case, "4", middle, end)
        if run and error(run) < 0.1:
            low, best = middle, run
        else:
            high = middle
    return low, best


CONSERVATIVE = ("ex9", "ex11")  # conservation laws, which are not dissipative


@pytest.mark.parametrize("program", [p for p in tutorials.programs() if tutorials.has_right_hand_side(p)])
def test_rescue(program):
    if not tutorials.build(program):
        pytest.skip("does not build")
    for case in tutorials.cases(program):
        probe = case.ranks == 1 and explicit(case, "4", 100, 1e4, *tutorials.FLAG, "-ts_max_steps", 3)
        if probe and probe.view(r"stable step (\S+)") and "RK type 4" in probe.out:
            break
    else:
        pytest.skip("rk cannot be chosen, or has no limit on it")
    guess = float(probe.view(r"stable step (\S+)"))
    end = 300 * guess
    reference = explicit(case, "4", guess / 3, end)

    def error(run):
        """Relative to the final state, or to 1e-6 of an early one where the solution has decayed further."""
        return tutorials.distance(run.states[0], reference.states[0], 1e-6 * np.abs(probe.states[0]).max())

    step, best = largest_fixed_step(case, guess, end, error) if reference else (0, None)
    if not best:
        pytest.skip("no fixed step near the limit follows the solution")
    runs = {m: explicit(case, m, 30 * step * reach / REACH["4"], end, *tutorials.FLAG) for m, reach in REACH.items()}
    assert all(runs.values())
    errors = {m: error(run) for m, run in runs.items()}
    cost = evaluations(runs["4"]) / evaluations(best)
    print(f"\nrescue | {program} | {step:.2g} | {' | '.join(f'{e:.0e}' for e in errors.values())} | {cost:.2f}")
    assert all(map(np.isfinite, errors.values()))
    if program not in CONSERVATIVE:
        assert errors["4"] <= 1e-3 and cost <= 1.5
