"""The campaign's own parts: its verdicts, its solutions, and the commands that it prints."""
import math
import shlex

import h5py
import numpy as np
import pytest
from scipy.special import erf

import score
from families import windows
from harness import run
from problems import Case, Problem, largest
from references import Layers, Orbit


def outcome(mode, true, reported, **more):
    """The field of interest, beside a larger one that is exact."""
    return score.Outcome("family", 0, mode, "advect", ["u", "v"], more.pop("continuous", True),
                         true=np.array([0, true]), reported=np.array([0, reported]), peak=np.array([1e6, 1]),
                         floor=np.array([1e-6, 1e-12]), allowed=np.array([10, 1e-5]), **more)


@pytest.mark.parametrize("case, offences", [
    (outcome("grid", 2.9e-4, 1e-4), ""),
    (outcome("grid", 3.1e-4, 1e-4), "silent"),
    (outcome("grid", 1e-4, math.nan), "silent loose"),
    (outcome("grid", 9e-13, 0), ""),
    (outcome("grid", 1e-6, 3.1e-5), "loose"),
    (outcome("grid", 9e-4, 1e-4, warnings=["w"]), "needless"),
    (outcome("grid", 0.5, 1e-4, warnings=["w"]), "loose"),
    (outcome("grid", 0, 0, failure="crash"), "loose"),
    (outcome("error", 9e-6, 9e-6, warnings=["w"]), ""),
    (outcome("error", 1.1e-5, 9e-6), "missed unmet"),
    (outcome("error", 1.1e-5, 9e-6, warnings=["w"]), "unmet"),
    (outcome("error", 1.1e-5, 9e-6, warnings=["w"], continuous=False), ""),
    (outcome("error", 0, 0, failure="time-out"), "unmet"),
    (outcome("grid", 0, 0, sigma=0.99, rate=1), ""),
    (outcome("grid", 0.5, 0.5, sigma=0.99, rate=-2), "rate"),
])
def test_verdicts(case, offences):
    assert [target.heading for target in score.TARGETS if target.judge(case) is False] == offences.split()
    assert score.all_reached([case]) == (not offences)
    assert ("advect" in score.offenders([case])) == bool(offences)


def test_orbit_sees_a_narrow_rate():
    orbit, s = Orbit({"u": "1", "v": "exp(-((u-0.3)/1e-3)^2)/(1e-3*sqrt(pi))"}, [0, 0], 1, 1e-3), np.linspace(0, 1, 999)
    assert np.abs(orbit(s)[1] - (1 + erf((s - 0.3) / 1e-3)) / 2).max() < orbit.accuracy < 1e-9


def test_layers_against_a_series():
    """With x = 0 at the inlet and no flow, the modes are sin(kz) for k = (j + 1/2) pi."""
    pipe = Layers([0, 0.3, 0.301, 1], 0, 0.2, b=[0.7] * 3, source=[0] * 3, x0=[0, 1000, 0], inflow=0, dirichlet=True)
    k, t, z = np.ix_((np.arange(100) + 0.5) * np.pi, [0.05, 1, 4], np.linspace(0, 1, 21))
    series = 4000 * np.sin(0.3005 * k) * np.sin(0.0005 * k) / k * np.sin(k * z) * np.exp((0.7 - 0.2 * k * k) * t)
    assert np.abs(pipe(t[0], z[0]) - series.sum(axis=0)).max() < 1e-10
    assert pipe.growth == pytest.approx(0.7 - 0.2 * np.pi ** 2 / 4, rel=1e-12)


def test_cases_follow_from_their_seed():
    commands = [Case(windows, seed, number).command("error") for seed, number in [(1, 0), (1, 0), (2, 0), (1, 1)]]
    assert commands[0] == commands[1] and len(set(commands)) == 3


def test_printed_command_is_the_problem_in_its_units(tmp_path):
    def decay(draw):
        """x = exp(-t - z), where the inflow takes a share of it from each kind of feedback."""
        inflow = "0.25*e*out(x)+0.25*integral(exp(z)*x)+0.5*exp(-t)"
        terms = {"c": 2, "b": -1, "source": "-2*x", "x0": "exp(-z)", "inflow": inflow}
        return Problem({"x": terms}, 1.5, lambda t, z: [np.exp(-t - z)])

    case = next(case for case in (Case(decay, 1, number) for number in range(99)) if case.length != 1)
    case.grid.update(order=8, n=32)
    run("bin/advect", *shlex.split(case.command("grid"))[1:], "-o", "run.h5", cwd=tmp_path)
    with h5py.File(tmp_path / "run.h5") as file:
        exact = case.solution(file["t"][:], [file["z"][:]])
        assert largest(exact - file["x"][:]) < 1e-8 * largest(exact)
