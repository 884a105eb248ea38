"""The certificate, against the eigenvalues of the grid's operator and against closed forms."""
from dataclasses import dataclass

import numpy as np
import pytest

from harness import LONG, run


@dataclass
class Result:
    case: dict
    found: bool
    proven: bool
    sigma: float
    span: float
    worst: float  # of (LfV + 2 sigma V - supply)/(2 sigma V + supply) over the steps
    first: float  # V
    last: float
    seconds: float
    rule: str
    basis: str
    weights: np.ndarray = None
    equilibrium: np.ndarray = None
    jacobian: np.ndarray = None

    def rate_of_v(self):
        """The largest sigma that the weights have, from the weighted symmetric part."""
        root = np.sqrt(self.weights)
        scaled = root[:, None] * self.jacobian / root
        return -np.linalg.eigvalsh(scaled + scaled.T)[-1] / 2

    def grid_rate(self):
        root = np.sqrt(self.weights) if self.found else np.ones(len(self.jacobian))
        return -np.linalg.eigvals(root[:, None] * self.jacobian / root).real.max()


def option(name, value):
    if isinstance(value, (bool, np.bool_)):
        return f"-{name}" if value else ""
    return f"-{name} " + ",".join(repr(v) for v in np.ravel(value).tolist())


def certify(folder, cases, dump=False, ranks=1):
    """See certificate_cases.c for the keys of a case."""
    lines = [" ".join(option(*item) for item in case.items()) + (f" -dump {k}.bin" if dump else "")
             for k, case in enumerate(cases)]
    (folder / "cases").write_text("\n".join(lines) + "\n")
    output = run("tests/balance/certificate_cases", "-cases", "cases", "-malloc_dump", cwd=folder, ranks=ranks,
                 timeout=1200).stdout.splitlines()
    assert len(output) == len(cases), output[-5:]
    results = []
    for k, (case, line) in enumerate(zip(cases, output)):
        words = line.split(maxsplit=9)
        result = Result(case, words[0] == "1", words[1] == "1", *map(float, words[2:8]), *words[8:])
        if dump:
            data = np.fromfile(folder / f"{k}.bin")
            n = len(data) // 2 if ranks > 1 else round(np.sqrt(len(data) + 1)) - 1
            result.weights, result.equilibrium = data[:n], data[n:2 * n]
            result.jacobian = data[2 * n:].reshape(-1, n).T * case.get("time", 1)
        results.append(result)
    return results


def assert_sound(results, least_found):
    for r in results:
        assert not r.found or 0 < r.sigma <= r.rate_of_v() * (1 + 1e-6), (r.case, r.sigma, r.rate_of_v())
    assert sum(r.found for r in results) >= least_found * len(results)


def waves(k1, k2, c1=1.0, c2=1.0, **more):
    return dict(fields=2, c=[c1, -c2], K=[[0, k1], [k2, 0]], **more)


def random_system(rng, fields, **more):
    sparse = rng.random((2, fields, fields)) < 0.7
    return dict(fields=fields, c=rng.choice([-1, 1], fields) * rng.uniform(0.5, 2, fields),
                J=rng.normal(size=(fields, fields)) * sparse[0] * 0.6 - np.diag(rng.uniform(0, 1, fields)),
                K=rng.normal(size=(fields, fields)) * sparse[1] * 0.6 / np.sqrt(fields), **more)


def test_two_waves_reach_their_true_rate(tmp_path):
    systems = [(0.5, 0.5, 1, 1), (0.9, -0.8, 1, 2), (3, 0.2, 2, 0.5), (-0.99, -0.995, 1, 1), (0.02, 20, 1, 3),
               (0.1, 0.2, 1, 1)]
    cases = [waves(*system, n=n, order=order) for system in systems for order in (1, 2, 4, 8) for n in (100, 1000)]
    cases += [waves(*system, n=100000, order=order) for system in systems[:None if LONG else 1] for order in (1, 4)]
    for r in certify(tmp_path, cases):
        (_, k1), (k2, _) = r.case["K"]
        true = -np.log(abs(k1 * k2)) / np.sum(1 / np.abs(r.case["c"]))
        assert r.proven and r.rule == "lyapunov" and 0.9 * true <= r.sigma <= true, (r, true)


