"""Runs that are killed, stopped, extended or out of disk space."""
import os
import random
import shutil
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest

import transport_runs
from harness import ENV, LONG, ROOT, command, run
from run_files import ROUGH, SWIRL, SYSTEM, advect, assert_begins, assert_same_run, load, restart, running
from transport_runs import variant


def long(*values):
    return pytest.param(*values, marks=pytest.mark.skipif(not LONG, reason="needs LYAPTS_LONG"))


# Many frames make writing most of the run, and rough data makes the history outgrow its room.
BUSY = {"first order": ("-n", 8000, "-x0", ROUGH, "-ts_adapt_lyapunov_proposal", "halve", "-ts_max_time", 0.6),
        "system": (*SYSTEM, "-n", 1500, "-ts_max_time", 1),
        "swirl": (*SWIRL, "-n", "33,27", "-ts_max_time", 1)}
# These would take minutes.
ENDLESS = {"first order": ("-n", 200000, "-x0", ROUGH, "-ts_max_time", 50),
           "system": (*SYSTEM, "-n", 30000, "-ts_max_time", 500),
           "swirl": (*SWIRL, "-n", "99,87", "-ts_max_time", 5000)}


@pytest.mark.parametrize("case, ranks", [("first order", 1), ("system", 1), ("swirl", 2), long("first order", 4),
                                         long("system", 3), long("swirl", 4)])
def test_kill_at_any_moment(tmp_path, case, ranks):
    options = (*BUSY[case], "-frames", 200 if LONG else 60)
    with running(tmp_path, *options, ranks=ranks) as (job, _):
        began = time.monotonic()
        job.communicate(timeout=100)
        duration = time.monotonic() - began
    whole = load(tmp_path / "run.h5")
    chance, wanted, interrupted = random.Random(ranks), 25 if LONG else 1, 0
    for _ in range(20 * wanted):
        (tmp_path / "run.h5").unlink()
        with running(tmp_path, *options, ranks=ranks):
            time.sleep(chance.uniform(0, duration if LONG else duration / 2))
        left = load(tmp_path / "run.h5")
        assert_begins(whole, left)
        assert_same_run(whole, restart(tmp_path, ranks=chance.choice([1, 2, 3]) if LONG else 1))
        interrupted += not left.attrs["finished"]
        if interrupted == wanted:
            return
    pytest.fail("too few kills came before the end of the run")


@pytest.mark.parametrize("case, cause, ranks", [
    ("first order", "SIGTERM", 1), ("first order", "wall-time", 1), ("system", "SIGUSR1", 2), ("swirl", "SIGINT", 3),
    long("first order", "SIGINT", 3), long("first order", "SIGUSR1", 2), long("swirl", "wall-time", 2)])
def test_clean_stop(tmp_path, case, cause, ranks):
    limit = ("-wall_time", 0.01) if cause == "wall-time" else ()
    with running(tmp_path, *ENDLESS[case], *limit, ranks=ranks) as (job, processes):
        if cause != "wall-time":
            os.kill(processes[-1], getattr(signal, cause))
        said = job.communicate(timeout=100)[0]
    assert job.returncode == 0 and cause in said and "advect -restart run.h5" in said
    left = load(tmp_path / "run.h5")
    assert not left.attrs["finished"] and left.t[-1] > 0
    assert "unfinished" in run("bin/advect", "-o", "run.h5", cwd=tmp_path, fails=True).stderr
    further = ("-ts_max_steps", left.attrs["steps"] + 40)
    assert_same_run(advect(tmp_path, *ENDLESS[case], *further, name="whole.h5"), restart(tmp_path, *further))


@pytest.mark.parametrize("case", [(*SYSTEM, "-n", 60), (*SWIRL, "-n", "15,9"),
                                  long((*SWIRL, "-c3", 0.1, "-n", "9,6,12"))], ids=["1-D", "2-D", "3-D"])
def test_general_engine_resumes_on_other_rank_counts(tmp_path, case):
    case = (*case, "-ts_max_time", 1, "-frames", 4)
    advect(tmp_path, *case)
    whole = restart(tmp_path, "-ts_max_time", 2)
    assert advect(tmp_path, *case, "-ts_max_steps", 7, ranks=2).attrs["steps"] == 7
    restart(tmp_path)
    extended = restart(tmp_path, "-ts_max_time", 2, ranks=3)
    assert_same_run(whole, extended)
    assert extended.attrs["format_version"] == (3 if "-c3" in case else 2)  # so few elements gather at the Gaussian
    assert "contradicts" in run("bin/advect", "-restart", "run.h5", "-parameters", "k=1", cwd=tmp_path,
                                fails=True).stderr


