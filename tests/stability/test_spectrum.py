"""-spectrum against characteristic equations and closed forms."""
import re
from collections import Counter

import h5py
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jn_zeros, lambertw

from harness import CONFIG, LONG, run
from stability.studies import GALLERY, Waves, complexes, eigenvalues, random_waves, root, study

MIRROR = Waves([1, -1], [[0, -2], [-2, 0]], [[0, 0], [1, 0]])
REACTOR = {"options_file": str(GALLERY / "hot_reactor.yaml")}
KNOWN = [(MIRROR.options(), -0.54820734 + 1.10743316j),
         (Waves([1, -1], [[-100, 100], [100, -100]], np.zeros((2, 2))).options(), -0.0483872231),
         (Waves([1, -1], [[-100, 100], [80, -80]], np.zeros((2, 2))).options(), -0.611256397),
         ({"states": "y", "y_rate": "-delay(y, 1)", "y_x0": 1}, -0.318131505 + 1.337235701j),
         ({"fields": {"u": {"c": 1, "source": 0, "inflow": "-0.3*out(u) - 0.5*I"}}, "states": "I", "I_rate": "out(u)"},
          -0.582356601),
         (REACTOR, -0.2401335 + 1.3294380j),
         ({"c": 1, "source": 0}, None)]


def verdicts(result):
    return re.findall(r"\b(?:stable|unstable|undecided)\b", result.summary)


def test_known_eigenvalues_at_two_orders_on_any_ranks():
    cases = [{**options, "order": order, "n": 200} for order in (4, 8) for options, _ in KNOWN]
    alone = study(*cases, spectrum=3)
    for r, (_, true) in zip(alone, 2 * KNOWN):
        assert verdicts(r) == ["stable"]
        if true is None:
            assert eigenvalues(r).size == 0 and r.growth == -np.inf
            continue
        assert abs(eigenvalues(r)[0] - true) < 2e-7 and abs(complexes(r.data["grid_eigenvalues"])[0] - true) < 1e-6
        assert r.data["eigenvalue_errors"][0] < 1e-5 and r.growth == eigenvalues(r)[0].real
    chosen = slice(None) if LONG else slice(4, 6)
    for one, three in zip(alone[chosen], study(*cases[chosen], spectrum=3, ranks=3)):
        for name in "eigenvalues", "grid_eigenvalues", "eigenvalue_errors":
            assert np.array_equal(one.data[name], three.data[name])


def test_file_has_the_list_the_errors_and_the_modes(tmp_path):
    """u(0) = u(1)/2 has the modes exp(-s z) with s = -ln 2 + 2 pi i k, all of one real part."""
    said = run("bin/advect", "-c", 1, "-source", 0, "-inflow", "out(x)/2", "-spectrum", 6, "-o", "a.h5", cwd=tmp_path)
    true = -np.log(2) + 2j * np.pi * np.array([0, 1, -1, 2, -2, 3])
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.all(abs(complexes(file["eigenvalues"][:]) - true) <= file["eigenvalue_errors"][:])
        assert file.attrs["spectrum_limit"] == pytest.approx(-np.log(2), abs=1e-12)
        modes, z = file["modes/x"][:] + 1j * file["modes_imag/x"][:], file["z"][:]
        assert abs(modes - np.exp(-true[:, None] * (z - z[-1]))).max() < 1e-5
    assert "stable: decays at the rate 0.6931471" in said.stdout


def test_no_wrong_verdict_on_random_systems():
    seeds = range(500 if LONG else 5)
    systems = [random_waves(seed) for seed in seeds]
    results = study(*(system.options() for system in systems), spectrum=1, n=40, balance_certify=0, timeout=3000)
    for seed, system, r in zip(seeds, systems, results):
        for value, error in zip(eigenvalues(r), r.data["eigenvalue_errors"]):
            assert abs(root(system.characteristic, value) - value) <= error + 1e-11, seed
        if r.verdict != "undecided":
            grows = system.count_right_of(0) > 0 or (seed % 5 > 0 and system.short_wave_gain(0) > 1)
            assert r.verdict == ("unstable" if grows else "stable"), seed
    tally = Counter(r.verdict for r in results)
    print(tally)
    assert tally["undecided"] <= len(seeds) // 20 and tally["stable"] and tally["unstable"]


