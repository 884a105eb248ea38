"""The adaptor stable: it changes no sound run, and it rescues an unstable one."""
import random
import re

import numpy as np
import pytest
from scipy.linalg import expm

from harness import BUILD, LONG, run
from stable_host import FLAG, error, launch, solve

N = 40
Z = np.arange(1, N + 1) / (N + 1)
LAPLACIAN = (np.eye(N, k=1) + np.eye(N, k=-1) - 2 * np.eye(N)) * (N + 1) ** 2
FASTEST = -np.linalg.eigvalsh(LAPLACIAN)[0]
BLOCK = 1.0 * ((Z > 0.2) & (Z < 0.45))
REACH = {"1fe": 2, "2b": 2, "3bs": 2.513, "4": 2.785}  # of the region of stability, along the negative axis
FIXED = "-own_adaptor none -ts_max_steps 100000"
TIGHT = "-ts_rk_type 5dp -ts_dt 1e-12 -ts_rtol 1e-8 -ts_atol 1e-12 -ts_max_steps 100000"
ROUGH = "-rough -ts_max_time 0.02"


def heat_error(result, start=BLOCK):
    exact = expm(result.t * LAPLACIAN) @ start
    return np.abs(result.x - exact).max() / exact.max()


def assert_unchanged(cases, ranks=1):
    results = solve([*cases, *(f"{case} {FLAG}" for case in cases)], ranks=ranks)
    for case in cases:
        stock, guarded = results[case], results[f"{case} {FLAG}"]
        assert (guarded.steps, guarded.t, guarded.cut, guarded.rejected) == (stock.steps, stock.t, 0, 0), case
        assert np.array_equal(guarded.x, stock.x), case
    return results


def test_sound_runs_keep_their_bits():
    odes = {"spring -k 1000 -ts_max_time 0.02": 1e-4, "pendulum -ts_max_time 10": 0.05, "lorenz -ts_max_time 5": 0.02,
            "vanderpol -k 5 -ts_max_time 12": 0.05, "friction -ts_max_time 20": 0.1, "cuberoot -ts_max_time 2": 0.05,
            "ball -event -ts_max_time 2": 0.05, "growth -k 10 -ts_max_time 2": 0.15}
    grids = {"heat -rough -size 1e3 -ts_atol 1e-12 -ts_max_time 0.02": 1.9 / FASTEST, "pipe -ts_max_time 1": 0.02,
             "switched -ts_max_time 0.05": 1.9 / FASTEST, "limited -rough -ts_max_time 2": 0.01,
             "fields -size 1e-9 -ts_atol 1e-15 -ts_max_time 0.05": 1e-3}
    assert_unchanged([*(f"-equation {e} -ts_rk_type {m}" for e in odes for m in ("3bs", "5dp")),
                      *(f"-equation {e} -ts_rk_type 4 -ts_dt {h}" for e, h in {**odes, **grids}.items()),
                      *(f"-equation {e} -ts_type {m} -ts_dt {h}" for e, h in grids.items() for m in ("euler", "ssp")),
                      "-equation limited -rough -n 100 -ts_type ssp -ts_ssp_type rk104 -ts_dt 0.04 -ts_max_time 5",
                      f"-equation wave -ts_rk_type 4 -ts_dt 0.06 -ts_max_time 5 {FIXED}"])


@pytest.mark.parametrize("ranks", [2, 1])
def test_hosts_keep_their_bits(ranks):
    hosts = ["-loop -steer -edit", "-poststep -steer", "-prestep -edit", "-steer_in_monitor", "-event",
             "-prestep -host_step 1e-4", "-ts_time_span 0,0.00123,0.004", "-unspecified -ts_rk_type 1fe",
             "-ts_exact_final_time stepover", *(["-nest", "-adjoint -ts_save_trajectory"] if ranks == 1 else [])]
    start = "-ts_dt 1.3e-4 -ts_max_time 0.004 -size 0.51"
    cases = [f"{start} -ts_rk_type {m} {FIXED} {host}" for m in ("4", "3bs") for host in hosts]
    others = [*(f"{start} -ts_type {m}" for m in ("glee", "arkimex", "ssp", "cn", "bdf", "glle")),
              "-equation growth -k -15 -ts_type euler -ts_dt 0.1 -ts_max_time 3 -poststep -clip",
              "-equation pendulum -ts_max_time 3 -own_adaptor dsp",
              "-equation reaction -ts_max_time 0.1", "-equation transport -ts_max_time 0.1",
              "-equation reaction -ts_max_time 0.1 -mass 50 -ts_arkimex_type l2"]
    assert_unchanged(cases + others if ranks == 1 else cases[:5:2], ranks=ranks)


