"""Exact solutions of Riemann problems, as functions of s = (z - z0)/t."""
import numpy as np
from scipy.optimize import brentq


def osher(f, left, right, s, samples=2001):
    """One field: the x between the states that minimises f(x) - s x, or maximises it if left > right."""
    x = np.linspace(left, right, samples)
    return x[np.argmin(np.sign(right - left) * (f(x) - np.asarray(s)[..., None] * x), axis=-1)]


def dam_break(left, right, g, s):
    """Depth and discharge, from rest, with left > right >= 0. Stoker's solution, or on a dry bed Ritter's."""
    c0 = np.sqrt(g * left)
    h, u, front = 0, 2 * c0, 2 * c0
    if right:
        h = brentq(lambda h: 2 * (c0 - np.sqrt(g * h)) - (h - right) * np.sqrt(g * (h + right) / (2 * h * right)),
                   right, left, xtol=1e-14 * left)
        u = 2 * (c0 - np.sqrt(g * h))
        front = h * u / (h - right)
    c = np.clip((2 * c0 - s) / 3, np.sqrt(g * h), c0)
    return np.where(s < front, c * c / g, right), np.where(s < front, c * c / g * 2 * (c0 - c), 0)


def tube(left, right, s, gamma=1.4):
    """Density, momentum and energy of an ideal gas, from two states (density, velocity, pressure)."""
    def change(p, state):
        """Of the velocity, across the wave that takes a state to the pressure p."""
        rho, _, p0 = state
        if p > p0:
            return (p - p0) * np.sqrt(2 / (rho * ((gamma + 1) * p + (gamma - 1) * p0)))
        return 2 * np.sqrt(gamma * p0 / rho) / (gamma - 1) * ((p / p0) ** ((gamma - 1) / (2 * gamma)) - 1)

    def side(state, s, middle):
        """To the left of the contact; the right is its mirror image."""
        rho, u, p = state
        c0, ratio, mu = np.sqrt(gamma * p / rho), star / p, (gamma - 1) / (gamma + 1)
        if ratio > 1:
            ahead = s < u - c0 * np.sqrt(((gamma + 1) * ratio + gamma - 1) / (2 * gamma))
            return np.where(ahead, [[rho], [u], [p]], [[rho * (ratio + mu) / (mu * ratio + 1)], [middle], [star]])
        c = np.clip(mu * (u - s) + (1 - mu) * c0, c0 * ratio ** ((gamma - 1) / (2 * gamma)), c0) / c0
        density = c ** (2 / (gamma - 1))
        return np.array([rho * density, u + 2 * c0 * (1 - c) / (gamma - 1), p * density**gamma])

    star = brentq(lambda p: change(p, left) + change(p, right) + right[1] - left[1], 1e-12, 1e6, xtol=1e-14)
    middle = left[1] - change(star, left)
    mirrored = side((right[0], -right[1], right[2]), -s, -middle) * [[1], [-1], [1]]
    rho, u, p = np.where(s < middle, side(left, s, middle), mirrored)
    return rho, rho * u, p / (gamma - 1) + rho * u * u / 2


def round_dam(r, end, edge, n, length=4.0):
    """The depth, from 1.5 - tanh((r - 0.5)/edge)/2 with g = 1, by second-order finite volumes in the radius."""
    faces = np.linspace(0, length, n + 1)
    centres, dr = (faces[1:] + faces[:-1]) / 2, length / n

    def rate(q):
        padded = np.concatenate([q[:, 1::-1] * [[1], [-1]], q, q[:, -1:], q[:, -1:]], axis=1)
        below, above = np.diff(padded)[:, :-1], np.diff(padded)[:, 1:]
        half = np.clip((below + above) / 4, np.minimum(np.maximum(below, above), 0),
                       np.maximum(np.minimum(below, above), 0))
        h, hu = np.stack([(padded[:, 1:-1] + half)[:, :-1], (padded[:, 1:-1] - half)[:, 1:]], axis=1)
        speed = (abs(hu / h) + np.sqrt(h)).max(0)
        flux = np.array([hu, hu * hu / h + h * h / 2]).mean(1) - speed / 2 * np.array([h[1] - h[0], hu[1] - hu[0]])
        return -np.diff(faces * flux) / (dr * centres) + [0 * centres, q[0] ** 2 / (2 * centres)]

    q = np.array([1.5 - np.tanh((centres - 0.5) / edge) / 2, 0 * centres])
    steps = int(end * 2 / (0.5 * dr)) + 1
    for _ in range(steps):
        q = q + end / steps * rate(q + end / steps / 2 * rate(q))
    return np.interp(r, centres, q[0])