@pytest.mark.parametrize("case, change, step", [
    (("-n", 100), ("-cfl", 0.25), 0.0025),
    (("-n", 100, "-cfl", 0.25), ("-ts_adapt_dt_max", 0.005), 0.005),
    (("-n", 100, "-ts_adapt_type", "none", "-ts_dt", 0.005), ("-ts_dt", 0.001), 0.001),
    ((*SYSTEM, "-n", 30), ("-ts_adapt_dt_max", 0.002), 0.002)], ids=["cfl", "limit", "fixed", "system"])
def test_restart_changes_the_step_and_records_it(tmp_path, case, change, step):
    first = advect(tmp_path, *case, "-ts_max_time", 0.2, "-frames", 2)
    restart(tmp_path, *change, "-ts_max_time", 0.3)
    last = restart(tmp_path, "-ts_max_time", 0.4)
    assert_begins(last, first)
    assert last.t == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    later = last.history["dt"][first.attrs["steps"]:]
    assert later.max() == pytest.approx(step) and np.median(later) == pytest.approx(step)
    assert last.attrs["max_dt"] == pytest.approx(step) and "%s %s\n" % change in last.attrs["options"]
    assert last.attrs["option_changes"] == "t = %.17g, step %d: %s %s\n" % (0.2, first.attrs["steps"], *change)


@pytest.mark.parametrize("order, error", [(1, 0.02), (4, 1e-6)])
def test_new_run_goes_on_at_its_initial_time(tmp_path, order, error):
    case = ("-order", order, "-n", 400, "-b", 0, "-inflow", "sin(3*t)")
    advect(tmp_path, *case, "-x0", "sin(-3*z)", "-ts_max_time", 0.7, name="first.h5")
    second = advect(tmp_path, *case, "-x0_file", "first.h5", "-ts_init_time", 0.7, "-ts_max_time", 1.1, "-frames", 2)
    assert second.t == pytest.approx([0.7, 0.9, 1.1]) and second.attrs["max_error"] < 100 * error
    last = restart(tmp_path, "-ts_max_time", 1.5)
    with h5py.File(tmp_path / "run.h5") as f:
        assert abs(last.fields["x"] - np.sin(3 * (last.t[:, None] - f["z"][:]))).max() < error
    assert last.t == pytest.approx([0.7, 0.9, 1.1, 1.3, 1.5])


@pytest.mark.parametrize("scheme", [long((*variant("literal"), "-cfl", 3)), long(("-ts_adapt_type", "none")),
                                    variant("retimed")])
def test_extension_and_step_limits_change_no_bit(tmp_path, scheme):
    (tmp_path / "u.txt").write_text("0 0\n0.2 0.01\n3 0\n")
    case = ("-n", 700, "-x0", ROUGH, "-b", "-x^2", "-inflow_file", "u.txt", *scheme)
    whole = advect(tmp_path, *case, "-ts_max_time", 1, "-frames", 8, name="whole.h5")
    advect(tmp_path, *case, "-ts_max_time", 0.5, "-frames", 4, "-ts_max_steps", 3)
    (tmp_path / "u.txt").unlink()
    assert restart(tmp_path, "-ts_max_steps", 97, "-n", "7e2", "-b", "- x^2", ranks=2).attrs["steps"] == 97
    assert restart(tmp_path).t[-1] == 0.5
    extended = restart(tmp_path, "-ts_max_time", 1, "-malloc_dump", ranks=3)
    assert_same_run(whole, extended)
    assert_same_run(whole, restart(tmp_path))
    assert extended.attrs["lag"] == whole.attrs["lag"] and extended.attrs["max_error"] == whole.attrs["max_error"]


def test_extension_keeps_what_the_user_added(tmp_path):
    advect(tmp_path, "-n", 50, "-frames", 2)
    with h5py.File(tmp_path / "run.h5", "r+") as f:
        f["mine/a"], f["history/mine"] = [1, 2], ["one", "two"]
        f["alias"], f["broken"] = h5py.SoftLink("/x"), h5py.SoftLink("/no")
        f["outside"] = h5py.ExternalLink("o.h5", "/")
        f["mine/a"].attrs["about"] = f["x"].ref
        f["mine/on_z"] = f["z"][:] ** 2
        f["mine/on_z"].dims[0].attach_scale(f["z"])
        for name in ("/", "x", "t", "z", "history", "history/V"):
            f[name].attrs.update({f"note {k}": name * 30 for k in range(20)}, numbers=np.arange(100.0))
    restart(tmp_path, "-ts_max_time", 2)
    with h5py.File(tmp_path / "run.h5") as f:
        assert list(f["mine/a"]) == [1, 2] and list(f["history/mine"]) == [b"one", b"two"]
        assert f["alias"].shape == (5, 50) and f.get("broken", getlink=True).path == "/no"
        assert f.get("outside", getlink=True).filename == "o.h5" and f[f["mine/a"].attrs["about"]].name == "/x"
        assert f["mine/on_z"].dims[0][0].name == "/z" and [axis[0].name for axis in f["x"].dims] == ["/t", "/z"]
        for name in ("/", "x", "t", "z", "history", "history/V"):
            assert f[name].attrs["note 19"] == name * 30 and f[name].attrs["numbers"][99] == 99


