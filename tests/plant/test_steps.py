"""The steps of a plant and its storages. Most cases are in step_cases.py."""
import sys

import h5py
import numpy as np
import pytest

from harness import BUILD, ENV, LONG, ROOT, SANITIZED, check, run


def run_cases(folder, *names):
    if SANITIZED:
        pytest.skip("Python cannot load a library built with AddressSanitizer")
    env = {**ENV, "LYAPTS_LIBRARY": str(BUILD / "lib/liblyapts.so"), "PYTHONPATH": str(ROOT / "src/python")}
    check([sys.executable, "-B", ROOT / "tests/plant/step_cases.py", *names], folder, env=env)


@pytest.mark.parametrize("names", [
    "units_do_not_matter tolerances_are_met what_fades_may_grow_again jumps_and_pulses_are_found failures_are_named",
    "stiff_states fast_parts_force_no_tiny_steps order_holds_under_an_inflow undershoots_do_not_run_away named_methods",
    "narrow_peaks_in_an_unknown_are_found a_state_rests_on_its_bound a_tank_runs_dry a_thermostat_chatters",
    "stiff_rates_may_change_in_time storages_are_inverted mass_is_kept gallery"],
    ids=["control", "methods", "switches", "storage"])
def test_cases(tmp_path, names):
    run_cases(tmp_path, *names.split())


@pytest.mark.parametrize("case, steps", [("langmuir", 150), ("steric", 90), ("soil", 200)][:3 if LONG else 1])
def test_ranks_and_a_restart_change_no_bit_of_a_stiff_column(tmp_path, case, steps):
    options = ("-options_file", ROOT / f"problems/gallery/{case}.yaml", "-n", 120, "-frames", 2, "-check", 0)
    run("bin/advect", *options, "-o", "whole.h5", cwd=tmp_path)
    run("bin/advect", *options, "-o", "parts.h5", "-ts_max_steps", steps, cwd=tmp_path, ranks=3)
    run("bin/advect", "-restart", "parts.h5", cwd=tmp_path)
    with h5py.File(tmp_path / "whole.h5") as whole, h5py.File(tmp_path / "parts.h5") as parts:
        assert whole.attrs["steps"] == parts.attrs["steps"] > steps
        for name in whole.attrs["fields"].split(","):
            assert np.array_equal(whole[name][-1], parts[name][-1]), name


def test_ranks_change_no_bit_in_a_box(tmp_path):
    """The grid's error sets the steps, which are short of the stable ones."""
    options = ("-order", 7, "-n", "42,42", "-c1", 1, "-c2", 0.5, "-b", 0, "-periodic2", "-storage", "x+x^3/9",
               "-x0", "2+cos(z1)*sin(2*pi*z2)/9", "-inflow", "2+cos(t)*sin(2*pi*z2)/9", "-ts_max_time", 0.1,
               "-frames", 1, "-check", 0)
    for ranks in 1, 4:
        run("bin/advect", *options, "-o", f"{ranks}.h5", cwd=tmp_path, ranks=ranks)
    with h5py.File(tmp_path / "1.h5") as one, h5py.File(tmp_path / "4.h5") as four:
        assert np.array_equal(one["history/dt"], four["history/dt"]) and np.array_equal(one["x"], four["x"])


def test_a_storage_that_fails_on_one_rank_ends_all(tmp_path):
    done = run("bin/advect", "-order", 2, "-n", 12, "-c", 0, "-b", 0, "-x0", 0, "-storage", "x-x^3", "-source", "z>0.7",
               "-ts_max_time", 1, cwd=tmp_path, ranks=3, fails=True)
    assert done.stderr.count("The storage cannot be inverted at t = 0.3849") == 1 and "z = 0.7" in done.stderr


def test_the_monitor_sees_each_step_once(tmp_path):
    done = run("bin/advect", "-states", "y", "-y_rate", "-y", "-y_x0", 1, "-ts_max_time", 1, "-ts_dt", 0.25,
               "-frames", 1, "-ts_monitor", cwd=tmp_path)
    seen = [line.split() for line in done.stdout.splitlines() if " TS dt " in line]
    assert [(int(words[0]), float(words[-1])) for words in seen] == [(k, k / 4) for k in range(5)]


@pytest.mark.skipif(not LONG, reason="needs LYAPTS_LONG")
def test_outlets_match_cadet(tmp_path):
    sys.path.insert(0, str(ROOT / "tests/bench"))
    import peer_cadet as cadet
    if not cadet.PROGRAM:
        pytest.skip("cadet-cli was not found")
    for column, grid, points in (cadet.RECYCLE, (5, 32), 96), (cadet.LANGMUIR, (6, 128), 480):
        said = run("bin/advect", *column.options, "-order", 6, "-n", points, "-overwrite", cwd=tmp_path).stdout
        reference = cadet.solve(column, cadet.galerkin(*grid), 1e-7, 1e-8)[0]
        with h5py.File(tmp_path / "advect.h5") as f:
            assert cadet.distance(np.array([f["probes/" + name] for name in column.outlets]).T, reference) < 1e-5
        assert ("Rodas5P" in said) == (column is cadet.LANGMUIR)
