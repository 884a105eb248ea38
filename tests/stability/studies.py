"""Runs studies, and holds the characteristic equations that they are compared with."""
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import newton

from harness import BUILD, ENV, LAUNCHER, ROOT, SANITIZED, check

GALLERY = ROOT / "problems/gallery"


def study(*cases, ranks=1, timeout=600, **common):
    """For each set of keywords of lyapts.load(): the attributes, `data`, `summary` and `warnings`; or a `refusal`."""
    if SANITIZED:
        pytest.skip("Python cannot load a library built with AddressSanitizer")
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "cases"), Path(folder, "results")
        given.write_bytes(pickle.dumps([{**common, **case} for case in cases]))
        env = {**ENV, "LYAPTS_LIBRARY": str(BUILD / "lib/liblyapts.so"), "PYTHONPATH": str(ROOT / "src/python"),
               "OMPI_MCA_orte_tmpdir_base": folder}
        launcher = [*LAUNCHER, "-n", ranks] if ranks > 1 else []
        check([*launcher, sys.executable, Path(__file__).with_name("in_process.py"), given, found], folder,
              timeout=timeout, env=env)
        return pickle.loads(found.read_bytes())


def complexes(table):
    return table[:, 0] + 1j * table[:, 1]


def eigenvalues(result):
    assert result.refusal is None
    return complexes(result.data["eigenvalues"])


def root(function, near):
    return newton(function, complex(near), x1=complex(near) + 1e-7 * (1 + abs(near)), tol=1e-15, rtol=1e-14, disp=False)


def expm(A):
    """Of a stack of matrices."""
    squarings = int(np.log2(1 + abs(A).sum(-1).max())) + 2
    E = identity = np.eye(A.shape[-1])
    for degree in range(13, 0, -1):
        E = identity + A @ E / (degree * 2 ** squarings)
    for _ in range(squarings):
        E = E @ E
    return E


class Waves:
    """x_t + diag(c) x_z = J x on the unit line, where the inflows are K times the outlets."""

    def __init__(self, c, J, K):
        self.c, self.J, self.K = np.array(c, float), np.array(J, float), np.array(K, float)

    def options(self):
        names = [f"u{i}" for i in range(len(self.c))]

        def combine(row, form):
            return " + ".join(f"({float(a)!r})*{form.format(name)}" for a, name in zip(row, names) if a) or "0"

        return {"fields": {name: {"c": c, "source": combine(J, "{}"), "inflow": combine(K, "out({})")}
                           for name, c, J, K in zip(names, self.c, self.J, self.K)}}

    def characteristic(self, s):
        """It is 0 at the eigenvalues, and tends to a constant on the far right."""
        s, identity, forward = np.asarray(s), np.eye(len(self.c)), self.c[:, None] > 0
        across = expm((self.J - s[..., None, None] * identity) / self.c[:, None])
        ends = np.where(forward, identity, across) - self.K @ np.where(forward, across, identity)
        return np.linalg.det(ends) * np.exp(s * np.sum(1 / self.c[self.c < 0]))

    def count_right_of(self, rate, frequency=150):
        """The eigenvalues up to that frequency, by the argument principle on the upper half of a rectangle."""
        far = max(rate, 0) + 5
        path = np.concatenate([far + 1j * np.linspace(0, frequency, 300), np.linspace(far, rate, 50) + 1j * frequency,
                               rate + 1j * np.linspace(frequency, 0, 1500)])
        f = self.characteristic(path)
        for _ in range(30):
            turns = np.angle(f[1:] / f[:-1])
            fast = np.flatnonzero(abs(turns) > 1)
            if not len(fast):
                return round(turns.sum() / np.pi)
            between = (path[fast] + path[fast + 1]) / 2
            path, f = np.insert(path, fast + 1, between), np.insert(f, fast + 1, self.characteristic(between))
        raise ArithmeticError("an eigenvalue lies on the path")

    def short_wave_gain(self, rate):
        """For speeds with no common measure: above 1 if eigenvalues of high frequency lie right of the rate."""
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random((1500, 1, len(self.c))))
        return abs(np.linalg.eigvals(self.K * np.exp((np.diag(self.J) - rate) / abs(self.c)) * phases)).max()


def random_waves(seed):
    """Like those of the certificate, but with stronger couplings, so that many are unstable. Every fifth has speeds
    in simple ratios, or equal ones."""
    rng = np.random.default_rng(seed)
    n, strength = 2 + seed % 4, rng.uniform(0.6, 1.6, 2)
    sparse = rng.random((2, n, n)) < 0.7
    speeds = rng.choice([0.5, 1, 2], n) if seed % 5 == 0 else rng.uniform(0.5, 2, n)
    return Waves(rng.choice([-1, 1], n) * speeds,
                 rng.normal(size=(n, n)) * sparse[0] * strength[0] - np.diag(rng.uniform(0, 1, n)),
                 rng.normal(size=(n, n)) * sparse[1] * strength[1] / np.sqrt(n))
