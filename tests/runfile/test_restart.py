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

from harness import ENV, LONG, ROOT, command, run
from transport_runs import ROUGH, advect, assert_rule_holds, assert_same_run, load, variant

# Many frames make writing most of the run, and rough data makes the history outgrow its room.
BUSY = ("-n", 30000, "-x0", ROUGH, "-ts_adapt_lyapunov_proposal", "halve", "-frames", 200, "-ts_max_time", 0.6)
SLOW = ("-n", 200000, "-x0", ROUGH, "-ts_max_time", 0.1, "-frames", 2)


def restart(folder, *args, ranks=1):
    run("bin/advect", "-restart", "run.h5", *args, ranks=ranks, cwd=folder)
    return load(folder / "run.h5")


def start(folder, *args, ranks=1):
    """Returns once the file exists, with the processes of the ranks."""
    job = subprocess.Popen(command("bin/advect", *args, ranks=ranks), cwd=folder, env=ENV, text=True,
                           stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    while not (folder / "run.h5").exists():
        assert job.poll() is None, job.stdout.read()
        time.sleep(0.001)
    children = subprocess.run(["pgrep", "-P", str(job.pid)], capture_output=True, text=True).stdout.split()
    return job, [int(pid) for pid in children] if ranks > 1 else [job.pid]


@pytest.mark.parametrize("ranks", [1, 4])
def test_kill_at_any_moment(tmp_path, ranks):
    job, _ = start(tmp_path, *BUSY, "-o", "run.h5", ranks=ranks)
    began = time.monotonic()
    job.communicate(timeout=100)
    duration = time.monotonic() - began
    whole = load(tmp_path / "run.h5")
    chance, wanted, interrupted = random.Random(ranks), 50 if LONG else 2, 0
    for _ in range(10 * wanted):
        (tmp_path / "run.h5").unlink()
        job, processes = start(tmp_path, *BUSY, "-o", "run.h5", ranks=ranks)
        time.sleep(chance.uniform(0, duration))
        subprocess.run(["kill", "-KILL", *map(str, processes)], capture_output=True)
        job.communicate(timeout=100)
        left = load(tmp_path / "run.h5")
        assert len(left.t) >= 1 and (left.x == whole.x[:len(left.t)]).all() and (left.t == whole.t[:len(left.t)]).all()
        assert_same_run(whole, restart(tmp_path, ranks=chance.choice([1, 2, 3])))
        interrupted += not left.attrs["finished"]
        if interrupted == wanted:
            return
    pytest.fail("too few kills came before the end of the run")


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    return advect(tmp_path_factory.mktemp("slow"), *SLOW)


@pytest.mark.parametrize("cause, ranks", [("SIGTERM", 1), ("SIGINT", 3), ("SIGUSR1", 2), ("wall-time", 2)])
def test_clean_stop(tmp_path, slow, cause, ranks):
    limit = ("-wall_time", 0.01) if cause == "wall-time" else ()
    job, processes = start(tmp_path, *SLOW, "-o", "run.h5", *limit, ranks=ranks)
    if cause != "wall-time":
        os.kill(processes[-1], getattr(signal, cause))
    said = job.communicate(timeout=100)[0]
    assert job.returncode == 0 and cause in said and "advect -restart run.h5" in said
    left = load(tmp_path / "run.h5")
    assert not left.attrs["finished"] and 0 < left.t[-1] < 0.1
    assert "unfinished" in run("bin/advect", "-o", "run.h5", cwd=tmp_path, fails=True).stderr
    assert_same_run(slow, restart(tmp_path))


@pytest.mark.parametrize("scheme", [variant("retimed"), (*variant("literal"), "-cfl", 3), ("-ts_adapt_type", "none")])
def test_extension_and_step_limits_change_no_bit(tmp_path, scheme):
    (tmp_path / "u.txt").write_text("0 0\n0.2 0.01\n3 0\n")
    case = ("-n", 700, "-x0", ROUGH, "-b", "-x^2", "-inflow_file", "u.txt", *scheme)
    whole = advect(tmp_path, *case, "-ts_max_time", 1, "-frames", 8, name="whole.h5")
    advect(tmp_path, *case, "-ts_max_time", 0.5, "-frames", 4, "-ts_max_steps", 3)
    (tmp_path / "u.txt").unlink()
    with h5py.File(tmp_path / "run.h5", "r+") as f:
        f["mine"] = [1, 2]
        f.attrs["note"] = "kept"
    assert restart(tmp_path, "-ts_max_steps", 97, "-n", "7e2", "-b", "- x^2", ranks=2).attrs["steps"] == 97
    assert restart(tmp_path).t[-1] == 0.5
    extended = restart(tmp_path, "-ts_max_time", 1, "-malloc_dump", ranks=3)
    assert_same_run(whole, extended)
    assert_same_run(whole, restart(tmp_path))
    assert extended.attrs["lag"] == whole.attrs["lag"] and extended.attrs["max_error"] == whole.attrs["max_error"]
    with h5py.File(tmp_path / "run.h5") as f:
        assert list(f["mine"]) == [1, 2] and f.attrs["note"] == "kept" and f["x"].shape == (9, 700)


@pytest.mark.parametrize("scheme", [variant("sweep"), ("-ts_type", "bdf"), ("-ts_type", "rk")])
def test_other_methods_resume(tmp_path, scheme):
    case = ("-n", 500, "-ts_max_time", 0.4, *scheme)
    whole = advect(tmp_path, *case, name="whole.h5")
    advect(tmp_path, *case, "-ts_max_steps", 50)
    resumed = restart(tmp_path, ranks=2)
    assert (resumed.t == whole.t).all() and abs(resumed.x - whole.x).max() < 1e-4
    assert_rule_holds(resumed)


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


@pytest.mark.parametrize("sample", sorted((ROOT / "tests" / "data").glob("format-*.h5")), ids=lambda p: p.name)
def test_each_format_version_resumes(tmp_path, sample):
    shutil.copy(sample, tmp_path / "run.h5")
    old, resumed = load(sample), restart(tmp_path, ranks=2)
    whole = advect(tmp_path, "-n", 40, "-frames", 4, "-inflow", "t", name="whole.h5")
    assert (resumed.x[:len(old.t) - 1] == old.x[:-1]).all() and resumed.attrs["finished"]
    assert (resumed.t == whole.t).all() and abs(resumed.x - whole.x).max() < 1e-13


def test_thinned_history(tmp_path):
    full = advect(tmp_path, "-n", 300, name="whole.h5")
    advect(tmp_path, "-n", 300, "-history_every", 7, "-ts_max_steps", 100)
    thin = restart(tmp_path)
    assert np.array_equal(thin.history.V, full.history.V[::7]) and thin.attrs["steps"] == full.attrs["steps"]


@pytest.mark.parametrize("ranks", [1, 3])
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
    assert 3 < len(left.t) < 21 and (left.x == whole.x[:len(left.t)]).all()
    assert_same_run(whole, restart(tmp_path / "kept"))
