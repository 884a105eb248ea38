/* PETSc's absolute tolerances suit values near 1. Those that the host has left alone follow the scale of the data,
   so that a change of units changes no result. */
#include "transportimpl.h"

#define DEFAULT_TS_ATOL     1e-4
#define DEFAULT_SOLVER_ATOL 1e-50
#define DEFAULT_SHORTEST    1e-12 /* Newton step in a line search */
#define DEFAULT_LONGEST     1e8

/* Moves *value from its default at the scale `from` to that at `to`. */
static PetscErrorCode Rescale(PetscObject owner, const char option[], PetscReal from, PetscReal to, PetscReal *value)
{
  PetscBool given = PETSC_TRUE;

  PetscFunctionBegin;
  if (*value == from) PetscCall(LyapObjectHasOption(owner, option, &given));
  if (!given) *value = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Newton step that is cut to the longest allowed looks converged beside a large solution. Growth can make the
   solution far larger than the data, so that limit is lifted altogether. */
static PetscErrorCode ScaleSolver(TS ts, PetscReal from, PetscReal to)
{
  PetscReal      atol, rtol, other, shortest, longest;
  PetscInt       iterations, evaluations;
  SNES           snes;
  SNESLineSearch search;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, &other, &iterations, &evaluations));
  PetscCall(Rescale((PetscObject)snes, "-snes_atol", DEFAULT_SOLVER_ATOL * from, DEFAULT_SOLVER_ATOL * to, &atol));
  PetscCall(SNESSetTolerances(snes, atol, rtol, other, iterations, evaluations));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, &other, &iterations));
  PetscCall(Rescale((PetscObject)ksp, "-ksp_atol", DEFAULT_SOLVER_ATOL * from, DEFAULT_SOLVER_ATOL * to, &atol));
  PetscCall(KSPSetTolerances(ksp, rtol, atol, other, iterations));
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchGetTolerances(search, &shortest, &longest, &rtol, &atol, &other, &iterations));
  PetscCall(Rescale((PetscObject)snes, "-snes_linesearch_minlambda", DEFAULT_SHORTEST * PetscMin(from, 1),
                    DEFAULT_SHORTEST * PetscMin(to, 1), &shortest));
  PetscCall(Rescale((PetscObject)snes, "-snes_linesearch_maxstep", DEFAULT_LONGEST, 1e300, &longest));
  PetscCall(SNESLineSearchSetTolerances(search, shortest, longest, rtol, atol, other, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapScaleTolerances(LyapTransport tr)
{
  const PetscReal scale = tr->survey.scale;

  PetscFunctionBegin;
  if (!LyapUsesPetscMethod(tr)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Rescale((PetscObject)tr->ts, "-ts_atol", DEFAULT_TS_ATOL * tr->controller_scale, DEFAULT_TS_ATOL * scale,
                    &LyapTSAtol(tr->ts)));
  tr->controller_scale = scale;
  if (tr->scheme != LYAP_SCHEME_IMPLICIT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScaleSolver(tr->ts, tr->solver_scale, scale));
  tr->solver_scale = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}
