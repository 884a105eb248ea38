"""Families with fluxes, storage, layered diffusion and areas. They were written before any of them was scored."""
import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, j1, i0e, i1e, spherical_jn

from problems import Problem, closed_form, function, put
from references import bisect


def riemann(draw):
    """One jump under a flux that need not be convex. Osher's formula gives the solution."""
    flux = draw.choice(["x^2/2", "x*(1-x)", f"x^2/(x^2+{draw.real(0.2, 2)}*(1-x)^2)", f"(x-{draw.real(0.2, 0.8)})^3"])
    left, right = draw.sample([draw.real(0, 0.3), draw.real(0.6, 1)], 2)
    f, place = function("x", [flux]), draw.real(0.4, 0.6)
    x = np.linspace(left, right, 4001)
    end = draw.real(0.15, 0.35) / np.abs(np.gradient(f(x)[0], x)).max()
    # The slopes of the hull of f, from the left state to the right one.
    y, hull = np.sign(right - left) * f(x)[0], []
    for k in range(len(x)):
        while len(hull) > 1 and ((y[k] - y[hull[-1]]) * (hull[-1] - hull[-2])
                                 <= (y[hull[-1]] - y[hull[-2]]) * (k - hull[-1])):
            hull.pop()
        hull.append(k)
    speeds = np.diff(f(x[hull])[0]) / np.diff(x[hull])

    def solution(t, z):
        return [x[hull][np.searchsorted(speeds, (z - place) / np.maximum(t, 1e-100))]]

    return Problem({"x": {"flux": flux, "x0": f"{left}+{right - left}*(z>{place})"}}, end, solution, accuracy=1e-4 / 3)


def steepening(draw):
    """A sine wave under Burgers' flux, past its breaking."""
    mean, height = draw.real(-1, 1), draw.real(0.3, 1)

    def solution(t, z):
        s = (z - mean * t + 0.5) % 1 - 0.5
        foot = bisect(lambda x: x + t * height * np.sin(2 * np.pi * x) - np.abs(s), 0 * s, 0.5 + 0 * s)
        return [mean + np.sign(s) * height * np.sin(2 * np.pi * foot)]

    return Problem({"x": {"flux": "x^2/2", "x0": f"{mean}+{height}*sin(2*pi*z)"}},
                   draw.real(1.5, 5) / (2 * math.pi * height), solution, flags=("periodic",))


def dam(draw):
    """Stoker's dam break, for the depth u and the discharge v."""
    low, place = draw.real(0.1, 0.7), draw.real(0.45, 0.55)
    depth = brentq(lambda h: 2 * (1 - math.sqrt(h)) - (h - low) * math.sqrt((h + low) / (2 * h * low)), low, 1)
    flow = 2 * (1 - math.sqrt(depth))

    def solution(t, z):
        s = (z - place) / np.maximum(t, 1e-100)
        wave, ahead = np.clip((2 - s) / 3, math.sqrt(depth), 1), s > depth * flow / (depth - low)
        return [np.where(ahead, low, wave ** 2), np.where(ahead, 0, 2 * wave ** 2 * (1 - wave))]

    return Problem({"u": {"flux": "v", "x0": f"1-{1 - low}*(z>{place})"}, "v": {"flux": "v^2/u+u^2/2"}},
                   draw.real(0.15, 0.35), solution)


def shocks(draw):
    """They are judged by the L1 error, which falls as 1/n."""
    problem = draw.choice([riemann, riemann, steepening, dam])(draw)
    problem.shock, problem.finest = True, 1e-3
    return problem


def isotherms(draw):
    """A loaded column is washed, so that the wave spreads. The isotherm is the storage, or an algebraic field."""
    c, k, low, rise = draw.real(0.5, 2), draw.log(0.3, 10), draw.log(0.02, 0.5), draw.log(0.2, 2)
    a, power = draw.log(0.3, 5), draw.real(0.4, 0.9)
    held, slope = draw.choice([(f"{k}*u/(1+{a}*u)", f"{k}/(1+{a}*u)^2"),
                               (f"{k}*u^{power}", f"{k * power}*u^{power - 1}")])
    feed = f"{low}+{1 - low}*exp(-(max(t,0)/{rise})^{draw.choice([4, 6])})"
    inflow, isotherm, algebraic = function("t", [feed]), function("u", [held, slope]), draw.chance(0.4)

    def solution(t, z):
        """The time at which the value entered, by bisection."""
        t, z = np.broadcast_arrays(t, z)
        u = inflow(bisect(lambda s: s + z * (1 + isotherm(inflow(s)[0])[1]) / c - t, 0 * t, t))[0]
        return [u, isotherm(u)[0]][:1 + algebraic]

    fields = {"u": {"c": c, "storage": "u+v" if algebraic else f"u+{held}", "x0": 1, "inflow": feed}}
    if algebraic:
        fields["v"] = {"storage": 0, "c": 0, "source": f"{held}-v", "x0": put(held, u=1)}
    return Problem(fields, rise + draw.real(0.5, 1.5) * (1 + isotherm(0.5)[1]) / c, solution, accuracy=1e-11)


