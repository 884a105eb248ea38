"""lyapode as a program: its problems under each kind of method, its file, and bad input."""
import h5py
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse

from harness import run
from paper_systems import FIELDS, LINEAR, error, lyapode, phi, read

LYAPUNOV = {
    "spiral": lambda x: x @ x, "cubic-damping": lambda x: x @ x, "slow-spiral": lambda x: x @ x,
    "linear": lambda x: x @ scipy.linalg.solve_continuous_lyapunov(LINEAR.T, -np.eye(3)) @ x,
    "gradient": lambda x: x @ x / 2 + x.sum()**4 / 4,
    "backstepping": lambda x: phi(x) @ phi(x) / 2,
    "nlp": lambda u: (sum((np.sinh(u[:4]) + u[4] + u[5] * np.array([1, -1, 1, -1]))**2)
                      + (u[:4].sum() - 2)**2 + (u[0] - u[1] + u[2] - u[3] - 1)**2) / 2,
}


def check_history(r):
    """Each row belongs to its frame, with V and L_f V as the formulas give them."""
    V = LYAPUNOV.get(r.problem, lambda x: x @ x / 2)
    assert len(r.t) == len(r.history.t) + 1 == r.attrs["steps"] + 1 == r.attrs["frames_written"]
    assert np.array_equal(r.history.t, r.t[:-1])
    np.testing.assert_allclose(r.history.t + r.history.dt, r.t[1:], rtol=1e-14)
    np.testing.assert_allclose(r.history.V, [V(x) for x in r.x[:-1]], rtol=1e-9, atol=1e-22)
    slopes = [V(x + 1e-30j * FIELDS[r.problem](x)).imag / 1e-30 for x in r.x[:-1]]
    np.testing.assert_allclose(r.history.LfV, slopes, rtol=1e-9, atol=1e-22)


def check_rule(r):
    after = np.append(r.history.V[1:], r.attrs["V_final"])
    assert np.all(after <= r.history.V * (1 + 1e-12) + r.attrs["lambda"] * r.history.dt * r.history.LfV + 1e-28)


def test_list_names_every_problem():
    assert {line.split()[0] for line in run("bin/lyapode", "-list").stdout.splitlines()} == set(FIELDS)


@pytest.mark.parametrize("problem", FIELDS)
def test_problem_is_the_stated_system(tmp_path, problem):
    r = lyapode(tmp_path, problem, "-ts_rk_type 5dp -ts_rtol 1e-10 -ts_atol 1e-10 -ts_max_time 2.5")
    assert r.t[0] == 0 and r.t[-1] == 2.5 and r.attrs["ts_adapt_type"] in ("lyapunov", b"lyapunov")
    assert error(r) < 1e-8
    check_history(r)
    check_rule(r)


@pytest.mark.parametrize("problem", ["spiral", "cubic-damping", "slow-spiral", "planar", "stiff", "linear"])
def test_jacobian(tmp_path, problem):
    x0 = "0.7,-0.4" + (",0.2" if problem == "linear" else "")
    r = lyapode(tmp_path, problem, f"-x0 {x0} -ts_type beuler -ts_max_steps 1 -snes_test_jacobian")
    errors = [float(line.split("=")[1].split(",")[0]) for line in r.output.splitlines() if "||J||_F =" in line]
    assert errors and max(errors) < 1e-6


@pytest.mark.parametrize("problem, method", [
    ("planar", "euler"), ("gradient", "ssp"), ("nlp", "cn"), ("cascade", "alpha"), ("linear", "bdf"),
    ("stiff", "rosw"), ("stiff", "arkimex"), ("cascade", "smallgain")])
def test_other_methods(tmp_path, problem, method):
    r = lyapode(tmp_path, problem, f"-ts_type {method} -ts_max_time 20")
    assert r.t[-1] == 20 and r.attrs["V_final"] < 1e-9 and len(r.t) < 300  # so the stiff runs were implicit
    check_history(r)
    check_rule(r)


@pytest.mark.parametrize("options", [
    "-ts_adapt_type basic", "-ts_type irk -ts_adapt_type none", "-ts_exact_final_time interpolate"])
def test_history_under_other_settings(tmp_path, options):
    r = lyapode(tmp_path, "planar", f"{options} -ts_max_time 1.05")
    assert r.t[-1] == 1.05 and error(r) < 2e-3
    check_history(r)


@pytest.mark.parametrize("problem, options", [
    ("planar", "-ts_type beuler"), ("nlp", "-global_tol 1e-3"), ("linear", "-ts_type rosw"),
    ("cascade", "-ts_type smallgain -driver_ts_type cn")])
def test_ranks_agree(tmp_path, problem, options):
    one, three = (lyapode(tmp_path, problem, f"{options} -ts_max_time 2", ranks=n) for n in (1, 3))
    np.testing.assert_allclose(three.t, one.t, rtol=1e-7)
    np.testing.assert_allclose(three.x, one.x, atol=1e-7)


