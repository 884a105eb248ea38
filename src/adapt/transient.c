/* x' from the rate of a transient variable C(x), by solving (dC/dx) x' = C' with central differences of C.

   Unknowns are scaled by the sizes of x's entries and rows by their own, since such variables are often logarithms or
   products of quantities in different units. */
#include "parts.h"
#include <float.h>

enum {
  SIZES, /* of the unknowns */
  ROWS,
  MOVED,
  OTHER,
  PROBE,
  IMAGE,
  VECTORS
};

typedef struct {
  TS        ts;
  Vec       X, *v;
  PetscReal share; /* of SIZES, by which the differences move x */
} Transient;

/* JW = (dC/dx)(SIZES W), for a W whose entries are at most about 1. */
static PetscErrorCode Difference(const Transient *c, Vec W, Vec JW)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscCall(VecPointwiseMult(c->v[MOVED], c->v[SIZES], W));
    PetscCall(VecAYPX(c->v[MOVED], k ? -c->share : c->share, c->X));
    PetscCall(TSComputeTransientVariable(c->ts, c->v[MOVED], k ? c->v[OTHER] : JW));
  }
  PetscCall(VecAXPBY(JW, -0.5 / c->share, 0.5 / c->share, c->v[OTHER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Transient(Mat J, Vec W, Vec JW)
{
  Transient *c;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(J, &c));
  PetscCall(Difference(c, W, JW));
  PetscCall(VecPointwiseDivide(JW, JW, c->v[ROWS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets SIZES and ROWS. Where x is so near 0 that it hardly moves C, the sizes grow until it does. */
static PetscErrorCode Scale(const Transient *c)
{
  PetscReal size, rows;

  PetscFunctionBegin;
  PetscCall(VecNorm(c->X, NORM_INFINITY, &size));
  PetscCall(VecSet(c->v[SIZES], size > 0 ? 1e-3 * size : 1));
  PetscCall(LyapKeepLarger(c->v[SIZES], c->X));
  for (int pass = 0; pass < 40; pass++) {
    PetscCall(VecSet(c->v[ROWS], DBL_MIN));
    for (int seed = 0; seed < 3; seed++) {
      PetscCall(VecSet(c->v[IMAGE], 1));
      PetscCall(LyapPerturb(c->v[IMAGE], 0.9, seed, c->v[PROBE]));
      PetscCall(Difference(c, c->v[PROBE], c->v[IMAGE]));
      PetscCall(LyapKeepLarger(c->v[ROWS], c->v[IMAGE]));
    }
    PetscCall(VecNorm(c->v[ROWS], NORM_INFINITY, &rows));
    PetscCall(VecNorm(c->v[OTHER], NORM_INFINITY, &size));
    if (!(rows < 1e-3 * size)) break;
    PetscCall(VecScale(c->v[SIZES], fmin(0.1 * size / rows, 1e8)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransientSolve(TS ts, PetscReal t, Vec X, Vec Rate)
{
  Transient          c      = {.ts = ts, .X = X, .share = 1e-5};
  KSPConvergedReason reason = KSP_CONVERGED_ATOL;
  PetscReal          size;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(VecNorm(Rate, NORM_INFINITY, &size));
  if (size < 1e-290 || !isfinite(size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(X, VECTORS, &c.v));
  PetscCall(Scale(&c));
  PetscCall(VecPointwiseDivide(c.v[IMAGE], Rate, c.v[ROWS]));
  PetscCall(VecNorm(c.v[IMAGE], NORM_INFINITY, &size));
  PetscCall(VecScale(c.v[IMAGE], 1 / size));
  PetscCall(LyapCreateSolver(ts, c.v[SIZES], MatMult_Transient, &c, LYAP_TRANSIENT_TOLERANCE / 10, &ksp));
  PetscCall(KSPSolve(ksp, c.v[IMAGE], c.v[PROBE]));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecPointwiseMult(Rate, c.v[SIZES], c.v[PROBE]));
  PetscCall(VecScale(Rate, size));
  PetscCall(VecDestroyVecs(VECTORS, &c.v));
  PetscCheck(
      reason > 0, LyapComm(ts), PETSC_ERR_NOT_CONVERGED,
      "The rule cannot find x' from the rate of the transient variable at t = %g (%s). If that variable does not "
      "determine the state, give L_f V with TSAdaptLyapunovSetDerivative()",
      t, KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
