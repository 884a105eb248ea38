"""Which engine runs, what is refused or warned of, and -error."""
import re
import shlex

import numpy as np
import pytest

from balance_runs import advect, cases, largest_error, long
from harness import ROOT, run
from transport_runs import grown, pulse


@pytest.mark.parametrize("options, version, end", cases(
    [("-order 1 -parameters k=2 -c k", 1, 0.5), ("-c '-(1+z)'", 2, np.log(2))],
    [("-c '1+z'", 1, np.log(2)), ("-c -4 -length 2", 2, 0.5), ("-c 'z-0.5'", 2, 2), ("-b -t", 2, 1),
     ("-c '1e-3*pi/2*sin(pi*t/1e3)' -order 2", 2, 1e3), ("-source 0", 2, 1), ("-inflow '0.5*out(x)'", 2, 1),
     ("-fields a,b,w -a_c 1 -b_c -0.25 -w_c 0", 2, 4), ("-n 8,8 -length 1,3 -c2 2", 2, 1.5)]))
def test_engine_and_default_end(tmp_path, options, version, end):
    r = advect(tmp_path, f"-n 50 {options}")
    assert r.attrs["format_version"] == version
    assert r.t[-1] == pytest.approx(end, rel=0.02)


REFUSALS = cases([
    ("-fields a,b -q_source 1", "q is not a field"),
    ("-order 4 -x0 2 -bounds 0,1", "outside -bounds 0,1"),
    ("-n 8,8 -inflow 'out(x)'", "no meaning in 2 dimensions"),
], [
    ("-order 9", "-order 9"), ("-order 2.5", "whole number"), ("-order 0", "-order 0"),
    ("-n 8,8,8,8", "at most 3"), ("-n 8,0", "at least 1"), ("-n 8,", "not a number"), ("-n 1e7,1e7", "too large"),
    ("-n 8,8 -length 1,1,1", "number of directions"), ("-n 8,8 -length 1,-1", "positive"),
    ("-n 8,8 -c 1", "-c1, -c2"), ("-n 8 -c2 1", "2 directions"), ("-c 1 -c1 1", "same thing"),
    ("-n 8,8 -x0 z", "z1"), ("-c 0", "give -ts_max_time"), ("-c 'exp(-10*t)'", "give -ts_max_time"),
    ("-order 2 -c 1/0", "finite"), ("-order 2 -c 'sqrt(0.5-z)'", "finite"),
    ("-order 2 -x0 'log(z-0.5)'", "not finite"),
    ("-periodic -inflow 1", "contradicts -periodic"), ("-dirichlet", "without -diffusion"),
    ("-diffusion -1", "at least 0"), ("-diffusion z", "constant"), ("-bounds 1,0", "LO < HI"),
    ("-bounds 1", "LO < HI"),
    ("-bounds 0,1 -inflow 2", "outside -bounds"), ("-c 1 -c_file flow.csv", "same thing"),
    ("-c_file none.csv", "none.csv"), ("-order 2 -K 3", "-K has no effect"),
    ("-balance_order 2 -order 2", "use -order"),
    ("-fields a,A", "ignore case"), ("-fields a,,b", "start with a letter"), ("-fields t", "formulas"),
    ("-fields sin", "function"), ("-fields history", "data set"), ("-fields order", "is an option"),
    ("-fields ts", "PETSc"), ("-fields a/b", "only letters"), ("-fields k -parameters k=1", "parameter"),
    ("-fields " + ",".join(f"f{k}" for k in range(33)), "32 fields"),
    ("-fields a -a_inflow 'out(b)'", "out"), ("-source 'integral(x)'", "integral"), ("-a_c 1", "-a_c"),
    ("-error 0", "positive"), ("-error 1e-6 -ts_dt 0.1", "contradicts -error"),
])


@pytest.mark.parametrize("options, words", REFUSALS)
def test_refusal_is_one_error_and_touches_no_file(tmp_path, options, words):
    (tmp_path / "advect.h5").write_text("kept")
    done = run("bin/advect", *shlex.split(options), cwd=tmp_path, fails=True)
    assert done.stderr.count("advect: error:") == 1 and words in done.stderr
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("advect.h5", "kept")]


def test_warnings_reach_a_quiet_run(tmp_path):
    r = advect(tmp_path, "-fields a,b,c -order 4 -n 100 -quiet -a_source 1 -a_bounds 0,0.5 -b_inflow 1 "
               "-b_source '-b*a' -c_x0 1 -c_inflow 1 -c_exact 2")
    assert not r.stdout
    assert "-a_bounds 0,0.5 changed the mass" in r.stderr
    assert "b overshoots" in r.stderr and "estimated error of b" in r.stderr
    assert "check the exact solution" in r.stderr


def test_estimate_does_not_vouch_for_steps_set_by_hand(tmp_path):
    r = advect(tmp_path, "-order 4 -n 100 -periodic -b 0 -diffusion 0.01 -x0 'sin(2*pi*z)' -ts_type beuler -ts_dt 0.05")
    assert np.isnan(r.attrs["max_error"]) and "the error of x is unknown" in r.stderr


