"""PyClaw's WENO5 (SharpClaw, with its Fortran kernels) on the pulse or the rotation: peer_pyclaw.py DIMENSIONS N CFL

Its unknowns are taken as values at the cells' centres, and compared with the solution there. Each speed is constant
along its own direction, so SharpClaw is then a difference scheme of fifth order. Taken as cell averages they would be
of second order only, because of the nonlinear source and of the change in each speed along the faces.
The method is the default, SSP104. CFL is the step times the largest sum over directions of |c| n.
"""
import sys
import time
from typing import Any

import numpy as np
from clawpack import pyclaw, riemann


def exact(z: Any, t: float) -> Any:
    """The solution at the start or the end."""
    if len(z) == 2:
        return np.exp(-((z[0] - 0.5) ** 2 + (z[1] - 0.7) ** 2) / 0.0036)
    s = (z[0] - t - 0.2) / 0.15
    start = np.where(abs(s) < 1, np.cos(np.pi * s / 2) ** 4, 0)
    return start * np.exp(t) / np.sqrt(1 + start ** 2 * np.expm1(2 * t))


def main(dimensions: int, n: int, cfl: float) -> None:
    domain = pyclaw.Domain([0.0] * dimensions, [1.0] * dimensions, [n] * dimensions)
    state = pyclaw.State(domain, 1, 2 * (dimensions - 1))
    z = state.grid.p_centers
    state.q[0] = exact(z, 0)
    if dimensions == 1:
        solver, end, fastest = pyclaw.SharpClawSolver1D(riemann.advection_1D), 0.5, 1.0
        state.problem_data["u"] = 1.0
        solver.dq_src = lambda _, stage, dt: dt * (1 - stage.q * stage.q) * stage.q
    else:
        solver, end, fastest = pyclaw.SharpClawSolver2D(riemann.vc_advection_2D), 1.0, 2 * np.pi
        state.aux[0], state.aux[1] = -2 * np.pi * (z[1] - 0.5), 2 * np.pi * (z[0] - 0.5)
        solver.aux_bc_lower = solver.aux_bc_upper = [pyclaw.BC.extrap] * 2
    solver.all_bcs = pyclaw.BC.extrap
    steps = int(np.ceil(end * fastest * n / cfl))
    solver.dt_variable, solver.dt_initial, solver.cfl_max = False, end / steps, 2 * cfl
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = solver.dt_initial
    start = time.perf_counter()
    solver.evolve_to_time(solution, end)
    seconds = time.perf_counter() - start
    print(f"seconds {seconds:.6e} steps {solver.status['numsteps']} error {abs(state.q[0] - exact(z, end)).max():.6e}")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
