"""-error, and the tolerance that it gives the steps."""
import re
import shlex

import numpy as np
import pytest
from scipy.integrate import odeint

from balance_runs import advect, cases, largest_error
from harness import LONG, ROOT
from refined import distance
from transport_runs import grown, pulse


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


def gallery(case):
    return f"-options_file {shlex.quote(str(ROOT))}/problems/gallery/{case}.yaml"


# A field that another feeds has no characteristics.
COUPLED = "-fields x,y -y_source x -ts_max_time 0.5 -x_b 1-x^2 -x_x0 "
UNREFERENCED = [(gallery("exchanger"), "96", 1e-1, 1e-5),
                (COUPLED + "'(abs(z-0.2)<0.15)*cos(pi*(z-0.2)/0.3)^4'", "1600", 1e-2, 1e-6),
                (COUPLED + "exp(-((z-0.5)/0.08)^2) -x_inflow 0.1*t^2", "3200", 1e-3, 1e-7),
                (gallery("canal"), "480", 1e-3, 1e-8), (gallery("district_heating"), "480", 0.3, 1e-6),
                (gallery("chromatography"), "960", 3e-2, 2e-4), (gallery("reactor"), "160", 0.1, 1e-6),
                (gallery("population"), "480", 10, 1e-4), (gallery("plume"), "112,72", 0.1, 2e-3),
                ("-n 64,8 -periodic -c1 1 -c2 1 -b 0 -diffusion 1e-4 -x0 sin(2*pi*(z1+z2)) -ts_max_time 8",
                 "48,48", 0.1, 1e-4),
                ("-fields a,b,d -a_source 10*(b-a) -b_source a*(28-d)-b -d_source a*b-8/3*d -x0 1+0.1*sin(2*pi*z) "
                 "-periodic -ts_max_time 8", "200", 0.1, 1e-6)]


@pytest.mark.parametrize("options, fine, most, least", cases(UNREFERENCED[:2], UNREFERENCED[2:]))
def test_error_is_met_with_no_reference(tmp_path, options, fine, most, least):
    """Against a much finer grid. The last case is chaotic, and magnifies the steps' error."""
    advect(tmp_path, f"{options} -order 8 -n {fine}", name="fine.h5")
    for tolerance in np.geomspace(least, most, 12 if LONG else 1):
        r = advect(tmp_path, f"{options} -error {tolerance}")
        assert distance(tmp_path / "run.h5", tmp_path / "fine.h5") <= tolerance
        assert "from a second run" in r.stdout and "-error" not in r.stderr


@pytest.mark.parametrize("ranks, frames", [(1, 250), (3, 4)])
def test_choice_can_be_typed(tmp_path, ranks, frames):
    """Whether or not a run fell short and was replaced, there is one file, and the last choice gives its bits."""
    r = advect(tmp_path, f"-error 1e-8 -ts_max_time 0.5 -frames {frames}", ranks)
    choices = re.findall(r"chose (.*), and expects", r.stdout)
    assert r.stdout.count("again ") == len(choices) - 1 and r.stdout.count("file ") == 1 and not r.stderr
    assert 1e-9 < largest_error(r, lambda z, t: grown(pulse(z - t), t)) <= 1e-8
    assert len(r.t) == frames + 1 and r.attrs["steps"] == (r.history["dt"] > 0).sum()
    assert choices[-1].split(" ", 4)[4] + "\n" in r.attrs["options"]
    typed = advect(tmp_path, f"{choices[-1]} -ts_max_time 0.5 -frames {frames}", name="typed.h5")
    assert typed.x.tobytes() == r.x.tobytes()


def test_resumed_run_is_checked(tmp_path):
    advect(tmp_path, f"{gallery('exchanger')} -error 1e-4 -ts_max_steps 500")
    r = advect(tmp_path, "-restart run.h5")
    assert "from a second run" in r.stdout and "anew" not in r.stdout and r.error.max() < 1e-4 and not r.stderr


@pytest.mark.parametrize("steps", cases(["-ts_type cn"], ["-ts_type rk", "-cfl 0.3", "-ts_type bdf"]))
def test_error_is_met_by_a_named_method(tmp_path, steps):
    r = advect(tmp_path, f"-periodic -b 0 -diffusion 0.002 -x0 sin(2*pi*z) -ts_max_time 2 -error 1e-3 {steps}")
    assert largest_error(r, lambda z, t: np.exp(-0.008 * np.pi**2 * t) * wave(z, t)) <= 1e-3 and not r.stderr


def test_percentage_is_of_each_field(tmp_path):
    r = advect(tmp_path, "-fields a,b -periodic -a_x0 1e20 -b_x0 1e-12*sin(2*pi*z)^9 -b_source 0*a -error 0.01%")
    assert largest_error(r, lambda z, t: 1e-12 * wave(z, t)**9, "b") <= 1e-16 and not r.stderr