def test_random_stable_steps_are_kept():
    pick = random.Random(7)
    cases = []
    for _ in range(200 if LONG else 12):
        method, n = pick.choice(list(REACH)), pick.randrange(3, 60)
        step = pick.uniform(0.2, 0.999) * REACH[method] / (4 * (n + 1) ** 2)
        cases.append(f"-equation {pick.choice(['heat', 'forced', 'switched'])} {pick.choice(['', '-rough'])} -n {n} "
                     f"-size 1e{pick.randrange(-60, 20)} -ts_rk_type {method} -ts_dt {step} {FIXED} -ts_max_steps 80")
    assert_unchanged(cases)


def test_cost_of_an_accepted_step():
    cases = [f"-equation spiral -ts_dt 0.01 -ts_adapt_dt_max 0.01 -ts_rk_type {method} -ts_max_steps {steps}"
             for method in ("5dp", "4", "1fe") for steps in (10, 30)]
    results = assert_unchanged(cases, ranks=2)
    for short, long in zip(cases[::2], cases[1::2]):
        evaluations, reductions = ([getattr(results[long + flag], count) - getattr(results[short + flag], count)
                                    for flag in ("", f" {FLAG}")] for count in ("evaluations", "reductions"))
        assert evaluations[1] == evaluations[0] and reductions[1] == reductions[0] + 20
        guarded = results[f"{long} {FLAG}"]
        assert guarded.further == guarded.evaluations - results[long].evaluations <= 2
        assert guarded.tries == guarded.tested == 30


def test_rescue_at_30_times_the_limit():
    problems = {"heat -rough -ts_max_time 0.06": FASTEST, "heat -size 1e-60 -ts_max_time 0.1": FASTEST,
                "forced -ts_max_time 0.1": FASTEST, "porous -rough -ts_max_time 0.03": 4 * FASTEST,
                "burgers -ts_max_time 1.5": FASTEST / 20 + 82, "pipe -n 60 -ts_max_time 3": 122,
                "stiffening -ts_max_time 0.04": 2.6 * FASTEST}
    cases = {(e, m): f"-equation {e} {FIXED} -ts_rk_type {m} -ts_dt {30 * reach / rate} {FLAG}"
             for e, rate in problems.items() for m, reach in REACH.items()}
    references = {e: f"-equation {e} {FIXED} -ts_rk_type 4 -ts_dt {REACH['4'] / rate / 2}"
                  for e, rate in problems.items()}
    results = solve([*cases.values(), *references.values()])
    for (equation, method), case in cases.items():
        reference = results[references[equation]]
        assert results[case].t == reference.t
        assert error(results[case], reference) < (1e-3 if method == "4" else 0.05), case
        assert method != "4" or results[case].evaluations < 1.5 * reference.evaluations / 2, case


@pytest.mark.parametrize("ranks", [2, 1])
def test_rescue_of_each_method_and_host(ranks):
    methods = ["-ts_type euler", "-ts_type ssp", "-ts_type ssp -ts_ssp_type rk104", "-ts_type glee", "-ts_type arkimex",
               "-ts_rk_type 5dp"]
    hosts = ["-loop", "-poststep", "-unspecified", "-ts_exact_final_time stepover", "-ts_time_span 0,0.013,0.02"]
    cases = [f"{ROUGH} {FIXED} -ts_dt 0.01 -ts_rk_type 4 {FLAG} {more}" for more in methods + hosts]
    late = [f"{ROUGH} {FIXED} -ts_dt 0.01 {more}"
            for more in ("-set_type", "-set_type -ts_type euler", "-use_stable -ts_type ssp", f"-nest {FLAG}")]
    for case, result in solve(cases + late if ranks == 1 else cases[::4], ranks=ranks, leaks=ranks == 1).items():
        assert result.t == pytest.approx(0.02, rel=1e-12) and result.cut, case
        assert heat_error(result) < (1e-2 if "euler" in case else 1e-3), case


