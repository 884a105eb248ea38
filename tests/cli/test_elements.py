"""Faces on the jumps of the data, and the second run as the check."""
import shlex

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf

from balance_runs import advect, cases, largest_error
from harness import run


def faces(r, axis=""):
    order = int(r.attrs["order"])
    return np.r_[0, np.cumsum(getattr(r, "dz" + axis))[order - 1::order]]


def judged(r, exact, field="x", index=0):
    """The true error, which the reported one must be fair to."""
    true, reported = largest_error(r, exact, field), r.field_error[:, index].max()
    assert true / 3 <= reported <= 30 * true
    return true


def test_short_heater_in_a_long_pipe(tmp_path):
    r = advect(tmp_path, "-order 4 -n 200 -length 1000 -diffusion 0.5 -source (z>300)*(z<301) -x0 0 -ts_max_time 3000")
    assert r.history["out_x"][-1] == pytest.approx(1, abs=1e-6) and r.attrs["format_version"] == 3
    assert all(abs(faces(r) - z).min() < 1e-9 for z in (300, 301)) and len(r.z) == 200


@pytest.mark.parametrize("window, mass", [("-b '-2e3*(z>0.5)*(z<0.501)' -x0 1 -c 0", 1 - 1e-3 * (1 - np.exp(-2))),
                                          ("-b 0 -x0 '(z>0.5)*(z<0.5001)' -diffusion 1e-3 -periodic", 1e-4),
                                          ("-source 'exp(-((z-0.37)/1e-4)^2)' -x0 0 -c 0", 1e-7 * np.sqrt(np.pi))])
def test_narrow_data_keep_their_amount(tmp_path, window, mass):
    r = advect(tmp_path, f"-order 6 -n 240 {window} -ts_max_time 1e-3")
    assert r.mass[-1, 0] == pytest.approx(mass, rel=1e-4)


def test_fertile_ages_keep_the_order(tmp_path):
    rate = 0.013751550682
    r = advect(tmp_path, f"-order 4 -n 220 -length 100 -b 0 -x0 exp(-{rate}*z) -ts_max_time 300 "
               "-inflow integral(0.05*(z>15)*(z<45)*x)")
    assert judged(r, lambda z, t: np.exp(rate * (t - z))) < 1e-5


def test_narrow_growth_in_a_box_is_not_certified(tmp_path):
    r = advect(tmp_path, "-order 4 -n 64,8 -periodic -c1 1 -b -1+3000*(z1>0.3)*(z1<0.301) -diffusion 1e-6 -x0 1 "
               "-ts_max_time 2 -frames 2")
    assert "sigma" not in r.attrs and np.log(r.mass[2, 0] / r.mass[1, 0]) == pytest.approx(2, abs=0.02)


def test_slanted_strip_is_averaged_with_a_warning(tmp_path):
    r = advect(tmp_path, "-order 4 -n 16,16 -c 0 -x0 0 -source abs(z1-z2)<0.002 -ts_max_time 1")
    assert r.mass[-1, 0] == pytest.approx(0.004, rel=0.05) and "-source has an edge that no face follows" in r.stderr


def test_faces_and_grading_by_hand(tmp_path):
    r = advect(tmp_path, "-order 3 -n 30,30 -faces1 0.123,2/3 -grading2 1+z2 -b 0 -x0 z1*z2 -ts_max_steps 0")
    assert all(abs(faces(r, "1") - z).min() < 1e-14 for z in (0.123, 2 / 3))
    assert faces(r, "2") == pytest.approx(np.sqrt(1 + 3 * np.arange(11) / 10) - 1, abs=1e-7)


@pytest.mark.parametrize("options, cause", [("-faces 2", "outside the domain"), ("-grading z-0.5", "must be positive"),
                                            ("-n 2 -faces 0.1,0.2", "raise -n to 3"), ("-error 0%", "percentage"),
                                            ("-error 1e-3 -check 0", "contradicts")])
def test_refusal(tmp_path, options, cause):
    assert cause in run("bin/advect", *shlex.split(options), cwd=tmp_path, fails=True).stderr


