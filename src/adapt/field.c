/* The vector field f(t, x) of a TS in any form: the x' that solves F(t, x, x') = G(t, x), as its method reads that. */
#include "parts.h"

/* Solves F(t, X, Xdot) = G. Hosts seldom declare that the mass matrix is the identity, so that is tested first. */
static PetscErrorCode Invert(LyapAdaptor *a, TS ts, PetscReal t, Vec X, Vec G, PetscBool together, Vec Xdot)
{
  const Vec *norms;
  PetscReal  size[3];
  Vec        R;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(a, X, LYAP_WORK_E, &R));
  PetscCall(VecZeroEntries(Xdot));
  PetscCall(TSComputeIFunction(ts, t, X, Xdot, R, PETSC_TRUE));
  PetscCall(VecWAXPY(Xdot, -1, R, G));
  PetscCall(TSComputeIFunction(ts, t, X, Xdot, R, PETSC_TRUE));
  PetscCall(VecAXPY(R, -1, G));
  norms = (const Vec[]){R, Xdot, G};
  for (int k = 0; k < 3; k++) PetscCall(VecNormBegin(norms[k], NORM_1, &size[k]));
  for (int k = 0; k < 3; k++) PetscCall(VecNormEnd(norms[k], NORM_1, &size[k]));
  if (size[0] <= 1e-12 * size[1] + 16 * PETSC_MACHINE_EPSILON * size[2] || size[1] < 1e-290 || !isfinite(size[1]))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapMassSolve(a, ts, t, X, G, together, Xdot));
  a->field_error = LYAP_MASS_TOLERANCE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasImplicitPart(TS ts, PetscBool *has)
{
  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *);
  DM dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetIFunction(dm, &implicit, NULL));
  *has = implicit != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fast-slow arkimex: the entries of F that the split `name` holds. Its functions take the whole state. */
static PetscErrorCode ComputeSplit(TS ts, const char name[], PetscReal t, Vec X, Vec F)
{
  PetscReal residual = 0, size = 0;
  PetscBool implicit = PETSC_FALSE;
  Vec       Part, Slope, R;
  IS        entries;
  TS        split;

  PetscFunctionBegin;
  PetscCall(TSRHSSplitGetIS(ts, name, &entries));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSRHSSplitGetSubTS(ts, name, &split));
  PetscCall(HasImplicitPart(split, &implicit));
  PetscCall(VecGetSubVector(F, entries, &Part));
  PetscCall(TSComputeRHSFunction(split, t, X, Part));
  if (implicit) {
    PetscCall(VecDuplicate(Part, &Slope));
    PetscCall(VecDuplicate(Part, &R));
    PetscCall(VecZeroEntries(Slope));
    PetscCall(TSComputeIFunction(split, t, X, Slope, R, PETSC_TRUE));
    PetscCall(VecAXPY(Slope, -1, R));
    PetscCall(VecAXPY(Part, 1, Slope));
    PetscCall(TSComputeIFunction(split, t, X, Slope, R, PETSC_TRUE));
    PetscCall(VecNorm(R, NORM_1, &residual));
    PetscCall(VecNorm(Slope, NORM_1, &size));
    PetscCall(VecDestroy(&Slope));
    PetscCall(VecDestroy(&R));
  }
  PetscCall(VecRestoreSubVector(F, entries, &Part));
  PetscCheck(!(residual > 1e-2 * size && size > 1e-290), LyapComm(ts), PETSC_ERR_SUP,
             "The split '%s' of fast-slow arkimex has a mass matrix, so the rule cannot find x': give L_f V with "
             "TSAdaptLyapunovSetDerivative()",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *F is a work vector of the adaptor. */
PetscErrorCode LyapComputeField(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec *F)
{
  LyapAdaptor *a     = LyapAdaptData(adapt);
  PetscBool implicit = PETSC_FALSE, arkimex, bdf, split = PETSC_FALSE, transient = PETSC_FALSE, together = PETSC_TRUE;
  Vec       G;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(a, X, LYAP_WORK_F, F));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSARKIMEX, &arkimex));
  if (arkimex) PetscCall(TSARKIMEXGetFastSlowSplit(ts, &split));
  if (split) {
    PetscCall(VecZeroEntries(*F));
    PetscCall(ComputeSplit(ts, "slow", t, X, *F));
    PetscCall(ComputeSplit(ts, "fast", t, X, *F));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(HasImplicitPart(ts, &implicit));
  if (!implicit) PetscCall(TSComputeRHSFunction(ts, t, X, *F));
  else {
    /* As an IMEX method, arkimex adds G to the slope that F gives: the mass matrix does not act on it. If the equation
       is declared implicit, it leaves G out. */
    if (arkimex) PetscCall(TSARKIMEXGetFullyImplicit(ts, &together));
    PetscCall(LyapGetWork(a, X, LYAP_WORK_G, &G));
    if (together) PetscCall(TSComputeRHSFunction(ts, t, X, G));
    else PetscCall(VecZeroEntries(G));
    PetscCall(Invert(a, ts, t, X, G, together, *F));
    if (!together && LyapTSEquationType(ts) < TS_EQ_IMPLICIT) {
      PetscCall(TSComputeRHSFunction(ts, t, X, G));
      PetscCall(VecAXPY(*F, 1, G));
    }
  }
  /* Only bdf heeds a transient variable, whose rate then takes the place of x' in the equation. */
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSBDF, &bdf));
  if (bdf) PetscCall(TSHasTransientVariable(ts, &transient));
  if (!transient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapTransientSolve(ts, t, X, *F));
  a->field_error = LYAP_TRANSIENT_TOLERANCE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