def test_rescue_where_the_stiffness_is_not_there_at_first():
    problems = {"robertson -ts_max_time 0.3": 0.1, "cubic -size 1e5 -ts_max_time 10": 1,
                "vanderpol -k 100 -ts_max_time 1": 0.2, "heat -event -ts_max_time 0.1": 0.01,
                "softening -rough -ts_max_time 0.1": 0.01}
    cases = {(e, m): f"-equation {e} -ts_dt {h} -ts_rk_type {m} -ts_max_steps 1000 {FLAG}"
             for e, h in problems.items() for m in ("4", "3bs")}
    results = solve([*cases.values(), *(f"-equation {e} {TIGHT}" for e in problems)])
    for (equation, _), case in cases.items():
        assert error(results[case], results[f"-equation {equation} {TIGHT}"]) < 1e-3, case
    assert results[cases["softening -rough -ts_max_time 0.1", "4"]].steps < 0.4 * 0.1 * FASTEST / REACH["4"]


def test_small_field_is_weighed_by_the_tolerances():
    result, = solve([f"-equation fields -size 1e-9 -ts_atol 1e-15 -ts_rk_type 4 -ts_dt 0.005 -ts_max_time 0.02 {FLAG}"]
                    ).values()
    exact = expm(0.02 * LAPLACIAN[:20, :20] * (21 / 41) ** 2) @ (1e-9 * np.sin(np.pi * Z[20:]))
    assert np.abs(result.x[20:] - exact).max() < 1e-3 * exact.max()


def test_stiff_explicit_part_of_imex():
    reaction = "-equation reaction -k 100 -ts_max_time 0.5"
    cases = [f"{reaction} {FIXED} -ts_dt {h} -ts_arkimex_type {m} {FLAG}"
             for h in (0.03, 0.3) for m in ("3", "ars443", "4")]
    *results, reference = solve([*cases, f"{reaction} -ts_rtol 1e-6 -ts_atol 1e-6"]).values()
    for case, result in zip(cases, results):
        assert error(result, reference) < 2e-2 and result.steps < 250, case


def test_no_hovering_near_a_steady_state():
    cases = [f"-equation spiral -ts_max_time 200 -ts_rk_type {m}" for m in ("5dp", "3bs", "5f", "5dp -own_adaptor dsp")]
    results = solve([*cases, *(f"{case} {FLAG}" for case in cases)])
    for case in cases:
        stock, guarded = results[case], results[f"{case} {FLAG}"]
        assert np.abs(guarded.x).max() < 1e-20 < 1e-7 < np.abs(stock.x).max()
        assert guarded.evaluations < 1.25 * stock.evaluations


def test_step_never_exceeds_the_hosts():
    softening, steered = solve([f"-equation softening -rough {FIXED} -ts_dt 0.004 -ts_max_time 1 {FLAG}",
                                f"{ROUGH} -ts_rk_type 4 -prestep -host_step 7e-4 {FLAG}"]).values()
    assert softening.cut and softening.largest_step == pytest.approx(0.004, rel=0.011)
    assert steered.largest_step <= 7e-4 and heat_error(steered) < 1e-3


@pytest.mark.parametrize("replay", [0, 1])
def test_adjoint_of_a_rescued_run(replay):
    case = f"-ts_max_time 0.05 -ts_rk_type 4 -ts_dt 0.005 -adjoint -ts_save_trajectory {FLAG}"
    result, = solve([case], "-ts_trajectory_type", "memory", "-ts_trajectory_solution_only", replay).values()
    exact = expm(2 * 0.05 * LAPLACIAN) @ np.sin(np.pi * Z)
    assert np.abs(result.x - exact).max() < 1e-6 * exact.max()


