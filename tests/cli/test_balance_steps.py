"""The default step of the general equation is as long as the error allows, and no longer."""
import numpy as np
import pytest

from balance_runs import advect, largest_error


def test_chain_that_starts_from_nothing(tmp_path):
    """The last field grows as t^5, in units of its own."""
    r = advect(tmp_path, "-order 3 -n 12 -periodic -ts_max_time 3 -fields a,b,c,d,e,f -a_x0 1 -a_source -a "
                         "-b_source a-b -c_source b-c -d_source c-d -e_source d-e -f_source 1e-40*e-f")
    assert largest_error(r, lambda z, t: 1e-40 * t ** 5 / 120 * np.exp(-t), "f") < 1e-50
    assert r.attrs["steps"] < 5000


def test_tails_of_a_pulse_in_the_source_cost_few_steps(tmp_path):
    r = advect(tmp_path, "-order 4 -n 100 -periodic -x0 0 -source '1e3*exp(-((t-0.5)/1e-4)^2)' -ts_max_time 1")
    assert abs(r.x[-1] - 0.1 * np.sqrt(np.pi)).max() < 1e-10 and r.attrs["steps"] < 4000


def test_fast_oscillation_beside_a_jump_is_followed(tmp_path):
    r = advect(tmp_path, "-order 4 -n 200 -periodic -fields u,v -u_x0 '(z>0.2)*(z<0.6)' -u_source 300*v "
                         "-v_source -300*u -ts_max_time 0.5")
    assert abs(r.u @ r.dz - 0.4 * np.cos(300 * r.t)).max() < 2e-3


@pytest.mark.parametrize("options, stable", [("-order 4 -n 1200 -b 0 -x0 '(z>0.1)*(z<0.3)' -bounds 0,1", 0.407 / 1200),
                                             ("-order 6 -n 1632", 0.397 / 1632)])
def test_jumps_and_kinks_keep_the_stable_step(tmp_path, options, stable):
    assert advect(tmp_path, f"{options} -ts_max_time 0.5 -frames 1").attrs["steps"] < 1.2 * 0.5 / stable


def test_speed_that_jumps_is_right_on_a_line_and_in_a_box(tmp_path):
    r = advect(tmp_path, "-order 4 -n 240 -c '1+3*(z>0.5)' -b 0 -x0 0 -inflow 'sin(4*t)^8' -ts_max_time 2")
    travel = np.minimum(r.z, 0.5) + np.maximum(r.z - 0.5, 0) / 4
    assert abs(r.x[-1] - np.sin(4 * (2 - travel)) ** 8).max() < 1e-5
    r = advect(tmp_path, "-order 4 -n 240,4 -c1 '1+3*(z1>0.37)' -b 0 -x0 0 -inflow 'sin(4*t)^8' -ts_max_time 2")
    travel = np.minimum(r.z1, 0.37) + np.maximum(r.z1 - 0.37, 0) / 4
    assert abs(r.x[-1] - np.sin(4 * (2 - travel)) ** 8).max() < 1e-5
    assert "edge that no face follows" in advect(tmp_path, "-order 4 -n 64,64 -b 0 -c1 '1+3*(z1+z2>1)'").stderr
