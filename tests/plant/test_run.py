"""The run of a plant, and the probes of either engine: the file, -csv, restarts and ranks."""
import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from harness import LONG, run

# Two pipes of their own lengths in a loop with a tank, whose valve follows a late sensor.
LOOP = ["-fields", "a,b", "-a_length", 2, "-a_n", 48, "-b_length", 0.5, "-b_n", 20, "-order", 4, "-states", "y",
        "-c", "1+0.3*tanh(delay(y,0.7))", "-a_inflow", "y", "-b_inflow", "out(a)", "-y_rate", "(out(b)-y)/3",
        "-a_x0", "sin(pi*z/2)^4", "-a_source", "-0.1*a*integral(a)", "-frames", 4]
# x = exp(-z) sin(t - z)^6 behind the front.
PIPE = ["-order", 6, "-n", 96, "-b", -1, "-x0", 0, "-inflow", "sin(t)^6", "-ts_max_time", 4]


def advect(folder, *args, name="run.h5", **how):
    done = run("bin/advect", *args, *(() if "-restart" in args else ("-o", name, "-overwrite")), cwd=folder, **how)
    return done.stdout + done.stderr


def read(path):
    found = {}
    with h5py.File(path) as f:
        f.visititems(lambda name, item: found.update({name: item[...]}) if isinstance(item, h5py.Dataset) else None)
        return found, dict(f.attrs)


def test_probes_of_a_pipe_change_no_step_and_reach_the_csv(tmp_path):
    advect(tmp_path, *PIPE, name="plain.h5")
    advect(tmp_path, *PIPE, "-probes", "end=out(x),mid=at(x,0.37),all=integral(x*exp(z)),top=peak(x),r=-1/(t*0)",
           "-probe_times", 38, "-csv", "p.csv")
    (plain, before), (data, after) = read(tmp_path / "plain.h5"), read(tmp_path / "run.h5")
    assert (before["format_version"], after["format_version"]) == (2, 3)
    assert np.array_equal(plain["x"], data["x"]) and np.array_equal(plain["history/dt"], data["history/dt"])

    t, z = data["probes/t"], np.linspace(0, 1, 20001)
    x = np.exp(-z) * np.sin(np.maximum(t[:, None] - z, 0)) ** 6
    assert np.allclose(t, np.linspace(0, 4, 38), rtol=1e-15) and t[-1] == 4
    for name, exact in {"end": x[:, -1], "mid": x[:, 7400], "all": np.trapz(x * np.exp(z), z), "top": x.max(1)}.items():
        assert abs(data["probes/" + name] - exact).max() < 1e-8, name
    assert abs(data["probes/end"] - x[:, -1]).max() < 3 * data["probe_error/end"].max() < 1e-7

    lines = (tmp_path / "p.csv").read_text().splitlines()
    assert lines[0] == "t,end,mid,all,top,r" and all(line.endswith(",") for line in lines[1:])
    assert np.array_equal(np.loadtxt(lines[1:], delimiter=",", usecols=(0, 2)), np.c_[t, data["probes/mid"]])


@pytest.mark.parametrize("method", [(), ("-ts_type", "arkimex"), ("-ts_type", "rk")][:3 if LONG else 2])
def test_probes_between_long_steps(tmp_path, method):
    """Times from a table, some outside the run. The field at rest follows a stiff or a plain equation."""
    rate = 1e6 if method[1:] == ("arkimex",) else 1
    (tmp_path / "times.txt").write_text("t\n-1\n0.123\n1.7\n2.05\n3\n9\n")
    advect(tmp_path, "-order", 2, "-n", 4, "-c", 0, "-x0", 1, "-source", f"-{rate}*(x-cos(t))-sin(t)",
           "-ts_max_time", 3, "-probes", "p=at(x,0.5)", "-probe_times", "times.txt",
           "-balance_step_tolerance", 1e-7, *method)
    data, _ = read(tmp_path / "run.h5")
    assert list(data["probes/t"]) == [0.123, 1.7, 2.05, 3]
    assert abs(data["probes/p"] - np.cos(data["probes/t"])).max() < 1e-5


