"""Starting, resuming and comparing runs of either format."""
import contextlib
import os
import signal
import subprocess
import tempfile
import time
from types import SimpleNamespace

import h5py

from harness import ENV, SESSIONS, command, run

ROUGH = "sin(1e7*z*z)"
# Two waves that reflect into each other, and a reacting tracer in a swirl.
SYSTEM = ("-order", 3, "-fields", "a,b", "-parameters", "k=0.5", "-a_c", 1, "-b_c", -0.7, "-a_x0", "sin(pi*z)^4",
          "-a_inflow", "k*out(b)", "-b_inflow", "out(a)", "-b_source", "-k*a*b")
SWIRL = ("-order", 3, "-c1", "0.5-z2", "-c2", "z1-0.5", "-x0", "exp(-((z1-0.5)^2+(z2-0.7)^2)/0.02)", "-b", "-x")


def load(path):
    """The fields, by name, of the frames that count."""
    with h5py.File(path, "r") as f:
        frames, names = f.attrs["frames_written"], f.attrs.get("fields", "x").split(",")
        return SimpleNamespace(attrs=dict(f.attrs), t=f["t"][:frames], fields={k: f[k][:frames] for k in names},
                               history={k: v[:f.attrs["steps"]] for k, v in f["history"].items()})


def advect(folder, *args, ranks=1, name="run.h5"):
    run("bin/advect", *args, "-o", name, ranks=ranks, cwd=folder)
    return load(folder / name)


def restart(folder, *args, ranks=1):
    run("bin/advect", "-restart", "run.h5", *args, ranks=ranks, cwd=folder)
    return load(folder / "run.h5")


def assert_begins(whole, part):
    frames = len(part.t)
    assert frames and part.t.tobytes() == whole.t[:frames].tobytes()
    assert all(values.tobytes() == whole.fields[name][:frames].tobytes() for name, values in part.fields.items())


def assert_same_run(a, b):
    """But for V and L_f V, whose last digits depend on the number of ranks."""
    assert_begins(a, b)
    assert len(a.t) == len(b.t) and a.history.keys() == b.history.keys()
    assert all(a.history[k].tobytes() == b.history[k].tobytes() for k in a.history.keys() - {"V", "LfV", "supply"})
    assert (a.attrs["steps"], a.attrs["rejected"]) == (b.attrs["steps"], b.attrs["rejected"])


def launch(folder, *args, ranks=1):
    env = {**ENV, "OMPI_MCA_orte_tmpdir_base": tempfile.mkdtemp(dir=SESSIONS.name)}
    return subprocess.Popen(command("bin/advect", *args, ranks=ranks), cwd=folder, env=env, text=True,
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def ranks_under(pid):
    """The last descendants of a launcher: MPICH's has another process between itself and the ranks."""
    children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()
    return [rank for child in map(int, children) for rank in ranks_under(child) or [child]]


@contextlib.contextmanager
def running(folder, *args, ranks=1):
    """A job whose run.h5 exists, and the processes of its ranks. It does not outlast the block."""
    job, processes = launch(folder, *args, "-o", "run.h5", ranks=ranks), []
    try:
        while not (folder / "run.h5").exists():
            assert job.poll() is None, job.stdout.read()
            time.sleep(0.001)
        processes = ranks_under(job.pid) if ranks > 1 else [job.pid]
        yield job, processes
    finally:
        for pid in processes if job.poll() is None else ():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        if not job.stdout.closed:
            job.communicate(timeout=100)