@pytest.mark.parametrize("scheme", [variant("sweep"), ("-ts_type", "bdf"), ("-ts_type", "rk")])
def test_other_methods_resume(tmp_path, scheme):
    case = ("-n", 500, "-ts_max_time", 0.4, *scheme)
    whole = advect(tmp_path, *case, name="whole.h5")
    advect(tmp_path, *case, "-ts_max_steps", 50)
    resumed = restart(tmp_path, ranks=2)
    assert (resumed.t == whole.t).all() and abs(resumed.fields["x"] - whole.fields["x"]).max() < 1e-4
    transport_runs.assert_rule_holds(transport_runs.load(tmp_path / "run.h5"))


def test_file_rewritten_by_another_program_resumes(tmp_path):
    whole = advect(tmp_path, "-n", 300, name="whole.h5")
    advect(tmp_path, "-n", 300, "-ts_max_steps", 100, name="part.h5")
    with h5py.File(tmp_path / "part.h5") as old, h5py.File(tmp_path / "run.h5", "w", libver="latest") as new:
        new.attrs.update(old.attrs)
        names = []
        old.visit(names.append)
        for name in set(names) - {"history"}:
            new.create_dataset(name, data=old[name], compression="gzip")
    assert_same_run(whole, restart(tmp_path))


# Each sample is such a run, ended early by -ts_max_steps; and how close a whole run of today must be to it.
SAMPLES = {"format-1.h5": (("-n", 40, "-frames", 4, "-inflow", "t"), 1e-13),
           "format-2.h5": ((*SYSTEM, "-n", 12, "-frames", 4, "-ts_max_time", 1, "-ts_adapt_dt_max", 0.005), 1e-7),
           "format-3.h5": ((*SYSTEM, "-n", 12, "-faces", 0.3, "-frames", 4, "-ts_max_time", 1,
                            "-ts_adapt_dt_max", 0.005), 1e-7)}


@pytest.mark.parametrize("sample", sorted((ROOT / "tests" / "data").glob("format-*.h5")), ids=lambda p: p.name)
def test_each_format_version_resumes(tmp_path, sample):
    shutil.copy(sample, tmp_path / "run.h5")
    old, resumed = load(sample), restart(tmp_path, ranks=2)
    case, distance = SAMPLES[sample.name]
    whole = advect(tmp_path, *case, name="whole.h5")
    assert len(old.t) < len(whole.t) and (resumed.t == whole.t).all() and resumed.attrs["finished"]
    for name, x in resumed.fields.items():
        assert (x[:len(old.t) - 1] == old.fields[name][:-1]).all() and abs(x - whole.fields[name]).max() < distance


def test_thinned_history(tmp_path):
    full = advect(tmp_path, "-n", 300, name="whole.h5")
    advect(tmp_path, "-n", 300, "-history_every", 7, "-ts_max_steps", 100)
    thin = restart(tmp_path)
    assert np.array_equal(thin.history["V"], full.history["V"][::7]) and thin.attrs["steps"] == full.attrs["steps"]


@pytest.mark.parametrize("ranks", [1, long(3)])
def test_full_disk_keeps_earlier_frames(tmp_path, ranks):
    """The small disk is a tmpfs in a mount namespace of its own."""
    disk = tmp_path / "disk"
    disk.mkdir()
    script = 'mount -t tmpfs -o size=1m tmpfs disk || exit 77; "$@"; s=$?; cp -r disk/. kept; exit $s'
    case = ("-n", 10000, "-ts_max_time", 0.1)
    done = subprocess.run(["unshare", "-m", "sh", "-c", script, "sh", *command("bin/advect", *case, "-o", "disk/run.h5",
                          ranks=ranks)], cwd=tmp_path, env=ENV, capture_output=True, text=True, timeout=100)
    if not (tmp_path / "kept").exists():
        pytest.skip("cannot mount a small disk here")
    assert done.returncode != 0 and done.stderr.count("No space left") == 1
    assert {p.name for p in (tmp_path / "kept").iterdir()} <= {"run.h5", "run.xmf"}
    whole, left = advect(tmp_path, *case), load(tmp_path / "kept" / "run.h5")
    assert 3 < len(left.t) < 21
    assert_begins(whole, left)
    assert_same_run(whole, restart(tmp_path / "kept"))


@pytest.mark.parametrize("n", ["1003", long("68,52"), long("16,20,24")])
def test_many_ranks_lose_no_part_of_a_frame(tmp_path, n):
    """The last case has boxes so unequal that only some ranks would find their memory worth a check."""
    r = advect(tmp_path, "-order", 4, "-n", n, "-periodic", "-b", 0, "-x0", 2, "-ts_max_time", 0.002, "-frames", 60,
               "-balance_certify", 0, ranks=64)
    assert len(r.t) == 61 and abs(r.fields["x"] - 2).max() < 1e-12