def test_error_from_upstream_is_inherited(tmp_path):
    r = advect(tmp_path, "-order 4 -n 40 -fields a,q -q_c 20 -a_inflow exp(-((t-0.4)/0.06)^2) -q_inflow out(a) "
               "-ts_max_time 1.6 -frames 40")
    assert judged(r, lambda z, t: np.exp(-((t - z / 20 - 1.4) / 0.06)**2), "q", 1) > 1e-3


@pytest.mark.parametrize("steps", cases(["-ts_type beuler -ts_dt 0.01"],
                                        ["-ts_type euler", "-cfl 0.5", "-ts_type bdf"]))
def test_error_of_the_steps_is_seen(tmp_path, steps):
    r = advect(tmp_path, f"-order 8 -n 48 -periodic -b 0 -diffusion 0.002 -x0 sin(2*pi*z) -ts_max_time 1 {steps}")
    judged(r, lambda z, t: np.exp(-0.008 * np.pi**2 * t) * np.sin(2 * np.pi * (z - t)))


STEP = "-order 4 -n 200 -c 0 -b 0 -diffusion 1e-3 -x0 z<0.43 -frames 4 -ts_max_time 1"


def test_check_changes_no_bit_and_goes_on_after_a_restart(tmp_path):
    whole, plain = advect(tmp_path, STEP, name="whole.h5"), advect(tmp_path, STEP + " -check 0", name="plain.h5")
    assert judged(whole, lambda z, t: (1 - erf((z - 0.43) / np.sqrt(4e-3 * t + 1e-300))) / 2) < 1e-3
    assert plain.x.tobytes() == whole.x.tobytes() and "not checked" in plain.stdout and "second run" in whole.stdout
    advect(tmp_path, STEP.replace("4 -ts_max_time 1", "2 -ts_max_time 0.5"), ranks=2)
    resumed = advect(tmp_path, "-restart run.h5 -ts_max_time 1", ranks=3)
    assert resumed.field_error == pytest.approx(whole.field_error, rel=0.05) and "anew" not in resumed.stdout


def test_torn_state_of_the_check_is_not_used(tmp_path):
    first = advect(tmp_path, STEP)
    with h5py.File(tmp_path / "run.h5", "r+") as f:
        f["tables/check"][-3] = 7
    r = advect(tmp_path, "-restart run.h5 -ts_max_time 1.5")
    assert "began anew at t = 1" in r.stdout and first.error[-1] <= r.error[-1] < 3 * first.error[-1]


def test_runs_that_agree_on_a_wrong_state_are_not_believed(tmp_path):
    """Fisher's front is still near z = 0.55 at the end. On four elements it has left the pipe in both runs."""
    r = advect(tmp_path, "-order 4 -n 16 -frames 1 -ts_max_time 2.28 -b '6.3166*(1-x)' -c 0.14425 -diffusion 7.75e-5 "
                         "-x0 '(1+exp((z-0.117)/0.00858))^-2' -inflow 1")
    assert r.x[-1].min() > 0.9 and "warning" in r.stderr


def test_ignition_within_one_frame_is_followed(tmp_path):
    r = advect(tmp_path, "-order 8 -n 32 -c 0 -fields u,v -u_x0 1 -parameters k=0.27865 -ts_max_time 1 "
                         "-u_source '-k*(1-0.10874*z)*u*exp(6.4191*v)' -balance_step_tolerance 1e-4 "
                         "-v_source 'k*(1-0.10874*z)*(u*exp(6.4191*v)-0.66886*v)'")
    orbit = solve_ivp(lambda t, y: np.array([-1, 1]) * y[0] * np.exp(6.4191 * y[1]) - [0, 0.66886 * y[1]], [0, 0.3],
                      [1, 0], "DOP853", rtol=1e-11, atol=1e-13, dense_output=True).sol
    true = max(abs(u - orbit(0.27865 * (1 - 0.10874 * r.z) * t)[0]).max() for t, u in zip(r.t, r.u))
    assert true < 1e-4 and true < 3 * r.attrs["max_error"]
