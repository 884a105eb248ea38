"""Typed fluxes against exact solutions. Those that need no ranks or files are in shock_cases.py."""
import re
import sys

import numpy as np
import pytest

from balance_runs import advect, cases
from harness import BUILD, ENV, ROOT, SANITIZED, check, run
from plant.riemann import dam_break, osher, round_dam, tube

GALLERY = ROOT / "problems/gallery"
CASES = ROOT / "tests/plant/shock_cases.py"
WATER = "-fields h,q -h_flux q -q_flux 'q^2/h+h^2/2' -entropy 'q^2/(2*h)+h^2/2' -q_x0 0 -order 4 -check 0"
WALLS = "-q_left_value '0-q' -q_right_value '0-q'"


def test_cases(tmp_path):
    if SANITIZED:
        pytest.skip("Python cannot load a library built with AddressSanitizer")
    env = {**ENV, "LYAPTS_LIBRARY": str(BUILD / "lib/liblyapts.so"), "PYTHONPATH": str(ROOT / "src/python")}
    names = re.findall(r"^def (\w+)\(\):", CASES.read_text(), re.MULTILINE)
    assert len(names) > 15
    check([sys.executable, "-B", CASES, *names], tmp_path, env=env, timeout=300)


@pytest.mark.parametrize("ranks", cases([3], [64]))
@pytest.mark.parametrize("model", [
    f"{WATER} {WALLS} -h_x0 '2*(z<0.9375)' -h_bounds 0,inf -n 256 -ts_max_time 0.04",
    "-flux1 'sin(x)' -flux2 'x^3/3' -storage 'x+x^3' -x0 '2*(z1<0.5)*(z2<0.25)' -periodic -order 3 -n 48,48 -check 0 "
    "-ts_max_time 0.1"], ids=["dry", "box"])
def test_mass_and_bits_on_any_ranks(tmp_path, model, ranks):
    one, many = (advect(tmp_path, f"{model} -frames 2", ranks=n, name=f"{n}.h5") for n in (1, ranks))
    field = "h" if hasattr(one, "h") else "x"
    assert np.array_equal(getattr(one, field), getattr(many, field)) and np.ptp(getattr(one, field)[-1]) > 0.1
    assert np.array_equal(one.history["V"], many.history["V"]) and np.ptp(one.mass[:, 0]) < 1e-14
    assert len({re.search("dissipated .*", r.stdout)[0] for r in (one, many)}) == 1


def test_restart_changes_no_bit(tmp_path):
    model = f"{WATER} {WALLS} -h_x0 '2-1.5*(z>0.5)' -n 120 -ts_max_time 0.6 -frames 3"
    whole = advect(tmp_path, model, name="whole.h5")
    assert advect(tmp_path, f"{model} -ts_max_steps 30").t[-1] < 0.6
    resumed = advect(tmp_path, "-restart run.h5 -ts_max_steps 10000")
    assert np.array_equal(whole.h[-1], resumed.h[-1]) and re.search("dissipated .*", whole.stdout)[0] in resumed.stdout


@pytest.mark.parametrize("fluxes, ranks", [
    (["b", "a*(0.8-z)"], 3),  # only on the last rank
    (["b", "c", "a"], 1),  # the cube roots of 1
    (["b", "c", "d", "4*a+3*c"], 1)])  # 2, -2, i and -i
def test_complex_speeds_are_refused(tmp_path, fluxes, ranks):
    names = "abcd"[:len(fluxes)]
    options = [word for name, flux in zip(names, fluxes) for word in (f"-{name}_flux", flux)]
    done = run("bin/advect", "-fields", ",".join(names), *options, "-x0", "sin(z)", "-n", 48, "-ts_max_time", 0.1,
               ranks=ranks, cwd=tmp_path, fails=True)
    assert done.stderr.count("not hyperbolic") == 1 and re.search(r"z = \S+, a = \S+, b = ", done.stderr)


def gallery(folder, file):
    r = advect(folder, f"-options_file {GALLERY / file}")
    assert r.attrs["finished"] and r.attrs["rule"] == "entropy" and "warning" not in r.stderr, r.stderr
    return r


def test_traffic_light(tmp_path):
    r = gallery(tmp_path, "traffic_light.yaml")
    queue = np.select([r.z < 209, r.z < 299, r.z < 301], [0.03, 0.15, 0.03], 0)
    assert abs(r.cars[30] - queue) @ r.dz < 0.1 and 0 <= r.cars.min() and r.cars.max() <= 0.15
    assert abs(r.cars[-1] @ (r.dz * (r.z < 300)) - (9 + 0.36 * 60 - 0.5625 * 30)) < 0.1


def test_buckley_leverett(tmp_path):
    r = gallery(tmp_path, "buckley_leverett.yaml")
    assert abs(r.s[-1] - osher(lambda s: 0.5 * s * s / (s * s + (1 - s) ** 2 / 2), 1, 0, r.z)) @ r.dz < 3e-3
    assert abs(r.mass[-1, 0] - 0.1) < 1e-5 and "L1, since it has a shock" in r.stdout


def test_dam_break(tmp_path):
    r = gallery(tmp_path, "dam_break.yaml")
    assert abs(r.h[-1] - dam_break(10, 0, 9.81, (r.z - 400) / 25)[0]) @ r.dz / 1000 < 0.01 and r.h.min() == 0


def test_round_dam_break(tmp_path):
    r = gallery(tmp_path, "round_dam_break.yaml")
    exact = round_dam(np.hypot(r.z1 - 2.5, r.z2[:, None] - 2.5), r.t[3], 0.05, 1000)
    error = abs(r.h[3] - exact) @ r.dz1 @ r.dz2
    assert error / 25 < 0.01 and error / 2 < r.field_error[3, 0] < 3 * error
    assert np.ptp(r.mass[:, 0]) < 1e-13


def test_sod(tmp_path):
    r = gallery(tmp_path, "sod.yaml")
    error = abs(r.rho[-1] - tube((1, 0, 1), (0.125, 0, 0.1), (r.z - 0.5) / 0.2)[0]) @ r.dz
    assert error < 2e-3 and error / 2 < r.field_error[-1, 0] < 3 * error