def test_options_attribute_reruns_the_case(tmp_path):
    first = lyapode(tmp_path, "gradient", "-x0 -1.5,0.25 -ts_rk_type kutta3 -ts_adapt_lyapunov_lambda 0.7")
    with h5py.File(first.path) as file:
        options = np.asarray(file.attrs["options"]).astype(str).item()
    run("bin/lyapode", *options.split(), "-o", "again.h5", cwd=tmp_path)
    assert list(first.x[0]) == [-1.5, 0.25] and np.array_equal(read(tmp_path / "again.h5").x, first.x)


def test_failed_run_keeps_its_steps(tmp_path):
    r = lyapode(tmp_path, "stiff", "-ts_type euler -ts_adapt_type none -ts_dt 0.01", fails=True)
    assert "overflowed" in r.output and not r.attrs["finished"]
    np.testing.assert_allclose(r.x[:, 0], (-9.0)**np.arange(len(r.t)), rtol=1e-11)
    assert abs(r.x[-1, 0]) > 1e300


def write_binary(path, a):
    """PETSc's binary format with 32-bit indices."""
    a = scipy.sparse.csr_matrix(a)
    head = np.concatenate([[1211216, *a.shape, a.nnz], np.diff(a.indptr), a.indices])
    path.write_bytes(head.astype(">i4").tobytes() + a.data.astype(">f8").tobytes())


def test_users_matrix(tmp_path):
    """A random Hurwitz matrix that is far from normal and has no entry at (0, 0), from both kinds of file."""
    random = np.random.default_rng(4)
    a = np.triu(random.normal(size=(12, 12)), 1) * (random.random((12, 12)) < 0.5) - np.diag(random.uniform(1, 3, 12))
    a[:2, :2] = [[0, 3], [-3, -2]]
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_matrix(a), precision=17)
    write_binary(tmp_path / "a.bin", a)
    p = scipy.linalg.solve_continuous_lyapunov(a.T, -np.eye(12))
    for options, ranks in ("-matrix a.mtx -ts_type rosw", 2), ("-matrix a.bin", 1):
        r = lyapode(tmp_path, "linear", f"{options} -ts_max_time 1", ranks=ranks)
        np.testing.assert_allclose(r.history.V, np.einsum("ki,ij,kj->k", r.x[:-1], p, r.x[:-1]), rtol=1e-10)
        np.testing.assert_allclose(r.history.LfV, -(r.x[:-1]**2).sum(axis=1), rtol=1e-10)
        assert np.linalg.norm(r.x[-1] - scipy.linalg.expm(a).sum(axis=1)) < 2e-3
        with h5py.File(r.path) as file:
            rows, columns, values = file["matrix"][:].reshape(-1, 3).T
        assert np.array_equal(scipy.sparse.coo_matrix((values, (rows.astype(int), columns.astype(int)))).toarray(), a)


@pytest.mark.parametrize("a, ranks, words", [
    ([[0.25, 2, 0], [-2, 0.25, 0], [0, 1, -1]], 2, "not Hurwitz: it has the eigenvalue 0.25 +- 2i"),
    ([[-1, 1], [0, 0]], 1, "not Hurwitz: it has the eigenvalue 0,"),
    ([[-1e-20, 1], [0, -1]], 1, "not Hurwitz to working precision: its rightmost eigenvalue is -1e-20"),
    ([[-1, 0, 1], [0, -1, 1]], 1, "2 by 3")])
def test_bad_matrix(tmp_path, a, ranks, words):
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_matrix(np.array(a, dtype=float)), symmetry="general")
    done = run("bin/lyapode", "-problem", "linear", "-matrix", "a.mtx", ranks=ranks, cwd=tmp_path, fails=True)
    assert done.stderr.count(words) == 1 and not (tmp_path / "lyapode.h5").exists()


@pytest.mark.parametrize("options, words", [
    ("", "-problem is missing"),
    ("-problem spirals", "Choose one of spiral, cubic-damping"),
    ("-problem spiral -x0 1,2,3", "has 2 unknowns, not 3"),
    ("-problem spiral -x0 1,nan", "entry 2 is not a finite number"),
    ("-problem spiral -matrix a.mtx", "takes no matrix"),
    ("-problem spiral -ts_dt 0", "-ts_dt 0"),
    ("-problem spiral -global_tol 0", "must be positive"),
    ("-problem spiral -global_tol 1e-9 -ts_type euler -ts_max_time 0.1", "method of higher order"),
    ("-problem spiral -global_tol 1e-3 -ts_type alpha", "one-step method"),
    ("-problem spiral -ts_type smallgain", "structure of a cascade"),
    ("-problem cascade -ts_type smallgain -ts_smallgain_variant sweep", "use literal")])
def test_bad_input(tmp_path, options, words):
    assert words in run("bin/lyapode", *options.split(), cwd=tmp_path, fails=True).stderr
