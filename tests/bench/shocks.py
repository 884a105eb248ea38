"""Typed fluxes against PyClaw at equal L1 error.

advect gets only -order and -n. Each program's time at an error is the least over its settings, between whose grids the
time is taken to be a power of the error. PyClaw is skipped where clawpack is not installed."""
import functools
import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from measure import launch, ratio
from harness import ENV
from plant.riemann import dam_break, round_dam, tube

WATER = ("-fields", "h,q", "-h_flux", "q", "-q_flux", "q^2/h + h^2/2", "-q_x0", 0, "-ts_max_time", 0.2)
GAS = ("-fields", "h,m,E", "-define", "p=0.4*(E - m^2/(2*h))", "-h_flux", "m", "-m_flux", "m^2/h + p", "-E_flux",
       "(E + p)*m/h", "-h_x0", "1 - 0.875*(z > 0.5)", "-m_x0", 0, "-E_x0", "2.5 - 2.25*(z > 0.5)", "-ts_max_time", 0.2)
BASIN = ("-fields", "h,p,q", "-h_flux1", "p", "-h_flux2", "q", "-p_flux1", "p^2/h + h^2/2", "-p_flux2", "p*q/h",
         "-q_flux1", "p*q/h", "-q_flux2", "q^2/h + h^2/2", "-p_x0", 0, "-q_x0", 0, "-length", "5,5",
         "-h_x0", "1.5 - tanh((sqrt((z1 - 2.5)^2 + (z2 - 2.5)^2) - 0.5)/0.05)/2", "-ts_max_time", 1.5)


@functools.cache
def radial() -> tuple[Any, Any]:
    r = np.linspace(0, 4, 8001)
    return r, round_dam(r, 1.5, 0.05, 4000)


@functools.cache
def spectrum() -> Any:
    """The Fourier coefficients of the smooth case's depth at the end, by collocation and RK4."""
    k = 2j * np.pi * np.arange(65)

    def rate(u: Any) -> Any:
        return -np.fft.irfft(k * np.fft.rfft([u[1], u[1] ** 2 / u[0] + u[0] ** 2 / 2]))

    u, dt = np.array([1 + 0.2 * np.sin(2 * np.pi * np.arange(128) / 128), np.zeros(128)]), 0.2 / 1000
    for _ in range(1000):
        a = rate(u)
        b = rate(u + dt / 2 * a)
        c = rate(u + dt / 2 * b)
        u = u + dt / 6 * (a + 2 * b + 2 * c + rate(u + dt * c))
    return np.fft.rfft(u[0]) / 64


def smooth(z: Any, width: float) -> Any:
    """At the points, or as the means over cells of that width around them."""
    k = np.arange(1, 64)
    return 1 + (np.exp(2j * np.pi * z[:, None] * k) @ (spectrum()[k] * np.sinc(k * width))).real


class Case(NamedTuple):
    options: tuple[object, ...]
    exact: Callable[[Any, float], Any]
    errors: tuple[float, ...]  # in the mean over the domain; the quick section takes the first alone
    target: float
    orders: tuple[int, ...]
    points: int  # of the first grid


CASES = {
    "dam": Case((*WATER, "-h_x0", "2 - 1.5*(z > 0.5)"), lambda z, _: dam_break(2, 0.5, 1, (z - 0.5) / 0.2)[0],
                (1e-3, 2e-4), 2, (3, 4), 240),
    "sod": Case(GAS, lambda z, _: tube((1, 0, 1), (0.125, 0, 0.1), (z - 0.5) / 0.2)[0],
                (1e-3, 2e-4), 2, (3, 4), 240),
    "round": Case(BASIN, lambda z, _: np.interp(np.hypot(z - 2.5, z[:, None] - 2.5), *radial()), (8e-3, 4e-3), 2,
                  (3, 4), 48),
    "smooth": Case((*WATER, "-h_x0", "1 + 0.2*sin(2*pi*z)", "-periodic", 1), smooth, (1e-6,), 20, (4, 6, 8), 24)}


def ours(name: str, order: int, n: int) -> tuple[float, float]:
    case, box = CASES[name], name == "round"
    grid = ("-order", order, "-n", f"{n},{n}" if box else n, "-frames", 1, "-check", 0, "-quiet")
    with tempfile.TemporaryDirectory() as folder:
        launch("bin/advect", (*case.options, *grid), 1, folder)
        with h5py.File(Path(folder, "advect.h5")) as f:
            z, dz = (f[key + "1" * box][:] for key in ("z", "dz"))
            error = abs(f["h"][-1] - case.exact(z, 0)) @ dz / dz.sum()
            return f.attrs["solve_seconds"], error @ dz / dz.sum() if box else error


def pyclaw(name: str, solver: str, n: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).resolve().with_name("peer_pyclaw_shocks.py")
        subprocess.run([sys.executable, script, name, solver, str(n), "run.npz"], cwd=folder, env=ENV, check=True)
        with np.load(Path(folder, "run.npz")) as f:
            return float(f["seconds"]), abs(f["field"] - CASES[name].exact(f["z"], 1 / n)).mean()


def times(label: str, solve: Callable[[int], tuple[float, float]], n: int, errors: tuple[float, ...],
          repeats: int) -> Any:
    """The seconds for each error, from grids that double. A first grid that is fine enough counts as it is."""
    curve: list[tuple[float, float]] = []
    while not curve or curve[-1][1] > min(errors):
        curve.append(min(solve(n) for _ in range(repeats)))
        print(f"  {label:<16} n = {n:<6} {curve[-1][0]:9.5f} s  error {curve[-1][1]:.2e}", flush=True)
        n *= 2
    seconds, reached = np.log(curve).T
    return np.exp(np.interp(-np.log(errors), -reached, seconds))


def contest(name: str, errors: tuple[float, ...], repeats: int) -> None:
    def best(jobs: dict[str, Callable[[int], tuple[float, float]]]) -> Any:
        return np.min([times(label, job, case.points, errors, repeats) for label, job in jobs.items()], axis=0)

    case = CASES[name]
    print(f" {name}")
    own = best({f"advect, order {p}": functools.partial(ours, name, p) for p in case.orders})
    if not importlib.util.find_spec("clawpack"):
        print("  PyClaw is skipped: clawpack is not installed")
        return
    other = best({f"PyClaw, {solver}": functools.partial(pyclaw, name, solver) for solver in ("classic", "weno")})
    for error, a, b in zip(errors, own, other):
        ratio(f"speed-up at the error {error:g}", b / a, least=case.target)


def shocks(repeats: int) -> None:
    """Time to a given L1 error with typed fluxes, against PyClaw's classic and WENO solvers"""
    for name, case in CASES.items():
        contest(name, case.errors, repeats)


def shocks_quick(repeats: int) -> None:
    """The same at the larger errors, once"""
    for name, case in CASES.items():
        contest(name, case.errors[:1], 1)
