"""Solutions that have no formula. Each measures its own accuracy, against a copy of itself with other settings."""
import cmath
import warnings

import numpy as np
from scipy.integrate import odeint, solve_ivp

from problems import Feature, function, largest


def accuracy(values, others):
    """Three times their difference, since it is taken at a sample of the points."""
    return max(1e-11, 3 * (largest(np.subtract(values, others)) / largest(np.array(values))).max())


class Orbit:
    """y(s) for y' = rates(y), by LSODA. longest_step keeps it from stepping over a narrow rate."""

    def __init__(self, rates, start, end, longest_step=0.0):
        self.rates, self.start, self.end, self.longest_step = rates, start, end, longest_step
        self.derivative = function(rates, rates.values())
        s = end * np.concatenate([np.linspace(0, 1, 500), np.geomspace(1e-6, 1, 50)])
        self.accuracy = accuracy(self(s), self(s, 1e-12))

    def __call__(self, s, tolerance=1e-13):
        times, index = np.unique(np.append(0, np.maximum(s, 0)), return_inverse=True)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # this is how odeint fails
            y = odeint(lambda y, _: self.derivative(*y.tolist()), self.start, times, rtol=tolerance,
                       atol=1e-5 * tolerance, h0=1e-12 * self.end, hmax=self.longest_step, mxstep=10 ** 6)
        return [column[index[1:]].reshape(np.shape(s)) for column in y.T]


def mechanism(draw):
    """The orbit of a stiff or nonlinear reaction."""
    kind = draw.choice(["robertson", "enzyme", "ignition", "brusselator", "van der pol", "latent heat"])
    if kind == "robertson":
        back, fast = f"{draw.log(1e2, 1e4)}*v*w", f"{draw.log(1e4, 3e7)}*v^2"
        return Orbit({"u": f"-0.04*u+{back}", "v": f"0.04*u-{back}-{fast}", "w": fast}, [1, 0, 0], draw.log(1, 100))
    if kind == "enzyme":
        binding = f"{draw.log(10, 1e5)}*(u*({draw.real(0.1, 0.5)}-v)-{draw.log(0.03, 1)}*v)"
        return Orbit({"u": f"-{binding}", "v": f"{binding}-v", "w": "v"}, [1, 0, 0], draw.log(1, 20))
    if kind == "ignition":
        burning = f"u*exp({draw.real(2, 8)}*v)"
        return Orbit({"u": f"-{burning}", "v": f"{burning}-{draw.real(0, 2)}*v"}, [1, 0], draw.log(0.2, 2))
    if kind == "brusselator":
        b = draw.real(1.5, 3.5)
        return Orbit({"u": f"1+u^2*v-{b}*u-u", "v": f"{b}*u-u^2*v"}, [draw.real(0.5, 2), 2], draw.log(2, 20))
    if kind == "van der pol":
        mu = draw.log(0.5, 20)
        return Orbit({"u": "v", "v": f"{mu}*(1-u^2)*v-u"}, [2, 0], draw.real(2, 6 + mu))
    peak = Feature(draw, ["bell"], (0.01, 0.5), span=0.6)
    return Orbit({"u": "1", "v": peak.density(1, "u")}, [0, 0], 1, longest_step=peak.radius)


