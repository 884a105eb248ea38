"""Whole plants, and definitions and tables on either engine, against exact solutions."""
import sys

import numpy as np
import pytest
from numpy import cos, pi, sin

from balance_runs import advect, cases, largest_error
from delays import by_steps
from harness import BUILD, ENV, ROOT, SANITIZED, check


def test_delay_equation_to_the_error_asked(tmp_path):
    r = advect(tmp_path, "-states x -x_rate '-delay(x,1)' -x_x0 1 -ts_max_time 3 -error 1e-8")
    t = r.probes["t"]
    exact = 1 - t + np.maximum(t - 1, 0) ** 2 / 2 - np.maximum(t - 2, 0) ** 3 / 6
    assert t[-1] == 3 and abs(r.probes["x"][-1] + 1 / 6) < 1e-8 and abs(r.probes["x"] - exact).max() < 1e-8


def test_nested_delays_and_those_of_probes(tmp_path):
    """Before the start, each has the value that it has there."""
    def exact(times):
        return by_steps(lambda t, x, late: -late, [1], 0.75, times, 1e-11)[0]

    r = advect(tmp_path, "-states x -x_rate 'delay(delay(-x, 0.25) + x, 0.5) - delay(x, 0.5)' -x_x0 1 "
               "-probes 'x,old=delay((1-x)^6, 1),clock=delay(cos(t), 2),now=delay(x, 0)' -ts_max_time 2 "
               "-order 6 -n 480 -balance_step_tolerance 1e-9 -check 0")
    t, p = r.probes["t"], r.probes
    assert abs(p["x"] - exact(t)).max() < 1e-6
    assert abs(p["old"] - (1 - exact(np.maximum(t - 1, 0))) ** 6).max() < 1e-6
    assert abs(p["clock"] - cos(np.maximum(t - 2, 0))).max() < 1e-14 and (p["now"] == p["x"]).all()


@pytest.mark.parametrize("order", cases([3], [2, 4]))
def test_order_through_a_loop_of_pipe_state_and_speed(tmp_path, order):
    """The outlet drives the state, which is the speed and enters the inflow."""
    def exact(z, t):
        return sin(2 * pi * (z - t - (1 - cos(t)) / 2))

    errors = []
    for elements in 10, 20:
        r = advect(tmp_path, "-fields a -states y -define 'v=1+sin(t)/2,wave=-sin(2*pi*(t+(1-cos(t))/2))' -a_c y "
                   "-a_x0 'sin(2*pi*z)' -a_inflow 'wave+y-v' -y_x0 1 -y_rate 'cos(t)/2+out(a)-wave+v-y' "
                   f"-ts_max_time 3 -order {order} -n {order * elements} -check 0")
        errors.append([largest_error(r, exact, "a"), abs(r.probes["y"] - 1 - sin(r.probes["t"]) / 2).max()])
    assert (np.log2(np.divide(*errors)) > order - 0.2).all(), errors


@pytest.mark.parametrize("method", cases([""], ["-ts_type rosw"]))
def test_closed_loop_keeps_its_mass(tmp_path, method):
    """Two pipes, of which one runs backwards, and two tanks, under a flow that varies."""
    r = advect(tmp_path, "-fields a,b -states u,w -define 'q=1+sin(3*t)/2' -a_length 2 -b_length 0.7 -a_n 60 -b_n 24 "
               "-a_c q -b_c '-q/3' -a_inflow u -b_inflow w -u_rate 'q*(out(b)-u)/0.2' -w_rate 'q*(out(a)-w)/1.5' "
               "-a_x0 'exp(-20*(z-1)^2)' -u_x0 0 -order 4 -ts_max_time 20 -check 0 -warn 0 "
               f"-probes 'total=integral(a)+3*integral(b)+0.2*u+1.5*w,u' {method}")
    total = r.probes["total"]
    assert abs(total - total[0]).max() < 1e-13 and r.probes["u"].max() > 0.05


def test_outlet_follows_the_flow_as_it_turns(tmp_path):
    r = advect(tmp_path, "-fields a -states y -y_x0 1 -y_rate -1 -a_c y -a_x0 z -a_inflow 'z-t+t^2/2' -order 3 -n 12 "
               "-ts_max_time 2 -probe_times 20")
    t = r.probes["t"]
    assert abs(r.probes["out_a"] - ((t < 1) - t + t**2 / 2)).max() < 1e-6


