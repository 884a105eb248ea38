"""The example hosts of the step rule, each against SciPy's solution of the same equations."""
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from harness import BUILD, ENV, LAUNCHER, ROOT, check, run

CELLS, EPS = 24, 0.06
GRID = ["-da_grid_x", CELLS, "-da_grid_y", CELLS, "-eps", EPS]


def summary(done):
    return {name: float(value) for name, value in (line.split(": ") for line in done.stdout.splitlines())}


def energy(u):
    slopes = sum((CELLS * (np.roll(u, 1, axis) - u)) ** 2 for axis in (0, 1))
    return np.mean(EPS ** 2 * slopes / 2 + (1 - u ** 2) ** 2 / 4)


def read_states(path):
    integer = ">i4" if np.fromfile(path, ">i4", 1)[0] else ">i8"
    return np.fromfile(path, [("header", integer, 2), ("u", ">f8", (CELLS, CELLS))])["u"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_allen_cahn_solution(tmp_path, ranks):
    def field(t, u):
        u = u.reshape(CELLS, CELLS)
        neighbours = sum(np.roll(u, shift, axis) for shift in (1, -1) for axis in (0, 1))
        return ((EPS * CELLS) ** 2 * (neighbours - 4 * u) + u - u ** 3).ravel()

    x, y = np.meshgrid(*[2 * np.pi * np.arange(CELLS) / CELLS] * 2)
    start = 0.1 * np.sin(x) + 0.2 * np.cos(3 * x) * np.sin(2 * y) + 0.05 * np.cos(y)
    exact = solve_ivp(field, (0, 5), start.ravel(), "DOP853", rtol=1e-10, atol=1e-10).y[:, -1].reshape(CELLS, CELLS)
    result = summary(run("coupled/allen_cahn", *GRID, "-ts_max_time", 5, "-ts_rtol", 1e-6, "-ts_atol", 1e-6,
                         "-ts_view_solution", f"binary:{tmp_path}/u", ranks=ranks))
    assert abs(read_states(tmp_path / "u")[0] - exact).max() < 1e-4
    assert result["final energy"] == pytest.approx(energy(exact), rel=1e-4)


def test_allen_cahn_energy_rises_only_without_the_rule(tmp_path):
    rises = {}
    for adaptor in ("basic", "lyapunov"):
        path = tmp_path / adaptor
        result = summary(run("coupled/allen_cahn", *GRID, "-ts_max_time", 300, "-ts_adapt_type", adaptor,
                             "-ts_monitor_solution", f"binary:{path}"))
        changes = np.diff([energy(u) for u in read_states(path)])
        assert result["rises"] == np.count_nonzero(changes > 1e-13)
        rises[adaptor] = changes.max()
    assert rises["basic"] > 1e-8 and rises["lyapunov"] < 1e-14


@pytest.fixture(scope="module")
def python():
    """Runs Python with the module lyapts, if petsc4py is built on the library's PETSc."""
    library = BUILD / "lib/liblyapts.so"
    env = {name: value for name, value in ENV.items() if name not in ("PETSC_DIR", "PETSC_ARCH")}
    env.update(LYAPTS_LIBRARY=str(library), PYTHONPATH=str(ROOT / "src/python"), PYTHONDONTWRITEBYTECODE="1")
    if b"__asan_init" in library.read_bytes():
        pytest.skip("Python cannot load a library built with AddressSanitizer")
    probe = subprocess.run([sys.executable, "-c", "import lyapts_library as l; l.library()"], env=env,
                           capture_output=True, text=True)
    if "No module named 'petsc4py'" in probe.stderr or "different builds of PETSc" in probe.stderr:
        pytest.skip("no petsc4py for this PETSc")
    return lambda *args, ranks=1: check([*([*LAUNCHER, "-n", ranks] if ranks > 1 else []), sys.executable, *args],
                                        env=env)


def test_petsc4py_pendulums(python):
    script = ROOT / "problems/coupled/rule_petsc4py.py"
    start = np.r_[0.5 + np.arange(4) / 2, np.zeros(4)]
    exact = solve_ivp(lambda t, x: np.r_[x[4:], -np.sin(x[:4]) - x[4:]], (0, 5), start, rtol=1e-11, atol=1e-11)
    short = summary(python(script, "-ts_max_time", 5, "-ts_rtol", 1e-9, "-ts_atol", 1e-9, ranks=2))
    assert short["norm"] == pytest.approx(np.linalg.norm(exact.y[:, -1]), rel=1e-6)
    assert summary(python(script))["norm"] < 1e-20  # it decays as exp(-t/2)
    assert summary(python(script, "-ts_adapt_type", "basic"))["norm"] > 1e-7


def test_python_module(python):
    """x' = 1 - x by Euler: for V = c (x - 1)^2 the rule holds up to h = 1."""
    python("-c", """
import contextlib, gc, io, lyapts
from petsc4py import PETSc

def solve(configure):
    x = PETSc.Vec().createSeq(1)
    x.set(3)
    ts = PETSc.TS().create(PETSc.COMM_SELF)
    ts.setRHSFunction(lambda ts, t, x, f: f.set(1 - x.array_r[0]), x.duplicate())
    ts.setType("euler"), ts.setTimeStep(50), ts.setMaxSteps(1), ts.setMaxTime(1e3)
    one = x.duplicate()
    one.set(1)
    configure(lyapts.Rule(ts), one)
    gc.collect()
    ts.solve(x)
    return ts.getTime(), lyapts.Rule(ts).statistics()

V = lambda t, x: (x.array_r[0] - 1) ** 2
P = PETSc.Mat().createDense(1, array=[2.0], comm=PETSc.COMM_SELF)
P.assemble()
for configure in [lambda r, one: r.set_function(V), lambda r, one: r.set_equilibrium(one),
                  lambda r, one: r.set_function(V, derivative=lambda t, x: -2 * V(t, x)),
                  lambda r, one: (r.set_weights(one), r.set_equilibrium(one)),
                  lambda r, one: (r.set_matrix(P), r.set_equilibrium(one))]:
    h, counts = solve(configure)
    assert 0.3 < h <= 1 and counts.tested == 1 and counts.rejected > 0 and abs(counts.min_margin - (1 - h)) < 1e-6
assert solve(lambda r, one: r.set_cap(lambda t, x: 0.125))[0] == 0.125
assert solve(lambda r, one: r.set_supply(lambda t, x: 1e9))[0] == 50
with contextlib.redirect_stderr(io.StringIO()) as printed:
    try:
        solve(lambda r, one: r.set_function(lambda t, x: 1 / 0))
        raise SystemExit("no error")
    except PETSc.Error:
        assert "ZeroDivisionError" in printed.getvalue()
""")
