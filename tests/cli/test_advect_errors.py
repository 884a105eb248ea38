"""Bad input to advect: one message that names the cause, and the earlier output untouched."""
import shutil

import h5py
import pytest

from harness import LONG, run
from transport_runs import FIXED, advect, load

RESTART = ("-restart", "advect.h5")
BAD = [
    (("-n", 20, "-K", 50), "smallest n that works is 51"),
    (("-n", 20, "-b", "30-x^2", "-c", 0.5), "smallest n that works is 61"),
    (("-K", 0.5), "exceeds its bound K = 0.5"),
    (("-b", "z>0.9 ? 5 : 0", "-K", 1), "exceeds its bound"),  # on the last rank only
    (("-b", "(2-x)/x", "-inflow", 1), "-source"),
    (("-b", "-1/x", "-inflow", 1), "x>0?-k/x:0"),
    (("-b", "x>0?-1/x:0", "-inflow", 1, "-ts_type", "beuler"), "variant retimed"),
    (("-b", "-x", "-inflow", 1e16), "too steep"),
    (("-b", "x^2"), "No bound K"),
    (("-x0", "1/(z-0.9)"), "not finite at z = 0.9"),  # on the last rank only
    (("-x0", "1e200"), "not finite"),
    (("-b", "log(x)"), "b is not finite"),
    (("-inflow", "1/t"), "inflow is not finite"),
    ((*FIXED, "-ts_dt", 0.01), "at most 1"),
    (("-cfl", 1.5), "sweep"),
    (("-ts_dt", 0), "-ts_dt"),
    (("-ts_max_time", -1), "-ts_max_time"),
    (("-ts_max_time", 1e18), "steps"),
    (("-n", 0), "-n"),
    (("-n", 1e12), "-n"),
    (("-frames", 1e7), "-frames"),
    (("-frame", 3), "-frames"),
    (("-b", "1-x^"), "-b"),
    (("-b", 1, "-b_poly", 1), "one of them"),
    (("-b_poly", "1,,2"), "entry 2"),
    (("-x0_file", "missing.txt"), "missing.txt"),
    (("-x0_file", "advect.h5"), "also an input"),
    (("-wall_time", "1h"), "H:M:S"),
    (("-ts_adapt_type", "basic"), "no error estimate"),
    (("-ts_smallgain_variant", "swept"), "swept"),
    (("-ts_adapt_lyapunov_lambda", 1), "between 0 and 1"),
    (("-o", "missing/a.h5"), "No such file"),
    (("-o", "."), "folder"),
    ((*RESTART, "-n", 101), "whose run has -n 100"),
    ((*RESTART, "-b", "1"), "whose run has -b 1-x^2"),
    ((*RESTART, "-inflow", "t"), "without -inflow"),
    ((*RESTART, "-ts_smallgain_variant", "sweep"), "retimed"),
    ((*RESTART, "-frames", 7), "apart"),
    ((*RESTART, "-ts_max_time", 0.5), "already reached"),
    ((*RESTART, "-o", "other.h5"), "same file"),
    (("-restart", "newer.h5"), "format version 99"),
    (("-o", "newer.h5"), "newer format version 99"),
    (("-restart", "advect.xmf"), "not an HDF5 file"),
    (("-restart", "cut.h5"), "cut short"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("bad")
    advect(path, "-n", 100, name="advect.h5")
    shutil.copy(path / "advect.h5", path / "newer.h5")
    with h5py.File(path / "newer.h5", "r+") as f:
        f.attrs["format_version"] = 99
    (path / "cut.h5").write_bytes((path / "advect.h5").read_bytes()[:9000])
    return path


# On several ranks: every third, and those that one rank finds alone.
CASES = [(*bad, ranks) for k, bad in enumerate(BAD) for ranks in (1, 3)
         if ranks == 1 or LONG or k % 3 == 0 or "z" in str(bad[0])]


@pytest.mark.parametrize("args, cause, ranks", CASES, ids=[f"{' '.join(map(str, c[0]))}-{c[2]}" for c in CASES])
def test_refusal(folder, args, cause, ranks):
    before = {p.name: p.read_bytes() for p in folder.iterdir()}
    said = run("bin/advect", *args, ranks=ranks, cwd=folder, fails=True, timeout=60).stderr
    assert said.count("advect: error:") == 1 and cause in said and "PETSC ERROR" not in said and "() at " not in said
    assert {p.name: p.read_bytes() for p in folder.iterdir()} == before


@pytest.mark.parametrize("args, cause", [
    (("-b", "x", "-K", 1.2), "exceeds its bound"),
    (("-inflow", "sqrt(0.3-t)"), "inflow is not finite at t = 0.3:"),
    (("-ts_type", "euler", *FIXED, "-cfl", 1.2), "not finite"),
])
def test_failure_on_the_way_keeps_the_run_so_far(tmp_path, args, cause):
    said = [run("bin/advect", "-n", 500, *args, "-transport_block", block, ranks=ranks, cwd=tmp_path, fails=True).stderr
            for ranks, block in [(1, 1), (3, 0)]]
    assert cause in said[0] and all(line in said[1] for line in said[0].splitlines() if line.startswith("advect:"))
    left = load(tmp_path / "advect.h5")
    assert left.attrs["failed"] and len(left.t) > 1 and len(left.history.t) == left.attrs["steps"]
