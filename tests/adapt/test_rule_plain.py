"""The step rule in a compiled host that does not link the library, and what it adds to a step."""
import re
import subprocess

import numpy as np
import pytest

from harness import BUILD, run

SIDE = 9
SECOND = (SIDE + 1) ** 2 * (np.eye(SIDE, k=1) + np.eye(SIDE, k=-1) - 2 * np.eye(SIDE))
LAPLACIAN = np.kron(SECOND, np.eye(SIDE)) + np.kron(np.eye(SIDE), SECOND)
RULE = ["-dll_append", BUILD / "lib/liblyapts.so", "-ts_adapt_type", "lyapunov"]
VEC, MAT = 1211214, 1211216


def heat(folder, *args, ranks=1):
    """Times, states and output of a run, and the type of PETSc's integers in files."""
    path = folder / "states"
    output = run("tests/adapt/plain_heat", "-ts_monitor_solution", f"binary:{path}", *args, ranks=ranks).stdout
    integer = ">i4" if np.fromfile(path, ">i4", 1)[0] == VEC else ">i8"
    states = np.fromfile(path, [("header", integer, 2), ("u", ">f8", SIDE ** 2)])["u"]
    return np.array(re.findall(r"^time (\S+)", output, re.M), float), states, output, integer


def audit(times, errors, P):
    V = np.einsum("ki,ij,kj->k", errors, P, errors)
    rate = 2 * np.einsum("ki,ij,kj->k", errors, P @ LAPLACIAN, errors)
    assert times[-1] == pytest.approx(0.5)
    assert np.all(V[1:] <= (V[:-1] + 0.5 * np.diff(times) * rate[:-1]) + 1e-9 * V[:-1])
    return V


@pytest.mark.parametrize("method, limit, ranks", [("1fe", 2, 1), ("2b", 2, 1), ("4", 2.785, 1), ("4", 2.785, 3)])
def test_heat_survives_thirty_times_the_stability_limit(tmp_path, method, limit, ranks):
    options = ["-ts_rk_type", method, "-ts_dt", 30 * limit / -np.linalg.eigvalsh(LAPLACIAN)[0]]
    times, states, _, _ = heat(tmp_path, *options, *RULE, ranks=ranks)
    audit(times, states, np.eye(SIDE ** 2))
    assert abs(states[-1]).max() < 1e-3
    if ranks == 1:
        assert abs(heat(tmp_path, *options)[1][-1]).max() > 1e3


def test_host_does_not_link_the_library():
    needs = subprocess.check_output(["readelf", "-d", BUILD / "tests/adapt/plain_heat"], text=True)
    assert "lyapts" not in needs.replace(str(BUILD), "")


def test_monitor_and_view(tmp_path):
    times, states, output, _ = heat(tmp_path, *RULE, "-ts_rk_type", "1fe", "-ts_adapt_lyapunov_monitor", "-ts_view")
    printed = np.array(re.findall(r"accepted .* V=(\S+) LfV", output), float)
    assert printed == pytest.approx((states[:-1] ** 2).sum(axis=1) / 2, rel=1e-8)
    assert f"steps tested {len(times) - 1}, not tested 0" in output and "smallest margin" in output
    assert f"rejected by the rule {output.count(' rejected t=')}," in output


def test_v_from_files_and_options(tmp_path):
    """Files are in natural order, which on three ranks is not the order of the host's vectors."""
    integer = heat(tmp_path, "-ts_max_steps", 0)[3]
    n = SIDE ** 2
    weights, P = 1 + np.arange(n) / 400, np.linalg.inv(-LAPLACIAN)

    def write(name, header, values):
        (tmp_path / name).write_bytes(np.array(header, integer).tobytes() + np.array(values, ">f8").tobytes())
        return tmp_path / name

    w, centre = write("w", [VEC, n], weights), write("centre", [VEC, n], np.full(n, 2))
    matrix = write("P", [MAT, n, n, n * n] + [n] * n + list(range(n)) * n, P)
    prefix = "-ts_adapt_lyapunov_"
    for options, form in [([prefix + "weights", w, prefix + "equilibrium_value", 2], np.diag(weights) / 2),
                          ([prefix + "matrix", matrix, prefix + "equilibrium", centre], P)]:
        times, states, output, _ = heat(tmp_path, *RULE, *options, "-boundary", 2, prefix + "monitor", ranks=3)
        printed = np.array(re.findall(r"accepted .* V=(\S+) LfV", output), float)
        assert printed == pytest.approx(audit(times, states - 2, form)[:-1], rel=1e-8)

    for option, path, text in [("weights", tmp_path / "none", "no such file"), ("weights", matrix, "binary Vec"),
                               ("equilibrium", write("short", [VEC, 2], [1, 1]), "its size is 2")]:
        done = run("tests/adapt/plain_heat", *RULE, prefix + option, path, fails=True)
        assert f"{prefix}{option} '{path}'" in done.stderr and text in done.stderr


@pytest.mark.parametrize("method, ranks", [("-ts_rk_type 5dp", 2), ("-ts_type euler", 1), ("-ts_type cn -snes_mf", 1)])
def test_one_more_reduction_and_no_more_right_hand_sides(method, ranks):
    output = run("tests/bench/rule_cost", "-n", 10, "-rounds", 1, *method.split(), ranks=ranks).stdout
    own, rule = (np.array(re.search(rf"^{name} +\S+(.*)", output, re.M)[1].split(), float)
                 for name in ("own", "lyapunov"))
    assert rule[1] == own[1] > 0
    assert rule[0] == own[0] + 1 or "debug build" in output
