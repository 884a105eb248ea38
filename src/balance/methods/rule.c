/* Connects the adaptor that tests the steps. */
#include "methodsimpl.h"

#include "adapt/adaptor.h"
#include "adapt/lyapunov/fused.h"
#include "balance/certificate/certificate.h"
#include "balance/rule.h"

/* Of the largest V. Below it lie the tolerances of the solvers, and of the steady state that V is measured from. */
#define FLOOR 1e-18

static PetscErrorCode Allowance(TS ts, PetscReal t, PETSC_UNUSED Vec X, PetscReal *supply, void *ctx)
{
  const LyapBalance b    = ctx;
  const PetscReal   from = TermTime(b->methods, t);

  PetscFunctionBegin;
  PetscCall(CertificateSupply(b, from, fmax(TermTime(b->methods, t + ts->time_step) - from, 0), supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseController(LyapBalance b, TSAdapt adapt)
{
  Methods        *m     = b->methods;
  LyapAdaptor    *a     = LyapGetAdaptor(adapt);
  const PetscBool asked = !m->own_rtol || !m->own_atol, step_given = b->named_dt > 0 || b->courant > 0;
  PetscBool       named[3];

  PetscFunctionBegin;
  PetscCall(HasOption(b->ts, "-ts_adapt_lyapunov_base", &named[0]));
  PetscCall(HasOption(b->ts, "-ts_adapt_stable_base", &named[1]));
  PetscCall(HasOption(b->ts, "-ts_adapt_wnormtype", &named[2]));
  if (!named[2]) adapt->wnormtype = NORM_INFINITY;
  if (a && !named[0] && !named[1] && m->kind->control != CONTROL_OWN) {
    const PetscBool wanted = asked || (m->kind->control == CONTROL_BY_DEFAULT && !step_given);

    PetscCall(LyapBaseSetType(adapt, !wanted ? TSADAPTNONE : m->kind->implicit ? TSADAPTBASIC : NULL));
  }
  if (a && !named[0] && !named[1] && m->kind->control == CONTROL_OWN && !b->adapt_named)
    PetscCall(LyapBaseSetType(adapt, m->scheme.blind ? TSADAPTNONE : NULL));
  m->controlled = strcmp(a ? LyapBaseType(a, b->ts) : ((PetscObject)adapt)->type_name, TSADAPTNONE) != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RuleDisconnect(LyapBalance b)
{
  const TSAdapt adapt = b->ts->adapt;

  PetscFunctionBegin;
  if (b->methods->own_V && adapt) {
    PetscCall(TSAdaptLyapunovSetSupply(adapt, NULL, NULL));
    PetscCall(TSAdaptLyapunovSetWeights(adapt, NULL));
    PetscCall(TSAdaptLyapunovSetEquilibrium(adapt, NULL));
  }
  b->methods->own_V = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RuleConnect(LyapBalance b)
{
  Methods *m = b->methods;
  TSAdapt  adapt;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(b->ts, &adapt));
  PetscCall(RuleDisconnect(b));
  PetscCall(ChooseController(b, adapt));
  if (adapt->dt_min == 1e-20) adapt->dt_min = 1e-30 * b->horizon; /* PETSc's default assumes a unit of time */
  if (LyapGetAdaptor(adapt)) PetscCall(LyapGuard(adapt, b->ts));
  PetscCall(TSAdaptLyapunovSetGrowthWarning(adapt, PETSC_FALSE));
  m->unit[0] = 0; /* so that the next survey gives the weights */
  if (!LyapRuleHasDefaultFunction(adapt) || !b->certificate.weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSAdaptLyapunovSetWeights(adapt, b->certificate.weights));
  PetscCall(TSAdaptLyapunovSetEquilibrium(adapt, b->certificate.equilibrium));
  PetscCall(TSAdaptLyapunovSetSupply(adapt, Allowance, b));
  LyapRuleSetDefaultFloor(adapt, FLOOR);
  m->own_V = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A proof is not refuted by a step: that has failed on rounding, or on a term that is not finite. */
PetscErrorCode RuleWithdraw(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(RuleDisconnect(b));
  b->tests_with_V = PETSC_FALSE;
  if (b->certificate.proven) PetscCall(BalanceChooseRule(b));
  else PetscCall(BalanceWithdrawCertificate(b, b->ts->ptime));
  PetscCall(RuleConnect(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RuleMeasure(LyapBalance b, PetscReal t, PetscReal h, Vec X, Vec F, LyapBalanceStep *record)
{
  const Vec          weights = b->certificate.weights, equilibrium = b->certificate.equilibrium;
  const int          nodes = b->grid.nodes;
  const PetscScalar *x, *f, *w = NULL, *center = NULL;
  PetscReal          sums[2] = {0, 0}, quadrature[BASIS_MAX * BASIS_MAX * BASIS_MAX];
  PetscInt           local;

  PetscFunctionBegin;
  for (int j = 0; j < nodes; j++) quadrature[j] = GridWeight(&b->grid, j);
  PetscCall(VecGetLocalSize(X, &local));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(F, &f));
  if (weights) PetscCall(VecGetArrayRead(weights, &w));
  if (equilibrium) PetscCall(VecGetArrayRead(equilibrium, &center));
  for (PetscInt first = 0; first < local; first += nodes) {
    for (PetscInt k = first; k < first + nodes; k++) {
      const PetscReal e = center ? x[k] - center[k] : x[k], g = (w ? w[k] : quadrature[k - first]) * e;

      sums[0] += g * e / 2;
      sums[1] += g * f[k];
    }
  }
  if (equilibrium) PetscCall(VecRestoreArrayRead(equilibrium, &center));
  if (weights) PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(VecRestoreArrayRead(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, BalanceComm(b)));
  b->reductions++;
  *record = (LyapBalanceStep){.t = t, .dt = h, .V = sums[0], .LfV = sums[1]};
  if (b->tests_with_V) PetscCall(Allowance(b->ts, t, X, &record->supply, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
