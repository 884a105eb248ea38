"""Each file of problems/gallery, as it stands, against a closed form or an independent calculation."""
import re
import shlex

import numpy as np
import pytest
from numpy import exp, pi, sqrt
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfc

from balance_runs import advect, largest_error
from delays import by_steps
from harness import ROOT
from laplace import from_laplace

GALLERY = ROOT / "problems/gallery"


@pytest.fixture
def r(request, tmp_path):
    """The run of the file that the test is named after."""
    path = GALLERY / (request.node.name[len("test_"):] + ".yaml")
    result = advect(tmp_path, f"-options_file {shlex.quote(str(path))}")
    assert result.attrs["finished"] and "warning" not in result.stderr.lower(), result.stderr
    result.comment = " ".join(re.findall("^#(.*)", path.read_text(), re.MULTILINE))
    return result


def outlet(r, field, rows=150):
    """Some times, and the field's outlet at them."""
    steps = np.linspace(0, r.attrs["steps"] - 1, rows).astype(int)
    return r.history["t"][steps], r.history[f"out_{field}"][steps]


def test_each_case_has_a_test_and_a_picture():
    page = (ROOT / "docs/gallery.md").read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").glob("*/*.py") if path.parent.name != "bench")
    for path in GALLERY.glob("*.yaml"):
        assert re.search(rf'test_{path.stem}\b|\b{path.stem}\.yaml|"{path.stem}"', tests), path.stem
        assert f"img/gallery-{path.stem}.png" in page
        assert (ROOT / f"docs/img/gallery-{path.stem}.png").exists()


def test_exchanger(r):
    lost = 75 * (1 - exp(-0.04 * r.z)) / (1 - 0.8 * exp(-0.4))
    total = 75 * (1 - exp(-0.4)) / (1 - 0.8 * exp(-0.4))
    assert abs(r.hot[-1] - (90 - lost)).max() < 1e-6 and abs(r.cold[-1] - (15 + 0.8 * (total - lost))).max() < 1e-6
    for field, value in ("hot", 90 - total), ("cold", 15 + 0.8 * total):
        assert abs(outlet(r, field)[1][-1] - value) < 1e-6 and f"{value:.5f}" in r.comment


def test_reactor(r):
    def steady(z):
        a0 = 70 / (1 - 0.3 * exp(-2))
        b0 = 0.3 * a0 * (exp(-0.5) - exp(-2)) / 0.75 / (1 - 0.3 * exp(-0.5))
        a, b = a0 * exp(-z / 2), b0 * exp(-z / 8) + a0 * (exp(-z / 8) - exp(-z / 2)) / 0.75
        return np.array([a, b, 100 - a - b])

    assert abs([r.reactant[-1], r.product[-1], r.waste[-1]] - steady(r.z)).max() < 1e-6
    assert all(f"{value:.5f}" in r.comment for value in steady(4)[:2])


def test_chromatography(r):
    def eluted(s):
        """Danckwerts' column, at a Peclet number of 1000 and a passage of 100 s."""
        a = sqrt(1 + 0.4 * s * (1 + 2 / (1 + s / 2)))
        column = 4 * a * exp(500 * (1 - a)) / ((1 + a) ** 2 - (1 - a) ** 2 * exp(-1000 * a))
        return 5 * sqrt(pi) * exp(-20 * s + 6.25 * s**2) * column

    t, x = outlet(r, "liquid")
    assert abs(x - from_laplace(eluted, t, 1)).max() < 1e-6
    assert np.cov(t, aweights=abs(x) * np.gradient(t), ddof=0) == pytest.approx(12.5 + 379.8, abs=0.5)


def test_population(r):
    def survival(z):
        return exp(-8e-4 * z - 4e-5 * np.expm1(0.09 * z) / 0.09)

    def daughters(rate):
        return quad(lambda z: 1.2 * exp(-((z - 28) / 8) ** 2 - rate * z) / (8 * sqrt(pi)) * survival(z), 0, 110)[0]

    rate = brentq(lambda rate: daughters(rate) - 1, 0, 0.1)
    people, ages = r.x @ r.dz, survival(r.z) * exp(-rate * r.z)
    assert np.log(people[-1] / people[-21]) / (r.t[-1] - r.t[-21]) == pytest.approx(rate, rel=1e-4)
    assert -r.attrs["observed_decay"] == pytest.approx(rate, rel=1e-3) and f"{rate:.5f}" in r.comment
    assert abs(r.x[-1] / r.x[-1, 0] - ages / ages[0]).max() < 1e-3 and "sigma" not in r.attrs


def test_canal(r):
    fast, slow = sqrt(19.62) + 1, sqrt(19.62) - 1
    trip = 1000 / fast + 1000 / slow

    def down(z, t):
        """The two humps, after each number of round trips."""
        return 0.05 * sum((-0.48) ** k * (exp(-((z - fast * (t - k * trip) - 500) / 80) ** 2)
                                          - 0.6 * exp(-((slow * (t - k * trip - z / fast) - 500) / 80) ** 2))
                          for k in range(6))

    rate = -np.log(0.48) / trip
    assert largest_error(r, down, "down") < 1e-6 and 0.9 * rate < r.attrs["sigma"] <= rate
    assert f"{trip:.1f}" in r.comment and f"{1e3 * rate:.3f}e-3" in r.comment


def test_district_heating(r):
    def passed(s):
        return exp(-2000 * (s + 1200 / 33000 * (1 - 1200 / (4800 * s + 1200.4))))

    t, x = outlet(r, "water")
    rise = from_laplace(lambda s: 20 * exp(-900 * s + (100 * s) ** 2) / s * passed(s), t, 20)
    assert abs(x - (8 + 62 * passed(0) + rise)).max() < 1e-4 and f"{x[-1]:.1f} degrees" in r.comment


def test_crystals(r):
    def density(z, t):
        start = (z + 1e-3) * exp(-5e-5 * t) - 1e-3
        seeds = 2e12 * exp(-((start - 2e-4) / 4e-5) ** 2 - t * (1 / 3600 + 5e-5))
        return 1e12 * (1 + 1000 * z) ** (-1 - 1 / 0.18) + seeds

    assert largest_error(r, density) < 1e-6 * r.x.max() and r.attrs["max_error"] < 1e-6 * r.x.max()


def test_slotted_disc(r):
    def turned(z1, z2, t):
        p = (z1 - 0.5 + 1j * (z2 - 0.5)) * exp(-2j * pi * t / 60)
        slot = (erf((p.real + 0.045) / 0.025) - erf((p.real - 0.045) / 0.025)) * erfc((p.imag - 0.28) / 0.025) / 4
        return erfc((abs(p - 0.2j) - 0.2) / 0.025) / 2 * (1 - slot)

    mass = r.x @ r.dz1 @ r.dz2
    assert largest_error(r, turned) < 0.01 and abs(mass / mass[0] - 1).max() < 1e-12
    assert -1e-15 < r.x.min() and r.x.max() < 1 + 1e-15


def test_swirl(r):
    drop = exp(-((r.z1 - 0.5) ** 2 + (r.z2[:, None] - 0.72) ** 2) / 0.01)
    assert abs(r.x[-1] - drop).max() < 1e-3 and abs(r.x[3] - drop).max() > 0.9


def test_plume(r):
    """Each cosine across the channel is a Danckwerts reactor along it."""
    k = pi * np.arange(40)[:, None] / 40
    load = 10 * 4 * sqrt(pi) * exp(-(2 * k) ** 2) * np.cos(15 * k) * np.where(k > 0, 2, 1) / 40
    root = sqrt(0.25 + 0.2 * (1e-3 + 0.05 * k**2))
    steady = np.cos(k * r.z2).T @ (load / (0.5 + root) * exp((0.5 - root) / 0.1 * r.z1))
    assert abs(r.x[-1] - steady).max() < 0.01


def test_puff(r):
    def puff(z1, z2, z3, t):
        v, tilt = 256 + 2 * t, 0.015 * t * (256 + t)
        along = v + (0.015 * t) ** 2 * (256 + 2 * t / 3) - tilt**2 / v
        exponent = (z1 - 90 - 3 * t - tilt / v * (z3 - 100)) ** 2 / along + ((z2 - 100) ** 2 + (z3 - 100) ** 2) / v
        return 50 * 16**3 / (v * sqrt(along)) * exp(-exponent / 2 - 2e-3 * t)

    assert largest_error(r, puff) == pytest.approx(r.attrs["max_error"], rel=1e-6) and r.attrs["max_error"] < 0.1


def test_recycle(r):
    def eluted(s):
        """Danckwerts' column at a Peclet number of 1000/3, in a loop with the tank."""
        peclet = 1000 / 3
        a = sqrt(1 + 4 * 30 / peclet * s * (1 + 2 / 3 / (1 + s)))
        column = 4 * a * exp(peclet / 2 * (1 - a)) / ((1 + a) ** 2 - (1 - a) ** 2 * exp(-peclet * a))
        return (1 - exp(-10 * s)) / s * column / (2 - column / (1 + 10 * s))

    t = r.probes["t"]
    assert abs(r.probes["out_c"] - from_laplace(eluted, t, 0.5)).max() < 1e-6
    assert abs(r.probes["y"] - from_laplace(lambda s: eluted(s) / (1 + 10 * s), t, 0.5)).max() < 1e-6
    assert r.attrs["method"].startswith(("SSP RK", "RK4"))  # explicit


def test_valve(r):
    """Against Chebyshev collocation, with the delay by the method of steps."""
    n = 18
    z = 5 * (1 - np.cos(pi * np.arange(n + 1) / n))
    basis = np.polynomial.chebyshev.chebvander(z / 5 - 1, n)
    slopes = np.polynomial.chebyshev.chebval(z / 5 - 1, np.polynomial.chebyshev.chebder(np.eye(n + 1))).T / 5
    d = slopes @ np.linalg.inv(basis)

    def rate(t, x, late):
        hot, cold, (total, v) = np.r_[90, x[:n]], np.r_[x[n:2 * n], 15], x[2 * n:]
        miss, heat = 41 + erf((t - 50) / 10) - late[n], 0.025 * (hot - cold)
        return np.r_[(-v * d @ hot - heat)[1:], (0.5 * d @ cold + heat)[:-1], miss,
                     (0.5 + 0.05 * miss + 0.008 * total - v) / 4]

    t = r.probes["t"][r.probes["t"] <= 200]
    x = by_steps(rate, np.r_[90 - 2.5 * z[1:], 40 - 2.5 * z[:-1], 0, 0.5], 8, t, 1e-11)
    for name, k in ("supplied", n), ("returned", n - 1), ("valve", -1):
        assert abs(r.probes[name][:len(t)] - x[k]).max() < 1e-5

    def supplied(v):
        loss = exp(-0.5 * (1 - 0.5 / v))
        return 15 + 75 * (1 - loss) / (1 - 0.5 / v * loss)

    v = brentq(lambda v: supplied(v) - 42, 0.6, 5)
    assert abs(r.probes["valve"][-1] - v) < 1e-6 and f"{v:.5f}" in r.comment


def test_network(r):
    def pipe(inflow, passage):
        return lambda t: 8 + np.where(t < passage, 62 * exp(-t / 30), (inflow(t - passage) - 8) * exp(-passage / 30))

    main = pipe(lambda t: np.interp(t, [0, 0.5, 1, 3, 3.25, 5.5, 6, 8], [70, 70, 88, 90, 78, 75, 82, 80]), 0.5)
    east, west = pipe(main, 0.25), pipe(main, 0.5)
    trunk = pipe(lambda t: 0.6 * east(t) + 0.4 * west(t), 0.2)
    tank = solve_ivp(lambda t, y: 2 * (trunk(t) - y), (0, 8), [70], rtol=1e-8, max_step=0.05, dense_output=True).sol
    t = r.probes["t"]
    for name, exact, tolerance in (("out_east", east, 0.1), ("out_west", west, 0.1), ("out_trunk", trunk, 0.1),
                                   ("tank", lambda t: tank(t)[0], 1e-3),
                                   ("out_spur", pipe(lambda t: tank(np.maximum(t, 0))[0], 0.3), 1e-3)):
        assert abs(r.probes[name] - exact(t)).max() < tolerance, name
    assert r.attrs["sigma"] > 0


def test_mackey_glass(r):
    x = by_steps(lambda t, x, late: 0.2 * late / (1 + late**10) - 0.1 * x, [1.2], 17, r.probes["t"], 1e-11)
    assert abs(r.probes["x"] - x[0]).max() < 1e-4