@pytest.mark.parametrize("case", [LOOP, PIPE[:-2] + ["-frames", 4, "-probe_times", 201]], ids=["plant", "pipe"])
def test_ranks_and_restarts_change_no_bit(tmp_path, case):
    advect(tmp_path, *case, "-ts_max_time", 4, "-csv", "whole.csv", name="whole.h5")
    advect(tmp_path, *case, "-ts_max_time", 4, "-ts_max_steps", 70, ranks=3)
    advect(tmp_path, "-restart", "run.h5", "-csv", "run.csv")
    (whole, _), (parts, attributes) = read(tmp_path / "whole.h5"), read(tmp_path / "run.h5")
    for name in [*attributes["fields"].split(","), "t", "history/dt", *(n for n in whole if n.startswith("probes/"))]:
        assert np.array_equal(whole[name], parts[name]), name
    assert (tmp_path / "whole.csv").read_text() == (tmp_path / "run.csv").read_text()

    advect(tmp_path, "-restart", "run.h5", "-ts_max_time", 5.01)
    longer, _ = read(tmp_path / "run.h5")
    assert np.allclose(longer["probes/t"], [*np.arange(251) * 0.02, 5.01], rtol=1e-14)
    assert all(np.isfinite(values).all() for name, values in longer.items() if name.startswith("probe"))


def test_lines_of_their_own_in_the_file(tmp_path):
    advect(tmp_path, *LOOP, "-ts_max_time", 1)
    data, attributes = read(tmp_path / "run.h5")
    assert attributes["fields"] == "a,b" and attributes["format_version"] == 3 and "z" not in data
    assert data["a"].shape == (5, 48) and data["b"].shape == (5, 20) and data["field_error"].shape == (5, 2)
    assert (data["dz_a"].sum(), data["dz_b"] @ data["z_b"]) == pytest.approx((2, 0.125), rel=1e-14)
    assert np.allclose(data["a"][0], np.sin(np.pi * data["z_a"] / 2) ** 4, atol=1e-15)
    assert np.allclose(data["mass"][:, 0], data["a"] @ data["dz_a"], rtol=1e-13)
    assert {name for name in data if name.startswith("probes/")} == {f"probes/{n}" for n in "t y out_a out_b".split()}
    with h5py.File(tmp_path / "run.h5") as f:
        assert (f["b"].dims[1][0].name, f["probes/y"].dims[0][0].name) == ("/z_b", "/probe_time")


def test_no_field(tmp_path):
    advect(tmp_path, "-states", "p,q", "-p_rate", "q", "-q_rate", "2*(1-p^2)*q-p", "-p_x0", 2, "-ts_max_time", 10,
           "-csv", "p.csv", ranks=3 if LONG else 1)
    table = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)
    exact = solve_ivp(lambda t, y: [y[1], 2 * (1 - y[0] ** 2) * y[1] - y[0]], (0, 10), [2, 0], "DOP853", table["t"],
                      rtol=1e-13, atol=1e-13).y
    assert abs(table["p"] - exact[0]).max() < 3 * read(tmp_path / "run.h5")[0]["probe_error/p"].max() < 1e-4


@pytest.mark.parametrize("args, words", [
    (["-csv", "no/such/folder.csv"], "Cannot write -csv"),
    (["-csv", "run.h5"], "HDF5 file"),
    (["-csv", "u.csv", "-inflow_file", "u.csv"], "also an input"),
    (["-csv", "u.csv", "-tables", "u=u.csv", "-inflow", "u(t)"], "also an input"),
    (["-csv", "p.csv", "-periodic"], "needs probes"),
    (["-probe_times", 1], "whole number"),
    (["-error_of", "probes"], "-error 0.1%"),
][::1 if LONG else 3])
def test_refusals_lose_nothing(tmp_path, args, words):
    (tmp_path / "u.csv").write_text("t,u\n0,0\n1,1\n")
    done = run("bin/advect", "-order", 2, "-n", 8, "-b", 0, "-o", "run.h5", *args, cwd=tmp_path, fails=True)
    assert words in done.stderr
    assert [p.name for p in tmp_path.iterdir()] == ["u.csv"] and (tmp_path / "u.csv").read_text() == "t,u\n0,0\n1,1\n"


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_host_advances_a_plant(tmp_path, ranks):
    done = run("tests/plant/host", "-malloc_dump", cwd=tmp_path, ranks=ranks)
    assert done.stdout + done.stderr == ""
