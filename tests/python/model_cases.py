"""Cases of lyapts.load(), in one process. test_load.py runs this in an empty folder, with the names of some."""
import ctypes
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

import lyapts

DECAY = dict(parameters={"k": 1, "twice": "2*k"}, b="-twice", x0="exp(-2*k*z)*sin(-3*z)", inflow="sin(3*t)",
             order=6, n=96, ts_max_time=2)


def save_results():
    """Runs the cases of the file `cases` twice, with other values between, and leaves the last results beside it."""
    results = []
    for path, options, parameters in pickle.loads(Path("cases").read_bytes()):
        model = lyapts.load(path, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lyapts.RunWarning)
            model.run({name: 1.5 * value for name, value in parameters.items()})
            results.append(model.run(parameters))
    Path(f"results-{os.getpid()}").write_bytes(pickle.dumps([(dict(result), result.attrs) for result in results]))


def closed_form():
    before = set(os.listdir())
    model = lyapts.load(**DECAY)
    assert model.fields == ("x",) and model.parameters == {"k": 1, "twice": 2}
    results = {0.25: model.run(k=0.25), 1.5: model.run({"k": np.float32(1.5)}), 1: model.run()}
    del model
    for k, result in results.items():
        error = np.abs(result["x"] - np.exp(-2 * k * result.z) * np.sin(3 * (result.t[:, None] - result.z))).max(axis=1)
        assert error.max() < 1e-5 and result.parameters == {"k": k, "twice": 2 * k}
        assert result.error.max() == pytest.approx(error.max(), rel=0.1) and result.field_error.shape == (len(error), 1)
        assert result.certificate.found and result.certificate.sigma >= 2 * k and result.certificate.V[0] > 0
    assert set(os.listdir()) == before and "petsc4py" not in sys.modules


def mistakes():
    for options, message in [(dict(sorce=1), "did you mean -source"), (dict(b="1 - 2x"), "operator is missing"),
                             (dict(n=object()), "must be a number"), (dict(b="1\0"), "zero byte"),
                             (dict(inflow_file="100%s.csv"), "100%s.csv: cannot open")]:
        with pytest.raises(lyapts.Error, match=message):
            lyapts.load(**options).run()
    with pytest.raises(lyapts.Error, match="absent.yaml"):
        lyapts.load(Path("absent.yaml"))
    model = lyapts.load(**DECAY, diffusion="k - 1")
    right = model.run()["x"]
    for values, message in [(dict(n=3), "no parameter n; it has k, twice"), (dict(k="2"), "one real number"),
                            (dict(k=np.nan), "k"), (dict(k=0.5), "diffusion"), (dict(output="absent/a.h5"), "absent")]:
        with pytest.raises(lyapts.Error, match=message):
            model.run(**values)
    assert np.array_equal(model.run()["x"], right)
    with pytest.raises(lyapts.Error), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        lyapts.load(order=4, n=4, c=0, x0=1, source="x^2", ts_max_time=2).run()
    with pytest.warns(lyapts.RunWarning, match="overshoots") as caught:
        result = lyapts.load(order=4, n=40, b=0, x0="z<0.3", inflow=1, ts_max_time=0.3).run()
    assert [str(w.message) for w in caught] == result.warnings and caught[0].filename == __file__
    assert "steps" in result.summary


def files_and_xarray():
    import h5py
    fields = {"field": {"x0": "sin(2*pi*z1)"}, "b": {"x0": "cos(pi*z2)"}}
    result = lyapts.load(fields=fields, n=(24, 20), length=[1, 2], order=4, periodic=True, c1=1, ts={"max_time": 0.25},
                         frames=2).run(output=Path("box.h5"))
    with h5py.File("box.h5") as file:
        assert np.array_equal(file["b"], result["b"]) and result["b"].shape == (3, 20, 24)
    assert [len(z) for z in result.z] == [24, 20]
    try:
        data = result.to_xarray()
    except ImportError:
        return
    assert data["field"].dims == ("t", "z2", "z1")
    assert abs(data["field"] - np.sin(2 * np.pi * (data.z1 - data.t))).max() < 1e-2


def interrupts():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in a shell's background starts with it ignored
    model = lyapts.load(order=4, n=400, periodic=True, b=0, ts_max_time=1e6, frames=1)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        model.run()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    lyapts.load(**DECAY).run()


def child_processes():
    lyapts.load(**DECAY)
    inherited = subprocess.run(["env"], capture_output=True, text=True).stdout.splitlines()
    assert {line.split("=")[0] for line in inherited if line.startswith(("OMPI_", "PMIX_"))} <= set(os.environ)


def memory():
    """By the bytes that malloc() has handed out, which show a leak of one small block in each run."""
    class Usage(ctypes.Structure):
        _fields_ = [("counts", ctypes.c_size_t * 10)]

    def in_use():
        gc.collect()
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()  # which keeps names for a while
        counts = mallinfo().counts
        return counts[4] + counts[7] + 32 * sys.getallocatedblocks()

    def work(runs):
        for i in range(runs):
            for model in [*models, lyapts.load(**small)]:
                model.run(k=1 + i / runs)
            with pytest.raises(lyapts.Error):
                models[0].run(k=np.inf)

    mallinfo = getattr(ctypes.CDLL(None), "mallinfo2", None)
    if not mallinfo:
        return
    mallinfo.restype = Usage
    small = {**DECAY, "n": 24, "ts_max_time": 0.05, "frames": 1}
    models = [lyapts.load(**small), lyapts.load(**{**small, "order": None, "n": 500})]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        work(50)
        before = in_use()
        work(200)
        assert in_use() - before < 200 * 32, in_use() - before


def petsc4py_first():
    from petsc4py import PETSc
    own_runs(PETSc)


def petsc4py_later():
    lyapts.load(**DECAY)
    from petsc4py import PETSc
    own_runs(PETSc)


def own_runs(PETSc):
    """Each rank has its own model, and the host's options and errors stay the host's."""
    PETSc.Options()["ts_max_time"] = 7
    k = 1 + PETSc.COMM_WORLD.rank
    for _ in range(k):
        result = lyapts.load(**DECAY, comm=PETSc.COMM_SELF).run(k=k)
    assert np.abs(result["x"][-1] - np.exp(-2 * k * result.z) * np.sin(3 * (2 - result.z))).max() < 1e-5
    assert PETSc.Options().getReal("ts_max_time") == 7 and PETSc.Vec().createMPI(4).size == 4
    PETSc.Options().delValue("ts_max_time")


for case in sys.argv[1:]:
    globals()[case]()
