#!/usr/bin/env python3
"""Damped pendulums, q' = p, p' = -sin q - p, under the Lyapunov rule, with V written in Python.

The energy p^2/2 + 1 - cos q stops falling wherever p = 0. A cross term makes it a strict Lyapunov function:

    V = sum of p^2/2 + 2 (1 - cos q) + (q + p)^2/2,    L_f V = -sum of p^2 + q sin q,    for |q| < pi.

Run it with the folder that holds lyapts/ on PYTHONPATH, on any number of ranks. It takes PETSc's options, such as
-ts_adapt_lyapunov_monitor, or -ts_adapt_type basic for PETSc's own step control.
"""
import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402
import lyapts  # noqa: E402

PENDULUMS = 4


def field(ts: PETSc.TS, t: float, x: PETSc.Vec, f: PETSc.Vec) -> None:
    q, p = x.array_r[0::2], x.array_r[1::2]
    f.array[0::2] = p
    f.array[1::2] = -np.sin(q) - p


def lyapunov(t: float, x: PETSc.Vec) -> float:
    q, p = x.array_r[0::2], x.array_r[1::2]
    terms = x.duplicate()
    terms.array[0::2] = 4 * np.sin(q / 2) ** 2  # 2 (1 - cos q), without its cancellation near 0
    terms.array[1::2] = (p ** 2 + (q + p) ** 2) / 2
    value = float(terms.sum())
    terms.destroy()
    return value


def gradient(t: float, x: PETSc.Vec, g: PETSc.Vec) -> None:
    q, p = x.array_r[0::2], x.array_r[1::2]
    g.array[0::2] = 2 * np.sin(q) + q + p
    g.array[1::2] = q + 2 * p


def main() -> None:
    x = PETSc.Vec().createMPI(2 * PENDULUMS, bsize=2)
    first, end = x.getOwnershipRange()
    x.set(0)
    x.array[0::2] = 0.5 + np.arange(first, end, 2) / 4

    ts = PETSc.TS().create()
    ts.setRHSFunction(field, x.duplicate())
    ts.setType("rk")
    ts.setRKType("5dp")
    ts.setMaxTime(100)
    ts.setMaxSteps(100000)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)

    rule = lyapts.Rule(ts)
    rule.set_function(lyapunov, gradient=gradient)

    ts.setFromOptions()
    ts.solve(x)
    PETSc.Sys.Print(f"steps: {ts.getStepNumber()}\nnorm: {x.norm():.12e}\nV: {lyapunov(ts.getTime(), x):.12e}")


if __name__ == "__main__":
    main()
