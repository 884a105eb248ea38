"""Stiff and steep kinetics, a method that changes during a run, and switches at the times that a run stops at."""
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from balance_runs import advect, cases, long

ROBERTSON = ("-order 4 -fields a,b,d -a_source '-0.04*a+1e4*b*d' -b_source '0.04*a-1e4*b*d-3e7*b^2' "
             "-d_source '3e7*b^2' ")
LATE = "-order 4 -n 8 -c 0 -b 0 -x0 0 -source 'cos(t)-(1+1e7*(t>1))*(x-sin(t))' -ts_max_time 3 "


def robertson(times):
    def rates(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    return solve_ivp(rates, (0, times[-1]), [1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-22).y


@pytest.mark.parametrize("options", cases(["4000", "4e10 -ts_type rosw", "400 -ts_type bdf"],
                                          ["400", "4e10", "400 -ts_type rosw", "4e10 -ts_type bdf"]))
def test_robertson_in_place(tmp_path, options):
    r = advect(tmp_path, ROBERTSON + "-n 4 -c 0 -a_x0 1 -ts_max_time " + options)
    for found, exact in zip((r.a, r.b, r.d), robertson(r.t)):
        assert abs(found[:, 0] - exact).max() < 1e-5 * max(exact.max(), 3e-5)
        assert found[-1, 0] == pytest.approx(exact[-1], rel=1e-3)


@pytest.mark.parametrize("options", cases([""], ["-ts_type balance", "-ts_type bdf", "-ts_type rosw"]))
def test_robertson_in_a_flow(tmp_path, options):
    r = advect(tmp_path, ROBERTSON + "-n 100 -a_inflow 1 -ts_max_time 2 " + options)
    for found, exact in zip((r.a, r.b, r.d), robertson(r.z)):
        assert found[-1, 50:] == pytest.approx(exact[50:], rel=1e-4)


@pytest.mark.parametrize("source, steady", [("-200*x^2", lambda z: 1 / (1 + 200 * z)),
                                            ("-sqrt(x)", lambda z: (1 - z / 2) ** 2)])
def test_an_undershoot_does_not_run_away(tmp_path, source, steady):
    r = advect(tmp_path, f"-order 4 -n 800 -x0 0 -inflow 1 -b 0 -source '{source}' -ts_max_time 1.5")
    assert r.x[-1, 400:] == pytest.approx(steady(r.z[400:]), rel=1e-3)


def test_a_field_that_does_fall_below_zero_is_not_clipped(tmp_path):
    """x' = -x^2 - a, where a starts to act only at a size that nothing foretells."""
    r = advect(tmp_path, "-order 4 -n 4 -c 0 -fields a,x -a_x0 1e-6 -a_source 'a*(1-a)' -x_x0 1 "
                         "-x_source '-x^2-0.3*max(a-0.5,0)' -ts_max_time 18")
    exact = solve_ivp(lambda t, y: [y[0] * (1 - y[0]), -y[1] ** 2 - 0.3 * max(y[0] - 0.5, 0)], (0, 18), [1e-6, 1],
                      rtol=1e-11, atol=1e-16).y[1, -1]
    assert exact < -0.3 and r.x[-1, 0] == pytest.approx(exact, rel=1e-5)


def breakthrough(r, feed):
    """The mean time, from what the column holds once it is saturated."""
    t, outlet = np.append(r.history["t"], r.t[-1]), np.append(r.history["out_c"], feed)
    return np.sum(np.diff(t) * (1 - (outlet[1:] + outlet[:-1]) / (2 * feed)))


@long
@pytest.mark.parametrize("bounds", ["", "-c_bounds 0,inf -q_bounds 0,inf"])
def test_freundlich_column(tmp_path, bounds):
    r = advect(tmp_path, "-order 4 -n 800 -length 0.1 -fields c,q -c_c 1e-3 -c_diffusion 5e-7 -c_inflow 2 -q_c 0 "
                         "-ts_max_time 600 -c_source '-0.3*(3*max(c,0)^0.5-q)' -q_source '0.2*(3*max(c,0)^0.5-q)' "
               + bounds)
    assert breakthrough(r, 2) == pytest.approx(100 * (1 + 1.5 * 3 / 2 ** 0.5), rel=1e-4)


@pytest.mark.parametrize("bounds", ["", "-c_bounds 0,inf -s_bounds 0,inf"])
def test_soil_column_near_equilibrium(tmp_path, bounds):
    r = advect(tmp_path, "-order 4 -n 32 -length 0.3 -fields c,s -c_c 1e-5 -c_diffusion 1e-7 -c_inflow 1e-3 -s_c 0 "
                         "-ts_max_time 3e5 -c_source '-0.4*(0.02*c^0.6-s)' -s_source '0.1*(0.02*c^0.6-s)' " + bounds)
    assert breakthrough(r, 1e-3) == pytest.approx(3e4 * (1 + 4 * 0.02 * 1e-3 ** -0.4), rel=1e-3)
    assert not bounds or min(r.c.min(), r.s.min()) >= 0


def test_a_model_that_turns_stiff_changes_its_method_and_resumes(tmp_path):
    whole = advect(tmp_path, LATE, name="whole.h5")
    assert "arkimex" in whole.stdout and len(whole.history["t"]) < 10000
    assert abs(whole.x[:, 0] - np.sin(whole.t)).max() < 1e-7
    for steps in cases([len(whole.history["t"]) - 20], [1000]):
        advect(tmp_path, LATE + f"-ts_max_steps {steps} -overwrite")
        resumed = advect(tmp_path, "-restart run.h5 -ts_max_steps 10000")
        assert resumed.t[-1] == 3 and abs(resumed.x[:, 0] - np.sin(resumed.t)).max() < 1e-7


@pytest.mark.parametrize("method", cases(["balance", "rk -ts_rk_type 4", "arkimex"],
                                         ["rk", "ssp", "euler", "glee", "rosw", "bdf", "cn", "beuler", "alpha"]))
def test_switches_at_the_start_the_frames_and_the_end(tmp_path, method):
    r = advect(tmp_path, "-order 4 -n 4 -c 0 -fields u,v,w -u_source 't<1' -v_source '(t>0)*(t<=0.3)' "
                         f"-w_source 'mod(t,0.2)<0.1' -frames 10 -ts_max_time 1 -ts_type {method}")
    assert r.u[:, 0] == pytest.approx(r.t, abs=1e-9)
    assert r.v[:, 0] == pytest.approx(np.minimum(r.t, 0.3), abs=1e-9)
    assert r.w[:, 0] == pytest.approx(0.1 * np.ceil(np.round(10 * r.t) / 2), abs=1e-9)


def test_a_pump_that_starts_again_at_the_end_time(tmp_path):
    r = advect(tmp_path, "-order 4 -n 200 -length 10 -c 'mod(t,4)<1' -b 0 -x0 z -inflow 0 -ts_max_time 12")
    assert r.x[-1, -4:] == pytest.approx(r.z[-4:] - 3, abs=1e-6)


@pytest.mark.parametrize("options", cases(["-n 40 -diffusion 1 -ts_type arkimex -balance_step_tolerance 1e-5", "-n 8"],
                                          ["-n 400 -diffusion 1", "-n 8 -ts_type rk"]))
def test_a_field_that_fades_and_grows_again(tmp_path, options):
    r = advect(tmp_path, "-order 4 -periodic -b '-60*cos(t)' -x0 1 -ts_max_time pi " + options)
    assert r.x[:, 0] == pytest.approx(np.exp(-60 * np.sin(r.t)), rel=1e-4, abs=0)


@pytest.mark.parametrize("options", cases([""], ["-ts_type arkimex", "-ts_type rk", "-ts_type rk -ts_rk_type 4"]))
def test_no_step_passes_over_a_narrow_peak_in_a_field(tmp_path, options):
    """Each source is a unit of area over the range that a goes through, at the rate 1."""
    r = advect(tmp_path, "-order 4 -n 4 -c 0 -fields a,b,d,e -a_source 1 -b_x0 1 -d_x0 1 -e_x0 1 "
                         "-b_source 'exp(-((a-3.3)/0.01)^2)/(0.01*sqrt(pi))' -d_source '250*max(1-250*abs(a-7.1),0)' "
                         "-e_source '500/cosh(1000*(a-5.2))^2' -ts_max_time 10 " + options)
    assert np.array([r.b[-1], r.d[-1], r.e[-1]]) == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("gate", ["", "*(t<1.9)"])
def test_a_field_that_is_fed_from_rest_by_another(tmp_path, gate):
    """The first that reaches v is the grid's precursor of u, some 1e-50. The gate hides its size from the start."""
    r = advect(tmp_path, "-order 8 -n 96 -fields u,v -u_c 0.538 -u_inflow 'sin(pi*min(t,1))^8' -v_c -0.688 "
                         f"-v_inflow '-0.63*out(u){gate}' -balance_certify 0 -ts_max_time " + ("4" if gate else "3"))
    fed = r.t[-1] - 1 / 0.538 - (1 - r.z) / 0.688
    assert r.v[-1] == pytest.approx(0 if gate else -0.63 * np.sin(np.pi * np.clip(fed, 0, 1)) ** 8, abs=1e-5)


def test_an_error_that_the_reaction_damps_does_not_add_up(tmp_path):
    """u = v = 2 + sin(3 t), held together at the rate 2000, for which 1600 steps are stable."""
    r = advect(tmp_path, "-order 4 -n 4 -c 0 -fields u,v -u_x0 2 -v_x0 2 "
                         "-u_source '3*cos(3*t)-1000*(u-v)+100*(2+sin(3*t)-u)' "
                         "-v_source '3*cos(3*t)+1000*(u-v)' -ts_max_time 2 -balance_step_tolerance 1e-9")
    assert abs(r.u[:, 0] - 2 - np.sin(3 * r.t)).max() < 3e-9 and len(r.history["t"]) < 8000
