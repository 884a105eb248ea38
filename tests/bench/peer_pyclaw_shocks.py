"""PyClaw with its Fortran kernels on a case of shocks.py: peer_pyclaw_shocks.py CASE SOLVER N FILE

SOLVER is classic (Roe's waves with the MC limiter, at Courant number 0.9) or weno (SharpClaw's WENO5 with SSP104).
FILE gets the seconds of the solve, and the first field at the end, with the cells' centres.
"""
import sys
import time

import numpy as np
from clawpack import pyclaw, riemann


def main(case: str, kind: str, n: int, file: str) -> None:
    dimensions = 2 if case == "round" else 1
    waves = {"sod": riemann.euler_with_efix_1D, "round": riemann.shallow_roe_with_efix_2D}.get(
        case, riemann.shallow_roe_with_efix_1D)
    solver = getattr(pyclaw, f"{'Claw' if kind == 'classic' else 'SharpClaw'}Solver{dimensions}D")(waves)
    if kind == "classic":
        solver.limiters = pyclaw.limiters.tvd.MC
    solver.all_bcs = pyclaw.BC.periodic if case == "smooth" else pyclaw.BC.extrap
    solver.max_steps, solver.dt_initial = 10**6, 0.3 / n
    domain = pyclaw.Domain([0.0] * dimensions, [5.0 if case == "round" else 1.0] * dimensions, [n] * dimensions)
    state = pyclaw.State(domain, 3 if case in ("sod", "round") else 2)
    state.problem_data.update(grav=1.0, dry_tolerance=1e-3, sea_level=0.0, gamma=1.4, gamma1=0.4, efix=True)
    z, end = state.grid.p_centers, 1.5 if case == "round" else 0.2
    state.q[:] = 0
    if case == "dam":
        state.q[0] = np.where(z[0] < 0.5, 2, 0.5)
    elif case == "sod":
        state.q[0], state.q[2] = np.where(z[0] < 0.5, 1, 0.125), np.where(z[0] < 0.5, 2.5, 0.25)
    elif case == "round":
        state.q[0] = 1.5 - np.tanh((np.hypot(z[0] - 2.5, z[1] - 2.5) - 0.5) / 0.05) / 2
    else:
        state.q[0] = 1 + 0.2 * np.sinc(1 / n) * np.sin(2 * np.pi * z[0])  # the cells' means
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = solver.dt_initial
    start = time.perf_counter()
    solver.evolve_to_time(solution, end)
    np.savez(file, seconds=time.perf_counter() - start, field=state.q[0], z=state.grid.dimensions[0].centers)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4])
