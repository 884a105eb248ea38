#!/usr/bin/env python3
"""A tubular reactor with a recycle, in Python. A -> B is of second order, and a share r of the outflow is fed back:

    a_t + u a_z = -k a^2,  a(0) = (1 - r) feed(t) + r a(L);      b_t + u b_z = k a^2,  b(0) = r b(L).

Run it with the folder that holds lyapts/ on PYTHONPATH, on any number of ranks. It takes the options of LyapBalance
and of its TS, such as -balance_order 6 or -ts_type arkimex.
"""
import math
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402
import lyapts  # noqa: E402

LENGTH, SPEED, RATE, RECYCLE, FEED = 2.0, 0.1, 0.05, 0.25, 2.0  # m, m/s, m^3/(mol s), 1, mol/m^3


def feed(t: float) -> float:
    return FEED * math.erfc((20 - t) / 4) / 2


def steady_outlet() -> float:
    """The root of 1/a(L) = 1/a(0) + k L/u."""
    d, fresh = RATE * LENGTH / SPEED, (1 - RECYCLE) * FEED
    p = 1 - RECYCLE + d * fresh
    return 2 * fresh / (p + math.sqrt(p * p + 4 * d * RECYCLE * fresh))


def main() -> None:
    with lyapts.Balance(n=80, length=LENGTH, fields=["a", "b"]) as reactor:
        for field in reactor.fields:
            reactor.set_speed(field, SPEED)
        reactor.set_source("a", lambda a: -RATE * a**2)
        reactor.set_source("b", lambda a: RATE * a**2)
        reactor.set_inflow("a", lambda t, out: (1 - RECYCLE) * feed(t) + RECYCLE * out["a"], affine=True)
        reactor.set_inflow("b", lambda out: RECYCLE * out["b"], affine=True)
        reactor.set_from_options()
        for t in range(40, 241, 40):
            reactor.advance(t)
            PETSc.Sys.Print(f"t {t:3d}  a {reactor.outlet('a'):.7f}  b {reactor.outlet('b'):.7f}")
        PETSc.Sys.Print(f"steady a {steady_outlet():.7f}  b {FEED - steady_outlet():.7f}")
        PETSc.Sys.Print(f"method {reactor.info().method}; certificate: {reactor.certificate().basis}")


if __name__ == "__main__":
    main()
