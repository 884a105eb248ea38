"""Running advect on the general equation, and reading its files."""
import shlex
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from harness import LONG, run

long = pytest.mark.skipif(not LONG, reason="set LYAPTS_LONG")


def cases(usual, rest):
    """Parameters, of which the rest run only under LYAPTS_LONG."""
    return [*usual, *rest] if LONG else usual


def load(path):
    """Every data set by name, cut to the frames that were written."""
    with h5py.File(path, "r") as f:
        frames = f.attrs["frames_written"]
        data = {k: v[:] if k.lstrip("d").startswith("z") else v[:frames]
                for k, v in f.items() if isinstance(v, h5py.Dataset)}
        groups = {name: {k: v[:] for k, v in f.get(name, {}).items()} for name in ("history", "probes", "probe_error")}
        return SimpleNamespace(attrs=dict(f.attrs), **groups, **data)


def advect(folder, options, ranks=1, name="run.h5"):
    output = () if "-restart" in options else ("-o", name)
    done = run("bin/advect", *shlex.split(options), *output, ranks=ranks, cwd=folder, timeout=300 if ranks > 4 else 40)
    result = load(folder / name)
    result.stdout, result.stderr = done.stdout, done.stderr
    return result


def largest_error(r, exact, field="x"):
    """Over the frames, against exact(z, t) or exact(z1, z2, t) or exact(z1, z2, z3, t)."""
    axes = [getattr(r, name) for name in ("z3", "z2", "z1", "z") if hasattr(r, name)]
    points = np.meshgrid(*axes, indexing="ij")[::-1]
    return max(abs(x - exact(*points, t)).max() for t, x in zip(r.t, getattr(r, field)))
