"""A plant's certificates, against characteristic equations and the eigenvalues of the grid's operator."""
from dataclasses import dataclass

import h5py
import numpy as np
import pytest
from harness import LONG, run
from scipy.optimize import brentq, minimize


@dataclass
class Result:
    """See inner_certificate.c."""
    case: dict
    sigma: float
    overshoot: float
    worst: float
    rise: float
    steps: float
    rejections: float
    seconds: float
    rule: str
    basis: str


def certify(folder, cases, *options, ranks=1):
    (folder / "cases").write_text("".join("\t".join(f"{k}={v}" for k, v in case.items()) + "\n" for case in cases))
    lines = run("tests/plant/inner_certificate", "-cases", "cases", "-malloc_dump", *options, cwd=folder, ranks=ranks,
                timeout=1200).stdout.splitlines()
    assert len(lines) == len(cases), lines[-5:]
    words = [line.split(maxsplit=8) for line in lines]
    return [Result(case, *map(float, w[:7]), *w[7:]) for case, w in zip(cases, words)]


def pipes(names, **options):
    """Fields that start as bumps, and neither grow nor decay by themselves."""
    return {"order": 4, "n": 96, "fields": names, "b": 0, "x0": "1+sin(3*z)", **options}


def tree(count, **options):
    case = pipes(",".join(f"p{k}" for k in range(count)), n=32, b=-0.1, p0_inflow="1+sin(t)")
    for k in range(count):
        case[f"p{k}_length"] = 1 + k % 3 / 2
        if k:
            case[f"p{k}_inflow"] = f"out(p{(k - 1) // 2})"
    return {**case, **options}


RECYCLE = pipes("u", u_inflow="0.5*y", states="y", y_rate="(out(u)-y)/2", y_x0=1)
LATE = dict(order=4, states="y", y_rate="-2*y+delay(y,1)", y_x0=1)
TWO_LINES = pipes("a,b", a_length=2, b_length=0.5, b_c=-1, a_inflow="0.6*out(b)", b_inflow="-1.2*out(a)")
JACKET = pipes("u", u_source="3*(y-u)", states="y", y_rate="2*(integral(u)-y)", y_x0=1)


def test_known_rates(tmp_path):
    def root(function, high):
        return brentq(function, 1e-9, high)

    def mean(s):
        """Of u in JACKET, for y = 1."""
        return 3 / (3 - s) * (1 - (1 - np.exp(s - 3)) / (3 - s))

    danckwerts = root(lambda m: m * np.tan(m / 2) - 2.5, 3)
    known = [
        (dict(order=4, states="y,v", y_rate="-3*y+v", v_rate="2*y-2*v", y_x0=1), 1, 0.99),
        (RECYCLE, root(lambda s: 0.5 * np.exp(s) - (1 - 2 * s), 0.5), 0.97),
        (LATE, root(lambda s: np.exp(s) - 2 + s, 2), 0.97),
        (dict(LATE, y_rate="-2*y+tanh(delay(y,1))*cos(t)^2-y^3"), root(lambda s: np.exp(s) - 2 + s, 2), 0.97),
        (TWO_LINES, -np.log(0.72) / 2.5, 0.97),
        (dict(TWO_LINES, a_c="1+z", conservative=1), -np.log(0.72 / 3) / (np.log(3) + 0.5), 0.9),
        (dict(TWO_LINES, a_inflow="1e-4*out(b)"), -np.log(1.2e-4) / 2.5, 0.85),
        (JACKET, root(lambda s: 2 * mean(s) - 2 + s, 1.9), 0.9),
        (pipes("u", u_diffusion=0.2, states="y", y_rate="9*(out(u)-y)"), 1.25 + 0.2 * danckwerts**2, 0.95),
        (pipes("u", u_inflow="y", states="y", y_rate="integral(z*u)-y"),
         root(lambda s: (np.exp(s) * (s - 1) + 1) / s**2 - 1 + s, 0.9), 0.95),
        (dict(RECYCLE, u_c="1+0.2*sin(3*t)^2"), root(lambda s: 0.5 * np.exp(s / 1.1) - (1 - 2 * s), 0.5), 0.75),
    ]
    for r, (_, true, share) in zip(certify(tmp_path, [dict(case, until=2) for case, _, _ in known]), known):
        assert share * true <= r.sigma <= true, (r, true)
        assert r.rule != "lyapunov" or (r.worst <= 0 and r.rise <= np.exp(-4 * r.sigma)), r
        assert r.rule == "lyapunov" or "span" in r.basis, r


