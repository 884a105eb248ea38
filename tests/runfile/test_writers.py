"""One writer for each file, any number of readers, and files that cannot be written."""
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from harness import ENV, LAUNCHER, LONG, check, command, run
from run_files import ROUGH, advect, launch, load, restart, running

ENDLESS = ("-n", 200000, "-x0", ROUGH, "-ts_max_time", 50)
LOCKING = {**ENV, "HDF5_USE_FILE_LOCKING": "TRUE"}
VISITOR = """import h5py
try:
    h5py.File("run.h5", "r+")
except OSError:
    print("refused")
print("read" * h5py.File("run.h5")["x"][0].any().item())"""


@pytest.mark.parametrize("ranks", [1, 3] if LONG else [2])
def test_running_job_admits_readers_but_no_writer(tmp_path, ranks):
    with running(tmp_path, *ENDLESS, ranks=ranks) as (_, processes):
        for pid in processes:
            os.kill(pid, signal.SIGSTOP)
        (tmp_path / "link.h5").symlink_to("run.h5")
        before = (tmp_path / "run.h5").stat()
        for second in (("-restart", "run.h5"), ("-o", "link.h5", "-overwrite")):
            assert "another job is writing it" in run("bin/advect", *second, cwd=tmp_path, fails=True).stderr
        assert check([sys.executable, "-c", VISITOR], tmp_path, env=LOCKING).stdout.split() == ["refused", "read"]
        assert (tmp_path / "run.h5").stat().st_mtime_ns == before.st_mtime_ns
    assert restart(tmp_path, "-ts_max_steps", 5).attrs["steps"] == 5
    assert not list(tmp_path.glob("*.lock"))


def test_reader_stops_no_run_and_editor_does(tmp_path):
    """These are the locks that HDF5 takes to write and to read."""
    advect(tmp_path, "-n", 50, "-ts_max_steps", 5)
    with open(tmp_path / "run.h5") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        for job in (("-restart", "run.h5"), ("-o", "run.h5")):
            assert "open for writing" in run("bin/advect", *job, cwd=tmp_path, fails=True).stderr
        fcntl.flock(held, fcntl.LOCK_SH)
        run("bin/advect", "-restart", "run.h5", cwd=tmp_path, env={"HDF5_USE_FILE_LOCKING": "TRUE"})
    assert load(tmp_path / "run.h5").t[-1] == 1


@pytest.mark.parametrize("how", ["-o", "-restart"])
def test_of_two_jobs_that_start_together_one_is_refused(tmp_path, how):
    if how == "-restart":
        advect(tmp_path, *ENDLESS, "-frames", 1, "-ts_max_steps", 1)
    jobs = [launch(tmp_path, how, "run.h5", *ENDLESS, *("-ts_max_time", 100) * (how == "-restart")) for _ in range(2)]
    try:
        limit = time.monotonic() + 60
        while all(job.poll() is None for job in jobs) and time.monotonic() < limit:
            time.sleep(0.01)
    finally:
        for job in jobs:
            job.terminate()
    said = "".join(job.communicate(timeout=100)[0] for job in jobs)
    assert sorted(job.returncode for job in jobs) == [0, 1] and said.count("another job is writing it") == 1
    assert load(tmp_path / "run.h5").attrs["steps"] > 0
    assert {p.name for p in tmp_path.iterdir()} == {"run.h5", "run.xmf"}


def test_job_whose_file_was_replaced_leaves_the_new_one_alone(tmp_path):
    with running(tmp_path, *ENDLESS) as (job, _):
        job.send_signal(signal.SIGSTOP)
        (tmp_path / "run.h5").unlink()
        advect(tmp_path, "-n", 50)
        before = (tmp_path / "run.h5").read_bytes(), (tmp_path / "run.xmf").read_bytes()
        job.terminate()
        job.send_signal(signal.SIGCONT)
        assert "moved, removed or replaced" in job.communicate(timeout=100)[0] and job.returncode == 1
    assert ((tmp_path / "run.h5").read_bytes(), (tmp_path / "run.xmf").read_bytes()) == before


@pytest.mark.parametrize("blocks, args", [(2, ("-n", 10)), (20000, ("-n", 1e6, "-ts_max_time", 1e-5)),
                                          (20000, ("-restart", "advect.h5", "-ts_max_time", 1000))])
def test_file_too_large_is_one_error(tmp_path, blocks, args):
    if blocks < 10 and "HYDRA" in check([*LAUNCHER, "--version"]).stdout:
        pytest.skip("MPICH itself cannot start under this limit")
    run("bin/advect", "-n", 300, cwd=tmp_path)
    before = {p.name: p.read_bytes() for p in tmp_path.iterdir()}
    done = check(["sh", "-c", f'ulimit -f {blocks}; exec "$@"', "sh", *command("bin/advect", *args)], tmp_path, True,
                 env=ENV)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1 and "File too large" in done.stderr
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == before


def test_rank_in_another_folder_is_one_error(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    job = command("bin/advect", "-n", 50, "-o", "run.h5")
    done = check([*LAUNCHER, "-n", 1, "-wdir", tmp_path / "a", *job, ":", "-n", 1, "-wdir", tmp_path / "b", *job],
                 fails=True, timeout=60)
    assert done.stderr.count("not every rank sees that file") == 1 and not list(tmp_path.glob("*/*"))


@pytest.mark.parametrize("copied", [False, True])
def test_restart_from_a_disk_that_one_rank_lacks_is_one_error(tmp_path, copied):
    """In a mount namespace of its own, the second rank has another folder under the same name."""
    for name in "ab":
        (tmp_path / name).mkdir()
    apart = ["unshare", "-m", "sh", "-c", 'mount --bind b a && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*apart, "true"], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("cannot make a mount namespace here")
    advect(tmp_path / "a", "-n", 50, "-ts_max_steps", 5)
    if copied:
        shutil.copy(tmp_path / "a/run.h5", tmp_path / "b")
    before = {p: p.read_bytes() for p in tmp_path.glob("*/*")}
    job = command("bin/advect", "-restart", "a/run.h5")
    done = check([*LAUNCHER, "-n", 1, *job, ":", "-n", 1, *apart, *job], tmp_path, fails=True, timeout=60)
    assert done.stderr.count("not every rank sees that file") == 1
    assert {p: p.read_bytes() for p in tmp_path.glob("*/*")} == before


def test_long_path_on_several_ranks(tmp_path):
    folder = tmp_path / ("a" * 200) / ("b" * 200)
    folder.mkdir(parents=True)
    run("bin/advect", "-n", 50, "-o", folder / "run.h5", ranks=2)
    assert load(folder / "run.h5").attrs["finished"]