def test_no_unstable_system_is_certified(tmp_path):
    """A coarse grid of order 1 damps the first three, though the equation grows."""
    systems = [waves(1.02, -1), dict(c=1, K=-1.05), dict(fields=2, c=[1, 0.7], K=[[0.78, 0.78], [-0.78, 0.78]]),
               waves(1.0001, 1), waves(-100, 0.0101, c2=3), waves(1, 1), dict(c=1, periodic=True),
               dict(c=1, J=1e-3, periodic=True), dict(c=1, births=2.01, g=1), dict(c=0, J=0.1, D=1),
               dict(c=1, K=0.5, tanh=0.8, x0=1e-3), dict(c=1, KN=1.1, x0=5)]
    cases = [dict(system, n=n, order=order) for system in systems for n, order in ((8, 1), (100, 1), (400, 4))]
    for r in certify(tmp_path, cases):
        assert not r.found and r.rule == "stable" and r.basis, r


def test_rate_holds_for_random_fields_orders_and_grids(tmp_path):
    rng = np.random.default_rng(1)
    cases = []
    for _ in range(1000 if LONG else 80):
        fields, periodic = int(rng.choice([1, 1, 2, 3])), rng.random() < 0.25
        case = random_system(rng, fields, order=rng.integers(1, 9), n=rng.integers(1, 100 // fields), periodic=periodic,
                             conservative=rng.random() < 0.5, Jv=rng.choice([0, 0.5]), dirichlet=rng.random() < 0.3,
                             cv=rng.choice([0, 0.3, 1], fields), D=rng.choice([0, 0, 0.003, 0.3], fields),
                             jump=rng.random() < 0.15)
        case["grading"] = len(cases) % 2
        case["J"] -= np.eye(fields) * (rng.choice([0, 4]) + periodic)
        case["K"] *= not periodic and not case["dirichlet"]
        if fields > 1 and rng.random() < 0.3:
            case["c"][0] = case["cv"][0] = case["K"][0] = case["K"][:, 0] = 0
        if not periodic and rng.random() < 0.3:
            case.update(births=rng.normal(size=fields), g=rng.normal(size=fields))
        if rng.random() < 0.3:
            case.update(tanh=rng.normal(size=(fields, fields)) * 0.3, cubic=rng.choice([0, 1]), KN=case["K"] * -0.5,
                        gn=rng.normal(size=fields) * 0.3)
        cases.append(case)
    assert_sound(certify(tmp_path, cases, dump=True), 0.5)


def test_random_systems_against_their_eigenvalues(tmp_path):
    rng = np.random.default_rng(2)
    cases = [random_system(rng, 2 + k % 4, n=100 if LONG else 40) for k in range(400 if LONG else 16)]
    results = certify(tmp_path, cases, dump=True)
    assert_sound(results, 0.5)
    rates = np.array([(r.case["fields"], r.sigma, r.grid_rate(), r.seconds) for r in results])
    for fields in range(2, 6):
        _, sigma, true, seconds = rates[(rates[:, 0] == fields) & (rates[:, 2] > 0)].T
        print(f"{fields} fields: {len(true)} stable, {np.sum(sigma == 0)} with none; quartiles of sigma/rate",
              np.percentile((sigma / true)[sigma > 0], [25, 50, 75]).round(2), f"slowest {seconds.max():.3f} s")
    found = rates[rates[:, 1] > 0]
    assert np.all(found[:, 1] <= found[:, 2]) and np.median(found[:, 1] / found[:, 2]) > 0.6


@pytest.mark.parametrize("dimensions", [2, 3])
def test_rate_holds_in_more_dimensions(tmp_path, dimensions):
    rng = np.random.default_rng(dimensions)
    cases = []
    for _ in range(200 if LONG else 14):
        fields, order = int(rng.choice([1, 1, 2])), int(rng.integers(1, 5 if dimensions == 2 else 3))
        cases.append(dict(fields=fields, order=order, n=rng.integers(3, 13 if dimensions == 2 else 7, dimensions),
                          c=np.tile(rng.choice([-2, 0, 3], dimensions), fields), swirl=rng.random() < 0.5,
                          cv=np.full(fields * dimensions, rng.choice([0, 0.5])), periodic=rng.random() < 0.3,
                          J=rng.normal(size=(fields, fields)) - np.eye(fields) * rng.choice([0, 6]),
                          conservative=rng.random() < 0.5, D=rng.choice([0, 0.05], fields),
                          dirichlet=rng.random() < 0.5, pulse=rng.choice([0, 0.5, 2]), grading=len(cases) % 2))
    assert_sound(certify(tmp_path, cases, dump=True), 0.4)


def root(function, low, high):
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) * function(low) > 0 else (low, middle)
    return low


