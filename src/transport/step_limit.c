/* The largest step. */
#include "transportimpl.h"

#define DEFAULT_COURANT 0.9
#define DEFAULT_SHARE   1e-3 /* of the time to cross the domain: the step of methods that have no limit */
#define STRETCH         1e-9 /* PETSc would stretch a step by 1% to land on a time, which may take it past dz/c */

PetscErrorCode LyapCheckRetimedStep(LyapTransport tr, PetscReal h)
{
  PetscFunctionBegin;
  PetscCheck(
      tr->a * h <= 1 + 2 * STRETCH, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
      "The step %.6g has Courant number %.10g, but the variant retimed allows at most 1, a step of dz/c = %.6g. Use "
      "a smaller -ts_dt or -cfl, or -ts_smallgain_variant sweep, which takes any step",
      h, tr->a * h, 1 / tr->a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest step: the Courant number if one is set, else the TS's limit, else the default or a larger first step. */
PetscErrorCode LyapLimitSteps(LyapTransport tr, TSAdapt adapt, PetscBool retimed, PetscBool unlimited)
{
  const TS        ts     = tr->ts;
  const PetscBool new_dt = ts->time_step != tr->left_dt;
  const PetscReal legal = retimed ? 1 / tr->a : 1e19, old = tr->max_dt;
  PetscReal       limit = unlimited ? DEFAULT_SHARE * tr->length / tr->max_speed : DEFAULT_COURANT / tr->a;

  PetscFunctionBegin;
  if (new_dt) tr->asked_dt = ts->time_step;
  if (adapt->dt_max != old) tr->asked_max_dt = adapt->dt_max;
  PetscCheck(tr->asked_dt >= 0 && isfinite(tr->asked_dt), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_dt %.6g must be positive and finite", tr->asked_dt);
  if (tr->courant > 0) limit = tr->courant / tr->a;
  else if (tr->asked_max_dt <= legal) limit = tr->asked_max_dt;
  else if (tr->asked_dt <= legal) limit = PetscMax(limit, tr->asked_dt);
  limit = PetscMin(limit, tr->asked_max_dt);
  if (tr->fixed && tr->asked_dt > 0) limit = tr->asked_dt;
  if (retimed) PetscCall(LyapCheckRetimedStep(tr, limit));
  PetscCheck(limit > adapt->dt_min, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The largest step, %.6g, is not above -ts_adapt_dt_min %.6g", limit, adapt->dt_min);
  adapt->dt_max = tr->max_dt = limit;
  adapt->matchstepfac[0]     = STRETCH;
  if (ts->time_step == 0 || ts->time_step > limit || (tr->fixed && limit != old)) ts->time_step = limit;
  tr->left_dt = ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}