def test_what_grows_beyond_the_grids_is_never_called_stable():
    turn = np.array([[0.8, 0.6], [-0.5, -0.4]])
    short, equal, fragile, spot, ring, kink = study(
        # Short waves come back 1.05 times as large.
        Waves([1, -1], [[0, -2], [-2, 0]], [[0, 1.05], [1, 0]]).options(),
        Waves([1, 1], np.zeros((2, 2)), turn).options(),
        Waves([1, 1 + 1e-4 * np.pi], np.zeros((2, 2)), turn).options(),
        {"c": 0, "source": "(2*exp(-((z - 0.3)/0.05)^2) - 1.9)*x"},
        {"c": 1, "periodic": 1, "source": 0},
        {"states": "y", "y_rate": "2*abs(y) - y", "y_x0": 0},
        spectrum=2, n=40, balance_certify=0)
    assert short.verdict == "unstable" and short.spectrum_limit == pytest.approx(np.log(1.05) / 2)
    assert equal.verdict == "stable" and equal.spectrum_limit == pytest.approx(np.log(0.2 + 0.06 ** 0.5))
    assert fragile.verdict == "unstable"
    assert fragile.spectrum_limit == pytest.approx(np.log(0.6 + 0.34 ** 0.5), rel=1e-3)
    assert spot.verdict == "unstable" and spot.growth == pytest.approx(0.1, abs=0.01) and eigenvalues(spot).size == 0
    assert ring.verdict == "undecided" and kink.verdict == "undecided"


@pytest.mark.skipif(not LONG, reason="each takes the finest grids")
def test_what_no_grid_resolves_is_never_called_stable():
    """Turing's instability at a wavenumber of 5e4, a resonance at 1600 periods of a delay, and complex speeds."""
    turing, resonance, elliptic = study(
        {"fields": {"a": {"source": "a - 2*h", "diffusion": 1e-10}, "h": {"source": "2*a - 2*h", "diffusion": 1e-8}},
         "c": 0},
        {"states": "y,v", "y_rate": "v", "v_rate": "-1e8*y - 10*v + 1e6*delay(y, 1)"},
        {"fields": {"u": {"flux": "v"}, "v": {"flux": "-u"}}, "periodic": 1},
        spectrum=1, n=40, balance_certify=0)
    assert turing.verdict != "stable" and resonance.verdict != "stable" and "not hyperbolic" in elliptic.refusal


def test_dispersion_far_from_normality():
    """With Danckwerts' conditions at the Peclet number 200, the first mode grows by exp(100) along the line."""
    w = brentq(lambda w: w + 2 * np.arctan(w / 100) - np.pi, 1, 4)
    for b, r in zip((48, 52), study(*({"source": f"{b}*x"} for b in (48, 52)), c=1, diffusion=0.005, spectrum=1)):
        assert r.verdict == ("stable" if b < 50 else "unstable")
        assert abs(eigenvalues(r)[0] - (b - 50 - w * w / 200)) <= r.data["eigenvalue_errors"][0] < 1e-5


def test_washout_on_a_bound():
    """The microbes are 0, their lower bound. They can invade if they double in one pass."""
    fields = {"s": {"source": "-2*s/(1 + s)*m", "inflow": "0.5 + out(s)/2", "x0": 1},
              "m": {"source": "k*s/(1 + s)*m", "inflow": "out(m)/2", "x0": 0}}
    results = study({"parameters": "k=0.5"}, {"parameters": "k=1.5"}, c=1, bounds="0,inf", fields=fields, spectrum=1)
    for rate, r in zip((0.5, 1.5), results):
        assert eigenvalues(r)[0] == pytest.approx(rate / 2 - np.log(2)) and not r.warnings
        assert r.verdict == ("stable" if rate < 1 else "unstable")


