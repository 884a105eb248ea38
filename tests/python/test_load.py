"""lyapts.load() against the command and against closed forms. The cases are in model_cases.py."""
import pickle
import sys

import h5py
import numpy as np
import pytest

from adapt.test_rule_hosts import python  # noqa: F401
from harness import BUILD, ENV, LAUNCHER, LONG, ROOT, SANITIZED, check, run

CASES = ROOT / "tests/python/model_cases.py"
GALLERY = ROOT / "problems/gallery"
RUNS = [(GALLERY / "reactor.yaml", {}, {"k1": 0.1 / 3, "r": 0.25}),
        (GALLERY / "crystals.yaml", {"n": 120, "frames": 5}, {"tau": 3000.1}),
        (GALLERY / "plume.yaml", {"n": "20,15", "ts_max_time": 300}, {"D": 0.07}),
        ("first.yaml", {"time_unit": "min"}, {"k": 2.5})]


def run_cases(folder, *names, ranks=1):
    if SANITIZED:
        pytest.skip("Python cannot load a library built with AddressSanitizer")
    env = {**ENV, "LYAPTS_LIBRARY": str(BUILD / "lib/liblyapts.so"), "PYTHONPATH": str(ROOT / "src/python")}
    env["GLIBC_TUNABLES"] = "glibc.malloc.tcache_count=0"  # whose free blocks would count as in use
    launcher = [*LAUNCHER, "-n", ranks] if ranks > 1 else []
    done = check([*launcher, sys.executable, "-B", CASES, *names], folder, env=env)
    assert not done.stdout and not done.stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_bits_of_the_command(tmp_path, ranks):
    (tmp_path / "first.yaml").write_text("parameters: {k: 1}\nb: -k*x^2\nn: 30\ninflow_file: u.csv:q\nts_max_time: 2\n")
    (tmp_path / "u.csv").write_text("time,p,q\n10:00,,0\n10:01,1,0.5\n10:03,,0.25\n")
    runs = RUNS if LONG or ranks == 1 else RUNS[2:]
    (tmp_path / "cases").write_bytes(pickle.dumps(runs))
    run_cases(tmp_path, "save_results", ranks=ranks)
    results = [pickle.loads(path.read_bytes()) for path in tmp_path.glob("results-*")]
    assert len(results) == ranks
    for k, (path, options, parameters) in enumerate(runs):
        words = [f"-{name}={value}" for name, value in options.items()]
        values = ",".join(f"{name}={value!r}" for name, value in parameters.items())
        run("bin/advect", "-options_file", path, *words, "-parameters", values, "-o", f"{k}.h5", cwd=tmp_path,
            ranks=ranks)
        with h5py.File(tmp_path / f"{k}.h5") as file:
            for data, attrs in (result[k] for result in results):
                assert {"t", "error", "history/V", *file.attrs.get("fields", "x").split(",")} <= set(data)
                for name in set(data) - {"dz"} | set(data) & set(file):  # a file of first order has no weights
                    assert data[name].shape == file[name].shape, name
                    assert data[name].tobytes() == file[name][:].tobytes(), name
                for name in {"steps", "sigma", "certificate", "max_error", "V_final", "finished"} & set(file.attrs):
                    np.testing.assert_equal(attrs[name], file.attrs[name], name)


def test_ordinary_use(tmp_path):
    run_cases(tmp_path, "closed_form", "mistakes", "files_and_xarray", "interrupts", "child_processes")


def test_memory_does_not_grow(tmp_path):
    run_cases(tmp_path, "memory")


@pytest.mark.parametrize("case, ranks", [("petsc4py_first", 1), ("petsc4py_later", 2)])
def test_beside_petsc4py(python, case, ranks):  # noqa: F811
    assert not python(CASES, case, ranks=ranks).stderr