def walls(draw):
    """Heat swings through two to four layers, each of its own conductivity and capacity, to a cooled or closed side."""
    edges = [0, *sorted(draw.real(0.05, 0.95) for _ in range(draw.randint(1, 3))), 1]
    D, capacity = [draw.log(0.01, 10) for _ in edges[1:]], [draw.log(0.3, 3) for _ in edges[1:]]
    capacity = capacity if draw.chance(0.5) else [1] * len(D)
    omega, cooling = draw.log(0.3, 10), draw.log(0.1, 10) * draw.chance(0.6)
    value, flux, waves = 1, -cooling, []  # x and D x_z, from the right side to the left
    for j in reversed(range(len(D))):
        k = np.sqrt(1j * omega * capacity[j] / D[j])
        powers = np.array([k, -k])
        parts = (value + flux / (D[j] * powers)) / 2
        waves.insert(0, (powers, parts))
        parts = parts * np.exp(powers * (edges[j] - edges[j + 1]))
        value, flux = parts.sum(), D[j] * (powers * parts).sum()

    def layered(values):
        return "+".join(f"({v})" + f"*(z>={edges[j]})" * (j > 0) + f"*(z<{edges[j + 1]})" * (j < len(D) - 1)
                        for j, v in enumerate(values))

    exact = layered("+".join(f"{abs(w / value)}*exp({p.real}*(min(max(z,{start}),{stop})-{stop}))"
                             f"*cos({omega}*t+{p.imag}*(z-{stop})+{np.angle(w / value)})" for p, w in zip(*wave))
                    for wave, start, stop in zip(waves, edges, edges[1:]))
    terms = {"c": 0, "diffusion": layered(D), "x0": put(exact, t=0), "left_value": f"cos({omega}*t)",
             "right_flux": f"-{cooling}*x", **({"storage": f"({layered(capacity)})*x"} if capacity[0] != 1 else {})}
    return Problem({"x": terms}, draw.log(1, 15) / omega, closed_form(exact), accuracy=1e-11)


def pellets(draw):
    """An empty sphere or cylinder takes up a reactant through a film, and consumes it at first order."""
    sphere, biot, thiele = draw.chance(0.6), draw.log(0.3, 100), draw.log(0.3, 30)
    even, odd = (lambda x: spherical_jn(0, x), lambda x: spherical_jn(1, x)) if sphere else (j0, j1)
    turns = np.pi * np.arange(300)  # each root lies between a zero of odd and the next of even
    roots = bisect(lambda x: (x * odd(x) - biot * even(x)) * (-1) ** np.arange(300), turns + 1e-9, turns + np.pi)
    weights = 2 * biot / (even(roots) * (roots ** 2 + biot ** 2 - sphere * biot))
    weights *= roots ** 2 / (roots ** 2 + thiele ** 2)

    def steady(z):
        if not sphere:
            return biot * i0e(thiele * z) * np.exp(thiele * (z - 1)) / (thiele * i1e(thiele) + biot * i0e(thiele))
        z = np.maximum(z, 1e-9)
        return biot * np.sinh(thiele * z) / z / (thiele * np.cosh(thiele) + (biot - 1) * np.sinh(thiele))

    def solution(t, z):
        decay = np.exp(-np.outer(t, roots ** 2 + thiele ** 2))
        return [(t > 0) * (steady(z) - (decay * weights) @ even(np.outer(roots, z)))]

    terms = {"c": 0, "b": -thiele ** 2, "diffusion": 1, "area": "z^2" if sphere else "z", "right_flux": f"{biot}*(1-x)"}
    return Problem({"x": terms}, draw.log(0.3, 10) / (roots[0] ** 2 + thiele ** 2), solution, accuracy=1e-10)
