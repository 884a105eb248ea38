"""Typed fluxes as keywords of lyapts.load(), and their L1 errors."""
import numpy as np

from riemann import dam_break, osher, tube

SOD = (1, 0, 1), (0.125, 0, 0.1), 0.2
LAX = (0.445, 0.698, 3.528), (0.5, 0, 0.571), 0.14


def step(left, right, at=0.5):
    return f"({left!r})*(z < {at!r}) + ({right!r})*(z >= {at!r})"


def water(h, q=0, g=1, **options):
    return dict(fields={"h": {"flux": "q", "x0": h}, "q": {"flux": f"q^2/h + {g!r}*h^2/2", "x0": q}},
                entropy=f"q^2/(2*h) + {g!r}*h^2/2", **options)


def gas(left, right, end, **options):
    x0 = [step(*pair) for pair in zip(*((rho, rho * u, p / 0.4 + rho * u * u / 2) for rho, u, p in (left, right)))]
    p = "0.4*(E - m^2/(2*rho))"
    return dict(fields={"rho": {"flux": "m", "x0": x0[0]}, "m": {"flux": f"m^2/rho + {p}", "x0": x0[1]},
                        "E": {"flux": f"(E + {p})*m/rho", "x0": x0[2]}}, ts_max_time=end, **options)


def l1(r, name, exact):
    """In the last frame, against a function of (z - 1/2)/t."""
    return abs(r[name][-1] - exact((r.z - 0.5) / r.t[-1])) @ r["dz"]


def dam_error(r, left, right):
    return l1(r, "h", lambda s: dam_break(left, right, 1, s)[0])


def tube_error(r, left, right):
    return l1(r, "rho", lambda s: tube(left, right, s)[0])


def random_riemann(seed):
    """A polynomial of degree 2 to 6 whose waves stay in the line: options, the exact solution, and the two states."""
    rng = np.random.default_rng(seed)
    f = np.polynomial.Polynomial(rng.normal(size=rng.integers(3, 8)))
    left, right = map(float, rng.permutation([rng.uniform(-1.5, -0.1), rng.uniform(0.1, 1.5)]))
    flux = " + ".join(f"({float(c)!r})*x^{k}" for k, c in enumerate(f.coef) if k)
    end = 0.4 / abs(f.deriv()(np.linspace(left, right, 1000))).max()
    return dict(flux=flux, x0=step(left, right), ts_max_time=end), lambda s: osher(f, left, right, s), left, right