class Retarded:
    """y(t) for y' = rate(t, y, y(t - tau)) with a constant history, by the method of steps. `breaks` are the times
    within each delay at which the rate is not smooth."""

    def __init__(self, rate, history, tau, end, breaks=()):
        self.history, t = history, np.linspace(0, end, 200)
        self.solve(rate, tau, end, breaks, 1e-11)
        rough = self(t)
        self.solve(rate, tau, end, breaks, 1e-13)
        self.accuracy = accuracy([self(t)], [rough])

    def solve(self, rate, tau, end, breaks, tolerance):
        within = [0, *breaks]
        self.starts = [k * tau + s for k in range(int(end / tau) + 1) for s in within]
        self.pieces, y = [], [self.history]
        for start, stop in zip(self.starts, [*self.starts[1:], len(self.starts) // len(within) * tau]):
            late = self.pieces[-len(within)] if len(self.pieces) >= len(within) else lambda t: self.history
            near = 1e-14 * stop
            with np.errstate(invalid="ignore"):  # the estimate underflows to 0/0 far out in a bell, which cuts the step
                piece = solve_ivp(lambda t, y: rate(min(max(t, start + near), stop - near), y, late(t - tau)),
                                  (start, stop), y, "DOP853", dense_output=True, rtol=tolerance, atol=tolerance / 100,
                                  max_step=(stop - start) / 4)
            assert piece.success
            self.pieces.append(piece.sol)
            y = piece.y[:, -1]

    def __call__(self, t):
        y, index = np.full(np.shape(t), float(self.history)), np.searchsorted(self.starts, t) - 1
        for k in np.unique(index[index >= 0]):
            y[index == k] = self.pieces[k](t[index == k])[0]
        return y


def bisect(rising, low, high):
    """Where the function turns positive, for arrays of brackets."""
    for _ in range(56):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


class Layers:
    """x_t + c x_z = D x_zz + b x + source on (0, 1), where b, source and x0 are constant between the edges.

    In each layer the Laplace transform is a constant and two exponentials. It is inverted on Talbot's contour, with the
    parameters of Trefethen, Weideman and Schmelzer (2006). That loses a factor of up to exp(c/2D), so keep c/D to 20.
    """

    def __init__(self, edges, c, D, b, source, x0, inflow, dirichlet=False):
        self.edges, self.b, self.source, self.x0 = (np.array(v, float) for v in (edges, b, source, x0))
        self.c, self.D, self.inflow, self.dirichlet = c, D, inflow, dirichlet
        low, high = min(b) - c * c / (4 * D) - 10 * D, max(b) + 1
        for _ in range(70):
            middle = (low + high) / 2
            low, high = (low, middle) if self.above_spectrum(middle) else (middle, high)
        self.growth = high  # the largest eigenvalue

    def above_spectrum(self, value):
        """By Sturm: y = x exp(-cz/2D), shot from the inlet, has no zero, and x rises at the outlet."""
        drift = self.c / (2 * self.D)
        y, slope = (0, 1) if self.dirichlet else (1, drift)
        for b, h in zip(self.b, np.diff(self.edges)):
            k = cmath.sqrt((value - b) / self.D + drift ** 2) or 1e-100
            even, odd = cmath.cosh(k * h), cmath.sinh(k * h)
            y, slope = (y * even + slope * odd / k).real, (y * k * odd + slope * even).real
            if y <= 0 or k.imag * h >= np.pi:
                return False
            y, slope = 1, slope / y
        return slope + drift > 0

    def transform(self, s, z):
        """As s x z. In layer j it is level + A exp(up (z - right edge)) + B exp(down (z - left edge))."""
        c, D, h, s = self.c, self.D, np.diff(self.edges), s[:, None]
        level = (self.x0 + self.source / s) / (s - self.b)
        root = np.sqrt(c * c + 4 * D * (s - self.b))
        up, down = (c + root) / (2 * D), (c - root) / (2 * D)
        powers = np.stack([up, down], -1)
        left = np.stack([np.exp(-up * h), np.ones_like(up)], -1)
        right = np.stack([np.ones_like(up), np.exp(down * h)], -1)
        size = 2 * len(h)
        matrix, known = np.zeros((len(s), size, size), complex), np.zeros((len(s), size), complex)
        matrix[:, 0, :2] = left[:, 0] * (1 if self.dirichlet else 1 - D / c * powers[:, 0])
        known[:, 0] = self.inflow / s[:, 0] - level[:, 0]
        for j in range(1, len(h)):  # the value and the slope are continuous
            for m in (0, 1):
                matrix[:, 2 * j - 1 + m, 2 * j - 2:2 * j] = right[:, j - 1] * powers[:, j - 1] ** m
                matrix[:, 2 * j - 1 + m, 2 * j:2 * j + 2] = -left[:, j] * powers[:, j] ** m
            known[:, 2 * j - 1] = level[:, j] - level[:, j - 1]
        matrix[:, -1, -2:] = right[:, -1] * powers[:, -1]
        weights = np.linalg.solve(matrix, known[..., None])[..., 0]
        j = np.searchsorted(self.edges[1:-1], z)
        return (level[:, j] + weights[:, 2 * j] * np.exp(up[:, j] * (z - self.edges[j + 1]))
                + weights[:, 2 * j + 1] * np.exp(down[:, j] * (z - self.edges[j])))

    def __call__(self, t, z, nodes=36):
        angle = (np.arange(nodes // 2) + 0.5) * 2 * np.pi / nodes
        cot = 1 / np.tan(0.6407 * angle)
        contour = nodes * (-0.6122 + 0.5017 * angle * cot + 0.2645j * angle)
        tangent = 0.5017 * (cot - 0.6407 * angle * (1 + cot ** 2)) + 0.2645j
        rows = []
        for time in t.ravel():
            if time == 0:
                rows.append(self.x0[np.searchsorted(self.edges[1:-1], z.ravel())])
            else:
                s = max(self.growth, 0) + contour / time
                rows.append(2 / time * ((np.exp(s * time) * tangent) @ self.transform(s, z.ravel())).imag)
        return np.reshape(rows, np.broadcast(t, z).shape)

    def accuracy(self, end):
        t, z = np.ix_(end * np.array([0, 0.05, 0.2, 0.5, 1]), np.append(np.linspace(0, 1, 21), self.edges))
        return accuracy([self(t, z)], [self(t, z, 42)])
