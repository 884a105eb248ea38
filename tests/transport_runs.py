"""Running advect, reading its files, and the schemes written plainly."""
from types import SimpleNamespace

import h5py
import numpy as np

from harness import run

# Rough, of both signs, and the same on every grid point however the grid is split.
ROUGH = "sin(1e7*z*z)"
FIXED = ("-ts_adapt_type", "none")


def load(path):
    with h5py.File(path, "r") as f:
        frames = f.attrs["frames_written"]
        return SimpleNamespace(attrs=dict(f.attrs), z=f["z"][:], t=f["t"][:frames], x=f["x"][:frames],
                               history=SimpleNamespace(**{k: v[:] for k, v in f["history"].items()}))


def advect(folder, *args, ranks=1, name="run.h5"):
    done = run("bin/advect", *args, "-o", name, ranks=ranks, cwd=folder)
    result = load(folder / name)
    result.stdout, result.stderr = done.stdout, done.stderr
    return result


def variant(name):
    return "-ts_smallgain_variant", name


def pulse(z):
    s = (z - 0.2) / 0.15
    return np.where(abs(s) < 1, np.cos(np.pi * s / 2) ** 4, 0)


def grown(p, t):
    """The solution of x' = (1 - x^2) x from p."""
    return p * np.exp(t) / np.sqrt(1 + p**2 * np.expm1(2 * t))


def max_error(r):
    return max(abs(x - grown(pulse(r.z - t), t)).max() for t, x in zip(r.t, r.x))


def literal_step(x, h, a, b, u=0.0):
    return (x + a * h * np.append(u, x[:-1])) / (1 + h * (a - b))


def sweep_step(x, h, a, b, u=0.0):
    """In extended precision, because the rounding of a plain double recurrence adds up over the cells."""
    h, y = np.longdouble(h), np.longdouble(u)
    nu = np.broadcast_to(a * h, x.shape)
    out = np.empty(len(x), np.longdouble)
    for i, (xi, nui, di) in enumerate(zip(x.astype(np.longdouble), nu, 1 + nu - h * b)):
        out[i] = y = (xi + nui * y) / di
    return out


def assert_rule_holds(r):
    h = r.history
    after = np.append(h.V[1:], r.attrs["V_final"])
    allowed = h.V + r.attrs["lambda"] * h.dt * h.LfV + h.dt * getattr(h, "supply", 0)
    tested = np.maximum(h.V, after) >= 1e-24 * np.maximum.accumulate(h.V)
    assert len(h.V) == r.attrs["steps"] and tested.any()
    assert (after <= allowed + 1e-14 * h.V)[tested].all()


def assert_same_run(a, b):
    assert a.t.tobytes() == b.t.tobytes()
    assert a.x.tobytes() == b.x.tobytes()
    assert a.history.dt.tobytes() == b.history.dt.tobytes()
    assert (a.attrs["steps"], a.attrs["rejected"]) == (b.attrs["steps"], b.attrs["rejected"])
