"""-error on plants, against closed forms."""
import re
import shlex

import numpy as np
import pytest

from harness import LONG, run
from test_run import read


def advect(folder, options, **how):
    done = run("bin/advect", *shlex.split(options), "-o", "run.h5", "-overwrite", cwd=folder, **how)
    assert "warning" not in done.stderr
    return read(folder / "run.h5")[0], done.stdout


def chosen(report):
    """The points of each line."""
    return [int(n) for n in re.findall(r"chose -order \d+ -n ([\d +]+) -", report)[-1].split("+")]


def test_delay_equation(tmp_path):
    """With the default times of the probes, those beside t = 1 see the hidden line's kink, which takes 2 s more."""
    data, _ = advect(tmp_path, "-states x -x_x0 1 -x_rate '-delay(x,1)' -ts_max_time 3 -error 1e-8"
                     + " -probe_times 2 -frames 1" * (not LONG))
    t = data["probes/t"]
    exact = 1 - t + np.maximum(t - 1, 0) ** 2 / 2 - np.maximum(t - 2, 0) ** 3 / 6
    assert exact[-1] == pytest.approx(-1 / 6) and np.abs(data["probes/x"] - exact).max() <= 1e-8


def test_steps_that_both_runs_share_are_not_taken_for_exact(tmp_path):
    """Each step ends on a frame, in the second run too."""
    data, _ = advect(tmp_path, "-states u,v -u_x0 1 -u_rate v -v_rate -u -ts_max_time 20 -frames 100 -error 1e-9")
    error = np.abs(data["probes/u"] - np.cos(data["probes/t"])).max()
    assert error <= 1e-9 and error <= 3 * data["probe_error/u"].max()


LINES = ("-fields a,b -a_length 2 -b_length 3 -b 0 -a_x0 'sin(-z)' -a_inflow 'sin(t)' -b_x0 'sin(-2-z)*cos(20*z)' "
         "-b_inflow 'out(a)*cos(20*t)' -ts_max_time 2 -error 1e-6")


def test_points_go_to_the_line_that_needs_them_on_any_ranks(tmp_path):
    data, report = advect(tmp_path, LINES, env={"PETSC_OPTIONS": "-malloc_dump"})
    behind = data["t"][:, None] - data["z_b"]
    assert np.abs(data["b"] - np.sin(behind - 2) * np.cos(20 * behind)).max() <= 1e-6
    smooth, rough = chosen(report)
    assert rough > 2 * smooth and " bytes " not in report
    short = LINES if LONG else LINES + " -ts_max_time 0.2 -error 1e-3"
    assert len({advect(tmp_path, short, ranks=ranks)[0]["b"].tobytes() for ranks in (1, 3)}) == 1


@pytest.mark.parametrize("tank", ["", "-states y -y_rate 'out(x)-y'"], ids=["tiled", "plant"])
def test_probes_alone_need_fewer_points(tmp_path, tank):
    """Ripples die out on their way to the outlet."""
    options = (f"{tank} -b -1 -diffusion 0.05 -dirichlet -inflow 0 -x0 'sin(pi*z)^4*sin(60*z)' -ts_max_time 1 "
               "-probes 'p=integral(x)'")
    fine, _ = advect(tmp_path, f"{options} -order 8 -n 400")
    whole = advect(tmp_path, f"{options} -error 1e-6")[1]
    data, report = advect(tmp_path, f"{options} -error 1e-6 -error_of probes")
    assert np.abs(data["probes/p"] - fine["probes/p"]).max() <= 1e-6 and chosen(report) < chosen(whole)


def test_l1_error_is_met_at_a_shock(tmp_path):
    data, report = advect(tmp_path, "-flux 'x^2/2' -x0 'z<0.3' -ts_max_time 0.8 -error 1e-3")
    error = np.abs(data["x"] - (data["z"] < 0.3 + data["t"][:, None] / 2)) @ data["dz"]
    assert error.max() <= 1e-3 and error.max() <= 3 * data["error"].max() <= 1e-3
    assert "in L1, which is the error that it meets" in report


def test_what_nothing_has_reached_asks_for_nothing(tmp_path):
    options = "-fields a,b -a_length 1 -b_length 2 -b 0 -x0 0 -a_inflow 'sin(3*t)^8' -b_inflow 'out(a)'"
    options += " -ts_max_time 0.5"
    advect(tmp_path, options + " -n 100")
    data, _ = advect(tmp_path, options + " -error 0.01%")
    assert np.abs(data["a"] - np.sin(3 * np.maximum(data["t"][:, None] - data["z_a"], 0)) ** 8).max() <= 1e-4


@pytest.mark.parametrize("state", [(), ("-states", "y", "-y_rate", 0)])
def test_probes_start_from_a_layer_that_no_node_is_in(tmp_path, state):
    run("bin/advect", "-order", 4, "-n", 16, "-c", 1, "-x0", "exp(1e4*(z-1))+(z>0.5)", "-ts_max_time", 0.1, *state,
        "-probes", "end=out(x),jump=at(x,0.5)", cwd=tmp_path)
    data = read(tmp_path / "advect.h5")[0]
    assert data["probes/end"][0] == pytest.approx(2, rel=1e-11) and data["probes/jump"][0] == 0