def test_no_certificate_says_why(tmp_path):
    """The first ones grow, some by what no sample sees."""
    none = "no weighted energy"
    reasons = [
        (dict(RECYCLE, u_inflow="1.001*y"), none), (dict(TWO_LINES, a_inflow="0.84*out(b)", order=1, n=8), none),
        (dict(LATE, y_rate="-y-2*delay(y,2)"), none), (dict(RECYCLE, u_b="1e6*(z>0.3)*(z<0.300001)"), none),
        (dict(RECYCLE, u_inflow="(0.5+(t>1e9))*y"), none), (dict(LATE, y_rate="-y+1e-6*tanh(1e7*(y-77))"), none),
        (dict(RECYCLE, y_rate="out(u)-y+(y>5)"), "rate of y"), (dict(RECYCLE, u_source="u^2"), "reaction of u"),
        (dict(RECYCLE, u_inflow="0.5*y+1e-9*floor(y)"), "enters u"),
        (dict(RECYCLE, u_c="1+0.1*y"), "speed depends"), (dict(RECYCLE, u_c="1+sin(t)"), "speed of u"),
        (dict(RECYCLE, u_flux="u^2/2"), "flux"), (dict(RECYCLE, u_storage="2*u"), "storage"),
        (dict(RECYCLE, u_diffusion="0.1*(1+z)"), "diffusion"),
    ]
    for r, (_, reason) in zip(certify(tmp_path, [case for case, _ in reasons]), reasons):
        assert r.sigma == 0 and r.rule == "stable" and reason in r.basis, r


def random_plant(rng):
    lines, states = [f"u{k}" for k in range(rng.integers(1, 4))], [f"y{k}" for k in range(rng.integers(1, 3))]
    case = pipes(",".join(lines), order=rng.integers(1, 9), n=rng.integers(8, 40), states=",".join(states),
                 conservative=rng.integers(2), x0="sin(7*z)")

    def reading():
        u, y = rng.choice(lines), rng.choice(states)
        return rng.choice([y, f"out({u})", f"out({u})", f"integral((1-3*z)*{u})", f"delay({y},0.5)", f"tanh({y})",
                           f"at({u},0.3)", f"sin(out({u}))*cos(t)"], p=[0.2, 0.2, 0.1, 0.15, 0.1, 0.1, 0.05, 0.1])

    def mix(size):
        return "+".join(f"({size * rng.normal():.3f})*{reading()}" for _ in range(2))

    for u in lines:
        shape = rng.choice(["1", "1", "(1+0.4*sin(5*z))", "(1+0.3*cos(t))"])
        case.update({f"{u}_c": f"{rng.choice([-2, -1, 0.5, 1])}*{shape}", f"{u}_length": rng.choice([0.5, 1, 3]),
                     f"{u}_diffusion": rng.choice([0, 0, 0.003, 0.3]), f"{u}_inflow": mix(0.4),
                     f"{u}_source": f"-{rng.uniform(0, 2):.3f}*{u}" + rng.choice(
                         ["", f"+cos(4*z)*({mix(0.3)})", f"+0.5*z*tanh({u})", f"-{u}^3"])})
        case[f"{u}_dirichlet"] = int(rng.random() < 0.1)
    if rng.random() < 0.4:
        case.update(fields=case["fields"] + ",wall", wall_c=rng.choice([0, 0, -1]), wall_length=case["u0_length"],
                    wall_source=f"u0-2*wall+{mix(0.2)}", u0_source=case["u0_source"] + f"+({rng.normal():.3f})*wall")
    for y in states:
        case.update({f"{y}_rate": f"-{rng.uniform(0.5, 3):.3f}*{y}+{mix(0.7)}", f"{y}_x0": rng.normal()})
    return case


