"""The campaign's own parts: its verdicts, its solutions, and the commands that it prints."""
import math
import re
import shlex

import h5py
import numpy as np
import pytest
from scipy.special import erf

import score
from families import FAMILIES, windows
from harness import LONG, run
from problems import Case, Draw, Problem, function, largest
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


def values(problem, point):
    """The fields at the point (t, z) or (t, z1, z2)."""
    return np.array([np.ravel(x)[0] for x in problem.solution(*np.ix_(*np.array(point)[:, None]))])


def typed(problem, key, point):
    """An option of each field at that point, given the solution."""
    names = ["t", *(["z"] if problem.directions == 1 else ["z1", "z2"]), *problem.fields]
    # out() is used only of a field that runs against z, by one that enters there.
    formulas = [re.sub(r"\bout\(", "(", str(terms.get(key, 0))) for terms in problem.fields.values()]
    return np.array(function(names, formulas)(*point, *values(problem, point)), float)


def residual(problem, point, h):
    """Of the equation, by central differences, against the sum of its terms."""
    x, steps = values(problem, point), h * np.eye(len(point))
    terms = [(values(problem, point + steps[0]) - values(problem, point - steps[0])) / (2 * h),
             -typed(problem, "b", point) * x, -typed(problem, "source", point)]
    for key, step in zip(["c"] if problem.directions == 1 else ["c1", "c2"], steps[1:]):
        ahead, behind = values(problem, point + step), values(problem, point - step)
        c = [typed(problem, key, point + side * step * ("conservative" in problem.flags)) for side in (1, -1)]
        terms += [(c[0] * ahead - c[1] * behind) / (2 * h),
                  -typed(problem, "diffusion", point) * (ahead - 2 * x + behind) / h ** 2]
    return np.abs(sum(terms)).max() / (np.abs(terms).sum() + 1e-2)


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.group == "held-out"])
def test_held_out_solutions_solve_their_problems(name):
    for seed in range(40 if LONG else 8):
        draw = Draw(seed)
        problem = FAMILIES[name].problem(draw)
        for _ in range(4):
            t, *z = point = np.array([problem.end * draw.random(), *(draw.random() for _ in range(problem.directions))])
            assert any(residual(problem, point, h) < 1e-5 for h in (1e-5, 1e-6, 1e-4)), seed
            assert typed(problem, "x0", [0, *z]) == pytest.approx(values(problem, [0, *z]), abs=1e-11), seed
            for side, inward in [(0, 1), (1, -1)]:
                edge = [t, side, *z[1:]]
                c, D = typed(problem, "c1" if z[1:] else "c", edge), typed(problem, "diffusion", edge)
                slope = (values(problem, [t, side + 1e-7, *z[1:]]) - values(problem, [t, side - 1e-7, *z[1:]])) / 2e-7 \
                    if D.any() else 0
                gap = c * (values(problem, edge) - typed(problem, "inflow", edge))
                enters, flux = inward * c > 0, D * slope
                misfit = np.where(enters, gap - flux * ("dirichlet" not in problem.flags), flux)
                assert np.abs(misfit).max() < 1e-9, seed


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
