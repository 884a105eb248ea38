"""Delay equations by the method of steps."""
import numpy as np
from scipy.integrate import solve_ivp


def by_steps(rate, start, tau, times, tolerance):
    """x at the times, as unknowns x times, where x' = rate(t, x, x(t - tau)) and x = start up to t = 0."""
    pieces = [lambda t: np.asarray(start, float)]
    for k in range(int(max(times) / tau) + 1):
        past = pieces[-1]
        pieces.append(solve_ivp(lambda t, x: rate(t, x, past(t - tau)), (k * tau, (k + 1) * tau), past(k * tau),
                                "DOP853", rtol=tolerance, atol=tolerance, dense_output=True).sol)
    return np.array([pieces[int(t / tau) + 1](t) for t in times]).T