def test_error_is_met_and_a_restart_repeats_the_choice(tmp_path):
    whole = advect(tmp_path, "-error 1e-6 -ts_max_time 0.5", name="whole.h5")
    assert 1e-8 < largest_error(whole, lambda z, t: grown(pulse(z - t), t)) <= 1e-6
    assert f"chose -order {whole.attrs['order']} -n {len(whole.z)} " in whole.stdout and not whole.stderr
    advect(tmp_path, "-error 1e-6 -ts_max_time 0.5 -ts_max_steps 100")
    resumed = advect(tmp_path, "-restart run.h5")
    assert resumed.x.tobytes() == whole.x.tobytes() and "trial" not in resumed.stdout


def wave(z, t):
    return np.sin(2 * np.pi * (z - t))


SMOOTH = [
    ("-fields a,b -periodic -a_source 3*b -b_source -3*a -a_x0 'sin(2*pi*z)' -ts_max_time 1",
     "a", lambda z, t: np.cos(3 * t) * wave(z, t)),
    ("-periodic -b 0 -diffusion 0.02 -x0 'sin(2*pi*z)' -ts_max_time 1",
     "x", lambda z, t: np.exp(-0.08 * np.pi**2 * t) * wave(z, t)),
    ("-b 0 -x0 'exp(-((z-0.2)/0.004)^2)' -ts_max_time 0.2", "x", lambda z, t: np.exp(-((z - t - 0.2) / 0.004) ** 2)),
    ("-source '0.2-0.4*(z-0.5)/0.004^2*exp(-((z-0.5)/0.004)^2)' -periodic -x0 0 -diffusion 1e-30 -ts_max_time 0.2", "x",
     lambda z, t: 0.2 * (t + np.exp(-((z - 0.5) / 0.004) ** 2) - np.exp(-((z - t - 0.5) / 0.004) ** 2))),
    ("-b '12*(1-x)' -x0 'exp(-((z-0.3)/0.05)^2)' -ts_max_time 0.3", "x",
     lambda z, t: 1 / (1 + np.expm1(((z - t - 0.3) / 0.05) ** 2) * np.exp(-12 * t))),
    ("-b 0 -x0 0 -inflow 'exp(-((t-0.1)/0.001)^2)' -ts_max_time 0.2", "x",
     lambda z, t: np.exp(-((t - z - 0.1) / 0.001) ** 2)),
    ("-periodic -b 0 -c1 1 -c2 0.5 -x0 'sin(2*pi*(z1+2*z2))' -ts_max_time 1",
     "x", lambda z1, z2, t: wave(z1 + 2 * z2, 2 * t)),
    ("-periodic -b 0 -c1 1 -c2 1 -c3 -1 -x0 'sin(2*pi*(z1+z2+z3))' -ts_max_time 0.5",
     "x", lambda z1, z2, z3, t: wave(z1 + z2 + z3, t)),
]


@pytest.mark.parametrize("options, field, exact", cases(SMOOTH[:1], SMOOTH[1:]))
def test_error_is_met_on_smooth_cases(tmp_path, options, field, exact):
    for tolerance in cases([1e-7], [1e-2, 1e-4]):
        r = advect(tmp_path, f"{options} -error {tolerance}")
        assert largest_error(r, exact, field) <= tolerance and "-error" not in r.stderr


@long
@pytest.mark.parametrize("case, tolerance", [("canal", 1e-6), ("district_heating", 1e-5), ("chromatography", 1e-3),
                                             ("exchanger", 1e-4), ("reactor", 1e-3), ("population", 1)])
def test_error_is_met_in_the_gallery(tmp_path, case, tolerance):
    """Against order 8 on a grid of twice the points."""
    options = f"-options_file {shlex.quote(str(ROOT))}/problems/gallery/{case}.yaml"
    r = advect(tmp_path, f"{options} -error {tolerance}")
    fine = advect(tmp_path, f"{options} -order 8 -n {2 * len(r.z)}", name="fine.h5")
    for i, z in enumerate(r.z):
        first = 8 * int(z / fine.dz[:8].sum())
        nodes = fine.z[first:first + 8]
        weights = [np.prod([(z - v) / (u - v) for v in nodes if v != u]) for u in nodes]
        for name in r.attrs["fields"].split(","):
            assert abs(getattr(fine, name)[:, first:first + 8] @ weights - getattr(r, name)[:, i]).max() <= tolerance


@long
def test_error_costs_little_more_than_a_choice_by_hand(tmp_path):
    def cost(r):
        return 4 * r.attrs["steps"] * len(r.z) * (1 + r.attrs["order"] / 4)

    case = "-b 0 -x0 'exp(-((z-0.25)/0.02)^2)' -ts_max_time 0.5"
    chosen = advect(tmp_path, f"{case} -error 1e-8")
    by_hand = [advect(tmp_path, f"{case} -order {order} -n {n}") for order in (6, 8) for n in range(600, 1700, 100)]
    best = min(cost(r) for r in by_hand if r.attrs["max_error"] <= 1e-8)
    trials = float(re.search(r"of cost (\S+)\)", chosen.stdout)[1])
    assert chosen.attrs["max_error"] <= 1e-8 and cost(chosen) + trials <= 3 * best


@long
@pytest.mark.parametrize("options, cause", [("-b 0 -x0 'z<0.3' -error 1e-3", "as at a jump"),
                                            ("-b 0 -x0 'sin(2*pi*z)' -periodic -error 1e-20", "rounding")])
def test_error_that_cannot_be_met_is_reported(tmp_path, options, cause):
    assert re.search(f"cannot be met: .*{cause}", advect(tmp_path, options).stderr)
