"""LyapBalance in other programs: a host's velocity, the hosts of problems/coupled, and Python."""
import re

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import spsolve

from adapt.test_rule_hosts import python  # noqa: F401
from balance_runs import cases
from harness import ROOT, run
from laplace import from_laplace


def table(text, start):
    """The numbers on the lines that start so."""
    return np.array([re.findall(r"-?\d[\d.e+-]*", line) for line in text.splitlines() if line.startswith(start)], float)


@pytest.mark.parametrize("ranks", cases([], [1, 2, 4]) + [3])
def test_velocity_from_a_vec(ranks):
    assert run("tests/balance/velocity", "-malloc_dump", ranks=ranks).stdout == "passed\n"


@pytest.mark.parametrize("ranks", cases([1], [3]))
def test_cooling_loop(ranks):
    def tank(s):
        """Above 15 degrees. The exchanger is a 2 x 2 system in z, and passes this share of the hot inlet."""
        rates, modes = np.linalg.eig(np.moveaxis([[-(s + 0.1) / 0.5, 0.2 + 0 * s], [-0.16 + 0 * s, (s + 0.064) / 0.4]],
                                                 -1, 0))
        share = np.exp(10 * rates.sum(axis=1)) / (modes * np.exp(10 * rates)[:, None] @ np.linalg.inv(modes))[:, 1, 1]
        return 0.5 / s / (s + (1 - share) / 60)

    t, found = table(run("coupled/cooling_loop", "-malloc_dump", ranks=ranks).stdout, "t ").T[:2]
    assert len(t) == 10 and abs(found - 15 - from_laplace(tank, t, 0.5)).max() < 1e-3


def centres_of_particles(contrast):
    """Darcy's flow on a finer grid than the host's, and the mean of a quadrature of paths in it. No dispersion."""
    x, y = np.linspace(0, 100, 101), np.linspace(0, 60, 61)

    def conductivity(x, y):
        return 10 * contrast ** -np.exp(-((x - 50) ** 2 + (y - 22) ** 2) / 150)

    dx, dy = (sparse.diags([-1, 1], [0, 1], (n - 1, n)) for n in (101, 61))
    dx, dy = sparse.kron(dx, sparse.eye(61)), sparse.kron(sparse.eye(101), dy)
    a = (dx.T @ sparse.diags(conductivity(x[1:, None] - 0.5, y).ravel()) @ dx
         + dy.T @ sparse.diags(conductivity(x[:, None], y[1:] - 0.5).ravel()) @ dy).tocsr()
    inside = np.pad(np.ones((99, 59), bool), 1).ravel()
    heads = -0.004 * np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2)
    heads[inside] = spsolve(a[inside][:, inside].tocsc(), -a[inside][:, ~inside] @ heads[~inside])
    nodes, weights = np.polynomial.hermite.hermgauss(8)
    p = np.array(np.meshgrid(20 + 5 * nodes, 30 + 5 * nodes))
    for angle in 0.4 * np.sin(2 * np.pi * (np.arange(12) + 0.5) / 12):
        h = RectBivariateSpline(x, y, (heads @ [np.cos(angle), np.sin(angle)]).reshape(101, 61))

        def velocity(p):
            return -conductivity(*p) / 0.3 * np.array([h.ev(*p, dx=1), h.ev(*p, dy=1)])

        for _ in range(5):
            p = p + 6 * velocity(p + 3 * velocity(p))
        yield p @ weights @ weights / np.pi


@pytest.mark.parametrize("contrast, dispersion, ranks, tolerance", cases([(20, 0, 1, 0.2)], [(1, 0.01, 2, 1e-4)]))
def test_darcy_tracer(contrast, dispersion, ranks, tolerance):
    """The centre travels 40 m. With the lens, most of its error is that of the flow on a grid of 2 m."""
    said = run("coupled/darcy_tracer", "-contrast", contrast, "-dispersion", dispersion, "-malloc_dump",
               ranks=ranks).stdout
    day, parent, daughter, left, *centre = table(said, "day").T
    assert len(said.splitlines()) == 12
    assert parent == pytest.approx(25 * np.pi * np.exp(-0.003 * day), rel=1e-6)
    assert parent + daughter + left == pytest.approx(parent[0] * np.exp(0.09), rel=1e-7)
    assert abs(np.transpose(centre) - list(centres_of_particles(contrast))).max() < tolerance


def test_python_reactor(python):  # noqa: F811
    said = python(ROOT / "problems/coupled/balance_petsc4py.py").stdout
    _, a, b = table(said, "t ")[-1]
    assert 1 / a == pytest.approx(1 / (1.5 + 0.25 * a) + 1, rel=1e-6) and a + b == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("ranks", [1, 2])
def test_python_object(python, ranks):  # noqa: F811
    assert python(ROOT / "tests/python/balance_cases.py", ranks=ranks).stdout == "passed\n"