def test_known_rates(tmp_path):
    danckwerts = root(lambda m: m * np.tan(m / 2) - 2.5, 0, 3)  # D = 0.2
    exchanger = root(lambda m: 2 * np.sin(m) - m, 1, 3)  # two transfer units
    ring = 0.9 * np.roll(np.eye(32), 1, axis=0)
    known = [
        (dict(c=1, periodic=True, J=-0.3), 0.3, 0.99),
        (dict(c=-1, cv=0.6, K=0.5), np.log(2) * 0.8, 0.95),
        (dict(c=1, cv=0.6, K=0.5, conservative=True), np.log(2) * 0.8, 0.95),
        (dict(c=1, D=0.2), 1.25 + 0.2 * danckwerts**2, 0.97),
        (dict(c=0, D=1, J=-2), 2, 0.99),
        (dict(c=0, cv=0.1, J=-2, periodic=True), 2 - 0.1 * np.pi, 0.45),
        (dict(c=1, cv=0.8, jump=True, K=0.5), np.log(2) * 0.36, 0.8),
        (dict(c=-1, cv=0.8, jump=True, K=0.5, conservative=True), np.log(2) * 0.36, 0.8),
        (dict(c=1, births=1, g=1), root(lambda s: (np.exp(s) * (s - 1) + 1) / s**2 - 1, 0.1, 3), 0.97),
        (dict(fields=2, c=[1, -1], J=[[-2, 2], [2, -2]]), 2 + 2 * np.cos(exchanger), 0.8),
        (dict(fields=2, c=[1, 0], J=[[-1e6, 1e6], [1e6, -1e6]], K=[[0.5, 0], [0, 0]]), np.log(2) / 2, 0.9),
        (dict(fields=2, c=[1, 1], J=[[0, 50], [-50, 0]], K=np.eye(2) / 2), np.log(2), 0.95),
        (dict(fields=2, c=[1, 1], K=[[0.6, 0.6], [-0.6, 0.6]]), -np.log(0.72) / 2, 0.95),
        (dict(fields=32, c=np.ones(32), K=ring, n=40), -np.log(0.9), 0.95),
        (dict(c=1, J=1, cubic=1, K=0.1), np.log(10) - 1, 0.95),
        (dict(n=[64, 64], c=[0, 0], cv=[1, 1], swirl=True, J=-1, periodic=True), 1, 0.8),
    ]
    for r, (_, true, share) in zip(certify(tmp_path, [{"n": 400, **case} for case, _, _ in known]), known):
        assert share * true <= r.sigma <= true and r.proven == ("cubic" not in r.case), (r, true)


def test_a_high_order_keeps_the_rate_of_its_elements(tmp_path):
    """A stiff exchanger. With the weight exp(2 mu z) it decays at mu/9 - mu^2/180, and elements of the width H take
    at most mu^2 H/2 of that."""
    grids = [(order, order * elements) for order in (2, 3, 4, 6, 8) for elements in (6, 12, 50)]
    cases = [dict(fields=2, c=[1, -1], J=[[-100, 100], [80, -80]], order=order, n=n) for order, n in grids]
    for r, (order, n) in zip(certify(tmp_path, cases), grids):
        assert 1 / 324 / (1 / 180 + order / n / 2) <= r.sigma <= 0.611256397, r