def test_planned_checkpoints_are_left_alone():
    plan = "-ts_trajectory_type memory -ts_trajectory_stride 5"
    case = f"-ts_max_steps 20 -ts_max_time 1 -ts_rk_type 4 -ts_dt 1e-4 -adjoint -ts_save_trajectory {plan}"
    stock, guarded = solve([case, f"{case} {FLAG}"], *plan.split()).values()
    assert np.array_equal(stock.x, guarded.x)


def test_flag_added_to_a_command_line_keeps_its_adaptor():
    flag = ["-dll_append", BUILD / "lib/liblyapts.so", *FLAG.split()]
    view = run("tests/adapt/plain_heat", *"-ts_type rk -ts_max_steps 1 -ts_view -ts_adapt_type dsp".split(), *flag)
    assert "type: stable" in view.stdout and "error controller dsp" in view.stdout


def test_checkpoint_changes_no_bit():
    case = f"-equation softening -rough -ts_rk_type 4 -ts_dt 0.01 -ts_max_time 0.1 -ts_max_steps 1000 {FLAG}"
    whole, *parts = solve([case, *(f"{case} -checkpoint {steps}" for steps in (1, 5, 35))]).values()
    for part in parts:
        assert np.array_equal(part.x, whole.x) and (part.steps, part.cut) == (whole.steps, whole.cut)


def test_what_the_user_is_told():
    rescued = f"{ROUGH} -ts_rk_type 4 -ts_dt 0.01 {FLAG}"
    variants = ["", "-ts_adapt_stable_quiet", "-ts_dt 1e-4", "-ts_max_steps 2", "-loop",
                "-equation growth -k -1e12 -ts_max_time 100"]
    lines = launch([f"{rescued} {variant}" for variant in variants]).stderr.splitlines()
    assert len(lines) == 4
    before, after = map(float, re.search(r"cut \d+ steps from up to (\S+) to between \S+ and (\S+),",
                                         lines[0]).groups())
    assert before == 0.01 and 0.85 < after * FASTEST / REACH["4"] < 1 and "max_steps" not in lines[0]
    assert "used up -ts_max_steps 2" in lines[1] and lines[2] == lines[0] and "unguarded" in lines[3]


def test_the_steps_that_are_told_are_those_that_were_taken():
    for end in (1e-3, 0.02):  # before and after the steps have risen to their limit
        done = launch([f"-rough -ts_max_time {end} -ts_rk_type 4 -ts_dt 0.001 {FLAG} -ts_adapt_stable_monitor"])
        taken = [h for h in map(float, re.findall(r"accepted t=\S+ +dt=(\S+)", done.stdout)) if h < 0.001]
        told = re.search(r"cut (\d+) steps from up to 0.001 to between (\S+) and (\S+),", done.stderr).groups()
        assert list(map(float, told)) == pytest.approx([len(taken), min(taken), max(taken)], rel=6e-3)


def test_a_twin_measures_what_the_textbook_gives():
    done = run("tests/adapt/inner_twin", "-malloc_dump")
    assert done.stdout + done.stderr == "all hold\n"


def test_monitor_and_view():
    start = f"-equation spiral -ts_max_steps 1 -ts_dt 0.5 -ts_view {FLAG}"
    out = launch([f"{start} -ts_type euler -ts_atol 1 -ts_rtol 0 -ts_adapt_stable_lambda 0.1 -ts_adapt_stable_monitor",
                  *(f"{start} -ts_type {m}" for m in ("beuler", "arkimex -ts_arkimex_fully_implicit"))]).stdout
    shown = [float(re.search(f"{name}=(\\S+)", out)[1]) for name in ("speed", "next", "bound", "rate")]
    assert shown == pytest.approx([2 ** 0.5, 1, 2 ** 0.5 * np.exp(-0.1 * 0.5), -1], rel=1e-6)
    assert ["stands aside" in view for view in out.split("result")[:3]] == [False, True, True]


@pytest.mark.parametrize("option, value", [("lambda", 1), ("base", "stable")])
def test_bad_options(option, value):
    assert f"-ts_adapt_stable_{option}" in launch([f"{FLAG} -ts_adapt_stable_{option} {value}"], fails=True).stderr
