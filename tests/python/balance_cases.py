"""lyapts.Balance against closed forms, and what it does with mistakes. test_balance_hosts.py runs it."""
import gc

import numpy as np
from petsc4py import PETSc

import lyapts

RANK, RANKS = PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size


def raises(kind, words, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind as error:
        assert words in str(error), error
    else:
        raise AssertionError(f"no {kind.__name__} with '{words}'")


def close(a, b, tolerance):
    assert np.all(np.abs(np.asarray(a) - b) <= tolerance), (a, b)


def reflecting_waves():
    for gain in (0.5, 1.2):
        with lyapts.Balance(60, fields="u,v") as b:
            steps = []
            b.set_speed("u", 1)
            b.set_speed("v", lambda: -1)
            b.set_inflow("u", lambda out: gain * out["v"], affine=True)
            b.set_inflow("v", lambda out: out["u"], affine=True)
            b.set_field("u", lambda z: np.sin(np.pi * z) ** 6)
            b.set_recorder(steps.append)
            c = b.certificate()
            assert c.found == (gain < 1) and c.basis
            if c.found:
                assert c.proven and 0.9 < c.sigma / (np.log(2) / 2) <= 1 and b.info().rule == "lyapunov"
                close(c.weights.dot(b.solution * b.solution) / 2 / b.lyapunov(), 1, 1e-12)
            b.advance(2)
            close(b.get_field("u"), gain * np.sin(np.pi * b.points()[0]) ** 6, 2e-3)
            close(b.range("u"), [0, gain], 1e-2)
            assert len(steps) == b.ts.getStepNumber() and 0 < b.estimate_error("u") < 1e-2
            close([s.out["u"] for s in steps if s.t < 1], [np.sin(np.pi * s.t) ** 6 for s in steps if s.t < 1], 2e-3)


def renewal():
    """exp(t - 2 z) is a solution, with births at a rate that makes it one."""
    for method in ("balance", "arkimex"):
        with lyapts.Balance(40, fields=["people"]) as b:
            b.set_speed("people", 1)
            b.set_growth("people", lambda z: -np.ones_like(z))
            b.set_integrands({"none": 0, "births": lambda people: 2 / (1 - np.exp(-2)) * people}, affine=True)
            b.set_inflow("people", lambda integral: integral["births"] + integral["none"], affine=True)
            b.set_field("people", np.exp(-2 * b.points()[0]))
            b.ts.setType(method)
            b.advance(0.3)
            close(b.outlet("people"), np.exp(0.3 - 2), 1e-5)


def pulse_and_reactions():
    with lyapts.Balance(120, 2, fields=["a", "p"], conservative=True) as b:
        b.set_speed("a", 1)
        b.set_inflow("a", lambda t: 0.1 < t < 0.101)
        b.set_breaks([0.101, 0.1])
        b.set_bounds("a", low=0)
        b.set_source("p", lambda x, k=2, **others: -k * x**2 + 0 * others["z"])
        b.set_field("p", 1)
        b.advance(0.25)
        close(b.budget("a").entered, 1e-3, 1e-12)
        assert b.range("a")[0] > -1e-15
        close(b.get_field("p"), 1 / 1.5, 1e-6)


def box_with_a_changing_velocity():
    da = PETSc.DMDA().create([7, 5], dof=2, boundary_type=["periodic"] * 2)
    da.setUniformCoordinates(0, 2, 0, 1)
    velocity = da.createGlobalVec()
    with lyapts.Balance([36, 24], [2, 1], order=6, periodic=True) as b:
        b.set_velocity("x", velocity)
        b.set_diffusion("x", 0.01)
        b.set_field("x", lambda z1, z2: np.sin(np.pi * (z1 + 2 * z2)))
        for t, c in ((0.1, (1, 0)), (0.2, (0.5, -2))):
            velocity.array.reshape(-1, 2)[:] = c
            b.advance(t)
        b.set_speed("x", 0, lambda t: 10 * (t - 0.2))
        b.advance(0.3)
        z1, z2 = b.points(0)[0], b.points(1)[0][:, None]
        close(b.get_field("x"), np.sin(np.pi * (z1 - 0.15 + 2 * (z2 + 0.15))) * np.exp(-0.015 * np.pi**2), 1e-4)


def exceptions():
    """One rank alone raises, and the run goes on once the function is mended."""
    for setter, start in (("set_source", 0.05), ("set_growth", -1), ("set_speed", 0.05), ("set_recorder", 0.05)):
        def faulty(t):
            if broken and RANK == RANKS - 1 and getattr(t, "t", t) > start:
                raise KeyError("my own")
            return 0

        with lyapts.Balance(24, periodic=True) as b:
            b.set_speed("x", 1)
            b.set_field("x", 1)
            getattr(b, setter)(*(() if setter == "set_recorder" else ("x",)), faulty)
            broken = True
            raises(*((KeyError, "my own") if RANK == RANKS - 1 else (RuntimeError, "another rank")), b.advance, 0.2)
            assert b.ts.getTime() < 0.2 or (setter == "set_recorder" and RANKS > 1)
            broken = False
            b.advance(0.3)
            close(b.get_field("x"), 1, 1e-12)


def mistakes():
    raises(ValueError, "cannot name a field", lyapts.Balance, fields=["t"])
    raises(ValueError, "whole numbers", lyapts.Balance, 2.5)
    raises(TypeError, "length", lyapts.Balance, [8, 8], [1, 2, 3])
    raises(PETSc.Error, "", lyapts.Balance, order=9)
    with lyapts.Balance(24, fields=["a"]) as b:
        raises(ValueError, "no field 'b'", b.set_source, "b", 1)
        raises(TypeError, "may depend only on t, z", b.set_speed, "a", lambda a: a)
        raises(TypeError, "a number or a function", b.set_source, "a", "2*z")
        raises(TypeError, "the profile of a", b.set_field, "a", np.ones(100))
        for result in (None, 1j, np.ones((2, 3))):
            b.set_source("a", lambda a: result)
            raises(TypeError, "the source of a must give real numbers", b.advance, 1)
    raises(ValueError, "destroyed", b.advance, 1)


def alone_and_collected():
    b = lyapts.Balance(8 + 4 * RANK, comm=PETSc.COMM_SELF)
    b.set_source("x", lambda t: 2 * t)
    gc.collect()
    b.advance(3)
    assert b.get_field("x").shape == (8 + 4 * RANK,)
    close(b.get_field("x"), 9, 1e-9)


for case in (reflecting_waves, renewal, pulse_and_reactions, box_with_a_changing_velocity, exceptions, mistakes,
             alone_and_collected):
    case()
PETSc.Sys.Print("passed")
