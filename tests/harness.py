"""Runs the programs under test. LYAPTS_BUILD names the build folder."""
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("LYAPTS_BUILD", "build")

# What scripts/mk/configure found for that build.
CONFIG = dict(re.findall(r"^(\w+) := ?(.*)$", (BUILD / "config.mk").read_text(), re.MULTILINE))
SANITIZED = "-fsanitize" in CONFIG["BUILD_CFLAGS"]
LONG = bool(os.environ.get("LYAPTS_LONG"))
LAUNCHER = shlex.split(CONFIG["LAUNCHER"])

# A rank that waits gives up its core, and beside another worker's busy program of equal priority it loses a whole time
# slice at each message, which makes the run ten times as long. So all but parallel jobs get a lower priority.
YIELDING = [shutil.which("nice"), "-n", "10"] if "PYTEST_XDIST_WORKER" in os.environ else []

# Programs started without mpirun race to make and remove one session folder, unless each has its own.
SESSIONS = tempfile.TemporaryDirectory(prefix="lyapts-")

# Open MPI: allow root and more ranks than cores, and skip its slow search for networks.
ENV = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    # hwloc need not list the devices or visit each core.
    "HWLOC_COMPONENTS": "-linuxio,-pci,-x86",
    "HWLOC_PLUGINS_PATH": os.devnull,
    # MPICH: a rank that waits gives up its core.
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "16",
    "OPENBLAS_NUM_THREADS": "1",
    # MPI's own allocations are never freed; leaks are found with PETSc's -malloc_dump instead.
    "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
    "UBSAN_OPTIONS": "print_stacktrace=1",
    **os.environ,
    # OpenBLAS's newer kernels fuse a product in only some entries of a vector, and ssp's bits then depend on the ranks.
    **({"OPENBLAS_CORETYPE": "Nehalem"} if CONFIG["MACHINE"].startswith("x86_64") else {}),
    "OMPI_MCA_orte_tmpdir_base": SESSIONS.name,
}


def command(program, *args, ranks=1):
    """The command line for a program named relative to the build folder, such as bin/advect."""
    launcher = [*LAUNCHER, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, str(BUILD / program), *map(str, args)]


def run(program, *args, ranks=1, cwd=None, fails=False, timeout=120, env=None):
    """Runs a program and checks that it succeeds, or with fails=True that it fails without a crash."""
    env = {**ENV, "OMPI_MCA_orte_tmpdir_base": tempfile.mkdtemp(dir=SESSIONS.name), **(env or {})}
    return check(command(program, *args, ranks=ranks), cwd, fails, timeout, env)


def check(words, cwd=None, fails=False, timeout=120, env=ENV):
    """The same for any command, with env as its whole environment."""
    words = list(map(str, words))
    done = subprocess.run(words if words[0] == LAUNCHER[0] else YIELDING + words, cwd=cwd, env=env, timeout=timeout,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    report = f"{done.args}\nstatus {done.returncode}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    assert (done.returncode != 0) == fails, report
    assert done.returncode >= 0 and "Caught signal" not in done.stderr and "Sanitizer" not in done.stderr, report
    assert "runtime error:" not in done.stderr and "Traceback" not in done.stderr, report
    return done
