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
static void Count(Methods *m, PetscReal t, const Turnover rate[])
{
  Integration       *run    = m->run;
  const LyapTableau *scheme = &m->tableau;
  MassTally         *tally  = &m->tally;
  const PetscReal    start = LyapTSTime(run->ts), h = LyapTSTimeStep(run->ts);

  if (t == start) {
    tally->next = 0;
    memset(tally->sum, 0, sizeof(tally->sum));
  }
  if (tally->next >= scheme->stages || fabs(t - start - h * scheme->time[tally->next]) > 1e-9 * h + 1e-15 * fabs(t))
    return;
  AddRates(run->equation->fields, scheme->weight[tally->next++], rate, tally->sum);
  if (tally->next < scheme->stages) return;
  tally->complete = h;
  memcpy(tally->mean, tally->sum, sizeof(tally->sum));
}

/* An explicit method sees f of the limited stage. The limiter keeps the elements' means, so these follow the convex
   combinations of an SSP method, in whatever form it is written. */
static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  Methods *m = ctx;
  Turnover rate[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (m->bounded) {
    PetscCall(VecCopy(X, m->limited));
    PetscCall(OperatorLimitVec(m->run->op, m->limited, NULL));
    X = m->limited;
  }
  PetscCall(IntegrationApply(m->run, TermTime(m, t), X, PART_ALL, F, rate));
  if (CountsEvaluations(m)) Count(m, t, rate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  Methods *m = ctx;

  PetscFunctionBegin;
  PetscCall(IntegrationApply(m->run, TermTime(m, t), X, PART_ALL, F, NULL));
  PetscCall(VecAYPX(F, -1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc has no public way to take a callback back. */
PetscErrorCode EquationsDisconnect(TS ts)
{
  DMTS callbacks;

  PetscFunctionBegin;
  PetscCall(DMGetDMTSWrite(LyapTSDM(ts), &callbacks));
  if (LyapDMTSRHSFunction(callbacks) == RHSFunction || LyapDMTSRHSFunction(callbacks) == LyapZeroRHS)
    LyapDMTSRHSFunction(callbacks) = NULL;
  if (LyapDMTSIFunction(callbacks) == IFunction)
    LyapDMTSIFunction(callbacks) = NULL, LyapDMTSIJacobian(callbacks) = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsConnect(Methods *m)
{
  Integration *run = m->run;

  PetscFunctionBegin;
  PetscCall(EquationsDisconnect(run->ts));
  if (m->implicit) {
    PetscCall(TSSetIFunction(run->ts, NULL, IFunction, m));
    if (LYAP_ARKIMEX_NEEDS_RHS && m->kind->family == LYAP_METHOD_ARKIMEX)
      PetscCall(TSSetRHSFunction(run->ts, NULL, LyapZeroRHS, NULL));
    PetscCall(SolverConnect(m));
  } else {
    PetscCall(TSSetRHSFunction(run->ts, NULL, RHSFunction, m));
    if (m->bounded && !m->limited) PetscCall(VecDuplicate(run->X, &m->limited));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRatesAt(Methods *m, PetscReal t, Vec X, PetscReal weight, Turnover sum[])
{
  Turnover rate[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(IntegrationApply(m->run, TermTime(m, t), X, PART_ALL, m->F, rate));
  AddRates(m->run->equation->fields, weight, rate, sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsAccount(Methods *m, PetscReal t, PetscReal h, const Turnover start[])
{
  Integration       *run                   = m->run;
  const LyapTableau *scheme                = &m->tableau;
  const PetscInt     fields                = run->equation->fields;
  Turnover           mean[LYAP_MAX_FIELDS] = {{0}};

  PetscFunctionBegin;
  if (fabs(m->tally.complete - h) <= 1e-9 * h + 1e-15 * fabs(t) && m->tally.complete > 0)
    AddRates(fields, 1, m->tally.mean, mean);
  else if (m->tally.stages && scheme->stages) {
    const Vec *Y = m->tally.stages;

    for (int k = 0; k < scheme->stages; k++) {
      if (!k && scheme->time[0] == 0) AddRates(fields, scheme->weight[0], start, mean);
      else if (fabs(scheme->weight[k]) > 1e-14)
        PetscCall(AddRatesAt(m, t + h * scheme->time[k], Y[k], scheme->weight[k], mean));
    }
  } else {
    AddRates(fields, 1 - scheme->end_weight, start, mean);
    PetscCall(AddRatesAt(m, t + h, LyapTSSolution(run->ts), scheme->end_weight, mean));
  }
  m->tally.complete = 0;
  m->tally.stages   = NULL;
  for (PetscInt i = 0; i < fields; i++) AddRates(1, h, &mean[i], &run->account[i].turnover);
  PetscFunctionReturn(PETSC_SUCCESS);
}