def test_elements_go_to_a_layer(tmp_path):
    """The steady state of x_z = D x_zz - x with Danckwerts' ends has a layer of width D at the outlet."""
    D = 1e-4
    slow, fast = (1 + np.array([-1, 1]) * np.sqrt(1 + 4 * D)) / (2 * D)
    A, B = 1 / (1 - D * slow), -slow * np.exp(slow) / (fast * (1 - D * slow))
    steady = f"{A:.17g}*exp({slow:.17g}*z)+{B:.17g}*exp({fast:.17g}*(z-1))"
    r = advect(tmp_path, f"-diffusion {D} -b -1 -inflow 1 -x0 {steady} -error 1e-8")
    assert largest_error(r, lambda z, t: A * np.exp(slow * z) + B * np.exp(fast * (z - 1))) <= 1e-8
    assert len(r.z) < 1000 and r.dz[-1] < r.dz[0] / 20 and not r.stderr


def test_error_is_met_between_two_jumps(tmp_path):
    case = "-diffusion 0.05 -source 10*(z>0.33)*(z<0.42) -x0 0 -ts_max_time 8"
    advect(tmp_path, case + " -order 8 -n 160", name="fine.h5")
    r = advect(tmp_path, case + " -error 1e-4")
    assert distance(tmp_path / "run.h5", tmp_path / "fine.h5") <= 1e-4 and len(r.z) < 160 and not r.stderr
    assert r.history["out_x"][-1] == pytest.approx(0.9, abs=1e-4) and "trial    n = " in r.stdout


@pytest.mark.parametrize("tolerance", cases([1e-6], [1e-2, 1e-4, 1e-8]))
def test_error_is_met_by_the_stiff_default(tmp_path, tolerance):
    """b follows a at once, and does not act on it."""
    r = advect(tmp_path, "-fields a,b -periodic -diffusion 0.002 -x0 sin(2*pi*z) -b_source 1e7*(a-b) -ts_max_time 6 "
                         f"-error {tolerance}")
    error = largest_error(r, lambda z, t: np.exp(-0.008 * np.pi**2 * t) * wave(z, t), "b")
    assert error <= tolerance and "arkimex" in r.attrs["method"] and "second run" in r.stdout and not r.stderr


def test_step_tolerance_saves_steps_and_bounds_their_error(tmp_path):
    case = "-order 8 -n 64 -periodic -b 0 -x0 1e-30*sin(2*pi*z) -ts_max_time 3"
    tight, loose = advect(tmp_path, case), advect(tmp_path, f"{case} -balance_step_tolerance 1e-8")
    errors = [1e30 * largest_error(r, lambda z, t: 1e-30 * wave(z, t)) for r in (tight, loose)]
    assert errors[0] < 1e-9 < errors[1] < 1e-8 and 2 * loose.attrs["steps"] < tight.attrs["steps"]


@pytest.mark.parametrize("options, cause", cases(
    [("-b 0 -x0 'z<0.3' -error 1e-3", "as at a jump")],
    [("-b 0 -x0 'sin(2*pi*z)' -periodic -error 1e-20", "rounding"),
     ("-b 0 -x0 0 -inflow t -error 1e-8", "as at a kink")]))
def test_error_that_cannot_be_met_is_reported(tmp_path, options, cause):
    assert re.search(f"cannot be met: .*{cause}", advect(tmp_path, options).stderr)


def test_first_step_of_uniform_fields_is_accurate_and_checked(tmp_path):
    """Their tolerance falls with the step, since the top modes start at 0. A step of 1/4 was once taken as the best."""
    r = advect(tmp_path, "-order 3 -n 18 -frames 2 -ts_max_time 1 -fields u,v -c 0 -u_x0 1.3877 -v_x0 2 "
               "-u_source '2*(1-0.042*z)*(1+u^2*v-3.642*u)' -v_source '2*(1-0.042*z)*(2.642*u-u^2*v)'")
    orbit = odeint(lambda y, _: [1 + y[0] ** 2 * y[1] - 3.642 * y[0], 2.642 * y[0] - y[0] ** 2 * y[1]], [1.3877, 2],
                   [0, *2 * (1 - 0.042 * r.z[::-1])], rtol=1e-13, atol=1e-13)
    assert np.abs(r.u[-1] - orbit[:0:-1, 0]).max() < min(3 * r.field_error[-1, 0], 1e-7)


def test_error_of_a_stiff_transient_fades(tmp_path):
    r = advect(tmp_path, "-order 3 -n 6 -c 0 -x0 0 -source '-(1+1e9*(t>1))*(x-cos(t))' -ts_max_time 1.5 -frames 1")
    assert np.abs(r.x[-1] - np.cos(1.5 - 1e-9)).max() < 3 * r.error[-1] + 1e-12 < 1e-4 and not r.stderr


def test_peak_of_a_reaction_between_two_nodes(tmp_path):
    """v gains 1 where u = z passes 0.5, which is midway between two nodes of both runs."""
    pipe = "-fields u,v -u_x0 z -u_source 1 -v_x0 0 -v_source 'exp(-((u-0.5)/0.002)^2)/(0.002*sqrt(pi))' -ts_max_time 1"
    assert "narrow peak as a function of u" in advect(tmp_path, f"{pipe} -order 4 -n 20").stderr
