/* The equation as the TS sees it, and the mass balance of its steps. */
#include "methodsimpl.h"

static void AddRates(PetscInt fields, PetscReal weight, const Turnover rate[], Turnover sum[])
{
  for (PetscInt i = 0; i < fields; i++) {
    sum[i].entered += weight * rate[i].entered;
    sum[i].left += weight * rate[i].left;
    sum[i].produced += weight * rate[i].produced;
  }
}

/* The adaptor evaluates too, so the method's own evaluations are known by their times and order. */
static void Count(LyapBalance b, PetscReal t, const Turnover rate[])
{
  const Scheme   *scheme = &b->methods->scheme;
  Tally          *tally  = &b->methods->tally;
  const PetscReal start = b->ts->ptime, h = b->ts->time_step;

  if (t == start) {
    tally->next = 0;
    memset(tally->sum, 0, sizeof(tally->sum));
  }
  if (tally->next >= scheme->stages || fabs(t - start - h * scheme->time[tally->next]) > 1e-9 * h + 1e-15 * fabs(t))
    return;
  AddRates(b->equation.fields, scheme->weight[tally->next++], rate, tally->sum);
  if (tally->next < scheme->stages) return;
  tally->complete = h;
  memcpy(tally->mean, tally->sum, sizeof(tally->sum));
}

/* An explicit method sees f of the limited stage. The limiter keeps the elements' means, so these follow the convex
   combinations of an SSP method, in whatever form it is written. */
static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  const LyapBalance b = ctx;
  Methods          *m = b->methods;
  Turnover          rate[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (m->bounded) {
    PetscCall(VecCopy(X, m->limited));
    PetscCall(BalanceLimit(b, m->limited, NULL));
    X = m->limited;
  }
  PetscCall(BalanceApply(b, TermTime(m, t), X, PART_ALL, F, rate));
  if (m->kind->quadrature == BY_EVALUATIONS) Count(b, t, rate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  const LyapBalance b = ctx;

  PetscFunctionBegin;
  PetscCall(BalanceApply(b, TermTime(b->methods, t), X, PART_ALL, F, NULL));
  PetscCall(VecAYPX(F, -1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc has no public way to take a callback back. */
PetscErrorCode EquationsDisconnect(LyapBalance b)
{
  DMTS callbacks;

  PetscFunctionBegin;
  PetscCall(DMGetDMTSWrite(b->ts->dm, &callbacks));
  if (callbacks->ops->rhsfunction == RHSFunction || callbacks->ops->rhsfunction == SchemeZeroRHS)
    callbacks->ops->rhsfunction = NULL;
  if (callbacks->ops->ifunction == IFunction) callbacks->ops->ifunction = NULL, callbacks->ops->ijacobian = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsConnect(LyapBalance b)
{
  Methods *m = b->methods;

  PetscFunctionBegin;
  PetscCall(EquationsDisconnect(b));
  if (m->kind->implicit) {
    PetscCall(TSSetIFunction(b->ts, NULL, IFunction, b));
    if (LYAP_ARKIMEX_NEEDS_RHS && !strcmp(m->kind->type, TSARKIMEX))
      PetscCall(TSSetRHSFunction(b->ts, NULL, SchemeZeroRHS, NULL));
    PetscCall(SolverConnect(b));
  } else {
    PetscCall(TSSetRHSFunction(b->ts, NULL, RHSFunction, b));
    if (m->bounded && !m->limited) PetscCall(VecDuplicate(b->X, &m->limited));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRatesAt(LyapBalance b, PetscReal t, Vec X, PetscReal weight, Turnover sum[])
{
  Turnover rate[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(BalanceApply(b, TermTime(b->methods, t), X, PART_ALL, b->methods->F, rate));
  AddRates(b->equation.fields, weight, rate, sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsAccount(LyapBalance b, PetscReal t, PetscReal h, const Turnover start[])
{
  Methods       *m                     = b->methods;
  const Scheme  *scheme                = &m->scheme;
  const PetscInt fields                = b->equation.fields;
  Turnover       mean[LYAP_MAX_FIELDS] = {{0}};

  PetscFunctionBegin;
  if (fabs(m->tally.complete - h) <= 1e-9 * h + 1e-15 * fabs(t) && m->tally.complete > 0)
    AddRates(fields, 1, m->tally.mean, mean);
  else if (m->tally.stages && scheme->stages) {
    const Vec *Y = m->tally.stages;

    for (int k = 0; k < scheme->stages; k++) {
      if (!k && scheme->time[0] == 0) AddRates(fields, scheme->weight[0], start, mean);
      else if (fabs(scheme->weight[k]) > 1e-14)
        PetscCall(AddRatesAt(b, t + h * scheme->time[k], Y[k], scheme->weight[k], mean));
    }
  } else {
    AddRates(fields, 1 - scheme->end_weight, start, mean);
    PetscCall(AddRatesAt(b, t + h, b->ts->vec_sol, scheme->end_weight, mean));
  }
  m->tally.complete = 0;
  m->tally.stages   = NULL;
  for (PetscInt i = 0; i < fields; i++) AddRates(1, h, &mean[i], &b->account[i].turnover);
  PetscFunctionReturn(PETSC_SUCCESS);
}
