"""The systems of lyapode written out again, their reference solutions, and a reader for its runs."""
from functools import lru_cache
from types import SimpleNamespace

import h5py
import numpy as np
from scipy.integrate import solve_ivp

from harness import run

SPIRAL = np.array([[-1.0, 1], [-1, -1]])
STIFF = np.array([[-1000.0, 0], [1, -1]])
LINEAR = np.array([[-1.0, 8, 0], [0, -2, 8], [0, -1, -3]])
TRANSFORMED = np.array([[-1.0, 1, 0], [-1, -1, 1], [0, -1, -1]])
MATRICES = {"spiral": SPIRAL, "stiff": STIFF, "linear": LINEAR, "backstepping-transformed": TRANSFORMED}


def phi(x):
    """Backstepping's coordinates: each is the last one's derivative plus what makes that decay."""
    z1, dz1 = x[0], x[0]**2 + x[1]
    z2, dz2 = dz1 + z1, x[2] + (1 + 2 * x[0]) * dz1
    return np.array([z1, z2, dz2 + z1 + z2])


def backstepping(x):
    """The plant, with the u that gives z3' = -z2 - z3. A complex step differentiates z3, and dz3/dx3 = 1."""
    drift = np.array([x[0]**2 + x[1], x[2], 0])
    z = phi(x)
    return drift + [0, 0, -z[1] - z[2] - phi(x + 1e-30j * drift)[2].imag / 1e-30]


def gradient(x):
    return -np.array([[1 + x[1]**2, 2 + x[0]], [-2 - x[0], 1]]) @ (x + x.sum()**3)


def nlp(u):
    a, x, z = np.array([[1, 1, 1, 1], [1, -1, 1, -1]]), u[:4], u[4:]
    r = np.sinh(x) + a.T @ z
    return -np.concatenate([np.cosh(x) * r + a.T @ (a @ x - [2, 1]), a @ r])


def cascade(u):
    z, x = u[:2], u[2:]
    inputs = np.concatenate([z[:1], np.sin(x[:-1]) + z[1] * x[0] / (2 + 2 * x[0]**2)])
    return np.concatenate([SPIRAL @ z, inputs - 2.0**np.arange(6) * (1 + x**2) * x])


FIELDS = {
    **{name: a.dot for name, a in MATRICES.items()},
    "cubic-damping": lambda x: np.array([x[1], -x[0]]) - (x @ x) * x,
    "slow-spiral": lambda x: (x @ x) * (SPIRAL @ x),
    "planar": lambda x: np.array([-x[0] + x[1]**2, -x[1] - x[0] * x[1]]),
    "gradient": gradient, "nlp": nlp, "backstepping": backstepping, "cascade": cascade,
}
EXPONENTIAL = [name for name in FIELDS if name not in ("cubic-damping", "slow-spiral")]


@lru_cache(maxsize=None)
def reference(problem, x0, end):
    """The solution as a function of an array of times: exact if the system is linear, else good to about 1e-12."""
    if problem in MATRICES:
        values, vectors = np.linalg.eig(MATRICES[problem])
        return lambda t: ((np.exp(np.outer(t, values)) * np.linalg.solve(vectors, x0)) @ vectors.T).real
    dense = solve_ivp(lambda t, x: FIELDS[problem](x), (0, end), x0, "DOP853", rtol=1e-13, atol=1e-14,
                      max_step=0.05, dense_output=True).sol
    return lambda t: dense(t).T


def read(path):
    with h5py.File(path) as file:
        history = {name: file["history"][name][:] for name in ("t", "dt", "V", "LfV")}
        return SimpleNamespace(t=file["t"][:], x=file["x"][:], history=SimpleNamespace(**history),
                               attrs=dict(file.attrs), path=path)


def lyapode(folder, problem, options="", **how):
    """Runs a problem and returns its file."""
    done = run("bin/lyapode", "-problem", problem, *options.split(), cwd=folder, **how)
    result = read(folder / "lyapode.h5")
    result.problem, result.output = problem, done.stdout + done.stderr
    return result


def error(result):
    """The largest distance of a frame from the reference solution."""
    exact = reference(result.problem, tuple(result.x[0]), result.t[-1])(result.t)
    return np.linalg.norm(result.x - exact, axis=1).max()