def test_rate_holds_for_random_plants(tmp_path):
    rng = np.random.default_rng(1)
    cases = [random_plant(rng) for _ in range(600 if LONG else 40)]
    cases += [dict(JACKET, periodic=1, u_b=-1, u_diffusion=0.01), dict(RECYCLE, grading="1+3*z", u_b="z>0.77")]
    results = certify(tmp_path, [dict(case, until=0.5) for case in cases], "-dump")
    for k, r in enumerate(results):
        if r.sigma:
            data = np.fromfile(tmp_path / f"{k}.bin")
            n = int(np.sqrt(len(data)))
            root = np.sqrt(data[:n])
            scaled = root[:, None] * data[n:].reshape(n, n).T / root
            assert r.sigma <= -np.linalg.eigvalsh(scaled + scaled.T)[-1] / 2 * (1 + 1e-6), r
            assert r.rule != "lyapunov" or r.worst <= 0, r
    assert results[-1].sigma and results[-2].sigma
    print(f"{sum(r.sigma > 0 for r in results)} of {len(results)} have a certificate")
    assert sum(r.sigma > 0 for r in results) >= 0.4 * len(results)


def test_units_do_not_matter(tmp_path):
    def recycle(U, Y, L, T, start):
        return pipes("u", length=L, u_c=L / T, u_x0=f"{U * start}", u_inflow=f"{0.5 * U / Y}*y", states="y", y_x0=Y,
                     y_rate=f"({Y / U}*out(u)-y)/{2 * T}", until=T)

    units = [(1, 1, 1, 1, 1), (1e-60, 1e20, 1e-9, 1e12, 1), (1e20, 1e-30, 1e7, 1e-15, 0)]
    results = certify(tmp_path, [recycle(*unit) for unit in units])
    for r, unit in zip(results, units):
        assert r.rule == "lyapunov" and r.worst <= 0 and r.sigma * unit[3] == pytest.approx(results[0].sigma, 0.01), r


def test_forced_steps_keep_the_promise(tmp_path):
    """V is about the steady state if there is one, and else the forcing supplies it."""
    steady = [dict(RECYCLE, u_inflow="1+0.5*y"), dict(JACKET, y_rate="2*(integral(u)-y)+1-y^3"),
              dict(RECYCLE, u_inflow="1+0.5*y", u_diffusion=5, until=200)]
    driven = [dict(RECYCLE, u_inflow="(t<1)+0.5*y", x0=0, y_x0=0), dict(JACKET, u_source="3*(y-u)+sin(5*z-9*t)"),
              dict(LATE, y_rate="-2*y+delay(y,1)+9*cos(4*t)"), dict(LATE, y_rate="1e6*(sin(t)-y+0.5*delay(y,1))"),
              tree(200 if LONG else 15)]
    for r in certify(tmp_path, [{"until": 3, **case} for case in steady + driven]):
        assert r.rule == "lyapunov" and r.worst <= 0 and r.rejections <= 10 + r.steps / 4, r
        assert ("steady state" in r.basis) == any(case.items() <= r.case.items() for case in steady), r
        assert "forcing" in r.basis or r.rise <= max(np.exp(-2 * r.sigma * r.case["until"]), 1e-18), r


def exchanger(hot, cold):
    return pipes("h,k", h_c=1, k_c=-1, h_source=f"{hot}*(k-h)", k_source=f"{cold}*(h-k)")


REACTION = "0.18*(1-a)*exp(q)"
# Each with the real part of its rightmost eigenvalue, from its characteristic equation.
TABLE = [
    (pipes("u,v", u_c=1, v_c=-1, u_source="-2*v", v_source="-2*u", v_inflow="out(u)"), 0.54820734),
    (exchanger(100, 100), 0.0483872231),
    (exchanger(100, 80), 0.611256397),
    (dict(order=4, states="y", y_rate="-delay(y,1)", y_x0=1), 0.318131505),
    (pipes("u", u_inflow="-0.3*out(u)-0.5*y", states="y", y_rate="out(u)"), 0.582356601),
    (pipes("a,q", a_source=REACTION, q_source=f"14*{REACTION}-3*q", a_inflow="out(a)/2", q_inflow="out(q)/2", a_x0=0.8,
           q_x0=3), 0.2401335),
]


