/* min f(x) subject to A x = b, for a strictly convex f and an A of full row rank, by following the flow

       x' = -(f''(x) r + A' c),    z' = -A r,    with r = grad f(x) + A' z and c = A x - b.

   It is the steepest descent of V = (|r|^2 + |c|^2) / 2, and sqrt(2 V) is the KKT residual. */
#pragma once

#include <lyaptsadapt.h>

/* G = the gradient of f at X. Collective. */
typedef PetscErrorCode LyapObjectiveGradientFn(Vec X, Vec G, void *ctx);
/* HU = the Hessian of f at X, times U. Collective. */
typedef PetscErrorCode LyapObjectiveHessianFn(Vec X, Vec U, Vec HU, void *ctx);

typedef struct {
  Mat                      A; /* any type with MatMult() and MatMultTranspose() */
  Vec                      b;
  LyapObjectiveGradientFn *gradient;
  LyapObjectiveHessianFn  *hessian;
  void                    *ctx;
} LyapProgram;

typedef struct {
  PetscBool converged; /* false if the steps ran out or the residual stopped falling */
  PetscReal residual;
  PetscInt  steps;
} LyapMinimum;

/* Follows the flow from x and the multipliers z until the KKT residual is at most tol, and leaves the best point in
   them. z may be NULL: it then starts at 0. The method is explicit Euler under the rule, for at most 1e6 steps; its TS
   takes options with the prefix -minimize_. Collective. */
LYAP_EXTERN PetscErrorCode LyapMinimize(const LyapProgram *program, PetscReal tol, Vec x, Vec z, LyapMinimum *result);

/* For those who want to run the flow themselves: makes it the right-hand side of ts, gives `rule` its V, and creates
   a zero state U, in which each rank holds its part of x and then its part of z. Collective. */
LYAP_EXTERN PetscErrorCode LyapTSSetProgram(TS ts, TSAdapt rule, const LyapProgram *program, Vec *U);