def test_units_do_not_matter():
    """The first of the known systems, with its length, its time and each field in other units."""
    units = [(1e-9, 1e-15, 1e-60), (1e7, 1e20, 1e20), (1e3, 1e-6, 1e-30)]
    results = study(*({"length": L, "fields": {"u": {"c": L / T, "source": f"-2*v/{T * v}"},
                                               "v": {"c": -L / T, "source": f"-2*u*{v / T}", "inflow": f"{v}*out(u)"}}}
                      for L, T, v in units), spectrum=1, n=40)
    true = root(MIRROR.characteristic, KNOWN[0][1])
    for r, (_, T, _) in zip(results, units):
        assert r.verdict == "stable" and eigenvalues(r)[0] * T == pytest.approx(true, abs=1e-10)


def test_each_kind_of_term():
    sorbed, sphere, cylinder, sensor, slow, stiff, forced = study(
        # Adsorption in equilibrium slows a recycle to a third.
        {"fields": {"a": {"c": 1, "storage": "a + q", "source": 0, "inflow": "out(a)/2"},
                    "q": {"c": 0, "storage": 0, "source": "2*a - q"}}},
        {"c": 0, "source": 0, "diffusion": 1, "area": "z^2", "right_value": 0},
        {"c": 0, "source": 0, "diffusion": 1, "area": "z", "right_value": 0},
        {"c": "1 + z", "conservative": 1, "source": 0, "inflow": "-1.2*at(x, 0.3)"},
        {"fields": {"u": {"c": 1, "source": 0, "inflow": "y"}}, "states": "y", "y_rate": "-1e-9*out(u)"},
        {"fields": {"a": {"c": 1, "source": "1e8*(q - a)", "inflow": "out(a)/2"},
                    "q": {"c": 0, "source": "1e8*(a - q)"}}},
        {"c": 1, "source": "sin(t)", "inflow": "(t < 2) + out(x)/2"},
        spectrum=1, n=80, balance_certify=0)
    for r, true in ((sorbed, -np.log(2) / 3), (sphere, -np.pi ** 2), (cylinder, -jn_zeros(0, 1)[0] ** 2),
                    (sensor, (np.log(1.2 / 1.3) + np.pi * 1j) / np.log(1.3)), (slow, lambertw(-1e-9)),
                    (stiff, -np.log(2) / 2), (forced, -np.log(2))):
        assert r.verdict == "stable" and eigenvalues(r)[0] == pytest.approx(true, rel=1e-6, abs=0), r.summary
    assert sorbed.spectrum_limit == pytest.approx(-np.log(2) / 3) and sphere.spectrum_limit == -np.inf
    assert sensor.spectrum_limit == pytest.approx(eigenvalues(sensor)[0].real, abs=5e-3)


@pytest.mark.parametrize("ranks", [1, 3] if LONG else [1])
def test_rectangle_with_flow_and_diffusion(ranks):
    """With x = 0 on the sides, the eigenvalues are b - c^2/4 - pi^2 (j^2 + k^2/4)."""
    sides = {f"{side}_value": 0 for side in ("left", "right", "bottom", "top")}
    r, = study({"c1": 2, "c2": 0, "length": "1,2", "diffusion": 1, "source": "14*x", **sides}, spectrum=2, n="24,24",
               order=6, ranks=ranks)
    assert r.verdict == "unstable"
    assert eigenvalues(r) == pytest.approx(13 - np.pi ** 2 * np.array([1.25, 2]), abs=1e-6)


@pytest.mark.skipif(not LONG, reason="its coarser grid is the largest that LAPACK is given")
def test_many_fields_need_slepc():
    """Each of 24 pipes, with heat lost through its ends, is warmed by the one before."""
    fields = {f"u{k}": {"source": f"u{(k - 1) % 24}/2 - {1 + k / 8}*u{k}"} for k in range(24)}
    more = {f"v{k}": {"source": f"-{9 + k}*v{k}"} for k in range(20)}
    r, = study({"fields": {**fields, **more}, "c": 0, "diffusion": 1}, spectrum=1, n=16, balance_certify=0)
    if not CONFIG["SLEPC_LIBS"]:
        assert "SLEPc" in r.refusal
        return
    true = np.linalg.eigvals(np.roll(np.eye(24), 1, 0) / 2 - np.diag(1 + np.arange(24) / 8)).real.max()
    assert r.verdict == "stable" and eigenvalues(r)[0] == pytest.approx(true, abs=1e-8)
