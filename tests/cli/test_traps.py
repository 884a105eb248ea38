"""Input that is valid but misleads, and figures of the summary that once did."""
import re
import shlex

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from balance_runs import advect
from harness import run


def said(folder, options, fails=False):
    return run("bin/advect", *shlex.split(options), cwd=folder, fails=fails).stderr


@pytest.mark.parametrize("use", ["-v_c e", "-v_x0 2*e", "-v_inflow e", "-v_bounds 0,e"])
def test_field_e_hides_the_constant_everywhere(tmp_path, use):
    assert "error: " + use in said(tmp_path, "-fields e,v -e_x0 1 " + use, fails=True)


@pytest.mark.parametrize("options, warning", [
    ("-diffusion 0.01 -x0 0 -inflow 0.5 -n 40 -order 4", "the demo's b = 1 - x^2"),
    ("-c 2", "the demo's b = 1 - x^2"),
    ("-options_file empty.yaml", "empty.yaml sets nothing"),
    ("-o outlet.CSV", "the output is HDF5"),
    ("-fields a,q -c 0 -inflow 1 -ts_max_time 1 -n 4", "-inflow has no effect"),
    ("-fields a,q -q_c 0 -q_inflow 1 -n 4", "-q_inflow has no effect"),
    ("-b '-1000*(x-1)*(x-0.5)' -x0 'z<0.3' -inflow 1 -ts_max_time 0.3", "a front is in the wrong place"),
    ("-order 4 -n 4 -c 0 -x0 1 -b -1 -ts_max_time 40 -ts_type bdf -ts_dt 1 -ts_adapt_type none", "does not close")])
def test_warning(tmp_path, options, warning):
    (tmp_path / "empty.yaml").write_text("# nothing yet\n")
    assert said(tmp_path, options + " -quiet").count(warning) == 1


@pytest.mark.parametrize("options", ["-order 4 -n 400 -ts_max_time 0.5", "-b 0 -x0 'z<0.3' -inflow 1 -ts_max_time 0.3",
                                     "-o outlet.csv -warn 0"])
def test_no_warning(tmp_path, options):
    assert said(tmp_path, options) == ""


def test_system_at_rest_shows_no_growth(tmp_path):
    r = advect(tmp_path, "-order 4 -n 40 -source '0.3*(7.1-x)' -x0 7.1 -inflow 7.1 -ts_max_time 3")
    assert "steady V" in r.stdout and r.attrs["observed_decay"] == 0


def test_production_where_large_rates_cancel(tmp_path):
    """The two fields share their mass at once, so one produces -1/2 and the other 1/2."""
    r = advect(tmp_path, "-order 2 -n 8 -c 0 -fields a,q -a_x0 1 -a_source 1e14*(q-a) -q_source 1e14*(a-q) "
               "-ts_max_time 100")
    assert [float(p) for p in re.findall(r"(\S+) produced", r.stdout)] == pytest.approx([-0.5, 0.5], abs=1e-5)
    assert "mass balance" not in r.stderr


def test_history_ends_with_the_last_outlet(tmp_path):
    case = "-order 6 -n 60 -b -1 -x0 1 -inflow 'exp(-t)' -frames 2 "
    r = advect(tmp_path, case + "-ts_max_time 1")
    assert (r.history["t"][-1], r.history["dt"][-1], r.history["V"][-1]) == (1, 0, r.attrs["V_final"])
    r = advect(tmp_path, "-restart run.h5 -ts_max_time 2")
    assert r.history["t"][-1] == 2 and (r.history["dt"][:-1] > 0).all() and len(r.history["t"]) == r.attrs["steps"] + 1
    assert r.history["out_x"] == pytest.approx(np.exp(-r.history["t"]), abs=1e-8)


@pytest.mark.parametrize("periodic", [False, True])
def test_reference_for_a_long_table_of_speeds(tmp_path, periodic):
    """The speed is noisy and changes sign. The field is a function of z less the way gone, or where that has left the
    line, the inflow of 0."""
    t = np.linspace(0, 1, 10001)
    c = 0.3 + 0.5 * np.random.default_rng(1).standard_normal(t.size)
    np.savetxt(tmp_path / "c.csv", np.c_[t, c], delimiter=",", header="t,c", comments="")
    profile = "-periodic -x0 'sin(2*pi*z)'" if periodic else "-x0 'exp(-((z-0.4)/0.06)^2)'"
    r = advect(tmp_path, f"-order 4 -n 100 -b 0 -c_file c.csv -ts_max_time 1 {profile}")
    foot = r.z - cumulative_trapezoid(c, t, initial=0)[::500, None]
    exact = np.sin(2 * np.pi * foot) if periodic else np.exp(-((foot - 0.4) / 0.06)**2)
    assert "against the characteristics" in r.stdout
    assert r.error == pytest.approx(abs(r.x - exact).max(axis=1), abs=1e-9)


def test_dates_count_in_the_unit_of_time(tmp_path):
    (tmp_path / "log.csv").write_text("time,level [m],flow [l/s]\n2026-03-01 10:00,9,0\n2026-03-01 14:00,9,8\n")
    r = advect(tmp_path, "-order 4 -n 8 -b 0 -x0 -2*z -inflow_file log.csv:flow -time_unit h -ts_max_time 3")
    assert r.x[-1] == pytest.approx(2 * (3 - r.z), abs=1e-12)
