/* The parts of field.c: f under a mass matrix, and under a transient variable. */
#pragma once

#include "adaptor.h"

/* mass.c. Solves F(t, X, Xdot) = G, where G is the right-hand side if `together`, and zero otherwise. Xdot comes in as
   G - F(t, X, 0). */
PetscErrorCode LyapMassSolve(LyapAdaptor *a, TS ts, PetscReal t, Vec X, Vec G, PetscBool together, Vec Xdot);
/* An unpreconditioned Krylov solver for the matrix that `multiply` applies to vectors like X. */
PetscErrorCode LyapCreateSolver(TS ts, Vec X, PetscErrorCode (*multiply)(Mat, Vec, Vec), void *ctx, PetscReal tolerance,
                                KSP *ksp);
/* Y_i = max(|Y_i|, |X_i|), or NaN if either is. */
PetscErrorCode LyapKeepLarger(Vec Y, Vec X);

/* transient.c. Turns the rate C' of the transient variable C(X) into x', in place. */
PetscErrorCode LyapTransientSolve(TS ts, PetscReal t, Vec X, Vec Rate);