def test_units_do_not_matter(tmp_path):
    rng = np.random.default_rng(4)
    systems = [waves(0.5, 0.7), dict(fields=2, c=[1, 1], J=[[-1, 0], [1, -2]], inflow=[1, 0]),
               dict(fields=2, c=[1, 2], J=[[0, 3], [-3, 0]], K=np.eye(2) * 0.3, D=[0.01, 0]),
               dict(fields=2, c=[1, 0], J=[[-3, 1], [1, -2]], cubic=1, tanh=rng.normal(size=(2, 2)) * 0.2),
               dict(fields=2, n=[16, 12], c=[1, 0, 2, 1], J=[[-1, 0], [1, -2]])]
    units = [{}, dict(unit=[1e-60, 1e20], length=1e-9, time=1e12), dict(unit=[1e20, 1e-30], length=1e7, time=1e-15)]
    results = certify(tmp_path, [{"n": 100, **system, **unit, "until": 0.05} for system in systems for unit in units])
    for k, r in enumerate(results):
        assert r.rule == "lyapunov" and r.worst <= 0, r
        assert r.sigma == pytest.approx(results[k - k % len(units)].sigma, rel=0.02), r


def test_steps_keep_the_promise(tmp_path):
    """L_f V <= -2 sigma V + supply at each step: unforced, about a steady state, and with a priced inflow."""
    cases = [dict(c=1, J=1, cubic=1), dict(c=1, J=-1, inflow=2), dict(c=1, K=0.5, cubic=1, source=1, x0=0),
             dict(c=1, inflow=1, x0=0, until=8), dict(c=-1, wave=1, x0=0), waves(0.5, 0.9, wave=1),
             dict(c=1, D=0.01, inflow=1, dirichlet=True, n=24), dict(c=1, pulse=0.5, wave=1),
             dict(n=[16, 8], c=[1, 0.5], wave=1, x0=0), dict(n=[12, 12], c=[0, 0], cv=[0.2, 0.2], swirl=True, J=-1)]
    for r in certify(tmp_path, [{"n": 60, "until": 1.5, **case} for case in cases]):
        assert r.rule == "lyapunov" and r.worst <= 0, r
        assert ("steady state" in r.basis) == ("inflow" in r.case or "source" in r.case), r
        assert "wave" in r.case or r.last < r.first * np.exp(-2 * r.sigma * min(r.case["until"], 2) * 0.95), r


def test_v_is_taken_about_a_solution_within_the_sampled_range(tmp_path):
    """0 solves the first too, but repels. The second has no steady state to take."""
    bistable = dict(n=24, c=1, periodic=True, J=1, cubic=1, x0=0.1, offset=0.9, until=1)
    settled, driven = certify(tmp_path, [bistable, dict(bistable, pulse=0.5)], dump=True)
    assert settled.rule == "lyapunov" and settled.worst <= 0 and np.allclose(settled.equilibrium, 1)
    assert driven.found and driven.rule == "stable" and "any two solutions" in driven.basis


def test_ranks_agree(tmp_path):
    rng = np.random.default_rng(5)
    cases = [waves(0.5, 0.5, n=7), waves(2, 1, n=50),
             dict(random_system(rng, 3, n=45, order=3, cv=[0.2] * 3, Jv=0.5), K=np.eye(3) * -0.1),
             dict(n=37, c=1, cv=0.2, J=-2, D=0.01, periodic=True), dict(n=30, c=1, births=0.5, g=1, gn=0.2, inflow=1),
             dict(n=40, c=-1, J=1, Jv=0.5, cubic=1, source=0.1), dict(n=[4, 8], c=[0, -2], J=-1),
             dict(n=[13, 10], order=2, c=[2, 0], cv=[0.5, 0.5], swirl=True, D=0.01)]
    for one, three in zip(certify(tmp_path, cases, dump=True), certify(tmp_path, cases, dump=True, ranks=3)):
        assert (one.found, one.sigma, one.span, one.basis) == (three.found, three.sigma, three.span, three.basis)
        assert one.found == (one.case is not cases[1])
        assert np.array_equal(np.sort(one.weights), np.sort(three.weights))
        assert np.array_equal(one.equilibrium, three.equilibrium)
