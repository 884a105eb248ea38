"""Solutions of linear equations from their Laplace transforms."""
import numpy as np


def from_laplace(transform, t, dt):
    """f(t), by the trapezoidal rule on Bromwich's line. It holds the frequencies that samples dt apart resolve."""
    period = 4 * max(t)
    s = (20 + 2j * np.pi * (np.arange(period / dt / 2) + 0.5)) / period
    return 2 / period * (np.exp(np.outer(t, s)) @ transform(s)).real
