"""Runs the programs under test. LYAPTS_BUILD names the build folder."""
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("LYAPTS_BUILD", "build")

# Open MPI: allow root and more ranks than cores, and skip its slow search for networks.
ENV = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OPENBLAS_NUM_THREADS": "1",
    **os.environ,
}


def command(program, *args, ranks=1):
    """The command line for a program named relative to the build folder, such as bin/advect."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, str(BUILD / program), *map(str, args)]


def run(program, *args, ranks=1, cwd=None, fails=False, timeout=120, env=None):
    """Runs a program and checks that it succeeds, or with fails=True that it fails without a crash."""
    done = subprocess.run(command(program, *args, ranks=ranks), cwd=cwd, env={**ENV, **(env or {})}, timeout=timeout,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    report = f"{done.args}\nstatus {done.returncode}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    assert (done.returncode != 0) == fails, report
    assert done.returncode >= 0 and "Caught signal" not in done.stderr and "Sanitizer" not in done.stderr, report
    assert "runtime error:" not in done.stderr, report
    return done