def test_tight_rate_of_each_known_system(tmp_path):
    rows = [(case, true, order) for case, true in TABLE for order in ((4, 8) if LONG else (4,))]
    results = certify(tmp_path, [dict(case, n=48, order=order, tight=1, until=4) for case, _, order in rows])
    for r, (case, true, _) in zip(results, rows):
        assert 0.9 * true <= r.sigma <= true, r
        if "a_source" in case:
            assert r.rule == "stable" and "only near" in r.basis, r
        else:
            assert r.rule == "lyapunov" and r.worst <= 0 and r.rise <= np.exp(-8 * r.sigma), r


def test_overshoot_does_not_depend_on_the_grid(tmp_path):
    grids = (48, 384 if LONG else 96)
    results = certify(tmp_path, [dict(case, n=n, tight=1) for case, _ in TABLE[:2] for n in grids])
    print("M", [r.overshoot for r in results], "seconds", [r.seconds for r in results])
    for coarse, fine in zip(results[::2], results[1::2]):
        assert fine.overshoot == pytest.approx(coarse.overshoot, rel=0.1)


def test_tight_v_of_what_has_no_diagonal_one(tmp_path):
    """Storage, an algebraic field, a wall, a box, a flux, forcing, and units far apart."""
    loop = pipes("u", n=32, u_inflow="0.5*out(u)")
    wall = brentq(lambda m: m * np.tan(m) - 2, 0, 1.5)
    waves = TABLE[0][0]
    known = [
        (dict(loop, u_storage="3*u"), np.log(2) / 3),
        (dict(loop, fields="u,q", u_storage="u+q", q_c=0, q_storage=0, q_source="2*u-q"), np.log(2) / 3),
        (pipes("u", n=16, u_c=0, u_diffusion=1, u_right_flux="-2*u"), wall**2),
        (dict(order=4, n="8,8", c1=0, c2=0, b=-0.5, diffusion=0.1, left_value=0, x0="z1*z2"), 0.5 + 0.025 * np.pi**2),
        (dict(loop, u_flux="2*u"), 2 * np.log(2)),
        (dict(waves, n=32, u_inflow="sin(3*t)"), TABLE[0][1]),
        (dict(waves, n=32, u_inflow=1), TABLE[0][1]),
        (dict(waves, n=32, u_source="-2e-80*v", v_source="-2e80*u", v_inflow="1e80*out(u)", u_x0=1e-60, v_x0=1e20),
         TABLE[0][1]),
        (dict(order=4, states="y,v", y_rate="v", v_rate="-1e6*y-2*v", y_x0=1, until=0.05), 1),
    ]
    for r, (case, true) in zip(certify(tmp_path, [{"tight": 1, "until": 2, **case} for case, _ in known]), known):
        assert 0.9 * true <= r.sigma <= true, (r, true)
        assert (r.rule == "lyapunov" and r.worst <= 0) or "u_flux" in case, r


def test_no_tight_v_says_why(tmp_path):
    reasons = [(pipes("u"), "no eigenvalue"), (dict(LATE, y_rate="-2*delay(y,1)"), "unstable"),
               (dict(RECYCLE, u_b="sin(t)"), "changes with time"), (dict(LATE, y_rate="-y*(2+sin(t))"), "with time"),
               (dict(LATE, y_rate="1+y^2"), "no steady state")]
    for r, (_, reason) in zip(certify(tmp_path, [dict(case, tight=1) for case, _ in reasons]), reasons):
        assert reason in r.basis and "Lyapunov equation" not in r.basis, r
    refusal = run("bin/advect", "-order", 4, "-n", 2004, "-certify_tight", cwd=tmp_path, fails=True)
    assert "at most 2000 unknowns" in refusal.stderr


def test_ranks_agree(tmp_path):
    cases = [dict(case, until=0.3) for case in (
        dict(JACKET, n=20, u_inflow="delay(y,1)/9+sin(t)"), tree(7), dict(TABLE[4][0], n=20, tight=1),
        dict(TABLE[0][0], n=20, u_inflow=1, v_storage="2*v", tight=1))]
    for one, three in zip(certify(tmp_path, cases), certify(tmp_path, cases, ranks=3)):
        three.seconds = one.seconds
        assert one == three and one.rule == "lyapunov"


