"""Which engine runs, and what is refused or warned of."""
import shlex
import subprocess

import numpy as np
import pytest

from balance_runs import advect, cases, load
from harness import ENV, command, run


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
    ("-fields " + ",".join(f"f{k}" for k in range(257)), "256 fields"),
    ("-fields a -a_inflow 'out(b)'", "out"), ("-source 'integral(x)'", "integral"), ("-a_c 1", "-a_c"),
    ("-order 4 -balance_step_tolerance 2", "below 1"), ("-error 0", "positive"),
    ("-error 1e-6 -ts_dt 0.1", "contradicts -error"),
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


def test_estimate_covers_steps_set_by_hand(tmp_path):
    r = advect(tmp_path, "-order 4 -n 100 -periodic -b 0 -diffusion 0.01 -x0 'sin(2*pi*z)' -ts_type beuler -ts_dt 0.05")
    true = abs(r.x[-1] - np.exp(-0.04 * np.pi ** 2) * np.sin(2 * np.pi * r.z)).max()
    assert true / 3 < r.attrs["max_error"] < 30 * true and "the estimated error of x is" in r.stderr


def test_peak_between_the_nodes_is_no_overshoot(tmp_path):
    r = advect(tmp_path, "-order 8 -n 16 -periodic -b 0 -diffusion 1e-6 -x0 'sin(2*pi*z)' -ts_max_time 1")
    assert abs(r.x[0]).max() < 0.97 and 0.99 < abs(r.x).max() < 1.001 and not r.stderr


@pytest.mark.parametrize("method", ["", "-ts_type arkimex"])
def test_narrow_band_of_growth_leaves_no_rate(tmp_path, method):
    """The decay turns into growth in a band that samples would miss. The field stops there, and V with it."""
    case = f"-order 4 -n 8 -periodic -x0 1 -b 2*exp(-((x-0.3137)/1e-3)^2)-1 -ts_max_time 2 {method}"
    advect(tmp_path, f"{case} -ts_max_steps 5")
    for r in advect(tmp_path, "-restart run.h5"), advect(tmp_path, case):
        assert "sigma" not in r.attrs and "none, no certificate" in r.stdout
        assert abs(r.x[-1] - 0.3137 - 1e-3 * np.sqrt(np.log(2))).max() < 1e-9


def test_run_outlives_the_reader_of_its_output(tmp_path):
    with subprocess.Popen(command("bin/advect", "-order", 4, "-n", 40), cwd=tmp_path, env=ENV,
                          stdout=subprocess.PIPE) as job:
        job.stdout.close()
    assert job.returncode == 0 and load(tmp_path / "advect.h5").attrs["finished"]
