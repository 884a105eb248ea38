"""-fit and -sensitivity. Most cases are in fit_cases.py."""
import sys

import h5py
import numpy as np
import pytest

from harness import BUILD, ENV, LONG, ROOT, SANITIZED, check, run

PIPE = ["-parameters", "k=1,u=1.3,feed=1", "-c", "u", "-b", "-k", "-x0", 0, "-inflow", "feed*sin(t)^4", "-n", 40,
        "-fit", "log(k),u=0.1:5", "-fit_data", "one.csv,two.csv(feed=2),three.csv(feed=3)", "-overwrite"]


@pytest.mark.parametrize("cases", ["sensitivities exact_sensitivities",
                                   "units dead_time breakthrough arrhenius robertson delayed_feedback langmuir",
                                   "steep_terms doubts failed_trials tables refusals", *["coverage"] * LONG])
def test_in_one_process(tmp_path, cases):
    if SANITIZED:
        pytest.skip("Python cannot load a library built with AddressSanitizer")
    env = {**ENV, "LYAPTS_LIBRARY": str(BUILD / "lib/liblyapts.so"), "PYTHONPATH": str(ROOT / "src/python")}
    done = check([sys.executable, "-B", ROOT / "tests/fit/fit_cases.py", *cases.split()], tmp_path, env=env)
    assert not done.stdout and not done.stderr


@pytest.fixture
def folder(tmp_path):
    """Three outlets of a pipe with k = 0.5 and u = 1."""
    for feed, name in enumerate(["one", "two", "three"], 1):
        t = np.linspace(0, 3 + feed, 50)
        x = feed * np.exp(-0.5) * np.sin(np.maximum(t - 1, 0)) ** 4
        x += 0.003 * np.random.default_rng(feed).normal(size=50)
        np.savetxt(tmp_path / f"{name}.csv", np.c_[t, x], delimiter=",", header="t,out_x", comments="")
    return tmp_path


def results(path):
    with h5py.File(path) as f:
        found = {name: f[name][...] for name in ("fit/correlation", "fit/3/out_x", "sensitivity/out_x", "probes/out_x")}
        return {**found, **{name: value for name, value in f.attrs.items() if name.startswith("fit_")}}


def test_the_command_on_any_ranks_with_its_picture_and_a_restart(folder):
    said = run("bin/advect", *PIPE, "-sensitivity", "k,feed", "-o", "a.h5", "-malloc_dump", cwd=folder)
    first = results(folder / "a.h5")
    assert "fit   1: residual" in said.stdout and "fit      converged" in said.stdout
    assert "warning" not in said.stderr and "bytes" not in said.stdout + said.stderr
    assert abs(first["fit_k"] - 0.5) < 3 * first["fit_k_error"] < 0.005
    assert abs(first["fit_u"] - 1) < 3 * first["fit_u_error"] < 0.005
    assert np.allclose(first["sensitivity/out_x"], np.outer(first["probes/out_x"], [-1 / first["fit_u"], 1]), atol=1e-5)
    for ranks in [2, 4] if LONG else [2]:
        run("bin/advect", *PIPE, "-sensitivity", "k,feed", "-o", "b.h5", cwd=folder, ranks=ranks)
        assert all(np.array_equal(first[name], value) for name, value in results(folder / "b.h5").items())

    assert "a.png" in check([ROOT / "scripts/advect-plot", "a.h5"], folder).stdout
    (folder / "one.csv").unlink()
    assert "fit " not in run("bin/advect", "-restart", "a.h5", "-ts_max_time", 6, cwd=folder).stdout
    with h5py.File(folder / "a.h5") as f:
        t, k, u = f["probes/t"][-1], f.attrs["fit_k"], f.attrs["fit_u"]
        assert k == first["fit_k"] and t > 5.9
        assert abs(f["probes/out_x"][-1] - np.exp(-k / u) * np.sin(t - 1 / u) ** 4) < 1e-5


def test_a_guess_that_fails_on_one_rank_is_one_error_on_all(folder):
    done = run("bin/advect", *PIPE, "-source", "(feed==2)*(1+50*x^2)*9", "-o", "a.h5", cwd=folder, ranks=2, fails=True)
    assert done.stderr.count("advect: error") == 1 and not (folder / "a.h5").exists()