def test_the_file_keeps_the_tight_v(tmp_path):
    options = [word for name, value in dict(TABLE[0][0], n=32).items() for word in (f"-{name}", value)]
    run("bin/advect", *options, "-certify_tight", "-ts_max_time", 8, "-frames", 17, "-o", "run.h5", cwd=tmp_path)
    with h5py.File(tmp_path / "run.h5") as file:
        x, form, V = np.hstack([file["u"], file["v"]]), file["weights"][:], file["lyapunov"][:]
        root, t, sigma, M = np.sqrt(np.tile(file["dz"], 2)), file["t"][:], file.attrs["sigma"], file.attrs["overshoot"]
    assert np.allclose(np.einsum("ki,ij,kj->k", x, form, x) / 2, V, rtol=1e-10, atol=0)
    assert M**2 == pytest.approx(np.linalg.cond(form / root / root[:, None]))
    size = np.linalg.norm(x * root, axis=1)
    assert np.all(size <= M * np.exp(-sigma * t) * size[0])


def chain_rate(c, J, K):
    """At high frequency each field only passes through its line, and unrelated speeds give them any phases."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((300, len(c))))

    def excess(s, phase):
        return abs(np.linalg.eigvals(K * (phase * np.exp((np.diag(J) + s) / abs(c)))[..., None, :])).max(-1) - 1

    if excess(12, phases).max() < 0:
        return np.inf
    rate = brentq(lambda s: excess(s, phases).max(), -12, 12, xtol=1e-3)
    best = minimize(lambda angle: -excess(rate, np.exp(1j * angle)), np.angle(phases[excess(rate, phases).argmax()]))
    return brentq(excess, -12, rate + 0.01, args=(np.exp(1j * best.x),))


def root_rate(c, J, K):
    """Of x_t + c x_z = J x with the inflows K out(x), from the roots of its characteristic equation that Newton's
    method finds from a lattice."""
    enters = (c < 0).astype(int)

    def characteristic(s):
        values, vectors = np.linalg.eig((J - s[:, None, None] * np.eye(len(c))) / c[:, None])
        inlet, outlet = (vectors * np.exp(values[:, None, :] * z[:, None]) for z in (enters, 1 - enters))
        return np.linalg.det(inlet - K @ outlet) / np.linalg.det(vectors)

    s, rightmost = (np.array([[-2], [0.5]]) + 1j * np.arange(0.1, 150, 0.6)).ravel(), -np.inf
    for _ in range(25):
        value = characteristic(s)
        step = value * 1e-7 / (characteristic(s + 1e-7) - value + 1e-300)
        s, found = s - step / np.maximum(1, abs(step)), abs(step) < 1e-6
        s, rightmost = s[~found & (s.real > -12)], max([rightmost, *s[found].real])
    return -rightmost


def random_systems(count):
    """As in the tiled engine's test, with their true rates."""
    rng = np.random.default_rng(2)
    cases, rates = [], []
    for k in range(count):
        fields = 2 + k % 4
        sparse = rng.random((2, fields, fields)) < 0.7
        c = rng.choice([-1, 1], fields) * rng.uniform(0.5, 2, fields)
        J = rng.normal(size=(fields, fields)) * sparse[0] * 0.6 - np.diag(rng.uniform(0, 1, fields))
        K = rng.normal(size=(fields, fields)) * sparse[1] * 0.6 / np.sqrt(fields)
        case = pipes(",".join(f"u{i}" for i in range(fields)), n=32, tight=1)
        for i in range(fields):
            case.update({f"u{i}_c": c[i], f"u{i}_source": "+".join(f"({a})*u{j}" for j, a in enumerate(J[i])),
                         f"u{i}_inflow": "+".join(f"({a})*out(u{j})" for j, a in enumerate(K[i]))})
        cases.append(case)
        rates.append(min(root_rate(c, J, K), chain_rate(c, J, K)))
    return cases, rates


def test_tight_rate_of_random_systems(tmp_path):
    cases, rates = random_systems(60 if LONG else 4)
    results = certify(tmp_path, cases)
    assert all(r.sigma <= max(true, 0) for r, true in zip(results, rates))
    shares = np.array([r.sigma / true for r, true in zip(results, rates) if 0 < true < np.inf])
    print(f"{len(shares)} stable, {np.sum(shares >= 0.9)} with 0.9 of the rate; largest M",
          max(r.overshoot for r in results))
    assert np.mean(shares >= 0.9) >= 0.95
