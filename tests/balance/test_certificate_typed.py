"""A typed term's narrow features, which no node or sample sees, against closed forms of the true rate."""
import h5py
import numpy as np
import pytest

from harness import LONG, run


def sigma(folder, *options, ranks=1):
    run("bin/advect", "-order", 4, "-ts_max_time", 5, "-ts_max_steps", 1, "-quiet", "-overwrite", "-o", "run.h5",
        *options, cwd=folder, ranks=ranks)
    with h5py.File(folder / "run.h5") as file:
        return file.attrs.get("sigma", 0)


def hidden(family, rng):
    """Options, and the true rate. A feature of the width w and the area a lies at `at`."""
    at, w, a = rng.uniform(0.1, 0.9), 10 ** rng.uniform(-7, -2), rng.uniform(0.1, 2)

    def feature(v):
        window = f"({v}>{at!r})*({v}<{at + w!r})/{w!r}"
        return window if rng.random() < 0.5 else f"exp(-(({v}-{at!r})/{w!r})^2)/({w!r}*sqrt(pi))"

    loop = ["-n", 48, "-inflow", "0.5*out(x)"]
    return {
        "growth": lambda: (loop + ["-b", f"{a}*{feature('z')}"], np.log(2) - a),
        "delay": lambda: (loop + ["-b", 0, "-c", f"1/(1+{a}*{feature('z')})"], np.log(2) / (1 + a)),
        "births": lambda: (["-n", 48, "-b", 0, "-inflow", f"integral({a}*{feature('z')}*x)"], -np.log(a) / (at + w)),
        "pulse": lambda: (["-n", 48, "-periodic", "-b", f"-1+{a}*{feature('t')}"], 1 - a / 5),
        "gain": lambda: (["-n", 48, "-b", 0, "-inflow", f"(0.5+{a}*{feature('t')})*out(x)"], -np.log(0.5 + a / w)),
        "slope": lambda: (["-n", 48, "-periodic", "-x0", "z", "-source", f"-x+{a * w}*tanh((x-{at})/{w})"], 1 - a),
        "switch": lambda: (["-n", 48, "-periodic", "-x0", "z", "-source", f"-x+{w}*(x>{at})"], 0),
        "torus": lambda: (["-n", "24,24", "-periodic", "-c1", 1, "-b", f"-1+{a}*{feature('z1')}"], 1 - a),
        "strip": lambda: (["-n", "24,24", "-c1", f"1-(z2>{at})*(z2<{at + w})", "-b", -a], a),
    }[family]()


@pytest.mark.parametrize("family", "growth delay births pulse gain slope switch torus strip".split())
def test_no_rate_exceeds_the_true_one(tmp_path, family):
    rng = np.random.default_rng(len(family))
    for _ in range(30 if LONG else 1):
        options, true = hidden(family, rng)
        assert sigma(tmp_path, *options) <= max(true, 0), options


def test_a_window_of_growth_in_a_torus(tmp_path):
    assert not sigma(tmp_path, "-n", "64,64", "-periodic", "-c1", 1, "-b", "-1+3000*(z1>0.3)*(z1<0.301)",
                     "-diffusion", 1e-6, "-x0", 1)


@pytest.mark.parametrize("options, true, ranks", [
    (["-c", "1+z", "-b", "-z", "-inflow", "0.5*out(x)"], 1 / np.log(2), 3),
    (["-c", "1-0.9*(z>0.25)", "-b", 0, "-inflow", "0.5*out(x)"], np.log(2) / 7.75, 1),
    (["-periodic", "-x0", "z", "-source", "-2*x+x^2*(1-x)"], 5 / 3, 1),
])
def test_what_is_resolved_keeps_its_rate(tmp_path, options, true, ranks):
    assert 0.9 * true < sigma(tmp_path, "-n", 256, *options, ranks=ranks) <= true