@pytest.mark.parametrize("ranks", cases([1], [7]))
def test_tree_of_200_pipes(tmp_path, ranks):
    """It has more options than PETSc 3.18 holds, and a junction of all outlets. A restart takes them from the file."""
    passage = 0.1 + np.arange(200) / 1000
    arrival, lines = passage.copy(), []
    for i in range(200):
        arrival[i] += arrival[(i - 1) // 2] if i else 0
        inflow = f"out(p{(i - 1) // 2})" if i else "sin(t)"
        lines.append(f"  p{i}: {{length: {(i + 1) * passage[i]!r}, c: {i + 1}, inflow: {inflow},"
                     f" x0: sin({passage[i] - arrival[i]!r} - z/{i + 1})}}")
    junction = "+".join(f"0.005*out(p{i})" for i in range(200))
    (tmp_path / "tree.yaml").write_text("\n".join(["fields:", *lines, f"probes: {{mean: {junction}}}"]))
    advect(tmp_path, "-options_file tree.yaml -order 4 -n 8 -ts_max_time 0.5 -frames 1 -check 0", ranks)
    r = advect(tmp_path, "-restart run.h5 -options_file tree.yaml -ts_max_time 1")
    t = r.probes["t"]
    assert t[-1] == 1 and abs(r.probes["mean"] - sin(t[:, None] - arrival).mean(axis=1)).max() < 1e-6


@pytest.mark.parametrize("state", ["", "-states y -y_rate 'u(t)'"])
def test_tables_in_time_and_space_outlast_their_files(tmp_path, state):
    """The pulse is far shorter than a step, and the restart has only the run's file."""
    (tmp_path / "u.csv").write_text("t,other,u\n0,1,0\n1.3,1,0\n1.3001,1,5000\n1.3002,1,0\n9,1,0\n")
    (tmp_path / "k.csv").write_text("k,z\n1,0\n2,0.37\n0.5,1\n")
    advect(tmp_path, f"-tables u=u.csv,k=k.csv -c 0 -x0 1 -source 'k(z)*(u(t)+2*u(t-1))' -order 2 -n 20 {state} "
           "-ts_max_time 2")
    for name in "u.csv", "k.csv":
        (tmp_path / name).unlink()
    r = advect(tmp_path, "-restart run.h5 -ts_max_time 3")
    assert abs(r.x[-1] - 1 - 1.5 * np.interp(r.z, [0, 0.37, 1], [1, 2, 0.5])).max() < 1e-8
    assert not state or abs(r.probes["y"][-1] - 0.5) < 1e-8


def test_sources_that_share_a_rate_keep_their_bits(tmp_path):
    """With 1*a for a, the second source shares nothing with the first, so each is evaluated alone."""
    common = "-fields a,b -a_inflow 1 -x0 '(1-z)^4' -b_inflow 1 -a_bounds 0,inf -order 3 -n 99 -warn 0 "
    shared = advect(tmp_path, common + "-define 'r=exp(-z-t)*a^1.3*b' -a_source -r -b_source 'r/3'")
    apart = advect(tmp_path, common + "-a_source '-(exp(-z-t)*a^1.3*b)' -b_source 'exp(-(1*z)-t)*(1*a)^1.3*b/3'")
    assert (shared.a == apart.a).all() and (shared.b == apart.b).all() and abs(shared.b[-1] - 1).max() > 0.01


@pytest.mark.parametrize("state", ["", "-states y -y_rate 0"])
def test_faces_go_on_the_jumps_of_a_probe(tmp_path, state):
    r = advect(tmp_path, f"-order 4 -n 32 -b 0 -x0 1 -inflow 1 -probes 'p=integral((z>0.081)*(z<0.183)*x)' {state}")
    assert abs(r.probes["p"] - 0.102).max() < 1e-13


def test_start_from_a_line_of_an_earlier_run(tmp_path):
    lines = "-fields a,b -c 0 -a_length 3 -b_length 0.5 -order 4 -ts_max_time 1 "
    advect(tmp_path, lines + "-a_n 40 -b_n 12 -a_x0 'z<1 ? z^3 : 2-z' -b_x0 'z^2'", name="first.h5")
    r = advect(tmp_path, lines + "-n 28 -x0_file first.h5")
    assert abs(r.a[0] - np.where(r.z_a < 1, r.z_a**3, 2 - r.z_a)).max() < 1e-12 and abs(r.b[0] - r.z_b**2).max() < 1e-12


def test_from_python(tmp_path):
    if SANITIZED:
        pytest.skip("Python cannot load a library built with AddressSanitizer")
    env = {**ENV, "LYAPTS_LIBRARY": str(BUILD / "lib/liblyapts.so"), "PYTHONPATH": str(ROOT / "src/python")}
    check([sys.executable, "-B", ROOT / "tests/plant/python_plants.py"], tmp_path, env=env)


@pytest.mark.parametrize("model", cases(["-states y -y_rate -y -y_x0 1"], ["-fields a,b -a_length 3 -a_n 12 -b_n 20"]))
def test_pictures(tmp_path, model):
    pytest.importorskip("matplotlib")
    advect(tmp_path, model + " -ts_max_time 1")
    check([ROOT / "scripts/advect-plot", "run.h5"], tmp_path)
    assert (tmp_path / "run.png").stat().st_size > 10000
